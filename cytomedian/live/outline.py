"""A shape's outline, which settles all but the few events that lie within a rounding error of it.

Rectangles, polygons and ellipses all become polygons with a margin round each edge. An event whose rough
position is clear of every margin is inside or outside by the even-odd rule; the rest are in doubt.
"""

from math import cos, inf, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import prefetch
from cytomedian.live.axes import FAR, ROUNDING, Axis, Rough
from cytomedian.live.bits import Words
from cytomedian.live.storage import Rows
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Ellipsoid, Polygon, Rectangle, Region

OUTSIDE, INSIDE, IN_DOUBT = 0, 1, 2

States = NDArray[np.uint8]
_Real = float | np.float64

X0, Y0, X1, Y1, LEFT, RIGHT, BOTTOM, TOP, SLACK, MARGIN_X, MARGIN_Y = range(11)
"""The columns of `Outline.edges`."""
_MOST_BANDS = 256
_FEW_EDGES = 14
"""Testing events against all of so few edges vectorises, and beats looking up those at each one's height."""
_AHEAD = 4
_MOST_AHEAD = 128
"""Events of one cell that are worth prefetching."""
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


def outline_of(shape: Region, axes: tuple[Axis, ...]) -> Outline | None:
    """Over the first and last axes. None for a shape that no polygon can stand for."""
    if len(axes) > 2:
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
    """An open lower side lies beyond minus infinity, which it includes."""
    first = -4 * FAR if low == -inf else min(max(low, -FAR), FAR)
    return first, max(min(max(high, -FAR), FAR), first)


def _ellipse(shape: Ellipsoid) -> tuple[Floats, float, float] | None:
    """Vertices, half the width and half the height; None unless it is an ellipse of sound proportions."""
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
    edges = np.empty((len(vertices), MARGIN_Y + 1))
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
        edge[MARGIN_X], edge[MARGIN_Y] = margin_x, margin_y
        bottom, top = min(bottom, edge[BOTTOM]), max(top, edge[TOP])
    return bottom, top


@inner(forceinline=True)
def _band(y: _Real, bottom: float, per_unit: float, bands: int) -> int:
    place = (y - bottom) * per_unit
    place = place if place > 0 else 0.0
    return int(place if place < bands - 1 else bands - 1.0)


@kernel(brief=True)
def _list_edges(edges: Floats, bottom: float, per_unit: float, starts: Rows, listed: Rows) -> int:
    """One pass counts each band's edges, and a second lists them. Gives the length of the list."""
    bands = starts.size - 2
    for listing in range(2):
        for i in range(len(edges)):
            first = _band(edges[i, BOTTOM], bottom, per_unit, bands)
            for band in range(first, _band(edges[i, TOP], bottom, per_unit, bands) + 1):
                if listing:
                    listed[starts[band + 1]] = i
                starts[band + 2 - listing] += 1
        for band in range(0 if listing else bands):
            starts[band + 2] += starts[band + 1]
    return int(starts[-1])


@inner(forceinline=True)
def meet(edges: Floats, i: int, x: _Real, y: _Real) -> tuple[bool, bool]:
    """Whether a level ray from the point crosses this edge, and whether the point is within its margin."""
    x0, y0, x1, y1 = edges[i, X0], edges[i, Y0], edges[i, X1], edges[i, Y1]
    side = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
    boxed = (edges[i, LEFT] <= x) & (x <= edges[i, RIGHT]) & (edges[i, BOTTOM] <= y) & (y <= edges[i, TOP])
    crosses = ((y0 > y) != (y1 > y)) & ((side > 0) == (y1 > y0)) & (x == x)
    touches = boxed & (abs(side) <= edges[i, SLACK])
    return crosses, touches


