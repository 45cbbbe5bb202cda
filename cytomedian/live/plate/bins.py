"""One well's events sorted into bins of about equal count, at 22 bits a value.

`codes` has each event's bin in every channel, for updating a population's counts. To find the events of a
bin, each channel also lists all events in order of bin and then row, in the Elias-Fano code. An entry's byte
in `lows` is its row within a bucket of 256 rows. In `highs` each entry is a one, and the end of each bucket
of each bin a zero. `planes` has the entry's sub-bin, one of 16, as four words for every 64 entries.
"""

from collections.abc import Sequence
from itertools import accumulate
from math import inf, nan, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import count_ones, having_bit, lowest, prefetch
from cytomedian.live.events.bits import Words, words_for
from cytomedian.live.events.grading import Grades, fit_grading, subsample_rows
from cytomedian.live.events.records import Record, array_in, number_in, record_of
from cytomedian.live.events.storage import EventStore, Rows, scratch_table
from cytomedian.live.events.unmixing import Unmixer, Weights
from cytomedian.live.events.values import VALUE_FIELDS, ValueReader
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats

BYTES_PER_VALUE = 2.9
CODES, _LOWS, _HIGHS, _PLANES, _STARTS, TIES, SIZE, _HIGH_WORDS, CHANNELS, BINS, PLACES = range(
    VALUE_FIELDS, VALUE_FIELDS + 11
)
"""The fields of a `ChosenBins` record."""

_FINE_BITS = 4
_MOST_BINS, _BUCKET_BITS = 256, 8
_LEAST_PER_BIN = 32
_VALUES_PER_BLOCK = 1 << 17
_ENTRIES_AHEAD = 1024
_HUGE_PAGE = 2 << 20
_PILE = 0.01
"""A channel with this share of its events in one place is searched for bins that hold a single value."""


