"""Tests between two groups of values, as scipy gives them by default, each with its measure of effect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from math import comb, floor, isnan, nan, sqrt
from statistics import NormalDist
from warnings import catch_warnings, simplefilter

import numpy as np

from cytomedian.model.compare_figures import GroupTest
from cytomedian.model.scales import Floats

LEVEL = 0.05
_MOST_FOR_EXACT_INTERVAL = 50
"""Values in a group. With more, the ranks of an interval's ends come from the normal approximation."""
_ROUNDING = 1e-12

_NAMES = {
    (GroupTest.RANK, True): ("Wilcoxon signed-rank", "Hodges-Lehmann difference"),
    (GroupTest.RANK, False): ("Mann-Whitney", "Hodges-Lehmann difference"),
    (GroupTest.T, True): ("Paired t", "mean difference"),
    (GroupTest.T, False): ("Welch's t", "difference of means"),
}


@dataclass(frozen=True, slots=True)
class Outcome:
    """NaN stands for what the values do not give, and `notes` then says why."""

    test: str
    effect_kind: str
    effect: float = nan
    """The second group less the first."""
    low: float = nan
    high: float = nan
    """The ends of the effect's 95% interval."""
    p: float = nan
    """Two-sided."""
    least_p: float = nan
    """The smallest p that so many values could give."""
    notes: tuple[str, ...] = ()


def name_of(test: GroupTest, paired: bool) -> str:
    return _NAMES[test, paired][0]


def run_test(first: Sequence[float], second: Sequence[float], test: GroupTest, paired: bool) -> Outcome:
    """The values must be finite. If they are paired, partners have the same place."""
    a, b, blank = np.array(first), np.array(second), Outcome(*_NAMES[test, paired])
    if min(a.size, b.size) < 2:
        need = "two pairs" if paired else "two samples in each group"
        return replace(blank, notes=(f"No test: it needs at least {need}.",))
    if test is GroupTest.T:
        return _t_test(blank, a, b, paired)
    outcome = _signed_rank(blank, a, b) if paired else _mann_whitney(blank, a, b)
    # With ties, scipy may approximate a p that lies below the smallest exact one.
    return replace(outcome, least_p=float(np.minimum(outcome.least_p, outcome.p)))


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction. A NaN is no test, and stays NaN."""
    order = sorted((at for at, p in enumerate(p_values) if not isnan(p)), key=p_values.__getitem__)
    adjusted, highest = [nan] * len(p_values), 0.0
    for rank, at in enumerate(order):
        adjusted[at] = highest = max(highest, min((len(order) - rank) * p_values[at], 1.0))
    return adjusted


def _t_test(blank: Outcome, a: Floats, b: Floats, paired: bool) -> Outcome:
    from scipy import stats

    effect = float(b.mean() - a.mean())
    if all(map(_constant, [b - a] if paired else [a, b])):
        return replace(
            blank, effect=effect, notes=("No test: there is no spread to judge the difference by.",)
        )
    with catch_warnings():
        # scipy warns of a group with no spread, such as controls, which are all 1 as a fold of themselves.
        simplefilter("ignore", RuntimeWarning)
        result = stats.ttest_rel(b, a) if paired else stats.ttest_ind(b, a, equal_var=False)
    low, high = map(float, result.confidence_interval(1 - LEVEL))
    return replace(blank, effect=effect, low=low, high=high, p=float(result.pvalue), least_p=0.0)


def _constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= _ROUNDING * np.abs(values).max())


def _signed_rank(blank: Outcome, a: Floats, b: Floats) -> Outcome:
    from scipy import stats

    changes = b - a
    if not (moved := int(np.count_nonzero(changes))):
        return replace(blank, effect=0.0, notes=("No test: the two values of every pair are equal.",))
    if ties := changes.size - moved:
        blank = replace(blank, notes=(f"The test leaves out pairs with no difference ({ties} here).",))
    averages = np.add.outer(changes, changes)[np.triu_indices(changes.size)] / 2
    outcome = replace(blank, p=float(stats.wilcoxon(b, a).pvalue), least_p=2.0 ** (1 - moved))
    return _with_median(outcome, averages, _signed_rank_tail(changes.size))


def _mann_whitney(blank: Outcome, a: Floats, b: Floats) -> Outcome:
    from scipy import stats

    if np.ptp(np.r_[a, b]) == 0:
        return replace(blank, effect=0.0, notes=("No test: all the values are equal.",))
    least = 2 / comb(a.size + b.size, a.size)
    outcome = replace(blank, p=float(stats.mannwhitneyu(b, a).pvalue), least_p=least)
    return _with_median(outcome, np.subtract.outer(b, a).ravel(), _rank_sum_tail(a.size, b.size))


def _with_median(outcome: Outcome, estimates: Floats, tail: int) -> Outcome:
    """Hodges and Lehmann's estimate. Its interval ends at the `tail`-th from either end."""
    ordered = np.sort(estimates)
    outcome = replace(outcome, effect=float(np.median(ordered)))
    if not tail:
        return replace(outcome, notes=(*outcome.notes, "There are too few samples for a 95% interval."))
    return replace(outcome, low=float(ordered[tail - 1]), high=float(ordered[-tail]))


@lru_cache(maxsize=64)
def _signed_rank_tail(pairs: int) -> int:
    """How many of the statistic's lowest values, from zero up, have together at most half of `LEVEL`."""
    most = pairs * (pairs + 1) // 2
    if pairs > _MOST_FOR_EXACT_INTERVAL:
        return _normal_tail(most, most * (2 * pairs + 1) / 12)
    ways = np.ones(1)
    for rank in range(1, pairs + 1):
        ways = np.r_[ways, np.zeros(rank)] + np.r_[np.zeros(rank), ways]
    return _exact_tail(ways)


@lru_cache(maxsize=64)
def _rank_sum_tail(m: int, n: int) -> int:
    """The same for Mann and Whitney's U."""
    if max(m, n) > _MOST_FOR_EXACT_INTERVAL:
        return _normal_tail(m * n, m * n * (m + n + 1) / 12)
    # ways[k, u] counts the ways in which k values can each exceed at most `others` others, u in all.
    ways = np.zeros((m + 1, m * n + 1))
    ways[:, 0] = 1
    for others in range(1, n + 1):
        for k in range(1, m + 1):
            ways[k, others:] += ways[k - 1, :-others]
    return _exact_tail(ways[m])


def _exact_tail(ways: Floats) -> int:
    return int(np.count_nonzero(np.cumsum(ways) <= (LEVEL / 2 + _ROUNDING) * ways.sum()))


def _normal_tail(most: int, variance: float) -> int:
    return max(floor(most / 2 + 0.5 + NormalDist().inv_cdf(LEVEL / 2) * sqrt(variance)), 0)
