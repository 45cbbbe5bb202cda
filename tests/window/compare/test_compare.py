from dataclasses import replace
from threading import Event

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compare_figures import View
from cytomedian.model.experiment import Controls, Experiment
from cytomedian.model.gates import GateSet
from cytomedian.model.scales import Log
from cytomedian.operations.tags.edits import move_to_new_group
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.measuring.measurer import Measurer
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.tags.offers import OfferDialog
from cytomedian_ui.window.widgets.percentile import PercentileForm
from tests.report.plates import (
    CHANNELS,
    LARGE,
    WELLS,
    above,
    events_at,
    gated,
    opened,
    tagged_plate,
    write_plate,
)
from tests.window.comparing import Comparing
from tests.window.hands import LEFT, PLAIN


class Analyst(Comparing):
    """Someone with an experiment open, looking at its large cells."""

    def __init__(self, user, experiment, tab="Compare"):
        super().__init__(user)
        self.document.reset(experiment)
        self.document.select_population("large")
        self.go(tab)

    def values(self):
        """Of PE-A, which comes first as it is a stain, by the name of each row."""
        values = self.live.sheet.values
        return {subject.name: values.numbers[row, 0, 0] for row, subject in enumerate(values.subjects)}

    def offered(self):
        tabs = (self.tabs.tabText(at) for at in range(self.tabs.count()) if self.tabs.isTabVisible(at))
        return [*tabs, *(each.text() for each in self.pane.switch.buttons if each.isVisible())]

    def regate(self, low, edit=None):
        group, gates = self.document.group.id, GateSet((replace(LARGE, shape=above(low)),))
        change = lambda experiment: experiment.with_gates(group, gates)  # noqa: E731
        edit(change) if edit else self.document.edit("Move", change)


@pytest.fixture
def analyst(user, tmp_path):
    return Analyst(user, tagged_plate(tmp_path / "plate"))


def medians(low=45_000):
    return {well: np.median(gated(well, low)) for well in WELLS}


def test_controls_are_chosen_by_their_value_and_can_be_undone(analyst):
    assert analyst.values() == medians()
    analyst.pick(analyst.choices.relative, "Fold")
    assert analyst.document.experiment.controls == Controls("stim", "none", "donor")
    analyst.document.undo()
    analyst.settle()
    assert "Choose controls" in analyst.canvas.message
    assert analyst.choices.offer.text() == "Use stim = none, matched by donor"
    analyst.choose(analyst.choices.controls, "stim", "none")
    analyst.choose(analyst.choices.controls, "Matched by", "donor")
    analyst.choose(analyst.choices.among, "stim", "IL-6")
    folds = {stim: medians()[stim] / medians()[rest] for rest, stim in (("A1", "A2"), ("B1", "B2"))}
    assert {row["sample"]: float(row["pSTAT3 · PE-A"]) for row in analyst.copied()} == folds
    analyst.document.undo()
    analyst.settle()
    assert analyst.document.experiment.controls == Controls("stim", "none")
    assert "only stim = IL-6" in analyst.figure.subtitle


def test_a_filter_stays_with_the_view_in_which_it_was_set(analyst):
    among = analyst.choices.among
    analyst.choose(among, "stim", "IL-6")
    analyst.press("Populations")
    analyst.press("Histograms")
    assert (among.box.currentText(), len(analyst.copied())) == ("all samples", len(medians()))
    analyst.press("Samples")
    assert (among.box.currentText(), list(analyst.values())) == ("stim = IL-6", ["A2", "B2"])


def test_a_heatmap_of_changes_starts_without_the_controls_rows(analyst):
    analyst.pick(analyst.choices.relative, "Difference from stim = none, by donor")
    assert analyst.choices.relative.box.currentText() == "Difference"
    changes = {"A2": medians()["A2"] - medians()["A1"], "B2": medians()["B2"] - medians()["B1"]}
    assert analyst.values() == changes
    analyst.option("Show the controls")
    assert analyst.values() == {"A1": 0, "B1": 0, **changes}


