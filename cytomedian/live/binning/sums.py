"""The sums behind a mean, an SD and a geometric mean, kept up as events enter and leave a population.

Subtracting leaves rounding errors behind, and large ones when a bright event leaves a dim population. The
sums keep an account of that wear, and are made afresh before it can reach a trillionth of the variance.
"""

from math import inf, nan

import numpy as np

from cytomedian.kernels.threads import split
from cytomedian.live.events.bits import rows_in
from cytomedian.live.events.storage import EventStore, Rows
from cytomedian.live.events.unmixing import Unmixer
from cytomedian.live.gating.populations import Follower, Members
from cytomedian.model.scales import Floats

_FINITE, _PLUS_INFINITY, _MINUS_INFINITY, _POSITIVE, _TOTAL, _SQUARES, _LOGARITHMS = _TERMS = range(7)
_MOST_WEAR = 1e-12 / np.finfo(float).eps
_VALUES_PER_BLOCK = 1 << 16
_EVENTS_FOR_ORIGIN = 255


class Sums:
    """One population's sums in each channel of an unmixer. NaN is left out, and infinities are counted."""

    def __init__(self, store: EventStore, unmixer: Unmixer, logarithms: bool) -> None:
        self._store, self._unmixer, self._logarithms, self._follower = store, unmixer, logarithms, Follower()
        self._terms = np.zeros((len(_TERMS), unmixer.size))
        self._origins = np.zeros(unmixer.size)
        """Values are summed as distances from a typical one, so that the variance is no small difference."""
        self._wear = np.full(unmixer.size, inf)
        """All the squares that have gone through an addition since the sums were made."""

    @property
    def nbytes(self) -> int:
        return self._store.size // 8

    def follow(self, members: Members) -> None:
        # The follower is put back only at the end, so that sums left half updated by Ctrl+C are made afresh.
        follower, self._follower = self._follower, Follower()
        entered, left = follower.catch_up(members)
        if entered.size + left.size >= members.count or not self._apply(entered, left):
            self._start_afresh(rows_in(members.words, 0, members.size))
        self._follower = follower

    def truncate(self, count: int) -> None:
        follower, self._follower = self._follower, Follower()
        left = follower.truncate(count)
        if self._apply(left[:0], left):
            self._follower = follower

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """Return the means, squares and mean logarithms of `Ingredients`."""
        finite, above, below, positive, total, _, logarithms = self._terms
        with np.errstate(all="ignore"):
            infinite = np.where(above, inf, 0) - np.where(below, inf, 0)
            means = np.where(above + below, infinite, self._origins + total / finite)
            logarithms = np.where(above, inf, logarithms / finite)
        squares = np.where(above + below, nan, np.maximum(self._spread(), 0))
        return means, squares, np.where((positive == finite) & (below == 0), logarithms, nan)

    def _spread(self) -> Floats:
        with np.errstate(all="ignore"):
            total = self._terms[_TOTAL]
            return np.asarray(self._terms[_SQUARES] - total * (total / np.maximum(self._terms[_FINITE], 1)))

    def _apply(self, entered: Rows, left: Rows) -> bool:
        """Update the sums. Return False if rounding error calls for recomputing them."""
        if not entered.size + left.size:
            return True
        gained, lost = self._terms_of(entered), self._terms_of(left)
        with np.errstate(all="ignore"):
            self._wear += self._terms[_SQUARES] + gained[_SQUARES] + lost[_SQUARES]
            self._terms += gained - lost
            return bool((self._wear <= _MOST_WEAR * self._spread()).all() and self._wear.max() < inf)

    def _start_afresh(self, rows: Rows) -> None:
        some = self._unmixer.take(self._store, rows[:: rows.size // _EVENTS_FOR_ORIGIN + 1])
        for column, values in enumerate(some):
            finite = np.sort(values[np.isfinite(values)])
            self._origins[column] = finite[finite.size // 2] if finite.size else 0.0
        self._terms = self._terms_of(rows)
        self._wear[:] = 0

    def _terms_of(self, rows: Rows) -> Floats:
        block, nothing = max(_VALUES_PER_BLOCK // self._unmixer.size, 256), np.zeros_like(self._terms)

        def add_up(start: int, stop: int) -> Floats:
            blocks = (rows[first : min(first + block, stop)] for first in range(start, stop, block))
            with np.errstate(all="ignore"):
                return sum(
                    (self._block_terms(self._unmixer.take(self._store, each)) for each in blocks), nothing
                )

        with np.errstate(all="ignore"):
            return sum(split(add_up, rows.size, block), nothing)

    def _block_terms(self, values: Floats) -> Floats:
        terms, offsets = np.zeros_like(self._terms), values - self._origins[:, None]
        terms[_FINITE], terms[_TOTAL] = values.shape[1], offsets.sum(axis=1)
        for column in np.flatnonzero(~np.isfinite(terms[_TOTAL])):
            own, odd = values[column], ~np.isfinite(values[column])
            terms[:_POSITIVE, column] = own.size - odd.sum(), (own == inf).sum(), (own == -inf).sum()
            own[odd] = offsets[column, odd] = 0
            terms[_TOTAL, column] = offsets[column].sum()
        terms[_SQUARES] = np.square(offsets, offsets).sum(axis=1)
        if self._logarithms:
            positive = values > 0
            terms[_POSITIVE] = np.count_nonzero(positive, axis=1)
            terms[_LOGARITHMS] = np.log(np.where(positive, values, 1.0)).sum(axis=1)
        return terms
