"""Finds one pool's statistics in rounds: it asks its files questions, and adds their answers."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from math import nan, sqrt

import numpy as np

from cytomedian.live.results import Summary, evaluate
from cytomedian.median.pooled import Answer, BinQuestion, Bounds, Search, ValuesChanged
from cytomedian.median.pooled_bins import Floats, Grid
from cytomedian.median.ranks import interval_ranks
from cytomedian.median.refine import BINS
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.scales import Linear, Log, Scale, axis_ends, cofactor_of
from cytomedian.model.statistics import MAD, Ingredients, Needs, of_channels, shares_at_limit
from cytomedian.report.measuring.request import NamePath, Request
from cytomedian.report.measuring.results import PopulationResult, SampleResult
from cytomedian.report.measuring.sample_job import SampleJob
from cytomedian.report.pooling.job import PoolJob, PoolQuestion, Reply
from cytomedian.report.pooling.members import PooledPopulation, PoolMembers
from cytomedian.report.pooling.sums import PoolSums

VALUES_AT_ONCE = 1 << 22
"""The most values that a round fetches for one pool, unless 1000 for each open bin is more."""


class Pool:
    """Finds one pool's statistics, in rounds of questions to its files."""

    def __init__(
        self, name: str, experiment: Experiment, entries: Sequence[SampleEntry], request: Request
    ) -> None:
        self.name, self.members = name, PoolMembers(experiment, entries, request)
        self.failure = ""
        """Why the pool has no result at all."""
        self._experiment, self._request = experiment, request
        self._statistics = tuple(each for each in of_channels(request.statistics) if each != MAD)
        self._needs = Needs.of(self._statistics)
        wanted = request.populations
        self._paths = [path for path in self.members.populations if wanted is None or path in wanted]
        self._sums: dict[tuple[NamePath, str], PoolSums] = {}
        self._checksums: dict[str, int] = {}
        self._searches: dict[tuple[NamePath, str], tuple[int, Search]] = {}
        self._asks: tuple[PoolQuestion, ...] = ()
        self._totals: list[Answer] = []
        self._counted = False

    @property
    def is_done(self) -> bool:
        return bool(self.failure) or (self._counted and not self._open_windows())

    @property
    def _is_summing(self) -> bool:
        return not self._counted and (self._needs.moments or self._needs.logarithms)

    def begin_round(self, files_per_job: int) -> Iterator[PoolJob]:
        self._asks = tuple(self._later_asks() if self._counted else self._first_asks())
        self._totals = [Answer() for _ in self._asks]
        entries = self.members.entries
        for first in range(0, len(entries), files_per_job):
            some = entries[first : first + files_per_job]
            samples = tuple(SampleJob.of(self._experiment, entry) for entry in some)
            checksums = tuple(self._checksums[entry.id] for entry in some) if self._counted else None
            yield PoolJob(samples, self._asks, checksums, self._is_summing)

    def take(self, reply: Reply) -> None:
        for total, answer in zip(self._totals, reply.answers, strict=True):
            total.add(answer)
        if self._is_summing:
            for (path, channel, _), sums in zip(self._asks, reply.sums, strict=True):
                self._sums[path, channel] = self._sums.get((path, channel), PoolSums()) + sums
        for facts in reply.facts:
            self._checksums[facts.id] = facts.checksum
            self.members.learn(facts)

    def fail(self, reason: str) -> None:
        self.failure, self._asks, self._totals = reason, (), []

    def end_round(self) -> None:
        answers: dict[tuple[NamePath, str], dict[BinQuestion, Answer]] = {}
        for (path, channel, question), total in zip(self._asks, self._totals, strict=True):
            answers.setdefault((path, channel), {})[question] = total
        self._asks, self._totals = (), []
        if not self._counted:
            self.members.judge_settings()
        try:
            for cell, answered in answers.items():
                if self._counted:
                    self._searches[cell][1].take(answered)
                else:
                    self._begin_search(*cell, *answered.values())
        except ValuesChanged:
            self.fail("One of its files changed while it was being measured.")
        self._counted = True

    def result(self, notes: Sequence[str]) -> SampleResult:
        members, panel = self.members, self.members.panel
        return SampleResult(
            id=f"pool:{self.name}",
            name=self.name,
            sources=tuple(source for entry in members.entries for source in entry.sources),
            channels=tuple(panel[name] for name in members.scales),
            panel=tuple(panel.values()),
            scales=tuple(members.scales.values()),
            compensation=members.compensation,
            populations=tuple(self._population(path, members.populations[path]) for path in self._paths),
            counts={path: each.events for path, each in members.populations.items() if not each.error},
            tags=members.tags,
            notes=(*notes, *members.notes(), *self._not_offered()),
            channel_notes=tuple(each for each in members.unpooled.items() if each[0] in members.scales),
            pooled=True,
        )

    def _not_offered(self) -> Iterator[str]:
        if MAD in self._request.statistics:
            yield "MAD is not offered for a pool. Robust SD is."
        if self._request.sensitivity is not None:
            yield "Gate sensitivity is not offered for a pool."

    def _open_windows(self) -> int:
        return sum(search.open_windows for _, search in self._searches.values())

    def _is_pooled(self, path: NamePath, channel: str) -> bool:
        return not self.members.populations[path].error and channel not in self.members.unpooled

    def _first_asks(self) -> Iterator[PoolQuestion]:
        for channel, scale in self.members.scales.items():
            question = BinQuestion(_grid_like(scale))
            yield from (
                PoolQuestion(path, channel, question)
                for path in self._paths
                if self._statistics and self._is_pooled(path, channel)
            )

    def _later_asks(self) -> Iterator[PoolQuestion]:
        most = max(VALUES_AT_ONCE // self._open_windows(), BINS) if self._request.exact else BINS
        for (path, channel), (_, search) in self._searches.items():
            yield from (PoolQuestion(path, channel, question) for question in search.questions(most))

    def _begin_search(self, path: NamePath, channel: str, counted: Answer) -> None:
        if self._is_pooled(path, channel):
            scale, size = self.members.scales[channel], counted.size
            ranks = (*self._needs.ranks(size).ravel().tolist(), *self._interval_ranks(size)) if size else ()
            close_enough = None if self._request.exact else _within_a_thousandth_sd(scale, counted)
            self._searches[path, channel] = size, Search(_grid_like(scale), counted, ranks, close_enough)

    def _population(self, path: NamePath, pooled: PooledPopulation) -> PopulationResult:
        if pooled.error:
            return PopulationResult(pooled.id, path, None, pooled.error)
        names = tuple(name for name in self.members.scales if (path, name) in self._searches)
        summary = (
            self._summary(path, pooled, names)
            if names
            else Summary.of_count(pooled.events, self._request.exact)
        )
        return PopulationResult(pooled.id, path, summary, notes=tuple(pooled.notes))

    def _summary(self, path: NamePath, pooled: PooledPopulation, names: tuple[str, ...]) -> Summary:
        sizes = np.array([self._searches[path, name][0] for name in names], np.int64)
        ranks = self._needs.ranks(sizes)
        bounds, intervals = np.full((*ranks.shape, 2), nan), np.full((len(names), 2), nan)
        for row, name in enumerate(names):
            size, search = self._searches[path, name]
            if size:
                bounds[row] = np.reshape([search.found[rank] for rank in ranks[row].flat], bounds[row].shape)
            if ends := self._interval_ranks(size):
                # Ends that are known only by their bins take the outer edges.
                intervals[row] = search.found[ends[0]][0], search.found[ends[1]][1]
        sums = [self._sums.get((path, name), PoolSums()) for name in names]
        totals, squares, logarithms = np.array([(s.total, s.squares, s.logarithms) for s in sums]).T
        divisors = np.maximum(sizes, 1)
        ingredients = Ingredients(
            sizes, self._needs.percents, bounds[..., 0], bounds[..., 1],
            means=totals / divisors, squares=squares, mean_logarithms=logarithms / divisors,
        )  # fmt: skip
        return Summary(
            events=pooled.events,
            exact=self._request.exact,
            channels=names,
            statistics=self._statistics,
            numbers=evaluate(self._statistics, ingredients),
            ci95=intervals,
            missing=pooled.events - sizes,
            at_limit=shares_at_limit(
                [pooled.at_limit[name] for name in names], pooled.events, self._statistics
            ),
        )

    def _interval_ranks(self, size: int) -> tuple[int, ...]:
        return (interval_ranks(size) or ()) if self._request.intervals else ()


@lru_cache(maxsize=256)
def _grid_like(scale: Scale) -> Grid:
    """Return the first round's bins, which span the axis and are about even on the display scale."""
    bottom, top = (min(max(end, -1e300), 1e300) for end in axis_ends(scale))
    if isinstance(scale, Linear):
        return Grid(bottom, top, max(abs(bottom), abs(top)))
    return Grid(bottom, top, 0.0 if isinstance(scale, Log) else min(cofactor_of(scale), 1e300))


@lru_cache(maxsize=256)
def _edge_positions(scale: Scale) -> Floats:
    """Return the first round's bin edges on the display scale. The outer two shrink to the axis's ends."""
    return scale.forward(_grid_like(scale).floors(0, BINS + 3).clip(*axis_ends(scale)))


def _within_a_thousandth_sd(scale: Scale, counted: Answer) -> Callable[[Bounds], bool] | None:
    """Return a test of binapprox's bound on the display scale, with an SD that is never too large."""
    if counted.counts is None:
        return None
    edges, shares = _edge_positions(scale), counted.counts / counted.size
    centres, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    spread = sqrt((shares * (centres - (shares * centres).sum()) ** 2).sum())
    widest = 2 * (spread - sqrt((shares * widths**2).sum()) / 2) / BINS
    grid = _grid_like(scale)

    def close_enough(bounds: Bounds) -> bool:
        # Beyond its axis a scale may be flat, and so hide any width.
        return (
            grid.low <= bounds[0] and bounds[1] <= grid.high and np.diff(scale.forward(bounds))[0] <= widest
        )

    return close_enough
