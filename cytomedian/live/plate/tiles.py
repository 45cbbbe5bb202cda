"""A well's events in tiles of 64 neighbours on a gate's axes, so a move visits only those it crosses."""

from math import inf, isqrt

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import BLOCK, lowest, not_outside, prefetch
from cytomedian.live.events.bits import Words, words_for
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.gating.axes import Rough
from cytomedian.live.gating.outline import (
    BOTTOM,
    IN_DOUBT,
    INSIDE,
    LEFT,
    OUTSIDE,
    RIGHT,
    SLACK,
    TOP,
    X0,
    X1,
    Y0,
    Y1,
    meet,
)
from cytomedian.live.plate.grading import Grades, fit_grading, subsample_rows
from cytomedian.live.plate.records import Record, array_in, record_of, send_for_all
from cytomedian.live.plate.values import VALUE_FIELDS, Values, gather
from cytomedian.model.scales import Floats

BYTES_PER_EVENT = 9
Points = NDArray[np.uint16]
"""Positions within their tile's box, in `_STEPS` to a side."""
Box = tuple[float, float, float, float]
"""Left, right, bottom and top."""

_ROWS, _POINTS, _BOXES, _RUNS, _JUDGED, _INSIDE = range(VALUE_FIELDS, VALUE_FIELDS + 6)
_TILE, _STEPS = BLOCK, 65535.0
_RUN = 8
"""Tiles that are first tested together, against all of an outline's edges."""
_GRADES_PER_STEP, _MOST_COLUMNS = 8, 2000
_CELLS_PER_TILE = 4


