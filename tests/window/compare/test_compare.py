from dataclasses import replace
from threading import Event
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QGuiApplication, QImage
from PySide6.QtTest import QTest

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.experiment import Controls
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.scales import Log
from cytomedian.operations.tags.edits import move_to_new_group
from cytomedian_ui.figures.readout import Flag
from cytomedian_ui.window.workers import all_samples
from tests.report.plates import CHANNELS, LARGE, WELLS, above, events_at, gated, opened, tagged_plate
from tests.window.comparing import Comparing
from tests.window.hands import LEFT, PLAIN, Hands


class Analyst(Comparing):
    """Someone with an experiment open, looking at exact medians of its large cells."""

    def __init__(self, user, experiment, tab="Compare"):
        super().__init__(user)
        self.document.reset(experiment)
        self.document.set_exact(True)
        self.document.select_population("large")
        self.go(tab)

    def cells(self):
        """The PE-A cell of each row of a heatmap."""
        body = self.figure.body
        return {
            label.name: cell
            for label, row in zip(body.labels, body.cells, strict=True)
            for cell in row
            if cell.channel == "PE-A"
        }

    def values(self):
        return {name: cell.value.value for name, cell in self.cells().items()}

    def regate(self, gates, edit=None):
        group = self.document.group.id
        change = lambda experiment: experiment.with_gates(group, gates)  # noqa: E731
        edit(change) if edit else self.document.edit("Move", change)


@pytest.fixture
def analyst(user, tmp_path):
    return Analyst(user, tagged_plate(tmp_path / "plate"))


def medians(low=45_000):
    return {well: np.median(gated(well, low)) for well in WELLS}


def moved(low):
    return GateSet((replace(LARGE, shape=above(low)),))


def test_the_heatmap_follows_the_mode_and_says_which(analyst):
    assert analyst.values() == medians()
    assert "exact" in analyst.figure.subtitle
    analyst.document.set_exact(False)
    analyst.settle()
    assert "live" in analyst.figure.subtitle
    assert all(cell.value.low <= medians()[well] <= cell.value.high for well, cell in analyst.cells().items())
    assert {row["method"] for row in analyst.copied()} == {"binapprox"}


def test_no_view_widens_the_window(analyst):
    for button in analyst.pane.switch.buttons:
        analyst.click(button)
        assert analyst.user.shell.width() == 1366


def test_controls_are_chosen_in_the_tab_and_can_be_undone(analyst):
    analyst.press("Fold")
    assert "Under Controls" in analyst.pane.canvas.message
    analyst.pick(analyst.pane.relative_bar.controls, "stim = none")
    analyst.pick(analyst.pane.relative_bar.match, "donor")
    assert analyst.values()["B2"] == medians()["B2"] / medians()["B1"]
    analyst.pick(analyst.pane.settings.filter, "stim = IL-6")
    assert [(row["sample"], row["control_samples"]) for row in analyst.copied()] == [
        ("A2", "A1"),
        ("B2", "B1"),
    ]
    analyst.document.undo()
    assert analyst.document.experiment.controls == Controls("stim", "none")


def test_selected_samples_become_controls_without_overwriting_a_tag(analyst):
    first, _, third, _ = analyst.document.experiment.samples
    analyst.document.edit("Tag", lambda e: e.with_samples([first.with_tags({"control": "FMO"})]))
    analyst.document.select_sample(third.id)
    analyst.pick(analyst.pane.relative_bar.controls, "The selected samples")
    analyst.press("Difference")
    assert analyst.values()["A2"] == medians()["A2"] - medians()["B1"]
    assert analyst.document.experiment.samples[0].tag("control") == "FMO"


def test_cells_are_marked_until_they_are_current_and_a_copy_waits_for_that(analyst, monkeypatch):
    released, read = Event(), all_samples.read
    monkeypatch.setattr(all_samples, "read", lambda *arguments: released.wait(30) and read(*arguments))
    QGuiApplication.clipboard().setText("before")
    analyst.regate(moved(55_000))
    QTest.mouseClick(analyst.pane.copy, LEFT)
    analyst.user.wait_until(lambda: analyst.pane.waiting)
    seen, copied = analyst.cells(), QGuiApplication.clipboard().text()
    released.set()
    assert all(Flag.STALE in cell.marks for cell in seen.values())
    assert copied == "before"
    analyst.settle()
    assert (analyst.values(), analyst.figure.marks) == (medians(55_000), set())
    assert repr(float(medians(55_000)["B2"])) in QGuiApplication.clipboard().text()


