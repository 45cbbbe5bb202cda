from tests.report.comparing.studies import experiment_of
from tests.window.comparing import Comparing


def test_no_channel_stands_in_for_a_chosen_one_that_the_current_sample_lacks(user, tmp_path):
    rows = [{"level": 1000}, {"level": 2000}, {"level": 3000, "apc": {"name": "BV421-A"}}]
    experiment, analyst = experiment_of(tmp_path, rows, gates=()), Comparing(user)
    first, _, other = (entry.id for entry in experiment.samples)
    user.document.reset(experiment)
    analyst.go("Compare")
    analyst.press("Histograms")
    analyst.pick(analyst.choices.channel, "APC-A")
    user.document.select_sample(other)
    analyst.settle()
    assert "APC-A, which t2 lacks" in analyst.canvas.message
    user.document.select_sample(first)
    analyst.settle()
    assert (analyst.live.plan.missing, list(analyst.live.plan.channel_names)) == ([], ["APC-A"])
    user.document.select_sample(other)
    analyst.settle()
    analyst.pick(analyst.choices.channel, "BV421-A")
    assert (analyst.live.plan.missing, list(analyst.live.plan.channel_names)) == ([], ["BV421-A"])
