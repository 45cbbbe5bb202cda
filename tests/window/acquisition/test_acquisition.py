import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt

from cytomedian.formats.fcs.reader import read_fcs
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.samples.opening import add_samples
from cytomedian_ui.export import export_report
from cytomedian_ui.window.acquisition import watch
from cytomedian_ui.window.acquisition.feature import Acquisition
from sample_data.simulate import write_plate
from tests.formats.fcs.handmade import cells, float_bytes, run_bytes, saved
from tests.report.reports import build_report
from tests.window.hands import Hands

GATES = GateSet((Gate("big", "Big", Rectangle((Dimension("FSC-A"),), ((450, np.inf),))),))
LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def acquisition(user, monkeypatch):
    monkeypatch.setattr(watch, "POLL_MILLISECONDS", 30)
    monkeypatch.setattr(watch, "_GROWING_POLL_MILLISECONDS", 15)
    return user.shell.feature(Acquisition)


def clogged():
    events = cells(10_000)
    events[4000:7000, 1] *= 10
    return events


def open_gated(user, *paths):
    user.open(*paths)
    user.document.edit("Gate", lambda experiment: experiment.with_gates(experiment.groups[0].id, GATES))
    user.document.select_population("big")
    user.choose("Acquisition plot")


def trace(user, acquisition):
    user.settle()
    return acquisition.panel.plot.chart.trace


def test_appending_shows_the_joined_run_and_can_be_undone(user, acquisition, tmp_path):
    open_gated(user, saved(tmp_path / "a.fcs", run_bytes(cells(1000), {"$P2V": 500})))
    user.answer(open_files=[saved(tmp_path / "b.fcs", run_bytes(cells(2000, 1), {"$P2V": 600}))])
    user.choose("Append files")
    assert ("other voltages" in user.messages, user.document.entry.events) == (True, 1000)
    saved(tmp_path / "b.fcs", run_bytes(cells(2000, 1)))
    user.choose("Append files")
    assert "Appended 2,000 events to a." in user.messages
    assert trace(user, acquisition).all_events.sum() == 3000
    assert trace(user, acquisition).edges[-1] == pytest.approx(2.98)
    user.choose("Undo")
    assert trace(user, acquisition).all_events.sum() == 1000
    user.answer(
        open_files=[saved(tmp_path / "c.fcs", float_bytes(cells(9), ["FSC-A", "FL1-A", "PE-A", "Time"]))]
    )
    user.choose("Append files")
    assert "lacks FL2-A and adds PE-A" in user.messages
    assert user.document.entry.events == 1000


def test_a_replay_plays_pauses_slides_back_and_ends(user, acquisition, tmp_path):
    open_gated(user, saved(tmp_path / "a.fcs", run_bytes(clogged())))
    user.action("Replay this").trigger()
    transport, plot = acquisition.panel.transport, acquisition.panel.plot
    user.wait_until(lambda: plot.chart and 0 < plot.chart.trace.all_events.sum() < 10_000)
    user.qtbot.mouseClick(transport.play, LEFT)
    assert not acquisition.replay.playing
    for share, count in ((1, 10_000), (0.5, 5000), (0.2, 2000)):
        transport.slider.setValue(round(share * transport.slider.maximum()))
        assert trace(user, acquisition).all_events.sum() == count
    assert acquisition.replay.arrived == 2000
    user.qtbot.keyClick(transport.pace, Qt.Key.Key_Down)
    transport.rate.setValue(100_000)
    user.qtbot.mouseClick(transport.play, LEFT)
    user.wait_until(lambda: not acquisition.replay.playing)
    assert trace(user, acquisition).all_events.sum() == 10_000
    user.open(saved(tmp_path / "b.fcs", run_bytes(cells(70))))
    assert transport.isHidden()
    assert trace(user, acquisition).all_events.sum() == 70


def test_a_sample_that_is_removed_while_it_replays_takes_the_replay_with_it(user, tmp_path):
    user.open(*write_plate(tmp_path / "plate", 1, (10, 0), 5000))
    user.choose("Replay this sample")
    user.choose("Remove")
    assert user.document.event_limit is None
    assert Hands(user).reading.total == 5000
    user.choose("Undo")
    assert (len(user.document.settled.samples), user.document.event_limit) == (2, None)


def test_a_file_without_time_replays_at_a_rate(user, acquisition, tmp_path):
    user.open(saved(tmp_path / "a.fcs", float_bytes(cells(3000)[:, :3])))
    user.action("Replay this").trigger()
    user.wait_until(lambda: acquisition.replay.arrived)
    acquisition.panel.transport.slider.setValue(2000)
    assert trace(user, acquisition).all_events.sum() == 3000
    assert not acquisition.panel.transport.pace.isEnabled()


