"""A drop-down list in which typing finds a marker or a detector."""

import re
from collections.abc import Sequence
from itertools import chain
from time import monotonic

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QComboBox, QListView

_BETWEEN_WORDS = re.compile(r"[\s_:/(),-]+")
_ERASERS = (Qt.Key.Key_Backspace, Qt.Key.Key_Delete)
_COMMAND_KEYS = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
_PAUSE_SECONDS = 1.0
"""After this, typing begins a new search."""


def best_match(texts: Sequence[str], typed: str) -> int | None:
    """A whole name comes before the beginning of one, so that CD3 finds CD3 rather than CD33.

    A name is a marker or a detector, or else a word of one, as CD3 is of "BV785 - CD3".
    """
    typed = typed.strip().casefold()
    parts = [(row, part) for row, text in enumerate(texts) for part in text.casefold().split(" · ")]
    names = parts + [(row, word) for row, part in parts for word in _BETWEEN_WORDS.split(part)]
    whole = (row for row, name in names if name == typed)
    begun = (row for row, name in names if name.startswith(typed))
    within = (row for row, part in parts if typed in part)
    return next(chain(whole, begun, within), None) if typed else None


class _List(QListView):
    def __init__(self) -> None:
        super().__init__()
        self._typed, self._last = "", 0.0

    def keyboardSearch(self, search: str) -> None:
        model, now = self.model(), monotonic()
        self._typed, self._last = (self._typed if now - self._last < _PAUSE_SECONDS else "") + search, now
        texts = [str(model.index(row, 0).data()) for row in range(model.rowCount())]
        if (row := best_match(texts, self._typed)) is not None:
            self.setCurrentIndex(model.index(row, 0))

    def event(self, event: QEvent) -> bool:
        return _keeps_from_shortcuts(event) or super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _ERASERS:
            self._typed = self._typed[:-1]
            self.keyboardSearch("")
        else:
            super().keyPressEvent(event)

    def start_again(self) -> None:
        self._typed = ""


class Chooser(QComboBox):
    """It has the keyboard while its list is open, or when Tab brings it there. A click does not keep it."""

    closed = Signal()
    """The list has been put away."""

    def __init__(self) -> None:
        super().__init__()
        self._list = _List()
        self.setView(self._list)
        self.setMaxVisibleItems(24)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def event(self, event: QEvent) -> bool:
        return _keeps_from_shortcuts(event) or super().event(event)

    def showPopup(self) -> None:
        self._list.start_again()
        super().showPopup()

    def hidePopup(self) -> None:
        was_open = self._list.isVisible()
        super().hidePopup()
        if was_open:
            self.closed.emit()


def _keeps_from_shortcuts(event: QEvent) -> bool:
    """The S of SSC must not take the split tool, nor Backspace delete a gate."""
    if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride):
        return False
    plain = not event.modifiers() & _COMMAND_KEYS
    if typing := plain and (event.text().isalnum() or event.key() in _ERASERS):
        event.accept()
    return typing
