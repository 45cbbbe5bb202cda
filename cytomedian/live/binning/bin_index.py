"""Find the events of a few bins without looking at all the others.

Each full segment of rows is sorted by bin on its own, so an append never disturbs what is indexed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import lowest, prefetch
from cytomedian.kernels.threads import WORKERS, split
from cytomedian.live.binning.binned import BinnedEvents
from cytomedian.live.binning.encoding import CODES, Codes
from cytomedian.live.events.bits import Words, words_for
from cytomedian.live.events.storage import Rows, with_room
from cytomedian.live.events.unmixing import Integers
from cytomedian.model.scales import Floats

NO_BIN = 0xFFFF
SEGMENT = 1 << 15
LEAST_TO_INDEX = 1 << 22
"""Fewer codes than this are scanned about as quickly as they could be looked up."""

_GROUP = 8
_CODES_AT_A_TIME = 1 << 22
_LEAST_PER_THREAD = 4000


class WantedBins(NamedTuple):
    """Runs of bins whose values are to be listed, channel by channel, with a spare place after each."""

    bins: Codes
    """Runs x 2 x channels: the first and the last bin. A channel with fewer runs has NO_BIN in the rest."""
    begins: Integers
    """Runs x channels: where the values go in the list."""
    spans: Integers
    """Where each channel begins in the list, and where the last ends."""


def no_bins(runs: int, channels: int) -> WantedBins:
    bins = np.full((runs, 2, channels), NO_BIN, np.uint16)
    return WantedBins(bins, np.zeros((runs, channels), np.int64), np.zeros(channels + 1, np.int64))


@kernel()
def _sort_segment(codes: Codes, columns: Integers, starts: Codes, order: Codes) -> None:
    """Sort a segment's rows by bin in some channels, copying several out together to read it less often."""
    copies = np.empty((_GROUP, len(codes) + 32), np.uint16)
    for first in range(0, columns.size, _GROUP):
        group = columns[first : first + _GROUP]
        for block in range(0, len(codes), 128):
            source = codes[block : block + 128]
            for k in range(group.size):
                column, copy = np.uint64(group[k]), copies[k][block:]
                for i in range(len(source)):
                    copy[i] = source[i, column]
        for k in range(group.size):
            copy, ends, rows = copies[k], starts[group[k]], order[group[k]]
            for code in range(ends.size):
                ends[code] = 0
            for i in range(len(codes)):
                ends[copy[i] + np.uint32(2)] += 1
            for code in range(1, ends.size):
                ends[code] += ends[code - 1]
            for i in range(len(codes)):
                after = copy[i] + np.uint32(1)
                place = ends[after]
                rows[place], ends[after] = i, place + 1


@kernel()
def _look_up(
    starts: Codes,
    order: Codes,
    members: Words,
    wanted: Codes,
    cursors: Integers,
    out: Rows,
    start: int,
    stop: int,
) -> None:
    """List the members in the wanted bins, from the index. Each run needs one spare place."""
    segments, width, length = order.shape
    for segment in range(segments):
        soon, base = min(segment + 2, segments - 1), np.uint64(segment * length)
        for column in range(start, stop):
            for run in range(len(wanted)):
                code, end = np.int64(wanted[run, 0, column]), np.uint64(cursors[run, column])
                if code == NO_BIN:
                    continue
                prefetch(starts, ((soon + 2) * width + column) * starts.shape[2] + code)
                coming = (soon * width + column) * length + np.int64(starts[soon, column, code])
                prefetch(order, coming)
                prefetch(order, coming + 32)
                rows, after = order[segment, column], wanted[run, 1, column] + np.uint32(1)
                for i in range(starts[segment, column, code], starts[segment, column, after]):
                    row = base + rows[np.uint64(i)]
                    out[end] = row
                    end += members[row >> np.uint64(6)] >> (row & np.uint64(63)) & np.uint64(1)
                cursors[run, column] = end


@kernel()
def _scan(
    codes: Codes, first: int, members: Words, patterns: Codes, hits: NDArray[np.uint8], any_hits: Words,
    cursors: Integers, out: Rows,
) -> None:  # fmt: skip
    """List the members in the wanted bins without the index, comparing 64 rows at a time with `patterns`.

    `codes` are flat, and `any_hits` is `hits` seen eight at a time.
    """
    width = cursors.shape[1]
    for word in range(first, members.size):
        block = codes[64 * width * word : 64 * width * (word + 1)]
        for run in range(len(patterns) if members[word] else 0):
            lows, highs = patterns[run, 0], patterns[run, 1]
            for i in range(block.size):
                hits[i] = (block[i] >= lows[i]) & (block[i] <= highs[i])
            for eight in range((block.size + 7) >> 3):
                found = any_hits[eight]
                while found:
                    hit = np.uint32(8 * eight + (lowest(found) >> 3))
                    found &= found - np.uint64(1)
                    row, column = hit // np.uint32(width), hit % np.uint32(width)
                    if members[word] >> np.uint64(row) & np.uint64(1):
                        out[cursors[run, column]] = 64 * word + row
                        cursors[run, column] += 1


