"""How a strategy's arrows leave their gates, and painting them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

from cytomedian.model.shapes import Point
from cytomedian.operations.gating.handles import as_point
from cytomedian.operations.gating.label_places import middle_of
from cytomedian.report.plots.data import PlacedGate
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.theme import PRINT

APART = 6
"""The distance between arrows that run side by side."""
_HEAD = 5
_LABEL_ROOM = 48
"""The room above and below other gates that an arrow leaves to their labels, if it can."""
_INK = QColor("#666666")
"""Grey, so that an arrow is not taken for the outline of a gate."""
_FRAME = Frame(QRectF(0, 0, 140, 140))
"""A plot of the usual size, on which ways out are found."""
_BEND, _DETOUR, _NEAR, _ON_A_LABEL, _ON_AN_ARROW = 5, 0.08, 0.04, 3, 100
"""What a way out of a plot costs, against each unit of length that lies in another gate."""

_Way = list[QPointF]


@dataclass(frozen=True, slots=True)
class Arrow:
    gate: str
    corners: Sequence[QPointF]
    is_dashed: bool


def ways_out(gates: Sequence[PlacedGate], leading: Collection[str | None]) -> dict[str, list[Point]]:
    """Return a line to the plot's right edge from each `leading` gate, clear of other gates and lines.

    Lines are in positions on the plot, and the one that reaches the edge highest comes first.
    """

    def cost(way: _Way, earlier: Sequence[_Way]) -> float:
        return _crossed(way, [(box, _ON_AN_ARROW) for each in earlier for box in boxes_of(each, APART + 1)])

    chosen = [each for each in gates if each.gate.id in leading]
    best: list[tuple[float, list[_Way]]] = [(0, [])]
    for placed in chosen:
        best = [
            min(((total + own + cost(way, ways), [*ways, way]) for total, ways in best), key=itemgetter(0))
            for own, way in _ways(placed, gates)
        ]
    found = sorted(zip(chosen, min(best, key=itemgetter(0))[1], strict=True), key=lambda e: e[1][-1].y())
    return {placed.gate.id: [*map(_FRAME.position, way)] for placed, way in found}


def boxes_of(corners: Sequence[QPointF], margin: float) -> list[QRectF]:
    """Return a box around each stretch of a line."""
    return [_around(*pair, margin) for pair in pairwise(corners)]


def _outline(placed: PlacedGate) -> QPainterPath:
    outline = QPainterPath()
    outline.addPolygon(_FRAME.polygon(*placed.placement.points.T))
    return outline


def _ways(placed: PlacedGate, gates: Sequence[PlacedGate]) -> list[tuple[float, _Way]]:
    """Return the best way out of a gate at each height, with its cost."""
    area, outline = _FRAME.area, _outline(placed)
    others = [_outline(each).boundingRect() for each in gates if each is not placed]
    if (bounds := outline.boundingRect().intersected(area)).isEmpty():
        bounds = QRectF(area.right(), area.top(), 0, area.height())
    middle = bounds.center()
    if placed.gate.family and bounds.height() < area.height():
        # Along the quadrant's level line, it leaves the corners to the labels.
        middle.setY(bounds.top() + APART if bounds.top() > area.top() else bounds.bottom() - APART)
    obstacles = [
        (e.adjusted(0, -far, 0, far), cost)
        for e in others
        for far, cost in ((1, 1), (APART, _NEAR), (_LABEL_ROOM, 0 if placed.gate.family else 3 * _NEAR))
    ]
    for each in gates:
        if offset := each.gate.label_offset:
            centre = _FRAME.pixel(as_point(middle_of(each.placement.points) + offset))
            obstacles.append((_around(centre, centre, 8).adjusted(-20, 0, 20, 0), _ON_A_LABEL))

    def way_at(x: float, y: float) -> tuple[float, _Way]:
        end = QPointF(area.right(), y)
        if bounds.top() < y < bounds.bottom():
            edge = _within(outline, QPointF(area.left(), y), end).right()
            way = [QPointF(min(max(edge, bounds.left()), end.x()), y), end]
        else:
            inside = _within(outline, QPointF(x, area.top()), QPointF(x, area.bottom()))
            way = [QPointF(x, inside.top() if y < middle.y() else inside.bottom()), QPointF(x, y), end]
        if any(each.intersects(_around(way[0], way[0], 2)) for each in others):
            # On an edge that two gates share, the dot would belong to either.
            inward = QLineF(way[0], QPointF(x, y if len(way) == 2 else middle.y()))
            way[0] = inward.pointAt(APART / max(inward.length(), APART))
        return _crossed(way, obstacles) + _BEND * len(way) + _DETOUR * abs(y - middle.y()), way

    heights = [middle.y(), *np.arange(area.top() + APART, area.bottom() - APART / 2, APART / 2).tolist()]
    places = middle.x(), max(bounds.right() - 2, middle.x()), min(bounds.left() + 2, middle.x())
    return [min((way_at(x, y) for x in places), key=itemgetter(0)) for y in heights]


def _crossed(way: _Way, obstacles: Sequence[tuple[QRectF, float]]) -> float:
    """Return the length of a way that lies in some boxes, each with its weight."""
    shared = ((each.intersected(box), weight) for each in boxes_of(way, 1.5) for box, weight in obstacles)
    return sum(weight * max(box.width(), box.height()) for box, weight in shared)


def _around(start: QPointF, end: QPointF, margin: float) -> QRectF:
    return QRectF(start, end).normalized().adjusted(-margin, -margin, margin, margin)


def _within(outline: QPainterPath, start: QPointF, end: QPointF) -> QRectF:
    """Return the bounds of the part of a level or upright line that lies within an outline."""
    line = QPainterPath()
    line.addRect(_around(start, end, 0.1))
    found = outline.intersected(line).boundingRect()
    return outline.boundingRect() if found.isEmpty() else found


def paint_arrows(painter: QPainter, arrows: Sequence[Arrow]) -> None:
    """Paint arrows that begin with a dot. Lines are one path, so that a shared stretch is no darker."""
    solid, dashed, ends = QPainterPath(), QPainterPath(), QPainterPath()
    ends.setFillRule(Qt.FillRule.WindingFill)
    for arrow in arrows:
        *corners, tip = arrow.corners
        last = QLineF(corners[-1], tip).unitVector()
        along = QPointF(last.dx(), last.dy()) * _HEAD
        across = QPointF(-along.y(), along.x()) / 2
        (dashed if arrow.is_dashed else solid).addPolygon([*corners, tip - along * 0.8])
        ends.addPolygon([tip, tip - along + across, tip - along - across, tip])
    painter.strokePath(solid, QPen(_INK, 0.8))
    painter.strokePath(dashed, QPen(_INK, 0.8, Qt.PenStyle.DashLine))
    painter.fillPath(ends, _INK)
    painter.setPen(QPen(QColor(PRINT.surface), 0.8))
    painter.setBrush(QColor(PRINT.text))
    for arrow in arrows:
        painter.drawEllipse(arrow.corners[0], 2.4, 2.4)
