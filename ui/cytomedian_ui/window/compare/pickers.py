"""Captioned drop-down lists whose choices follow the experiment."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QPaintEvent
from PySide6.QtWidgets import QStyle, QStyleOptionComboBox, QStylePainter, QWidget

from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.parts import label, row

T = TypeVar("T")

_FRAME = 40


class _Box(Chooser):
    """As wide as its current choice, which it shows without the indent that it has in the list."""

    def __init__(self) -> None:
        super().__init__()
        self.currentIndexChanged.connect(self.updateGeometry)

    def sizeHint(self) -> QSize:
        width = self.fontMetrics().horizontalAdvance(self.currentText().strip()) + _FRAME
        return QSize(min(max(width, 70), 240), super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        """In a tight row the long choices give way, and the short ones stay whole."""
        return self.sizeHint().boundedTo(QSize(110, 99))

    def paintEvent(self, event: QPaintEvent) -> None:
        option, room = QStyleOptionComboBox(), self.width() - _FRAME + 4
        self.initStyleOption(option)
        option.currentText = self.fontMetrics().elidedText(
            self.currentText().strip(), Qt.TextElideMode.ElideRight, room
        )
        with (painter := QStylePainter(self)):
            painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def showPopup(self) -> None:
        self.view().setMinimumWidth(min(self.view().sizeHintForColumn(0) + 30, 600))
        super().showPopup()


class Field(QWidget):
    picked = Signal()
    """Only by the user."""

    def __init__(self, caption: str, tip: str) -> None:
        super().__init__()
        self.box = _Box()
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
