"""Real mouse events on the Compare and Plate tabs."""

import csv
import io

from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest

from cytomedian_ui.window.compare.feature import Compare
from tests.window.hands import LEFT, PLAIN


class Comparing:
    def __init__(self, user):
        self.user, self.document, self.tabs = user, user.document, user.shell.tabs

    def go(self, tab):
        index = [self.tabs.tabText(index) for index in range(self.tabs.count())].index(tab)
        self.click(self.tabs.tabBar(), self.tabs.tabBar().tabRect(index).center())

    @property
    def compare_tabs(self):
        return self.user.shell.feature(Compare).compare_tabs

    @property
    def pane(self):
        return self.compare_tabs.pane

    @property
    def figure(self):
        return self.pane.canvas.figure

    def settle(self):
        self.user.wait_until(
            lambda: self.compare_tabs.is_current and self.user.shell.current_sample.is_current
        )
        self.user.settle()
        if self.pane is not None:
            self.pane.canvas.viewport().repaint()

    def click(self, widget, *point):
        QTest.mouseClick(widget, LEFT, PLAIN, *point)
        self.settle()

    def press(self, text):
        buttons = [*self.pane.switch.buttons, *self.pane.relative_bar.measures.buttons]
        self.click(next(button for button in buttons if button.text().startswith(text)))

    def pick(self, picker, text):
        texts = [picker.box.itemText(index).strip() for index in range(picker.box.count())]
        assert picker.isVisible()
        picker.box.activated.emit(texts.index(text))
        self.settle()

    def spot(self, name, handle=False):
        sample_id = next(entry.id for entry in self.document.experiment.samples if entry.name == name)
        return [s for s in self.pane.canvas.spots if s.sample_id == sample_id and bool(s.handle) == handle][
            -1
        ]

    def copied(self):
        self.click(self.pane.copy)
        return list(csv.DictReader(io.StringIO(QGuiApplication.clipboard().text()), delimiter="\t"))
