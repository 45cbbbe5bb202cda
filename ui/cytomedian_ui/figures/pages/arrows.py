"""The arrows of a gating strategy, each from a gate to the plot of its events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

from cytomedian_ui.drawing.theme import PRINT

GAP, LANE = 12, 18
"""The room that arrows need to the right of each plot, and above it if the strategy branches or wraps."""
_TRACKS, _APART, _HEAD = 4, 3, 5
_BEND, _DETOUR, _ON_A_LABEL = 10, 0.15, 3
"""What a way out of a plot costs, against each unit of length that lies in another gate."""


@dataclass(frozen=True, slots=True)
class StrategyStep:
    """One plot of a strategy, as it was painted."""

    row: int
    column: int
    box: QRectF
    """The box around its heading and axes."""
    area: QRectF
    """The area of its events."""
    outlines: Mapping[str, QPainterPath]
    """Its gates' outlines, by id."""
    labels: Sequence[QRectF]
    population: str | None


def route_arrows(steps: Sequence[StrategyStep]) -> list[list[QPointF]]:
    """Return the corners of an arrow to each plot whose population is a gate on another.

    It goes straight to the next plot in the row. To any other it runs between the plots, down to its heading.
    """
    arrows: list[list[QPointF]] = []
    ways_out: dict[str, list[QPointF]] = {}
    tracks = _Tracks()
    for step in steps:
        gate = step.population
        if gate is None or (parent := next((each for each in steps if gate in each.outlines), None)) is None:
            continue
        if gate not in ways_out:
            others = [ways_out[each] for each in parent.outlines if each in ways_out]
            ways_out[gate] = _way_out(parent, gate, others)
        start, y = ways_out[gate], ways_out[gate][-1].y()
        if (step.row, step.column) == (parent.row, parent.column + 1):
            arrows.append([*start, QPointF(step.box.left(), y)])
            continue
        middle, top = step.area.center().x(), step.box.top() - LANE
        x = parent.area.right() + 8 + tracks.offset(("column", parent.column), gate, y, top)
        lane = top + 2 + tracks.offset(("row", step.row), gate, x, middle)
        corners = (x, y), (x, lane), (middle, lane), (middle, step.box.top() + 3)
        arrows.append([*start, *(QPointF(*each) for each in corners)])
    return arrows


class _Tracks:
    """Keeps apart the arrows that run side by side. Those from one gate share a track."""

    def __init__(self) -> None:
        self._taken: dict[tuple[object, int], list[tuple[str, float, float]]] = {}

    def offset(self, corridor: object, gate: str, start: float, end: float) -> float:
        low, high = min(start, end) - LANE, max(start, end) + LANE
        track = next(
            track
            for track in count()
            if all(own == gate or b < low or high < a for own, a, b in self._taken.get((corridor, track), ()))
        )
        self._taken.setdefault((corridor, track), []).append((gate, low + LANE, high - LANE))
        return track % _TRACKS * _APART


def _way_out(step: StrategyStep, gate: str, others: Sequence[Sequence[QPointF]]) -> list[QPointF]:
    """Return a line from the gate's outline to the plot's right edge, clear of other gates and labels."""
    area, outline = step.area, step.outlines[gate]
    bounds = outline.boundingRect().intersected(area)
    middle = area.center() if bounds.isEmpty() else bounds.center()
    obstacles = [
        (e.boundingRect().adjusted(0, -3, 0, 3), 1) for own, e in step.outlines.items() if own != gate
    ]
    obstacles += [(each, _ON_A_LABEL) for each in step.labels]
    obstacles += [(_around(*pair, 3), _ON_A_LABEL) for way in others for pair in pairwise(way)]

    def way_at(x: float, y: float) -> list[QPointF]:
        end = QPointF(area.right(), y)
        if bounds.isEmpty():
            return [end]
        if bounds.top() < y < bounds.bottom():
            return [QPointF(min(_within(outline, QPointF(area.left(), y), end).right(), end.x()), y), end]
        inside = _within(outline, QPointF(x, area.top()), QPointF(x, area.bottom()))
        return [QPointF(x, inside.top() if y < middle.y() else inside.bottom()), QPointF(x, y), end]

    def cost(way: Sequence[QPointF]) -> float:
        crossings = (
            (_around(*pair, 1.5).intersected(box), weight)
            for pair in pairwise(way)
            for box, weight in obstacles
        )
        crossed = sum(weight * max(box.width(), box.height()) for box, weight in crossings)
        return crossed + _BEND * len(way) + _DETOUR * abs(way[-1].y() - middle.y())

    heights = [middle.y(), *np.linspace(area.top() + 5, area.bottom() - 5, 24).tolist()]
    places = middle.x(), max(bounds.right() - 2, middle.x()), min(bounds.left() + 2, middle.x())
    return min((way_at(x, y) for x in places for y in heights), key=cost)


def _around(start: QPointF, end: QPointF, margin: float) -> QRectF:
    return QRectF(start, end).normalized().adjusted(-margin, -margin, margin, margin)


def _within(outline: QPainterPath, start: QPointF, end: QPointF) -> QRectF:
    """Return the bounds of the part of a level or upright line that lies within an outline."""
    line = QPainterPath()
    line.addRect(_around(start, end, 0.1))
    found = outline.intersected(line).boundingRect()
    return outline.boundingRect() if found.isEmpty() else found


def paint_arrows(painter: QPainter, arrows: Sequence[Sequence[QPointF]]) -> None:
    """Paint arrows that begin with a dot. Lines are one path, so that a shared stretch is no darker."""
    lines, ends = QPainterPath(), QPainterPath()
    ends.setFillRule(Qt.FillRule.WindingFill)
    for corners in arrows:
        tip, last = corners[-1], QLineF(corners[-2], corners[-1]).unitVector()
        along = QPointF(last.dx(), last.dy()) * _HEAD
        across = QPointF(-along.y(), along.x()) / 2
        lines.addPolygon([*corners[:-1], tip - along * 0.8])
        ends.addPolygon([tip, tip - along + across, tip - along - across, tip])
        ends.addEllipse(corners[0], 1.7, 1.7)
    painter.strokePath(lines, QPen(QColor(PRINT.text), 0.8))
    painter.fillPath(ends, QColor(PRINT.text))
