from dataclasses import replace

import numpy as np
import openpyxl
import pytest

import cytomedian as cm
from cytomedian.formats.workspace.file import read_workspace
from cytomedian.model.compare_figures import View
from cytomedian.model.gates import Gate, GateSet
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.figures.planning import plan_figure
from tests.report.comparing.studies import pairs
from tests.report.plates import LARGE, above
from tests.report.screening.test_screen import BRIGHT, EDGE, blood, tubes
from tests.window.comparing import Comparing
from tests.window.hands import Hands

pytestmark = pytest.mark.filterwarnings("ignore:.*could not be made")


def screening(user, path):
    analyst = Comparing(user)
    user.document.reset(read_workspace(path))
    analyst.go("Compare")
    analyst.press("Screen")
    assert analyst.choices.offer.text() == "Pair by donor"
    analyst.click(analyst.choices.offer)
    return analyst


def click_cell(analyst, path, channel):
    spot = next(each for each in analyst.canvas.spots if (each.path, each.cell.channel) == (path, channel))
    analyst.click(analyst.canvas.viewport(), spot.area.center().toPoint())
    return analyst.pane.detail


def test_the_screen_has_the_numbers_of_python_and_a_cell_opens_its_dots_and_histograms(user, tmp_path):
    path, _ = blood(tmp_path / "blood")
    analyst, wanted = (
        screening(user, path),
        cm.Study(path).screen(by="stim", paired_by="donor", against="none"),
    )
    np.testing.assert_allclose([float(row["q"] or "nan") for row in analyst.copied()], wanted["q"])
    assert any("few events" in note for note in analyst.figure.footnotes)
    assert "10 pairs" in analyst.figure.facts
    for form in ("Volcano", "Ranked", "Heatmap"):
        analyst.pick(analyst.choices.screen_choices.style, form)
        detail = click_cell(analyst, ("Large", "Bright"), "")
        assert detail.histograms.plan.histograms[0].path == ("Large",)
    detail = click_cell(analyst, ("Large",), "PE-A")
    assert (detail.heading.text, "passes" in detail.result.text()) == (
        "pSTAT3 in Large: IL-6 against none",
        True,
    )
    assert [len(each.canvas.spots) for each in (detail.dots, detail.histograms)] == [20, 2]
    analyst.click(detail.add_dots)
    analyst.click(detail.add_histograms)
    dots, histograms = (each.content for each in user.document.settled.pages[0].panels)
    assert (dots.view, dots.channel, dots.pair_by, dots.test) == (View.GROUPS, "PE-A", "donor", "rank")
    assert (histograms.view, histograms.population) == (View.HISTOGRAMS, ("Large",))
    assert histograms.only == (("donor", user.document.entry.tag("donor")),)
    analyst.choose(analyst.choices.among, "donor", user.document.entry.tag("donor"))
    analyst.click(click_cell(analyst, ("Large",), "PE-A").enlarge)
    assert analyst.live.plan.figure.only == histograms.only
    assert (analyst.live.plan.figure.view, analyst.figure.title) == (
        View.GROUPS,
        "Median of pSTAT3 in Large",
    )
    assert not detail.isVisible()


def test_pinned_it_follows_a_drag_and_crosses_what_the_gate_shifts_lose(user, tmp_path):
    analyst = screening(user, blood(tmp_path / "blood")[0])
    analyst.option("Flag findings", "Shifts of 2")
    analyst.click(analyst.pane.pin)
    assert Caveat.FRAGILE in analyst.figure.marks
    before, document = analyst.live.sheet.screen.change[0, 1, 2], user.document
    moved = GateSet((replace(LARGE, shape=above(30_000)), BRIGHT, EDGE))
    document.preview(lambda experiment: experiment.with_gates(experiment.groups[0].id, moved))
    analyst.settle()
    assert before > 0 > analyst.live.sheet.screen.change[0, 1, 2]
    assert analyst.canvas.on_screen is analyst.figure


def test_too_few_pairs_are_said_and_the_report_has_the_screen_as_it_was_chosen(user, tmp_path):
    analyst = screening(user, blood(tmp_path / "blood", donors=4)[0])
    assert "too few samples for a rank test" in analyst.figure.subtitle
    assert analyst.choices.offer.text() == "Use the t test"
    analyst.click(analyst.choices.offer)
    popup = analyst.popup(analyst.choices.screen_choices.populations)
    ticks = popup.layout().itemAt(0).widget()
    ticks.narrow([("Large",)])
    popup.close()
    analyst.settle()
    assert "2 of 2 tests pass" in analyst.figure.subtitle
    Hands(user).export(tmp_path / "report.xlsx")
    _, *rows = openpyxl.load_workbook(tmp_path / "report.xlsx")["Screen"].values
    assert [(row[0], "Paired t" in row) for row in rows] == [("Large", True)] * 3


def test_a_screen_on_a_page_takes_no_new_gate_which_would_change_every_q(user, tmp_path):
    analyst = screening(user, blood(tmp_path / "blood", donors=4)[0])
    before, document = analyst.pane.live.plan.paths, user.document
    analyst.click(analyst.pane.outputs.add)
    gates = GateSet((*document.gates.gates, Gate("new", "New", above(0))))
    document.edit("Add", lambda each: each.with_gates(document.group.id, gates))
    analyst.settle()
    panel = plan_figure(document.settled.pages[0].panels[0].content, document.settled)
    assert (panel.paths, analyst.pane.live.plan.paths) == (before, (*before, ("New",)))


def test_it_can_test_every_two_groups_as_python_does(user, tmp_path):
    rows = pairs() + [row | {"stim": "IFN", "level": 2 * row["level"]} for row in pairs()[::2]]
    wanted = tubes(tmp_path / "tubes", rows).screen(by="stim", paired_by="donor")
    analyst = screening(user, tmp_path / "tubes/study.cytomedian")
    analyst.pick(analyst.choices.screen_choices.second, "every two")
    np.testing.assert_allclose([float(row["q"] or "nan") for row in analyst.copied()], wanted["q"])
