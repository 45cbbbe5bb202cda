"""A median that follows values as they are added and removed: the paper's update problem."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from cytomedian.median.counts import Bins, Codes
from cytomedian.median.ranks import middle_ranks, midpoint
from cytomedian.median.refine import BINS
from cytomedian.median.result import NO_MEDIAN, Median
from cytomedian.median.selection import order_statistics
from cytomedian.median.values import Values, as_values
from cytomedian.threads import split

_LEAST_BINS = 100
"""Bins are made anew before the bounds grow wider than SD / this, either side."""
_SMALL = 1 << 14
"""Arrays shorter than this are joined, so that many small additions stay cheap to search."""
_BLOCK = 128
_CODES_PER_THREAD = 1 << 19
_ABSENT = "a value cannot be removed more often than it was added"


@njit(nogil=True, cache=True)
def _find(codes: Codes, first: int, second: int, out: NDArray[np.int64]) -> int:
    """Write the places of two bins' members to `out`. Most blocks have none, and are passed over whole."""
    found, one, other = 0, np.uint16(first), np.uint16(second)
    for start in range(0, codes.size, _BLOCK):
        block, hit = codes[start : start + _BLOCK], False
        for i in range(block.size):
            hit |= (block[i] == one) | (block[i] == other)
        if hit:
            for i in range(block.size):
                if block[i] == one or block[i] == other:
                    out[found] = start + i
                    found += 1
    return found


@dataclass(slots=True, eq=False)
class _Batch:
    values: Values
    codes: Codes | None = None
    """Each value's bin, once an exact median has been asked for."""

    def members(self, bins: Bins, first: int, second: int, most: int) -> list[Values]:
        if self.codes is None:
            self.codes = np.empty(self.values.size, np.uint16)
            bins.count(self.values, self.codes)
        codes = self.codes

        def search(start: int, stop: int) -> Values:
            places = np.empty(stop - start, np.int64)
            return self.values[start:stop][places[: _find(codes[start:stop], first, second, places)]]

        return split(search, codes.size, _CODES_PER_THREAD)


class RunningMedian:
    """The median of a changing collection of values, kept as bin counts so that an update costs its own size.

    Arrays are taken as by `binmedian`. With `copy=False` those given here and to `add` are borrowed, and
    must not change afterwards. Use an instance from one thread at a time.
    """

    def __init__(self, x: ArrayLike = (), copy: bool = True) -> None:
        self._copy = copy
        self._added = [_Batch(as_values(x, copy=copy))]
        self._removed: list[_Batch] = []
        self._rebin()

    def add(self, y: ArrayLike) -> None:
        """Take in more values."""
        values = as_values(y, copy=self._copy)
        self._counts += self._bins.count(values)
        self._fresh = False
        _append(self._added, values)

    def remove(self, y: ArrayLike) -> None:
        """Take out values that were added, in any order and grouping.

        A value that is not there raises ValueError, and nothing is removed. Among very many values only
        the bin counts are checked at once, so the error may come from a later call instead.
        """
        values = as_values(y, copy=True)
        counts = self._counts - self._bins.count(values)
        if counts.min() < 0:
            raise ValueError(_ABSENT)
        if not self._removed and (batch := self._batch_equal_to(values)):
            self._added.remove(batch)
        elif _size(self._added) <= max(2 * (_size(self._removed) + values.size), _SMALL):
            self._settle(values)
        else:
            _append(self._removed, values)
        self._counts, self._fresh = counts, False

    def median(self, exact: bool = False) -> Median:
        """Binmedian if `exact`, else binapprox, whose bounds lie within SD / 100 either side.

        They are within SD / 1000 for the values that the bins were made for.
        """
        if not self._counts.any():
            return NO_MEDIAN
        estimate = self._bins.estimate(self._counts, BINS if self._fresh else _LEAST_BINS)
        if estimate is None and not self._fresh:
            self._rebin()
            estimate = self._bins.estimate(self._counts, BINS)
        if estimate is None or exact:
            value = self._exact()
            return Median(value, value, value)
        return estimate

    def _batch_equal_to(self, values: Values) -> _Batch | None:
        for batch in self._added:
            held = batch.values
            if held.size == values.size and np.array_equal(held[:8], values[:8]) and np.array_equal(held, values):
                return batch
        return None

    def _settle(self, *more: Values) -> None:
        """Strike the removed values out of the added ones."""
        removed = _joined([*(batch.values for batch in self._removed), *more])
        left = _without(_joined(batch.values for batch in self._added), removed)
        self._added, self._removed = [_Batch(left)], []

    def _rebin(self) -> None:
        if self._removed:
            self._settle()
        arrays = [batch.values for batch in self._added]
        self._bins = Bins.fitted(arrays, BINS)
        self._counts = sum(map(self._bins.count, arrays[1:]), self._bins.count(arrays[0]))
        self._added, self._fresh = [_Batch(values) for values in arrays], True

    def _exact(self) -> float:
        """Resume binmedian at its second round, with the members of the median's bin."""
        totals = np.cumsum(self._counts)
        ranks = np.array(middle_ranks(int(totals[-1])))
        first, second = np.searchsorted(totals, ranks, side="right").tolist()
        added, removed = (
            _joined(part for batch in batches for part in batch.members(self._bins, first, second, 0))
            for batches in (self._added, self._removed)
        )
        below = totals[first] - self._counts[first]
        return midpoint(*order_statistics(_without(added, removed), ranks - below))


def _size(batches: list[_Batch]) -> int:
    return sum(batch.values.size for batch in batches)


def _joined(arrays: Iterable[Values]) -> Values:
    return as_values(np.concatenate([np.empty(0, np.float32), *arrays]))


def _append(batches: list[_Batch], values: Values) -> None:
    if batches and batches[-1].values.size + values.size < _SMALL:
        values = _joined([batches.pop().values, values])
    batches.append(_Batch(values))


def _without(values: Values, removed: Values) -> Values:
    """Each removed value cancels one equal value."""
    if not removed.size:
        return values
    values, removed = (np.sort(array[~np.isnan(array)]) for array in (values, removed))
    places = np.searchsorted(values, removed) + np.arange(removed.size) - np.searchsorted(removed, removed)
    if places.size and (places.max() >= values.size or (values[places] != removed).any()):
        raise ValueError(_ABSENT)
    return as_values(np.delete(values, places))
