"""Compensated values of single events, for kernels that pass from well to well."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from cytomedian.kernels.compiling import inner
from cytomedian.kernels.intrinsics import LINE_BYTES, prefetch
from cytomedian.live.events.records import Record, array_in, number_in, record_of
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers, Weights
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats

_EVENTS, _ITEM_BYTES, _WIDTH, _STARTS, _COLUMNS, _WEIGHTS = range(VALUE_FIELDS := 6)


@lru_cache(maxsize=512)
def _packed(channel_weights: tuple[Weights, ...]) -> tuple[Integers, Integers, Floats]:
    terms = [term for weights in channel_weights for term in weights]
    return (
        np.array([0, *accumulate(map(len, channel_weights))], np.int64),
        np.array([column for column, _ in terms], np.int64),
        np.array([weight for _, weight in terms], np.float64),
    )


class ValueReader:
    """A well's events and the weights of some channels. Its record begins any that `gather` takes."""

    def __init__(self, events: Events, channel_weights: Sequence[Weights]) -> None:
        self._events, self._terms = events, _packed(tuple(channel_weights))
        self.record = record_of(events, events.itemsize, events.shape[1], *self._terms)


@inner()
def prefetch_values(record: Record, channel: int, rows: Rows) -> None:
    """Start loading what `gather` will need."""
    starts, columns = array_in(record, _STARTS, np.int64), array_in(record, _COLUMNS, np.int64)
    events, item = array_in(record, _EVENTS, np.uint8), number_in(record, _ITEM_BYTES)
    first, last = item * columns[starts[channel]], item * columns[starts[channel + 1] - 1]
    for row in rows:
        start = row * number_in(record, _WIDTH) * item
        for place in range(start + first, start + last, LINE_BYTES):
            prefetch(events, place)
        prefetch(events, start + last)


@inner()
def _gather(events: Events, record: Record, channel: int, rows: Rows, out: Floats) -> None:
    width, starts = number_in(record, _WIDTH), array_in(record, _STARTS, np.int64)
    columns, weights = array_in(record, _COLUMNS, np.uint64), array_in(record, _WEIGHTS, np.float64)
    first, stop = np.uint64(starts[channel]), np.uint64(starts[channel + 1])
    # Two events are summed side by side, since one sum must wait for each of its terms in turn.
    for i in range(0, rows.size, 2):
        j = min(i + 1, rows.size - 1)
        one, other = np.uint64(rows[i] * width), np.uint64(rows[j] * width)
        a, b = weights[first] * events[one + columns[first]], weights[first] * events[other + columns[first]]
        for k in range(first + np.uint64(1), stop):
            a, b = a + weights[k] * events[one + columns[k]], b + weights[k] * events[other + columns[k]]
        out[i], out[j] = a, b


@inner()
def gather(record: Record, channel: int, rows: Rows, out: Floats) -> None:
    """Write one channel's values in these rows. Terms are added as in `unmixing`, so every bit agrees."""
    if number_in(record, _ITEM_BYTES) == 4:
        _gather(array_in(record, _EVENTS, np.float32), record, channel, rows, out)
    else:
        _gather(array_in(record, _EVENTS, np.float64), record, channel, rows, out)
