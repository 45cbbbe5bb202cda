"""Order statistics of values that are never in one place: the paper's closing remark.

A `Search` asks questions, each holder of values answers them, and the answers are added. Every round narrows
each wanted rank to one bin of the last, until ties decide it or its bin holds few enough values to send.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytomedian.median.pooled_bins import Floats, Grid, Ties
from cytomedian.median.selection import order_statistics
from cytomedian.median.sieve import sieve
from cytomedian.median.values import as_values

Bounds = tuple[float, float]

_ROUNDS_WITH_KNEE = 3
"""The rounds that use a knee, which blurs far smaller values. Seven more then single out any float."""


class ValuesChanged(Exception):
    """The answers of two rounds cannot be about the same values."""


@dataclass(slots=True)
class Answer:
    """The reply of some holders to a `BinQuestion`: counts and extremes, or else the values themselves."""

    size: int = 0
    counts: NDArray[np.integer[Any]] | None = None
    least: Ties = (inf, 0)
    greatest: Ties = (-inf, 0)
    values: list[Floats] = field(default_factory=list)

    def add(self, other: "Answer") -> None:
        self.size += other.size
        if other.counts is not None:
            counts = other.counts.astype(np.int64)
            self.counts = counts if self.counts is None else counts + self.counts
        self.least = _outer(self.least, other.least, min)
        self.greatest = _outer(self.greatest, other.greatest, max)
        self.values += other.values

    def shrink(self) -> None:
        """Compact the answer for sending."""
        if self.counts is not None:
            self.counts = self.counts.astype(np.min_scalar_type(int(self.counts.max())))
        if len(self.values) > 1:
            self.values = [np.concatenate(self.values)]


def _outer(one: Ties, other: Ties, choose: Callable[[Ties, Ties], Ties]) -> Ties:
    return (one[0], one[1] + other[1]) if one[0] == other[0] else choose(one, other)


@dataclass(frozen=True, slots=True)
class BinQuestion:
    """A request to count the values from `low` to `high` inclusive in `grid` or, with none, to send them."""

    grid: Grid | None
    low: float = -inf
    high: float = inf

    def answer(self, values: Floats) -> Answer:
        if self.grid is None or (self.low, self.high) != (-inf, inf):
            values = self._in_window(values)
        if not values.size:
            return Answer()
        if self.grid is None:
            return Answer(values.size, values=[values])
        counts, least, greatest = self.grid.count(np.asarray(as_values(values), np.float64))
        return Answer(int(counts.sum()), counts, least, greatest)

    def _in_window(self, values: Floats) -> Floats:
        found = sieve(as_values(values), self.low, self.high, values.size // 16)
        ties = found.up_to_low - found.below, found.up_to_high - found.up_to_low - found.kept.size
        return np.concatenate([found.kept, np.repeat([self.low, self.high], ties)])


@dataclass(frozen=True, slots=True)
class _Window:
    low: float
    high: float
    below: int
    size: int


class Search:
    """Narrows down some ranks, from 0, given the added answers to `BinQuestion(grid)`.

    A rank's bounds are final once they meet, or once `close_enough` accepts them.
    """

    def __init__(
        self,
        grid: Grid,
        first: Answer,
        ranks: Iterable[int],
        close_enough: Callable[[Bounds], bool] | None = None,
    ) -> None:
        self.found: dict[int, Bounds] = {}
        self._knee, self._close_enough, self._rounds = grid.knee, close_enough, 1
        self._open: dict[_Window, list[int]] = {}
        self._asked: dict[BinQuestion, _Window] = {}
        for rank in set(ranks):
            self._narrow(rank, 0, grid, first)

    @property
    def open_windows(self) -> int:
        return len(self._open)

    def questions(self, most_to_send: int) -> tuple[BinQuestion, ...]:
        """Return the next round's questions. There are none once every rank is found."""
        knee = self._knee if self._rounds < _ROUNDS_WITH_KNEE else 0.0
        self._asked = {}
        for window in self._open:
            grid = Grid(window.low, window.high, knee) if window.size > most_to_send else None
            self._asked[BinQuestion(grid, window.low, window.high)] = window
        return tuple(self._asked)

    def take(self, answers: Mapping[BinQuestion, Answer]) -> None:
        """Narrow the search with all holders' added answers to the last questions."""
        was_open, self._open = self._open, {}
        self._rounds += 1
        for question, window in self._asked.items():
            answer, ranks = answers[question], was_open[window]
            if answer.size != window.size:
                raise ValuesChanged
            if question.grid is None:
                values = order_statistics(
                    np.concatenate(answer.values), [rank - window.below for rank in ranks]
                )
                self.found |= {
                    rank: (value, value) for rank, value in zip(ranks, values.tolist(), strict=True)
                }
            else:
                for rank in ranks:
                    self._narrow(rank, window.below, question.grid, answer)

    def _narrow(self, rank: int, below: int, grid: Grid, answer: Answer) -> None:
        (least, at_least), (greatest, at_greatest) = answer.least, answer.greatest
        if rank - below < at_least:
            self.found[rank] = least, least
        elif rank - below >= answer.size - at_greatest:
            self.found[rank] = greatest, greatest
        else:
            assert answer.counts is not None
            totals = below + np.cumsum(answer.counts, dtype=np.int64)
            number = int(np.searchsorted(totals, rank, side="right"))
            (low, high), size = grid.ends(number), int(answer.counts[number])
            low, high = max(low, least), min(high, greatest)
            if low == high or (self._close_enough and self._close_enough((low, high))):
                self.found[rank] = low, high
            else:
                self._open.setdefault(_Window(low, high, int(totals[number]) - size, size), []).append(rank)
