"""A median that follows values as they are added and removed: the paper's update problem."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import BLOCK, equal_to_either, lowest
from cytomedian.kernels.threads import split
from cytomedian.median.counts import NO_CODES, Bins, Codes, Counts
from cytomedian.median.ranks import middle_ranks, midpoint
from cytomedian.median.refine import BINS
from cytomedian.median.result import NO_MEDIAN, Median
from cytomedian.median.selection import order_statistics
from cytomedian.median.values import Values, as_values

_LEAST_BINS = 100
"""The coarsest resolution. The values are binned again before a bound is further off than SD / this."""
_SMALL = 1 << 14
"""Arrays shorter than this are joined, so that many small additions stay cheap to search."""
_CODES_PER_THREAD = 1 << 19
_ABSENT = "a value cannot be removed more often than it was added"


@kernel()
def _gather(values: Values, codes: Codes, first: int, second: int, out: NDArray[np.float64]) -> int:
    """Copy two bins' members to `out`, and count them."""
    found, whole = 0, codes.size - codes.size % BLOCK
    for start in range(0, whole, BLOCK):
        bits = equal_to_either(codes, start, first, second)
        while bits and found < out.size:
            out[found] = values[start + lowest(bits)]
            found += 1
            bits &= bits - 1
    for i in range(whole, codes.size):
        if (codes[i] == first or codes[i] == second) and found < out.size:
            out[found] = values[i]
            found += 1
    return found


@dataclass(frozen=True, slots=True, eq=False)
class _Batch:
    values: Values
    codes: Codes
    """Each value's bin. Empty until an exact median has been asked for."""


class RunningMedian:
    """The median of a changing collection of values, kept as bin counts so that an update costs its own size.

    Arrays are taken as by `binmedian`. With `copy=False` those given here and to `add` are borrowed, and
    must not change afterwards. Use an instance from one thread at a time.
    """

    _counts: Counts

    def __init__(self, x: ArrayLike = (), copy: bool = True) -> None:
        self._copy, self._coded = copy, False
        self._added = [_Batch(as_values(x, copy=copy), NO_CODES)]
        self._removed: list[_Batch] = []
        self._rebin()

    def add(self, y: ArrayLike) -> None:
        """Add values."""
        batch, counts = self._counted(as_values(y, copy=self._copy))
        self._counts += counts
        self._fresh = False
        _append(self._added, batch)

    def remove(self, y: ArrayLike) -> None:
        """Remove values that were added, in any order and grouping.

        A value that is not there raises ValueError, and nothing is removed. Among very many values only
        the bin counts are checked at once, so the error may come from a later call instead.
        """
        leaving, counts = self._counted(as_values(y, copy=True))
        counts = self._counts - counts
        if counts.min() < 0:
            raise ValueError(_ABSENT)
        if not self._removed and (batch := self._batch_equal_to(leaving.values)):
            self._added.remove(batch)
        elif _size(self._added) <= max(2 * _size([*self._removed, leaving]), _SMALL):
            self._settle([*self._removed, leaving])
        else:
            _append(self._removed, leaving)
        self._counts, self._fresh = counts, False

    def median(self, exact: bool = False) -> Median:
        """Return the median: by binmedian if `exact`, else by binapprox, with bounds within SD / 100.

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
        alike = (batch for batch in self._added if _same(batch.values[:8], values[:8]))
        return next((batch for batch in alike if _same(batch.values, values)), None)

    def _counted(self, values: Values) -> tuple[_Batch, Counts]:
        codes = np.empty(values.size, np.uint16) if self._coded else NO_CODES
        return _Batch(values, codes), self._bins.count(values, codes)

    def _settle(self, removed: list[_Batch]) -> None:
        """Delete the removed values from the stored ones."""
        left = _without(*(_joined(batch.values for batch in batches) for batches in (self._added, removed)))
        self._added, self._removed = [self._counted(left)[0]], []

    def _rebin(self) -> None:
        if self._removed:
            self._settle(self._removed)
        self._bins = Bins.fitted([batch.values for batch in self._added], BINS)
        self._counts = np.zeros(self._bins.size + 2, np.int64)
        for place, batch in enumerate(self._added):
            self._added[place], counts = self._counted(batch.values)
            self._counts += counts
        self._fresh = True

    def _exact(self) -> float:
        """Resume binmedian at its second round, with the members of the median's bin."""
        if not self._coded:
            self._coded = True
            for batches in (self._added, self._removed):
                batches[:] = [self._counted(batch.values)[0] for batch in batches]
        totals = np.cumsum(self._counts)
        ranks = np.array(middle_ranks(int(totals[-1])))
        first, second = np.searchsorted(totals, ranks, side="right").tolist()
        below = int(totals[first] - self._counts[first])
        removed = _members(self._removed, first, second, _size(self._removed))
        added = _members(self._added, first, second, int(totals[second]) - below + removed.size)
        return midpoint(*order_statistics(_without(added, removed), ranks - below))


def _same(one: Values, other: Values) -> bool:
    return np.array_equal(one, other, equal_nan=True)


def _size(batches: list[_Batch]) -> int:
    return sum(batch.values.size for batch in batches)


def _joined(arrays: Iterable[Values]) -> Values:
    return as_values(np.concatenate([np.empty(0, np.float32), *arrays]))


def _append(batches: list[_Batch], batch: _Batch) -> None:
    if batches and _size([batches[-1], batch]) < _SMALL:
        last = batches.pop()
        batch = _Batch(_joined([last.values, batch.values]), np.concatenate([last.codes, batch.codes]))
    batches.append(batch)


def _members(batches: list[_Batch], first: int, second: int, most: int) -> Values:
    """Return the values in two bins, of which there are no more than `most`."""

    def search(start: int, stop: int) -> Values:
        out, found = np.empty(min(most, stop - start)), 0
        for batch in batches:
            part = slice(max(start, 0), max(stop, 0))
            found += _gather(batch.values[part], batch.codes[part], first, second, out[found:])
            start, stop = start - batch.values.size, stop - batch.values.size
        return out[:found]

    return _joined(split(search, _size(batches), _CODES_PER_THREAD))


def _without(values: Values, removed: Values) -> Values:
    """Return the values less one equal value for each removed one. Raise ValueError if one is absent."""
    if not removed.size:
        return values
    values, removed = (np.sort(array[~np.isnan(array)]) for array in (values, removed))
    places = np.searchsorted(values, removed) + np.arange(removed.size) - np.searchsorted(removed, removed)
    if places.size and (places.max() >= values.size or (values[places] != removed).any()):
        raise ValueError(_ABSENT)
    return as_values(np.delete(values, places))
