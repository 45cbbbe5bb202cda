"""A table of numbers between channels, shaded by size, which copies as it is shown."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QKeySequence

from cytomedian.formats.tables.escaping import as_text
from cytomedian.model.scales import Floats
from cytomedian_ui.drawing.numbers import format_decimals
from cytomedian_ui.drawing.theme import current_theme, tint
from cytomedian_ui.window.compensation.headings import ChannelHeading, HeadedModel, HeadedTable, Index, Role
from cytomedian_ui.window.widgets.parts import copy_text, tooltip


class NumbersModel(HeadedModel):
    def __init__(self) -> None:
        super().__init__()
        self.values: Floats = np.zeros((0, 0))
        self._shades: Floats = self.values

    def show(
        self,
        rows: tuple[ChannelHeading, ...],
        columns: tuple[ChannelHeading, ...],
        values: Floats,
        shades: Floats,
    ) -> None:
        """Show the values, with `shades` from 0 to 1. A NaN is a blank cell."""
        self.values, self._shades = values, shades
        self.show_headings(rows, columns)

    def data(self, index: Index, role: int = Role.DisplayRole) -> object:
        row, column, theme = index.row(), index.column(), current_theme()
        if not index.isValid() or np.isnan(value := float(self.values[row, column])):
            return QColor(theme.hover) if role == Role.BackgroundRole else None
        match role:
            case Role.DisplayRole:
                return format_decimals(value)
            case Role.TextAlignmentRole:
                return Qt.AlignmentFlag.AlignCenter
            case Role.BackgroundRole:
                return tint(theme.median, 0.55 * float(self._shades[row, column]))
            case Role.ToolTipRole:
                return tooltip(f"{self.rows[row].line} and {self.columns[column].line}: {value:.4g}")
        return None


class NumbersTable(HeadedTable):
    def __init__(self, name: str) -> None:
        model = NumbersModel()
        super().__init__(model, name, narrowest=48)
        self.numbers = model
        self.keys[QKeySequence.StandardKey.Copy] = self._copy

    def _copy(self) -> None:
        model = self.numbers
        lines = [["", *(as_text(each.line) for each in model.columns)]]
        for heading, values in zip(model.rows, model.values.tolist(), strict=True):
            lines.append([as_text(heading.line), *("" if np.isnan(each) else repr(each) for each in values)])
        copy_text("\n".join("\t".join(line) for line in lines))
