"""The tests between two groups, each with its measure of effect. All work on many comparisons at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.compare_figures import GroupTest
from cytomedian.model.scales import Floats
from cytomedian.report.comparing.ranks import (
    ROUNDING,
    doubled_ranks,
    rank_sum_p,
    rank_sum_tail,
    signed_rank_p,
    signed_rank_tail,
)

LEVEL = 0.05
_MOST_ESTIMATES = 1 << 20
"""The most pairwise differences that a rank test's effect holds in memory at a time."""


class Outcomes(NamedTuple):
    """The results of a test, with a value for each comparison, or NaN where the data give none."""

    effect: Floats
    """The second group less the first."""
    low: Floats
    high: Floats
    """The ends of the effect's 95% interval."""
    p: Floats
    """The two-sided p value."""
    least_p: Floats
    """The smallest p that so many values, with these ties, could give."""


@dataclass(frozen=True, slots=True)
class TwoGroupTest:
    """A test between two groups, and the name of its measure of effect."""

    name: str
    effect_kind: str
    why_none: str
    """Why enough values may still give no p."""
    compute: Callable[[Floats, Floats], Sequence[Floats]]

    def run(self, first: Floats, second: Floats) -> Outcomes:
        """Test each row of two arrays of comparisons x units, with NaN for a unit that takes no part.

        For a paired test, partners have the same column, and are both NaN or neither. A row with under two
        values in a group gives only NaN.
        """
        found = np.full((len(Outcomes._fields), len(first)), nan)
        rows = np.flatnonzero(np.minimum(sizes_of(first), sizes_of(second)) > 1)
        step = max(_MOST_ESTIMATES // max(first.shape[1] * second.shape[1], 1), 1)
        for start in range(0, rows.size, step):
            some = rows[start : start + step]
            with np.errstate(all="ignore"):
                found[:, some] = self.compute(first[some], second[some])
        return Outcomes(*found)


def sizes_of(values: Floats) -> NDArray[np.int64]:
    """Return how many values along the last axis are not NaN."""
    return np.asarray(np.count_nonzero(~np.isnan(values), axis=-1))


def changes_of(first: Floats, second: Floats) -> Floats:
    """Return second less first, with 0 where they differ only by rounding."""
    changes = second - first
    return np.where(np.abs(changes) <= ROUNDING * np.maximum(np.abs(first), np.abs(second)), 0.0, changes)


def holm(p: Floats) -> Floats:
    """Return Holm's step-down correction along the first axis. A NaN is no test, and stays NaN."""
    order, adjusted = np.argsort(p, axis=0), np.empty_like(p)
    rising = np.take_along_axis(p, order, axis=0)
    remaining = np.cumsum(~np.isnan(rising[::-1]), axis=0)[::-1]
    np.put_along_axis(adjusted, order, np.minimum(np.maximum.accumulate(remaining * rising), 1), axis=0)
    return adjusted


def _signed_rank(first: Floats, second: Floats) -> Sequence[Floats]:
    changes, sizes = changes_of(first, second), np.maximum(np.abs(first), np.abs(second))
    ranks = doubled_ranks(np.where(changes == 0, nan, np.abs(changes)), sizes)
    p, least = np.where(ranks.any(axis=1), signed_rank_p(ranks, changes > 0), nan)
    one, other = np.triu_indices(changes.shape[1])
    tails = [_signed_rank_tail(pairs) for pairs in sizes_of(changes).tolist()]
    rising = np.sort(changes, axis=1)  # Their averages are then nearly in order, and quicker to select from.
    return *_hodges_lehmann((rising[:, one] + rising[:, other]) / 2, tails), p, least


def _mann_whitney(first: Floats, second: Floats) -> Sequence[Floats]:
    ranks, (p, least) = doubled_ranks(np.hstack([first, second])), np.full((2, len(first)), nan)
    # Values that all tie share the mean rank.
    varied = ranks.max(axis=1) > np.count_nonzero(ranks, axis=1) + 1
    p[varied], least[varied] = rank_sum_p(ranks[varied], first.shape[1])
    differences = (second[:, :, None] - first[:, None, :]).reshape(len(first), -1)
    tails = list(map(_rank_sum_tail, sizes_of(first).tolist(), sizes_of(second).tolist()))
    return *_hodges_lehmann(differences, tails), p, least


@cache
def _signed_rank_tail(pairs: int) -> int:
    return signed_rank_tail(pairs, LEVEL / 2)


@cache
def _rank_sum_tail(m: int, n: int) -> int:
    return rank_sum_tail(m, n, LEVEL / 2)


def _hodges_lehmann(estimates: Floats, tails: Sequence[int]) -> Sequence[Floats]:
    """Return each row's median, and its interval, which ends at the `tail`-th estimate from either end."""
    count, tail = sizes_of(estimates), np.array(tails)
    places = np.stack([(count - 1) // 2, count // 2, tail - 1, count - np.maximum(tail, 1)], axis=1)
    selected = np.partition(estimates, np.unique(places.clip(0)), axis=1)
    below, above, low, high = np.take_along_axis(selected, places, axis=1).T
    return (below + above) / 2, np.where(tail > 0, low, nan), np.where(tail > 0, high, nan)


def _paired_t(first: Floats, second: Floats) -> Sequence[Floats]:
    changes = second - first
    variance = np.nanvar(changes, axis=1, ddof=1) / sizes_of(changes)
    return _t_test(np.nanmean(changes, axis=1), variance, sizes_of(changes) - 1.0, first, second)


def _welch(first: Floats, second: Floats) -> Sequence[Floats]:
    a, b = (np.nanvar(each, axis=1, ddof=1) / sizes_of(each) for each in (first, second))
    freedom = (a + b) ** 2 / (a**2 / (sizes_of(first) - 1) + b**2 / (sizes_of(second) - 1))
    return _t_test(np.nanmean(second, axis=1) - np.nanmean(first, axis=1), a + b, freedom, first, second)


def _t_test(effect: Floats, variance: Floats, freedom: Floats, *groups: Floats) -> Sequence[Floats]:
    from scipy.special import stdtr, stdtrit

    error = np.sqrt(variance)
    error[error <= ROUNDING * np.nanmax(np.abs(np.hstack(groups)), axis=1)] = nan
    reach = error * stdtrit(freedom, 1 - LEVEL / 2)
    return effect, effect - reach, effect + reach, 2 * stdtr(freedom, -np.abs(effect / error)), 0 * error


_HODGES_LEHMANN, _NO_SPREAD = "Hodges-Lehmann difference", "there is no spread to judge the difference by"
TESTS = {
    (GroupTest.RANK, True): TwoGroupTest(
        "Wilcoxon signed-rank", _HODGES_LEHMANN, "the two values of every pair are equal", _signed_rank
    ),
    (GroupTest.RANK, False): TwoGroupTest(
        "Mann-Whitney", _HODGES_LEHMANN, "all the values are equal", _mann_whitney
    ),
    (GroupTest.T, True): TwoGroupTest("Paired t", "mean difference", _NO_SPREAD, _paired_t),
    (GroupTest.T, False): TwoGroupTest("Welch's t", "difference of means", _NO_SPREAD, _welch),
}
"""The tests, by their kind and whether they are paired."""
