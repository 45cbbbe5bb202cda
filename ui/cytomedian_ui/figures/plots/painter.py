"""A whole plot: its heading, events, axes, gates and legend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np
from PySide6.QtCore import QMarginsF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPen

from cytomedian.model.gates import Population
from cytomedian.model.pages import Numbers
from cytomedian.model.plots import Stacking, Style
from cytomedian.model.scales import Floats
from cytomedian.operations.gating.label_places import overlaps
from cytomedian.report.plots.data import PlotData
from cytomedian_ui.drawing.frame import MIDDLE, Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.names import shortened_keeping_signs
from cytomedian_ui.drawing.relabelling import as_number, is_shown, note_gate_label, part_of, relabelled
from cytomedian_ui.drawing.theme import Theme, sized
from cytomedian_ui.drawing.ticks import ticks
from cytomedian_ui.figures.plots.colours import paint_colours, paint_names, place_names
from cytomedian_ui.figures.plots.events import is_plain, paint_events, shade_of
from cytomedian_ui.figures.plots.histograms import Histograms
from cytomedian_ui.figures.plots.labels import Label, paint_label, place_labels
from cytomedian_ui.figures.plots.outlines import paint_outline

_LINE = 1.4
"""The height of a heading, a title or a row of the legend, in sizes of the text."""


@dataclass(frozen=True, slots=True)
class Look:
    """What may differ between two paintings of one plot. The theme `PRINT` makes it fit for a paper."""

    size: int = 11
    """The size of all text, in the painter's pixels. Lines, dots and margins keep in proportion."""
    heading: bool = False
    """Whether the population's name is written above."""
    legend: bool = True
    """Whether several layers get a legend below."""
    shares_legend: bool = False
    """Whether the legend's room is left empty, because the plot beside it has the same legend."""
    selected: Population = None
    widest: float = 1.0
    """In a wide box, the events may take up to this many times their height."""
    overhang: float = 0.0
    """How far past an axis gates can be drawn, in lengths of it. The ticks' labels stand clear of that."""
    tick_width: float | None = None
    """The room for the y axis's labels, or None for enough for any."""
    named_elsewhere: frozenset[Population] = frozenset()
    """The gates whose arrow leads to a plot under their name. In a tight place they need only their share."""


def plot_margins(data: PlotData, look: Look, width: float) -> QMarginsF:
    """Return the room that the heading, axes and legend need around the events, in a box this wide."""
    size, columns = look.size, _legend_columns(data, look, width)
    left, below = _room_for_ticks(look)
    below += _LINE * size * (1 + (ceil(len(data.layers) / len(columns)) if columns else 0))
    gap, above = round(look.overhang * width), (0.6 + 1.2 * _LINE * look.heading) * size
    return QMarginsF(left + _LINE * size + gap, above, 0.7 * size, below + gap)


def _room_for_ticks(look: Look) -> tuple[float, float]:
    """Return the room between the events and the axes' titles: on the left, and below."""
    return ((look.tick_width or 3 * look.size) + 4, look.size + 8) if is_shown(Numbers.TICKS) else (6, 6)


def tick_width(data: PlotData, size: int, height: float) -> float:
    """Return the width of the y axis's labels, for events that are drawn up to this high."""
    scale = data.dimensions[1].scale if data.dimensions[1:] else Histograms.of(data).scale
    found = ticks(scale, round(height / (3.2 * size), 1)) if scale else ()
    return text_width((as_number(each.label) for each in found), size) + 1


def plot_frame(box: QRectF, data: PlotData, look: Look = Look()) -> Frame:
    """Return where the events go: in the middle of `box`, with room around them for all the rest."""
    room = box.marginsRemoved(plot_margins(data, look, box.width()))
    height = max(int(min(room.width(), room.height())), 24)
    width = max(int(min(room.width(), look.widest * height)), height)
    centre = room.center()
    return Frame(QRectF(round(centre.x() - width / 2), round(centre.y() - height / 2), width, height))


