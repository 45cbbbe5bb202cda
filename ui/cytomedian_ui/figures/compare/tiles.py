"""Coloured tiles with numbers on them, as heatmaps and plates have: their colours, and their text."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import isfinite

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.compare_figures import Relative
from cytomedian.model.pages import Numbers
from cytomedian.model.scales import Floats, Linear, Log, Scale
from cytomedian.numbers import MULTIPLES
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.figures.plan import Plan
from cytomedian_ui.drawing.frame import Align, text_width
from cytomedian_ui.drawing.numbers import format_decimals, format_number
from cytomedian_ui.drawing.relabelling import is_shown
from cytomedian_ui.drawing.theme import Theme, sized
from cytomedian_ui.drawing.ticks import ticks
from cytomedian_ui.figures.marks import paint_marks, paint_slash
from cytomedian_ui.figures.shading import BY_COLUMN, COLUMN_ENDS, TEXT, ColourRange, Shading

# Smaller changes than these never fill the colours, so that noise does not look like an effect.
_LEAST_AXIS_SHARE, _LEAST_SHARE_OF_HIGHEST = 0.05, 0.1
_LEAST_CHANGE = {Relative.FOLD: 1.0, Relative.ARCSINH_RATIO: 0.5, Relative.DIFFERENCE: 1e-300}
_RATIOS = Relative.FOLD, Relative.ARCSINH_RATIO
_SIZES = TEXT, 10, 9
_CENTRED = int(Align.AlignCenter)


def shade(numbers: Floats, plan: Plan, quantity: str, columns: Sequence[str] = ()) -> Shading:
    """Return the colours of rows x columns of this quantity. Raw values of two channels share no range."""
    figure, scales = plan.figure, _common([scale for _, scale in plan.axes])
    unitless = figure.statistic.is_frequency or figure.statistic.is_percentage
    is_change, is_ratio = figure.relative is not Relative.NONE, figure.relative in _RATIOS
    on_axes = figure.statistic.is_location and not is_change
    several = numbers.shape[1] > 1
    by_column = several and (figure.colour_by_column or not (unitless or is_ratio or on_axes))

    def coloured(shown: Floats) -> Shading:
        with np.errstate(all="ignore"):
            if is_change:
                return _about_the_control(shown, quantity, figure.relative, by_column)
            if on_axes:
                return _along_axes(shown, quantity, scales, by_column)
            return _from_low_to_high(shown, quantity, by_column)

    axes = tuple(scales) if on_axes else ()
    if (several or is_ratio) and not by_column and len(set(axes)) <= 1:
        return ColourRange((quantity, axes[:1]), numbers, coloured, mixes_columns=True).shading()
    return ColourRange(
        (quantity, axes, by_column, *columns), numbers, coloured, mixes_columns=False
    ).shading()


def _common(scales: Sequence[Scale]) -> Sequence[Scale]:
    """Return one scale for all if they are stains' of one kind, so that the colour bar can have numbers."""
    if len({type(each) for each in scales}) != 1 or isinstance(scales[0], Linear):
        return scales
    return [max(scales, key=lambda each: (float(each.inverse(1.0)), -float(each.inverse(0.0))))] * len(scales)


def _along_axes(numbers: Floats, quantity: str, scales: Sequence[Scale], by_column: bool) -> Shading:
    positions = np.empty_like(numbers)
    for scale in set(scales):
        columns = [each == scale for each in scales]
        positions[:, columns] = np.clip(scale.forward(numbers[:, columns]), 0, 1)
    if by_column:
        return _by_column(positions, _LEAST_AXIS_SHARE, quantity, ", along its channel's axis")
    if len(set(scales)) > 1:
        return _on_unlike_axes(positions, quantity, scales)
    low = np.fmin.reduce(positions, axis=None, initial=1.0)
    span = max(np.fmax.reduce(positions, axis=None, initial=0.0) - low, _LEAST_AXIS_SHARE)
    start, stop = float(low), float(low + span)
    marks = [
        ((e.position - start) / (stop - start), e.label) for e in ticks(scales[0], 4, start, stop) if e.label
    ]
    if not marks or marks[-1][0] - marks[0][0] < 0.5:
        first, last = scales[0].inverse([start, stop]).tolist()
        zero = float((scales[0].forward(0.0) - low) / span) if first < 0 < last else None
        marks = _ticks(first, last, zero)
    kind = type(scales[0]).__name__.lower()
    method = "" if isinstance(scales[0], Linear) else f"The colour bar's scale is {kind}"
    marks.sort(key=lambda mark: mark[1] != "0")
    return Shading((positions - low) / span, False, quantity, marks, method)


