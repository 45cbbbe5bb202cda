"""Real mouse events on the Compare and Plate tabs."""

import csv
import io

from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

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
    def choices(self):
        return self.pane.choices

    @property
    def live(self):
        """The figure in sight: the tab's, or else the pinned one."""
        return self.pane.live if self.pane else self.compare_tabs.pinned

    @property
    def canvas(self):
        return self.live.canvas

    @property
    def figure(self):
        return self.canvas.figure

    def settle(self):
        self.user.settle()
        self.user.wait_until(lambda: self.compare_tabs.is_current)
        self.user.settle()
        self.canvas.viewport().repaint()

    def click(self, widget, *point):
        QTest.mouseClick(widget, LEFT, PLAIN, *point)
        self.settle()

    def press(self, view):
        self.click(next(button for button in self.pane.switch.buttons if button.text().startswith(view)))

    def pick(self, picker, text):
        """The first choice that begins with this text."""
        texts = [picker.box.itemText(index).strip() for index in range(picker.box.count())]
        assert picker.isVisible()
        picker.box.activated.emit(next(at for at, each in enumerate(texts) if each.startswith(text)))
        self.settle()

    def popup(self, field):
        assert field.isVisible()
        field.box.showPopup()
        return QApplication.activePopupWidget()

    def choose(self, field, *texts):
        """An item of the menu that the field opens, by way of its submenus."""
        self._trigger(self.popup(field), texts)

    def option(self, *texts):
        self.choices.options_menu.aboutToShow.emit()
        self._trigger(self.choices.options_menu, texts)

    def save(self, text, path):
        self.user.answer(save_file=path)
        self._trigger(self.pane.outputs.save_menu, [text])

    def spot(self, name, handle=False):
        sample_id = next(entry.id for entry in self.document.experiment.samples if entry.name == name)
        return [s for s in self.canvas.spots if s.sample_id == sample_id and bool(s.handle) == handle][-1]

    def copied(self):
        return self.copied_tables()[0]

    def copied_tables(self):
        """The grid, and then the bars and the tests or fits."""
        self.click(self.pane.outputs.copy)
        tables = QGuiApplication.clipboard().text().split("\r\n\r\n")
        return [list(csv.DictReader(io.StringIO(each), delimiter="\t")) for each in tables]

    def saved(self, path, what="numbers"):
        self.save(f"Save the {what}", path)
        return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))

    def _trigger(self, menu, texts):
        actions = menu.actions()
        for text in texts:
            action = next(each for each in actions if each.text().startswith(text))
            assert action.isEnabled()
            assert action.isVisible()
            within = [each for each in menu.findChildren(type(menu)) if each.menuAction() is action]
            actions = within[0].actions() if within else []
        action.trigger()
        menu.close()
        self.user.shell.activateWindow()  # offscreen, no window manager gives the keyboard back
        self.settle()
