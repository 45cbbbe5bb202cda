"""A sample's gated and compensated events, for work that passes over them once."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from cytomedian.errors import CytomedianError, GateError
from cytomedian.live.bits import as_mask, rows_in
from cytomedian.live.populations import Populations
from cytomedian.live.storage import EventStore
from cytomedian.live.unmixing import Weights, unmixer_of, values_at, weights_by_channel
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.sample import Sample, SampleInfo, rows_for_scales
from cytomedian.model.scales import Floats

Owner = TypeVar("Owner", bound="GatedEvents")
Given = ParamSpec("Given")
Answer = TypeVar("Answer")


def recovering(
    method: Callable[Concatenate[Owner, Given], Answer],
) -> Callable[Concatenate[Owner, Given], Answer]:
    """Caches left half updated, by Ctrl+C or a lack of memory, would give wrong numbers: drop them all."""

    @wraps(method)
    def guarded(owner: Owner, /, *arguments: Given.args, **options: Given.kwargs) -> Answer:
        try:
            return method(owner, *arguments, **options)
        except CytomedianError:
            raise
        except BaseException:
            owner._forget()
            raise

    return guarded


class GatedEvents:
    """`gates` come with their tailoring resolved. What cannot be evaluated raises GateError."""

    def __init__(self, sample: Sample, gates: GateSet, matrix: Matrix | None) -> None:
        self.info: SampleInfo = sample
        self.store = EventStore(sample.events)
        self.populations = Populations(sample, self.store, gates, matrix)
        self._matrix = matrix
        self._channel_weights: tuple[Weights, ...] | None = None

    @property
    def size(self) -> int:
        return self.store.size

    @property
    def channel_weights(self) -> tuple[Weights, ...]:
        """How each channel is compensated."""
        if self._channel_weights is None:
            self._channel_weights = weights_by_channel(self._matrix, self.info.channel_names)
        return self._channel_weights

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.info.channel_names

    def columns(self, channels: Iterable[str]) -> list[int]:
        return [self._column(name) for name in channels]

    def weights_of(self, channels: Iterable[str]) -> list[Weights]:
        return [self.channel_weights[column] for column in self.columns(channels)]

    @recovering
    def count(self, population: Population) -> int:
        return self.populations.members(population).count

    @recovering
    def mask(self, population: Population) -> NDArray[np.bool_]:
        words = self.populations.members(population).words
        return as_mask(words, self.size) if self.size else np.zeros(0, np.bool_)

    @recovering
    def values(self, population: Population, channel: str, start: int = 0, stop: int | None = None) -> Floats:
        """The compensated values of the population's events, among the rows from `start` up to `stop`."""
        weights = self.channel_weights[self._column(channel)]
        start, stop, _ = slice(start, stop).indices(self.size)
        stop = max(start, stop)
        if population is None:
            return unmixer_of(weights).span(self.store, start, stop).reshape(-1)
        return values_at(
            self.store, weights, rows_in(self.populations.members(population).words, start, stop)
        )

    def some_values(self, channel: str) -> Floats:
        """Enough compensated values to choose a scale by."""
        return values_at(self.store, self.channel_weights[self._column(channel)], rows_for_scales(self.size))

    def _forget(self) -> None:
        self.populations = Populations(self.info, self.store, self.populations.gates, self._matrix)

    def _column(self, channel: str) -> int:
        if channel not in (names := self.info.channel_names):
            raise GateError(f"The sample has no channel {channel}.")
        return names.index(channel)
