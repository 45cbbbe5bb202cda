"""Equal bins, their counts, and the approximate median that the counts give."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf, sqrt, ulp
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import BYTES_AHEAD, float_bits, prefetch
from cytomedian.kernels.threads import split
from cytomedian.median.ranks import middle_ranks, midpoint
from cytomedian.median.result import Median
from cytomedian.median.sieve import draw
from cytomedian.median.values import Values

Counts = NDArray[np.int64]
Codes = NDArray[np.uint16]

MOST_BINS = 16_000
"""The most bins across mean ± SD. With the bins beyond that band, their numbers must fit 16 bits."""

_SUBSAMPLE = 4096
_REACH = 3
"""How many SDs either side of the mean have bins, so that a drifting median seldom leaves them."""
_NARROWING = 0.8
"""Bins are this much narrower than the paper's, because their SD is only an estimate."""
_BLOCK = 256
_LEAST_PER_THREAD = 1 << 16
_ROUNDER = 2.0**52
"""Adding this rounds a float to a whole number, and leaves that number in its lowest bits."""
_LONGEST_RUN = 1 << 31
NO_CODES = np.empty(0, np.uint16)


@kernel()
def _tally(
    values: Values,
    centre: float,
    scale: float,
    places: NDArray[np.float64],
    bins: Codes,
    tables: NDArray[np.uint32],
    codes: Codes,
) -> None:
    """Add the values to the bin counts in `tables`.

    Find a block's bins without branching, then count them into two tables, so that ties wait less.

    `centre` is that of bin 0. `bins` views the lowest bits of `places`. `codes` may be empty.
    """
    missing = _ROUNDER + tables.shape[1] - 1
    top, first, second, one = missing - 1, tables[0], tables[1], np.uint32(1)
    ahead = BYTES_AHEAD // values.itemsize
    for start in range(0, values.size, _BLOCK):
        size = _BLOCK if start + _BLOCK < values.size else values.size - start
        for i in range(size):
            place = (values[np.uint64(start + i)] - centre) * scale + _ROUNDER
            place = _ROUNDER if place < _ROUNDER else place
            place = top if place > top else place
            places[i] = place if place < missing else missing
        for i in range(size // 8):
            prefetch(values, start + 8 * i + ahead)
            for j in range(0, 32, 8):
                first[bins[np.uint64(32 * i + j)]] += one
                second[bins[np.uint64(32 * i + j + 4)]] += one
        for i in range(size - size % 8, size):
            first[bins[4 * i]] += one
        for i in range(size if codes.size else 0):
            codes[np.uint64(start + i)] = float_bits(places[i])


@dataclass(frozen=True, slots=True)
class Bins:
    """`size` equal bins upward of `low`, numbered from 1. Bins 0 and `size + 1` take what lies beyond."""

    low: float
    width: float
    size: int

    @classmethod
    def fitted(cls, arrays: Sequence[Values], bins: int) -> Self:
        """Return at least `bins` bins across mean ± SD, as a subsample of the arrays estimates them."""
        total = sum(values.size for values in arrays) or 1
        sample = np.concatenate([[], *(draw(part, ceil(_SUBSAMPLE * part.size / total)) for part in arrays)])
        sample = sample[np.isfinite(sample)]
        mean, deviation = _clipped_moments(sample)
        reach = _REACH * deviation
        # The counts can prove only the SD of values that are piled at the ends, which heavy tails make less.
        with np.errstate(all="ignore"):
            piled = float(sample.clip(mean - reach, mean + reach).std()) if sample.size else deviation
        finer = min(deviation / piled, MOST_BINS / bins) if deviation / 4 < piled < deviation else 1.0
        width = 2 * _NARROWING * deviation / (finer * bins)
        return cls(mean - reach, width, ceil(_REACH * finer * bins / _NARROWING))

    def count(self, values: Values, codes: Codes = NO_CODES) -> Counts:
        """Return the count in each bin, without NaN. Each value's bin is written to `codes`, if given."""

        def count_slice(start: int, stop: int) -> Counts:
            counts, places = np.zeros(self.size + 3, np.int64), np.empty(_BLOCK)
            centre, bins = self.low - self.width / 2, places.view(np.uint16)
            for first in range(start, stop, _LONGEST_RUN):
                run = slice(first, min(first + _LONGEST_RUN, stop))
                tables = np.zeros((2, counts.size), np.uint32)
                _tally(values[run], centre, 1 / self.width, places, bins, tables, codes[run])
                counts += tables[0] + tables[1]
            return counts[:-1]

        counts, *others = split(count_slice, values.size, _LEAST_PER_THREAD)
        return sum(others, counts)

    def estimate(self, counts: Counts, bins: int) -> Median | None:
        """Return the middle of the median's bin, or None unless it is provably within SD / `bins`."""
        totals = np.cumsum(counts)
        first, second = np.searchsorted(totals, middle_ranks(int(totals[-1])), side="right").tolist()
        if first == 0 or second > self.size:
            return None
        value = self.low + (midpoint(first, second) - 0.5) * self.width
        rounding = 8 * ulp(abs(self.low) + self.size * self.width)
        error = self.width / 2 + rounding
        if error > (self._least_deviation(counts) - rounding) / bins:
            return None
        return Median(value, value - error, value + error)

    def _least_deviation(self, counts: Counts) -> float:
        """Return a lower bound on the values' SD, from their counts.

        Piling the tails into end bins only lowers an SD, and binning moves it by at most half a bin.
        """
        shares, places = counts / counts.sum(), np.arange(float(counts.size))
        places -= (shares * places).sum()
        return (sqrt((shares * places * places).sum()) - 0.5) * self.width


def _clipped_moments(sample: NDArray[np.float64]) -> tuple[float, float]:
    """Return the mean and SD with the outer hundredths clipped, since one outlier would inflate the SD."""
    if sample.size:
        ends = [sample.size // 100, -1 - sample.size // 100]
        for values in (sample.clip(*np.partition(sample, ends)[ends]), sample):
            with np.errstate(all="ignore"):
                mean, deviation = float(values.mean()), float(values.std())
            if 0 < deviation < inf:
                return mean, deviation
    return 0.0, 1.0