@inner(forceinline=True)
def judge(outline: Outline, x: _Real, y: _Real) -> int:
    """OUTSIDE, INSIDE or IN_DOUBT. NaN is outside."""
    edges, starts, listed, bottom, per_unit, _ = outline
    band = np.uint64(_band(y, bottom, per_unit, starts.size - 2))
    inside = near = False
    for place in range(starts[band], starts[band + np.uint64(1)]):
        crosses, touches = meet(edges, np.int64(listed[place]), x, y)
        inside ^= crosses
        near |= touches
    return IN_DOUBT if near else int(inside)


@kernel()
def _mark_polygon(outline: Outline, x: Floats, y: Floats, out: NDArray[np.bool_]) -> None:
    for i in range(x.size):
        out[i] = abs(x[i]) < inf and judge(outline, x[i], y[i]) != OUTSIDE


def in_polygon(polygon: Polygon, x: Floats, y: Floats) -> NDArray[np.bool_]:
    """The exact test: with no margins, what is in doubt lies on an edge, and so is inside."""
    vertices, out = np.array(polygon.vertices, np.float64), np.empty(x.size, np.bool_)
    if not 1e-100 < (sizes := np.abs(vertices).max(axis=0)).min() <= sizes.max() < 1e100:
        # Products of coordinates would vanish or overflow. Scaling by a power of two changes no digit.
        powers = 300 - np.frexp(sizes)[1]
        with np.errstate(all="ignore"):
            vertices, x, y = np.ldexp(vertices, powers), np.ldexp(x, powers[0]), np.ldexp(y, powers[1])
    _mark_polygon(_outline(vertices, 0.0, 0.0, 0.0), x, y, out)
    return out


@kernel()
def judge_events(outline: Outline, x: Rough, y: Rough, inside: Words, in_doubt: Words) -> None:
    for word in range(inside.size):
        xs, ys = x[64 * word : 64 * word + 64], y[64 * word : 64 * word + 64]
        ins = doubts = 0
        if len(outline.edges) <= _FEW_EDGES:
            for edge in range(len(outline.edges)):
                crossed = 0
                for i in range(xs.size):
                    crosses, touches = meet(outline.edges, edge, np.float64(xs[i]), np.float64(ys[i]))
                    crossed |= int(crosses) << i
                    doubts |= int(touches) << i
                ins ^= crossed
        else:
            for i in range(xs.size):
                verdict = judge(outline, np.float64(xs[i]), np.float64(ys[i]))
                ins |= (verdict & 1) << i
                doubts |= (verdict >> 1) << i
        inside[word], in_doubt[word] = ins & ~doubts, doubts


@inner()
def _cell(lines: Floats, position: float) -> int:
    low, high = 0, lines.size - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if lines[middle] <= position else (low, middle)
    return low


@kernel(brief=True)
def touch_cells(edges: Floats, columns: Floats, rows: Floats, touched: States) -> None:
    """Mark the cells between these grid lines that an edge or its margin reaches into."""
    for i in range(len(edges)):
        edge = edges[i]
        x0, y0, x1, y1 = edge[X0], edge[Y0], edge[X1], edge[Y1]
        for row in range(_cell(rows, edge[BOTTOM]), _cell(rows, edge[TOP]) + 1):
            left, right = edge[LEFT], edge[RIGHT]
            if y0 != y1:
                enters = min(max((rows[row] - edge[MARGIN_Y] - y0) / (y1 - y0), 0.0), 1.0)
                leaves = min(max((rows[row + 1] + edge[MARGIN_Y] - y0) / (y1 - y0), 0.0), 1.0)
                first, last = x0 + enters * (x1 - x0), x0 + leaves * (x1 - x0)
                left, right = min(first, last) - edge[MARGIN_X], max(first, last) + edge[MARGIN_X]
            for column in range(_cell(columns, left), _cell(columns, right) + 1):
                touched[row, column] = IN_DOUBT


@inner()
def _stir_box(box: tuple[float, float, float, float], columns: Floats, rows: Floats, stirred: States) -> None:
    left, right, bottom, top = box
    first, last = np.uint64(_cell(columns, left)), np.uint64(_cell(columns, right) + 1)
    for row in range(_cell(rows, bottom), _cell(rows, top) + 1):
        for column in range(first, last):
            stirred[row, column] = 1


