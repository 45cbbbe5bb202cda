"""A drop-down list in which typing finds a marker or a detector."""

import re
from collections.abc import Sequence
from itertools import chain
from time import monotonic

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent, QPaintEvent
from PySide6.QtWidgets import QComboBox, QListView, QStyle, QStyleOptionComboBox, QStylePainter

_BETWEEN_WORDS = re.compile(r"[\s_:/(),-]+")
_ERASERS = (Qt.Key.Key_Backspace, Qt.Key.Key_Delete)
_COMMAND_KEYS = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier
_WIDEST_LIST = 800
_PAUSE_SECONDS = 1.0
"""The pause after which typing begins a new search."""


def best_match(texts: Sequence[str], typed: str) -> int | None:
    """Return the row that best matches what was typed: a whole name first, so CD3 comes before CD33.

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
    """A drop-down list with search. It has the keyboard only while open, or when Tab brings it there.

    A name that is too long for the box is shortened there, and whole in the list.
    """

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

    def paintEvent(self, event: QPaintEvent) -> None:
        option, style = QStyleOptionComboBox(), self.style()
        self.initStyleOption(option)
        box, field = QStyle.ComplexControl.CC_ComboBox, QStyle.SubControl.SC_ComboBoxEditField
        room = style.subControlRect(box, option, field, self).width()
        text = self.placeholderText() if self.currentIndex() < 0 else self.currentText().strip()
        option.currentText = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, room)
        with (painter := QStylePainter(self)):
            painter.drawComplexControl(box, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def showPopup(self) -> None:
        self._list.start_again()
        self._list.setMinimumWidth(min(self._list.sizeHintForColumn(0) + 30, _WIDEST_LIST))
        super().showPopup()

    def hidePopup(self) -> None:
        was_open = self._list.isVisible()
        super().hidePopup()
        if was_open:
            self.closed.emit()


def _keeps_from_shortcuts(event: QEvent) -> bool:
    """Claim a typed key for the list, so that the S of SSC takes no tool and Backspace deletes no gate."""
    if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride):
        return False
    plain = not event.modifiers() & _COMMAND_KEYS
    if typing := plain and (event.text().isalnum() or event.key() in _ERASERS):
        event.accept()
    return typing