def _on_unlike_axes(positions: Floats, quantity: str, scales: Sequence[Scale]) -> Shading:
    """Colour by percentages of each channel's axis: from zero or, as a log axis has none, from the bottom."""
    has_zero = not any(isinstance(each, Log) for each in scales)
    percents = 100 * (positions - [float(each.forward(0.0)) if has_zero else 0 for each in scales])
    low = float(np.fmin.reduce(percents, axis=None, initial=0.0))
    high = float(np.fmax.reduce(percents, axis=None, initial=low + 100 * _LEAST_AXIS_SHARE))
    method = (
        "The channels have unlike axes, so colour is a value's distance from "
        f"{'zero' if has_zero else 'the lower end'}, as a percentage of its own axis"
    )
    marks = _ticks(low, high, -low / (high - low) if low else None)
    return Shading((percents - low) / (high - low), False, f"{quantity}, % of its axis", marks, method)


def _by_column(numbers: Floats, least_span: Floats | float, quantity: str, how: str = "") -> Shading:
    """Colour each column from its minimum to its maximum, or over `least_span` if that is more."""
    low = np.fmin.reduce(numbers, axis=0)
    spans = np.fmax.reduce(numbers, axis=0) - low
    method = f"Colours run from each column's minimum to its maximum{how}"
    if (spans < least_span).any():
        method += ", but a column that hardly varies keeps to the lower colours"
    levels = (numbers - low) / np.maximum(spans, least_span)
    return Shading(levels, False, quantity + BY_COLUMN, COLUMN_ENDS, method)


def _from_low_to_high(numbers: Floats, quantity: str, by_column: bool) -> Shading:
    finite, axis = np.where(np.isfinite(numbers), numbers, np.nan), 0 if by_column else None
    low, high = np.fmin.reduce(finite, axis=axis), np.fmax.reduce(finite, axis=axis)
    least_span = np.maximum(_LEAST_SHARE_OF_HIGHEST * np.abs(high), 1e-300)
    if by_column:
        return _by_column(np.clip(numbers, low, high), least_span, quantity)
    low = 0.0 if 0 < low < high / 2 else float(low)
    span = float(np.maximum(high - low, least_span))
    zero = -low / span if low < 0 < low + span else None
    return Shading(np.clip((numbers - low) / span, 0, 1), False, quantity, _ticks(low, low + span, zero))


def _ticks(low: float, high: float, zero: float | None) -> list[tuple[float, str]]:
    ends = [(level, format_number(value) if value else "0") for level, value in ((0.0, low), (1.0, high))]
    return ends if zero is None else [(zero, "0"), *ends]


def _about_the_control(numbers: Floats, quantity: str, relative: Relative, by_column: bool) -> Shading:
    fold = relative is Relative.FOLD
    changes = np.log2(np.maximum(numbers, 0)) if fold else numbers
    reach = np.max(
        np.abs(changes),
        axis=0 if by_column else None,
        initial=_LEAST_CHANGE[relative],
        where=np.isfinite(changes),
    )
    first, last, method = "1/max" if fold else "−max", "max", ""
    if by_column:
        least = {Relative.FOLD: "twofold", Relative.ARCSINH_RATIO: f"{_LEAST_CHANGE[relative]:g}"}
        method = "The deepest colour stands for each column's largest change"
        method += f", or for {least[relative]} if that is more" if relative in least else ""
    elif (end := reach.item()) > _LEAST_CHANGE[Relative.DIFFERENCE]:
        first, last = (f"{format_number(2**each)}×" if fold else format_number(each) for each in (-end, end))
    ticks = (0.5, "1×" if fold else "0"), (0, first), (1, last)
    levels = np.clip(0.5 + changes / reach / 2, 0, 1)
    return Shading(levels, True, quantity + BY_COLUMN * by_column, ticks, method)


