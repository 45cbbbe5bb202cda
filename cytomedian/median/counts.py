"""Equal bins, their counts, and the approximate median that the counts give."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf, sqrt, ulp
from typing import Self

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cytomedian.median.ranks import middle_ranks, midpoint
from cytomedian.median.result import Median
from cytomedian.median.sieve import LEAST_PER_THREAD, draw
from cytomedian.median.values import Values
from cytomedian.threads import split

Counts = NDArray[np.int64]
Codes = NDArray[np.uint16]

MOST_BINS = 16_000
"""Across mean ± SD. With the bins beyond that band, their numbers must fit 16 bits."""

_SUBSAMPLE = 4096
_REACH = 3
"""SDs either side of the mean that have bins, so that a drifting median seldom leaves them."""
_NARROWING = 0.8
"""Bins are this much narrower than the paper's, because their SD is only an estimate."""
_BLOCK = 256
_LONGEST_RUN = 1 << 31
_NO_CODES = np.empty(0, np.uint16)


@njit(nogil=True, cache=True)
def _tally(values: Values, low: float, scale: float, codes: Codes, tables: NDArray[np.uint32]) -> None:
    """Count into four tables, so that tied values do not wait on one counter. `codes` may be empty."""
    missing = tables.shape[1] - 1.0
    top, spare = missing - 1, np.empty(_BLOCK, np.uint16)
    first, second, third, fourth = tables[0], tables[1], tables[2], tables[3]
    for start in range(0, values.size, _BLOCK):
        part = values[start : start + _BLOCK]
        block = codes[start : start + _BLOCK] if codes.size else spare
        for i in range(part.size):
            place = (part[i] - low) * scale + 1
            place = place if place > 0 else 0.0
            place = place if place < top else top
            block[i] = np.int32(place if part[i] == part[i] else missing)
        for i in range(part.size // 4):
            first[block[4 * i]] += 1
            second[block[4 * i + 1]] += 1
            third[block[4 * i + 2]] += 1
            fourth[block[4 * i + 3]] += 1
        for i in range(part.size - part.size % 4, part.size):
            first[block[i]] += 1


@dataclass(frozen=True, slots=True)
class Bins:
    """`size` equal bins upward of `low`, numbered from 1. Bins 0 and `size + 1` take what lies beyond."""

    low: float
    width: float
    size: int

    @classmethod
    def fitted(cls, arrays: Sequence[Values], bins: int) -> Self:
        """At least `bins` bins across mean ± SD, as a subsample of the arrays estimates them."""
        total = sum(values.size for values in arrays) or 1
        sample = np.concatenate([[], *(draw(part, ceil(_SUBSAMPLE * part.size / total)) for part in arrays)])
        mean, deviation = _tamed_moments(sample[np.isfinite(sample)])
        return cls(mean - _REACH * deviation, 2 * _NARROWING * deviation / bins, ceil(_REACH * bins / _NARROWING))

    def count(self, values: Values, codes: Codes = _NO_CODES) -> Counts:
        """The count in each bin, without NaN. Each value's bin is written to `codes`, if given."""

        def count_slice(start: int, stop: int) -> Counts:
            counts = np.zeros(self.size + 3, np.int64)
            for first in range(start, stop, _LONGEST_RUN):
                run = slice(first, min(first + _LONGEST_RUN, stop))
                tables = np.zeros((4, counts.size), np.uint32)
                _tally(values[run], self.low, 1 / self.width, codes[run], tables)
                counts += tables.sum(axis=0, dtype=np.uint32)
            return counts[:-1]

        counts, *others = split(count_slice, values.size, LEAST_PER_THREAD)
        return sum(others, counts)

    def estimate(self, counts: Counts, bins: int) -> Median | None:
        """The middle of the median's bin, if the counts prove it to be within SD / `bins` of the median."""
        totals = np.cumsum(counts)
        first, second = np.searchsorted(totals, middle_ranks(int(totals[-1])), side="right").tolist()
        if first == 0 or second > self.size:
            return None
        value = self.low + (midpoint(first, second) - 0.5) * self.width
        rounding = 4 * ulp(abs(self.low) + self.size * self.width)
        error = self.width / 2 + rounding
        if error > (self._least_deviation(counts) - rounding) / bins:
            return None
        return Median(value, value - error, value + error)

    def _least_deviation(self, counts: Counts) -> float:
        """Piling the tails into end bins only lowers an SD, and binning moves it by at most half a bin."""
        shares, places = counts / counts.sum(), np.arange(float(counts.size))
        places -= (shares * places).sum()
        return (sqrt((shares * places * places).sum()) - 0.5) * self.width


def _tamed_moments(sample: NDArray[np.float64]) -> tuple[float, float]:
    """Mean and SD with the outer hundredths drawn in, since one outlier would inflate a subsample's SD."""
    if sample.size:
        ends = [sample.size // 100, -1 - sample.size // 100]
        for values in (sample.clip(*np.partition(sample, ends)[ends]), sample):
            with np.errstate(all="ignore"):
                mean, deviation = float(values.mean()), float(values.std())
            if 0 < deviation < inf:
                return mean, deviation
    return 0.0, 1.0
