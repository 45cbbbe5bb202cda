"""Drop-down lists and menus whose choices follow the experiment."""

from collections.abc import Callable, Iterable, Mapping
from typing import Generic, TypeVar

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtWidgets import QMenu, QWidget

from cytomedian_ui.window.widgets.chooser import Chooser
from cytomedian_ui.window.widgets.parts import label, row, tooltip

T = TypeVar("T")

_FRAME, _GAP, _WIDEST = 40, 7, 640


class _Box(Chooser):
    """A box as wide as its current choice."""

    def __init__(self) -> None:
        super().__init__()
        self.currentIndexChanged.connect(self.updateGeometry)

    def sizeHint(self) -> QSize:
        width = self.fontMetrics().horizontalAdvance(self.currentText().strip()) + _FRAME
        return QSize(min(max(width, 70), _WIDEST), super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()


class Field(QWidget):
    """A box after the word that joins it to the one before, so that a row of them reads as a sentence."""

    def __init__(self, box: _Box, name: str, word: str, tip: str) -> None:
        super().__init__()
        self.box, self.word = box, label(word, "muted")
        box.setAccessibleName(name)
        self.setToolTip(tip)
        self.setLayout(row(*([self.word] if word else []), box, spacing=6))

    def set_marked(self, marked: bool) -> None:
        """Tint the box, for a choice that must not be overlooked."""
        if bool(self.box.property("marked")) != marked:
            self.box.setProperty("marked", marked)
            self.box.style().polish(self.box)


class Picker(Field, Generic[T]):
    """One choice from a list."""

    def __init__(self, name: str, word: str, tip: str, pick: Callable[[T], None]) -> None:
        super().__init__(_Box(), name, word, tip)
        self._choices: list[tuple[T, str]] = []
        self.box.activated.connect(lambda index: pick(self._choices[index][0]))

    def display(self, choices: Mapping[T, str], value: T, tips: Iterable[str] = ()) -> None:
        if list(choices.items()) != self._choices:
            self._choices = list(choices.items())
            self.box.clear()
            self.box.addItems(list(choices.values()))
            for index, tip in enumerate(tips):
                self.box.setItemData(index, tooltip(tip), Qt.ItemDataRole.ToolTipRole)
        if not self.box.view().isVisible():
            self.box.setCurrentIndex(list(choices).index(value))


class _PopupBox(_Box):
    def __init__(self, make: Callable[[], QWidget]) -> None:
        super().__init__()
        self._make = make
        self.addItem("")

    def showPopup(self) -> None:
        popup, corner = self._make(), self.mapToGlobal(self.rect().bottomLeft())
        if isinstance(popup, QMenu):
            popup.popup(corner)
            return
        popup.adjustSize()
        room = self.screen().availableGeometry()
        popup.move(
            min(corner.x(), room.right() - popup.width()), min(corner.y(), room.bottom() - popup.height())
        )
        popup.show()


class PopupField(Field):
    """A field that looks like a `Picker`, but opens a menu or a panel that is made afresh each time."""

    def __init__(self, name: str, word: str, tip: str, make: Callable[[], QWidget]) -> None:
        super().__init__(_PopupBox(make), name, word, tip)

    def display(self, text: str) -> None:
        if text != self.box.itemText(0):
            self.box.setItemText(0, text)
            self.box.updateGeometry()


class Sentence(QWidget):
    """Fields that run on to a further line, as words do, so that none is cut short."""

    _parts: tuple[QWidget, ...] = ()

    def set_parts(self, *parts: QWidget) -> None:
        self._parts = parts
        for part in parts:
            part.setParent(self)

    def minimumSizeHint(self) -> QSize:
        return QSize(
            max((part.sizeHint().width() for part in self._parts if not part.isHidden()), default=0), 0
        )

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize, QEvent.Type.Show):
            self._place_parts()
        return super().event(event)

    def _place_parts(self) -> None:
        height, left, top = max((part.sizeHint().height() for part in self._parts), default=0), 0, 0
        for part in (each for each in self._parts if not each.isHidden()):
            width = part.sizeHint().width()
            if left and left + width > self.width():
                left, top = 0, top + height + _GAP
            part.setGeometry(left, top, width, height)
            left += width + _GAP
        self.setFixedHeight(top + height)
