"""Captioned drop-down lists whose choices follow the experiment."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from PySide6.QtCore import QSize, Signal
from PySide6.QtWidgets import QComboBox, QWidget

from cytomedian_ui.window.widgets import label, row

T = TypeVar("T")


class _Box(QComboBox):
    """As wide as its choices within reason, and never the reason why the window cannot shrink."""

    def sizeHint(self) -> QSize:
        return super().sizeHint().boundedTo(QSize(210, 99))

    def minimumSizeHint(self) -> QSize:
        return super().minimumSizeHint().boundedTo(QSize(56, 99))

    def showPopup(self) -> None:
        self.view().setMinimumWidth(min(self.view().sizeHintForColumn(0) + 30, 600))
        super().showPopup()


class Field(QWidget):
    picked = Signal()
    """Only by the user."""

    def __init__(self, caption: str, tip: str) -> None:
        super().__init__()
        self.box = _Box(maxVisibleItems=24, sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.box.setAccessibleName(caption)
        self.setToolTip(tip)
        self.setLayout(row(label(caption, "muted"), self.box, spacing=5))


class Picker(Field, Generic[T]):
    def __init__(self, caption: str, tip: str) -> None:
        super().__init__(caption, tip)
        self.wanted: list[T] = []
        """What the user picked last, if anything. It holds whenever it is on offer."""
        self._choices: list[tuple[T, str]] = []
        self.box.activated.connect(self._pick)

    def offer(self, choices: Mapping[T, str]) -> T:
        """Returns the user's choice, or else the first."""
        value = next(each for each in (*self.wanted, *choices) if each in choices)
        self.display(choices, value)
        return value

    def display(self, choices: Mapping[T, str], value: T) -> None:
        """For a choice that is kept elsewhere."""
        if list(choices.items()) != self._choices:
            self._choices = list(choices.items())
            self.box.clear()
            self.box.addItems(list(choices.values()))
        if (
            self.box.currentIndex() != (index := list(choices).index(value))
            and not self.box.view().isVisible()
        ):
            self.box.setCurrentIndex(index)

    def _pick(self, index: int) -> None:
        self.wanted = [self._choices[index][0]]
        self.picked.emit()
