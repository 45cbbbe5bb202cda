"""The matrix as a table of percentages, shaded by size."""

import textwrap
from collections.abc import Mapping

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QFont, QPainter, QPen
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionViewItem

from cytomedian.model.compensation import Matrix
from cytomedian_ui.drawing.theme import current_theme, tint
from cytomedian_ui.window.widgets.parts import tooltip

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole

_ROUNDING = 1e-6
"""Other programs save the file's matrix with fewer digits, which is no edit."""


def percent(fraction: float) -> str:
    return f"{100 * fraction:.2f}".replace("-", "−")


class MatrixModel(QAbstractTableModel):
    """A row per fluorochrome and a column per detector. It only reports what is typed."""

    typed = Signal(int, int, str)

    def __init__(self) -> None:
        super().__init__()
        self.matrix: Matrix | None = None
        self._original: Matrix | None = None
        self._labels: Mapping[str, str] = {}

    def show(self, matrix: Matrix | None, original: Matrix | None, labels: Mapping[str, str]) -> None:
        """Cells that differ from `original` are marked. The selection stays while the channels do."""
        original = original if _channels(original) == _channels(matrix) else None
        if (matrix, original, labels) == (self.matrix, self._original, self._labels):
            return
        if matrix is None or _channels(matrix) != _channels(self.matrix):
            self.beginResetModel()
            self.matrix, self._original, self._labels = matrix, original, labels
            self.endResetModel()
        else:
            self.matrix, self._original, self._labels = matrix, original, labels
            self.headerDataChanged.emit(Qt.Orientation.Vertical, 0, self.rowCount() - 1)
            self.dataChanged.emit(self.index(0, 0), self.index(self.rowCount() - 1, self.columnCount() - 1))

    def is_own_detector(self, row: int, column: int) -> bool:
        return self.matrix is not None and self.matrix.fluorochromes[row] == self.matrix.detectors[column]

    def rowCount(self, parent: Index | None = None) -> int:
        return 0 if self.matrix is None else len(self.matrix.fluorochromes)

    def columnCount(self, parent: Index | None = None) -> int:
        return 0 if self.matrix is None else len(self.matrix.detectors)

    def flags(self, index: Index) -> Qt.ItemFlag:
        flags = super().flags(index)
        fixed = not index.isValid() or self.is_own_detector(index.row(), index.column())
        return flags if fixed else flags | Qt.ItemFlag.ItemIsEditable

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> object:
        if self.matrix is None or role not in (Role.DisplayRole, Role.ToolTipRole):
            return None
        across = orientation == Qt.Orientation.Horizontal
        name = (self.matrix.detectors if across else self.matrix.fluorochromes)[section]
        full = self._labels.get(name, name)
        if role == Role.ToolTipRole:
            return tooltip(full)
        return "\n".join(textwrap.wrap(name, 11)) if across else full

    def data(self, index: Index, role: int = Role.DisplayRole) -> object:
        if self.matrix is None or not index.isValid():
            return None
        row, column, theme = index.row(), index.column(), current_theme()
        value, own = self.matrix.rows[row][column], self.is_own_detector(row, column)
        was = value if self._original is None else self._original.rows[row][column]
        edited = abs(value - was) > _ROUNDING
        match role:
            case Role.DisplayRole:
                return percent(value)
            case Role.EditRole:
                return _editable(value)
            case Role.TextAlignmentRole:
                return Qt.AlignmentFlag.AlignCenter
            case Role.ForegroundRole if own or edited or not value:
                return QColor(theme.median if edited else theme.muted)
            case Role.BackgroundRole if own:
                return QColor(theme.hover)
            case Role.BackgroundRole:
                return tint(theme.accent if value > 0 else theme.error, 0.55 * min(abs(value), 1.0) ** 0.5)
            case Role.FontRole if edited:
                font = QFont()
                font.setBold(True)
                return font
            case Role.ToolTipRole:
                into = f"{self.matrix.fluorochromes[row]} into {self.matrix.detectors[column]}"
                return tooltip(f"{into}: {percent(value)}%", f"The file has {percent(was)}%" * edited)
        return None

    def setData(self, index: Index, value: object, role: int = Role.EditRole) -> bool:
        # Leaving an editor untouched must not round the value to the digits that it showed.
        if role == Role.EditRole and value != self.data(index, Role.EditRole):
            self.typed.emit(index.row(), index.column(), str(value))
        return True


class OutlinedCell(QStyledItemDelegate):
    """The selected cell gets an outline, since a fill would read as one more shade."""

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        plain = QStyleOptionViewItem(option)
        plain.state &= ~(QStyle.StateFlag.State_Selected | QStyle.StateFlag.State_HasFocus)
        super().paint(painter, plain, index)
        if option.state & QStyle.StateFlag.State_Selected:
            painter.save()
            painter.setPen(QPen(QColor(current_theme().text), 2))
            painter.drawRect(option.rect.adjusted(1, 1, -1, -1))
            painter.restore()


def _editable(fraction: float) -> str:
    return f"{100 * fraction:.6g}"


def _channels(matrix: Matrix | None) -> object:
    return None if matrix is None else (matrix.fluorochromes, matrix.detectors)
