"""One sample's populations and medians, kept so that a drag or an append costs only what changed."""

from collections.abc import Hashable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cytomedian.cache import Cache, Sized
from cytomedian.errors import GateError
from cytomedian.live.events.levels import levels_of
from cytomedian.live.gated import GatedEvents, recovering
from cytomedian.live.gating.axes import EventAxis, Rough
from cytomedian.live.gating.density import Density, Pixels
from cytomedian.live.gating.populations import Populations, new_revision
from cytomedian.live.results import ChannelBins, Summary, rows_of
from cytomedian.model.compensation import Matrix
from cytomedian.model.cuts import Cut
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.shapes import Dimension
from cytomedian.model.statistics import MEDIAN, Statistic, of_channels

if TYPE_CHECKING:
    from cytomedian.live.binning.counted import CountedChannels

_DENSITY_BYTES = 48 << 20


class Engine(GatedEvents):
    """One sample's live medians and plots, for one thread at a time. They are worked out only when asked."""

    def __init__(
        self, sample: Sample, gates: GateSet, matrix: Matrix | None, scales: Mapping[str, Scale]
    ) -> None:
        super().__init__(sample, gates, matrix)
        self._scales = dict(scales)
        self._forget_counts()

    def _forget(self) -> None:
        super()._forget()
        self._forget_counts()

    def _forget_counts(self) -> None:
        self._counted: list[CountedChannels] = []
        self._densities = Cache(_DENSITY_BYTES)
        self._values_revision = new_revision()

    @property
    def nbytes(self) -> int:
        """The events, and all that is kept about them."""
        parts: list[Sized] = [self.store, self.populations, self._saturation, self._densities, *self._counted]
        return sum(part.nbytes for part in parts)

    def configure(self, gates: GateSet, matrix: Matrix | None, scales: Mapping[str, Scale]) -> None:
        self._scales = dict(scales)
        if matrix is not self.table.matrix and matrix != self.table.matrix:
            if self.table.filled:
                # Caches go by a channel's weights, and a computed channel's stay the same.
                self._forget()
            self.table.set_matrix(matrix)
            self._values_revision = new_revision()
            self._counted = [each for each in self._counted if set(each.names) <= set(self.channel_names)]
        self.populations.configure(gates)

    @recovering
    def set_cuts(self, cuts: tuple[Cut, ...]) -> None:
        """Change the stretches that are left out, at the cost of a step of a drag."""
        if cuts != self.info.cuts:
            self.table.set_cuts(cuts)
            self.populations.note_cuts()

    def fork(self) -> "Engine":
        """Return an engine for trying other gates, which shares the events and bins but disturbs nothing.

        It belongs to the same thread, and lasts until events are added to either or taken away.
        """
        forked = copy(self)
        forked.populations = Populations(self.table, self.populations.gates)
        forked.populations.position_cache = self.populations.position_cache
        forked._counted = [each.fork() for each in self._counted]
        forked._densities = Cache(_DENSITY_BYTES)
        return forked

    @recovering
    def append(self, events: ArrayLike) -> None:
        """Add a copy of these events, which have the file's columns."""
        self.table.append(events)
        self.populations.note_append()

    @recovering
    def truncate(self, count: int) -> None:
        """Keep only the first `count` events."""
        if count < 0:
            raise ValueError(f"cannot keep {count} events")
        if count < self.size:
            # Counts go first, while the events that they must subtract are still there.
            densities = self._densities.values()
            for part in (*self._counted, *densities, self._saturation, self.populations, self.store):
                part.truncate(count)

    def counts(self) -> dict[Population, int | GateError]:
        """Count all events, and then each gate's in the tree's order."""
        counts: dict[Population, int | GateError] = {None: self.count(None)}
        for gate in self.populations.gates:
            try:
                counts[gate.id] = self.count(gate.id)
            except GateError as error:
                counts[gate.id] = error.with_traceback(None)
        return counts

    @recovering
    def revision(self, population: Population) -> Hashable:
        """Return a key that changes with the population's membership or values, but not on an append."""
        return self.populations.members(population).revision, self._values_revision

    @recovering
    def summary(
        self, population: Population, exact: bool = False, intervals: bool = False,
        statistics: Iterable[Statistic] = (MEDIAN,), channels: Iterable[str] | None = None,
    ) -> Summary:  # fmt: skip
        """Measure a population in these channels, or in all. Frequencies among the statistics are ignored."""
        wanted, members = of_channels(statistics), self.populations.members(population)
        names = self.channel_names if channels is None else self.table.require(channels)
        if not (wanted and names):
            return Summary.of_count(members.count, exact)
        parts = [
            each.summary(members, wanted, exact, intervals, self.at_limit(population, each.names, wanted))
            for each in self._counted_for(names)
        ]
        return Summary.joined(parts, names)

    @recovering
    def histograms(
        self, population: Population, points: int, channels: Iterable[str] | None = None
    ) -> Floats:
        """Count events in equal slices of each axis, as channels x points. Off-scale ones go to the ends."""
        _require_size(points)
        names = self.channel_names if channels is None else self.table.require(channels)
        members, counted = self.populations.members(population), self._counted_for(names)
        rows = np.concatenate(
            [np.empty((0, points)), *(each.histograms(members, points) for each in counted)]
        )
        return np.asarray(rows[rows_of(names, [each.names for each in counted])])

    @recovering
    def bins(self, population: Population, channel: str) -> ChannelBins:
        (counted,) = self._counted_for(self.table.require([channel]))
        return counted.bins(self.populations.members(population), channel)

    @recovering
    def density(self, population: Population, dimensions: tuple[Dimension, ...], size: int) -> Pixels:
        """Count events over positions 0 to 1, as [x] or [y, x]. Off-scale ones go to the edge; NaN is out."""
        _require_size(size)
        members, position_cache = self.populations.members(population), self.populations.position_cache
        axes = tuple([self._plot_axis(dimension) for dimension in dimensions])
        return self._densities.get(
            (population, axes, size), lambda: Density(axes, size, position_cache)
        ).follow(members)

    @recovering
    def positions(self, dimension: Dimension) -> Rough:
        """Return where each event lies along a plot's axis, as `density` counts it."""
        return self.populations.position_cache.rough(self._plot_axis(dimension))

    @recovering
    def prepare_drag(self, population: Population, exact: bool) -> bool:
        """Do some of the work that a drag of this gate would wait for. Return True while there is more."""
        self.populations.prepare_drag(population)
        return any(each.index.build_some() for each in self._counted if exact or each.index.searched)

    def _plot_axis(self, dimension: Dimension) -> EventAxis:
        axis = self.populations.axis(dimension, "The plot")
        levels = (
            levels_of(axis.channel_weights[0], self.table.columns) if len(axis.channel_weights) == 1 else None
        )
        return replace(axis, levels=levels) if levels else axis

    def _counted_for(self, names: tuple[str, ...]) -> list["CountedChannels"]:
        """Return the up-to-date bins that hold these channels. Channels with none yet are binned together."""
        unbinned, found = dict.fromkeys(names), []
        for each in self._counted:
            if each.names == names:
                unbinned, found = {}, [each]
            elif not unbinned.keys().isdisjoint(each.names):
                unbinned = {name: None for name in unbinned if name not in each.names}
                found.append(each)
        if unbinned:
            from cytomedian.live.binning.counted import CountedChannels  # A report needs no bins.

            found.append(CountedChannels(tuple(unbinned), self.table.columns, self.store))
            self._counted.append(found[-1])
        for each in found:
            each.update(dict(zip(each.names, self.weights_of(each.names), strict=True)), self._scales)
        return found


def _require_size(size: int) -> None:
    if size < 1:
        raise ValueError(f"a plot needs at least one point, not {size}")
