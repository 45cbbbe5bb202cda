"""Commits any cell or field that is still being edited, before a command reads the experiment."""

from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QAbstractItemView, QAbstractSpinBox, QApplication, QLineEdit, QWidget


def commit_editor(window: QWidget) -> None:
    """End the edit in any cell or field as a click elsewhere would. Shortcuts and menus leave it open."""
    editor = window.focusWidget()
    if not isinstance(editor, QLineEdit | QAbstractSpinBox):
        return
    viewport = editor.parentWidget()
    view = viewport.parentWidget() if viewport else None
    if isinstance(view, QAbstractItemView):
        view.setFocus()
    else:
        editor.clearFocus()
        editor.setFocus()
    # Lists pass a new name on through the event queue.
    QApplication.sendPostedEvents(None, QEvent.Type.MetaCall)
