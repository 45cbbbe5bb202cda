"""The statistics of many wells that share their gates and their channels' names. They are always exact."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from math import nan

import numpy as np

from cytomedian.live.events.unmixing import Integers
from cytomedian.live.gating.density import Pixels
from cytomedian.live.plate.counts import PlateCounts
from cytomedian.live.plate.deviations import median_deviations
from cytomedian.live.plate.pixels import MOST_PIXELS, WellPixels, follow_pixels
from cytomedian.live.plate.populations import PlateMembers, PlatePopulations
from cytomedian.live.plate.records import across_wells
from cytomedian.live.plate.well import MOST_COUNTS, Recent, Well
from cytomedian.live.results import Summary, evaluate
from cytomedian.median.ranks import interval_ranks
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Dimension
from cytomedian.model.statistics import MEDIAN, NO_RANK, Ingredients, Needs, Statistic, shares_at_limit

_MOST_ANSWERS = 256


@dataclass(frozen=True, eq=False)
class PlateSummary:
    """One population. Each array is that of `Summary`, with the wells as a first axis."""

    members: PlateMembers
    channels: tuple[str, ...]
    statistics: tuple[Statistic, ...]
    numbers: Floats
    ci95: Floats
    missing: Integers
    at_limit: Floats

    @cached_property
    def by_well(self) -> list[Summary]:
        parts = self.members.counts.tolist(), self.numbers, self.ci95, self.missing, self.at_limit
        return [
            Summary(
                events=events, exact=True, channels=self.channels, statistics=self.statistics,
                numbers=numbers, ci95=ci95, missing=missing, at_limit=at_limit,
            )
            for events, numbers, ci95, missing, at_limit in zip(*parts, strict=True)
        ]  # fmt: skip


@dataclass(frozen=True, eq=False)
class _Plot:
    """It stands for one population on some axes, and is quicker for each well to look up than they are."""

    dimensions: tuple[Dimension, ...]
    size: int


@lru_cache(maxsize=_MOST_ANSWERS)
def _plot(
    population: Population, dimensions: tuple[Dimension, ...], size: int, matrices: tuple[Matrix, ...]
) -> _Plot:
    return _Plot(dimensions, size)


class Plate:
    """For one thread at a time. Nothing is worked out until it is asked for, and no answer changes later."""

    def __init__(self, wells: Sequence[Well]) -> None:
        self.wells, self.names, self.coordinates = wells, wells[0].names, wells[0].table.coordinates
        self._populations = PlatePopulations(wells)
        self._counts: Recent[PlateCounts] = Recent(MOST_COUNTS)
        self._summaries: Recent[PlateSummary] = Recent(_MOST_ANSWERS)
        self._densities: Recent[tuple[object, list[Pixels | None]]] = Recent(_MOST_ANSWERS)

    def configure(self, gates: GateSet) -> None:
        """`gates` come with their tailorings, which wells answer to by their keys."""
        self._populations.configure(gates)

    def members(self, population: Population) -> PlateMembers:
        return self._populations.members(population)

    def prepare_drag(self, gate_id: str) -> None:
        self._populations.prepare_drag(gate_id)

    def frequencies(self, population: Population, statistic: Statistic) -> Floats:
        parent = None if population is None else self._populations.gates[population].parent
        counts = [self.members(each).counts.tolist() for each in (population, parent, None)]
        return np.array([statistic.frequency(*each) for each in zip(*counts, strict=True)])

    def summary(
        self, population: Population, statistics: tuple[Statistic, ...], names: tuple[str, ...],
        intervals: bool = False,
    ) -> PlateSummary:  # fmt: skip
        """The statistics must be of a channel. With none, or no channels, the events are only counted."""
        members, key = self.members(population), (population, statistics, names, intervals)
        if key in self._summaries and self._summaries[key].members is not members:
            del self._summaries[key]
        return self._summaries.get_or_make(key, partial(self._summarise, members, *key))

    def densities(
        self, population: Population, dimensions: tuple[Dimension, ...], size: int
    ) -> list[Pixels | None]:
        """As `Engine.density` gives each well's, or None for one that lacks the population or a channel."""
        if not 0 < size <= MOST_PIXELS:
            raise ValueError(f"a plot cannot be {size} pixels across")
        members, gates = self.members(population), self._populations.gates
        plot = _plot(population, dimensions, size, gates.matrices)
        if plot in self._densities and self._densities[plot][0] is not members:
            del self._densities[plot]
        return self._densities.get_or_make(plot, lambda: (members, self._follow_pixels(members, plot)))[1]

    def _summarise(
        self, members: PlateMembers, population: Population, statistics: tuple[Statistic, ...],
        names: tuple[str, ...], intervals: bool,
    ) -> PlateSummary:  # fmt: skip
        if not (statistics and names):
            shape = len(self.wells), 0
            blanks = np.empty((*shape, 0, 3)), np.empty((*shape, 2)), np.empty(shape, np.int64)
            return PlateSummary(members, (), (), *blanks, np.empty(shape))
        counts = self._counts.get_or_make((population, names), partial(self._new_counts, population, names))
        missing, needs = counts.missing(members.words), Needs.of(statistics)
        sizes, at_ranks = members.counts[:, None] - missing, partial(counts.at_ranks, members.words)
        ranks = needs.ranks(sizes)
        ranked = at_ranks(ranks) if needs.percents else np.empty(ranks.shape)
        found = Ingredients(sizes, needs.percents, ranked, ranked)
        if needs.moments or needs.logarithms:
            means, squares, logarithms = self._moments(members, population, names, needs.logarithms)
            found = replace(found, means=means, squares=squares, mean_logarithms=logarithms)
        if needs.mad:
            deviations = median_deviations(at_ranks, sizes, MEDIAN.evaluate(found)[..., 0])
            found = replace(found, mad=np.stack([deviations, deviations], axis=-1))
        ci95 = at_ranks(_interval_ranks(sizes)) if intervals else np.full((*sizes.shape, 2), nan)
        numbers, at_limit = evaluate(statistics, found), self._at_limit(members, names, statistics)
        return PlateSummary(members, names, statistics, numbers, ci95, missing, at_limit)

    def _new_counts(self, population: Population, names: tuple[str, ...]) -> PlateCounts:
        wells = [well.counts(population, names) for well in self.wells]
        return PlateCounts(wells, len(names), self.members(None).offsets)

    def _moments(
        self, members: PlateMembers, population: Population, names: tuple[str, ...], logarithms: bool
    ) -> Floats:
        moments = np.empty((3, len(self.wells), len(names)))
        for place, well in enumerate(self.wells):
            sums = well.sums(population, names, logarithms)
            sums.follow(members.of_well(place, well.size))
            moments[:, place] = sums.moments()
        return moments

    def _at_limit(
        self, members: PlateMembers, names: tuple[str, ...], statistics: tuple[Statistic, ...]
    ) -> Floats:
        shares = np.zeros((len(self.wells), len(names)))
        least = min(each.share_at_limit for each in statistics) * members.counts
        for place in np.flatnonzero(self._most_at_limit >= np.maximum(least - 1, 1)).tolist():
            own = members.of_well(place, self.wells[place].size)
            shares[place] = shares_at_limit(
                self.wells[place].events_at_limit(own, names), own.count, statistics
            )
        return shares

    @cached_property
    def _most_at_limit(self) -> Integers:
        def some(start: int, stop: int) -> list[int]:
            return [well.most_at_limit for well in self.wells[start:stop]]

        return np.array([most for part in across_wells(self.members(None).offsets, some) for most in part])

    def _follow_pixels(self, members: PlateMembers, plot: _Plot) -> list[Pixels | None]:
        def some(start: int, stop: int) -> list[WellPixels | None]:
            gates = self._populations.gates
            return [well.pixels(plot, plot.dimensions, plot.size, gates) for well in self.wells[start:stop]]

        states = [state for part in across_wells(members.offsets, some) for state in part]
        usable = {place: state for place, state in enumerate(states) if state and place not in members.errors}
        found = (
            follow_pixels(list(usable.values()), members.offsets[list(usable)], members.words)
            if usable
            else []
        )
        by_place = dict(zip(usable, found, strict=True))
        return [by_place.get(place) for place in range(len(states))]


def _interval_ranks(sizes: Integers) -> Integers:
    distinct, places = np.unique(sizes, return_inverse=True)
    ranks = [interval_ranks(size) or (NO_RANK, NO_RANK) for size in distinct.tolist()]
    return np.array(ranks, np.int64).take(places.reshape(sizes.shape), axis=0)
