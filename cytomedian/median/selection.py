"""Exact order statistics in one pass over memory.

A subsample predicts a window of values that holds the wanted ranks. One pass counts what lies outside it
and keeps what lies inside, and the paper's refinement finishes on those few. The counts prove whether the
prediction held; if it did not, the window becomes the whole line.
"""

from collections.abc import Callable, Sequence
from math import inf, nan, sqrt

import numpy as np
from numpy.typing import NDArray

from cytomedian.median.ranks import middle_ranks, midpoint
from cytomedian.median.refine import by_binning
from cytomedian.median.sieve import Sieved, draw, sieve
from cytomedian.median.values import Values, as_values

Ranks = Sequence[int] | NDArray[np.int64]
Refiner = Callable[[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64]], None]

_LEAST_TO_PREDICT = 4096
_MARGIN = 3.5
"""The window's margin in standard errors of a rank. A prediction misses about once in two thousand."""


def order_statistics(values: Values, ranks: Ranks, refine: Refiner = by_binning) -> NDArray[np.float64]:
    """Return the values at `ranks`, from 0 among those that are not NaN.

    Quickest when the ranks are close.
    """
    values, wanted = as_values(values), [int(rank) for rank in ranks]
    if not wanted:
        return np.empty(0)
    _check(wanted, values.size)
    sample, drawn = _subsample(values)
    share = drawn / values.size
    sieved = _sieve_around(values, sample, drawn, min(wanted) * share, max(wanted) * share)
    _check(wanted, sieved.total)
    return np.array(_finish(values, sieved, wanted, refine))


def exact_median(values: Values) -> float:
    """Return the median of values from `as_values`, skipping NaN."""
    sample, drawn = _subsample(values)
    sieved = _sieve_around(values, sample, drawn, sample.size / 2, sample.size / 2)
    if not sieved.total:
        return nan
    return midpoint(*_finish(values, sieved, middle_ranks(sieved.total), by_binning))


def _check(ranks: Sequence[int], count: int) -> None:
    for rank in ranks:
        if not 0 <= rank < count:
            raise IndexError(f"there is no rank {rank} among {count} values; ranks count from 0")


def _refined(refine: Refiner, scratch: NDArray[np.float64], ranks: Sequence[int]) -> NDArray[np.float64]:
    out = np.empty(len(ranks))
    refine(scratch, np.array(ranks, np.int64), out)
    return out


def _subsample(values: Values) -> tuple[NDArray[np.float64], int]:
    """Return a subsample, and its size before NaNs left it.

    The size balances its cost against the window's.
    """
    drawn = int(0.6 * values.size ** (2 / 3)) if values.size >= _LEAST_TO_PREDICT else 0
    return draw(values, drawn), drawn


def _sieve_around(
    values: Values, sample: NDArray[np.float64], drawn: int, first: float, last: float
) -> Sieved:
    """Sieve with a window a safe margin wider than two places in the sorted subsample."""
    if not sample.size:
        return sieve(values, -inf, inf, values.size)
    margin = _MARGIN * sqrt(drawn) / 2
    start, stop = int(first - margin), int(last + margin)
    places = [min(max(place, 0), sample.size - 1) for place in (start, stop)]
    low, high = _refined(by_binning, sample, places).tolist()
    room = int(1.5 * (stop - start) / drawn * values.size)
    return sieve(values, low if start > 0 else -inf, high if stop < sample.size else inf, room)


def _finish(values: Values, sieved: Sieved, ranks: Sequence[int], refine: Refiner) -> list[float]:
    if min(ranks) < sieved.below or max(ranks) >= sieved.up_to_high:
        sieved = sieve(values, -inf, inf, values.size)
    first, size = sieved.up_to_low, sieved.kept.size
    inside = sorted({rank - first for rank in ranks if 0 <= rank - first < size})
    found = dict(zip(inside, _refined(refine, sieved.kept, inside).tolist(), strict=True)) if inside else {}
    return [found.get(rank - first, sieved.low if rank < first else sieved.high) for rank in ranks]
