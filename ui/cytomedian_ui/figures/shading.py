"""From values to colours, and the key that says how."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QLinearGradient, QPainter

from cytomedian.model.scales import Floats
from cytomedian_ui.drawing.density import colour_table
from cytomedian_ui.drawing.frame import paint_text, text_width
from cytomedian_ui.drawing.theme import Theme

TEXT = 11
"""The size of all text in the body of a figure, so that a page can print it in one size."""
_BAR = 90


@dataclass(frozen=True, eq=False)
class Shading:
    levels: Floats
    """Rows x columns, from 0 to 1; NaN where there is no value."""
    diverging: bool
    low: str
    high: str
    """The words at the two ends of the key."""

    @property
    def key_width(self) -> float:
        return text_width([self.low], TEXT) + _BAR + text_width([self.high], TEXT) + 12

    def paint_key(self, painter: QPainter, theme: Theme, box: QRectF) -> None:
        """The bar gives way if the box is narrow."""
        left = box.left() + paint_text(painter, box, self.low, theme.muted, TEXT) + 6
        bar = QRectF(left, box.center().y() - 4.5, max(_BAR - max(self.key_width - box.width(), 0), 16), 9)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        for step in range(0, 256, 15):
            gradient.setColorAt(step / 255, _colours(theme, self.diverging)[step])
        painter.fillRect(bar, gradient)
        paint_text(painter, box.adjusted(bar.right() + 6 - box.left(), 0, 0, 0), self.high, theme.muted, TEXT)

    def pixels(self, theme: Theme) -> NDArray[np.uint32]:
        """Rows x columns of 0xAARRGGBB, with a neutral colour where there is no value."""
        known = ~np.isnan(self.levels)
        steps = np.rint(255 * np.where(known, self.levels, 0)).astype(np.intp)
        return np.where(known, _pixels(theme, self.diverging)[steps], np.uint32(QColor(theme.hover).rgb()))


@cache
def _pixels(theme: Theme, diverging: bool) -> NDArray[np.uint32]:
    return np.array([colour.rgb() for colour in _colours(theme, diverging)], np.uint32)


@cache
def _colours(theme: Theme, diverging: bool) -> list[QColor]:
    """A diverging map is near the colour of the ground where nothing has changed."""
    name = ("CET-D4" if theme.is_dark else "CET-D1") if diverging else "viridis"
    return [QColor(*rgb) for rgb in colour_table(name).tolist()]