def test_pairs_and_matched_controls_are_offered_and_never_assumed(analyst):
    analyst.press("Groups")
    analyst.pick(analyst.choices.group_by, "stim")
    assert (analyst.choices.offer.text(), analyst.figure.body.title) == ("Pair by donor", "Mann-Whitney test")
    analyst.click(analyst.choices.offer)
    assert analyst.figure.body.title == "Wilcoxon signed-rank test"
    assert not analyst.choices.offer.isVisible()
    assert list(analyst.copied()[0]) == ["donor", "none", "IL-6"]
    analyst.option("First group", "IL-6")
    assert list(analyst.copied()[0]) == ["donor", "IL-6", "none"]
    analyst.pick(analyst.choices.relative, "Fold")
    analyst.choose(analyst.choices.controls, "Matched by", "Nothing")
    assert analyst.choices.offer.text() == "Match by donor"
    analyst.click(analyst.choices.offer)
    assert analyst.document.experiment.controls == Controls("stim", "none", "donor")


def test_groups_without_tags_offers_those_in_the_file_names(user, tmp_path):
    analyst = Analyst(user, opened(write_plate(tmp_path / "plate")))
    analyst.press("Groups")
    analyst.click(analyst.choices.offer)
    assert user.shell.findChild(OfferDialog).windowTitle() == "Tags from file names"
    assert analyst.pane.isVisible()


def test_every_view_fits_the_window_with_its_choices_whole(user, tmp_path):
    analyst = Analyst(
        user, replace(tagged_plate(tmp_path / "plate"), controls=Controls("stim", "none", "donor"))
    )
    analyst.pick(analyst.choices.relative, "Arcsinh")
    for button in analyst.pane.switch.buttons:
        analyst.click(button)
        options = analyst.choices.options
        assert options.mapTo(user.shell, options.rect().topRight()).x() < user.shell.width() == 1366
        boxes = (each for each in analyst.choices.findChildren(QComboBox) if each.isVisible())
        assert all(each.width() >= each.sizeHint().width() for each in boxes)
    user.shell.resize(910, 490)
    analyst.press("Groups")
    assert user.shell.size().toTuple() == (910, 490)
    assert all(each.width() >= each.sizeHint().width() for each in analyst.pane.switch.buttons)


def test_cells_are_marked_until_they_are_current_and_a_copy_waits_for_that(analyst, monkeypatch):
    released, advance = Event(), Measurer.advance
    monkeypatch.setattr(
        Measurer, "advance", lambda *given, **named: released.wait(30) and advance(*given, **named)
    )
    QGuiApplication.clipboard().setText("before")
    analyst.regate(55_000)
    QTest.mouseClick(analyst.pane.outputs.copy, LEFT)
    analyst.user.wait_until(lambda: Caveat.STALE in analyst.figure.marks)
    flags, copied = analyst.live.sheet.values.flags, QGuiApplication.clipboard().text()
    released.set()
    assert ((flags & Caveat.STALE).all(), copied) == (True, "before")
    analyst.settle()
    assert (analyst.values(), analyst.figure.marks) == (medians(55_000), [])
    assert repr(float(medians(55_000)["B2"])) in QGuiApplication.clipboard().text()


def test_a_pinned_figure_follows_a_drag_stays_itself_and_goes_with_its_experiment(analyst):
    pinned = analyst.compare_tabs.pinned.canvas
    analyst.click(analyst.pane.pin)
    title = pinned.on_screen.title
    analyst.go("Compare")
    analyst.pick(analyst.choices.population, "All events")
    analyst.press("Histograms")
    analyst.go("Gate")
    analyst.document.set_event_limit(50)
    analyst.regate(55_000, analyst.document.preview)
    analyst.settle()
    assert (pinned.on_screen.title, analyst.values()) == (title, medians(55_000))
    experiment = analyst.document.settled
    analyst.document.reset(replace(experiment, compare=Experiment().compare))
    analyst.settle()
    assert not pinned.isVisible()
    analyst.document.reset(experiment)
    analyst.settle()
    assert (pinned.isVisible(), analyst.values()) == (True, medians())
    analyst.click(analyst.compare_tabs.unpin)
    assert (pinned.isVisible(), analyst.document.settled.compare.pinned) == (False, None)


@pytest.mark.parametrize(("height", "beside"), [(740, True), (960, False)])
def test_a_pinned_figure_leaves_the_plot_its_height_in_a_low_window(analyst, height, beside):
    shell, pinned = analyst.user.shell, analyst.compare_tabs.pinned.canvas
    shell.resize(1366, height)
    analyst.click(analyst.pane.pin)
    plot = shell.feature(Gating).plot
    assert plot.height() > 350
    assert (pinned.mapTo(shell, QPoint()).x() > plot.mapTo(shell, plot.rect().topRight()).x()) == beside


