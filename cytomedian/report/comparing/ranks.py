"""Ranks with ties, and the exact null distributions of their sums, for many comparisons at once.

Ranks are doubled, so that the mean rank of tied values is a whole number.
"""

from collections.abc import Iterator
from math import floor, sqrt
from statistics import NormalDist
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from cytomedian.model.scales import Floats

ROUNDING = 1e-12
"""Values that differ by less than this share of their size are equal."""
MOST_FOR_EXACT = 50
"""Pairs, or values in a group. With more, tests use the normal approximation."""
_CACHE_BYTES = 32 << 20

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
    sums, (p, least) = (ranks * positive).sum(axis=1), np.empty((2, len(ranks)))
    for pattern, _, rows in _by_pattern(ranks, np.zeros(len(ranks), np.int64)):
        if pattern.size <= MOST_FOR_EXACT:
            p[rows], least[rows] = _exact_p(_signed_rank_tails(pattern.tobytes()), sums[rows])
        else:
            p[rows], least[rows] = _normal_p(sums[rows] - pattern.sum() / 2, (pattern**2.0).sum() / 4), 0
    return p, least


def rank_sum_p(ranks: Ranks, first: int) -> tuple[Floats, Floats]:
    """Return the same for Mann and Whitney's test. The `first` columns of each row are one group."""
    sums, (p, least) = ranks[:, :first].sum(axis=1), np.empty((2, len(ranks)))
    for pattern, m, rows in _by_pattern(ranks, np.count_nonzero(ranks[:, :first], axis=1)):
        n = pattern.size - m
        if max(m, n) <= MOST_FOR_EXACT:
            smaller = sums[rows] if m <= n else pattern.sum() - sums[rows]
            p[rows], least[rows] = _exact_p(_rank_sum_tails(pattern.tobytes(), min(m, n)), smaller)
        else:
            distance = np.maximum(np.abs(sums[rows] - m * pattern.mean()) - 1, 0)
            p[rows], least[rows] = _normal_p(distance, m * n * pattern.var() / (m + n - 1)), 0
    return p, least


def signed_rank_tail(pairs: int, share: float) -> int:
    """Return how many of the lowest values of Wilcoxon's statistic have together this share, with no ties."""
    most = pairs * (pairs + 1) // 2
    if pairs > MOST_FOR_EXACT:
        return _normal_tail(most, most * (2 * pairs + 1) / 12, share)
    return int(np.count_nonzero(_signed_rank_tails(_untied(pairs))[0, ::2] <= share + ROUNDING))


def rank_sum_tail(m: int, n: int, share: float) -> int:
    """Return the same for Mann and Whitney's U."""
    if max(m, n) > MOST_FOR_EXACT:
        return _normal_tail(m * n, m * n * (m + n + 1) / 12, share)
    k = min(m, n)
    return int(np.count_nonzero(_rank_sum_tails(_untied(m + n), k)[0, k * (k + 1) :: 2] <= share + ROUNDING))


def _untied(count: int) -> bytes:
    return np.arange(2, 2 * count + 1, 2, dtype=np.int64).tobytes()


def _by_pattern(ranks: Ranks, sizes: Ranks) -> Iterator[tuple[Ranks, int, list[int]]]:
    """Yield each distinct set of ranks and size, with the rows that have it and so share a distribution."""
    rising, rows = np.sort(ranks, axis=1), dict[tuple[bytes, int], list[int]]()
    for row, (own, size) in enumerate(zip(rising, sizes.tolist(), strict=True)):
        rows.setdefault((own.tobytes(), size), []).append(row)
    for (_, size), those in rows.items():
        yield rising[those[0]][rising[those[0]] > 0], size, those


@cached(LRUCache(_CACHE_BYTES, lambda tails: tails.nbytes), lock=Lock())
def _signed_rank_tails(pattern: bytes) -> Floats:
    from cytomedian.report.comparing.rank_sums import count_subset_sums

    ranks = np.frombuffer(pattern, np.int64).copy()
    count_subset_sums(ranks, ways := np.zeros(ranks.sum() + 1))
    return _tails(ways)


@cached(LRUCache(_CACHE_BYTES, lambda tails: tails.nbytes), lock=Lock())
def _rank_sum_tails(pattern: bytes, chosen: int) -> Floats:
    from cytomedian.report.comparing.rank_sums import count_rank_sums

    ranks = np.frombuffer(pattern, np.int64).copy()
    ways = np.zeros((chosen + 1, ranks[ranks.size - chosen :].sum() + 1))
    count_rank_sums(ranks, ways)
    return _tails(ways[chosen])


def _tails(ways: Floats) -> Floats:
    """Return, for each sum, the chance of one at most as large, and of one at least as large."""
    return np.asarray(np.stack([np.cumsum(ways), np.cumsum(ways[::-1])[::-1]]) / ways.sum())


def _exact_p(tails: Floats, sums: Ranks) -> tuple[Floats, float]:
    return np.minimum(2 * tails[:, sums].min(axis=0), 1), min(2 * float(tails[tails > 0].min()), 1)


def _normal_p(distances: Floats, variance: float) -> Floats:
    from scipy.special import ndtr

    return np.asarray(2 * ndtr(-np.abs(distances) / sqrt(variance)))


def _normal_tail(most: int, variance: float, share: float) -> int:
    return max(floor(most / 2 + 0.5 + NormalDist().inv_cdf(share) * sqrt(variance)), 0)
