"""Kernels for a large population, which keeps a count for each bin of each channel."""

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner
from cytomedian.kernels.intrinsics import prefetch
from cytomedian.live.events.bits import Words, has_row
from cytomedian.live.events.records import Record, array_in, number_in, prefetch_all
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.plate.bins import BINS, CHANNELS, CODES, PLACES

Counts = NDArray[np.int32]
"""One well's counts, flat: a run of `BINS` for each channel."""

_ROWS_AHEAD = 32
_STRIDE = 8
"""Bins that a walk to a rank passes at once."""


@inner()
def _change(members: Words, row: int) -> np.int32:
    return np.int32(2 * np.int64(has_row(members, row)) - 1)


@inner()
def update_counts(record: Record, changed: Rows, members: Words, counts: Counts) -> None:
    """Add the changed events that are now members, and subtract the rest. This is the paper's update.

    Four are taken at once, since many processors read nothing until they know where every earlier write goes.
    """
    codes, width = array_in(record, CODES, np.uint8), number_in(record, CHANNELS)
    bins, last, fetched = np.uint64(number_in(record, BINS)), changed.size - 1, 0
    prefetch_all(counts)
    for i in range(0, changed.size, 4):
        while fetched < min(i + _ROWS_AHEAD, changed.size):
            prefetch(codes, changed[np.uint64(fetched)] * width)
            prefetch(codes, changed[np.uint64(fetched)] * width + width - 1)
            fetched += 1
        p, q = changed[i], changed[min(i + 1, last)]
        r, s = changed[min(i + 2, last)], changed[min(i + 3, last)]
        by_p, by_q = _change(members, p), _change(members, q) * (i + 1 <= last)
        by_r, by_s = _change(members, r) * (i + 2 <= last), _change(members, s) * (i + 3 <= last)
        of_p, of_q = codes[p * width :], codes[q * width :]
        of_r, of_s = codes[r * width :], codes[s * width :]
        table = np.uint64(0)
        for place in array_in(record, PLACES, np.uint64):
            a, b, c, d = of_p[place], of_q[place], of_r[place], of_s[place]
            counts[table + a] += by_p
            counts[table + b] += by_q
            counts[table + c] += by_r
            counts[table + d] += by_s
            table += bins


@inner()
def locate_by_counts(record: Record, counts: Counts, ranks: Integers, found: Integers) -> None:
    """Fill `found` as `selection` describes."""
    bins = number_in(record, BINS)
    for channel in range(len(found)):
        first, code, below = np.uint64(channel * bins), 0, 0
        for k in range(found.shape[1]):
            rank = ranks[min(channel, len(ranks) - 1), k]
            while below > rank >= 0:
                code -= 1
                below -= counts[first + np.uint64(code)]
            while rank >= 0 and code + _STRIDE < bins:
                ahead = 0
                for i in range(_STRIDE):
                    ahead += counts[first + np.uint64(code + i)]
                if below + ahead > rank:
                    break
                code, below = code + _STRIDE, below + ahead
            while below + counts[first + np.uint64(code)] <= rank:
                below += counts[first + np.uint64(code)]
                code += 1
            found[channel, k, 0], found[channel, k, 1] = code, rank - below
            found[channel, k, 2] = -1
