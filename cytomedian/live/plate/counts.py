"""A population's bin counts in many wells: the paper's update, and binmedian's last step."""

from collections.abc import Sequence
from math import inf, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import claim, lowest, prefetch
from cytomedian.live.events.bits import Words, pick, words_for
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.plate.bins import (
    BIN_FIELDS,
    BINS,
    CHANNELS,
    CODES,
    TIES,
    WellBins,
    list_bin,
    narrow,
    send_for_bin,
    send_for_span,
)
from cytomedian.live.plate.records import (
    Record,
    Table,
    across_wells,
    array_in,
    number_in,
    record_of,
    send_for_all,
)
from cytomedian.live.plate.values import gather, send_for
from cytomedian.median.refine import FEW, partition_at
from cytomedian.model.scales import Floats

_PLACES, _SEEN, _COUNTS = range(BIN_FIELDS, BIN_FIELDS + 3)
_CHANNELS_AHEAD = 2
_STRIDE = 8
"""Bins that a walk to a rank passes at once."""
_MOST_WAITING = 512
"""Events that may be on their way from memory before any is looked at."""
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


class _Scratch(NamedTuple):
    found: Integers
    """Channels x ranks x (bin, rank within it)."""
    rows: Rows
    members: Words
    finer: Words
    """The events of one bin, with a bit for each member of the population, and for each in one finer bin."""
    searches: Integers
    """Each rank that waits for its events: its channel and number, span of `picked`, and rank there."""
    picked: Rows
    values: Floats


class PlateCounts:
    """The counts of the same channels in each well."""

    def __init__(self, wells: Sequence[WellCounts], channels: int, offsets: Integers) -> None:
        self._table, self._offsets, self._shape = Table(wells), offsets, (len(wells), channels)
        self._fullest = max([well.bins.fullest for well in wells])
        self._have_nan = any(well.bins.have_nan for well in wells)

    def missing(self, words: Words) -> Integers:
        """Wells x channels: the number of NaN values among these of the plate's events."""
        missing = np.zeros(self._shape, np.int64)

        def count(start: int, stop: int) -> None:
            records, rows = self._table.records[start:stop], np.empty(_BATCH + 64, np.uint32)
            _count_missing(records, self._offsets[start:], words, rows, missing[start:stop])

        if self._have_nan:
            across_wells(self._offsets, count)
        return missing

    def at_ranks(self, words: Words, ranks: Integers) -> Floats:
        """These events' exact values at ranks of wells x channels x anything. A negative rank gives NaN."""
        flat = np.ascontiguousarray(ranks).reshape(*self._shape, -1)
        out, length = np.empty(flat.shape), words_for(self._fullest + _BATCH) + 1
        room, claimed = 64 * length + _MOST_WAITING, np.zeros(1, np.int64)

        def select(start: int, stop: int) -> None:
            """Each thread takes the next well, whatever its share, as some run slower or begin later."""
            scratch = _Scratch(
                np.empty((*flat.shape[1:], 2), np.int64), np.empty(64 * length, np.uint32),
                np.empty(length, np.uint64), np.empty(length, np.uint64),
                np.empty((flat[0].size, 5), np.int64), np.empty(room, np.uint32), np.empty(room),
            )  # fmt: skip
            _select(self._table.records, claimed, self._offsets, words, flat, out, scratch)

        across_wells(self._offsets, select)
        return out.reshape(ranks.shape)


@inner(forceinline=True)
def _change(members: Words, row: int) -> np.int32:
    return np.int32(2 * np.int64(members[row >> 6] >> np.uint64(row & 63) & np.uint64(1)) - 1)


@inner()
def _count(record: Record, rows: Rows, members: Words) -> None:
    """The paper's update: each of these events has entered, if it is among the members, or else has left.

    Four are taken at once, since many processors read nothing until they know where every earlier write goes.
    """
    codes, counts = array_in(record, CODES, np.uint8), array_in(record, _COUNTS, np.int32)
    width, bins, last = number_in(record, CHANNELS), np.uint64(number_in(record, BINS)), rows.size - 1
    for i in range(0, rows.size, 4):
        p, q, r, s = rows[i], rows[min(i + 1, last)], rows[min(i + 2, last)], rows[min(i + 3, last)]
        by_p, by_q = _change(members, p), _change(members, q) * (i + 1 <= last)
        by_r, by_s = _change(members, r) * (i + 2 <= last), _change(members, s) * (i + 3 <= last)
        of_p, of_q, of_r, of_s = (
            codes[p * width :],
            codes[q * width :],
            codes[r * width :],
            codes[s * width :],
        )
        table = np.uint64(0)
        for place in array_in(record, _PLACES, np.uint64):
            a, b, c, d = of_p[place], of_q[place], of_r[place], of_s[place]
            counts[table + a] += by_p
            counts[table + b] += by_q
            counts[table + c] += by_r
            counts[table + d] += by_s
            table += bins


@inner()
def _follow(record: Record, members: Words, rows: Rows) -> None:
    """Come to count these members. `rows` is scratch, for a batch and a word more."""
    codes, seen = array_in(record, CODES, np.uint8), array_in(record, _SEEN, np.uint64)
    width, listed = number_in(record, CHANNELS), 0
    send_for_all(array_in(record, _COUNTS, np.int32))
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