@kernel(brief=True)
def stir_cells(before: Outline, after: Outline, columns: Floats, rows: Floats, stirred: States) -> None:
    """Mark all cells that the edges can have swept over on the way from one outline to the other.

    A level or upright edge that slides along its own line sweeps nothing but the paths of its ends. Events
    piled on such an edge, as zeros often are, need not be judged again.
    """
    error_x, error_y = after.errors
    for i in range(len(after.edges)):
        a, b = before.edges[i], after.edges[i]
        start_moved, end_moved = a[X0] != b[X0] or a[Y0] != b[Y0], a[X1] != b[X1] or a[Y1] != b[Y1]
        slides = a[X0] == a[X1] == b[X0] == b[X1] or a[Y0] == a[Y1] == b[Y0] == b[Y1]
        if (start_moved or end_moved) and not slides:
            left, right = min(a[LEFT], b[LEFT]), max(a[RIGHT], b[RIGHT])
            bottom, top = min(a[BOTTOM], b[BOTTOM]), max(a[TOP], b[TOP])
            _stir_box((left, right, bottom, top), columns, rows, stirred)
        elif end_moved:
            left, right = min(a[X1], b[X1]), max(a[X1], b[X1])
            bottom, top = min(a[Y1], b[Y1]), max(a[Y1], b[Y1])
            wide = _margin(left, right, error_x, ROUNDING)
            tall = _margin(bottom, top, error_y, ROUNDING)
            _stir_box((left - wide, right + wide, bottom - tall, top + tall), columns, rows, stirred)


@kernel()
def list_cells(
    outline: Outline, columns: Floats, rows: Floats, before: States, after: States, stirred: States, out: Rows
) -> int:
    """List and count the stirred cells that are touched or have changed sides.

    `after` comes as `touch_cells` leaves it. A run of untouched cells is all on one side of the outline.
    """
    listed = 0
    for row in range(after.shape[0]):
        old, new = before[row], after[row]
        state = IN_DOUBT
        for column in range(new.size):
            if new[column] == IN_DOUBT:
                state = IN_DOUBT
            elif state == IN_DOUBT:
                state = judge(outline, columns[column], rows[row])
            new[column] = state
            if (state != old[column] or state == IN_DOUBT) and stirred[row, column]:
                out[listed] = row * new.size + column
                listed += 1
    return listed


@kernel()
def judge_cells(
    outline: Outline, cells: Rows, states: States, starts: Rows, events: Rows, points: Rough, inside: Words,
    in_doubt: Rows,
) -> int:  # fmt: skip
    """Bring `inside` up to date for the events of these cells. List and count those in doubt."""
    doubts, one, last = 0, np.uint64(1), cells.size - 1
    for k in range(cells.size):
        prefetch(starts, np.int64(cells[min(k + 2 * _AHEAD, last)]))
        soon, following = cells[min(k + _AHEAD, last)], cells[min(k + 1, last)]
        for i in range(np.int64(starts[soon]), min(starts[soon + 1], starts[soon] + _MOST_AHEAD), 8):
            prefetch(events, i)
            if states[soon] == IN_DOUBT:
                prefetch(points, 2 * i)
        for i in range(starts[following], min(starts[following + 1], starts[following] + _MOST_AHEAD)):
            prefetch(inside, np.int64(events[i] >> 6))
        cell = cells[k]
        state = states[cell]
        for i in range(starts[cell], starts[cell + 1]):
            event, verdict = events[i], int(state)
            if state == IN_DOUBT:
                verdict = judge(outline, np.float64(points[i, 0]), np.float64(points[i, 1]))
                if verdict == IN_DOUBT:
                    in_doubt[doubts] = event
                    doubts += 1
            word, place = np.uint64(event >> 6), np.uint64(event & 63)
            inside[word] = inside[word] & ~(one << place) | np.uint64(verdict & 1) << place
    return doubts
