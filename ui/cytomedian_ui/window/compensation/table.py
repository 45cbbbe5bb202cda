"""The matrix as a table of percentages, shaded by size."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QFont

from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix
from cytomedian_ui.drawing.numbers import format_decimals
from cytomedian_ui.drawing.theme import current_theme, tint
from cytomedian_ui.window.compensation.headings import HeadedModel, Index, Role, headings_of
from cytomedian_ui.window.widgets.numbers import number_text
from cytomedian_ui.window.widgets.parts import tooltip

_ROUNDING = 1e-6
"""The largest difference that is no edit, since other programs save a matrix with fewer digits."""


def percent(fraction: float) -> str:
    return format_decimals(100 * fraction)


def spillover_shade(fraction: float) -> QColor:
    theme = current_theme()
    return tint(theme.accent if fraction > 0 else theme.error, 0.55 * min(abs(fraction), 1.0) ** 0.5)


def largest_spillover(matrix: Matrix) -> tuple[int, int]:
    """Return the row and the column of the cell to start at, which is no fluorochrome's own."""
    sizes = np.abs(matrix.rows)
    return divmod(int(np.where(sizes == 1, -1, sizes).argmax()), len(matrix.detectors))


class MatrixModel(HeadedModel):
    """A row per fluorochrome and a column per detector. It only reports what is typed."""

    typed = Signal(object, str)
    """The names of the row and the column, and the text."""

    def __init__(self) -> None:
        super().__init__()
        self.matrix: Matrix | None = None
        self._original: Matrix | None = None
        self._channels: Sequence[Channel] = ()

    def show(self, matrix: Matrix | None, original: Matrix | None, channels: Sequence[Channel]) -> None:
        """Show a matrix, marking the cells that differ from `original`."""
        original = original if _names(original) == _names(matrix) else None
        if (matrix, original, channels) != (self.matrix, self._original, self._channels):
            self.matrix, self._original, self._channels = matrix, original, channels
            rows, columns = (headings_of(names, channels) for names in _names(matrix))
            self.show_headings(rows, columns)

    def pair_at(self, index: Index) -> tuple[str, str] | None:
        """Return the names of a cell's row and column, or None on a fluorochrome's own detector."""
        if not index.isValid() or self.rows[index.row()].name == self.columns[index.column()].name:
            return None
        return self.rows[index.row()].name, self.columns[index.column()].name

    def flags(self, index: Index) -> Qt.ItemFlag:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsEditable if self.pair_at(index) else flags

    def data(self, index: Index, role: int = Role.DisplayRole) -> object:
        if self.matrix is None or not index.isValid():
            return None
        row, column, theme = index.row(), index.column(), current_theme()
        value, own = self.matrix.rows[row][column], self.pair_at(index) is None
        was = value if self._original is None else self._original.rows[row][column]
        edited = abs(value - was) > _ROUNDING
        match role:
            case Role.DisplayRole:
                return percent(value)
            case Role.EditRole:
                return number_text(100 * value, 6)
            case Role.TextAlignmentRole:
                return Qt.AlignmentFlag.AlignCenter
            case Role.ForegroundRole if own or edited or not value:
                return QColor(theme.median if edited else theme.muted)
            case Role.BackgroundRole:
                return QColor(theme.hover) if own else spillover_shade(value)
            case Role.FontRole if edited:
                font = QFont()
                font.setBold(True)
                return font
            case Role.ToolTipRole:
                into = f"{self.rows[row].line} into {self.columns[column].line}"
                return tooltip(f"{into}: {percent(value)}%", f"It was {percent(was)}%" if edited else "")
        return None

    def setData(self, index: Index, value: object, role: int = Role.EditRole) -> bool:
        # Leaving an editor untouched must not round the value to the digits that it showed.
        if role == Role.EditRole and value != self.data(index, Role.EditRole):
            self.typed.emit(self.pair_at(index), str(value))
        return True


def _names(matrix: Matrix | None) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return ((), ()) if matrix is None else (matrix.fluorochromes, matrix.detectors)
