from dataclasses import replace

import pytest
from pypdf import PdfReader
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest

from cytomedian.model.colouring import PLAIN
from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.plots import PlotOptions, Stacking, Strategy, Style
from cytomedian.model.shapes import Dimension
from cytomedian.operations.gating.hierarchy import plot_of
from cytomedian.operations.pages import with_panel
from cytomedian.report.figures.planning import plan_figure
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.compare.forms import RowsForm
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.pages.canvas import BORDER
from cytomedian_ui.window.pages.feature import Figures
from tests.figures.pages.reading import words
from tests.report.plates import above, gated, tagged_plate

LEFT = Qt.MouseButton.LeftButton


class Author:
    """Someone at the Figures tab, with a strategy and a heatmap on the page."""

    def __init__(self, user, folder):
        self.user, self.document = user, user.document
        user.document.reset(tagged_plate(folder))
        for content in (Strategy(user.document.sample_id), CompareFigure(channels=("PE-A", "FSC-A"))):
            user.shell.add_to_page.emit(content)
        assert "Added to Figure 1 as panel B" in user.messages
        user.press("Show")
        self.tab = user.shell.feature(Figures).tab
        self.bar, self.canvas = self.tab.bar, self.tab.canvas
        self.settle()

    @property
    def panels(self):
        return self.document.settled.pages[0].panels

    def settle(self):
        self.user.settle()
        self.user.wait_until(lambda: self.tab.is_current)

    def drag(self, start, end):
        QTest.mousePress(self.canvas, LEFT, pos=start)
        QTest.mouseMove(self.canvas, end)
        QTest.mouseRelease(self.canvas, LEFT, pos=end)
        self.settle()

    def click(self, place):
        self.canvas.setFocus()
        QTest.mouseClick(self.canvas, LEFT, pos=self.canvas.box_of(place).center().toPoint())

    def label(self, text):
        found = next(each for each in self.canvas.preview.drawing.labels if each.original == text)
        return self.canvas.label_box(found).center().toPoint()

    def double_click(self, pixel):
        QTest.mouseClick(self.canvas, LEFT, pos=pixel)
        QTest.mouseDClick(self.canvas, LEFT, pos=pixel)
        self.user.settle()

    def pick(self, picker, text):
        picker.box.activated.emit(picker.box.findText(text, Qt.MatchFlag.MatchStartsWith))
        self.settle()


@pytest.fixture
def author(user, tmp_path):
    return Author(user, tmp_path / "plate")


def test_panels_are_reordered_resized_retitled_and_removed_and_all_is_undone(author):
    canvas, before = author.canvas, author.document.settled
    author.drag(canvas.box_of(1).center().toPoint(), canvas.box_of(0).topLeft().toPoint())
    assert [type(each.content) for each in author.panels] == [CompareFigure, Strategy]
    box = canvas.box_of(1)
    author.drag(box.bottomRight().toPoint(), box.bottomRight().toPoint() + QPoint(85, 60))
    assert canvas.box_of(1).width() == pytest.approx(box.width() + 85, abs=30)
    assert canvas.box_of(1).height() == pytest.approx(box.height() + 60, abs=4)
    QTest.mouseDClick(canvas, LEFT, pos=canvas.box_of(1).topLeft().toPoint() + QPoint(30, 5))
    QTest.keyClicks(author.tab.title, "Rare cells")
    assert author.panels[1].title == "Rare cells"
    author.document.select_population("large")
    author.click(0)
    QTest.keyClick(canvas.window().windowHandle(), Qt.Key.Key_Delete)
    assert [each.title for each in author.panels] == ["Rare cells"]
    assert author.document.settled.groups == before.groups
    for _ in range(4):
        author.user.choose("Undo")
    assert author.document.settled == before


def test_the_page_follows_a_gate(author):
    before, group = author.canvas.preview.image, author.document.group
    moved = group.gates.with_tailoring({"large": above(70_000)}, [author.document.sample_id])
    author.document.edit("Move", lambda each: each.with_gates(group.id, moved))
    author.settle()
    assert author.canvas.preview.image != before
    assert "The gate Large is tailored to this sample" in author.canvas.preview.drawing.legend
    author.document.edit("Clear", lambda each: each.with_gates(group.id, GateSet()))
    author.settle()
    assert "has no gates" in author.tab.status.text


