"""How a strategy's arrows leave their gates, and painting them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import itemgetter

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

from cytomedian_ui.drawing.theme import PRINT

APART = 6
"""The distance between arrows that run side by side."""
_HEAD = 5
_BEND, _DETOUR, _ON_A_LABEL, _ON_AN_ARROW, _OUT_OF_ORDER = 10, 0.15, 3, 100, 10_000
"""What a way out of a plot costs, against each unit of length that lies in another gate."""

Way = list[QPointF]


@dataclass(frozen=True, slots=True)
class Arrow:
    gate: str
    corners: Sequence[QPointF]
    is_dashed: bool


def ways_out(
    area: QRectF, outlines: Mapping[str, QPainterPath], labels: Sequence[QRectF], gates: Sequence[str],
    in_order: bool,
) -> list[Way]:  # fmt: skip
    """Return a line from each gate to the plot's right edge, clear of other gates, labels and lines.

    With `in_order`, each reaches the edge below the one before it.
    """

    def cost(way: Way, earlier: Sequence[Way]) -> float:
        lines = [(_around(*pair, APART - 2), _ON_AN_ARROW) for each in earlier for pair in pairwise(each)]
        return _crossed(way, lines) + _OUT_OF_ORDER * any(
            in_order and e[-1].y() >= way[-1].y() for e in earlier
        )

    best: list[tuple[float, list[Way]]] = [(0, [])]
    for gate in gates:
        best = [
            min(((total + own + cost(way, ways), [*ways, way]) for total, ways in best), key=itemgetter(0))
            for own, way in _ways(area, outlines, labels, gate)
        ]
    return min(best, key=itemgetter(0))[1]


def _ways(
    area: QRectF, outlines: Mapping[str, QPainterPath], labels: Sequence[QRectF], gate: str
) -> list[tuple[float, Way]]:
    """Return the best way out of a gate at each height, with its cost."""
    outline, others = outlines[gate], [each.boundingRect() for own, each in outlines.items() if own != gate]
    if (bounds := outline.boundingRect().intersected(area)).isEmpty():
        bounds = QRectF(area.right(), area.top(), 0, area.height())
    middle = bounds.center()
    obstacles = [*((e.adjusted(0, -3, 0, 3), 1) for e in others), *((e, _ON_A_LABEL) for e in labels)]

    def way_at(x: float, y: float) -> tuple[float, Way]:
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

    heights = [middle.y(), *np.arange(area.top() + APART, area.bottom() - APART / 2, APART).tolist()]
    places = middle.x(), max(bounds.right() - 2, middle.x()), min(bounds.left() + 2, middle.x())
    return [min((way_at(x, y) for x in places), key=itemgetter(0)) for y in heights]


def _crossed(way: Way, obstacles: Sequence[tuple[QRectF, int]]) -> float:
    """Return the length of a way that lies in some boxes, each with its weight."""
    shared = ((_around(*e, 1.5).intersected(box), weight) for e in pairwise(way) for box, weight in obstacles)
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
        ends.addEllipse(corners[0], 1.7, 1.7)
    painter.strokePath(solid, QPen(QColor(PRINT.text), 0.8))
    painter.strokePath(dashed, QPen(QColor(PRINT.text), 0.8, Qt.PenStyle.DashLine))
    painter.fillPath(ends, QColor(PRINT.text))