class WellBins:
    """The bins of some channels in one well. Of its `count` bins, the last holds NaN."""

    def __init__(self, events: Events, names: tuple[str, ...], channel_weights: Sequence[Weights]) -> None:
        size, width = len(events), len(names)
        self.names, self.count = names, min(max(size // _LEAST_PER_BIN, 2), _MOST_BINS)
        self._values = ValueReader(events, channel_weights)
        high_words = words_for(size + self.count * ((size >> _BUCKET_BITS) + 1))
        self._arrays = highs, planes, starts, lows, codes = _in_one_block(
            ((width, high_words), np.uint64),
            ((width, words_for(size), _FINE_BITS), np.uint64),
            ((width, self.count + 1), np.uint32),
            ((width, size), np.uint8),
            ((size, width), np.uint8),
        )
        self._ties = np.empty((0, self.count))
        """The value of all the events in a bin, where they have but one. Empty if no channel has a pile."""
        grades = self._grade(EventStore(events), Unmixer(channel_weights), codes)
        highs[:] = starts[:] = 0
        scratch = np.empty(size, np.uint32), np.empty(64, np.uint64), np.zeros(64, np.uint16)
        _list_by_bin(grades, starts, lows, highs, planes, *scratch)
        sizes = np.diff(starts)
        self.fullest, self.have_nan = int(sizes.max()), bool(sizes[:, -1].any())
        own = codes, lows, highs, planes, starts, self._ties, size, high_words, width, self.count
        self.record = self._values.record + record_of(*own)

    def _grade(self, store: EventStore, unmixer: Unmixer, codes: NDArray[np.uint8]) -> Grades:
        """Fill the codes and the ties. Return each value's bin and sub-bin, as channels x events."""
        count = self.count - 1 << _FINE_BITS
        grading = fit_grading(unmixer.take(store, subsample_rows(store.size, count)), count)
        piled = np.flatnonzero(grading.piles > max(_PILE, 2 / self.count))
        lows, highs = (np.full((unmixer.size if piled.size else 0, self.count), end) for end in (inf, -inf))
        block = max(_VALUES_PER_BLOCK // unmixer.size, 1024)
        # With a round length, the channels' rows would compete for the same places in the processor's cache.
        values = scratch_table(unmixer.size, min(block, store.size) // 64 * 64 + 72)
        some, grades = np.empty(values.shape, np.uint16), np.empty((unmixer.size, store.size), np.uint16)
        for first in range(0, store.size, block):
            last = min(first + block, store.size)
            unmixer.fill(store, first, last, values, 0)
            grading.write(values, last - first, some)
            _write_codes(some, codes[first:last])
            grades[:, first:last] = some[:, : last - first]
            if piled.size:
                _widen(values, some, last - first, piled, lows, highs)
        self._ties = np.where(lows == highs, lows, nan)
        return grades


class ChosenBins:
    """A well's bins, with the places among them of the channels that are to be measured."""

    def __init__(self, bins: WellBins, names: Sequence[str]) -> None:
        self._bins, self._places = bins, np.array([bins.names.index(name) for name in names], np.int64)
        self.record = bins.record + record_of(self._places)


def _in_one_block(*kinds: tuple[tuple[int, ...], type[np.generic]]) -> list[NDArray[Any]]:
    """Allocate arrays in one block. Give the widest items first.

    A large block begins on a huge page, which numpy then asks for. Scattered reads are a quarter quicker.
    """
    ends = [0, *accumulate(prod(shape) * np.dtype(item).itemsize for shape, item in kinds)]
    pages = round(ends[-1] / _HUGE_PAGE)
    block = np.empty(max(ends[-1], pages * _HUGE_PAGE) + (_HUGE_PAGE if pages else 0), np.uint8)
    block = block[-block.ctypes.data % _HUGE_PAGE if pages else 0 :]
    return [block[ends[i] : ends[i + 1]].view(item).reshape(shape) for i, (shape, item) in enumerate(kinds)]


@kernel()
def _write_codes(grades: Grades, codes: NDArray[np.uint8]) -> None:
    for start in range(0, len(codes), 512):
        rows = codes[start : start + 512]
        for channel in range(len(grades)):
            own = grades[channel][start:]
            for i in range(len(rows)):
                rows[i, channel] = own[i] >> _FINE_BITS


@inner()
def _sort(grades: Grades, starts: Rows, rows: Rows) -> None:
    """Sort the rows by bin, by counting."""
    for grade in grades:
        starts[np.uint64(grade >> _FINE_BITS)] += np.uint32(1)
    for i in range(1, starts.size):
        starts[i] += starts[i - 1]
    for i in range(grades.size):
        row = np.uint64(grades.size - 1 - i)
        code = np.uint64(grades[row] >> _FINE_BITS)
        starts[code] = place = np.uint32(starts[code] - 1)
        rows[place] = row


@kernel()
def _list_by_bin(
    grades: Grades, starts: Rows, lows: NDArray[np.uint8], highs: Words, planes: Words, rows: Rows,
    places: Words, graded: Grades,
) -> None:  # fmt: skip
    """Fill the lists by bin. `starts` and `highs` must be zero; `rows`, `places` and `graded` are scratch."""
    buckets = (rows.size >> _BUCKET_BITS) + 1
    for channel in range(len(grades)):
        own, own_highs = grades[channel], highs[channel]
        _sort(own, starts[channel], rows)
        for word in range(planes.shape[1]):
            some, own_lows = rows[64 * word : 64 * word + 64], lows[channel][64 * word :]
            for i in range(some.size):
                graded[i] = own[some[i]]
            for i in range(some.size):
                own_lows[i] = some[i]
                places[i] = 64 * word + i + (graded[i] >> _FINE_BITS) * buckets + (some[i] >> _BUCKET_BITS)
            for place in places[: some.size]:
                own_highs[place >> np.uint64(6)] |= np.uint64(1) << (place & np.uint64(63))
            for plane in range(_FINE_BITS):
                planes[channel, word, plane] = having_bit(graded, 0, 1 << _FINE_BITS - 1 - plane)


@kernel()
def _widen(
    values: Floats, grades: Grades, count: int, channels: NDArray[np.intp], lows: Floats, highs: Floats
) -> None:
    """Update the least and greatest value in each bin of these channels."""
    for channel in channels:
        for i in range(count):
            value, code = values[channel, i], np.uint64(grades[channel, i] >> _FINE_BITS)
            if value < lows[channel, code]:
                lows[channel, code] = value
            if value > highs[channel, code]:
                highs[channel, code] = value


@inner()
def prefetch_span(record: Record, place: int, code: int) -> None:
    prefetch(array_in(record, _STARTS, np.uint32), place * (number_in(record, BINS) + 1) + code)


@inner()
def _span(record: Record, place: int, code: int) -> tuple[int, int, int]:
    """Return where a bin begins and ends among its channel's entries, and the zeros in `highs` before it."""
    starts, at = array_in(record, _STARTS, np.uint32), np.uint64(place * (number_in(record, BINS) + 1) + code)
    buckets = (number_in(record, SIZE) >> _BUCKET_BITS) + 1
    return int(np.int64(starts[at])), int(np.int64(starts[at + np.uint64(1)])), code * buckets


@inner()
def _first_plane(record: Record, place: int, entry: int) -> int:
    """Return where among `planes` the words of an entry begin."""
    return (place * (number_in(record, SIZE) + 63 >> 6) + (entry >> 6)) * _FINE_BITS


@inner()
def prefetch_bin(record: Record, place: int, code: int) -> None:
    """Start loading what `list_bin` and `narrow` will need."""
    start, stop, zeros = _span(record, place, code)
    lows, highs = array_in(record, _LOWS, np.uint8), array_in(record, _HIGHS, np.uint64)
    planes = array_in(record, _PLANES, np.uint64)[_first_plane(record, place, start) :]
    size = min(stop - start, _ENTRIES_AHEAD)
    first = place * number_in(record, _HIGH_WORDS) + (start + zeros >> 6)
    prefetch(highs, first)
    prefetch(highs, first + (size >> 5))
    prefetch(planes, 0)
    for ahead in range(0, size, 64):
        prefetch(lows, place * number_in(record, SIZE) + start + ahead)
        prefetch(planes, (ahead >> 6) * _FINE_BITS + 2 * _FINE_BITS - 1)
    prefetch(lows, place * number_in(record, SIZE) + start + size - 1)


@inner()
def list_bin(
    record: Record, place: int, code: int, population: Words, rows: Rows, members: Words
) -> tuple[int, int]:
    """List the events of a bin that is not empty, with a bit in `members` for each that is in `population`.

    They are placed as in their words of `planes`. Return the first entry, and the number of those words.
    """
    start, stop, zeros = _span(record, place, code)
    skipped, end = start & 63, stop - (start & ~63)
    lows = array_in(record, _LOWS, np.uint8)[place * number_in(record, SIZE) + start - skipped :]
    highs = array_in(record, _HIGHS, np.uint64)[place * number_in(record, _HIGH_WORDS) :]
    word, before = start + zeros >> 6, start + zeros & 63
    bits, bucket = highs[np.uint64(word)] >> np.uint64(before) << np.uint64(before), skipped - before
    for i in range(np.uint64(skipped), np.uint64(end)):
        while not bits:
            word, bucket = word + 1, bucket + 64
            bits = highs[np.uint64(word)]
        rows[i] = bucket + lowest(bits) - np.int64(i) << _BUCKET_BITS | lows[i]
        bits &= bits - np.uint64(1)
    for first in range(0, end, 64):
        low, high, found = max(first, skipped), min(first + 64, end), np.uint64(0)
        for k in range(high - low):
            row = np.uint64(rows[np.uint64(high - 1 - k)])
            found = found + found + (population[row >> np.uint64(6)] >> (row & np.uint64(63)) & np.uint64(1))
        members[first >> 6] = found << np.uint64(low & 63)
    return start, end + 63 >> 6


@inner()
def narrow(record: Record, place: int, start: int, members: Words, rank: int, out: Words) -> tuple[int, int]:
    """Mark the members from `list_bin` that are in the sub-bin which holds a rank, by halving them.

    Return how many members lie below that sub-bin, and how many in it.
    """
    planes = array_in(record, _PLANES, np.uint64)[_first_plane(record, place, start) :]
    below = count = 0
    for word in range(members.size):
        out[word] = members[word]
    for plane in range(_FINE_BITS):
        lower = 0
        for word in range(members.size):
            lower += count_ones(out[word] & ~planes[np.uint64(_FINE_BITS * word + plane)])
        upper = int(below + lower <= rank)
        below, count = below + upper * lower, 0
        for word in range(members.size):
            out[word] &= planes[np.uint64(_FINE_BITS * word + plane)] ^ np.uint64(upper - 1)
            count += count_ones(out[word])
    return below, count
