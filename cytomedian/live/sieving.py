"""The values at some ranks in every channel of several populations, from one pass over the events.

As in `median.selection`, a subsample predicts a window that holds the ranks, and the pass counts what lies
below it and keeps what lies in it. Events are compensated a block at a time, and never leave the cache.
"""

from collections.abc import Sequence
from math import inf, nan, sqrt

import numpy as np

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import BLOCK, count_ones, lowest, not_outside
from cytomedian.kernels.threads import split
from cytomedian.live.bits import Words, as_mask, rows_in, words_for
from cytomedian.live.columns import blocks_of
from cytomedian.live.populations import Members
from cytomedian.live.storage import EventStore, Rows
from cytomedian.live.unmixing import Integers, Unmixer, Weights
from cytomedian.median.refine import partition_at
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats

MOST_RANKS = 4

_BELOW, _AT_LOW, _KEPT, _AT_HIGH, _SPOILT = range(5)
_MARGIN = 3.5
"""Standard errors of a subsample's rank: a prediction then misses about once in two thousand."""
_VALUES_PER_BLOCK = 1 << 18
_LEAST_EVENTS_TO_SPLIT = 1 << 20
_TERMS_TO_PICK_A_VALUE = 4


def values_at_ranks(
    store: EventStore, channel_weights: Sequence[Weights], wanted: Sequence[tuple[Members, Sequence[int]]]
) -> Floats:
    """Wanted x channels x `MOST_RANKS`, for populations that are not empty and rising ranks that are close.

    It is NaN wherever the population has a NaN in the channel, or the prediction missed.
    """
    words = np.array([members.words[: words_for(store.size)] for members, _ in wanted])
    ranks = np.array([[*each, *[each[-1]] * (MOST_RANKS - len(each))] for _, each in wanted], np.int64)
    counts = np.array([members.count for members, _ in wanted], np.int64)

    size, rows = store.size, _rows_worth_picking(store, channel_weights, words, counts)
    if rows is not None:
        size, words = rows.size, np.array([_among(each, rows) for each in words])

    def some_channels(start: int, stop: int) -> Floats:
        return _sieve_all(store, rows, channel_weights[start:stop], words, counts, ranks)

    width = len(channel_weights)
    parts = split(some_channels, width, 1 if size >= _LEAST_EVENTS_TO_SPLIT else width)
    return np.concatenate(parts, axis=1)


def _rows_worth_picking(
    store: EventStore, channel_weights: Sequence[Weights], words: Words, counts: Integers
) -> Rows | None:
    """Those in any of the populations, if picking them out costs less than compensating the rest."""
    terms = sum(map(len, channel_weights))
    most = store.size * terms / (terms + _TERMS_TO_PICK_A_VALUE * store.width)
    if counts.max() > most:
        return None
    rows = rows_in(np.bitwise_or.reduce(words), 0, store.size)
    return rows if rows.size <= most else None


def _among(words: Words, rows: Rows) -> Words:
    """The bits of these rows alone."""
    mask = np.zeros(BLOCK * words_for(rows.size), np.bool_)
    mask[: rows.size] = as_mask(words, BLOCK * words.size)[rows]
    return np.packbits(mask, bitorder="little").view(np.uint64)