def test_in_a_large_plate_only_the_current_sample_follows_a_drag(analyst, monkeypatch):
    monkeypatch.setattr(all_samples, "MOST_FOLLOWING_A_DRAG", 2)
    pane = analyst.pane
    analyst.click(pane.pin)
    assert analyst.compare_tabs.pinned_canvas.isVisible()
    analyst.regate(moved(55_000), analyst.document.preview)
    analyst.user.wait_until(lambda: analyst.values()["A1"] == medians(55_000)["A1"])
    assert [Flag.STALE in cell.marks for cell in analyst.cells().values()] == [False, True, True, True]
    analyst.document.commit_preview("Move")
    analyst.settle()
    assert analyst.values() == medians(55_000)
    assert analyst.compare_tabs.pinned_canvas.figure.body is pane.sheet.figure.body


def test_the_current_sample_is_held_once_and_a_replay_leaves_its_cells_whole(analyst):
    assert not any(
        lane.holds(analyst.document.sample_id) for lane in analyst.compare_tabs._all_samples._lanes
    )
    analyst.document.set_event_limit(50)
    analyst.regate(moved(55_000))
    analyst.settle()
    assert analyst.values() == medians(55_000)


def test_a_plate_larger_than_the_cache_still_works(user, tmp_path, monkeypatch):
    monkeypatch.setattr(all_samples, "MOST_CACHE_BYTES", 1)
    analyst = Analyst(user, tagged_plate(tmp_path / "plate"))
    analyst.regate(moved(52_000))
    analyst.settle()
    assert analyst.values() == medians(52_000)


def test_flags_and_failures_show_on_their_own_wells(user, tmp_path):
    experiment = tagged_plate(tmp_path / "plate")
    experiment.samples[3].sources[0].path.unlink()
    gates = GateSet((LARGE,)).with_tailoring({"large": above(70_000)}, [experiment.samples[1].id])
    analyst = Analyst(user, experiment.with_gates(experiment.groups[0].id, gates), "Plate")
    marks = [set(cell.marks) for cell in analyst.figure.body.cells]
    assert marks == [set(), {Flag.FEW, Flag.TAILORED}, set(), {Flag.FAILED}]
    assert any("B2.fcs" in line for line in analyst.spot("B2").describe())
    assert [row["well"] for row in analyst.copied()] == ["A1", "A2", "B1"]
    assert "B2.fcs" in user.messages
    analyst.pick(analyst.pane.settings.few, "1,000 events")
    assert Flag.FEW in analyst.figure.body.cells[0].marks


def test_wells_lie_in_their_rows_and_columns_and_a_click_opens_one(analyst):
    analyst.go("Plate")
    a1, a2, b1 = (analyst.spot(well).area for well in ("A1", "A2", "B1"))
    assert (a2.topLeft(), b1.topLeft()) == (a1.topRight(), a1.bottomLeft())
    analyst.click(analyst.pane.canvas.viewport(), b1.center().toPoint())
    assert (analyst.document.entry.name, analyst.document.population) == ("B1", "large")
    assert analyst.tabs.currentWidget() is analyst.user.shell.gate_tab


def test_populations_by_markers_gives_counts_and_percentages(analyst):
    analyst.regate(
        GateSet((LARGE, Gate("huge", "Huge", above(55_000), "large"), Gate("t", "T", above(0, "CD3"))))
    )
    analyst.press("Populations")
    analyst.pick(analyst.pane.settings.sample, "B2")
    assert analyst.values()["Huge"] == medians(55_000)["B2"]
    assert Flag.FAILED in analyst.cells()["T"].marks
    row = analyst.copied()[2]
    assert float(row["percent_of_parent"]) == 100 * gated("B2", 55_000).size / gated("B2").size


