"""The median of one array."""

from operator import index

from numpy.typing import ArrayLike

from cytomedian.median.counts import MOST_BINS, Bins
from cytomedian.median.refine import BINS, by_partitioning
from cytomedian.median.selection import exact_median, order_statistics
from cytomedian.median.values import as_values


def binmedian(x: ArrayLike) -> float:
    """Return the exact median, equal to `numpy.median` in float64, by successive binning.

    `x` is any real array-like and is left untouched. NaN is skipped, and no values give NaN.
    """
    return exact_median(as_values(x))


def binapprox(x: ArrayLike, bins: int = BINS) -> float:
    """Return a value within SD / `bins` of the median, from one count of the values into bins.

    `x` is taken as by `binmedian`. Where the counts cannot prove the bound, the exact median is returned.
    """
    if index(bins) < 1:
        raise ValueError(f"bins must be at least 1, not {bins}")
    values = as_values(x)
    if bins <= MOST_BINS:
        grid = Bins.fitted([values], index(bins))
        if estimate := grid.estimate(grid.count(values), index(bins)):
            return estimate.value
    return exact_median(values)


def quickselect(x: ArrayLike, k: int) -> float:
    """Return the k-th smallest value, with k from 0, by partitioning.

    `x` is taken as by `binmedian`. Raises IndexError when there is no such value.
    """
    return float(order_statistics(as_values(x), [index(k)], by_partitioning)[0])