def paint_plot(
    painter: QPainter,
    theme: Theme,
    box: QRectF,
    data: PlotData,
    look: Look = Look(),
    taken: Sequence[QRectF] = (),
) -> list[Label]:
    """Paint a whole plot, and return where the gates' labels went. They keep off the `taken` boxes."""
    frame = plot_frame(box, data, look)
    paint_axes(painter, theme, box, data, look)
    paint_layers(painter, theme, frame, replace(data, events=None), look.size)
    labels = paint_gates(painter, theme, frame, data, look, taken=taken)
    if data.events == 0 and not data.problem:
        _paint_remark(painter, theme, frame, data, look.size)  # over the gates' lines
    names = place_names(theme, frame, data, None, look.size, [each.box for each in labels])
    paint_names(painter, theme, names, None, look.size)
    return labels


def paint_axes(painter: QPainter, theme: Theme, box: QRectF, data: PlotData, look: Look) -> None:
    """Paint all that lies around the events: axes, heading and legend."""
    frame, size = plot_frame(box, data, look), look.size
    area = frame.area
    left, below = look.overhang * area.width(), look.overhang * area.height()
    numbered, (beside, under) = is_shown(Numbers.TICKS), _room_for_ticks(look)
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    frame.paint_x_axis(painter, theme, data.dimensions[0].scale, size=size, gap=below, numbered=numbered)
    if len(data.dimensions) == 2:
        frame.paint_y_axis(painter, theme, data.dimensions[1].scale, size=size, gap=left, numbered=numbered)
        y_title = _title(data, 1, area.height(), size)
    else:
        histograms = Histograms.of(data)
        y_title = histograms.title
        if histograms.scale:
            frame.paint_y_axis(painter, theme, histograms.scale, size=size, gap=left, numbered=numbered)
    line = QRectF(area.left(), area.bottom() + below + under, area.width(), _LINE * size)
    line.adjust(-size, 0, size, 0)
    paint_text(painter, line, _title(data, 0, line.width(), size), theme.text, size, Align.AlignCenter)
    _paint_legend(painter, theme, QRectF(box.left(), line.bottom(), box.width(), 0), area, data, look)
    if look.heading:
        line.moveBottom(area.top() - 0.2 * size)
        name = relabelled(data.heading)
        heading = shortened_keeping_signs(
            name, lambda text: text_width([part_of(name, text)], size, True) <= line.width()
        )
        paint_text(painter, line, part_of(name, heading), theme.text, size, Align.AlignCenter, bold=True)
    painter.translate(area.left() - left - beside - _LINE * size, area.bottom())
    painter.rotate(-90)
    line = QRectF(-size, 0, area.height() + 2 * size, _LINE * size)
    paint_text(painter, line, y_title, theme.text, size, Align.AlignCenter)
    painter.restore()


def paint_layers(
    painter: QPainter, theme: Theme, frame: Frame, data: PlotData, size: int, selected: Population = None
) -> None:
    """Paint the events within their border, or why there are none. A thumbnail needs no more."""
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    if data.key and data.pixels and data.pixels.density.events and not data.pixels.histograms:
        paint_colours(painter, theme, frame, data, selected)
    elif len(data.dimensions) == 1:
        Histograms.of(data).paint(painter, theme, frame, size)
    else:
        for layer in sorted(data.layers, key=lambda each: not each.behind):
            paint_events(painter, theme, frame, layer, size)
    painter.setPen(QPen(QColor(theme.text), 0.8) if theme.printed else QPen(QColor(theme.border), 1))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawRect(frame.area)
    if data.problem or data.events == 0:
        _paint_remark(painter, theme, frame, data, size)
    painter.restore()


def _paint_remark(painter: QPainter, theme: Theme, frame: Frame, data: PlotData, size: int) -> None:
    painter.setFont(sized(painter.font(), size))
    painter.setPen(QColor(theme.error if data.problem else theme.muted))
    box, text = frame.area.adjusted(4, 4, -4, -4), data.problem or "No events"
    flags = Align.AlignCenter.value | Qt.TextFlag.TextWordWrap.value
    painter.fillRect(painter.boundingRect(box, flags, text).intersected(box), QColor(theme.surface))
    painter.drawText(box, flags, text)


