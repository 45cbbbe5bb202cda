"""A sample's events with every step applied: the matrix, the factors, computed channels and cuts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.errors import GateError
from cytomedian.kernels.threads import split
from cytomedian.live.events.bits import FULL, Words, clear_from, words_for
from cytomedian.live.events.storage import EventStore
from cytomedian.live.events.unmixing import Unmixer, Weights, weights_by_channel, weights_for
from cytomedian.model.channels import Channel, output_channels
from cytomedian.model.compensation import LEAST_SPILL, Matrix
from cytomedian.model.computed import Computation, applicable
from cytomedian.model.cuts import Cut, kept_events
from cytomedian.model.sample import Events, Sample, SampleInfo, as_events
from cytomedian.model.scales import Floats

_BLOCK = 1 << 15
_PARTS = 3
"""A float64 is exactly the sum of three float32. Held so, a computed channel loses no precision, and the rest
of the table need not be widened to float64, which would double its size."""


class ChannelTable:
    """The stored columns of one sample, and the weights that sum them into each of its channels.

    Kernels know only columns and weights. The matrix and the factors are weights. A computed channel has
    columns of its own after the file's, which are filled when its weights are first asked for.
    """

    def __init__(self, sample: Sample, matrix: Matrix | None) -> None:
        self._factors = dict(sample.factors)
        self._places: dict[str, range] = {}
        """The columns of each computed channel."""
        width = len(sample.channels)
        for each in sample.computed:
            for name in each.outputs:
                self._places[name] = range(width, width := width + (1 if each.COORDINATES else _PARTS))
        self.columns = (*sample.channels, *[Channel("")] * (width - len(sample.channels)))
        """What each column of the store holds. Those of computed channels have no name."""
        self.events: Events = np.require(self._widened(sample.events), requirements=["C", "A"])
        """The store's first events, in one piece."""
        self.store = EventStore(self.events)
        # Once the events are copied, nothing here may keep the sample's own in memory.
        self.info: SampleInfo = _without_events(sample) if self._places else sample
        self.set_matrix(matrix)

    def set_matrix(self, matrix: Matrix | None) -> None:
        """Use this matrix. Computed channels are made again when next asked for, in the same columns."""
        self.matrix = matrix
        self.channels = self.info.channels_under(matrix)
        """The file's channels, then the matrix's dyes, and then the computed channels."""
        self.names = tuple([each.name for each in self.channels if not each.coordinate])
        """Of the channels that are measured unless others are chosen."""
        self.coordinates = tuple([each.name for each in self.channels if each.coordinate])
        self.filled: list[tuple[Computation, tuple[Channel, ...]]] = []
        """The computations whose columns hold values, with their inputs. Each follows those that it needs."""
        self._weights: dict[str, Weights] = {}
        self._limits = dict(_limiting_detectors(self.info.channel_names, matrix))
        self._computed: dict[str, tuple[Computation, tuple[Channel, ...]]] = {}
        for each, inputs in applicable(self.info.computed, (c for c in self.channels if not c.computed)):
            behind = (
                [] if each.COORDINATES else sorted({j for name in each.inputs for j in self._limits[name]})
            )
            for name in each.outputs:
                self._computed[name], self._limits[name] = (each, inputs), behind

    def set_cuts(self, cuts: tuple[Cut, ...]) -> None:
        self.info = replace(self.info, cuts=cuts)

    def require(self, names: Iterable[str]) -> tuple[str, ...]:
        """Return the names, or raise GateError if one is no channel's."""
        for name in (names := tuple(names)):
            if name not in self._limits:
                raise GateError(f"The sample has no channel {name}.")
        return names

    def weights_of(self, names: Iterable[str]) -> list[Weights]:
        """Return each channel's weights. Raises GateError if one is unknown, or the matrix does not fit."""
        if not self._weights:
            self.require_fit()
        return [self._weights.get(name) or self._computed_weights(name) for name in names]

    def require_fit(self) -> None:
        """Raise GateError if the matrix needs a detector that the sample lacks."""
        found = weights_by_channel(self.matrix, self.info.channel_names)
        measured = output_channels(self.info.channels, self.matrix)
        self._weights |= {c.name: self._scaled(c.name, own) for c, own in zip(measured, found, strict=True)}

    def weights_under(self, matrix: Matrix | None, name: str) -> Weights:
        """Return a channel's weights under a gate's own matrix. A computed channel always has the sample's.

        Raises GateError as `weights_for` does.
        """
        if name in self._computed:
            return self.weights_of([name])[0]
        if name in self._places and name not in self._limits:
            made = next(each for each in self.info.computed if name in each.outputs)
            if lacking := [each for each in made.inputs if each not in self._limits]:
                raise GateError(f"needs {', '.join(lacking)}, which the sample lacks")
        return self._scaled(name, weights_for(name, matrix, self.info.channel_names))

    def at_limit(self, counts: NDArray[np.int64], names: Iterable[str]) -> NDArray[np.int64]:
        """Turn each column's number of saturated events into each channel's: that of its worst detector."""
        listed = counts.tolist()
        found = [max([listed[j] for j in self._limits[name]], default=0) for name in self.require(names)]
        return np.array(found, np.int64)

    def kept_words(self, first_word: int = 0) -> Words:
        """Return a bit for each event from this word on, which is set unless a cut removes the event."""
        start, size, info = 64 * first_word, self.store.size, self.info
        words = np.full(words_for(size) - first_word, FULL)
        if info.cuts and size > start:
            pieces = self.store.pieces(start, size)
            kept = np.concatenate([kept_events(info.cuts, e, info.time_column, first) for first, e in pieces])
            bits = np.packbits(kept, bitorder="little")
            words.view(np.uint8)[: bits.size] = bits
        clear_from(words, size - start)
        return words

    def append(self, events: ArrayLike) -> None:
        """Add a copy of events that have the file's columns, and extend the computed channels over them."""
        start = self.store.size
        self.store.append(self._widened(as_events(events, len(self.info.channels))))
        for each, inputs in self.filled:
            self._fill(each, inputs, start)

    def _scaled(self, name: str, weights: Weights) -> Weights:
        factor = self._factors.get(name, 1.0)
        return weights if factor == 1 else tuple([(column, weight * factor) for column, weight in weights])

    def _widened(self, events: Events) -> Events:
        if not self._places:
            return events
        wide: NDArray[Any] = np.zeros_like(events, shape=(len(events), len(self.columns)), order="C")
        wide[:, : events.shape[1]] = events
        return wide

    def _computed_weights(self, name: str) -> Weights:
        self.require([name])
        each, inputs = self._computed[name]
        self._fill(each, inputs, 0)
        self.filled.append((each, inputs))
        for output in each.outputs:
            self._weights[output] = tuple([(column, 1.0) for column in self._places[output]])
        return self._weights[name]

    def _fill(self, computation: Computation, inputs: Sequence[Channel], start: int) -> None:
        """Compute the rows from `start` on, in blocks that fit the processor's cache."""
        unmixer = Unmixer(self.weights_of(computation.inputs))

        def fill(low: int, high: int) -> None:
            for first in range(start + low, start + high, _BLOCK):
                values = unmixer.span(self.store, first, min(first + _BLOCK, start + high))
                for name, found in zip(computation.outputs, computation.compute(values, inputs), strict=True):
                    for column, part in zip(self._places[name], _float32_parts(found), strict=False):
                        self.store.write(first, column, part)

        split(fill, self.store.size - start, _BLOCK)


def _float32_parts(values: Floats) -> Iterator[NDArray[np.float32]]:
    """Yield float32 arrays whose sum comes ever closer to the values. What float32 cannot reach is NaN."""
    rest = np.where(np.abs(values) <= np.finfo(np.float32).max, values, np.nan)
    while True:
        yield (part := rest.astype(np.float32))
        rest = rest - part


def _without_events(sample: Sample) -> SampleInfo:
    return SampleInfo(**{each.name: getattr(sample, each.name) for each in fields(SampleInfo)})


@lru_cache(maxsize=16)
def _limiting_detectors(detectors: tuple[str, ...], matrix: Matrix | None) -> Mapping[str, list[int]]:
    """Return, by channel, the columns whose limits spoil it: its own, and those that are taken from it."""
    columns = {name: [column] for column, name in enumerate(detectors)}
    if matrix is None:
        return columns
    weights = np.abs(matrix.unmixing)
    return columns | {
        name: [column for each in compress(matrix.detectors, heavy) for column in columns.get(each, ())]
        for name, heavy in zip(
            matrix.fluorochromes, (weights >= LEAST_SPILL * weights.max(axis=0)).T, strict=True
        )
    }