def test_a_pinned_figure_gives_way_to_another_panel_and_returns_when_that_closes(analyst):
    pinned, user = analyst.compare_tabs.pinned.canvas, analyst.user
    user.shell.resize(1366, 640)
    analyst.click(analyst.pane.pin)
    figure = analyst.document.settled.compare.pinned
    user.choose("Acquisition plot")
    user.qtbot.waitUntil(lambda: not pinned.isVisible())
    assert analyst.document.settled.compare.pinned == figure
    user.choose("Acquisition plot")
    analyst.settle()
    assert (pinned.isVisible(), analyst.values()) == (True, medians())


def test_a_paired_plot_is_saved_with_the_workspace_and_its_dots_open_samples(analyst, tmp_path):
    user, sent = analyst.user, []
    user.shell.add_to_page.connect(sent.append)
    gates = GateSet((replace(LARGE, id="first", name="First"), LARGE))
    analyst.document.edit("Add", lambda each: each.with_gates(each.groups[0].id, gates))
    analyst.press("Groups")
    analyst.pick(analyst.choices.statistic, "% of parent")
    analyst.pick(analyst.choices.group_by, "stim")
    analyst.pick(analyst.choices.pair_by, "donor")
    analyst.option("Test", "Paired t")
    analyst.click(analyst.pane.outputs.add)
    assert (sent[0].view, sent[0].population, sent[0].pair_by) == (View.GROUPS, ("Large",), "donor")
    user.answer(save_file=tmp_path / "study.cytomedian")
    user.choose("Save")
    user.open(tmp_path / "study.cytomedian")
    analyst.go("Compare")
    percents = {well: str(gated(well).size / 10) for well in WELLS}
    assert [list(row.values()) for row in analyst.copied()] == [
        ["Zoë", percents["A1"], percents["A2"]],
        ["d2", percents["B1"], percents["B2"]],
    ]
    assert not user.shell.isWindowModified()
    assert analyst.saved(tmp_path / "tests.csv", "tests")[0]["test"] == "Paired t"
    analyst.click(analyst.canvas.viewport(), analyst.spot("B2").area.center().toPoint())
    assert (analyst.document.entry.name, analyst.document.population) == ("B2", "large")
    assert analyst.tabs.currentWidget() is user.shell.gate_tab


def test_channels_and_a_percentile_are_chosen_in_the_tab(analyst):
    channels = analyst.popup(analyst.choices.channels)
    QTest.keyClicks(channels.search, "p")
    QTest.keyClick(channels.search, Qt.Key.Key_Return)
    analyst.settle()
    assert list(analyst.figure.body.headings) == ["pSTAT3"]
    channels = analyst.popup(analyst.choices.channels)
    analyst.click(channels.list.viewport(), channels.list.visualItemRect(channels.list.item(1)).center())
    assert list(analyst.figure.body.headings) == ["pSTAT3", "FSC-A"]
    channels.close()
    analyst.pick(analyst.choices.statistic, "Percentile…")
    form = analyst.pane.findChild(PercentileForm)
    for typed, refused in (("101", True), ("99.5", False)):
        form.percent.setText(typed)
        form.submit()
        assert form.isVisible() == refused
    analyst.settle()
    assert analyst.values() == pytest.approx({well: np.percentile(gated(well), 99.5) for well in WELLS})
    assert "99.5% of the way" in analyst.choices.statistic.toolTip()
    assert any("99.5% of the way" in line for line in analyst.spot("A1").describe())


