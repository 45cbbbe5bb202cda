"""The last step of binmedian in one well: from the bin that holds a rank to the exact value there.

Its input, `found`, is channels x ranks x (the bin, the rank within it, the population's events in it). A
negative rank gives NaN. The number of events is -1 for a population that has no list to pick them from.
"""

from math import inf, nan
from typing import NamedTuple

import numpy as np

from cytomedian.kernels.compiling import inner
from cytomedian.kernels.intrinsics import borrowed
from cytomedian.live.events.bits import Words, pick
from cytomedian.live.events.records import Record, array_in, number_in, prefetch_all
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.events.values import gather, prefetch_values
from cytomedian.live.plate.bins import BINS, PLACES, SIZE, TIES, list_bin, narrow, prefetch_bin, prefetch_span
from cytomedian.live.plate.lists import Codes, pick_from_list
from cytomedian.median.refine import FEW, partition_at
from cytomedian.model.scales import Floats

_CHANNELS_AHEAD = 2
_MOST_WAITING = 512
"""Events that may be on their way from memory before any is looked at."""


class Scratch(NamedTuple):
    """One thread's working space for `select_in_well`."""

    rows: Rows
    members: Words
    narrowed: Words
    """The events of one bin, with a bit for each member of the population, and for each in one sub-bin."""
    searches: Integers
    """Each rank that waits for its events: its channel and number, span of `picked`, and rank there."""
    picked: Rows
    values: Floats


def new_scratch(fullest: int, searches: int) -> Scratch:
    """Allocate room for bins of up to `fullest` events, and for this many ranks in all channels together."""
    words = (fullest >> 6) + 2
    room = 64 * words + _MOST_WAITING
    return Scratch(
        np.empty(64 * words, np.uint32), np.empty(words, np.uint64), np.empty(words, np.uint64),
        np.empty((searches, 5), np.int64), np.empty(room, np.uint32), np.empty(room + FEW, np.float64),
    )  # fmt: skip


@inner()
def _sort_few(values: Floats, start: int, stop: int, out: Floats) -> None:
    """Sort by comparing all with all, which has few branches to mispredict."""
    for i in range(stop - start):
        out[i] = -inf
    for i in range(np.uint64(start), np.uint64(stop)):
        value, below, j = values[i], np.uint64(0), np.uint64(start)
        while j < np.uint64(stop):
            below += np.uint64(values[j] < value)
            j += np.uint64(1)
        out[below] = value
    for i in range(1, stop - start):  # Ties have filled only the first of their places.
        out[i] = max(out[i], out[i - 1])


@inner()
def _resolve(record: Record, searches: Integers, picked: Rows, values: Floats, out: Floats) -> None:
    """Compensate each search's few events, and select the value at its rank."""
    places, gathered, ordered = array_in(record, PLACES, np.int64), -1, values[picked.size :]
    for search in searches:
        channel, k, start, stop, rank = search[0], search[1], search[2], search[3], search[4]
        if start != gathered:
            gather(record, places[channel], picked[start:stop], values[start:])
            gathered = start
            if stop - start <= FEW:
                _sort_few(values, start, stop, ordered)
        out[channel, k] = (
            ordered[rank] if stop - start <= FEW else partition_at(values, start, stop, start + rank)
        )


@inner()
def select_in_well(
    record: Record, population: Words, listed: Rows, columns: Codes, found: Integers, out: Floats,
    scratch: Scratch,
) -> None:  # fmt: skip
    """Write each rank's exact value to `out`. `listed` and `columns` are a small population's list.

    A bin's members come from that list if they are few. Otherwise the well's index gives the whole bin, which
    is narrowed to one sub-bin. Values are read only after those of all channels have been prefetched.
    """
    record, listed, columns, out = borrowed(record), borrowed(listed), borrowed(columns), borrowed(out)
    rows, members, narrowed = borrowed(scratch.rows), borrowed(scratch.members), borrowed(scratch.narrowed)
    searches, picked, values = borrowed(scratch.searches), borrowed(scratch.picked), borrowed(scratch.values)
    population = borrowed(population)
    places, ties = array_in(record, PLACES, np.int64), array_in(record, TIES, np.float64)
    most_from_list = max(number_in(record, SIZE) // number_in(record, BINS) >> 2, FEW)
    zero = int(np.int64(0))  # A literal would compile a second version of each function that is given it.
    waiting = start = stop = first = words = below = size = fetched = zero
    uses_index = False
    for channel in range(places.size):
        if not 0 <= found[channel, 0, 2] <= most_from_list:
            prefetch_span(record, places[channel], found[channel, 0, 0])
            uses_index = True
    if uses_index:
        prefetch_all(population)
    for channel in range(places.size):
        while fetched < min(channel + 1 + _CHANNELS_AHEAD, places.size):
            if not 0 <= found[fetched, 0, 2] <= most_from_list:
                prefetch_bin(record, places[fetched], found[fetched, 0, 0])
            fetched += 1
        place, opened = places[channel], -1
        for k in range(out.shape[1]):
            code, rank, in_bin = found[channel, k, 0], found[channel, k, 1], found[channel, k, 2]
            out[channel, k] = ties[place * number_in(record, BINS) + code] if ties.size and rank >= 0 else nan
            if rank < 0 or out[channel, k] == out[channel, k]:
                continue
            from_list = 0 <= in_bin <= most_from_list
            if code != opened:
                opened, size = code, zero
                if not from_list:
                    first, words = list_bin(record, place, code, population, rows, members)
            if not below <= rank < below + size:
                below, size = zero, in_bin
                if not from_list:
                    below, size = narrow(record, place, first, members[:words], rank, narrowed)
                if stop + size > picked.size:
                    _resolve(record, searches[:waiting], picked, values, out)
                    waiting = stop = zero
                start, stop = stop, stop + size
                if from_list:
                    pick_from_list(listed, columns, channel, code, picked, start, stop)
                else:
                    pick(rows, narrowed[:words], picked[start:])
                prefetch_values(record, place, picked[start:stop])
            search = searches[waiting]
            search[0], search[1], search[2], search[3], search[4] = channel, k, start, stop, rank - below
            waiting += 1
    _resolve(record, searches[:waiting], picked, values, out)
