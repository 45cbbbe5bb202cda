"""The sums behind a mean, an SD and a geometric mean, updated as events enter and leave a population.

Subtracting leaves rounding errors behind, and large ones when a bright event leaves a dim population. The
sums keep a bound on that error, and are recomputed before it can reach a trillionth of the variance.
"""

from math import inf, log, nan

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.threads import split
from cytomedian.live.events.bits import rows_in
from cytomedian.live.events.storage import EventStore, Rows
from cytomedian.live.events.unmixing import Unmixer
from cytomedian.live.gating.populations import Follower, Members
from cytomedian.model.scales import Floats

_FINITE, _PLUS_INFINITY, _MINUS_INFINITY, _POSITIVE, _TOTAL, _SQUARES, _LOGARITHMS = range(TERMS := 7)
RUN = 256
"""Values are added up in runs of this length, since one long sum would gather more rounding error."""

_MOST_TURNOVER = 1e-12 / np.finfo(float).eps
_VALUES_PER_BLOCK = 1 << 16
_EVENTS_FOR_ORIGIN = 255


@inner()
def add_terms(values: Floats, origin: float, logarithms: bool, terms: Floats) -> None:
    """Add about a `RUN` of one channel's values to its terms. NaN is left out, and infinities are counted."""
    finite, positive, total, squares, logs = 0, 0, 0.0, 0.0, 0.0
    for value in values:
        if abs(value) < inf:
            offset = value - origin
            finite, total, squares = finite + 1, total + offset, squares + offset * offset
            if logarithms and value > 0:
                positive, logs = positive + 1, logs + log(value)
        elif value == value:
            terms[_PLUS_INFINITY if value > 0 else _MINUS_INFINITY] += 1
    terms[_FINITE] += finite
    terms[_POSITIVE] += positive
    terms[_TOTAL] += total
    terms[_SQUARES] += squares
    terms[_LOGARITHMS] += logs


class Sums:
    """The sums of some channels. Arrays may have any leading shape, such as channels, or wells x channels."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.origins = np.zeros(shape)
        """Values are summed as distances from a typical one, so that the variance is no small difference."""
        self._terms = np.zeros((*shape, TERMS))
        self._turnover = np.full(shape, inf)
        """All the squares that have gone through an update, to which the rounding error is proportional."""

    def restart(self, terms: Floats, where: NDArray[np.bool_] | slice = slice(None)) -> None:
        """Take terms that were computed from all of a population's events."""
        self._terms[where], self._turnover[where] = terms[where], 0

    def update(self, gained: Floats, lost: Floats) -> NDArray[np.bool_]:
        """Add and subtract terms. Return where rounding error calls for recomputing all the channels."""
        with np.errstate(all="ignore"):
            both = gained + lost
            self._turnover += np.where(both.any(axis=-1), (self._terms + both)[..., _SQUARES], 0)
            self._terms += gained - lost
            accurate = (self._turnover <= _MOST_TURNOVER * self._squares()) & (self._turnover < inf)
        return np.asarray(~accurate.all(axis=-1))

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """Return the means, squares and mean logarithms of `Ingredients`."""
        finite, above, below, positive, total, _, logarithms = np.moveaxis(self._terms, -1, 0)
        with np.errstate(all="ignore"):
            infinite = np.where(above, inf, 0) - np.where(below, inf, 0)
            means = np.where(above + below, infinite, self.origins + total / finite)
            logarithms = np.where(above, inf, logarithms / finite)
            squares = np.where(above + below, nan, np.maximum(self._squares(), 0))
        return means, squares, np.where((positive == finite) & (below == 0), logarithms, nan)

    def _squares(self) -> Floats:
        """Return the sums of the squared distances from the means."""
        finite, total, squares = (self._terms[..., each] for each in (_FINITE, _TOTAL, _SQUARES))
        return np.asarray(squares - total * (total / np.maximum(finite, 1)))


class SampleSums:
    """One population's sums in one sample, for each channel of an unmixer."""

    def __init__(self, store: EventStore, unmixer: Unmixer, logarithms: bool) -> None:
        self._store, self._unmixer, self._logarithms, self._follower = store, unmixer, logarithms, Follower()
        self.sums = Sums((unmixer.size,))

    @property
    def nbytes(self) -> int:
        return self._store.size // 8

    def follow(self, members: Members) -> None:
        # The follower is put back only at the end, so that sums left half updated by Ctrl+C are recomputed.
        follower, self._follower = self._follower, Follower()
        entered, left = follower.catch_up(members)
        if entered.size + left.size >= members.count or not self._apply(entered, left):
            self._recompute(rows_in(members.words, 0, members.size))
        self._follower = follower

    def truncate(self, count: int) -> None:
        follower, self._follower = self._follower, Follower()
        left = follower.truncate(count)
        if self._apply(left[:0], left):
            self._follower = follower

    def _apply(self, entered: Rows, left: Rows) -> bool:
        """Update the sums. Return False if rounding error calls for recomputing them."""
        return not (entered.size + left.size and self.sums.update(self._terms(entered), self._terms(left)))

    def _recompute(self, rows: Rows) -> None:
        some = self._unmixer.take(self._store, rows[:: rows.size // _EVENTS_FOR_ORIGIN + 1])
        for column, values in enumerate(some):
            finite = np.sort(values[np.isfinite(values)])
            self.sums.origins[column] = finite[finite.size // 2] if finite.size else 0.0
        self.sums.restart(self._terms(rows))

    def _terms(self, rows: Rows) -> Floats:
        block = max(_VALUES_PER_BLOCK // self._unmixer.size, RUN)

        def add_up(start: int, stop: int) -> Floats:
            terms = np.zeros((self._unmixer.size, TERMS))
            for first in range(start, stop, block):
                values = self._unmixer.take(self._store, rows[first : min(first + block, stop)])
                _add_block(values, self.sums.origins, self._logarithms, terms)
            return terms

        with np.errstate(all="ignore"):
            return np.asarray(np.sum(split(add_up, rows.size, block), axis=0))


@kernel()
def _add_block(values: Floats, origins: Floats, logarithms: bool, terms: Floats) -> None:
    for channel in range(len(values)):
        for first in range(0, values.shape[1], RUN):
            add_terms(values[channel][first : first + RUN], origins[channel], logarithms, terms[channel])
