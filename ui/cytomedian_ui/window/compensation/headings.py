"""Tables whose rows and columns are channels, named by marker and detector and never broken in mid-word."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QAbstractTableModel, QEvent, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QColor, QKeyEvent, QKeySequence, QPainter, QPen
from PySide6.QtWidgets import (
    QFrame,
    QHeaderView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
)

from cytomedian.model.channels import Channel
from cytomedian_ui.drawing.frame import text_width
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.widgets.parts import tooltip

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole

_TEXT_SIZE = 11
_LONGEST_LINE, _MOST_LINES = 12, 3
_WIDEST_COLUMN, _WIDEST_ROW_HEADING = 150, 190


@dataclass(frozen=True, slots=True)
class ChannelHeading:
    marker: str
    """The marker's name. Empty if there is none."""
    name: str

    @classmethod
    def of(cls, channel: Channel) -> "ChannelHeading":
        return cls("" if channel.antigen == channel.name else channel.antigen, channel.name)

    @property
    def line(self) -> str:
        return f"{self.marker} · {self.name}" if self.marker else self.name

    @property
    def lines(self) -> list[str]:
        """The heading's lines, with the marker above the name. They break at spaces and hyphens."""
        parts = [part for part in (self.marker, self.name) if part]
        wrapped = [
            line for part in parts for line in textwrap.wrap(part, _LONGEST_LINE, break_long_words=False)
        ]
        return wrapped if len(wrapped) <= _MOST_LINES else parts


def headings_of(names: Sequence[str], channels: Sequence[Channel]) -> tuple[ChannelHeading, ...]:
    known = {channel.name: channel for channel in channels}
    return tuple(
        ChannelHeading.of(known[name]) if name in known else ChannelHeading("", name) for name in names
    )


class HeadedModel(QAbstractTableModel):
    """The headings of a table. A subclass gives its cells."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: tuple[ChannelHeading, ...] = ()
        self.columns: tuple[ChannelHeading, ...] = ()

    def show_headings(
        self,
        rows: tuple[ChannelHeading, ...],
        columns: tuple[ChannelHeading, ...],
        changed: Sequence[int] | None = None,
    ) -> None:
        """Set the headings and refresh the `changed` rows, or all. The selection stays with its channels."""
        same = [each.name for each in (*rows, *columns)] == [
            each.name for each in (*self.rows, *self.columns)
        ]
        if not same or len(rows) != len(self.rows):
            self.beginResetModel()
            self.rows, self.columns = rows, columns
            self.endResetModel()
        elif rows and columns:
            if (rows, columns) != (self.rows, self.columns):
                self.rows, self.columns = rows, columns
                self.headerDataChanged.emit(Qt.Orientation.Vertical, 0, len(rows) - 1)
                self.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, len(columns) - 1)
            if changed := range(len(rows)) if changed is None else changed:
                self.dataChanged.emit(self.index(changed[0], 0), self.index(changed[-1], len(columns) - 1))

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Index | None = None) -> int:
        return len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> object:
        across = orientation == Qt.Orientation.Horizontal
        headings = self.columns if across else self.rows
        if role not in (Role.DisplayRole, Role.ToolTipRole) or section >= len(headings):
            return None
        if role == Role.ToolTipRole:
            return tooltip(headings[section].line)
        return "\n".join(headings[section].lines) if across else headings[section].line


class HeadedTable(QTableView):
    """A table whose columns share the width, and scroll rather than be narrower than their headings."""

    def __init__(self, model: HeadedModel, name: str, narrowest: int = 60) -> None:
        super().__init__(cornerButtonEnabled=False)
        self._headed, self._narrowest = model, narrowest
        self.keys: dict[QKeySequence.StandardKey, Callable[[], object]] = {}
        """What Copy or Paste does here, in place of the window's command."""
        self.setModel(model)
        self.setAccessibleName(name)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setItemDelegate(OutlinedCell(self))
        self.setCornerWidget(QFrame())
        self.setStyleSheet(
            f"QHeaderView {{ font-size: {_TEXT_SIZE}px; }} QHeaderView::section {{ padding: 1px 3px; }}"
        )
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        across, down = self.horizontalHeader(), self.verticalHeader()
        for header in (across, down):
            header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
            header.setHighlightSections(False)
        down.setTextElideMode(Qt.TextElideMode.ElideRight)
        down.setMinimumSectionSize(21)
        down.setMaximumWidth(_WIDEST_ROW_HEADING)
        model.modelReset.connect(self._fit_headings)
        model.headerDataChanged.connect(self._fit_headings)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and (key := next(filter(event.matches, self.keys), None)):
            if event.type() == QEvent.Type.KeyPress:
                self.keys[key]()
            event.accept()
            return True
        return super().event(event)

    def _fit_headings(self) -> None:
        widest = text_width((line for each in self._headed.columns for line in each.lines), _TEXT_SIZE) + 8
        self.horizontalHeader().setMinimumSectionSize(int(max(self._narrowest, min(widest, _WIDEST_COLUMN))))


class OutlinedCell(QStyledItemDelegate):
    """Outlines the selected cell, since a fill would read as one more shade."""

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        self.paint_cell(painter, option, index)
        if option.state & QStyle.StateFlag.State_Selected:
            painter.save()
            painter.setPen(QPen(QColor(current_theme().text), 2))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(option.rect.adjusted(1, 1, -1, -1))
            painter.restore()

    def paint_cell(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        plain = QStyleOptionViewItem(option)
        plain.state &= ~(QStyle.StateFlag.State_Selected | QStyle.StateFlag.State_HasFocus)
        super().paint(painter, plain, index)
