"""Exact statistics of several populations in one pass over a sample, as a report needs them."""

from collections.abc import Iterable, Sequence
from math import nan

import numpy as np

from cytomedian.errors import GateError
from cytomedian.live.events.storage import EventStore
from cytomedian.live.events.unmixing import Weights
from cytomedian.live.gated import GatedEvents
from cytomedian.live.gating.populations import Members
from cytomedian.live.one_pass.columns import columns_of
from cytomedian.live.one_pass.sieving import values_at_ranks
from cytomedian.live.results import Summary, evaluate
from cytomedian.median.ranks import interval_ranks, midpoint
from cytomedian.median.selection import exact_median, order_statistics
from cytomedian.median.values import as_values
from cytomedian.model.gates import Population
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import MEDIAN, Ingredients, Needs, Statistic, of_channels

Summaries = dict[Population, Summary | GateError]


def summarise_events(
    events: GatedEvents, populations: Iterable[Population], statistics: Iterable[Statistic] = (MEDIAN,),
    channels: Sequence[str] | None = None, intervals: bool = True,
) -> Summaries:  # fmt: skip
    """Measure populations exactly, with no bins. Each channel is compensated once for all of them."""
    statistics = of_channels(statistics)
    names = () if not statistics else events.channel_names if channels is None else tuple(channels)
    results: Summaries = {}
    measured: dict[Population, tuple[Members, ColumnStatistics]] = {}
    for population in populations:
        try:
            members, weights = events.populations.members(population), events.weights_of(names)
        except GateError as error:
            results[population] = error.with_traceback(None)
        else:
            results[population] = Summary.of_count(members.count, True)
            measured[population] = members, ColumnStatistics(Needs.of(statistics), len(names), intervals)
    if not (measured and names):
        return results
    rows = _find_percentiles(events.store, weights, list(measured.values()), Needs.of(statistics))
    for row, column in zip(
        rows, columns_of(events.store, [weights[row] for row in rows], narrow=True), strict=True
    ):
        suspect = bool(np.isnan(column.values.max(initial=0)))
        for members, collected in measured.values():
            collected.take(row, column.among(members), suspect)
    for population, (members, collected) in measured.items():
        results[population] = Summary(
            events=members.count, exact=True, channels=names, statistics=statistics,
            numbers=evaluate(statistics, collected.ingredients), ci95=collected.ci95,
            missing=members.count - collected.ingredients.sizes,
            at_limit=events.at_limit(population, names, statistics),
        )  # fmt: skip
    return results


def _find_percentiles(
    store: EventStore,
    weights: Sequence[Weights],
    measured: Sequence[tuple[Members, "ColumnStatistics"]],
    needs: Needs,
) -> list[int]:
    """Find the percentiles of all channels in one pass. Return the channels that need their whole column."""
    filled = [(members, collected) for members, collected in measured if members.count]
    if needs.moments or needs.logarithms or needs.mad or not filled:
        return list(range(len(weights)))
    wanted = [
        (members, sorted(ranks)) for members, collected in filled for ranks in collected.ranks(members.count)
    ]
    found = values_at_ranks(store, weights, wanted)
    for (members, collected), own in zip(filled, np.split(found, len(filled)), strict=True):
        collected.take_ranked(members.count, own)
    return [int(row) for row in np.flatnonzero(np.isnan(found).any(axis=(0, 2)))]


class ColumnStatistics:
    """The exact `ingredients` and `ci95` of some rows, each filled from an array of its values."""

    def __init__(self, needs: Needs, rows: int, intervals: bool) -> None:
        self._needs, self._intervals = needs, intervals
        self._ranked = np.full((rows, len(needs.percents), 2), nan)
        self._means, self._squares, self._logarithms = np.full((3, rows), nan)
        self._mad, self.ci95 = np.full((2, rows, 2), nan)
        self.ingredients = Ingredients(
            np.zeros(rows, np.int64), needs.percents, self._ranked, self._ranked,
            self._means, self._squares, self._logarithms, self._mad,
        )  # fmt: skip
        self._ranks: dict[int, list[list[int]]] = {}

    def take(self, row: int, values: Events, may_have_nan: bool = True) -> None:
        values, needs = values[~np.isnan(values)] if may_have_nan else values, self._needs
        self.ingredients.sizes[row], self.ci95[row] = values.size, nan
        if not values.size:
            return
        self._take_ranks(row, values)
        if not (needs.moments or needs.logarithms or needs.mad):
            return
        wide = values.astype(np.float64, copy=False)
        with np.errstate(all="ignore"):
            if needs.moments:
                self._means[row] = mean = wide.mean()
                self._squares[row] = np.square(wide - mean).sum()
            if needs.logarithms and wide.min() > 0:
                self._logarithms[row] = np.log(wide).mean()
            if needs.mad and np.isfinite(middle := midpoint(*self._ranked[row, needs.percents.index(50)])):
                self._mad[row] = exact_median(as_values(np.abs(wide - middle)))

    def ranks(self, size: int) -> list[list[int]]:
        """Return each percentile's two ranks. The median's are followed by those of its interval."""
        if size not in self._ranks:
            ends = (interval_ranks(size) or ()) if self._intervals else ()
            pairs = zip(self._needs.percents, self._needs.ranks(size).tolist(), strict=True)
            self._ranks[size] = [[*pair, *(ends if percent == 50 else ())] for percent, pair in pairs]
        return self._ranks[size]

    def take_ranked(self, size: int, found: Floats) -> None:
        """Fill all rows, from percentiles x rows x the rising values at `ranks(size)`."""
        self.ingredients.sizes[:] = size
        for at, ranks in enumerate(self.ranks(size)):
            self._note(slice(None), at, found[at][:, [sorted(ranks).index(rank) for rank in ranks]])

    def _take_ranks(self, row: int, values: Events) -> None:
        for at, ranks in enumerate(self.ranks(values.size)):
            self._note(row, at, order_statistics(values, ranks))

    def _note(self, rows: int | slice, at: int, found: Floats) -> None:
        self._ranked[rows, at] = found[..., :2]
        if found.shape[-1] > 2:
            self.ci95[rows] = found[..., 2:]
