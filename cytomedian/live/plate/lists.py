"""Kernels for a small population, which keeps a list of its events with their bins in each channel.

A bin holds hundreds of a well's events but only a few of a small population's. Comparing the population's
own bins, 64 at a time, finds those few much sooner than a search of the whole bin does.
"""

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner
from cytomedian.kernels.intrinsics import BLOCK, count_ones, equal_to_either, less_than, lowest, prefetch
from cytomedian.live.events.bits import Words, has_row
from cytomedian.live.events.records import Record, array_in, number_in, prefetch_all
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.plate.bins import CHANNELS, CODES, PLACES

Codes = NDArray[np.uint8]
"""One well's bins, flat: for each channel a column as long as the list of rows."""

UNUSED = 255
"""The code in a slot that has no event. No number has it, since the last bin is that of NaN."""

_ROWS_AHEAD = 24


@inner()
def update_list(
    record: Record, changed: Rows, members: Words, rows: Rows, columns: Codes, size: int, leaving: Words
) -> None:
    """Remove the changed events that are no longer members from a list of `size`, and append the others.

    `leaving` is scratch, with a bit for each of the well's events. It must be zero, and is left so.
    """
    codes, width = array_in(record, CODES, np.uint8), number_in(record, CHANNELS)
    places, length, one = array_in(record, PLACES, np.uint64), np.uint64(rows.size), np.uint64(1)
    end, slot, left = np.uint64(size), np.uint64(0), 0
    for i in range(changed.size if size else 0):
        row, has_left = changed[i], one - has_row(members, changed[i])
        prefetch(codes, row * width)
        leaving[np.uint64(row >> 6)] |= has_left << np.uint64(row & 63)
        left += int(np.int64(has_left))
    for _ in range(left):
        while not has_row(leaving, rows[slot]):
            slot += one
        leaving[np.uint64(rows[slot] >> 6)] ^= one << np.uint64(rows[slot] & 63)
        end -= one
        rows[slot] = rows[end]
        for channel in range(places.size):
            column = np.uint64(channel) * length
            columns[column + slot], columns[column + end] = columns[column + end], UNUSED
    for i in range(changed.size):
        coming = changed[min(i + _ROWS_AHEAD, changed.size - 1)] * width
        prefetch(codes, coming)
        prefetch(codes, coming + width - 1)
        if has_row(members, changed[i]):
            rows[end], first = changed[i], np.uint64(changed[i] * width)
            for channel in range(places.size):
                columns[np.uint64(channel) * length + end] = codes[first + places[channel]]
            end += one


@inner()
def count_below(columns: Codes, first: int, size: int, code: int) -> int:
    """Count the events in bins below `code`, in the column that begins at `first`."""
    count = 0
    for start in range(first, first + size, BLOCK):
        count += count_ones(less_than(columns, start, code))
    return count


@inner()
def locate_in_list(
    columns: Codes, size: int, last_bins: Codes, ranks: Integers, found: Integers, next_rows: Rows,
    next_columns: Codes,
) -> None:  # fmt: skip
    """Fill `found` as `selection` describes. `last_bins` has each channel's bin of the first rank last time.

    The search goes outwards from that bin in steps that double, and then halves the range. Meanwhile the
    list that will be searched next is prefetched.
    """
    length = columns.size // len(found)
    prefetch_all(next_rows)
    for channel in range(len(found)):
        prefetch_all(next_columns[channel * next_rows.size :][: next_rows.size])
        low, below, high, above, code = 0, 0, UNUSED + 1, size, int(np.int64(last_bins[channel]))
        for k in range(found.shape[1]):
            rank, step = ranks[min(channel, len(ranks) - 1), k], 1
            if rank >= above:
                low, below, high, above, code = high, above, UNUSED + 1, size, high + 1
            elif 0 <= rank < below:
                low, below, high, above, code = 0, 0, low, below, low - 1
            while high - low > 1 and rank >= 0:
                code = min(max(code, low + 1), high - 1)
                count = count_below(columns, channel * length, size, code)
                if count <= rank:
                    low, below, code = code, count, min(code + (step + 1 >> 1), code + high >> 1)
                else:
                    high, above, code = code, count, max(code - (step + 1 >> 1), low + code >> 1)
                step *= 2
            found[channel, k, 0], found[channel, k, 1] = low, rank - below
            found[channel, k, 2] = above - below
            if k == 0:
                last_bins[channel] = low


@inner()
def pick_from_list(
    rows: Rows, columns: Codes, channel: int, code: int, out: Rows, start: int, stop: int
) -> None:
    """Write the rows in one bin of a channel to `out`, from `start` up to `stop`, which they exactly fill."""
    first, place = 0, start
    while place < stop:
        bits = equal_to_either(columns, channel * rows.size + first, code, code)
        while bits:
            out[np.uint64(place)] = rows[np.uint64(first + lowest(bits))]
            place += 1
            bits &= bits - 1
        first += BLOCK