def _sieve_all(
    store: EventStore, rows: Rows | None, channel_weights: Sequence[Weights], words: Words, counts: Integers,
    ranks: Integers,
) -> Floats:  # fmt: skip
    """If `rows` are given, `words` have a bit for each of those alone."""
    unmixer, size = Unmixer(channel_weights), store.size if rows is None else rows.size
    shape, count = (len(words), unmixer.size), min(int(2 * size ** (2 / 3)), size)
    scattered = (np.arange(count) + np.arange(count) * 0.6180339887 % 1) * (size / count)
    drawn = scattered.clip(0, size - 1).astype(np.uint32)
    subsample = unmixer.take(store, drawn if rows is None else rows[drawn])
    windows, rooms = np.empty((*shape, 2)), np.empty(len(words), np.int64)
    _predict(subsample, drawn, words, counts, ranks, np.empty_like(drawn), np.empty(count), windows, rooms)
    starts = np.append(0, np.cumsum(rooms))
    kept, tallies = np.empty((unmixer.size, starts[-1])), np.zeros((*shape, _SPOILT + 1), np.int64)
    block = max(_VALUES_PER_BLOCK // unmixer.size // BLOCK, 16) * BLOCK
    for first, last, values in blocks_of(store, channel_weights, block, rows):
        _sieve(values, words, first // BLOCK, words_for(last), windows, starts, kept, tallies)
    found = np.empty((*shape, MOST_RANKS))
    _finish(windows, starts, kept, tallies, ranks, found)
    return found


@kernel()
def _predict(
    subsample: Floats, rows: Rows, words: Words, counts: Integers, ranks: Integers, places: Rows,
    scratch: Floats, windows: Floats, rooms: Integers,
) -> None:  # fmt: skip
    """Each window, and the room for what it will keep."""
    for k in range(len(words)):
        size = int(np.int64(0))  # A literal 0 would compile a second `partition_at`.
        for i in range(rows.size):
            places[size] = i
            size += bool(words[k, rows[i] >> 6] >> np.uint64(rows[i] & 63) & np.uint64(1))
        margin = _MARGIN * sqrt(size) / 2 + 2
        start = int(max(ranks[k, 0] / counts[k] * size - margin, 0.0))
        stop = int(ranks[k, -1] / counts[k] * size + margin)
        rooms[k] = min(int(1.5 * (stop - start) / max(size, 1) * counts[k]), counts[k]) + BLOCK
        for channel in range(len(subsample)):
            numbers = np.int64(0)
            for place in places[:size]:
                scratch[numbers] = subsample[channel, place]
                numbers += scratch[numbers] == scratch[numbers]
            low, high = -inf, inf
            if numbers == size and start > 0:
                low = partition_at(scratch, np.int64(0), size, start)  # type: ignore[arg-type]
            if numbers == size and stop < size:
                high = partition_at(scratch, start, size, stop)
            windows[k, channel, 0], windows[k, channel, 1] = low, high


@kernel()
def _sieve(
    values: Events, words: Words, first: int, last: int, windows: Floats, starts: Integers, kept: Floats,
    tallies: Integers,
) -> None:  # fmt: skip
    """One block, whose events are those of the words from `first` up to `last`."""
    for channel in range(len(values)):
        for k in range(len(words)):
            row, tally, own = values[channel], tallies[k, channel], kept[channel][starts[k] : starts[k + 1]]
            low, high, below, count = windows[k, channel, 0], windows[k, channel, 1], 0, tally[_KEPT]
            for word in range(last - first):
                members = np.int64(words[k, first + word])
                if count + BLOCK > own.size:
                    tally[_SPOILT] = 1
                elif members:
                    below += count_ones(members & ~not_outside(row, BLOCK * word, low, inf)[0])
                    members &= not_outside(row, BLOCK * word, low, high)[0]
                    while members:
                        value = row[np.uint64(BLOCK * word + lowest(members))]
                        members &= members - 1
                        if low < value and value < high:
                            own[np.uint64(count)] = value
                            count += 1
                        else:
                            tally[_AT_LOW if value == low else _AT_HIGH if value == high else _SPOILT] += 1
            tally[_BELOW], tally[_KEPT] = tally[_BELOW] + below, count


@kernel()
def _finish(
    windows: Floats, starts: Integers, kept: Floats, tallies: Integers, ranks: Integers, found: Floats
) -> None:
    for k in range(len(ranks)):
        for channel in range(len(kept)):
            tally, own = tallies[k, channel], kept[channel][starts[k] :]
            start, stop = int(np.int64(0)), tally[_KEPT]
            # The last rank goes first, so that the others are sought among fewer.
            for slot in range(-1, MOST_RANKS - 1):
                rank = ranks[k, slot] - tally[_BELOW] - tally[_AT_LOW]
                if tally[_SPOILT] or not -tally[_AT_LOW] <= rank < tally[_KEPT] + tally[_AT_HIGH]:
                    found[k, channel, slot] = nan
                elif 0 <= rank < tally[_KEPT]:
                    found[k, channel, slot] = partition_at(own, start, stop, rank)
                    start, stop = (start, rank + 1) if slot < 0 else (rank, stop)
                else:
                    found[k, channel, slot] = windows[k, channel, int(rank >= 0)]