class BinIndex:
    """A sample's rows in order of bin, from which an exact median's few events are looked up."""

    def __init__(self, binned: BinnedEvents) -> None:
        self._binned, width = binned, binned.width
        self._starts = np.zeros((0, width, CODES + 2), np.uint16)
        self._order = np.zeros((0, width, SEGMENT), np.uint16)
        self._sorted = np.zeros(width, np.int64)
        self.searched = False

    @property
    def nbytes(self) -> int:
        return int(self._sorted.sum()) * 2 * (SEGMENT + CODES)

    def forget(self, columns: list[int]) -> None:
        self._sorted[columns] = 0

    def truncate(self, count: int) -> None:
        np.minimum(self._sorted, count // SEGMENT, out=self._sorted)

    def visit(self, members: Words, wanted: WantedBins, use: Callable[[Floats, int, int], None]) -> None:
        """Call `use(values, start, stop)`, on several threads, with some channels' part of the list."""
        binned, spans, cursors = self._binned, wanted.spans, wanted.begins.copy()
        rows = np.zeros(spans[-1], np.uint32)
        # A first search may be the last, and so it only scans.
        segments, self.searched = self._segments if self.searched else 0, True
        if self._sorted.min() < segments:
            self._sort(spans[1:] > spans[:-1], segments)
        self._scan_after(segments, members, wanted.bins, cursors, rows)

        def gather(start: int, stop: int) -> None:
            if segments:
                indexed = self._starts[:segments], self._order[:segments]
                _look_up(*indexed, members, wanted.bins, cursors, rows, start, stop)
            first, own = spans[start], spans[start : stop + 1]
            use(binned.unmixer.gather(binned.store, rows[first : own[-1]], own - first, start), start, stop)

        split(gather, binned.width, -(-binned.width * _LEAST_PER_THREAD // rows.size))

    def build_some(self) -> bool:
        """Build a part of the index ahead of the searches that need it. Return True while there is more."""
        self.searched = True
        step = max(_CODES_AT_A_TIME // (SEGMENT * self._sorted.size), 1) * WORKERS
        segments = min(int(self._sorted.min()) + step, self._segments)
        self._sort(np.ones(self._sorted.size, np.bool_), segments)
        return segments < self._segments

    @property
    def _segments(self) -> int:
        size = self._binned.size
        return size // SEGMENT if size * self._sorted.size >= LEAST_TO_INDEX else 0

    def _sort(self, columns: NDArray[np.bool_], segments: int) -> None:
        if (first := int(self._sorted[columns].min())) >= segments:
            return
        self._starts, self._order = (with_room(each, self._segments) for each in (self._starts, self._order))

        def sort(start: int, stop: int) -> None:
            for segment in range(first + start, first + stop):
                codes = self._binned.codes[segment * SEGMENT : (segment + 1) * SEGMENT]
                behind = np.flatnonzero(columns & (self._sorted <= segment))
                _sort_segment(codes, behind, self._starts[segment], self._order[segment])

        split(sort, segments - first, 1)
        self._sorted[columns] = self._sorted[columns].clip(segments)

    def _scan_after(self, segments: int, members: Words, wanted: Codes, cursors: Integers, out: Rows) -> None:
        size, patterns = self._binned.size, np.tile(wanted, 64)
        codes, hits = self._binned.codes[:size].reshape(-1), np.zeros(patterns.shape[2], np.uint8)
        first, members = segments * SEGMENT // 64, members[: words_for(size)]
        _scan(codes, first, members, patterns, hits, hits.view(np.uint64), cursors, out)


def warm_index() -> None:
    """Compile or load the kernels that only large samples reach."""
    starts, order = np.zeros((1, 1, CODES + 2), np.uint16), np.zeros((1, 1, 1), np.uint16)
    _sort_segment(np.zeros((1, 1), np.uint16), np.zeros(1, np.int64), starts[0], order[0])
    wanted, cursors, _ = no_bins(1, 1)
    _look_up(starts, order, np.zeros(1, np.uint64), wanted, cursors, np.zeros(2, np.uint32), 0, 1)
