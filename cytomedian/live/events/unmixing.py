"""Compensated values, computed when they are needed.

Both kernels add a channel's terms one by one in float64, in the same order and without fused operations.
An event's value therefore never depends on the batch that it came in, or on which kernel was asked.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from cytomedian.errors import GateError, MatrixError
from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import LINE_BYTES, TILE_COLUMNS, TILE_ROWS, copy_transposed, prefetch
from cytomedian.live.events.storage import EventStore, Rows, scratch_table
from cytomedian.model.compensation import Matrix
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats

Weights = tuple[tuple[int, float], ...]
"""The (column, weight) terms whose sum is a compensated value. Detectors of no weight are left out."""

Integers = NDArray[np.int64]

_BLOCK = 128
_AHEAD = 48


def weights_for(channel: str, matrix: Matrix | None, names: Sequence[str]) -> Weights:
    """Return a channel's weights. A GateError's text continues from the name of what needs the channel."""
    if matrix is None or channel not in matrix.fluorochromes:
        if channel not in names:
            raise GateError(f"needs the channel {channel}, which the sample lacks")
        return ((names.index(channel), 1.0),)
    if missing := [name for name in matrix.detectors if name not in names]:
        raise GateError(f"needs {channel} as compensated from {', '.join(missing)}, which the sample lacks")
    weights = matrix.unmixing[:, matrix.fluorochromes.index(channel)].tolist()
    pairs = zip(matrix.detectors, weights, strict=True)
    return tuple((names.index(name), weight) for name, weight in pairs if weight)


@lru_cache(maxsize=64)
def weights_by_channel(matrix: Matrix | None, names: tuple[str, ...]) -> tuple[Weights, ...]:
    """Return the weights of each output channel of a sample with these detectors and this matrix."""
    if matrix is not None:
        try:
            matrix.require_fit(names)
        except MatrixError as error:
            raise GateError(f"The sample cannot be compensated. {error}") from error
    dyes = [name for name in (matrix.dyes if matrix else ()) if name not in names]
    return tuple(weights_for(name, matrix, names) for name in (*names, *dyes))


@kernel()
def transpose(events: Events, inputs: Integers, out: Events) -> None:
    """Begin a row of `out` with each of these rising columns. Neighbours are taken several at a time."""
    width, length = events.shape[1], out.shape[1]
    for first in range(0, len(events), _BLOCK):
        last, slot = first + _BLOCK if first + _BLOCK < len(events) else len(events), 0
        while slot < inputs.size:
            source, end, row, count = inputs[slot], slot + TILE_COLUMNS - 1, first, 1
            if end < inputs.size and inputs[end] - source == end - slot:
                count = TILE_COLUMNS
                while row + TILE_ROWS <= last:
                    copy_transposed(events, row * width + source, out, slot * length + row)
                    row += TILE_ROWS
            for j in range(count):
                for i in range(row, last):
                    out[np.uint64(slot + j), np.uint64(i)] = events[np.uint64(i), np.uint64(source + j)]
            slot += count


@kernel()
def _unmix_span(
    events: Events, inputs: Integers, starts: Integers, slots: Integers, weights: Floats, measured: Floats,
    out: Floats, at: int,
) -> None:  # fmt: skip
    """Compensate consecutive events. Each block is transposed into `measured`, so that sums vectorise."""
    for first in range(0, len(events), _BLOCK):
        block = events[first : first + _BLOCK]
        transpose(block, inputs, measured)
        for channel in range(starts.size - 1):
            total = out[channel][at + first : at + first + len(block)]
            term, last = starts[channel], starts[channel + 1]
            weight, column = weights[term], measured[slots[term]]
            for i in range(total.size):
                total[i] = weight * column[i]
            term += 1
            while term + 4 <= last:
                a, b = measured[slots[term]], measured[slots[term + 1]]
                c, d = measured[slots[term + 2]], measured[slots[term + 3]]
                wa, wb, wc, wd = weights[term], weights[term + 1], weights[term + 2], weights[term + 3]
                for i in range(total.size):
                    total[i] = total[i] + wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i]
                term += 4
            while term < last:
                weight, column = weights[term], measured[slots[term]]
                for i in range(total.size):
                    total[i] += weight * column[i]
                term += 1


@kernel()
def _unmix_rows(
    events: Events, first: int, rows: Rows, spans: Integers, starts: Integers, columns: Integers,
    weights: Floats, places: Rows, out: Floats,
) -> None:  # fmt: skip
    """Compensate those of the rows that this chunk holds. `places` is scratch.

    Four events are summed side by side, since one sum must wait for each of its terms in turn.
    """
    width, per_line = events.shape[1], LINE_BYTES // events.itemsize
    for channel in range(spans.size - 1):
        term, last, held = np.uint64(starts[channel]), np.uint64(starts[channel + 1]), 0
        low = high = columns[term]
        for k in range(term, last):
            low, high = min(low, columns[k]), max(high, columns[k])
        for place in range(spans[channel], spans[channel + 1]):
            places[np.uint64(held)] = place
            held += int(0 <= np.int64(rows[np.uint64(place)]) - first < len(events))
        soon = 0
        for i in range(0, held, 4):
            while soon < min(i + _AHEAD, held):
                coming = (np.int64(rows[places[np.uint64(soon)]]) - first) * width
                for column in range(low, high, per_line):
                    prefetch(events, coming + column)
                prefetch(events, coming + high)
                soon += 1
            p, q = places[i], places[min(i + 1, held - 1)]
            r, s = places[min(i + 2, held - 1)], places[min(i + 3, held - 1)]
            a, b = events[np.uint64(rows[p] - first)], events[np.uint64(rows[q] - first)]
            c, d = events[np.uint64(rows[r] - first)], events[np.uint64(rows[s] - first)]
            weight, j = weights[term], np.uint64(columns[term])
            sum_a, sum_b, sum_c, sum_d = weight * a[j], weight * b[j], weight * c[j], weight * d[j]
            for k in range(term + np.uint64(1), last):
                weight, j = weights[k], np.uint64(columns[k])
                sum_a, sum_b = sum_a + weight * a[j], sum_b + weight * b[j]
                sum_c, sum_d = sum_c + weight * c[j], sum_d + weight * d[j]
            out[p], out[q], out[r], out[s] = sum_a, sum_b, sum_c, sum_d


class Unmixer:
    """The weights of several channels, packed for the kernels."""

    def __init__(self, channel_weights: Sequence[Weights]) -> None:
        self.size = len(channel_weights)
        self._starts = np.array([0, *accumulate(map(len, channel_weights))], np.int64)
        self._columns = np.array([column for weights in channel_weights for column, _ in weights], np.int64)
        self._weights = np.array([weight for weights in channel_weights for _, weight in weights], np.float64)
        self._inputs, self._slots = np.unique(self._columns, return_inverse=True)

    def span(self, store: EventStore, start: int, stop: int) -> Floats:
        """Return the values of the rows from `start` up to `stop`, as channels x events."""
        out = np.empty((self.size, stop - start))
        self.fill(store, start, stop, out, 0)
        return out

    def fill(self, store: EventStore, start: int, stop: int, out: Floats, at: int) -> None:
        """Write what `span` gives into `out`, from its column `at`."""
        for first, events in store.pieces(start, stop):
            self._unmix(events, out, at + first - start)

    def take(self, store: EventStore, rows: Rows) -> Floats:
        """Return the values of these rising rows, as channels x events."""
        out = np.empty((self.size, rows.size))
        self.fill_rows(store, rows, out)
        return out

    def fill_rows(self, store: EventStore, rows: Rows, out: Floats) -> None:
        """Write what `take` gives into the first columns of `out`."""
        for first, events in store.pieces(0, store.size):
            start, stop = rows.searchsorted(np.array([first, first + len(events)], np.uint32)).tolist()
            taken = events.take(rows[start:stop] - np.uint32(first), axis=0)
            taken.flags.writeable = False
            self._unmix(taken, out, start)

    def _unmix(self, events: Events, out: Floats, at: int) -> None:
        measured = scratch_table(self._inputs.size, _BLOCK + 8)
        _unmix_span(events, self._inputs, self._starts, self._slots, self._weights, measured, out, at)

    def gather(self, store: EventStore, rows: Rows, spans: Integers, first_channel: int = 0) -> Floats:
        """Return a value for each row. Those from `spans[k]` to `spans[k + 1]` are of the k-th channel on."""
        out, places, starts = np.empty(rows.size), np.empty_like(rows), self._starts[first_channel:]
        for first, events in store.pieces(0, store.size):
            _unmix_rows(events, first, rows, spans, starts, self._columns, self._weights, places, out)
        return out


@lru_cache(maxsize=512)
def unmixer_of(weights: Weights) -> Unmixer:
    return Unmixer([weights])


def values_at(store: EventStore, weights: Weights, rows: Rows) -> Floats:
    return unmixer_of(weights).gather(store, rows, np.array([0, rows.size], np.int64))