class Tiles:
    """Strips of equal count along y are walked to and fro along x. Events with NaN are in no tile."""

    def __init__(self, x: Rough, y: Rough, values: Values) -> None:
        strips = 1 if x is y else min(max(isqrt(x.size // _TILE), 1), _MOST_COLUMNS)
        columns = min(_CELLS_PER_TILE * words_for(x.size) // strips + 1, _MOST_COLUMNS)
        cells = _grades(y, strips).astype(np.uint32)
        rows, ends = np.empty(words_for(x.size) * _TILE, np.uint32), np.zeros(strips * columns + 2, np.uint32)
        count = _sort(_grades(x, columns), strips, columns, cells, ends, rows)
        self.count = words_for(count)
        self._rows, self._points = rows[: self.count * _TILE], np.empty((self.count, 2, _TILE), np.uint16)
        self._rows[count:] = self._rows[count - 1 : count]
        self._boxes = np.empty((self.count, 4), np.float32)
        self._runs = np.empty((-(-self.count // _RUN), 4), np.float32)
        _lay_out(x, y, self._rows, self._points, self._boxes, self._runs, np.empty(_TILE, np.float32))
        self._values = values
        self.record = values.record + record_of(self._rows, self._points, self._boxes, self._runs)


class Trace:
    """What one gate holds of some tiles: a word for each, and the same events by row in `inside`."""

    def __init__(self, tiles: Tiles, inside: Words) -> None:
        self.tiles, self._inside, self._judged = tiles, inside, np.zeros(tiles.count, np.uint64)
        inside[:] = 0
        self.record = tiles.record + record_of(self._judged, inside)


def _grades(positions: Rough, count: int) -> Grades:
    """Those of numbers run up to `count` x `_GRADES_PER_STEP`, which is that of NaN."""
    count *= _GRADES_PER_STEP
    some, grades = (
        positions[None, subsample_rows(positions.size, count)],
        np.empty((1, positions.size), np.uint16),
    )
    fit_grading(some.astype(np.float64, order="C"), count).write(positions[None], positions.size, grades)
    return grades.reshape(-1)


@kernel()
def _sort(across: Grades, strips: int, columns: int, cells: Rows, ends: Rows, rows: Rows) -> int:
    """A counting sort of the rows by cell. Gives the number without NaN, which come first.

    `cells` comes with the grades along y.
    """
    last = strips * columns
    for i in range(cells.size):
        strip, column = cells[i] // _GRADES_PER_STEP, across[i] // _GRADES_PER_STEP
        cell = strip * columns + (columns - 1 - column if strip & 1 else column)
        cells[i] = cell if (strip < strips) & (column < columns) else last
    for cell in cells:
        ends[cell + 1] += np.uint32(1)
    for cell in range(last):
        ends[cell + 1] += ends[cell]
    count: int = ends[last]
    for i in range(cells.size):
        rows[ends[cells[i]]] = i
        ends[cells[i]] += np.uint32(1)
    return count


@kernel()
def _lay_out(x: Rough, y: Rough, rows: Rows, points: Points, boxes: Rough, runs: Rough, own: Rough) -> None:
    """`own` is scratch."""
    for tile in range(len(points)):
        members, run = rows[tile * _TILE :], runs[tile // _RUN]
        for side in range(2):
            positions, low, high = y if side else x, np.float32(inf), np.float32(-inf)
            for i in range(_TILE):
                own[i] = position = positions[members[i]]
                low, high = min(low, position), max(high, position)
            per_unit = _STEPS / (np.float64(high) - low) if low < high else 0.0
            for i in range(_TILE):
                points[tile, side, i] = np.int32((np.float64(own[i]) - low) * per_unit + 0.5)
            boxes[tile, 2 * side], boxes[tile, 2 * side + 1] = low, high
            run[2 * side] = min(low, run[2 * side]) if tile % _RUN else low
            run[2 * side + 1] = max(high, run[2 * side + 1]) if tile % _RUN else high


@inner(forceinline=True)
def _box(boxes: Rough, number: int) -> Box:
    at = np.uint64(4 * number)
    own = boxes[at:]
    return float(own[0]), float(own[1]), float(own[2]), float(own[3])


@inner(forceinline=True)
def _overlap(one: Box, other: Box) -> bool:
    return (one[0] <= other[1]) & (other[0] <= one[1]) & (one[2] <= other[3]) & (other[2] <= one[3])


@inner(forceinline=True)
def _matters(edges: Floats, i: int, box: Box) -> bool:
    """Whether a level ray to the right from somewhere in the box can meet the edge or its margin."""
    matters: bool = (edges[i, BOTTOM] <= box[3]) & (box[2] <= edges[i, TOP]) & (box[0] <= edges[i, RIGHT])
    return matters


@inner(forceinline=True)
def _touches(edges: Floats, i: int, box: Box) -> bool:
    """Whether the edge or its margin reaches into the box."""
    left, right = max(box[0], edges[i, LEFT]), min(box[1], edges[i, RIGHT])
    bottom, top = max(box[2], edges[i, BOTTOM]), min(box[3], edges[i, TOP])
    across, up = edges[i, X1] - edges[i, X0], edges[i, Y1] - edges[i, Y0]
    side = across * ((bottom + top) / 2 - edges[i, Y0]) - up * ((left + right) / 2 - edges[i, X0])
    reach = (abs(across) * (top - bottom) + abs(up) * (right - left)) / 2 + 2 * edges[i, SLACK]
    touches: bool = (left <= right) & (bottom <= top) & (abs(side) <= reach)
    return touches


@inner(forceinline=True)
def _step_at(y: float, box: Box) -> float:
    """The first step up the box that is not below this height."""
    if y <= box[2] or y > box[3]:
        return 0.0 if y <= box[2] else _STEPS + 1.0
    return min(float(np.ceil((y - box[2]) / (box[3] - box[2]) * _STEPS)), _STEPS)


@inner(forceinline=True)
def _judge(edges: Floats, box: Box, points: Points, scratch: Rough) -> tuple[int, int]:
    """A bit for each of a tile's events that is inside by the even-odd rule, and for each that is in doubt.

    An event's side of an edge is measured in units of the doubt: the edge's margin and a step of the box.
    """
    inside = in_doubt = 0
    for i in range(_TILE):
        scratch[_TILE + i] = points[_TILE + i]
    for edge in range(len(edges)):
        if not _matters(edges, edge, box):
            continue
        x0, y0, y1, level = edges[edge, X0], edges[edge, Y0], edges[edge, Y1], -1
        if min(y0, y1) > box[2] or max(y0, y1) <= box[3]:
            one, other = _step_at(y0, box), _step_at(y1, box)
            level = not_outside(scratch, _TILE, min(one, other), max(one, other) - 1)[0]
        if box[1] < edges[edge, LEFT]:
            inside ^= level
            continue
        across, up = edges[edge, X1] - x0, y1 - y0
        per_x, per_y = -up * (box[1] - box[0]) / _STEPS, across * (box[3] - box[2]) / _STEPS
        unit = (1.0 if up > 0 else -1.0) / (2 * edges[edge, SLACK] + abs(per_x) + abs(per_y))
        corner = np.float32((across * (box[2] - y0) - up * (box[0] - x0)) * unit)
        along_x, along_y = np.float32(per_x * unit), np.float32(per_y * unit)
        for i in range(_TILE):
            scratch[i] = corner + along_x * np.float32(points[i]) + along_y * scratch[_TILE + i]
        inside ^= level & not_outside(scratch, 0, 0.0, inf)[0]
        in_doubt |= not_outside(scratch, 0, -1.0, 1.0)[0] & (-1 if _touches(edges, edge, box) else level)
    return inside, in_doubt


@inner(forceinline=True)
def _assign(inside: Words, row: int, is_in: int) -> None:
    word, place = np.uint64(row >> 6), np.uint64(row & 63)
    inside[word] = inside[word] & ~(np.uint64(1) << place) | np.uint64(is_in) << place


@inner(forceinline=True)
def _record_verdicts(record: Record, tile: int, verdicts: int, known: int) -> None:
    judged, rows = array_in(record, _JUDGED, np.int64), array_in(record, _ROWS, np.uint32)[tile * _TILE :]
    changed = (judged[tile] ^ verdicts) & known
    judged[tile] ^= changed
    while changed:
        place = lowest(changed)
        _assign(array_in(record, _INSIDE, np.uint64), rows[np.uint64(place)], verdicts >> place & 1)
        changed &= changed - 1


@inner(forceinline=True)
def _verdict(edges: Floats, near: Rows, box: Box) -> int:
    """On all the events in a box, given the edges that matter to it: OUTSIDE, INSIDE or IN_DOUBT."""
    inside = False
    for edge in near:
        if box[1] >= edges[edge, LEFT] and _touches(edges, edge, box):
            return IN_DOUBT
        inside ^= meet(edges, edge, box[0], box[2])[0]
    return INSIDE if inside else OUTSIDE


@inner()
def _sort_out(record: Record, edges: Floats, swept: Box, near: Rows, touched: Rows) -> int:
    """Settle the tiles in `swept` that the outline does not touch. List and count the others."""
    boxes, runs = array_in(record, _BOXES, np.float32), array_in(record, _RUNS, np.float32)
    points, count = array_in(record, _POINTS, np.uint16), 0
    for run in range(runs.size // 4):
        whole = _box(runs, run)
        if not _overlap(whole, swept):
            continue
        few = 0
        for edge in range(len(edges)):
            near[np.uint64(few)] = edge
            few += _matters(edges, edge, whole)
        common = _verdict(edges, near[:few], whole)
        for tile in range(run * _RUN, min((run + 1) * _RUN, boxes.size // 4)):
            verdict = _verdict(edges, near[:few], _box(boxes, tile)) if common == IN_DOUBT else common
            if verdict != IN_DOUBT:
                _record_verdicts(record, tile, -int(verdict == INSIDE), -1)
            elif _overlap(_box(boxes, tile), swept):
                for ahead in range(0, 2 * _TILE, 32):
                    prefetch(points, 2 * _TILE * tile + ahead)
                for ahead in range(0, _TILE, 16):
                    prefetch(array_in(record, _ROWS, np.uint32), _TILE * tile + ahead)
                touched[count] = tile
                count += 1
    return count


@kernel()
def move(
    records: Integers, edges: Floats, swept: Box, near: Rows, touched: Rows, scratch: Rough,
    doubts: NDArray[np.uint32], values: Floats,
) -> int:  # fmt: skip
    """Bring each well's trace in line with an outline, for the events in `swept` that are not in doubt.

    Gives the number that are. As many as there is room for get a column of `doubts` (well, place among the
    tiles, row) and of `values` (the gate's inputs). `near`, `touched` and `scratch` are for its own use.
    """
    count = 0
    for well in range(len(records)):
        record, first = records[well], min(count, doubts.shape[1])
        boxes, points = array_in(record, _BOXES, np.float32), array_in(record, _POINTS, np.uint16)
        rows = array_in(record, _ROWS, np.uint32)
        send_for_all(array_in(record, _INSIDE, np.uint64))
        for tile in touched[: _sort_out(record, edges, swept, near, touched)]:
            inside, in_doubt = _judge(edges, _box(boxes, tile), points[2 * _TILE * tile :], scratch)
            _record_verdicts(record, tile, inside, ~in_doubt)
            while in_doubt:
                place = _TILE * tile + lowest(in_doubt)
                if count < doubts.shape[1]:
                    doubts[0, count], doubts[1, count], doubts[2, count] = well, place, rows[place]
                count += 1
                in_doubt &= in_doubt - 1
        for channel in range(len(values)):
            gather(record, channel, doubts[2][first:count], values[channel][first:])
    return count


@kernel(brief=True)
def settle(records: Integers, doubts: NDArray[np.uint32], inside: NDArray[np.bool_]) -> None:
    """Record the verdicts on the first events that `move` left in doubt."""
    for i in range(inside.size):
        place = int(doubts[1, i])
        _record_verdicts(records[doubts[0, i]], place // _TILE, -int(inside[i]), 1 << place % _TILE)
