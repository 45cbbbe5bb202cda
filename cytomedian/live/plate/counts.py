"""A population's bin counts in many wells: the paper's update, and binmedian's last step."""

from collections.abc import Sequence
from math import nan

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import lowest, prefetch
from cytomedian.live.bits import Words, words_for
from cytomedian.live.plate.bins import (
    BIN_FIELDS,
    BINS,
    CHANNELS,
    CODES,
    ENTRIES,
    FINE_BINS,
    FINE_BITS,
    SEGMENT,
    SEGMENTS,
    STARTS,
    TIES,
    WellBins,
)
from cytomedian.live.plate.records import Record, Table, across_wells, array_in, number_in, record_of
from cytomedian.live.plate.values import gather
from cytomedian.live.storage import Rows
from cytomedian.live.unmixing import Integers
from cytomedian.median.refine import partition_at
from cytomedian.model.scales import Floats

_PLACES, _SEEN, _COUNTS = range(BIN_FIELDS, BIN_FIELDS + 3)
_SEGMENTS_AHEAD = 32
_BATCH = 192
"""Changed events are listed this many at a time, while their codes are on their way from memory."""


class WellCounts:
    """The counts of some channels' bins, and the events that they include."""

    def __init__(self, bins: WellBins, size: int, names: Sequence[str]) -> None:
        self.bins = bins
        self._places = np.array([bins.names.index(name) for name in names], np.int64)
        self._seen = np.zeros(words_for(size), np.uint64)
        self._counts = np.zeros((len(names), bins.count), np.int32)
        self.record = bins.record + record_of(self._places, self._seen, self._counts)


class PlateCounts:
    """The counts of the same channels in each well, brought up to date with a set of the plate's events."""

    def __init__(self, wells: Sequence[WellCounts], channels: int, offsets: Integers, words: Words) -> None:
        self._table, self._offsets = Table(wells), offsets
        self._room = max([well.bins.fullest for well in wells]) + 1
        self.missing = np.empty((len(wells), channels), np.int64)
        """Wells x channels: the number of NaN values."""

        def follow(start: int, stop: int) -> None:
            records, rows = self._table.records[start:stop], np.empty(_BATCH + 64, np.uint32)
            _follow(records, offsets[start:], words, rows, self.missing[start:stop])

        across_wells(offsets, follow)

    def at_ranks(self, ranks: Integers) -> Floats:
        """The exact values at ranks of wells x channels x anything. A negative rank gives NaN."""
        flat = np.ascontiguousarray(ranks).reshape(*self.missing.shape, -1)
        out = np.empty(flat.shape)

        def select(start: int, stop: int) -> None:
            rows, fine = np.empty((2, self._room), np.uint32), np.empty(self._room, np.uint8)
            scratch = (
                np.empty((*flat.shape[1:], 2), np.int64),
                rows[0],
                fine,
                rows[1],
                np.empty(self._room),
                np.empty(FINE_BINS, np.int32),
            )
            _select(self._table.records[start:stop], flat[start:stop], out[start:stop], *scratch)

        across_wells(self._offsets, select)
        return out.reshape(ranks.shape)


@inner()
def _count(record: Record, rows: Rows, members: Words) -> None:
    """The paper's update: each of these events has entered, if it is among the members, or else has left."""
    codes, counts = array_in(record, CODES, np.uint8), array_in(record, _COUNTS, np.int32)
    places, width, bins = (
        array_in(record, _PLACES, np.uint64),
        number_in(record, CHANNELS),
        number_in(record, BINS),
    )
    for row in rows:
        change = np.int32(2 * np.int64(members[row >> 6] >> np.uint64(row & 63) & np.uint64(1)) - 1)
        start, table = np.uint64(row * width), np.uint64(0)
        for place in places:
            counts[table + np.uint64(codes[start + place])] += change
            table += np.uint64(bins)


@kernel()
def _follow(records: Integers, offsets: Integers, words: Words, rows: Rows, missing: Integers) -> None:
    for well in range(len(records)):
        record, members = records[well], words[offsets[well] : offsets[well + 1]]
        codes, seen = array_in(record, CODES, np.uint8), array_in(record, _SEEN, np.uint64)
        width, bins, listed = number_in(record, CHANNELS), number_in(record, BINS), 0
        for i in range(seen.size):
            changed, seen[i] = seen[i] ^ members[i], members[i]
            while changed:
                row = 64 * i + lowest(changed)
                prefetch(codes, row * width)
                prefetch(codes, row * width + width - 1)
                rows[np.uint64(listed)] = row
                listed += 1
                changed &= changed - np.uint64(1)
            if listed >= _BATCH or i == seen.size - 1:
                _count(record, rows[:listed], members)
                listed = 0
        for channel in range(missing.shape[1]):
            missing[well, channel] = array_in(record, _COUNTS, np.int32)[(channel + 1) * bins - 1]


