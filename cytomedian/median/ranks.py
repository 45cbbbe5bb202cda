"""The ranks that make a median and its confidence interval."""

from functools import lru_cache
from math import isinf, isqrt

import numpy as np

_TAIL = 0.025


def middle_ranks(n: int) -> tuple[int, int]:
    """Return the ranks, from 0, whose midpoint is the median of n values. They are equal when n is odd."""
    return (n - 1) // 2, n // 2


def midpoint(a: float, b: float) -> float:
    """Return the mean of two values as `numpy.median` rounds it, except that it never overflows."""
    a, b = float(a), float(b)
    return a / 2 + b / 2 if isinf(a + b) else (a + b) / 2


@lru_cache(maxsize=4096)
def interval_ranks(n: int) -> tuple[int, int] | None:
    """Return the ranks, from 0, of the narrowest symmetric 95% confidence interval of the median.

    The count of values below the true median is binomial whatever their distribution. Fewer than six
    values give no such interval.
    """
    if n < 6:
        return None
    # Binomial weights relative to the central one, down to ten SD below it, where they no longer count.
    centre = n // 2
    steps = np.arange(centre, max(centre - 5 * isqrt(n) - 5, 0), -1, dtype=np.float64)
    tails = np.cumsum(np.cumprod(steps / (n + 1 - steps))[::-1])
    total = 2 * tails[-1] + 1 + n % 2
    low = centre - steps.size + int(np.searchsorted(tails, _TAIL * total, side="right")) - 1
    return low, n - 1 - low