def test_a_repeated_page_is_saved_and_copied_at_its_size(author, tmp_path):
    author.pick(author.bar.widths, "89 mm")
    author.pick(author.bar.repeats, "For each donor")
    assert author.tab.status.text.startswith("89 ×")
    author.user.answer(save_file=tmp_path / "page.pdf", ask_text="5")
    author.bar.save.click()
    author.pick(author.bar.resolutions, "150")
    author.bar.copy.click()
    author.settle()
    assert [round(page.mediabox.width) for page in PdfReader(tmp_path / "page.pdf").pages] == [252, 252]
    assert QGuiApplication.clipboard().image().width() == round(89 / 25.4 * 150)
    author.pick(author.bar.widths, "Other")
    assert "from 50 to 600 mm" in author.user.messages


def test_a_new_page_takes_new_panels_and_one_figure_is_saved_alone(author, tmp_path):
    author.pick(author.bar.pages, "New page")
    author.tab.add_strategy.click()
    assert [len(page.panels) for page in author.document.settled.pages] == [2, 1]
    author.user.answer(save_file=tmp_path / "heat.pdf")
    author.user.shell.save_figure.emit(CompareFigure())
    author.settle()
    assert all(name in words(PdfReader(tmp_path / "heat.pdf").pages[0]) for name in ("Zoë, none", "pSTAT3"))


def test_a_label_is_reworded_in_every_panel_and_no_number_is(author, tmp_path):
    author.double_click(author.label("All events"))
    QTest.keyClicks(author.canvas.editor, "Whole blood\r")
    author.settle()
    author.double_click(author.label("FSC-A"))
    QTest.keyClicks(author.canvas.editor, "Size\r")
    author.settle()
    author.double_click(author.label("Large"))
    QTest.keyClicks(author.canvas.editor, "Dropped")
    QTest.keyClick(author.canvas.editor, Qt.Key.Key_Escape)
    assert author.bar.page.labels == (("All events", "Whole blood"), ("FSC-A", "Size"))
    author.bar.edit("Reword", lambda page: page.with_label("1,000", "many").with_label("Size", "again"))
    author.user.answer(save_file=tmp_path / "page.pdf")
    author.bar.save.click()
    author.settle()
    text = words(PdfReader(tmp_path / "page.pdf").pages[0])
    assert (text.count("Size"), text.count("Whole blood")) == (3, 3)
    assert not any(each in text for each in ("FSC-A", "All events", "many", "again"))


def test_a_reworded_sentence_of_the_legend_keeps_the_present_numbers(author):
    document, group = author.document, author.document.group
    axes = (Dimension("PE-A", group.scale_by_name["PE-A"]),)
    author.user.shell.add_to_page.emit(
        plot_of(document.settled, document.sample_id, "large", axes, PlotOptions())
    )
    author.settle()
    (sentence,) = {e.original for e in author.canvas.preview.drawing.labels if "for Large in" in e.original}
    author.double_click(author.label(sentence))
    assert author.canvas.editor.text() == sentence
    QTest.keyClicks(author.canvas.editor, f"Blasts (n = {len(gated('A1'))}).\r")
    moved = group.gates.with_tailoring({"large": above(-1e9)}, [document.sample_id])
    document.edit("Move", lambda each: each.with_gates(group.id, moved))
    author.settle()
    assert f"(C) Blasts (n = {document.entry.events:,})." in author.bar.legend_text


def test_numbers_and_steps_are_hidden_from_the_panels_menu_and_stay_so_when_it_is_changed(author):
    author.click(0)
    for text in ("Numbers on the axes", "Large in All events"):
        author.tab.parts.aboutToShow.emit()
        (action,) = (each for each in author.tab.parts.actions() if each.text() == text)
        assert action.isChecked()
        action.trigger()
        author.settle()
    author.user.shell.feature(Figures).reopen(0)
    author.user.press("Update the panel")
    assert (author.panels[0].hidden, author.panels[0].content.left_out) == (("ticks",), ("large",))


def test_a_panel_is_changed_where_it_was_made_and_the_tabs_are_left_as_they_were(author):
    before, shell = author.document.settled, author.user.shell
    author.tab.bar.edit("Title", lambda page: with_panel(page, 1, replace(page.panels[1], title="Mine")))
    author.settle()
    author.double_click(author.canvas.box_of(1).center().toPoint() + QPoint(70, 0))
    shell.feature(Compare).compare_tabs.pane.change(view=View.POPULATIONS)
    author.user.press("Update the panel")
    author.user.wait_until(author.tab.isVisible)
    assert (author.panels[1].content.view, author.panels[1].title) == (View.POPULATIONS, "Mine")
    author.settle()
    author.double_click(author.canvas.box_of(0).bottomLeft().toPoint() + QPoint(2, -12))
    assert shell.feature(Gating).panel.strategy.isVisible()
    author.document.select_sample(before.samples[2].id)
    author.document.set_view(lambda each: replace(each, plot_options=PlotOptions(Style.CONTOURS)))
    author.user.press("Update the panel")
    options = PlotOptions(Style.CONTOURS, map_colouring=PLAIN)
    assert author.panels[0].content == Strategy(before.samples[2].id, None, options)
    assert author.document.settled == replace(before, pages=author.document.settled.pages)