def test_pools_have_the_median_of_their_joined_events(analyst):
    analyst.pick(analyst.pane.settings.pool, "By stim")
    assert analyst.values()["none"] == np.median(np.r_[gated("A1"), gated("B1")])
    analyst.regate(moved(55_000))
    analyst.settle()
    assert analyst.values()["IL-6"] == np.median(np.r_[gated("A2", 55_000), gated("B2", 55_000)])
    analyst.press("Populations")
    assert analyst.figure.title.endswith("none")


def test_a_dose_response_needs_a_number_and_then_has_a_line_per_donor(analyst):
    analyst.press("Dose")
    assert "Tags tab" in analyst.pane.canvas.message
    doses = zip(analyst.document.experiment.samples, ("0", "10 nM", "0", "10 nM"), strict=True)
    analyst.document.edit(
        "Tag", lambda e: e.with_samples(entry.with_tags({"dose": dose}) for entry, dose in doses)
    )
    analyst.settle()
    curve = analyst.figure.body
    assert (curve.x_title, list(curve.series)) == ("dose (nM)", ["Zoë", "d2"])
    assert [(point.x, point.y) for point in curve.series["d2"]] == [
        (0, medians()["B1"]),
        (10, medians()["B2"]),
    ]
    assert float(analyst.copied()[3]["ci95_high"]) == curve.series["d2"][1].interval[1]


def test_histograms_are_sorted_saved_and_exported(analyst, tmp_path):
    analyst.press("Histograms")
    analyst.pick(analyst.pane.settings.order, "By stim")
    assert [label.name for label in analyst.figure.body.labels] == ["A2", "B2", "A1", "B1"]
    assert analyst.figure.body.traces[0][0].histogram.sum() == pytest.approx(gated("A2").size)
    for name, tool in (("a.png", "picture"), ("a.svg", "picture"), ("a.xlsx", "export")):
        analyst.user.answer(save_file=tmp_path / name)
        analyst.click(getattr(analyst.pane, tool))
    assert QImage(str(tmp_path / "a.png")).width() > 2000
    assert "pSTAT3 · PE-A in Large" in "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    header, first, *_ = openpyxl.load_workbook(tmp_path / "a.xlsx")["Medians"].values
    assert first[header.index("median:PE-A")] == pytest.approx(medians()["A2"])


def test_many_samples_scroll_and_a_picture_has_them_all(user, tmp_path):
    for number in range(40):
        write_fcs(tmp_path / f"tube{number}.fcs", events_at(100, 10), CHANNELS)
    analyst = Analyst(user, opened(tmp_path))
    canvas = analyst.pane.canvas
    canvas.verticalScrollBar().setValue(999)
    analyst.settle()
    assert canvas.spots[-1].sample_id == analyst.document.experiment.samples[-1].id
    size = canvas.picture(analyst.figure).size()
    assert analyst.figure.rows_within(size.width() - 20, size.height() - 10) == 40
    analyst.go("Plate")
    assert "has a well" in analyst.pane.canvas.message


def tube(level):
    random = np.random.default_rng(level)
    stain = np.r_[random.normal(50, 100, 3000), random.lognormal(np.log(level), 0.3, 2000)]
    return np.minimum(stain, 262143).astype(np.float32).astype(np.float64)


def stain_index(level, divider):
    values = tube(level)
    negatives, positives = values[values < divider], values[values >= divider]
    return (np.median(positives) - np.median(negatives)) / np.ptp(np.percentile(negatives, [15.87, 84.13]))


