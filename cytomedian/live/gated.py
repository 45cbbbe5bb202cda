"""A sample's gated and compensated events, for work that passes over them once."""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from cytomedian.errors import CytomedianError
from cytomedian.live.events.bits import as_mask, rows_in
from cytomedian.live.events.table import ChannelTable
from cytomedian.live.events.unmixing import Weights, unmixer_of, values_at
from cytomedian.live.gating.populations import Populations
from cytomedian.live.saturation import Saturation
from cytomedian.model.channels import Channel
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
    """Make a method drop all caches if Ctrl+C or a lack of memory may have left them half updated."""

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
    """One sample's populations and their values. `gates` must have their tailoring resolved."""

    def __init__(self, sample: Sample, gates: GateSet, matrix: Matrix | None) -> None:
        self.table = ChannelTable(sample, matrix)
        self.store = self.table.store
        self.populations = Populations(self.table, gates)
        self._saturation = Saturation(self.table.columns, self.store)

    @property
    def info(self) -> SampleInfo:
        return self.table.info

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The file's channels, the matrix's dyes and the computed channels, less coordinates."""
        return tuple([each for each in self.table.channels if not each.coordinate])

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.table.names

    @property
    def size(self) -> int:
        """The number of rows, with those that are cut."""
        return self.store.size

    def weights_of(self, channels: Iterable[str]) -> list[Weights]:
        return self.table.weights_of(channels)

    @recovering
    def events_at_limit(self, population: Population, channels: Iterable[str]) -> NDArray[np.int64]:
        """Count, by channel, the population's events at its detector's limit: for a dye, its brightest."""
        counts = self._saturation.counts(self.populations.members(population))
        return self.table.at_limit(counts, channels)

    @recovering
    def at_limit(
        self, population: Population, channels: Sequence[str], statistics: Sequence[Statistic]
    ) -> Floats:
        """Return `Summary.at_limit` for these channels."""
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
        """Return the population's compensated values, among the rows from `start` up to `stop`."""
        if population is None and not self.info.cuts:
            return self.uncut_values(channel, start, stop)
        start, stop, _ = slice(start, stop).indices(self.size)
        rows = rows_in(self.populations.members(population).words, start, max(start, stop))
        return values_at(self.store, self.weights_of([channel])[0], rows)

    def uncut_values(self, channel: str, start: int = 0, stop: int | None = None) -> Floats:
        """Return the compensated value of every row from `start` up to `stop`, whether it is cut or not."""
        start, stop, _ = slice(start, stop).indices(self.size)
        return unmixer_of(self.weights_of([channel])[0]).span(self.store, start, max(start, stop)).reshape(-1)

    def some_values(self, channel: str) -> Floats:
        """Return enough compensated values to choose a scale by."""
        return values_at(self.store, self.weights_of([channel])[0], rows_for_scales(self.size))

    def _forget(self) -> None:
        self.table.set_matrix(self.table.matrix)
        self.populations = Populations(self.table, self.populations.gates)
        self._saturation = Saturation(self.table.columns, self.store)
