"""The statistics of channels that are binned together, for each population in recent use."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import lru_cache

import numpy as np

from cytomedian.cache import Cache
from cytomedian.live.binning.bin_index import BinIndex
from cytomedian.live.binning.binned import BinCounts, BinnedEvents
from cytomedian.live.binning.distances import median_distances
from cytomedian.live.binning.encoding import MISSING
from cytomedian.live.binning.percentiles import POPULATION_TOLERANCE, SAMPLE_TOLERANCE, bounds_at, median_bins
from cytomedian.live.events.storage import EventStore
from cytomedian.live.events.unmixing import Integers, Weights
from cytomedian.live.gating.populations import Members
from cytomedian.live.results import ChannelBins, Summary, evaluate
from cytomedian.live.sums import SampleSums, Sums
from cytomedian.median.ranks import interval_ranks
from cytomedian.model.channels import Channel
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.statistics import MAD, MEDIAN, NO_RANK, ROBUST_CV, Ingredients, Needs, Statistic

_COUNTS_BYTES = 48 << 20

_needs_of = lru_cache(maxsize=64)(Needs.of)


class CountedChannels:
    """Channels that are binned together, with each population's counts. They are updated only when asked."""

    def __init__(self, names: tuple[str, ...], detectors: Sequence[Channel], store: EventStore) -> None:
        self.names = names
        self._binned = BinnedEvents(len(names), detectors, store)
        self.index = BinIndex(self._binned)
        self._followers, self._edition = Cache(_COUNTS_BYTES), 0

    @property
    def nbytes(self) -> int:
        return self._binned.nbytes + self.index.nbytes + self._followers.nbytes

    def update(self, weights: Mapping[str, Weights], scales: Mapping[str, Scale]) -> None:
        """Catch up with the events, the matrix and the scales."""
        own = tuple([weights[name] for name in self.names]), tuple([scales[name] for name in self.names])
        if remade := self._binned.update(*own):
            self.index.forget(remade)
        self._drop_outdated()

    def fork(self) -> "CountedChannels":
        """Return a copy that shares the bins but has counts of its own."""
        forked = copy(self)
        forked._followers = Cache(_COUNTS_BYTES)
        return forked

    def _drop_outdated(self) -> None:
        if self._edition != self._binned.edition:
            self._followers.clear()
            self._edition = self._binned.edition

    def truncate(self, count: int) -> None:
        self._drop_outdated()
        # Counts go first, while the bins that they must subtract are still there.
        for part in (*self._followers.values(), self.index, self._binned):
            part.truncate(count)

    def histograms(self, members: Members, points: int) -> Floats:
        return self._counts(members).histograms(points)

    def bins(self, members: Members, name: str) -> ChannelBins:
        column, all_counts = self.names.index(name), self._counts(members).counts
        scheme = self._binned.schemes[column]
        last = max(scheme.edges.size - 2, 0)
        places = (np.arange(scheme.edges.size + 1) - 1).clip(0, last)
        counts = np.bincount(places, all_counts[column, : places.size]).astype(np.int64)
        first, second = places[list(median_bins(all_counts, column))].tolist()
        band = (scheme.mean - scheme.deviation, scheme.mean + scheme.deviation)
        return ChannelBins(np.resize(scheme.positions, last + 2), counts, band, (first, second))

    def summary(
        self, members: Members, statistics: tuple[Statistic, ...], exact: bool, intervals: bool,
        at_limit: Floats,
    ) -> Summary:  # fmt: skip
        counts, key = self._counts(members), (statistics, exact, intervals)
        if key not in counts.summaries:
            missing = counts.counts[:, MISSING].astype(np.int64)
            found, ci95 = self._measure(members, counts, members.count - missing, *key)
            counts.summaries[key] = Summary(
                events=members.count, exact=exact, channels=self.names, statistics=statistics,
                numbers=evaluate(statistics, found), ci95=ci95, missing=missing, at_limit=at_limit,
            )  # fmt: skip
        return counts.summaries[key]

    def _measure(
        self, members: Members, counts: BinCounts, sizes: Integers, statistics: tuple[Statistic, ...],
        exact: bool, intervals: bool,
    ) -> tuple[Ingredients, Floats]:  # fmt: skip
        """Return the statistics' ingredients, and the median's 95% intervals."""
        needs, sources = _needs_of(statistics), (self._binned, self.index, counts.counts, members)
        ranks, ci95 = needs.ranks(sizes), np.full((sizes.size, 2), np.nan)
        if intervals := intervals and 50 in needs.percents:
            ends = np.array([[interval_ranks(size) or (NO_RANK, NO_RANK)] for size in sizes.tolist()])
            ranks = np.concatenate([ranks, ends], axis=1)
        tolerances = None if exact else self._tolerances(members, statistics)
        lows, highs = bounds_at(*sources, ranks, tolerances)
        if intervals:
            ci95 = np.where(ends[:, 0] >= 0, lows[:, -1], np.nan)
        found = Ingredients(sizes, needs.percents, lows, highs)
        if needs.moments or needs.logarithms:
            found.means, found.squares, found.mean_logarithms = self._sums(members, needs).moments()
        if needs.mad:
            found.mad = median_distances(*sources, MEDIAN.evaluate(found)[:, 0])[:, None].repeat(2, axis=1)
        return found, ci95

    def _tolerances(self, members: Members, statistics: tuple[Statistic, ...]) -> Floats:
        percents = _needs_of(statistics).percents
        tolerances = np.full((len(self.names), len(percents)), POPULATION_TOLERANCE)
        # Distances from the median, and ratios to it, have no useful bounds unless it is exact.
        if MAD in statistics or ROBUST_CV in statistics:
            tolerances[:, percents.index(50)] = 0
        elif 50 in percents:
            tolerances[self._binned.made_for == members.count, percents.index(50)] = SAMPLE_TOLERANCE
        return tolerances

    def _counts(self, members: Members) -> BinCounts:
        counts = self._followers.get(members, lambda: BinCounts(self._binned))
        counts.follow(members)
        return counts

    def _sums(self, members: Members, needs: Needs) -> Sums:
        store, unmixer = self._binned.store, self._binned.unmixer
        held = self._followers.get(
            (members, needs.logarithms), lambda: SampleSums(store, unmixer, needs.logarithms)
        )
        held.follow(members)
        return held.sums
