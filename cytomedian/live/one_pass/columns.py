"""Every channel's values in every population, for work that passes over a sample once."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cytomedian.kernels.threads import split
from cytomedian.live.events.bits import pick, words_for
from cytomedian.live.events.storage import EventStore, Rows, scratch_table
from cytomedian.live.events.unmixing import Integers, Unmixer, Weights, transpose
from cytomedian.live.gating.populations import Members
from cytomedian.model.sample import Events

_SCRATCH_BYTES = 32 << 20
"""The room for compensated columns, to which half the size of the events is added."""


class ChannelValues(NamedTuple):
    """One channel of all events."""

    values: Events
    scratch: Events

    def among(self, members: Members) -> Events:
        """Return the values of a population's events. They last only until the next call."""
        if members.count == self.values.size:
            return self.values
        pick(self.values, members.words[: words_for(self.values.size)], self.scratch)
        return self.scratch[: members.count]


def columns_of(
    store: EventStore, channel_weights: Sequence[Weights], narrow: bool = False
) -> Iterator[ChannelValues]:
    """Yield each channel's values, compensating a few at a time. With `narrow`, some may stay float32."""
    step = max((_SCRATCH_BYTES + store.nbytes // 2) // (8 * store.size + 1), 1)
    for first in range(0, len(channel_weights), step):
        some = channel_weights[first : first + step]
        columns = (_transposed if narrow and _are_plain(store, some) else _compensated)(store, some)
        scratch = np.empty_like(columns, shape=store.size)
        for values in columns:
            yield ChannelValues(values, scratch)


def blocks_of(
    store: EventStore, channel_weights: Sequence[Weights], block: int, rows: Rows | None = None
) -> Iterator[tuple[int, int, Events]]:
    """Yield each block's first row, end and values (channels x events), which last until the next block.

    The table has at least 64 columns to spare. Uncompensated channels may stay float32, which is quicker.
    """
    size = store.size if rows is None else rows.size
    # With a round length, the channels' rows would compete for the same places in the processor's cache.
    length = min(block, size) // 64 * 64 + 144
    spans = [(first, min(first + block, size)) for first in range(0, size, block)]
    if rows is None and _are_plain(store, channel_weights):
        ((_, events),), inputs = store.pieces(0, store.size), _inputs(channel_weights)
        columns = np.empty_like(events, shape=(len(channel_weights), length), order="C")
        for first, last in spans:
            transpose(events[first:last], inputs, columns)
            yield first, last, columns
        return
    unmixer, values = Unmixer(channel_weights), scratch_table(len(channel_weights), length)
    for first, last in spans:
        if rows is None:
            unmixer.fill(store, first, last, values, 0)
        else:
            unmixer.fill_rows(store, rows[first:last], values)
        yield first, last, values


def _are_plain(store: EventStore, channel_weights: Sequence[Weights]) -> bool:
    """Whether the channels need no compensation, are in the file's order, and lie in one piece."""
    plain = all(len(weights) == 1 and weights[0][1] == 1 for weights in channel_weights)
    in_order = all(earlier < later for earlier, later in pairwise(channel_weights))
    return plain and in_order and len(list(store.pieces(0, store.size))) == 1


def _inputs(channel_weights: Sequence[Weights]) -> Integers:
    return np.array([weights[0][0] for weights in channel_weights], np.int64)


def _transposed(store: EventStore, channel_weights: Sequence[Weights]) -> Events:
    ((_, events),) = store.pieces(0, store.size)
    columns = np.empty_like(events, shape=(len(channel_weights), store.size), order="C")
    transpose(events, _inputs(channel_weights), columns)
    return columns


def _compensated(store: EventStore, channel_weights: Sequence[Weights]) -> Events:
    unmixer, columns = Unmixer(channel_weights), np.empty((len(channel_weights), store.size))
    split(lambda start, stop: unmixer.fill(store, start, stop, columns, start), store.size, 1 << 17)
    return columns
