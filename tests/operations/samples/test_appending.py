import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.files.sources import load_more, load_sample
from cytomedian.operations.samples.appending import check_addition
from cytomedian.operations.samples.opening import add_samples
from tests.formats.fcs.handmade import NAMES, SPILL, cells, float_bytes, run_bytes, saved
from tests.report.reports import build_report

FIRST, SECOND = cells(1000, 1), cells(3000, 2)


@pytest.fixture
def experiment(tmp_path):
    return add_samples(
        Experiment(), scan([saved(tmp_path / "first.fcs", run_bytes(FIRST, {"$P2V": 500}))]).found
    )


def test_channels_match_by_name_and_time_continues(experiment, tmp_path):
    second = saved(
        tmp_path / "second.fcs", float_bytes(SECOND[:, ::-1], NAMES[::-1], SPILL | {"$P3V": "500.0"})
    )
    before = experiment.samples[0]
    joined = check_addition(before, [second]).apply(experiment)
    (after,) = joined.samples
    events = load_sample(after).events
    assert_array_equal(events[:, :3], np.r_[FIRST, SECOND][:, :3])
    assert_allclose(events[1000:, 3], SECOND[:, 3] / 100 + 0.99, rtol=1e-6)
    assert_array_equal(load_more(before, after), events[1000:])
    assert load_more(after, before) is None
    assert after.warnings == ()
    assert joined.groups[0].scale_by_name["Time"].top > 3.98
    assert (
        "1000 events of first.fcs, then 3000 events of second.fcs" in build_report(joined).samples[0].notes[0]
    )


def test_a_clock_that_ran_on_is_left_alone(experiment, tmp_path):
    later = saved(tmp_path / "later.fcs", run_bytes(SECOND + np.array([0, 0, 0, 5000])))
    entry = check_addition(experiment.samples[0], [later]).apply(experiment).samples[0]
    assert load_sample(entry).events[1000, 3] == 50


@pytest.mark.parametrize(
    ("keywords", "warning"),
    [
        ({"$SPILLOVER": "2,FL1-A,FL2-A,1,0.1,0,1"}, "another compensation matrix"),
        ({"$TIMESTEP": None}, "other units"),
    ],
)
def test_other_settings_give_a_warning(experiment, tmp_path, keywords, warning):
    addition = check_addition(experiment.samples[0], [saved(tmp_path / "b.fcs", run_bytes(SECOND, keywords))])
    (given,) = addition.apply(experiment).samples[0].warnings
    assert warning in given


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (run_bytes(SECOND, {"$P1N": "SSC-A"}), "another panel than first.fcs: it lacks FSC-A and adds SSC-A"),
        (run_bytes(FIRST, {"$P2V": 500}), "count twice"),
        (run_bytes(SECOND, {"$P2V": 550}), r"other voltages: FL1-A \(550, not 500\)"),
        (run_bytes(SECOND)[:-50], "ends inside DATA"),
        (run_bytes(SECOND, {"CYTOMEDIAN COMPENSATED": "from file"}), "cannot be mixed"),
    ],
    ids=["panel", "itself", "voltage", "truncated", "compensated"],
)
def test_refusals(experiment, tmp_path, content, cause):
    with pytest.raises(CytomedianError, match=rf"b\.fcs: .*{cause}"):
        check_addition(experiment.samples[0], [saved(tmp_path / "b.fcs", content)])


def test_an_addition_applies_only_once(experiment, tmp_path):
    addition = check_addition(experiment.samples[0], [saved(tmp_path / "b.fcs", run_bytes(SECOND))])
    with pytest.raises(CytomedianError, match="changed meanwhile"):
        addition.apply(addition.apply(experiment))
