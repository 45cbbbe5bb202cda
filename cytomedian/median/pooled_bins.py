"""Bins that every machine of a cluster agrees on, to the last bit.

A float's bits, read as an integer, rise like its logarithm. Adding a knee first makes that scale linear near
zero, much as an arcsinh scale is, yet it needs no function whose rounding differs between machines.
"""

from dataclasses import dataclass
from math import nextafter

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import float_bits
from cytomedian.median.refine import BINS

Floats = NDArray[np.float64]
Ties = tuple[float, int]
"""A value, and how many times it occurs."""

_BLOCK = 256


@inner()
def _key(value: float, knee: float) -> int:
    size, sign = float_bits(abs(value) + knee) - float_bits(knee), float_bits(value) >> 63
    return (size ^ sign) - sign


@inner()
def _bin(value: float, low: float, high: float, knee: float) -> np.int64:
    """Return a value's bin.

    It has no branches. What does not depend on the value is hoisted out of the caller's loop.
    """
    first = _key(low, knee)
    span = np.uint64(_key(high, knee) - first)
    halve = span >> np.uint64(63)  # A span may need all 64 bits.
    scale = BINS / (np.int64(span >> halve) + 1.0)
    place = np.int64(np.int64(np.uint64(_key(value, knee) - first) >> halve) * scale) + 1
    place = place if place < BINS else np.int64(BINS)
    return np.int64(place * ((value >= low) & (value <= high)) + (BINS + 1) * (value > high))


@kernel()
def _count(
    values: Floats, low: float, high: float, knee: float, bins: NDArray[np.int64], counts: NDArray[np.int64]
) -> tuple[Ties, Ties]:
    """Add the values to `counts`, and return the least and the greatest with their ties.

    A block's `bins` are found in vectors. Only the few blocks with a new extreme are searched for it.
    """
    least, at_least, greatest, at_greatest = np.inf, 0, -np.inf, 0
    for start in range(0, values.size, bins.size):
        block, extreme = values[start : start + bins.size], False
        for i in range(block.size):
            value = block[i]
            bins[i] = _bin(value, low, high, knee) if value == value else np.int64(BINS + 2)
            extreme |= (value < least) | (value > greatest)
        for i in range(block.size):
            counts[np.uint64(bins[i])] += 1
        for i in range(block.size if extreme else 0):
            if block[i] < least:
                least, at_least = block[i], 0
            if block[i] > greatest:
                greatest, at_greatest = block[i], 0
        for i in range(block.size):
            at_least += block[i] == least
            at_greatest += block[i] == greatest
    return (least, at_least), (greatest, at_greatest)


@kernel()
def _floors(first: int, low: float, high: float, knee: float, out: Floats) -> None:
    """Fill `out` with the least float in or beyond each bin from `first` on, by bisection."""
    for i in range(out.size):
        before, reached = _key(-np.inf, 0.0) - 1, _key(np.inf, 0.0)
        out[i] = np.inf
        while before + 1 < reached:
            key = (before >> 1) + (reached >> 1) + (before & reached & 1)
            value = float(np.int64(abs(key)).view(np.float64)) * (-1 if key < 0 else 1)
            if _bin(value, low, high, knee) >= first + i:
                reached, out[i] = key, value
            else:
                before = key


@dataclass(frozen=True, slots=True)
class Grid:
    """The paper's 1000 bins from `low` to `high` inclusive, numbered from 1, and one more at each end."""

    low: float
    high: float
    knee: float
    """Bins are about equal within this distance of zero, and grow in proportion beyond it."""

    def count(self, values: Floats) -> tuple[NDArray[np.int64], Ties, Ties]:
        """Return the count in each bin, the least value and the greatest. NaN is left out."""
        counts = np.zeros(BINS + 3, np.int64)
        extremes = _count(values, self.low, self.high, self.knee, np.empty(_BLOCK, np.int64), counts)
        return counts[:-1], *extremes

    def floors(self, first: int, stop: int) -> Floats:
        """Return the value at which each of these bins begins."""
        out = np.empty(stop - first)
        _floors(first, self.low, self.high, self.knee, out)
        return out

    def ends(self, number: int) -> tuple[float, float]:
        """Return the least and the greatest float that a bin takes."""
        floor, following = self.floors(number, number + 2).tolist()
        last = number > BINS or (number == BINS and self.high == np.inf)
        return floor, np.inf if last else nextafter(following, -np.inf)
