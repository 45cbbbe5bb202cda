import pytest
from pypdf import PdfReader
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest

from cytomedian.model.compare_figures import CompareFigure
from cytomedian.model.gates import GateSet
from cytomedian.model.plots import Strategy
from cytomedian_ui.window.pages.feature import Figures
from tests.figures.pages.reading import words
from tests.report.plates import above, tagged_plate

LEFT = Qt.MouseButton.LeftButton


class Author:
    """Someone at the Figures tab, with a strategy and a heatmap on the page."""

    def __init__(self, user, folder):
        self.user, self.document = user, user.document
        user.document.reset(tagged_plate(folder))
        for content in (Strategy(user.document.sample_id), CompareFigure()):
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
    QTest.mouseDClick(canvas, LEFT, pos=canvas.box_of(1).center().toPoint())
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
    assert "Tailored to this sample: Large" in author.canvas.preview.drawing.legend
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
    assert all(name in words(PdfReader(tmp_path / "heat.pdf").pages[0]) for name in ("A1", "B2", "PE-A"))