def test_wells_carry_their_flags_and_failures(user, tmp_path):
    experiment = tagged_plate(tmp_path / "plate")
    experiment.samples[3].sources[0].path.unlink()
    gates = GateSet((LARGE,)).with_tailoring({"large": above(70_000)}, [experiment.samples[1].id])
    analyst = Analyst(user, experiment.with_gates(experiment.groups[0].id, gates), "Plate")
    assert analyst.figure.body.flags.tolist() == [0, Caveat.FEW | Caveat.TAILORED, 0, Caveat.FAILED]
    assert "B2.fcs" in analyst.figure.footnotes[-1]
    a1, a2, b1 = (analyst.spot(well).area for well in ("A1", "A2", "B1"))
    assert (a2.topLeft(), b1.topLeft()) == (a1.topRight(), a1.bottomLeft())
    notes = {row["well"]: row["note"] for row in analyst.saved(tmp_path / "wells.csv")}
    assert (notes["A1"], "tailored" in notes["A2"], "B2.fcs" in notes["B2"]) == ("", True, True)
    assert "B2.fcs" in user.messages
    analyst.option("Flag populations under", "1,000 events")
    assert analyst.figure.body.flags[0] == Caveat.FEW


def test_pools_follow_an_edit(analyst):
    analyst.choose(analyst.choices.combine, "Pooled events", "By stim")
    analyst.regate(55_000)
    analyst.settle()
    assert analyst.values()["IL-6"] == np.median(np.r_[gated("A2", 55_000), gated("B2", 55_000)])
    analyst.press("Populations")
    analyst.choose(analyst.choices.combine, "Median of the samples", "stim", "IL-6")
    assert analyst.figure.title == "Median in 2 samples with stim = IL-6"


def test_histograms_are_sorted_and_include_a_group_with_another_scale(user, tmp_path):
    experiment = tagged_plate(tmp_path / "plate")
    experiment = move_to_new_group(experiment, [experiment.samples[1].id], "Other", copy_gates=True)
    for group, scale in zip(experiment.groups, (Log(1e5, 4), Log(1e4, 3)), strict=True):
        experiment = experiment.with_group(group.with_scales({"PE-A": scale}))
    analyst = Analyst(user, experiment)
    analyst.press("Histograms")
    analyst.option("Sort", "By stim")
    stack = analyst.figure.body
    wells = [each.name for each in stack.captions.values.subjects]
    assert wells == ["A2", "B2", "A1", "B1"]
    assert (stack.labels.names[0], stack.captions.channels) == ("Zoë, IL-6", ["pSTAT3"])
    for well, (ridge,) in zip(wells, stack.ridges, strict=True):
        half = np.searchsorted(np.cumsum(ridge.histogram()), len(gated(well)) / 2) / 200
        assert half == pytest.approx(stack.scales[0].forward(medians()[well]), abs=0.01)
    analyst.option("Smooth")
    counts = analyst.figure.body.ridges[0][0]
    assert (counts.histogram() % 1 == 0).all()
    assert counts.medians == stack.ridges[0][0].medians == [medians()["A2"]]


def test_many_samples_scroll_and_views_say_what_they_lack(user, tmp_path):
    for number in range(40):
        write_fcs(tmp_path / f"tube{number}.fcs", events_at(100, 10), CHANNELS)
    analyst = Analyst(user, opened(tmp_path))
    analyst.canvas.verticalScrollBar().setValue(999)
    analyst.settle()
    assert analyst.canvas.spots[-1].sample_id == analyst.document.experiment.samples[-1].id
    analyst.press("Groups")
    assert "Tags tab" in analyst.canvas.message
    assert {"Dose response", "Titration", "Plate"}.isdisjoint(analyst.offered())
    first, second = analyst.document.settled.samples[:2]
    numbered = first.with_tags({"mouse": "1", "batch": "1"}), second.with_tags({"mouse": "2", "batch": "2"})
    analyst.document.edit("Tag", lambda experiment: experiment.with_samples(numbered))
    analyst.settle()
    assert {"Dose response", "Titration"}.isdisjoint(analyst.offered())
    entries = replace(first.with_tags({"dose": "1"}), well="A1"), second.with_tags({"dose": "10"})
    analyst.document.edit("Tag", lambda experiment: experiment.with_samples(entries))
    analyst.settle()
    assert {"Dose response", "Titration", "Plate"} <= set(analyst.offered())
    analyst.go("Plate")
    analyst.document.undo()
    assert analyst.tabs.tabText(analyst.tabs.currentIndex()) == "Compare"
    analyst.document.reset(analyst.document.experiment.as_template())
    analyst.settle()
    assert analyst.figure is None


def tube(level):
    random = np.random.default_rng(level)
    stain = np.r_[random.normal(50, 100, 3000), random.lognormal(np.log(level), 0.3, 2000)]
    return np.minimum(stain, 262143).astype(np.float32).astype(np.float64)