@kernel()
def _count_missing(records: Integers, offsets: Integers, words: Words, rows: Rows, missing: Integers) -> None:
    for well in range(len(records)):
        _follow(records[well], words[offsets[well] :], rows)
        counts, bins = array_in(records[well], _COUNTS, np.int32), number_in(records[well], BINS)
        for channel in range(missing.shape[1]):
            missing[well, channel] = counts[(channel + 1) * bins - 1]


@inner(forceinline=True)
def _locate(counts: NDArray[np.int32], rank: int, code: int, below: int) -> tuple[int, int]:
    """The bin that holds a rank, and how many lie below it, found by walking from another such pair."""
    while below > rank:
        code -= 1
        below -= counts[np.uint64(code)]
    while code + _STRIDE < counts.size:
        ahead = 0
        for i in range(_STRIDE):
            ahead += counts[np.uint64(code + i)]
        if below + ahead > rank:
            break
        code, below = code + _STRIDE, below + ahead
    while below + counts[np.uint64(code)] <= rank:
        below += counts[np.uint64(code)]
        code += 1
    return code, below


@inner()
def _find_bins(record: Record, ranks: Integers, found: Integers) -> None:
    """The bin of each of channels x ranks, and the rank within it."""
    places, counts = array_in(record, _PLACES, np.int64), array_in(record, _COUNTS, np.int32)
    for channel in range(places.size):
        code = below = int(np.int64(0))
        for k in range(ranks.shape[1]):
            rank = ranks[channel, k]
            if rank >= 0:
                code, below = _locate(counts[channel * number_in(record, BINS) :], rank, code, below)
            found[channel, k, 0], found[channel, k, 1] = code, rank - below
            send_for_span(record, places[channel], code)


@inner(forceinline=True)
def _among_few(values: Floats, start: int, stop: int, rank: int) -> float:
    """The value at a rank, by comparing all with all, which takes no branch that could be mispredicted."""
    found = -inf
    for i in range(np.uint64(start), np.uint64(stop)):
        value, below = values[i], 0
        for j in range(np.uint64(start), np.uint64(stop)):
            below += values[j] < value
        found = max(found, value if below <= rank else -inf)
    return found


@inner()
def _resolve(record: Record, searches: Integers, picked: Rows, values: Floats, out: Floats) -> None:
    """Binmedian's last step, on the few events of each search's finer bin."""
    places, gathered = array_in(record, _PLACES, np.int64), -1
    for search in searches:
        channel, k, start, stop, rank = search[0], search[1], search[2], search[3], search[4]
        if start != gathered:
            gather(record, places[channel], picked[start:stop], values[start:])
            gathered = start
        if stop - start <= FEW:
            out[channel, k] = _among_few(values, start, stop, rank)
        else:
            out[channel, k] = partition_at(values, start, stop, start + rank)


@inner()
def _select_in_well(record: Record, out: Floats, scratch: _Scratch) -> None:
    """Successive binning: a rank's bin, then its finer bin, then the few events in that.

    Those are looked at only once all channels' have been sent for, or their room is used up.
    """
    found, rows, members, finer, searches, picked, values = scratch
    places, ties = array_in(record, _PLACES, np.int64), array_in(record, TIES, np.float64)
    seen = array_in(record, _SEEN, np.uint64)
    zero = int(np.int64(0))  # A literal would compile a second version of each function that is given it.
    waiting = start = stop = first = words = below = size = sent = zero
    for channel in range(places.size):
        while sent < min(channel + 1 + _CHANNELS_AHEAD, places.size):
            send_for_bin(record, places[sent], found[sent, 0, 0])
            sent += 1
        place, listed = places[channel], -1
        for k in range(out.shape[1]):
            code, rank = found[channel, k, 0], found[channel, k, 1]
            out[channel, k] = ties[place * number_in(record, BINS) + code] if ties.size and rank >= 0 else nan
            if rank < 0 or out[channel, k] == out[channel, k]:
                continue
            if code != listed:
                first, words = list_bin(record, place, code, seen, rows, members)
                listed, size = code, zero
            if not below <= rank < below + size:
                below, size = narrow(record, place, first, members[:words], rank, finer)
                if stop + size > picked.size:
                    _resolve(record, searches[:waiting], picked, values, out)
                    waiting = stop = zero
                start, stop = stop, stop + size
                pick(rows, finer[:words], picked[start:])
                send_for(record, place, picked[start:stop])
            search = searches[waiting]
            search[0], search[1], search[2], search[3], search[4] = channel, k, start, stop, rank - below
            waiting += 1
    _resolve(record, searches[:waiting], picked, values, out)


@kernel()
def _select(
    records: Integers, claimed: Integers, offsets: Integers, words: Words, ranks: Integers, out: Floats,
    scratch: _Scratch,
) -> None:  # fmt: skip
    """A well's counts are searched as soon as they are updated, while they are in the processor's cache."""
    for _ in range(len(records)):
        well = claim(claimed)
        if well >= len(records):
            break
        _follow(records[well], words[offsets[well] :], scratch.rows)
        _find_bins(records[well], ranks[well], scratch.found)
        _select_in_well(records[well], out[well], scratch)
