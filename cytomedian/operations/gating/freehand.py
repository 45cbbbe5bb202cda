"""Turns the mouse's trail round some events into a polygon with few vertices."""

from collections.abc import Sequence

import numpy as np

from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Point

_CLOSED = 0.4
"""How near a loop comes back to its start, as a share of how far it went."""
_GAP = 2
"""The widest gap in a loop, in its mean widths. A drag out and partway back leaves a wider one."""
_TOLERANCE = 0.012
"""How far the trail may stray from the polygon, as a share of the axis: about five pixels."""


def loop_in(trail: Sequence[Point]) -> list[Point]:
    """Return the vertices of the loop that a trail of positions makes, or none if it is no loop.

    A loop comes back near its start, and encloses more than the rectangle from there to the mouse. So a
    rectangle that is dragged out and then made smaller stays one. What runs on past the start is dropped.
    """
    points = np.array(trail)
    moved = points - points[0]
    distances = np.hypot(*moved.T)
    farthest = int(distances.argmax())
    end = farthest + int(distances[farthest:].argmin())
    x, y = moved[: end + 1].T
    area = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
    width = area / (distances[farthest] or 1.0)
    is_open = distances[end] > min(_CLOSED * distances[farthest], _GAP * width)
    if width <= _TOLERANCE or is_open or area < abs(moved[-1].prod()):
        return []
    corners = [*_corners(points[: farthest + 1]), *_corners(points[farthest : end + 1])]
    return corners + ([trail[end]] if distances[end] > 4 * _TOLERANCE else [])


def _corners(points: Floats) -> list[Point]:
    """Return the vertices of a simpler path but for its last, by Ramer, Douglas and Peucker's method."""
    moved, chord = points - points[0], points[-1] - points[0]
    along = np.clip(moved @ chord / (chord @ chord or 1.0), 0, 1)
    astray = np.hypot(*(moved - along[:, None] * chord).T)
    if astray[worst := int(astray.argmax())] <= _TOLERANCE:
        return [(float(points[0, 0]), float(points[0, 1]))]
    return _corners(points[: worst + 1]) + _corners(points[worst:])
