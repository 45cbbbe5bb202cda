"""One well's events in bins of about equal count, at three bytes a value.

`codes` has each event's bin in every channel, for the paper's update of the counts. `entries` lists each
bin's events, for binmedian's last step: a row within a segment, and a finer bin within the bin.
"""

from collections.abc import Sequence
from math import inf, nan, prod

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.live.plate.grading import Grades, fit_grading, subsample_rows
from cytomedian.live.plate.records import record_of
from cytomedian.live.plate.values import VALUE_FIELDS, Values
from cytomedian.live.storage import EventStore, scratch_table
from cytomedian.live.unmixing import Unmixer, Weights
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats

FINE_BITS = 4
FINE_BINS = 1 << FINE_BITS
SEGMENT = 1 << 16 - FINE_BITS
BYTES_PER_VALUE = 3.2

BIN_FIELDS = VALUE_FIELDS + 8
CODES, ENTRIES, STARTS, TIES, SIZE, CHANNELS, BINS, SEGMENTS = range(VALUE_FIELDS, BIN_FIELDS)

_MOST_BINS = 256
_LEAST_PER_BIN = 32
_VALUES_PER_BLOCK = 1 << 18
_PILE = 0.01
"""A channel with this share of its events in one place is searched for bins that hold a single value."""


class WellBins:
    """The last bin is that of NaN."""

    def __init__(self, events: Events, names: tuple[str, ...], channel_weights: Sequence[Weights]) -> None:
        size, width, segments = len(events), len(names), -(-len(events) // SEGMENT)
        self.names, self.count = names, min(max(size // _LEAST_PER_BIN, 2), _MOST_BINS)
        self._values = Values(events, channel_weights)
        shapes = (width, self.count + 1, segments), (width, size), (size, width)
        # In one block, which is large enough to be given the system's large pages.
        block = np.empty(2 * prod(shapes[0]) + 3 * size * width, np.uint8)
        starts, entries, codes = np.split(block, [2 * prod(shapes[0]), block.size - size * width])
        self._starts = starts.view(np.uint16).reshape(shapes[0])
        """Where each bin begins among the entries of each segment."""
        self._entries, self._codes = entries.view(np.uint16).reshape(shapes[1]), codes.reshape(shapes[2])
        self._ties = np.empty((0, self.count))
        """The value of all the events in a bin, where they have but one. Empty if no channel has a pile."""
        self._fill(EventStore(events), Unmixer(channel_weights))
        self.fullest = int(np.diff(self._starts.sum(axis=2, dtype=np.int64)).max())
        """The events in the fullest bin."""
        arrays = self._codes, self._entries, self._starts, self._ties
        self.record = self._values.record + record_of(*arrays, size, width, self.count, segments)

    def _fill(self, store: EventStore, unmixer: Unmixer) -> None:
        count = (self.count - 1) * FINE_BINS
        grading = fit_grading(unmixer.take(store, subsample_rows(store.size, count)), count)
        piled = np.flatnonzero(grading.piles > max(_PILE, 2 / self.count))
        lows, highs = (np.full((unmixer.size if piled.size else 0, self.count), end) for end in (inf, -inf))
        block = max(_VALUES_PER_BLOCK // (unmixer.size * SEGMENT), 1) * SEGMENT
        # Not a round length, lest the channels' rows compete for the same places in the processor's cache.
        values = scratch_table(unmixer.size, min(block, store.size) // 8 * 8 + 40)
        grades, ends = np.empty(values.shape, np.uint16), np.empty(self.count + 1, np.uint32)
        for first in range(0, store.size, block):
            last = min(first + block, store.size)
            unmixer.fill(store, first, last, values, 0)
            grading.write(values, last - first, grades)
            _file_away(grades, first, last, ends, self._codes, self._entries, self._starts)
            if piled.size:
                _widen(values, grades, last - first, piled, lows, highs)
        self._ties = np.where(lows == highs, lows, nan)


@kernel()
def _file_away(
    grades: Grades, first: int, last: int, ends: NDArray[np.uint32], codes: NDArray[np.uint8],
    entries: NDArray[np.uint16], starts: NDArray[np.uint16],
) -> None:  # fmt: skip
    """A counting sort of each segment's events by bin. `ends` is scratch."""
    for start in range(first, last, SEGMENT):
        size = min(SEGMENT, last - start)
        rows = codes[start : start + size]
        for channel in range(len(grades)):
            own, out = grades[channel][start - first :], entries[channel][start:]
            for each in range(ends.size):
                ends[each] = 0
            for i in range(size):
                code = np.uint64(own[i] >> FINE_BITS)
                rows[i, channel] = code
                ends[code] += np.uint32(1)
            below = 0
            for each in range(ends.size):
                starts[channel, each, start // SEGMENT] = below
                below, ends[each] = below + ends[each], below
            for i in range(size):
                code = np.uint64(own[i] >> FINE_BITS)
                out[ends[code]] = i << FINE_BITS | own[i] & FINE_BINS - 1
                ends[code] += np.uint32(1)


@kernel()
def _widen(
    values: Floats, grades: Grades, count: int, channels: NDArray[np.intp], lows: Floats, highs: Floats
) -> None:
    """The least and greatest value in each bin of these channels."""
    for channel in channels:
        for i in range(count):
            value, code = values[channel, i], np.uint64(grades[channel, i] >> FINE_BITS)
            if value < lows[channel, code]:
                lows[channel, code] = value
            if value > highs[channel, code]:
                highs[channel, code] = value