def test_a_titration_from_the_split_to_the_table(user, tmp_path):
    levels = {"weak": 3000, "good": 20_000, "bright": 200_000}
    for name, level in levels.items():
        write_fcs(
            tmp_path / f"{name}.fcs",
            tube(level)[:, None],
            [Channel("PE-A", "CD4", Kind.FLUORESCENCE, 262144)],
        )
    analyst = Analyst(user, opened(*(tmp_path / f"{name}.fcs" for name in levels), gates=()))
    analyst.press("Titration")
    view, viewport = analyst.compare_tabs.titration, analyst.pane.canvas.viewport()
    analyst.click(view.add)

    def check():
        rows = analyst.copied()
        wanted = [
            stain_index(level, float(row["divider"]))
            for level, row in zip(levels.values(), rows, strict=True)
        ]
        assert [float(row["stain_index"]) for row in rows] == pytest.approx(wanted)
        assert [point.y for point in analyst.figure.body.curve.series[""]] == pytest.approx(wanted)
        return rows

    def drag(name, pixels):
        start = analyst.spot(analyst.document.experiment.samples[list(levels).index(name)].name, handle=True)
        before, point = analyst.figure.body.curve.series[""][0].y, start.area.center().toPoint()
        QTest.mousePress(viewport, LEFT, PLAIN, point)
        QTest.mouseMove(viewport, point + QPoint(pixels, 0))
        analyst.settle()
        assert analyst.document.previewing
        assert analyst.figure.body.curve.series[""][0].y != before
        QTest.mouseRelease(viewport, LEFT, PLAIN, point + QPoint(pixels, 0))

    rows = check()
    assert [int(row["negative_events"]) for row in rows[1:]] == [3000, 3000]
    assert ["off scale" in row["note"] for row in rows] == [False, False, True]
    assert "84.13th percentile" in rows[0]["definition"]
    drag("good", 30)
    assert len({row["divider"] for row in check()}) == 1
    analyst.click(view.reach.buttons[1])
    drag("weak", -30)
    assert ["tailored" in row["note"] for row in check()] == [True, False, False]
    analyst.click(view.reset)
    assert len({row["divider"] for row in check()}) == 1


def test_emptying_the_window_leaves_the_tabs_usable(analyst, tmp_path):
    experiment = analyst.document.experiment
    analyst.document.reset(experiment.as_template())
    analyst.settle()
    assert analyst.figure is None
    analyst.document.reset(experiment)
    analyst.document.select_population("large")
    analyst.settle()
    assert analyst.values() == medians()


def test_a_value_never_stands_unmarked_under_another_antibodys_name(user, tmp_path):
    for name, marker in (("a", "pSTAT3"), ("b", "CD19"), ("c", "")):
        write_fcs(
            tmp_path / f"{name}.fcs", events_at(100), (CHANNELS[0], replace(CHANNELS[1], marker=marker))
        )
    analyst = Analyst(user, opened(tmp_path))
    for heading, marked in (("pSTAT3", [False, True, False]), ("CD19", [True, False, False])):
        assert heading in [channel.marker for channel in analyst.figure.body.channels]
        assert [Flag.MARKER in cell.marks for cell in analyst.cells().values()] == marked
        notes = [row["note"] for row in analyst.copied()]
        assert notes == ["PE-A is pSTAT3 in this sample.", "PE-A is CD19 in this sample.", ""]
        if heading == "pSTAT3":
            user.choose("Next sample")
            analyst.settle()
    hands = Hands(user)
    analyst.go("Gate")
    hands.axes("CD19")
    assert hands.draw("Split", (100, 0)).name == "CD19+"


def test_histograms_include_samples_whose_group_has_another_scale(user, tmp_path):
    experiment = tagged_plate(tmp_path / "plate")
    experiment = move_to_new_group(experiment, [experiment.samples[1].id], "Other", copy_gates=True)
    for group, scale in zip(experiment.groups, (Log(1e5, 4), Log(1e4, 3)), strict=True):
        experiment = experiment.with_group(group.with_scales({"PE-A": scale}))
    analyst = Analyst(user, experiment)
    analyst.press("Histograms")
    analyst.pick(analyst.pane.settings.channel, "pSTAT3 · PE-A")
    scale = analyst.figure.body.axes[0][1]
    for well, (trace,) in zip(WELLS, analyst.figure.body.traces, strict=True):
        half = np.searchsorted(np.cumsum(trace.histogram), len(gated(well)) / 2) / trace.histogram.size
        assert half == pytest.approx(scale.forward(medians()[well]), abs=0.01)


def test_a_narrow_window_scrolls_its_choices_rather_than_clip_their_words(analyst):
    analyst.user.shell.resize(910, 490)
    analyst.press("Dose response")
    assert analyst.user.shell.size().toTuple() == (910, 490)
    assert all(each.width() >= each.sizeHint().width() for each in analyst.pane.switch.buttons)