def stain_index(level, divider):
    values = tube(level)
    negatives, positives = values[values < divider], values[values >= divider]
    return (np.median(positives) - np.median(negatives)) / np.ptp(np.percentile(negatives, [15.87, 84.13]))


def test_a_titration_from_the_split_to_the_table(user, tmp_path):
    levels, channels = (
        {"weak": 3000, "good": 20_000, "bright": 200_000},
        [Channel("PE-A", "CD4", Kind.FLUORESCENCE, 262144)],
    )
    for name, level in levels.items():
        write_fcs(tmp_path / f"{name}.fcs", tube(level)[:, None], channels)
    analyst = Analyst(user, opened(*(tmp_path / f"{name}.fcs" for name in levels), gates=()))
    analyst.press("Titration")
    tools, viewport = analyst.pane.titration, analyst.canvas.viewport()
    analyst.click(tools.add)

    def plotted():
        return [dot.value for _, dot in analyst.figure.body.curve.series[""]]

    def check():
        rows = analyst.saved(tmp_path / "titration.csv")
        wanted = [stain_index(levels[row["sample"]], float(row["divider"])) for row in rows]
        assert [float(row["stain_index"]) for row in rows] == plotted() == pytest.approx(wanted)
        return rows

    def drag(name, pixels):
        before, point = plotted()[0], analyst.spot(name, handle=True).area.center().toPoint()
        QTest.mousePress(viewport, LEFT, PLAIN, point)
        QTest.mouseMove(viewport, point + QPoint(pixels, 0))
        analyst.settle()
        assert (analyst.document.previewing, plotted()[0] != before) == (True, True)
        QTest.mouseRelease(viewport, LEFT, PLAIN, point + QPoint(pixels, 0))

    rows = check()
    assert [int(row["negative_events"]) for row in rows[1:]] == [3000, 3000]
    assert ["off scale" in row["note"] for row in rows] == [False, False, True]
    assert "percentile 84.13" in rows[0]["definition"]
    assert [float(row["stain index"]) for row in analyst.copied()] == plotted()
    drag("good", 30)
    assert len({row["divider"] for row in check()}) == 1
    analyst.click(tools.reach.buttons[1])
    drag("weak", -30)
    assert ["tailored" in row["note"] for row in check()] == [True, False, False]
    analyst.click(tools.reset)
    assert len({row["divider"] for row in check()}) == 1


def test_a_dot_plot_shows_the_populations_that_are_selected_in_the_tree(analyst):
    document, tree = analyst.document, analyst.user.shell.feature(Gating).tree
    gates = GateSet((LARGE, *(replace(LARGE, id=name, name=name) for name in "ABC")))
    document.edit("Gate", lambda each: each.with_gates(document.group.id, gates))
    analyst.press("Groups")

    def at(gate):
        return tree.visualItemRect(tree.item_of(gate)).center()

    def shown():
        analyst.settle()
        selected = sorted(each.text(0) for each in tree.selectedItems())
        assert sorted(path[0] for path in analyst.live.plan.paths) == selected
        return [path[0] for path in analyst.live.plan.paths]

    QTest.mouseClick(tree.viewport(), LEFT, Qt.KeyboardModifier.ControlModifier, at("B"))
    assert (shown(), analyst.choices.population.box.currentText()) == (["Large", "B"], "2 populations")
    QTest.mousePress(tree.viewport(), LEFT, PLAIN, at("C"))
    for gate in "BA":
        QTest.mouseMove(tree.viewport(), at(gate))
    QTest.mouseRelease(tree.viewport(), LEFT, PLAIN, at("A"))
    assert (shown(), document.group.gates) == (["A", "B", "C"], gates)
    analyst.go("Gate")
    assert len(tree.selectedItems()) == 1
    analyst.go("Compare")
    assert shown() == ["A", "B", "C"]
    analyst.pick(analyst.choices.population, "Large")
    assert shown() == ["Large"]


def test_a_single_sample_starts_on_its_populations(user, tmp_path):
    write_plate(tmp_path)
    user.open(next(tmp_path.glob("*.fcs")))
    analyst = Comparing(user)
    analyst.go("Compare")
    assert analyst.live.figure.view is View.POPULATIONS
    analyst.press("Samples")
    assert analyst.live.figure.view is View.SAMPLES
