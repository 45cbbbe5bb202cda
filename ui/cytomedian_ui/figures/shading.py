"""From values to colours, and the key that says how."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QLinearGradient, QPainter

from cytomedian.model.scales import Floats, Scale
from cytomedian_ui.drawing.density import colour_table
from cytomedian_ui.drawing.frame import paint_text, text_width
from cytomedian_ui.drawing.numbers import format_value
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.readout import Cell, Flag, Relative

TEXT = 11
"""The size of all text in the body of a figure, so that a page can print it in one size."""
_BAR = 90
# Smaller changes than these never fill the colours, so that noise does not look like an effect.
_LEAST_AXIS_SHARE, _LEAST_LOG2_FOLD, _LEAST_ARCSINH_RATIO = 0.05, 1.0, 0.5


@dataclass(frozen=True, eq=False)
class Shading:
    levels: Floats
    """Rows x columns, from 0 to 1; NaN where there is no value."""
    diverging: bool
    low: str
    high: str
    """The words at the two ends of the key."""

    def colour(self, theme: Theme, row: int, column: int) -> QColor | None:
        level = float(self.levels[row, column])
        return _colours(theme, self.diverging)[round(255 * level)] if level >= 0 else None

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


def shade(
    cells: Sequence[Sequence[Cell]], scales: Sequence[Scale], measure: Relative, by_column: bool = False
) -> Shading:
    """`cells` is rows x channels. Channels share no unit, so medians are coloured by place on their axes."""
    values = np.array([[_comparable(cell) for cell in row] for row in cells]).reshape(-1, len(scales))
    with np.errstate(all="ignore"):
        if measure is Relative.MEDIAN:
            return _along_axes(values, scales, by_column)
        return _about_the_control(values, measure, by_column or measure is Relative.DIFFERENCE)


def _comparable(cell: Cell) -> float:
    """Another marker's value gets no colour, and has no say in the range of the rest."""
    return np.nan if Flag.MARKER in cell.marks else cell.value.value


def _along_axes(values: Floats, scales: Sequence[Scale], by_column: bool) -> Shading:
    positions = np.clip(
        [scale.forward(column) for scale, column in zip(scales, values.T, strict=True)], 0, 1
    ).T
    axis = 0 if by_column else None
    low = np.fmin.reduce(positions, axis=axis, initial=1.0)
    span = np.maximum(np.fmax.reduce(positions, axis=axis, initial=0.0) - low, _LEAST_AXIS_SHARE)
    if len(scales) == 1:
        first, last = (format_value(float(end), 3) for end in scales[0].inverse(np.ravel([low, low + span])))
    else:
        first, last = (
            ("lowest", "highest of each channel") if by_column else ("low", "high on its channel's axis")
        )
    return Shading((positions - low) / span, False, first, last)


def _about_the_control(values: Floats, measure: Relative, by_column: bool) -> Shading:
    fold = measure is Relative.FOLD
    changes = np.log2(np.maximum(values, 0)) if fold else values
    least = {Relative.FOLD: _LEAST_LOG2_FOLD, Relative.ARCSINH_RATIO: _LEAST_ARCSINH_RATIO}.get(
        measure, 1e-300
    )
    reach = np.max(np.abs(changes), axis=0 if by_column else None, initial=least, where=np.isfinite(changes))
    first, last = "below", "above the control, scaled by channel"
    if reach.size == 1 and (end := reach.item()) > 1e-300:
        first, last = (format_value(2**each if fold else each, 3) + "×" * fold for each in (-end, end))
    return Shading(np.clip(0.5 + changes / reach / 2, 0, 1), True, first, last)
