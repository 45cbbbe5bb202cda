"""A sample's events in tiles of 64 neighbours on a gate's axes, so a move visits only those it crosses."""

from math import inf, isqrt
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import BLOCK, borrowed, claim, lowest, not_outside, prefetch
from cytomedian.live.events.bits import Words, words_for
from cytomedian.live.events.grading import Grades, fit_grading, subsample_rows
from cytomedian.live.events.records import Record, array_in, prefetch_all, record_of
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.gating.axes import Rough
from cytomedian.live.gating.outline import (
    BOTTOM,
    INSIDE,
    LEFT,
    OUTSIDE,
    RIGHT,
    SLACK,
    TOP,
    UNCERTAIN,
    X0,
    X1,
    Y0,
    Y1,
    Outline,
    band_at,
    meet,
)
from cytomedian.model.scales import Floats

Points = NDArray[np.uint16]
"""Positions within their tile's box, in `_STEPS` to a side."""
Box = tuple[float, float, float, float]
"""Left, right, bottom and top."""

_ROWS, _POINTS, _BOXES, _RUNS, _BY_TILE, _BY_ROW = range(6)
_TILE, _STEPS = BLOCK, 65535.0
_RUN = 8
"""Tiles that are first tested together, against all of an outline's edges."""
_GRADES_PER_STEP, _MOST_COLUMNS = 8, 2000
_CELLS_PER_TILE = 4


