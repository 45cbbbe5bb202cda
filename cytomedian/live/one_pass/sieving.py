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
from cytomedian.live.events.bits import Words, as_mask, rows_in, words_for
from cytomedian.live.events.storage import EventStore, Rows
from cytomedian.live.events.unmixing import Integers, Unmixer, Weights
from cytomedian.live.gating.populations import Members
from cytomedian.live.one_pass.columns import blocks_of
from cytomedian.median.refine import Codes, bin_repeatedly, binning_room
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats

MOST_RANKS = 4

_BELOW, _AT_LOW, _KEPT, _AT_HIGH, _SPOILT = range(5)
_MARGIN = 3.5
"""A window's margin, in standard errors of a subsample's rank. It misses about once in two thousand."""
_GOLDEN = np.uint32(2**32 * (sqrt(5) - 1) / 2)
_COPIED_AT_ONCE = 6
_VALUES_PER_BLOCK = 1 << 18
_LEAST_EVENTS_TO_SPLIT = 1 << 20
_TERMS_TO_PICK_A_VALUE = 4


def values_at_ranks(
    store: EventStore, channel_weights: Sequence[Weights], wanted: Sequence[tuple[Members, Sequence[int]]]
) -> Floats:
    """Return wanted x channels x `MOST_RANKS` values. Populations must not be empty, nor ranks far apart.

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
    """Return the rows in any population, if picking them out costs less than compensating the rest."""
    terms = sum(map(len, channel_weights))
    most = store.size * terms / (terms + _TERMS_TO_PICK_A_VALUE * store.width)
    if counts.max() > most:
        return None
    rows = rows_in(np.bitwise_or.reduce(words), 0, store.size)
    return rows if rows.size <= most else None


def _among(words: Words, rows: Rows) -> Words:
    """Return the bits of these rows alone."""
    mask = np.zeros(BLOCK * words_for(rows.size), np.bool_)
    mask[: rows.size] = as_mask(words, BLOCK * words.size)[rows]
    return np.packbits(mask, bitorder="little").view(np.uint64)


def _sieve_all(
    store: EventStore, rows: Rows | None, channel_weights: Sequence[Weights], words: Words, counts: Integers,
    ranks: Integers,
) -> Floats:  # fmt: skip
    """Find the ranks in some channels. If `rows` are given, `words` have a bit for each of those alone."""
    unmixer, size = Unmixer(channel_weights), store.size if rows is None else rows.size
    shape, drawn = (len(words), unmixer.size), _scattered(size)
    subsample = unmixer.take(store, drawn if rows is None else rows[drawn])
    windows, rooms, sought = np.empty((*shape, 2)), np.empty(len(words), np.int64), np.empty(2, np.int64)
    scratch = np.empty_like(drawn), np.empty(drawn.size), sought, *binning_room(drawn.size)
    _predict(subsample, drawn, words, counts, ranks, windows, rooms, *scratch)
    starts = np.append(0, np.cumsum(rooms))
    kept, tallies = np.empty((unmixer.size, starts[-1])), np.zeros((*shape, _SPOILT + 1), np.int64)
    block = max(_VALUES_PER_BLOCK // unmixer.size // BLOCK, 16) * BLOCK
    for first, last, values in blocks_of(store, channel_weights, block, rows):
        near = np.empty_like(values[0])
        _sieve(values, words, first // BLOCK, words_for(last), windows, starts, kept, tallies, near)
    found, sought = np.empty((*shape, MOST_RANKS)), np.empty(MOST_RANKS, np.int64)
    _finish(windows, starts, kept, tallies, ranks, found, sought, *binning_room(int(rooms.max())))
    return found


def _scattered(size: int) -> Rows:
    """Return a subsample's rising rows: one from each stretch, at a place that no period would follow."""
    count = min(int(2 * size ** (2 / 3)), size)
    stretches = np.arange(count, dtype=np.uint32)
    shares = stretches * _GOLDEN * 2.0**-32
    return np.minimum((stretches + shares) * (size / count), size - 1).astype(np.uint32)


