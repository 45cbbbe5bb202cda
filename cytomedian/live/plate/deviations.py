"""The median absolute deviation, from nothing but the values at chosen ranks."""

from collections.abc import Callable

import numpy as np

from cytomedian.live.events.unmixing import Integers
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import NO_RANK


def median_deviations(at_ranks: Callable[[Integers], Floats], sizes: Integers, medians: Floats) -> Floats:
    """Return the MADs, or NaN where the median is not finite. `at_ranks` adds an axis to the arrays' shape.

    The values nearest the median have consecutive ranks. A binary search finds where the nearer half begins.
    """
    known, span = np.isfinite(medians), (sizes - 1) // 2

    def distances(*ranks: Integers) -> list[Floats]:
        """Return signed distances from the median, which are infinite for ranks that do not exist."""
        wanted = np.stack(ranks, axis=-1)
        present = known[..., None] & (wanted >= 0) & (wanted < sizes[..., None])
        found = at_ranks(np.where(present, wanted, NO_RANK)) - medians[..., None]
        return list(np.moveaxis(np.where(present, found, np.where(wanted < 0, -np.inf, np.inf)), -1, 0))

    low, high = np.zeros_like(sizes), np.where(known, sizes - span - 1, 0)
    with np.errstate(all="ignore"):
        while (searching := low < high).any():
            middle = (low + high) // 2
            first, following = distances(
                *(np.where(searching, each, NO_RANK) for each in (middle, middle + span + 1))
            )
            onward = -first > following
            low, high = (
                np.where(searching & onward, middle + 1, low),
                np.where(searching & ~onward, middle, high),
            )
        before, first, last, following = distances(low - 1, low, low + span, low + span + 1)
        nearer = np.maximum(np.abs(first), np.abs(last))
        further = np.where(sizes % 2, nearer, np.minimum(np.abs(before), np.abs(following)))
        middle = np.where(np.isinf(nearer + further), nearer / 2 + further / 2, (nearer + further) / 2)
    return np.where(known, middle, np.nan)
