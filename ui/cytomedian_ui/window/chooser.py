"""A drop-down list in which typing finds a marker or a detector."""

from collections.abc import Sequence
from time import monotonic

from PySide6.QtWidgets import QComboBox, QListView

_PAUSE_SECONDS = 1.0
"""After this, typing begins a new search."""


def best_match(texts: Sequence[str], typed: str) -> int | None:
    """A whole name comes before the beginning of one, so that CD3 finds CD3 rather than CD33."""
    typed = typed.strip().casefold()
    names = [(row, name) for row, text in enumerate(texts) for name in text.casefold().split(" · ")]
    whole = (row for row, name in names if name == typed)
    begun = (row for row, name in names if name.startswith(typed))
    return next(whole, next(begun, None)) if typed else None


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

    def start_again(self) -> None:
        self._typed = ""


class Chooser(QComboBox):
    def __init__(self) -> None:
        super().__init__()
        self._list = _List()
        self.setView(self._list)
        self.setMaxVisibleItems(24)

    def showPopup(self) -> None:
        self._list.start_again()
        super().showPopup()