def paint_gates(
    painter: QPainter, theme: Theme, frame: Frame, data: PlotData, look: Look, held: Sequence[Label] = (),
    taken: Sequence[QRectF] = (),
) -> list[Label]:  # fmt: skip
    """Paint the gates and return their labels. `held` ones keep their places, as in a drag."""
    selected = None if theme.printed else look.selected
    ink = theme.gate if theme.printed and _has_no_like_colour(data) else theme.text
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for each in sorted(data.gates, key=lambda each: each.gate.id == selected):
        paint_outline(painter, theme, frame, each, ink, each.gate.id == selected, look.size)
    metrics = QFontMetricsF(sized(painter.font(), look.size, bold=not theme.printed))
    corners = [(*frame.position(each.bottomLeft()), *frame.position(each.topRight())) for each in taken]
    cover = partial(_cover, data, np.reshape(corners, (-1, 4)))
    labels = place_labels(
        metrics, frame, data.gates, selected, look.size, cover, held, theme.printed, look.named_elsewhere
    )
    for label in labels:
        paint_label(painter, theme, label, label.gate == selected, look.size)
        note_gate_label(painter, label.gate, label.box, label.gate_middle, frame.area)
    painter.restore()
    return labels


def _has_no_like_colour(data: PlotData) -> bool:
    """Whether a gate's colour cannot be taken for that of a layer or a population."""
    over_lines = len(data.dimensions) == 2 and any(map(is_plain, data.layers))
    return over_lines or not ((data.key and not data.key.scale) or data.layers[1:])


def _cover(data: PlotData, taken: Floats, boxes: Floats) -> Floats:
    """Return the share of each box, given as left, bottom, right and top, over events or `taken` ones."""
    covered: Floats = 3.0 * (overlaps(boxes, taken) > 0).any(axis=1)
    if len(data.dimensions) == 1:
        histograms = Histograms.of(data)
        for row, (_, heights) in enumerate(histograms.heights):
            rows = len(histograms.heights) if histograms.offset else 1
            floor = (rows - 1 - row) / rows if histograms.offset else 0.0
            x = np.linspace(boxes[:, 0], boxes[:, 2], 12)
            tops = floor + np.interp(x, np.linspace(0, 1, heights.size), heights) / rows
            under = np.minimum(tops, boxes[:, 3]) - np.maximum(floor, boxes[:, 1])
            covered += np.maximum(under, 0).mean(axis=0) / (boxes[:, 3] - boxes[:, 1])
        return covered
    for layer in data.layers:
        covered += layer.density.cover(boxes, layer.style is Style.CONTOURS) if layer.density else 0
    return covered


def _title(data: PlotData, axis: int, room: float, size: int) -> str:
    title = data.titles[axis]
    return data.short_titles[axis] if data.short_titles and text_width([title], size) > room else title


def _legend_columns(data: PlotData, look: Look, width: float) -> list[float]:
    """Return the widths of as many columns as fit. The layers fill them row by row."""
    named_in_place = len(data.dimensions) == 1 and data.stacking is Stacking.OFFSET
    if not look.legend or len(data.layers) < 2 or named_in_place or data.key:
        return []
    widths = [text_width([layer.label], look.size) + 2 * look.size for layer in data.layers]
    for rows in range(1, len(widths)):
        count = ceil(len(widths) / rows)
        if sum(columns := [max(widths[each::count]) for each in range(count)]) <= width:
            return columns
    return [min(max(widths), width)]


def _paint_legend(
    painter: QPainter, theme: Theme, box: QRectF, area: QRectF, data: PlotData, look: Look
) -> None:
    """Paint the legend from the top of `box`, and under the middle of `area` as far as it fits."""
    size, columns = look.size, _legend_columns(data, look, box.width())
    left = max(min(area.center().x() - sum(columns) / 2, box.right() - sum(columns)), box.left())
    for index, layer in enumerate(data.layers if columns and not look.shares_legend else ()):
        row, column = divmod(index, len(columns))
        x, y = left + sum(columns[:column]), box.top() + row * _LINE * size
        painter.fillRect(
            QRectF(x, y + 0.3 * size, 0.8 * size, 0.8 * size), QColor(shade_of(layer.colour, theme))
        )
        text = QRectF(x + 1.1 * size, y, columns[column] - 1.1 * size, _LINE * size)
        paint_text(painter, text, layer.label, theme.text, size, elide=MIDDLE)
