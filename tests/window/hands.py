"""Real mouse and key events on the Gate tab, aimed in data units."""

import csv

import numpy as np
import PySide6
from PySide6.QtCore import QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from cytomedian_ui.window.cards.feature import Cards
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.widgets.forms import Form

LEFT = Qt.MouseButton.LeftButton
PLAIN = Qt.KeyboardModifier.NoModifier


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


class Hands:
    def __init__(self, user):
        self.user, self.document = user, user.document
        self.gating, self.cards = user.shell.feature(Gating), user.shell.feature(Cards)
        self.plot, self.tree = self.gating.plot, self.gating.tree

    def pixel(self, point):
        """A point in data units; on a histogram its y is ignored."""
        if isinstance(point, QPoint):
            return point
        at = [
            float(axis.scale.forward(value))
            for axis, value in zip(self.gating.navigation.view, point, strict=False)
        ]
        return self.plot.frame.pixel((*at, 0.5)[:2]).toPoint()

    def position(self, point):
        """Where on the axes a click at this point really lands."""
        return self.plot.frame.position(self.pixel(point).toPointF())

    def press(self, point):
        QTest.mousePress(self.plot, LEFT, PLAIN, self.pixel(point))

    def move(self, point):
        QTest.mouseMove(self.plot, self.pixel(point))
        self.user.settle()

    def release(self, point):
        QTest.mouseRelease(self.plot, LEFT, PLAIN, self.pixel(point))
        self.user.settle()

    def click(self, point):
        self.press(point)
        self.release(point)

    def double_click(self, point):
        QTest.mouseDClick(self.plot, LEFT, PLAIN, self.pixel(point))
        self.user.settle()

    def drag(self, start, end):
        self.press(start)
        self.move(end)
        self.release(end)

    def key(self, key, modifiers=PLAIN):
        QTest.keyClick(QApplication.focusWidget() or self.plot, key, modifiers)
        self.user.qtbot.wait(1)
        self.user.settle()

    def draw(self, tool, *points, name=""):
        self.user.choose(f"{tool} gate")
        if tool == "Polygon":
            for point in (*points, points[0]):
                self.click(point)
        else:
            self.drag(points[0], points[-1])
        if tool not in ("Quadrant", "Split"):
            QTest.keyClicks(QApplication.focusWidget(), name)
            self.key(Qt.Key.Key_Return)
        return self.gate

    def axes(self, x, y="Histogram"):
        for box, text in zip(self.gating.panel.axes, (x, y), strict=True):
            index = box.findText(text, Qt.MatchFlag.MatchStartsWith)
            assert index >= 0, f"no channel {text}"
            box.activated.emit(index)
        self.user.settle()

    def select(self, path):
        item = self.tree.item_of(self.document.gates.find(path))
        self.tree.scrollToItem(item)
        QTest.mouseClick(self.tree.viewport(), LEFT, PLAIN, self.tree.visualItemRect(item).center())
        self.user.settle()

    def enter(self):
        QTest.mouseClick(self.gating.panel.enter, LEFT)
        self.user.settle()

    def drop(self, path):
        dropped, copy = QMimeData(), Qt.DropAction.CopyAction
        dropped.setUrls([QUrl.fromLocalFile(path)])
        entry = QPointF(9, 9) if PySide6.__version_info__ >= (6, 12) else QPoint(9, 9)
        for kind, point in ((QDragEnterEvent, entry), (QDropEvent, QPointF(9, 9))):
            QApplication.sendEvent(self.user.shell, kind(point, copy, dropped, LEFT, PLAIN))
        self.user.settle()

    def export(self, path, wide=False):
        self.user.choose("Export the report")
        form = self.form
        form.path.setText(str(path))
        QTest.mouseClick(form.shape.buttons[wide], LEFT)
        self.submit()
        return read_csv(path) if path.suffix == ".csv" else None

    def submit(self):
        QTest.mouseClick(self.form.confirm, LEFT)
        self.user.shell.activateWindow()
        self.user.qtbot.wait(1)
        self.user.settle()

    @property
    def form(self):
        return next(form for form in self.user.shell.findChildren(Form) if form.isVisible())

    @property
    def gate(self):
        return self.gating.editor.gate

    @property
    def reading(self):
        return self.cards.readings.reading

    @property
    def shown(self):
        """The medians on the cards, by channel."""
        return {card.channel.name: card.median for card in self.cards.panel.grid.cards}

    def assert_shows(self, events, names, mask):
        """The cards, the tree and the status bar all agree with numpy on these events."""
        assert self.reading.summary.events == mask.sum()
        assert self.tree.item_of(self.document.population).text(2) == f"{mask.sum():,}"
        assert self.cards.status.line.text.startswith(f"{mask.sum():,} of {mask.size:,}")
        for name, column in zip(names, np.asarray(events, np.float64)[mask].T, strict=True):
            median = self.shown[name]
            assert median.low <= np.median(column) <= median.high if mask.any() else np.isnan(median.value)
            assert median.low == median.high or not (self.document.exact and mask.any())