def test_an_overlay_comes_back_as_it_went(author):
    experiment, ids = author.document.settled, [each.id for each in author.document.settled.samples]
    axes = (Dimension("PE-A", experiment.groups[0].scale_by_name["PE-A"]),)
    options = PlotOptions(stacking=Stacking.OFFSET, samples=(ids[0],), populations=(None,))
    author.user.shell.add_to_page.emit(plot := plot_of(experiment, ids[1], "large", axes, options))
    author.user.shell.feature(Figures).reopen(2)
    author.user.settle()
    author.user.press("Update the panel")
    assert [each.content for each in author.panels[2:]] == [plot]


def test_a_heatmap_has_the_rows_that_were_chosen_and_takes_no_new_gate(author):
    document, shell = author.document, author.user.shell
    shell.feature(Figures).reopen(1)
    pane = shell.feature(Compare).compare_tabs.pane
    pane.change(view=View.POPULATIONS)
    form = RowsForm(pane, pane.live.plan, pane.change)
    form.lists["Populations"].insertItem(0, form.lists["Populations"].takeItem(1))
    form.lists["Channels"].item(1).setCheckState(Qt.CheckState.Unchecked)
    form.submit()
    author.user.press("Update the panel")
    author.user.wait_until(author.tab.isVisible)
    gates = GateSet((*document.gates.gates, Gate("new", "New", above(0))))
    document.edit("Add", lambda each: each.with_gates(document.group.id, gates))
    plan = plan_figure(author.panels[1].content, document.settled)
    assert (plan.paths, plan.channel_names) == ((("Large",), ()), ("PE-A",))


def test_a_gate_that_was_renamed_and_deleted_goes_by_its_last_name(author):
    document, group = author.document, author.document.group
    author.user.shell.add_to_page.emit(CompareFigure(population=("Large",), gate="large"))
    renamed = GateSet((replace(group.gates["large"], name="Blasts"),))
    for gates in (renamed, GateSet()):
        document.edit("Change", lambda each, gates=gates: each.with_gates(group.id, gates))
    author.settle()
    assert "no longer a population Blasts" in author.tab.status.text


def test_the_page_is_zoomed_from_its_printed_size_to_the_whole(author):
    author.pick(author.tab.zooms, "200%")
    assert author.canvas.width() - 2 * BORDER == pytest.approx(2 * 183 / 25.4 * 96, abs=1)
    author.canvas.zoomed.emit(1, QPointF(700, 100))
    author.settle()
    assert author.tab.zooms.box.currentText() == "300%"
    author.pick(author.tab.zooms, "Whole page")
    assert author.canvas.parentWidget().rect().contains(author.canvas.geometry())


def test_a_gates_label_is_dragged_on_the_page_and_that_is_undone(author):
    def middle():
        (label,) = author.canvas.preview.drawing.gate_labels
        return author.canvas.label_box(label).center().toPoint()

    start, panels = middle(), author.panels
    (label,) = author.canvas.preview.drawing.gate_labels
    end = author.canvas.label_box(replace(label, box=label.plot)).center().toPoint() + QPoint(5, 30)
    author.drag(start, end)
    assert (middle() - end).manhattanLength() <= 3 < (start - end).manhattanLength()
    assert author.panels == panels
    author.user.choose("Undo")
    author.settle()
    assert middle() == start


def test_a_size_of_text_that_is_chosen_is_kept_until_automatic_is(author):
    author.pick(author.bar.font_sizes, "7 pt")
    assert author.bar.page.font_sizes == (7,)
    author.pick(author.bar.font_sizes, "Automatic")
    assert author.bar.page.font_sizes == (7, 6.5, 6)


def test_a_page_with_long_remarks_comes_to_rest(author):
    for number in range(4):
        author.user.shell.add_to_page.emit(CompareFigure(population=(f"Gone {number} " + "for good " * 6,)))
    author.settle()
    assert author.tab.status.text.count("for good") == 18
    height = author.tab.status.heightForWidth(author.tab.status.width())
    author.tab.zooms.box.activated.emit(author.tab.zooms.box.findText("200%"))
    assert author.tab.status.text == "Drawing…"
    assert author.tab.status.heightForWidth(author.tab.status.width()) == height > 25
    author.settle()
