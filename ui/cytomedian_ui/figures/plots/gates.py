"""Gates on a plot: their outlines, and labels that keep off the events."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPen

from cytomedian.model.gates import Population
from cytomedian.model.scales import Floats
from cytomedian.operations.gating.outlines import MARGIN
from cytomedian.report.plot_data import PlacedGate
from cytomedian_ui.drawing.frame import Align, Frame, paint_text
from cytomedian_ui.drawing.names import shortened, terms_of
from cytomedian_ui.drawing.numbers import format_percent
from cytomedian_ui.drawing.theme import Theme, sized, tint

Cover = Callable[[Floats], Floats]
"""From boxes x (left, bottom, right, top) in positions to the share of each that events cover."""

_MOST_FINE_POINTS = 300
"""Qt takes seconds to stroke a jagged line of thousands with a wide pen, or to fill it."""
_LINE = 1.25
"""The height of a line of text, in sizes."""


@dataclass(frozen=True, slots=True)
class Label:
    gate: str
    box: QRectF
    lines: list[str]
    over_events: bool


def paint_outline(
    painter: QPainter, theme: Theme, frame: Frame, outline: Floats, selected: bool, size: int
) -> None:
    """`outline` is points x 2 in positions. In print it ends at the axes."""
    polygon, area, unit = frame.polygon(*outline.T), frame.area, size / 11
    spare = 0 if theme.printed else MARGIN * max(area.width(), area.height()) + 2
    colour = QColor(theme.gate if selected else theme.text)
    painter.save()
    painter.setClipRect(area.adjusted(-spare, -spare, spare, spare), Qt.ClipOperation.IntersectClip)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    if len(outline) > _MOST_FINE_POINTS:
        painter.setPen(QPen(colour, unit / 2 if theme.printed else 0))
    else:
        # A pale line under the coloured one keeps it visible over dense events.
        painter.setPen(QPen(tint(theme.surface, 0.7), unit * (3.6 if selected else 2.6)))
        painter.drawPolygon(polygon)
        painter.setPen(QPen(colour, unit * (1.8 if selected else 1.1)))
    painter.drawPolygon(polygon)
    painter.restore()


def share_of(placed: PlacedGate) -> str:
    known = placed.events is not None and placed.parent_events is not None
    return format_percent(placed.events or 0, placed.parent_events or 0) if known else ""


def place_labels(
    painter: QPainter,
    frame: Frame,
    gates: Sequence[PlacedGate],
    selected: Population,
    size: int,
    cover: Cover,
    bold: bool,
) -> list[Label]:
    """Labels that the user has placed come first. In a crowd, the selected gate keeps its own."""
    metrics, labels = QFontMetricsF(sized(painter.font(), size, bold)), list[Label]()
    bounds = {each.gate.id: _bounds(each) for each in gates}
    for placed in sorted(gates, key=lambda each: (each.gate.label_offset is None, each.gate.id != selected)):
        gate, own = placed.gate, bounds[placed.gate.id]
        name = f"{gate.name} (outside)" if gate.outside else gate.name
        room = max(own[2] - own[0], 0.42) if gate.family else 0.9
        lines = _lines(metrics, name, share_of(placed), room * frame.area.width() - size)
        pixels = max(map(metrics.horizontalAdvance, lines)) + 0.6 * size, (len(lines) * _LINE + 0.2) * size
        extent = np.array(pixels) / frame.area.size().toTuple()
        if gate.label_offset is None:
            centres, costs = _choices(own, extent, gate.family is not None)
        else:
            centres, costs = (own[None, :2] + own[2:]) / 2 + gate.label_offset, np.zeros(1)
        gap = 0.2 * size / frame.area.width()
        centres = np.clip(centres, extent / 2 + gap, 1 - extent / 2 - gap)
        boxes = np.c_[centres - extent / 2, centres + extent / 2]
        covered = cover(boxes)
        others = np.array([box for other, box in bounds.items() if other != gate.id]).reshape(-1, 4)
        taken = np.array([_in_positions(frame, each.box) for each in labels]).reshape(-1, 4)
        clashes = _overlaps(boxes, taken)
        best = int(np.argmin(costs + 4 * covered + 1.5 * _overlaps(boxes, others) + 20 * clashes))
        if clashes[best] < 0.2 or gate.label_offset is not None:
            left, bottom, right, top = boxes[best].tolist()
            box = QRectF(frame.pixel((left, top)), frame.pixel((right, bottom)))
            labels.append(Label(gate.id, box, lines, bool(covered[best] > 0.04)))
    return labels


def paint_label(painter: QPainter, theme: Theme, label: Label, selected: bool, size: int, bold: bool) -> None:
    box, colour = label.box, theme.gate if selected else theme.text
    if label.over_events:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(tint(theme.surface, 0.7))
        painter.drawRoundedRect(box, size / 4, size / 4)
    for number, text in enumerate(label.lines):
        line = QRectF(box.left(), box.top() + (0.1 + number * _LINE) * size, box.width(), _LINE * size)
        paint_text(painter, line, text, colour, size, Align.AlignCenter, bold, Qt.TextElideMode.ElideNone)


def label_offset(frame: Frame, placed: PlacedGate, centre: QPointF) -> tuple[float, float]:
    """The `Gate.label_offset` that puts the middle of its label on this pixel."""
    own = _bounds(placed)
    x, y = np.clip(frame.position(centre), 0, 1) - (own[:2] + own[2:]) / 2
    return float(x), float(y)


def _bounds(placed: PlacedGate) -> Floats:
    outline = np.clip(placed.placement.points, 0, 1)
    return np.concatenate((outline.min(axis=0), outline.max(axis=0)))


def _in_positions(frame: Frame, box: QRectF) -> tuple[float, ...]:
    return *frame.position(box.bottomLeft()), *frame.position(box.topRight())


def _choices(bounds: Floats, extent: Floats, inside: bool) -> tuple[Floats, Floats]:
    """Where a label's middle may go, and how much each place is disliked.

    A part of a quadrant is labelled within itself, as far out as may be. Any other gate is labelled just
    outside itself, above for choice, or else within.
    """
    (left, bottom, right, top), (across, up) = bounds, extent / 2 + 0.018
    x, y = (left + right) / 2, (bottom + top) / 2
    columns, rows = [x, left + across, right - across], [top - up, y, bottom + up]
    within = np.array([(column, row) for row in rows for column in columns])
    if inside:
        outward = np.array([0.0 if left <= 0 else 1.0, 1.0 if top >= 1 else 0.0])
        return within, 0.5 * np.abs(within - outward).sum(axis=1)
    around = [(column, row) for row in (top + up, bottom - up) for column in columns]
    around += [(column, row) for column in (right + across, left - across) for row in rows]
    centres = np.concatenate((around, within))
    beyond = np.maximum(np.abs(centres - 0.5) + extent / 2 - 0.5, 0) / extent
    # A label that the plot's edge pushes back would lie across the outline.
    pushed = np.concatenate((beyond[:6, 1], beyond[6:12, 0], np.zeros(9)))
    return centres, 0.025 * np.arange(len(centres)) + np.minimum(3 * pushed, 1.0)


def _overlaps(boxes: Floats, others: Floats) -> Floats:
    """The share of each box that the others lie over."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(boxes[:, None, :2], others[:, :2])
    shared = np.maximum(sides, 0).prod(axis=2).sum(axis=1)
    return np.asarray(shared / (boxes[:, 2:] - boxes[:, :2]).prod(axis=1))


def _lines(metrics: QFontMetricsF, name: str, share: str, room: float) -> list[str]:
    """The share goes under the name, and each signed term on a line of its own, before any is shortened."""

    def fits(text: str) -> bool:
        return metrics.horizontalAdvance(text) <= room

    if fits(text := f"{name}  {share}".strip()):
        return [text]
    terms = terms_of(name)
    names = terms if len(terms) == 2 and not fits(name) else [name]
    return [*(shortened(each, fits) for each in names), *filter(None, [share])]
