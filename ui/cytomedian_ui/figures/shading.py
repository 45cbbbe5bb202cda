"""From values to colours, and the key that says how."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QLinearGradient, QPainter

from cytomedian.model.scales import Floats, Scale
from cytomedian_ui.drawing.density import colour_table
from cytomedian_ui.drawing.frame import Align, paint_text
from cytomedian_ui.drawing.numbers import format_value
from cytomedian_ui.drawing.theme import LIGHT, Theme
from cytomedian_ui.figures.readout import Cell, Flag, Relative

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

    def paint_key(self, painter: QPainter, theme: Theme, box: QRectF) -> float:
        """Against the right side of the box. Returns its left edge."""
        align = Align.AlignRight | Align.AlignVCenter
        right = box.right() - paint_text(painter, box, self.high, theme.muted, 11, align) - 6
        width = min(120, box.width() / 4)
        bar = QRectF(right - width, box.center().y() - 4.5, width, 9)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        for step in range(0, 256, 15):
            gradient.setColorAt(step / 255, _colours(theme, self.diverging)[step])
        painter.fillRect(bar, gradient)
        rest = box.adjusted(0, 0, bar.left() - 6 - box.right(), 0)
        return rest.right() - paint_text(painter, rest, self.low, theme.muted, 11, align)


@cache
def _colours(theme: Theme, diverging: bool) -> list[QColor]:
    """A diverging map is near the colour of the ground where nothing has changed."""
    name = ("CET-D1" if theme == LIGHT else "CET-D4") if diverging else "viridis"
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
