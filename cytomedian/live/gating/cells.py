"""The cells of a grid that an outline touches or has swept over, and the events in them."""

import numpy as np

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import lowest, prefetch
from cytomedian.live.events.bits import Words
from cytomedian.live.events.storage import Rows
from cytomedian.live.gating.axes import ROUNDING, Rough
from cytomedian.live.gating.outline import (
    BOTTOM,
    IN_DOUBT,
    LEFT,
    MARGIN_X,
    MARGIN_Y,
    RIGHT,
    SLACK,
    TOP,
    X0,
    X1,
    Y0,
    Y1,
    Outline,
    States,
    band_at,
    judge,
    margin,
    meet,
)
from cytomedian.model.scales import Floats

_Box = tuple[float, float, float, float]
"""Left, right, bottom and top."""

_CLEAR, _CROSSED, _NEAR = range(3)
_AHEAD = 4
_MOST_AHEAD = 128
"""Events of one cell that are worth prefetching."""


@inner()
def _cell(lines: Floats, position: float) -> int:
    low, high = 0, lines.size - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if lines[middle] <= position else (low, middle)
    return low


@kernel()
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
def _stir_box(box: _Box, columns: Floats, rows: Floats, stirred: States) -> None:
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
            wide = margin(left, right, error_x, ROUNDING)
            tall = margin(bottom, top, error_y, ROUNDING)
            _stir_box((left - wide, right + wide, bottom - tall, top + tall), columns, rows, stirred)


@kernel()
def fill_cells(outline: Outline, columns: Floats, rows: Floats, states: States) -> None:
    """Complete what `touch_cells` leaves. A run of untouched cells is all on one side of the outline."""
    for row in range(len(states)):
        column, width, one = np.uint64(0), np.uint64(states.shape[1]), np.uint64(1)
        while column < width:
            if states[row, column] != IN_DOUBT:
                state = judge(outline, columns[column], rows[row])
                while column < width and states[row, column] != IN_DOUBT:
                    states[row, column] = state
                    column += one
            column += one


@inner(forceinline=True)
def _meet_box(edges: Floats, i: int | np.int64, box: _Box) -> int:
    """What `meet` gives for every point of a box, or _NEAR if that may differ from point to point.

    Rounding never reverses an order, so what holds at two opposite corners holds between them.
    """
    left, right, bottom, top = box
    if edges[i, RIGHT] < left or edges[i, TOP] < bottom or edges[i, BOTTOM] > top:
        return _CLEAR
    x0, y0, y1 = edges[i, X0], edges[i, Y0], edges[i, Y1]
    run, rise = edges[i, X1] - x0, y1 - y0
    least = run * ((bottom if run > 0 else top) - y0) - rise * ((right if rise > 0 else left) - x0)
    most = run * ((top if run > 0 else bottom) - y0) - rise * ((left if rise > 0 else right) - x0)
    if not (least > edges[i, SLACK] or most < -edges[i, SLACK]):
        return _NEAR
    if (least > 0) != (rise > 0):
        return _CLEAR
    return _CROSSED if (y0 <= bottom and y1 > top) or (y1 <= bottom and y0 > top) else _NEAR


@inner()
def _judge_some(outline: Outline, points: Rough, box: _Box) -> tuple[int, int]:
    """A bit for each of a cell's points, up to 64, that is inside, and a bit for each that is in doubt."""
    edges, starts, listed, origin, per_unit, _ = outline
    bands, ins, doubts = starts.size - 2, 0, 0
    first = band_at(box[2], origin, per_unit, bands)
    for band in range(first, band_at(box[3], origin, per_unit, bands) + 1):
        for place in range(starts[band], starts[band + 1]):
            edge = np.int64(listed[place])
            if band > first and band_at(edges[edge, BOTTOM], origin, per_unit, bands) < band:
                continue
            met = _meet_box(edges, edge, box)
            crossed = -1 if met == _CROSSED else 0
            for i in range(len(points) if met == _NEAR else 0):
                crosses, touches = meet(edges, edge, np.float64(points[i, 0]), np.float64(points[i, 1]))
                crossed |= int(crosses) << i
                doubts |= int(touches) << i
            ins ^= crossed
    return ins & ~doubts, doubts


@kernel()
def judge_cells(
    outline: Outline, columns: Floats, rows: Floats, states: States, cells: Rows, starts: Rows, events: Rows,
    points: Rough, inside: Words, in_doubt: Rows,
) -> int:  # fmt: skip
    """Bring `inside` up to date for the events of these cells. List and count those in doubt."""
    listed, one, last, width = 0, np.uint64(1), cells.size - 1, np.uint32(states.shape[1])
    for k in range(cells.size):
        prefetch(starts, np.int64(cells[min(k + 2 * _AHEAD, last)]))
        soon, following = cells[min(k + _AHEAD, last)], cells[min(k + 1, last)]
        for i in range(np.int64(starts[soon]), min(starts[soon + 1], starts[soon] + _MOST_AHEAD), 8):
            prefetch(events, i)
            prefetch(points, 2 * i)
        for i in range(starts[following], min(starts[following + 1], starts[following] + _MOST_AHEAD)):
            prefetch(inside, np.int64(events[i] >> 6))
        row, column, end = cells[k] // width, cells[k] % width, int(starts[cells[k] + 1])
        for first in range(np.int64(starts[cells[k]]), end, 64):
            stop, ins, doubts = min(first + 64, end), -1 if states[row, column] else 0, 0
            if states[row, column] == IN_DOUBT:
                box = columns[column], columns[column + 1], rows[row], rows[row + 1]
                ins, doubts = _judge_some(outline, points[first:stop], box)
            for i in range(np.uint64(stop - first)):
                event = events[np.uint64(first) + i]
                word, place = np.uint64(event >> 6), np.uint64(event & 63)
                inside[word] = inside[word] & ~(one << place) | (np.uint64(ins) >> i & one) << place
            while doubts:
                in_doubt[listed] = events[first + lowest(doubts)]
                listed += 1
                doubts &= doubts - 1
    return listed
