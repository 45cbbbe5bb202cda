"""Events sorted into the cells of two axes, so that moving a gate visits only those near its outline."""

from itertools import count
from math import isqrt
from typing import NamedTuple

import numpy as np

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import prefetch
from cytomedian.kernels.threads import split
from cytomedian.live.events.bits import Words
from cytomedian.live.events.storage import Rows
from cytomedian.live.gating.axes import FAR, Rough
from cytomedian.live.gating.cells import fill_cells, judge_cells, stir_cells, touch_cells
from cytomedian.live.gating.outline import IN_DOUBT, Outline, States
from cytomedian.model.scales import Floats

_MOST_LINES = 512
_EVENTS_PER_CELL = 24
_BLOCK = 512
_AHEAD = 16
_SERIALS = count()


def _grid_lines(positions: Rough) -> Floats:
    """Lines that give each strip a like share of events, and a much repeated position a strip of its own."""
    strips = min(max(isqrt(positions.size // _EVENTS_PER_CELL), 2), _MOST_LINES)
    some = np.sort(positions[:: positions.size // (32 * strips) + 1])
    some = some[np.abs(some) < FAR]
    lines = some[np.linspace(0, some.size, strips, endpoint=False).astype(np.intp)] if some.size else some
    repeated = np.nextafter(lines[1:][lines[1:] == lines[:-1]], np.float32(np.inf))
    return np.asarray(np.unique(np.concatenate([[-FAR, FAR], lines, repeated])), np.float64)


@kernel()
def _add_strips(positions: Rough, lines: Floats, stride: int, cells: Rows) -> None:
    """A binary search, a level at a time for a block of events so that they do not wait on each other."""
    strips = np.empty(_BLOCK, np.uint32)
    for first in range(0, positions.size, _BLOCK):
        block, out = positions[first : first + _BLOCK], cells[first : first + _BLOCK]
        for i in range(block.size):
            strips[i] = 0
        left = lines.size - 1
        while left > 1:
            half = np.uint32(left >> 1)
            for i in range(block.size):
                strips[i] += half * np.uint32(lines[strips[i] + half] <= block[i])
            left -= half
        for i in range(block.size):
            out[i] += strips[i] * stride


@kernel()
def _sort_events(x: Rough, y: Rough, cells: Rows, starts: Rows, events: Rows, points: Rough) -> None:
    """Events with NaN are in no cell."""
    ends = starts[1:]
    for i in range(x.size):
        ends[cells[i] + 1] += x[i] == x[i] and y[i] == y[i]
    for cell in range(1, ends.size):
        ends[cell] += ends[cell - 1]
    for i in range(x.size):
        coming = np.int64(ends[cells[min(i + _AHEAD, x.size - 1)]])
        prefetch(events, coming)
        prefetch(points, 2 * coming)
        if x[i] == x[i] and y[i] == y[i]:
            place = ends[cells[i]]
            events[place], points[place, 0], points[place, 1] = i, x[i], y[i]
            ends[cells[i]] = place + 1


class Trail(NamedTuple):
    """The cells of one grid as a gate's last move left them."""

    serial: int
    states: States
    outline: Outline | None
    """None unless the next outline will correspond to it, edge for edge."""


class Grid:
    """The first `size` events by cell."""

    def __init__(self, x: Rough, y: Rough) -> None:
        self.size, self.serial = x.size, next(_SERIALS)
        self._columns, self._rows = _grid_lines(x), _grid_lines(y)
        self._shape = (self._rows.size - 1, self._columns.size - 1)
        cells = np.zeros(x.size, np.uint32)

        def find_cells(start: int, stop: int) -> None:
            _add_strips(x[start:stop], self._columns, 1, cells[start:stop])
            _add_strips(y[start:stop], self._rows, self._shape[1], cells[start:stop])

        split(find_cells, x.size, 1 << 16)
        self._starts = np.zeros(self._shape[0] * self._shape[1] + 2, np.uint32)
        self._events, self._points = np.empty(x.size, np.uint32), np.empty((x.size, 2), np.float32)
        _sort_events(x, y, cells, self._starts, self._events, self._points)
        self._in_doubt = np.empty(x.size, np.uint32)

    @property
    def nbytes(self) -> int:
        return self._starts.nbytes + self._events.nbytes + self._points.nbytes

    def move(self, outline: Outline, before: Trail | None, inside: Words) -> tuple[Trail, Rows]:
        """Bring `inside` in line with a new outline, except for the rows returned, which are in doubt."""
        old = np.full(self._shape, IN_DOUBT, np.uint8) if before is None else before.states
        new, stirred = np.zeros(self._shape, np.uint8), np.ones(self._shape, np.uint8)
        touch_cells(outline.edges, self._columns, self._rows, new)
        if before is not None and before.outline is not None:
            # The outer cells stay stirred: outlines stop at FAR, and do not show changes beyond it.
            stirred[1:-1, 1:-1] = 0
            stir_cells(before.outline, outline, self._columns, self._rows, stirred)
        fill_cells(outline, self._columns, self._rows, new)
        cells = np.flatnonzero(((new != old) | (new == IN_DOUBT)) & stirred.view(np.bool_)).astype(np.uint32)
        by_cell = new, cells, self._starts, self._events, self._points
        doubts = judge_cells(outline, self._columns, self._rows, *by_cell, inside, self._in_doubt)
        return Trail(self.serial, new, outline), self._in_doubt[:doubts]