def faded(pixels: NDArray[np.uint32], flags: NDArray[np.uint32], theme: Theme) -> NDArray[np.uint32]:
    """Return the tiles' colours, with stale ones faded most of the way to the ground's."""
    if not (stale := flags & Caveat.STALE.value > 0).any():
        return np.ascontiguousarray(pixels)
    ground = np.array([QColor(theme.surface).rgb()], np.uint32).view(np.uint8)
    parts = np.ascontiguousarray(pixels).view(np.uint8).reshape(*pixels.shape, 4)
    mixed = np.rint(0.35 * parts + 0.65 * ground).astype(np.uint8).view(np.uint32)[..., 0]
    return np.ascontiguousarray(np.where(stale, mixed, pixels))


def fitting_texts(
    numbers: Floats, text: Callable[[float], str], width: float, height: float
) -> tuple[list[str], int] | None:
    """Return the numbers' texts and their size, or None unless all fit: a gap would look like no value."""
    if width < 12 or height < _SIZES[-1] + 2 or not is_shown(Numbers.VALUES):
        return None
    for style in (text, partial(_rounded, 2), partial(_rounded, 1)):
        texts = list(map(style, numbers.ravel().tolist()))
        for size in _SIZES:
            if size + 2 <= height and text_width(texts, size) <= width:
                return texts, size
    return None


def _rounded(decimals: int, value: float) -> str:
    """Format a number for a narrow tile: `decimals` below 10, none above, and thousands as k."""
    if not isfinite(value):
        return format_number(value)
    suffix, unit = next((each for each in MULTIPLES.items() if abs(value) >= each[1]), ("", 1))
    places = (1 if suffix else decimals) if abs(value / unit) < 9.95 else 0
    return format_decimals(value / unit, places) + suffix


def is_light(pixels: NDArray[np.uint32]) -> NDArray[np.bool_]:
    """Return where black shows better than white."""
    red, green, blue = (pixels >> shift & 255 for shift in (16, 8, 0))
    return np.asarray(0.299 * red + 0.587 * green + 0.114 * blue > 140)


def write_on_tiles(
    painter: QPainter, boxes: Iterable[QRectF], texts: Iterable[str], pixels: NDArray[np.uint32], size: int
) -> None:
    """Write each text on its tile in black or white, whichever shows better."""
    light, last = is_light(pixels).ravel().tolist(), None
    painter.setFont(sized(painter.font(), size))
    for box, text, on_light in zip(boxes, texts, light, strict=True):
        if on_light != last:
            painter.setPen(QColor("#000000" if (last := on_light) else "#ffffff"))
        painter.drawText(box, _CENTRED, text)


def paint_dashes(painter: QPainter, theme: Theme, boxes: Iterable[QRectF]) -> None:
    """Paint a dash on each blank tile, since its grey alone could be taken for no change."""
    painter.setPen(QPen(QColor(theme.muted), 1))
    for box in boxes:
        reach = QPointF(min(box.width() / 4, 3), 0)
        painter.drawLine(box.center() - reach, box.center() + reach)


def mark_tile(painter: QPainter, theme: Theme, box: QRectF, flags: Caveat) -> None:
    if Caveat.STALE in flags:
        paint_slash(painter, theme, box)
    paint_marks(painter, theme, flags, box.topRight(), min(max(box.height() / 6, 2.6), 4.5))
