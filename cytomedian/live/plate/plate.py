"""Exact statistics of many wells that share their gates and their channels' names."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import nan
from typing import Generic, TypeVar

import numpy as np

from cytomedian.cache import Cache, Sized
from cytomedian.errors import GateError
from cytomedian.kernels.threads import for_each
from cytomedian.live.events.records import threads_for
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.gating.density import Pixels
from cytomedian.live.plate.counts import PlateCounts
from cytomedian.live.plate.deviations import median_deviations
from cytomedian.live.plate.members import PlateMembers
from cytomedian.live.plate.pixels import MOST_PIXELS, WellPixels, update_pixels
from cytomedian.live.plate.populations import PlatePopulations
from cytomedian.live.plate.sums import PlateSums
from cytomedian.live.plate.well import Well
from cytomedian.live.results import Summary, evaluate
from cytomedian.median.ranks import interval_ranks
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Dimension
from cytomedian.model.statistics import MEDIAN, NO_RANK, Ingredients, Needs, Statistic, shares_at_limit

Item = TypeVar("Item", bound=Sized)

_SPARE_BYTES = 64 << 20


@dataclass(eq=False)
class PlateSummary:
    """One population's statistics. Each array is that of `Summary`, with the wells as a first axis."""

    revision: int
    events: Integers
    channels: tuple[str, ...]
    statistics: tuple[Statistic, ...]
    numbers: Floats
    ci95: Floats
    missing: Integers
    at_limit: Floats
    most_at_limit: Integers
    """For each well, a bound on the population's saturated events in any of the channels."""

    @property
    def nbytes(self) -> int:
        return 2 * self.numbers.nbytes

    @cached_property
    def by_well(self) -> list[Summary]:
        parts = self.events.tolist(), self.numbers, self.ci95, self.missing, self.at_limit
        return [
            Summary(
                events=events, exact=True, channels=self.channels, statistics=self.statistics,
                numbers=numbers, ci95=ci95, missing=missing, at_limit=at_limit,
            )
            for events, numbers, ci95, missing, at_limit in zip(*parts, strict=True)
        ]  # fmt: skip


class _ByPopulation(dict[Population, Item], Generic[Item]):
    """One cache entry for all populations, so that a large tree cannot push its own start out."""

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self.values())


@dataclass(slots=True)
class _PlatePixels:
    """One population on some axes."""

    wells: list[WellPixels | None]
    nbytes: int
    revision: int = -1
    counts: Sequence[Pixels | None] = ()


