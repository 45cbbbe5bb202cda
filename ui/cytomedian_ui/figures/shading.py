"""Maps values to colours, and paints the colour bar."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QLineF, QRectF
from PySide6.QtGui import QColor, QLinearGradient, QPainter, QPen

from cytomedian.model.scales import Floats
from cytomedian_ui.drawing.density import colour_table
from cytomedian_ui.drawing.frame import Align, paint_text, text_width
from cytomedian_ui.drawing.relabelling import as_number
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.drawing.ticks import clear_places

TEXT = 11
"""The size of all text in the body of a figure, so that a page can print it in one size."""
KEY_HEIGHT = 27
_BAR, _LEAST_BAR, _BAR_HEIGHT, _GAP = 110, 70, 9, 8
BY_COLUMN, COLUMN_ENDS = ", scaled in each column", ((0, "0 (min)"), (1, "1 (max)"))
"""The end of a colour bar's title, and its ticks, when each column has a range of its own."""
_LIFT = 0.13
"""How far the dark theme's diverging colours are moved toward white."""


@dataclass(frozen=True, eq=False)
class Shading:
    """The colours of a table of values, and their colour bar."""

    levels: Floats
    """Rows x columns, from 0 to 1; NaN where there is no value."""
    diverging: bool
    title: str
    ticks: Sequence[tuple[float, str]]
    """Levels on the colour bar, with their labels. Where two would touch, the one at the end gives way."""
    method: str = ""
    """A legend's sentence on how values became colours, where the bar alone cannot say it."""
    range: "ColourRange | None" = None

    @property
    def key_width(self) -> float:
        return text_width([self.title], TEXT) + _GAP + _BAR

    def paint_key(self, painter: QPainter, theme: Theme, box: QRectF) -> None:
        """Paint the title and the colour bar. The bar is the first to give way if the box is narrow."""
        words = QRectF(box.left(), box.top(), box.width() - _GAP - _LEAST_BAR, _BAR_HEIGHT + 6)
        left = box.left() + paint_text(painter, words, self.title, theme.muted, TEXT) + _GAP
        bar = QRectF(left, box.top() + 3, min(_BAR, box.right() - left), _BAR_HEIGHT)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        for step in range(0, 256, 15):
            gradient.setColorAt(step / 255, _colours(theme, self.diverging)[step])
        painter.fillRect(bar, gradient)
        spans = [(left + level * bar.width(), text_width([text], TEXT)) for level, text in self.ticks]
        starts = clear_places(spans, (left - 3, bar.right() + 2))
        for (x, width), start, (_, text) in zip(spans, starts, self.ticks, strict=True):
            if start is not None:
                painter.setPen(QPen(QColor(theme.muted), 0.8))
                painter.drawLine(QLineF(x, bar.bottom(), x, bar.bottom() + 2.5))
                line = QRectF(start, bar.bottom() + 2, width, TEXT + 2)
                paint_text(painter, line, as_number(text), theme.muted, TEXT, Align.AlignCenter)

    def pixels(self, theme: Theme) -> NDArray[np.uint32]:
        """Return rows x columns of 0xAARRGGBB, with a neutral colour where there is no value."""
        known = ~np.isnan(self.levels)
        steps = np.rint(255 * np.where(known, self.levels, 0)).astype(np.intp)
        return np.where(known, _pixels(theme, self.diverging)[steps], np.uint32(QColor(theme.hover).rgb()))


@dataclass(frozen=True, eq=False)
class ColourRange:
    """The numbers that a shading's range was taken from, so that heatmaps can share one."""

    measure: Hashable
    """Equal for heatmaps whose colours should mean the same."""
    numbers: Floats
    coloured: Callable[[Floats], Shading]
    mixes_columns: bool
    """Whether a number has the same colour in any column."""

    def shading(self, others: Sequence["ColourRange"] = ()) -> Shading:
        """Return the colours, over a range that also holds the numbers of others of its measure."""
        rows, columns = self.numbers.shape
        more = [each.numbers for each in others if each.measure == self.measure and each is not self]
        if self.mixes_columns:
            more = [np.unique(each)[:, None].repeat(columns, axis=1) for each in more]
        whole = self.coloured(np.vstack([self.numbers, *more]))
        return replace(whole, levels=whole.levels[:rows], range=self)


@cache
def _pixels(theme: Theme, diverging: bool) -> NDArray[np.uint32]:
    return np.array([colour.rgb() for colour in _colours(theme, diverging)], np.uint32)


@cache
def _colours(theme: Theme, diverging: bool) -> list[QColor]:
    """Return a map's 256 colours. A diverging one is a grey near the ground's where nothing has changed."""
    name = ("CET-D4" if theme.is_dark else "CET-D1") if diverging else "viridis"
    table = colour_table(name)
    if diverging and theme.is_dark:  # Its middle is as dark as the ground, where it would pass for a blank.
        table = np.round(table + _LIFT * (255 - table)).astype(np.uint8)
    return [QColor(*rgb) for rgb in table.tolist()]