def test_a_drag_cuts_the_clog_out_of_this_sample_alone(user, acquisition, tmp_path):
    events = clogged()
    open_gated(
        user, saved(tmp_path / "a.fcs", run_bytes(events)), saved(tmp_path / "b.fcs", run_bytes(events))
    )
    plot, bot, before = acquisition.panel.plot, user.qtbot, user.document.settled
    spoiled = trace(user, acquisition).running[-1, 1]
    bot.mousePress(plot, LEFT, pos=QPoint(round(plot.lane.x_of(3.9)), 50))
    bot.mouseMove(plot, QPoint(round(plot.lane.x_of(7.1)), 50))
    assert trace(user, acquisition).running[-1, 1] < 0.7 * spoiled
    bot.mouseRelease(plot, LEFT, pos=QPoint(round(plot.lane.x_of(7.1)), 50))
    user.settle()
    (cut,) = plot.cuts
    assert (cut.start, cut.end) == pytest.approx((3.9, 7.1), abs=0.02)
    big, times = events[:, 0] >= 450, read_fcs(tmp_path / "a.fcs").events[:, 3].astype(float)
    counts = [sample.populations[-1].summary.events for sample in build_report(user.document.settled).samples]
    assert counts == [(big & ((times < cut.start) | (times >= cut.end))).sum(), big.sum()]
    assert "Running median" in plot.describe(QPointF(plot.lane.x_of(2), 50))[3]
    assert user.document.settled.groups == before.groups
    gone = ((times >= cut.start) & (times < cut.end)).sum()
    assert (
        f"Cut out: {gone} of {len(times)} events" in build_report(user.document.settled).samples[0].notes[-1]
    )
    bot.mouseClick(plot, LEFT, pos=QPoint(round(plot.lane.x_of(cut.end)) - 14, 14))
    assert user.document.settled == before
    assert trace(user, acquisition).running[-1, 1] == spoiled


def test_the_demos_clog_is_plain_to_see(user, acquisition):
    user.shell.feature(Acquisition).replay_clog()
    user.wait_until(lambda: acquisition.replay.run)
    acquisition.panel.transport.slider.setValue(2000)
    user.settle()
    rates = acquisition.panel.plot.chart.rates[0][1:-1]
    assert rates.min() < np.median(rates) / 2


def test_a_population_is_exported_from_the_menu(user, tmp_path):
    events = cells(500)
    open_gated(user, saved(tmp_path / "a.fcs", run_bytes(events)))
    user.answer(choose="Raw", save_file=tmp_path / "big.fcs")
    user.choose("Export the population's events")
    assert np.array_equal(read_fcs(tmp_path / "big.fcs").events[:, :3], events[events[:, 0] >= 450, :3])
    assert "raw events in" in user.messages


def test_a_watched_folder_reports_as_its_finished_files_do(user, acquisition, tmp_path):
    open_gated(user, saved(tmp_path / "yesterday.fcs", run_bytes(cells(500))))
    user.document.reset(template := user.document.settled.as_template())
    (folder := tmp_path / "export").mkdir()
    user.answer(open_folder=folder)
    user.choose("Watch a folder")

    def shown():
        return [line.text for line in acquisition.watch.status.files if not line.isHidden()]

    def held():
        return {
            entry.name: (entry.events, entry.sources[0].growing) for entry in user.document.settled.samples
        }

    command = [sys.executable, "-m", "tests.window.uneven_writer", folder]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], **options) as writer:
        user.wait_until(lambda: held().get("A1") == (6000, False) and "Waiting: A2.fcs" in shown())
        writer.stdin.write("\n")
        user.wait_until(lambda: held().get("A2") == (4744, True))
        user.document.select_sample(user.document.settled.samples[1].id)
        user.choose("Acquisition plot")
        assert trace(user, acquisition).all_events.sum() == 4744
        writer.stdin.write("\n")
        user.wait_until(lambda: writer.poll() is not None)
    finished = {"A1": (4000, False), "A2": (9000, False), "A3": (5000, False)}
    user.wait_until(lambda: held() == finished and shown() == ["Waiting: A4.fcs"])
    assert trace(user, acquisition).all_events.sum() == 9000
    export_report(build_report(user.document.settled), tmp_path / "watched.csv", False)
    export_report(build_report(add_samples(template, scan([folder]).found)), tmp_path / "afresh.csv", False)
    assert (tmp_path / "watched.csv").read_text("utf-8") == (tmp_path / "afresh.csv").read_text("utf-8")


def test_a_reopened_experiment_goes_on_watching_and_undo_keeps_arrivals(user, acquisition, tmp_path):
    folder = saved(tmp_path / "export/A1.fcs", run_bytes(cells(500))).parent
    for _ in range(2):
        user.document.reset(Experiment(watched_folder=folder))
        user.wait_until(lambda: user.document.settled.samples)
    user.document.edit("Setting", lambda experiment: replace(experiment, few_events=7))
    saved(folder / "A2.fcs", run_bytes(cells(600)))
    user.wait_until(lambda: len(user.document.settled.samples) == 2)
    user.choose("Undo")
    assert len(user.document.settled.samples) == 2
    user.choose("Stop watching")
    assert acquisition.watch.status.isHidden()


@pytest.mark.parametrize("count", [0, 1, 7])
def test_the_plot_paints_with_hardly_any_events(user, acquisition, tmp_path, count):
    events = cells(count)
    events[:, 0] = 0
    open_gated(user, saved(tmp_path / "a.fcs", run_bytes(events)))
    for population, wanted in (("big", "0 events"), (None, f"{count} event")):
        user.document.select_population(population)
        user.settle()
        assert not acquisition.panel.grab().isNull()
        assert wanted in acquisition.panel.readout.text if count else acquisition.panel.plot.message


def test_the_plot_goes_with_its_workspace(user, acquisition, tmp_path):
    open_gated(user, path := saved(tmp_path / "a.fcs", run_bytes(cells(100))))
    user.document.reset(Experiment())
    user.open(path)
    assert (acquisition.panel.isVisible(), user.action("Acquisition plot").isChecked()) == (False, False)