@inner(forceinline=True)
def _locate(counts: NDArray[np.int32], rank: int, code: int, below: int) -> tuple[int, int]:
    """The bin that holds a rank, and how many lie below it, found by walking from another such pair."""
    while below > rank:
        code -= 1
        below -= counts[np.uint64(code)]
    while below + counts[np.uint64(code)] <= rank:
        below += counts[np.uint64(code)]
        code += 1
    return code, below


@inner(forceinline=True)
def _first_start(record: Record, place: int, code: int) -> int:
    """Among `STARTS`, where a bin has a number for each segment. Those of the next bin follow."""
    return (place * (number_in(record, BINS) + 1) + code) * number_in(record, SEGMENTS)


@inner()
def _find_bins(record: Record, ranks: Integers, found: Integers) -> None:
    """The bin of each of channels x ranks, and the rank within it."""
    places, counts = array_in(record, _PLACES, np.int64), array_in(record, _COUNTS, np.int32)
    starts = array_in(record, STARTS, np.uint16)
    for channel in range(places.size):
        code = below = int(np.int64(0))
        for k in range(ranks.shape[1]):
            rank = ranks[channel, k]
            if rank >= 0:
                code, below = _locate(counts[channel * number_in(record, BINS) :], rank, code, below)
            found[channel, k, 0], found[channel, k, 1] = code, rank - below
            prefetch(starts, _first_start(record, places[channel], code))
            prefetch(starts, _first_start(record, places[channel], code + 2) - 1)


@inner()
def _send_for(record: Record, place: int, code: int) -> None:
    """Start loading a bin's entries, which lie in as many places as there are segments."""
    entries, starts = array_in(record, ENTRIES, np.uint16), array_in(record, STARTS, np.uint16)
    segments, first = number_in(record, SEGMENTS), place * (entries.size // number_in(record, CHANNELS))
    own = starts[_first_start(record, place, code) :]
    for segment in range(min(segments, _SEGMENTS_AHEAD)):
        prefetch(entries, first + segment * SEGMENT + own[segment])
        prefetch(entries, first + segment * SEGMENT + own[segments + segment] - 1)


@inner()
def _list_members(record: Record, place: int, code: int, rows: Rows, fine: NDArray[np.uint8]) -> int:
    """The rows and the finer bins of the population's events in one bin."""
    entries, seen = array_in(record, ENTRIES, np.uint16), array_in(record, _SEEN, np.uint64)
    segments, first = number_in(record, SEGMENTS), place * (entries.size // number_in(record, CHANNELS))
    all_starts = array_in(record, STARTS, np.uint16)
    starts = all_starts[_first_start(record, place, code) :]
    found = np.uint64(0)
    for segment in range(segments):
        soon = segment + _SEGMENTS_AHEAD
        if soon < segments:
            prefetch(entries, first + soon * SEGMENT + starts[soon])
        own = entries[first + segment * SEGMENT :]
        for i in range(np.uint64(starts[segment]), np.uint64(starts[segments + segment])):
            entry = own[i]
            row = np.uint64(segment * SEGMENT + (entry >> FINE_BITS))
            rows[found], fine[found] = row, entry & FINE_BINS - 1
            found += seen[row >> np.uint64(6)] >> (row & np.uint64(63)) & np.uint64(1)
    return int(np.int64(found))


@kernel()
def _select(
    records: Integers, ranks: Integers, out: Floats, found: Integers, rows: Rows, fine: NDArray[np.uint8],
    picked: Rows, values: Floats, fine_counts: NDArray[np.int32],
) -> None:  # fmt: skip
    """Successive binning: a rank's bin, then its finer bin, then the few events in that."""
    for well in range(len(records)):
        record = records[well]
        places, ties = array_in(record, _PLACES, np.int64), array_in(record, TIES, np.float64)
        _find_bins(record, ranks[well], found)
        _send_for(record, places[0], found[0, 0, 0])
        for channel in range(places.size):
            if channel + 1 < places.size:
                _send_for(record, places[channel + 1], found[channel + 1, 0, 0])
            place, listed, gathered = places[channel], -1, -1
            members = few = int(np.int64(0))
            for k in range(ranks.shape[2]):
                code, rank = found[channel, k, 0], found[channel, k, 1]
                tie = ties[place * number_in(record, BINS) + code] if ties.size and rank >= 0 else nan
                if rank < 0 or tie == tie:
                    out[well, channel, k] = tie
                    continue
                if code != listed:
                    members, listed, gathered = _list_members(record, place, code, rows, fine), code, -1
                    for finer in range(FINE_BINS):
                        fine_counts[finer] = 0
                    for i in range(members):
                        fine_counts[fine[i]] += 1
                finer, below = _locate(fine_counts, rank, np.int64(0), np.int64(0))
                if finer != gathered:
                    few, gathered = 0, finer
                    for i in range(members):
                        picked[np.uint64(few)] = rows[i]
                        few += fine[i] == finer
                    gather(record, place, picked[:few], values)
                out[well, channel, k] = partition_at(values, np.int64(0), few, rank - below)  # type: ignore[arg-type]
