"""The cells of a grid that an outline touches or has swept over, and the events in them."""

import numpy as np

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import lowest, prefetch
from cytomedian.live.axes import ROUNDING, Rough
from cytomedian.live.bits import Words
from cytomedian.live.outline import (
    BOTTOM,
    IN_DOUBT,
    LEFT,
    MARGIN_X,
    MARGIN_Y,
    RIGHT,
    TOP,
    X0,
    X1,
    Y0,
    Y1,
    Outline,
    States,
    judge,
    margin,
    meet,
)
from cytomedian.live.storage import Rows
from cytomedian.model.scales import Floats

_FEW_EDGES = 64
"""So few can all be held against a cell, which leaves one or two for its events to meet."""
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


@inner()
def _judge_some(outline: Outline, points: Rough, left: float, bottom: float, top: float) -> tuple[int, int]:
    """A bit for each of a cell's points, up to 64, that is inside, and a bit for each that is in doubt."""
    edges, ins, doubts = outline.edges, 0, 0
    if len(edges) > _FEW_EDGES:
        for i in range(len(points)):
            verdict = judge(outline, np.float64(points[i, 0]), np.float64(points[i, 1]))
            ins |= (verdict & 1) << i
            doubts |= (verdict >> 1) << i
        return ins, doubts
    for edge in range(len(edges)):
        if edges[edge, RIGHT] >= left and edges[edge, TOP] >= bottom and edges[edge, BOTTOM] <= top:
            crossed = 0
            for i in range(len(points)):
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
                ins, doubts = _judge_some(
                    outline, points[first:stop], columns[column], rows[row], rows[row + 1]
                )
            for i in range(np.uint64(stop - first)):
                event = events[np.uint64(first) + i]
                word, place = np.uint64(event >> 6), np.uint64(event & 63)
                inside[word] = inside[word] & ~(one << place) | (np.uint64(ins) >> i & one) << place
            while doubts:
                in_doubt[listed] = events[first + lowest(doubts)]
                listed += 1
                doubts &= doubts - 1
    return listed
