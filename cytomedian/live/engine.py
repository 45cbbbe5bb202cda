"""One sample's populations and medians, kept so that a drag or an append costs only what changed."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cytomedian.errors import GateError
from cytomedian.live.axes import Axis
from cytomedian.live.bin_index import BinIndex
from cytomedian.live.binned import BinCounts, BinnedEvents
from cytomedian.live.density import Density, Pixels
from cytomedian.live.gated import GatedEvents, recovering
from cytomedian.live.levels import levels_of
from cytomedian.live.medians import median_bins, summary_from_counts
from cytomedian.live.populations import new_revision
from cytomedian.live.results import Bins, Summary
from cytomedian.live.saturation import Saturation
from cytomedian.live.storage import Cache
from cytomedian.live.summary import summarise_events
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.sample import Sample, as_events
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.shapes import Dimension
from cytomedian.model.statistics import MEDIAN, Statistic, of_channels

_COUNTS_BYTES = 48 << 20
_DENSITY_BYTES = 48 << 20


class Engine(GatedEvents):
    """For one thread at a time. Nothing is worked out until it is asked for, and no answer changes later."""

    def __init__(
        self, sample: Sample, gates: GateSet, matrix: Matrix | None, scales: Mapping[str, Scale]
    ) -> None:
        super().__init__(sample, gates, matrix)
        self._names = sample.channel_names
        self._scales = tuple([scales[name] for name in self._names])
        self._forget()

    def _forget(self) -> None:
        super()._forget()
        self._binned = BinnedEvents(self.info.channels, self.store)
        self._index = BinIndex(self._binned)
        self._saturation = Saturation(self.info.channels, self.store)
        self._counts, self._densities = Cache(lambda: _COUNTS_BYTES), Cache(lambda: _DENSITY_BYTES)
        self._values_revision = new_revision()

    @property
    def nbytes(self) -> int:
        """The events, and all that is kept about them."""
        parts = self.store, self.populations, self._binned, self._index, self._saturation
        return sum(part.nbytes for part in (*parts, self._counts, self._densities))

    def configure(self, gates: GateSet, matrix: Matrix | None, scales: Mapping[str, Scale]) -> None:
        self._scales = tuple([scales[name] for name in self._names])
        if matrix is not self._matrix and matrix != self._matrix:
            self._matrix, self._channel_weights, self._values_revision = matrix, None, new_revision()
        self.populations.configure(gates, self._matrix)

    @recovering
    def append(self, events: ArrayLike) -> None:
        """They are copied."""
        self.store.append(as_events(events, self.store.width))
        self.populations.note_append()

    @recovering
    def truncate(self, count: int) -> None:
        """Keep only the first `count` events."""
        if count < 0:
            raise ValueError(f"cannot keep {count} events")
        if count < self.size:
            # Counts go first, while the events that they must subtract are still there.
            for _, counts in (*self._counts.items(), *self._densities.items()):
                counts.truncate(count)
            for part in (self._index, self._binned, self._saturation, self.populations, self.store):
                part.truncate(count)

    def counts(self) -> dict[Population, int | GateError]:
        """Of all events, and then of each gate in the tree's order."""
        counts: dict[Population, int | GateError] = {None: self.size}
        for gate in self.populations.gates:
            try:
                counts[gate.id] = self.count(gate.id)
            except GateError as error:
                counts[gate.id] = error.with_traceback(None)
        return counts

    @recovering
    def revision(self, population: Population) -> Hashable:
        """Changes whenever the membership or values of events already held do, but not on an append."""
        return self.populations.members(population).revision, self._values_revision

    @recovering
    def summary(
        self, population: Population, exact: bool = False, intervals: bool = False,
        statistics: Iterable[Statistic] = (MEDIAN,), channels: Iterable[str] | None = None,
    ) -> Summary:  # fmt: skip
        """Of these channels, or of all. Frequencies are passed over."""
        wanted, names = of_channels(statistics), self._names if channels is None else tuple(channels)
        if wanted != (MEDIAN,) or names != self._names:
            found = summarise_events(self, [population], wanted, names, intervals)[population]
            if isinstance(found, GateError):
                raise found
            return replace(found, exact=exact)
        bin_counts, members = self._bin_counts(population), self.populations.members(population)
        if (exact, intervals) not in bin_counts.summaries:
            at_limit = self._saturation.at_limit(members)
            found = summary_from_counts(
                self._binned, self._index, bin_counts.counts, members, exact, intervals, at_limit
            )
            bin_counts.summaries[exact, intervals] = replace(found, channels=names)
        return bin_counts.summaries[exact, intervals]

    @recovering
    def histograms(self, population: Population, points: int) -> Floats:
        """Channels x points: the events in equal slices of each axis, with off-scale ones at the ends."""
        _require_size(points)
        return self._bin_counts(population).histograms(points)

    @recovering
    def bins(self, population: Population, channel: str) -> Bins:
        column, all_counts = self._column(channel), self._bin_counts(population).counts
        scheme = self._binned.schemes[column]
        last = max(scheme.edges.size - 2, 0)
        places = (np.arange(scheme.edges.size + 1) - 1).clip(0, last)
        counts = np.bincount(places, all_counts[column, : places.size]).astype(np.int64)
        first, second = places[list(median_bins(all_counts, column))].tolist()
        band = (scheme.mean - scheme.deviation, scheme.mean + scheme.deviation)
        return Bins(np.resize(scheme.positions, last + 2), counts, band, (first, second))

    @recovering
    def density(self, population: Population, dimensions: tuple[Dimension, ...], size: int) -> Pixels:
        """Counts over positions 0 to 1, as [x] or [y, x], with off-scale events on the edge and no NaN."""
        _require_size(size)
        members, position_cache = self.populations.members(population), self.populations.position_cache
        axes = tuple([self._plot_axis(dimension) for dimension in dimensions])
        return self._densities.get(
            (population, axes, size), lambda: Density(axes, size, position_cache)
        ).follow(members)

    @recovering
    def warm(self, population: Population, exact: bool) -> bool:
        """Build some of what the first drag of this gate would wait for. True while there is more."""
        self.populations.prepare_drag(population)
        return exact and self._index.build_some()

    def _plot_axis(self, dimension: Dimension) -> Axis:
        axis = self.populations.axis(dimension, "The plot")
        levels = (
            levels_of(axis.channel_weights[0], self.info.channels) if len(axis.channel_weights) == 1 else None
        )
        return replace(axis, levels=levels) if levels else axis

    def _bin_counts(self, population: Population) -> BinCounts:
        members = self.populations.members(population)
        if remade := self._binned.update(self.channel_weights, self._scales):
            self._index.forget(remade)
            self._counts.clear()
        bin_counts = self._counts.get(population, lambda: BinCounts(self._binned))
        bin_counts.follow(members)
        return bin_counts


def _require_size(size: int) -> None:
    if size < 1:
        raise ValueError(f"a plot needs at least one point, not {size}")
