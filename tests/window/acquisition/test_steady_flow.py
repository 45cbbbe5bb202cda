import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, QRectF, Qt

from cytomedian.model.cuts import Cut
from cytomedian.model.scales import Linear
from cytomedian_ui.window.acquisition.cut_editor import TimeLane
from cytomedian_ui.window.acquisition.feature import Acquisition
from cytomedian_ui.window.acquisition.strips import ROW_HEIGHT
from cytomedian_ui.window.samples.feature import Samples
from cytomedian_ui.window.workers import flow
from tests.runs.simulated_runs import CLOG, write_run

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture(autouse=True)
def _no_waiting(monkeypatch):
    monkeypatch.setattr(flow, "_WAITING_MILLISECONDS", 5)


def checked(user):
    user.settle()
    user.wait_until(lambda: user.shell.flow.is_current)
    user.settle()


def flagged(user):
    checked(user)
    listing, samples = user.shell.feature(Samples).listing, user.document.settled.samples
    return [entry.name for entry in samples if "Unsteady flow" in listing.item_of(entry.id).toolTip(0)]


def test_clogs_are_flagged_listed_worst_first_and_cut_in_one_step(user, tmp_path):
    for name, gain in (("a", 1), ("b", 0.7), ("c", 0.4)):
        write_run(tmp_path / f"{name}.fcs", gain)
    user.open(tmp_path)
    assert flagged(user) == ["b", "c"]
    before = user.document.settled
    user.document.select_sample(before.samples[1].id)
    user.qtbot.mouseClick(user.shell.feature(Samples).show_run, LEFT)
    runs = user.shell.feature(Acquisition).runs
    checked(user)
    assert [strip.entry.name for strip in runs.strips.strips] == ["c", "b", "a"]
    assert [strip.verdict[:8] for strip in runs.strips.strips] == ["median -", "median -", "steady"]
    assert f"median of {runs.panel.channel.currentData()} by" in user.shell.feature(Samples).warning.text
    assert len(runs.panel.plot.unsteady) == 1

    user.choose("Cut unsteady flow in the selected")
    assert flagged(user) == ["c"]
    user.choose("Undo")
    assert user.document.settled == before
    user.choose("Cut unsteady flow in all")
    assert flagged(user) == []
    assert [len(entry.cuts) for entry in user.document.settled.samples] == [0, 1, 1]
    assert [strip.verdict for strip in runs.strips.strips] == ["30% cut", "30% cut", "steady"]
    user.choose("Remove the selected samples' cuts")
    assert flagged(user) == ["b"]


@pytest.mark.parametrize(("stopped_clock", "on_strip"), [(False, True), (True, True), (True, False)])
def test_a_found_cut_can_be_dragged_and_the_flag_follows(user, tmp_path, stopped_clock, on_strip):
    write_run(tmp_path / "a.fcs", 1)
    write_run(tmp_path / "b.fcs", 0.4, stopped_clock)
    user.open(tmp_path)
    user.choose("Runs of all")
    user.choose("Cut unsteady flow in all")
    runs, bot = user.shell.feature(Acquisition).runs, user.qtbot
    checked(user)
    bot.mouseClick(runs.strips, LEFT, pos=QPoint(100, ROW_HEIGHT // 2))
    checked(user)
    plot, (cut,) = runs.panel.plot, user.document.entry.cuts
    assert cut.by_event == stopped_clock
    assert plot.chart.trace.events.sum() == np.count_nonzero(~CLOG)
    widget, lane = (runs.strips, runs.strips.lane(0)) if on_strip else (plot, plot.lane)
    y = round(lane.area.center().y())
    middle = QPoint(round(lane.x_of((cut.start + cut.end) / 2)), y)
    bot.mousePress(widget, LEFT, pos=QPoint(round(lane.x_of(cut.end)), y))
    bot.mouseMove(widget, middle)
    bot.mouseRelease(widget, LEFT, pos=middle)
    assert flagged(user) == ["b"]
    assert plot.unsteady[0][1] == pytest.approx(cut.end, rel=0.03)
    user.choose("Undo")
    assert user.document.entry.cuts == (cut,)


def test_a_narrow_cuts_cross_is_on_the_lane_and_off_the_next_cut():
    narrow, wide, last = cuts = Cut(40, 41), Cut(42.5, 70), Cut(99, 100)
    lane = TimeLane(QRectF(0, 0, 1000, 22), Linear(bottom=0, top=100), False, cuts)
    assert lane.part_at(QPointF(425, 8)) == ("start", wide)
    for cut in (narrow, last):
        assert lane.area.contains(lane.remover(cut))
        assert lane.part_at(lane.remover(cut).center()) == ("remove", cut)
