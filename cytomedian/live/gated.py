"""A sample's gated and compensated events, for work that passes over them once."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from cytomedian.errors import CytomedianError, GateError
from cytomedian.live.events.bits import as_mask, rows_in
from cytomedian.live.events.storage import EventStore
from cytomedian.live.events.unmixing import Weights, unmixer_of, values_at, weights_by_channel
from cytomedian.live.gating.populations import Populations
from cytomedian.live.saturation import Saturation, limiting_detectors
from cytomedian.model.channels import output_channels
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.sample import Sample, SampleInfo, rows_for_scales
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import Statistic, shares_at_limit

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
        self._saturation = Saturation(sample.channels, self.store)
        self._use(matrix)

    def _use(self, matrix: Matrix | None) -> None:
        self._matrix = matrix
        self.channels = output_channels(self.info.channels, matrix)
        """The file's channels, and then the matrix's dyes."""
        self.channel_names = tuple([channel.name for channel in self.channels])
        self._detectors = limiting_detectors(self.info.channel_names, self.channel_names, matrix)
        self._weights: dict[str, Weights] | None = None

    @property
    def size(self) -> int:
        return self.store.size

    @property
    def weights(self) -> Mapping[str, Weights]:
        """How each channel is compensated or unmixed."""
        if self._weights is None:
            found = weights_by_channel(self._matrix, self.info.channel_names)
            self._weights = dict(zip(self.channel_names, found, strict=True))
        return self._weights

    @property
    def channel_weights(self) -> tuple[Weights, ...]:
        return tuple(self.weights.values())

    def weights_of(self, channels: Iterable[str]) -> list[Weights]:
        return [self.weights[name] for name in self._require(channels)]

    @recovering
    def events_at_limit(self, population: Population, channels: Iterable[str]) -> NDArray[np.int64]:
        """By channel, the population's events at the limit of its detector: for a dye, its brightest one."""
        counts = self._saturation.counts(self.populations.members(population))
        return counts[[self._detectors[name] for name in self._require(channels)]]

    @recovering
    def at_limit(
        self, population: Population, channels: Sequence[str], statistics: Sequence[Statistic]
    ) -> Floats:
        """`Summary.at_limit` for these channels."""
        members = self.populations.members(population)
        least = min(each.share_at_limit for each in statistics) * members.count
        if not self._saturation.may_hold(members, least):
            return np.zeros(len(channels))
        return shares_at_limit(self.events_at_limit(population, channels), members.count, statistics)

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
        (weights,) = self.weights_of([channel])
        start, stop, _ = slice(start, stop).indices(self.size)
        stop = max(start, stop)
        if population is None:
            return unmixer_of(weights).span(self.store, start, stop).reshape(-1)
        return values_at(
            self.store, weights, rows_in(self.populations.members(population).words, start, stop)
        )

    def some_values(self, channel: str) -> Floats:
        """Enough compensated values to choose a scale by."""
        return values_at(self.store, self.weights_of([channel])[0], rows_for_scales(self.size))

    def _forget(self) -> None:
        self.populations = Populations(self.info, self.store, self.populations.gates, self._matrix)
        self._saturation = Saturation(self.info.channels, self.store)

    def _require(self, channels: Iterable[str]) -> tuple[str, ...]:
        for name in (names := tuple(channels)):
            if name not in self._detectors:
                raise GateError(f"The sample has no channel {name}.")
        return names