class Tiles:
    """The first `size` events, sorted into tiles on one or two axes. Events with NaN are in no tile.

    The sort walks to and fro along x, in strips of equal count along y.
    """

    def __init__(self, *positions: Rough) -> None:
        x, y = positions[0], positions[-1]
        strips = 1 if len(positions) == 1 else min(max(isqrt(x.size // _TILE), 1), _MOST_COLUMNS)
        columns = min(_CELLS_PER_TILE * words_for(x.size) // strips + 1, _MOST_COLUMNS)
        cells = _grades(y, strips).astype(np.uint32)
        rows, ends = np.empty(words_for(x.size) * _TILE, np.uint32), np.zeros(strips * columns + 2, np.uint32)
        tiled = _sort(_grades(x, columns), strips, columns, cells, ends, rows)
        self.size, self.count = x.size, words_for(tiled)
        rows, points = rows[: self.count * _TILE], np.empty((self.count, 2, _TILE), np.uint16)
        rows[tiled:] = rows[tiled - 1 : tiled]
        boxes, runs = np.empty((self.count, 4), np.float32), np.empty((-(-self.count // _RUN), 4), np.float32)
        _lay_out(x, y, rows, points, boxes, runs, np.empty(_TILE, np.float32))
        self.arrays = rows, points, boxes, runs
        self.nbytes = sum(each.nbytes for each in self.arrays)
        self.record = record_of(*self.arrays)
        self.masks: WeakKeyDictionary[object, TileMask] = WeakKeyDictionary()
        """The bits by tile of each mask that uses these tiles."""


class TileMask:
    """One shape's events as a word for each tile, kept equal to the same events by row. Both begin empty."""

    def __init__(self, tiles: Tiles, by_row: Words) -> None:
        self.size, by_tile = tiles.size, np.zeros(tiles.count, np.uint64)
        by_row[:] = 0
        self._arrays = tiles.arrays, by_tile, by_row
        self.record = tiles.record + record_of(by_tile, by_row)


def _grades(positions: Rough, count: int) -> Grades:
    """Grade positions into `count` x `_GRADES_PER_STEP` equal shares. NaN gets the grade after the last."""
    count *= _GRADES_PER_STEP
    some, grades = (
        positions[None, subsample_rows(positions.size, count)],
        np.empty((1, positions.size), np.uint16),
    )
    fit_grading(some.astype(np.float64, order="C"), count).write(positions[None], positions.size, grades)
    return grades.reshape(-1)


@kernel()
def _sort(across: Grades, strips: int, columns: int, cells: Rows, ends: Rows, rows: Rows) -> int:
    """Sort the rows by cell, by counting. Return the number without NaN, which come first.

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
    """Fill each tile's box and points, and each run's box. `own` is scratch."""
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


@inner()
def _box(boxes: Rough, number: int) -> Box:
    at = np.uint64(4 * number)
    own = boxes[at:]
    return float(own[0]), float(own[1]), float(own[2]), float(own[3])


@inner(inline="always")
def _overlaps(box: Box, others: Floats) -> bool:
    found = False
    for i in range(len(others)):
        across = (box[0] <= others[i, 1]) & (others[i, 0] <= box[1])
        found |= across & (box[2] <= others[i, 3]) & (others[i, 2] <= box[3])
    return found


@inner()
def _is_in_reach(edges: Floats, i: int, box: Box) -> bool:
    """Whether a level ray to the right from somewhere in the box can meet the edge or its margin."""
    found: bool = (edges[i, BOTTOM] <= box[3]) & (box[2] <= edges[i, TOP]) & (box[0] <= edges[i, RIGHT])
    return found


@inner(inline="always")
def _edges_near(outline: Outline, box: Box, near: Rows) -> Rows:
    """List the edges that are in reach of the box."""
    edges, starts, listed, bottom, per_unit, _ = outline
    bands, count = starts.size - 2, 0
    first, last = band_at(box[2], bottom, per_unit, bands), band_at(box[3], bottom, per_unit, bands)
    if starts[last + 1] - starts[first] >= len(edges) >> 1:  # A tall box: its bands would repeat most edges.
        for edge in range(len(edges)):
            near[np.uint64(count)] = edge
            count += _is_in_reach(edges, edge, box)
    else:
        for band in range(first, last + 1):
            for place in range(starts[band], starts[band + 1]):
                near[np.uint64(count)] = edge = int(np.int64(listed[place]))
                is_new = band == first or band_at(edges[edge, BOTTOM], bottom, per_unit, bands) == band
                count += is_new & _is_in_reach(edges, edge, box)
    return near[:count]


@inner()
def _touches(edges: Floats, i: int, box: Box) -> bool:
    """Whether the edge or its margin reaches into the box."""
    left, right = max(box[0], edges[i, LEFT]), min(box[1], edges[i, RIGHT])
    bottom, top = max(box[2], edges[i, BOTTOM]), min(box[3], edges[i, TOP])
    across, up = edges[i, X1] - edges[i, X0], edges[i, Y1] - edges[i, Y0]
    side = across * ((bottom + top) / 2 - edges[i, Y0]) - up * ((left + right) / 2 - edges[i, X0])
    reach = (abs(across) * (top - bottom) + abs(up) * (right - left)) / 2 + 2 * edges[i, SLACK]
    touches: bool = (left <= right) & (bottom <= top) & (abs(side) <= reach)
    return touches


@inner()
def _step_at(y: float, box: Box) -> float:
    """Return the first step up the box that is not below this height."""
    if y <= box[2] or y > box[3]:
        return 0.0 if y <= box[2] else _STEPS + 1.0
    return min(float(np.ceil((y - box[2]) / (box[3] - box[2]) * _STEPS)), _STEPS)


@inner()
def _test_events(edges: Floats, near: Rows, box: Box, points: Points, scratch: Rough) -> tuple[int, int]:
    """Return a bit for each of a tile's events that is inside by the even-odd rule, and each uncertain one.

    An event's side of an edge is measured in units of the uncertainty: the edge's margin and a box's step.
    """
    inside = uncertain = 0
    for i in range(_TILE):
        scratch[_TILE + i] = points[_TILE + i]
    for edge in near:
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
        uncertain |= not_outside(scratch, 0, -1.0, 1.0)[0] & (-1 if _touches(edges, edge, box) else level)
    return inside, uncertain


@inner()
def _assign(inside: Words, row: int, is_in: int) -> None:
    word, place = np.uint64(row >> 6), np.uint64(row & 63)
    inside[word] = inside[word] & ~(np.uint64(1) << place) | np.uint64(is_in) << place


@inner()
def _set_bits(record: Record, tile: int, bits: int, known: int) -> None:
    """Store a tile's `known` bits, both by tile and by row."""
    by_tile, rows = array_in(record, _BY_TILE, np.int64), array_in(record, _ROWS, np.uint32)[tile * _TILE :]
    changed = (by_tile[tile] ^ bits) & known
    by_tile[tile] ^= changed
    while changed:
        place = lowest(changed)
        _assign(array_in(record, _BY_ROW, np.uint64), rows[np.uint64(place)], bits >> place & 1)
        changed &= changed - 1


@inner(inline="always")
def _classify_box(edges: Floats, near: Rows, box: Box) -> int:
    """Return OUTSIDE, INSIDE or UNCERTAIN for all the events in a box, given the edges that can meet it."""
    inside = False
    for edge in near:
        if box[1] >= edges[edge, LEFT] and _touches(edges, edge, box):
            return UNCERTAIN
        inside ^= meet(edges, edge, box[0], box[2])[0]
    return INSIDE if inside else OUTSIDE


@inner()
def _settle_whole_tiles(record: Record, outline: Outline, swept: Floats, near: Rows, touched: Rows) -> int:
    """Settle the tiles in `swept` that the outline does not touch. List and count the others."""
    boxes, runs = array_in(record, _BOXES, np.float32), array_in(record, _RUNS, np.float32)
    points, edges, count = array_in(record, _POINTS, np.uint16), outline.edges, 0
    for run in range(runs.size // 4):
        whole = _box(runs, run)
        if not _overlaps(whole, swept):
            continue
        few = _edges_near(outline, whole, near)
        common = _classify_box(edges, few, whole)
        for tile in range(run * _RUN, min((run + 1) * _RUN, boxes.size // 4)):
            side = _classify_box(edges, few, _box(boxes, tile)) if common == UNCERTAIN else common
            if side != UNCERTAIN:
                _set_bits(record, tile, -int(side == INSIDE), -1)
            elif _overlaps(_box(boxes, tile), swept):
                for ahead in range(0, 2 * _TILE, 32):
                    prefetch(points, 2 * _TILE * tile + ahead)
                for ahead in range(0, _TILE, 16):
                    prefetch(array_in(record, _ROWS, np.uint32), _TILE * tile + ahead)
                touched[count] = tile
                count += 1
    return count


def sweep(records: Integers, outline: Outline, swept: Floats, uncertain: Rows, counters: Integers) -> None:
    """Update each well's `TileMask` to an outline, within the `swept` boxes. Several threads may share it.

    `counters` has the next well to take, and the number of uncertain events. Those are left as they were,
    and as many as fit get a column of `uncertain`: well, place among the tiles, row.
    """
    most_tiles = records[:, _BY_TILE, 1].max()
    near, touched = np.empty(len(outline.edges) + 1, np.uint32), np.empty(most_tiles, np.uint32)
    _sweep(records, outline, swept, uncertain, counters, near, touched, np.empty(2 * _TILE, np.float32))


@kernel()
def _sweep(
    records: Integers, given: Outline, swept: Floats, uncertain: Rows, counters: Integers, near: Rows,
    touched: Rows, scratch: Rough,
) -> None:  # fmt: skip
    outline = Outline(borrowed(given.edges), borrowed(given.starts), borrowed(given.listed), *given[3:])
    records, swept, near, scratch = borrowed(records), borrowed(swept), borrowed(near), borrowed(scratch)
    for _ in range(len(records)):
        well = claim(counters)
        if well >= len(records):
            break
        record = records[well]
        boxes, points = array_in(record, _BOXES, np.float32), array_in(record, _POINTS, np.uint16)
        rows = array_in(record, _ROWS, np.uint32)
        prefetch_all(array_in(record, _BY_ROW, np.uint64))
        for tile in touched[: _settle_whole_tiles(record, outline, swept, near, touched)]:
            box, own = _box(boxes, tile), points[2 * _TILE * tile :]
            inside, unsure = _test_events(outline.edges, _edges_near(outline, box, near), box, own, scratch)
            _set_bits(record, tile, inside, ~unsure)
            while unsure:
                place, count = _TILE * tile + lowest(unsure), claim(counters[1:])
                if count < uncertain.shape[1]:
                    uncertain[0, count], uncertain[1, count], uncertain[2, count] = well, place, rows[place]
                unsure &= unsure - 1


@kernel(brief=True)
def settle(records: Integers, wells: Rows, places: Rows, inside: NDArray[np.bool_]) -> None:
    """Store the exact answers for the events that `sweep` left uncertain."""
    for i in range(inside.size):
        place = int(places[i])
        _set_bits(records[wells[i]], place // _TILE, -int(inside[i]), 1 << place % _TILE)
