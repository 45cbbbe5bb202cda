"""The false discovery rate, and whether tests of so few donors can pass it at all."""

from itertools import count
from math import comb, nan

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.scales import Floats
from cytomedian.report.comparing.ranks import ROUNDING


def benjamini_hochberg(p: Floats) -> Floats:
    """Return the q value of each p, over the whole array. A NaN is no test, and stays NaN."""
    tested = np.flatnonzero(~np.isnan(p))
    order, q = tested[np.argsort(p.flat[tested])], np.full(p.shape, nan)
    scaled = p.flat[order] * order.size / np.arange(1, order.size + 1)
    q.flat[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return q


def passes(q: Floats, fdr: float) -> NDArray[np.bool_]:
    return q <= fdr * (1 + ROUNDING)


def fewest_findings(least_p: Floats, fdr: float) -> int:
    """Return how many tests must reach their least possible p together before any passes. 0 if none can."""
    rising = np.sort(least_p[~np.isnan(least_p)])
    enough = np.flatnonzero(passes(rising * rising.size / np.arange(1, rising.size + 1), fdr))
    return int(enough[0]) + 1 if enough.size else 0


def units_for_a_lone_finding(tests: int, fdr: float, paired: bool) -> int:
    """Return the pairs, or units a group, with which one rank test among so many could pass by itself."""
    return next(n for n in count(2) if 2 * tests <= fdr * (2**n if paired else comb(2 * n, n)))
