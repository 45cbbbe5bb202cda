"""Compensated values of single events, for kernels that pass from well to well."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from cytomedian.kernels.compiling import inner
from cytomedian.kernels.intrinsics import LINE_BYTES, prefetch
from cytomedian.live.plate.records import Record, array_in, number_in, record_of
from cytomedian.live.storage import Rows
from cytomedian.live.unmixing import Integers, Weights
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


class Values:
    """The events and the weights of some channels. Its record begins any that `gather` is given."""

    def __init__(self, events: Events, channel_weights: Sequence[Weights]) -> None:
        self._events, self._terms = events, _packed(tuple(channel_weights))
        self.record = record_of(events, events.itemsize, events.shape[1], *self._terms)


@inner()
def _gather(events: Events, record: Record, channel: int, rows: Rows, out: Floats) -> None:
    width, starts = number_in(record, _WIDTH), array_in(record, _STARTS, np.int64)
    columns = array_in(record, _COLUMNS, np.int64)[starts[channel] : starts[channel + 1]]
    weights = array_in(record, _WEIGHTS, np.float64)[starts[channel] : starts[channel + 1]]
    first, last = columns[0], columns[-1]
    for row in rows:
        for column in range(first, last, LINE_BYTES // events.itemsize):
            prefetch(events, row * width + column)
        prefetch(events, row * width + last)
    for i in range(rows.size):
        start = rows[i] * width
        total = weights[0] * events[np.uint64(start + first)]
        for k in range(1, columns.size):
            total += weights[k] * events[np.uint64(start + columns[k])]
        out[i] = total


@inner()
def gather(record: Record, channel: int, rows: Rows, out: Floats) -> None:
    """One channel's values in these rows. Terms are added as in `live.unmixing`, so every bit agrees."""
    if number_in(record, _ITEM_BYTES) == 4:
        _gather(array_in(record, _EVENTS, np.float32), record, channel, rows, out)
    else:
        _gather(array_in(record, _EVENTS, np.float64), record, channel, rows, out)