@kernel()
def _predict(
    subsample: Floats, rows: Rows, words: Words, counts: Integers, ranks: Integers, windows: Floats,
    rooms: Integers, places: Rows, own: Floats, sought: Integers, members: Floats, codes: Codes,
    bins: Integers,
) -> None:  # fmt: skip
    """Predict each window, and the room for what it will keep. The arguments after those are scratch."""
    for k in range(len(words)):
        size = 0
        for i in range(rows.size):
            places[size] = i
            size += bool(words[k, rows[i] >> 6] >> np.uint64(rows[i] & 63) & np.uint64(1))
        margin = _MARGIN * sqrt(size) / 2 + 2
        start = int(max(ranks[k, 0] / counts[k] * size - margin, 0.0))
        stop = int(ranks[k, -1] / counts[k] * size + margin)
        rooms[k] = min(int(1.5 * (stop - start) / max(size, 1) * counts[k]), counts[k]) + BLOCK
        sought[0], sought[1] = start, min(stop, size - 1)
        for channel in range(len(subsample)):
            window, numbers = windows[k, channel], 0
            for i in range(size):
                own[i] = subsample[channel, places[i]]
                numbers += own[i] == own[i]
            usable = 0 < numbers == size
            if usable:
                bin_repeatedly(own[:size], sought, window, members, codes, bins)
            window[0] = window[0] if usable and start > 0 else -inf
            window[1] = window[1] if usable and stop < size else inf


@kernel()
def _sieve(
    values: Events, words: Words, first: int, last: int, windows: Floats, starts: Integers, kept: Floats,
    tallies: Integers, near: Events,
) -> None:  # fmt: skip
    """Count below each window and keep what is in it, for the words `first` to `last`. `near` is scratch."""
    for channel in range(len(values)):
        for k in range(len(words)):
            row, tally, own = values[channel], tallies[k, channel], kept[channel][starts[k] : starts[k + 1]]
            low, high, below, size = windows[k, channel, 0], windows[k, channel, 1], 0, 0
            for word in range(last - first):
                members = np.int64(words[k, np.uint64(first + word)])
                if members:
                    below += count_ones(members & ~not_outside(row, BLOCK * word, low, inf)[0])
                    members &= not_outside(row, BLOCK * word, low, high)[0]
                    place, size = size, size + count_ones(members)
                    # Several are copied at once, to save branches. Any extra come from the spare end.
                    while place < size:
                        for i in range(_COPIED_AT_ONCE):
                            near[np.uint64(place + i)] = row[np.uint64(BLOCK * word + lowest(members))]
                            members &= members - 1
                        place += _COPIED_AT_ONCE
            count, at_low, at_high, missing = tally[_KEPT], 0, 0, 0
            for i in range(size):
                at_low += near[i] == low
                at_high += near[i] == high
                missing += near[i] != near[i]
            at_high *= high > low
            if missing or count + size - at_low - at_high >= own.size:
                tally[_SPOILT] = 1
                continue
            for i in range(size):
                own[np.uint64(count)] = near[i]
                count += (low < near[i]) & (near[i] < high)
            tally[_BELOW], tally[_KEPT] = tally[_BELOW] + below, count
            tally[_AT_LOW], tally[_AT_HIGH] = tally[_AT_LOW] + at_low, tally[_AT_HIGH] + at_high


@kernel()
def _finish(
    windows: Floats, starts: Integers, kept: Floats, tallies: Integers, ranks: Integers, found: Floats,
    sought: Integers, members: Floats, codes: Codes, bins: Integers,
) -> None:  # fmt: skip
    """Select each rank among the values that were kept. The arguments after `found` are scratch."""
    for k in range(len(ranks)):
        for channel in range(len(kept)):
            tally, own = tallies[k, channel], found[k, channel]
            before, size = tally[_BELOW] + tally[_AT_LOW], tally[_KEPT]
            for slot in range(MOST_RANKS):
                sought[slot] = max(min(ranks[k, slot] - before, size - 1), 0)
            if size:
                bin_repeatedly(kept[channel][starts[k] : starts[k] + size], sought, own, members, codes, bins)
            for slot in range(MOST_RANKS):
                rank = ranks[k, slot] - before
                if tally[_SPOILT] or not -tally[_AT_LOW] <= rank < size + tally[_AT_HIGH]:
                    own[slot] = nan
                elif not 0 <= rank < size:
                    own[slot] = windows[k, channel, int(rank >= 0)]
