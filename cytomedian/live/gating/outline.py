"""A shape's outline, which settles all but the few events that lie within a rounding error of it.

Rectangles, polygons and ellipses all become polygons with a margin round each edge. An event whose rough
position is clear of every margin is inside or outside by the even-odd rule; the rest are uncertain.
"""

from math import cos, inf, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.live.events.bits import Words
from cytomedian.live.events.storage import Rows
from cytomedian.live.gating.axes import FAR, ROUNDING, EventAxis, Rough
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Ellipsoid, EventTest, Polygon, Rectangle, Region

OUTSIDE, INSIDE, UNCERTAIN = 0, 1, 2

_Real = float | np.float64

X0, Y0, X1, Y1, LEFT, RIGHT, BOTTOM, TOP, SLACK = range(9)
"""The columns of `Outline.edges`."""
_MOST_BANDS = 256
_FEW_EDGES = 14
"""Testing events against all of so few edges vectorises, and beats looking up those at each one's height."""
_SIDES = 512
_SAG = 1 - cos(pi / _SIDES)
_ANGLES = np.arange(_SIDES) * 2 * pi / _SIDES
_CIRCLE = (1 + _SAG / 2) * np.cos(_ANGLES), (1 + _SAG / 2) * np.sin(_ANGLES)


class Outline(NamedTuple):
    """Edges with their margins, listed by horizontal band so that a point meets only those at its height."""

    edges: Floats
    starts: Rows
    listed: Rows
    bottom: float
    per_unit: float
    errors: tuple[float, float]


def is_jagged(outline: Outline) -> bool:
    """Whether a point has so many edges at its height that it is worth testing them tile by tile."""
    return outline.listed.size > 64 * outline.starts.size


def outline_of(shape: EventTest, axes: tuple[EventAxis, ...]) -> Outline | None:
    """Return the shape's outline over its first and last axes, or None if no polygon can stand for it."""
    if len(axes) > 2 or not isinstance(shape, Region):
        return None
    errors = axes[0].error, axes[-1].error
    if isinstance(shape, Rectangle):
        left, right = _sides(*shape.limits[0])
        bottom, top = _sides(*shape.limits[1]) if len(axes) == 2 else (-4 * FAR, 4 * FAR)
        corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
        return _outline(corners, *errors, ROUNDING)
    if isinstance(shape, Polygon):
        vertices = np.array(shape.vertices, np.float64)
    elif (ellipse := _ellipse(shape)) is not None:
        vertices, width, height = ellipse
        errors = errors[0] + _SAG * width, errors[1] + _SAG * height
    else:
        return None
    return _outline(vertices, *errors, ROUNDING) if np.abs(vertices).max() < FAR / 2 else None


def _sides(low: float, high: float) -> tuple[float, float]:
    """Clamp a range's limits. An open lower side lies beyond minus infinity, which it includes."""
    first = -4 * FAR if low == -inf else min(max(low, -FAR), FAR)
    return first, max(min(max(high, -FAR), FAR), first)


def _ellipse(shape: Ellipsoid) -> tuple[Floats, float, float] | None:
    """Return vertices, half the width and half the height, or None if the ellipse is degenerate."""
    (xx, xy), (yx, yy) = shape.covariance
    if not (min(xx, yy, shape.distance_square) > 1e-100 and max(xx, yy, shape.distance_square) < 1e100):
        return None
    spread = sqrt(xx * yy)
    slant = xy / spread
    if abs(slant) > 1 - 1e-6 or abs(xy - yx) > 1e-13 * spread:
        return None
    width, height = sqrt(xx * shape.distance_square), sqrt(yy * shape.distance_square)
    x, y = _CIRCLE[0], slant * _CIRCLE[0] + sqrt(1 - slant * slant) * _CIRCLE[1]
    return np.stack([shape.mean[0] + width * x, shape.mean[1] + height * y], axis=1), width, height


def _outline(vertices: Floats, error_x: float, error_y: float, rounding: float) -> Outline:
    edges = np.empty((len(vertices), SLACK + 1))
    bottom, top = _measure_edges(vertices, error_x, error_y, rounding, edges)
    bands = min(8 * len(vertices), _MOST_BANDS)
    per_unit = bands / (top - bottom) if 1e-300 < top - bottom < inf else 0.0
    starts = np.zeros(bands + 2, np.uint32)
    listed = np.empty(len(edges) * bands, np.uint32)
    size = _list_edges(edges, bottom, per_unit, starts, listed)
    return Outline(edges, starts, listed[:size], bottom, per_unit, (error_x, error_y))


@inner()
def _margin(one: float, other: float, error: float, rounding: float) -> float:
    return error + rounding * (max(abs(one), abs(other)) + error)


