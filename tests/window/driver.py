"""Works the window as a person would."""

from contextlib import contextmanager

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QApplication, QListWidgetItem, QPushButton, QTableWidgetItem, QTreeWidgetItem
from shiboken6 import createdByPython, getAllValidWrappers

from cytomedian_ui.window.features import build_window

PATIENCE = 180_000  # ms; the first test compiles the kernels


class Driver:
    def __init__(self, shell, qtbot):
        self.shell, self.qtbot, self.document = shell, qtbot, shell.document

    def wait_until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)

    def settle(self):
        """Wait until nothing is being read or computed for the current sample."""
        for _ in range(3):  # an edit in place reaches the document through several queued calls
            QApplication.processEvents()
        shell = self.shell
        self.wait_until(
            lambda: not shell.tasks.running and shell.current_sample.is_current and shell.requests.is_current
        )

    def open(self, *paths):
        self.shell.open(paths)
        self.settle()

    def answer(self, **answers):
        """Decide what dialogs return, as in answer(save_file=path, choose="Save")."""
        for dialog, answer in answers.items():
            setattr(self.shell.dialogs, dialog, lambda *_, answer=answer, **__: answer)

    def action(self, text):
        """The menu item that begins with this text."""
        found = [a for a in self.shell.findChildren(QAction) if a.text().replace("&", "").startswith(text)]
        assert found, f"no menu item {text}"
        return min(found, key=lambda action: len(action.text()))

    def choose(self, text):
        action = self.action(text)
        assert action.isEnabled(), f"{text} is disabled"
        action.trigger()
        self.settle()

    def press(self, text):
        """Click a button of a message, or else of the window."""
        holders = (*self.shell.messages.banners, self.shell.tabs)
        buttons = (each for holder in holders for each in holder.findChildren(QPushButton))
        next(each for each in buttons if each.text().startswith(text)).click()
        self.settle()

    @property
    def messages(self):
        return "\n".join(
            line for banner in self.shell.messages.banners for line in (banner.text, *banner.details)
        )


def _items_made_by_qt():
    """Such as a tree's headerItem() or invisibleRootItem(). PySide is never told when Qt deletes them."""
    kinds = (QListWidgetItem, QTableWidgetItem, QTreeWidgetItem)
    return [each for each in getAllValidWrappers() if isinstance(each, kinds) and not createdByPython(each)]


@contextmanager
def sitting_at(home, qtbot):
    """A window of 1366 x 768, with its settings and recovery files in `home`."""
    shell = build_window(home)
    shell.resize(1366, 768)
    with qtbot.waitActive(shell):
        shell.show()
        shell.activateWindow()
    qtbot.wait(1)
    try:
        yield Driver(shell, qtbot)
        assert not _items_made_by_qt(), "their wrappers go stale, and can crash a later window"
    finally:
        shell.close_guards.clear()
        shell.close()
        shell.deleteLater()
        qtbot.wait(1)
