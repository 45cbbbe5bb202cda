"""Ranks with ties, and the exact null distributions of their sums, for many comparisons at once.

Ranks are doubled, so that the mean rank of tied values is a whole number.
"""

from math import floor, sqrt
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.threads import split
from cytomedian.model.scales import Floats

ROUNDING = 1e-12
"""The relative difference below which two values are equal."""
MOST_FOR_EXACT = 50
"""The most pairs, or values in a group, for an exact test. More use the normal approximation."""
_WORTH_A_THREAD = 1 << 23
"""The least work to give a thread, as tests times the size of the table that each one counts in."""

Ranks = NDArray[np.int64]


def doubled_ranks(values: Floats, sizes: Floats | None = None) -> Ranks:
    """Return twice the rank of each value within its row, and 0 for NaN. Ties share their mean rank.

    `sizes` are the magnitudes that each value was computed from, and so say how large its rounding may be.
    """
    order, places = np.argsort(values, axis=1), np.arange(values.shape[1])
    rising = np.take_along_axis(values, order, axis=1)
    slack = ROUNDING * (np.abs(rising) if sizes is None else np.take_along_axis(sizes, order, axis=1))
    starts, ends = np.ones((2, *values.shape), np.bool_)
    starts[:, 1:] = ends[:, :-1] = ~(np.diff(rising, axis=1) <= np.maximum(slack[:, 1:], slack[:, :-1]))
    first = np.maximum.accumulate(np.where(starts, places, 0), axis=1)
    last = np.minimum.accumulate(np.where(ends, places, places.size)[:, ::-1], axis=1)[:, ::-1]
    ranks = np.empty(values.shape, np.int64)
    np.put_along_axis(ranks, order, np.where(np.isnan(rising), 0, first + last + 2), axis=1)
    return ranks


def signed_rank_p(ranks: Ranks, positive: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Return each row's two-sided p for Wilcoxon's test, and the least p that its ranks could give."""
    sums, (p, least) = (ranks * positive).sum(axis=1), np.zeros((2, len(ranks)))
    exact = np.count_nonzero(ranks, axis=1) <= MOST_FOR_EXACT
    p[exact], least[exact] = _exact_p(ranks[exact], np.zeros(exact.sum(), np.int64), sums[exact])
    if not exact.all():
        p[~exact] = _normal_p((sums - ranks.sum(axis=1) / 2)[~exact], (ranks[~exact] ** 2.0).sum(axis=1) / 4)
    return p, least


def rank_sum_p(ranks: Ranks, first: int) -> tuple[Floats, Floats]:
    """Return each row's two-sided Mann-Whitney p, and its least p. The `first` columns are one group."""
    (m, a), (n, b) = ((np.count_nonzero(own, axis=1), own.sum(axis=1)) for own in np.hsplit(ranks, [first]))
    exact, (p, least) = np.maximum(m, n) <= MOST_FOR_EXACT, np.zeros((2, len(ranks)))
    p[exact], least[exact] = _exact_p(ranks[exact], np.minimum(m, n)[exact], np.where(m <= n, a, b)[exact])
    if not exact.all():
        mean = m + n + 1
        variance = m * n * ((ranks**2.0).sum(axis=1) / (m + n) - mean**2) / (m + n - 1)
        p[~exact] = _normal_p(np.maximum(np.abs(a - m * mean) - 1, 0)[~exact], variance[~exact])
    return p, least


def signed_rank_tail(pairs: int, share: float) -> int:
    """Return how many of the lowest values of Wilcoxon's statistic have together this share, with no ties."""
    most = pairs * (pairs + 1) // 2
    if pairs > MOST_FOR_EXACT:
        return _normal_tail(most, most * (2 * pairs + 1) / 12, share)
    return _exact_tail(pairs, 0, most, share)


def rank_sum_tail(m: int, n: int, share: float) -> int:
    """Return how many of the lowest values of Mann-Whitney's U have together this share, with no ties."""
    if max(m, n) > MOST_FOR_EXACT:
        return _normal_tail(m * n, m * n * (m + n + 1) / 12, share)
    return _exact_tail(m + n, min(m, n), m * n, share)


def _exact_tail(count: int, chosen: int, most: int, share: float) -> int:
    sums = chosen * (chosen + 1) + 2 * np.arange(most // 2 + 1)
    ranks = np.tile(np.arange(2, 2 * count + 1, 2), (sums.size, 1))
    return int(np.count_nonzero(_exact_p(ranks, np.full(sums.size, chosen), sums)[0] / 2 <= share + ROUNDING))


def _exact_p(ranks: Ranks, chosen: Ranks, sums: Ranks) -> Floats:
    """Return each row's p and its least p, for a sum of `chosen` ranks or, if that is 0, of any subset."""
    from cytomedian.report.comparing.rank_sums import exact_p

    rising, found = np.sort(ranks, axis=1), np.empty((2, len(ranks)))
    # Rows with the same ranks have the same distribution, and this order brings them together.
    order = np.lexsort(((rising**3).sum(axis=1), chosen))
    height, width = chosen.max(initial=0) + 1, rising.sum(axis=1).max(initial=0) + 1
    chosen, sums = chosen.astype(np.int64), sums.astype(np.int64)

    def count(start: int, stop: int) -> None:
        exact_p(order[start:stop], rising, chosen, sums, np.empty((height, width)), found)

    split(count, len(order), _WORTH_A_THREAD // int(height * width))
    return found


def _normal_p(distances: Floats, variances: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(2 * ndtr(-np.abs(distances) / np.sqrt(variances)))


def _normal_tail(most: int, variance: float, share: float) -> int:
    return max(floor(most / 2 + 0.5 + NormalDist().inv_cdf(share) * sqrt(variance)), 0)