class Plate:
    """Some wells, measured together. It is for one thread at a time.

    Nothing is worked out until it is asked for, and no answer changes later.
    """

    def __init__(self, wells: Sequence[Well]) -> None:
        self.wells, self.names, self.coordinates = wells, wells[0].names, wells[0].table.coordinates
        self._populations = PlatePopulations(wells)
        self._threads = threads_for(self._populations.offsets)
        self._cache = Cache(_SPARE_BYTES + sum(well.store.nbytes for well in wells))
        self.members, self.prepare_drag = self._populations.members, self._populations.prepare_drag

    @property
    def nbytes(self) -> int:
        """What it keeps besides its wells."""
        return self._cache.nbytes + self._populations.nbytes

    def configure(self, gates: GateSet) -> None:
        """Use these gates, and free what was kept for any others."""
        if gates is not self._populations.gates:
            self._populations.configure(gates)
            if deleted := self._populations.forget_deleted():
                for held in self._cache.values():
                    by_population = held.tallies if isinstance(held, PlateCounts) else held
                    for gate_id in deleted:
                        by_population.pop(gate_id, None)

    def try_gates(self, gates: GateSet) -> None:
        """Use these gates for a moment. They may be only a part of the tree, whose rest is kept."""
        self._populations.configure(gates)

    def summaries(
        self, populations: Sequence[Population], statistics: tuple[Statistic, ...], names: tuple[str, ...],
        intervals: bool = False,
    ) -> list[PlateSummary]:  # fmt: skip
        """Measure populations, which is much quicker together than one by one. Unchanged ones cost nothing.

        No statistic may be a frequency. With no statistics or no channels, events are only counted.
        """
        self._populations.update(populations)
        key = "summaries", statistics, names, intervals
        known: _ByPopulation[PlateSummary] = self._cache.get(key, _ByPopulation)
        every = {each: self.members(each) for each in populations}
        stale = {
            each: members
            for each, members in every.items()
            if each not in known or known[each].revision != members.revision
        }
        if stale:
            known |= zip(stale, self._summarise(stale, known, statistics, names, intervals), strict=True)
            self._cache.put(key, known)
        return [known[each] for each in populations]

    def densities(
        self, population: Population, dimensions: tuple[Dimension, ...], size: int
    ) -> Sequence[Pixels | None]:
        """Return each well's `Engine.density`, or None for one that lacks the population or a channel."""
        if not 0 < size <= MOST_PIXELS:
            raise ValueError(f"a plot cannot be {size} pixels across")
        members, gates = self.members(population), self._populations.gates

        def pixels(well: Well) -> WellPixels | None:
            with suppress(GateError):
                return well.pixels(population, dimensions, size, gates)
            return None

        key = "plots", dimensions, size, gates.matrices
        plots = self._cache.get(key, _ByPopulation[_PlatePixels])
        if population not in plots:
            wells = for_each(pixels, self.wells, self._threads)
            plots[population] = _PlatePixels(wells, sum(each.nbytes for each in wells if each))
            self._cache.put(key, plots)
        plot = plots[population]
        if plot.revision != members.revision:
            usable = {at: each for at, each in enumerate(plot.wells) if each and at not in members.errors}
            spans = members.offsets[list(usable)]
            found = update_pixels(list(usable.values()), spans, members.words) if usable else []
            by_place = dict(zip(usable, found, strict=True))
            plot.counts, plot.revision = [by_place.get(at) for at in range(len(self.wells))], members.revision
        return plot.counts

    def _summarise(
        self, populations: dict[Population, PlateMembers], earlier: dict[Population, PlateSummary],
        statistics: tuple[Statistic, ...], names: tuple[str, ...], intervals: bool,
    ) -> list[PlateSummary]:  # fmt: skip
        """Measure these populations. Arrays here are populations x wells x channels x anything."""
        events = np.array([each.counts for each in populations.values()])
        if statistics and names:
            numbers, ci95, missing = self._measure(populations, events, statistics, names, intervals)
            at_limit, most_at_limit = self._at_limit(populations, earlier, events, statistics, names)
        else:
            statistics, names, shape = (), (), (*events.shape, 0)
            numbers, ci95, at_limit = np.empty((*shape, 0, 3)), np.empty((*shape, 2)), np.empty(shape)
            missing, most_at_limit = np.empty(shape, np.int64), events
        return [
            PlateSummary(members.revision, members.counts, names, statistics, *arrays)
            for members, *arrays in zip(
                populations.values(), numbers, ci95, missing, at_limit, most_at_limit, strict=True
            )
        ]

    def _measure(
        self, populations: dict[Population, PlateMembers], events: Integers,
        statistics: tuple[Statistic, ...], names: tuple[str, ...], intervals: bool,
    ) -> tuple[Floats, Floats, Integers]:  # fmt: skip
        """Return the `numbers`, `ci95` and `missing` of these populations."""
        counts = self._cache.get(
            ("counts", names), partial(PlateCounts, self.wells, names, self._populations.offsets)
        )
        needs, shape = Needs.of(statistics), (*events.shape, len(names))
        missing, at_ranks = counts.missing(populations), partial(counts.at_ranks, populations)
        sizes = events[..., None] - missing
        ranked = at_ranks(needs.ranks(sizes)) if needs.percents else np.empty((*shape, 0, 2))
        found = Ingredients(sizes, needs.percents, ranked, ranked)
        if needs.moments or needs.logarithms:
            means, squares, logarithms = self._moments(populations, counts, sizes, names, needs.logarithms)
            found = replace(found, means=means, squares=squares, mean_logarithms=logarithms)
        if needs.mad:
            medians = MEDIAN.evaluate(found)[..., 0]
            deviations = median_deviations(at_ranks, np.broadcast_to(sizes, shape), medians)
            found = replace(found, mad=np.stack([deviations, deviations], axis=-1))
        ci95 = at_ranks(_interval_ranks(sizes)) if intervals else np.broadcast_to(nan, (*shape, 2))
        self._cache.put(("counts", names), counts)
        return evaluate(statistics, found), ci95, np.broadcast_to(missing, shape)

    def _moments(
        self, populations: dict[Population, PlateMembers], counts: PlateCounts, sizes: Integers,
        names: tuple[str, ...], logarithms: bool,
    ) -> Floats:  # fmt: skip
        """Return the means, squares and mean logarithms of `Ingredients`, along a first axis."""

        def medians(population: Population, size: Integers) -> Floats:
            return counts.at_ranks({population: populations[population]}, (size[None] - 1) // 2).squeeze(0)

        key, moments = ("sums", names, logarithms), []
        held = self._cache.get(key, _ByPopulation[PlateSums])
        for (population, members), size in zip(populations.items(), sizes, strict=True):
            # They are put back only once they are updated, so that Ctrl+C leaves no half-updated sums behind.
            own = held.pop(population, None) or PlateSums(counts.bins, len(names), members, logarithms)
            own.follow(members, partial(medians, population, size))
            held[population] = own
            moments.append(own.sums.moments())
        self._cache.put(key, held)
        return np.stack(moments, axis=1)

    def _at_limit(
        self, populations: dict[Population, PlateMembers], earlier: dict[Population, PlateSummary],
        events: Integers, statistics: tuple[Statistic, ...], names: tuple[str, ...],
    ) -> tuple[Floats, Integers]:  # fmt: skip
        """Return `at_limit` and `most_at_limit`. Saturated events are counted only where they may matter."""
        shares, most = np.zeros((*events.shape, len(names))), np.tile(self._most_at_limit, (len(events), 1))
        least = np.maximum(min(each.share_at_limit for each in statistics) * events - 1, 1)
        pairs = list(populations.items())
        for number in np.flatnonzero((most >= least).any(axis=1)).tolist():
            population, members = pairs[number]
            if (before := earlier.get(population)) and (changes := members.changes_since(before.revision)):
                most[number] = np.minimum(most[number], before.most_at_limit + np.diff(changes.starts))
            for place in np.flatnonzero(most[number] >= least[number]).tolist():
                own = members.of_well(place, self.wells[place].size)
                counts = self.wells[place].events_at_limit(own, names)
                shares[number, place] = shares_at_limit(counts, own.count, statistics)
                most[number, place] = counts.max()
        return shares, most

    @cached_property
    def _most_at_limit(self) -> Integers:
        return np.array(for_each(lambda well: well.most_at_limit, self.wells, self._threads))


def _interval_ranks(sizes: Integers) -> Integers:
    distinct, places = np.unique(sizes, return_inverse=True)
    ranks = [interval_ranks(size) or (NO_RANK, NO_RANK) for size in distinct.tolist()]
    return np.array(ranks, np.int64).take(places.reshape(sizes.shape), axis=0)