@kernel(brief=True)
def _measure_edges(
    vertices: Floats, error_x: float, error_y: float, rounding: float, edges: Floats
) -> tuple[float, float]:
    bottom, top = inf, -inf
    for i in range(len(vertices)):
        x0, y0, x1, y1 = vertices[i - 1, 0], vertices[i - 1, 1], vertices[i, 0], vertices[i, 1]
        margin_x = _margin(x0, x1, error_x, rounding)
        margin_y = _margin(y0, y1, error_y, rounding)
        edge = edges[i]
        edge[X0], edge[Y0], edge[X1], edge[Y1] = x0, y0, x1, y1
        edge[LEFT], edge[RIGHT] = min(x0, x1) - margin_x, max(x0, x1) + margin_x
        edge[BOTTOM], edge[TOP] = min(y0, y1) - margin_y, max(y0, y1) + margin_y
        edge[SLACK] = abs(x1 - x0) * margin_y + abs(y1 - y0) * margin_x
        bottom, top = min(bottom, edge[BOTTOM]), max(top, edge[TOP])
    return bottom, top


@inner()
def band_at(y: _Real, bottom: float, per_unit: float, bands: int) -> int:
    place = (y - bottom) * per_unit
    place = place if place > 0 else 0.0
    return int(place if place < bands - 1 else bands - 1.0)


@kernel(brief=True)
def _list_edges(edges: Floats, bottom: float, per_unit: float, starts: Rows, listed: Rows) -> int:
    """List the edges in each horizontal band, by counting and then filling. Return the list's length."""
    bands = starts.size - 2
    for listing in range(2):
        for i in range(len(edges)):
            first = band_at(edges[i, BOTTOM], bottom, per_unit, bands)
            for band in range(first, band_at(edges[i, TOP], bottom, per_unit, bands) + 1):
                if listing:
                    listed[starts[band + 1]] = i
                starts[band + 2 - listing] += 1
        for band in range(0 if listing else bands):
            starts[band + 2] += starts[band + 1]
    return int(starts[-1])


@inner()
def meet(edges: Floats, i: int | np.int64, x: _Real, y: _Real) -> tuple[bool, bool]:
    """Whether a level ray from the point crosses this edge, and whether the point is within its margin."""
    x0, y0, x1, y1 = edges[i, X0], edges[i, Y0], edges[i, X1], edges[i, Y1]
    side = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
    boxed = (edges[i, LEFT] <= x) & (x <= edges[i, RIGHT]) & (edges[i, BOTTOM] <= y) & (y <= edges[i, TOP])
    crosses = ((y0 > y) != (y1 > y)) & ((side > 0) == (y1 > y0)) & (x == x)
    touches = boxed & (abs(side) <= edges[i, SLACK])
    return crosses, touches


@inner()
def classify(outline: Outline, x: _Real, y: _Real) -> int:
    """Return OUTSIDE, INSIDE or UNCERTAIN for a point. NaN is outside."""
    edges, starts, listed, bottom, per_unit, _ = outline
    band = np.uint64(band_at(y, bottom, per_unit, starts.size - 2))
    inside = near = False
    for place in range(starts[band], starts[band + np.uint64(1)]):
        crosses, touches = meet(edges, np.int64(listed[place]), x, y)
        inside ^= crosses
        near |= touches
    return UNCERTAIN if near else int(inside)


@kernel()
def _mark_polygon(outline: Outline, x: Floats, y: Floats, out: NDArray[np.bool_]) -> None:
    for i in range(x.size):
        out[i] = abs(x[i]) < inf and classify(outline, x[i], y[i]) != OUTSIDE


def in_polygon(polygon: Polygon, x: Floats, y: Floats) -> NDArray[np.bool_]:
    """Test points exactly. With no margins, an uncertain point lies on an edge, and so is inside."""
    vertices, out = np.array(polygon.vertices, np.float64), np.empty(x.size, np.bool_)
    if not 1e-100 < (sizes := np.abs(vertices).max(axis=0)).min() <= sizes.max() < 1e100:
        # Products of coordinates would vanish or overflow. Scaling by a power of two changes no digit.
        powers = 300 - np.frexp(sizes)[1]
        with np.errstate(all="ignore"):
            vertices, x, y = np.ldexp(vertices, powers), np.ldexp(x, powers[0]), np.ldexp(y, powers[1])
    _mark_polygon(_outline(vertices, 0.0, 0.0, 0.0), x, y, out)
    return out


@kernel()
def classify_events(outline: Outline, x: Rough, y: Rough, inside: Words, uncertain: Words) -> None:
    """Set a bit for each event that is surely inside, and for each that is too near an edge to tell."""
    for word in range(inside.size):
        xs, ys = x[64 * word : 64 * word + 64], y[64 * word : 64 * word + 64]
        ins = unsure = 0
        if len(outline.edges) <= _FEW_EDGES:
            for edge in range(len(outline.edges)):
                # No event comes near the open sides of a range.
                crossed, far = 0, outline.edges[edge, BOTTOM] > FAR or outline.edges[edge, TOP] < -FAR
                for i in range(0 if far else xs.size):
                    crosses, touches = meet(outline.edges, edge, np.float64(xs[i]), np.float64(ys[i]))
                    crossed |= int(crosses) << i
                    unsure |= int(touches) << i
                ins ^= crossed
        else:
            for i in range(xs.size):
                side = classify(outline, np.float64(xs[i]), np.float64(ys[i]))
                ins |= (side & 1) << i
                unsure |= (side >> 1) << i
        inside[word], uncertain[word] = ins & ~unsure, unsure
