"""The kernels that count rank sums. They are apart from `ranks` so that numba loads only when needed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.model.scales import Floats


@kernel()
def exact_p(order: Any, rising: Any, chosen: Any, sums: Any, ways: Floats, found: Floats) -> None:
    """Fill `found` with each row's two-sided p and its least p. `ways` is room to count in.

    A row of `rising` begins with zeros for the values that it lacks. A row like the last in `order` is free.
    """
    last, top, total, least = -1, 0, 1.0, 1.0
    for row in order:
        size, ranks = chosen[row], rising[row]
        alike, zeros = last >= 0 and chosen[last] == size, 0
        for at in range(ranks.size):
            alike = alike and ranks[at] == rising[last, at]
            zeros += ranks[at] == 0
        counts = ways[size]
        if not alike:
            top = 0
            for at in range(ranks.size - size if size else 0, ranks.size):
                top += ranks[at]
            for k in range(size + 1):
                for place in range(top + 1):
                    ways[k, place] = 0
            if size:
                _count_rank_sums(ranks[zeros:], ways[: size + 1])
            else:
                _count_subset_sums(ranks[zeros:], counts)
            total, lowest = 0.0, 0.0
            for place in range(top + 1):
                total += counts[place]
                lowest = lowest or counts[place]
            least = min(lowest, counts[top])
        below = above = 0.0
        for place in range(sums[row] + 1):
            below += counts[place]
        for place in range(sums[row], top + 1):
            above += counts[place]
        found[0, row], found[1, row] = min(2 * min(below, above) / total, 1), min(2 * least / total, 1)
        last = row


@inner()
def _count_subset_sums(ranks: NDArray[np.int64], ways: Floats) -> None:
    """Fill `ways`, so that [s] counts the subsets of the ranks, of any size, that sum to s."""
    ways[0], reach = 1, 0
    for rank in ranks:
        for total in range(reach, -1, -1):
            ways[total + rank] += ways[total]
        reach += rank


@inner()
def _count_rank_sums(ranks: NDArray[np.int64], ways: Floats) -> None:
    """Fill the last row of `ways`, so that [k, s] counts the choices of k rising ranks that sum to s."""
    most = ways.shape[0] - 1
    ways[0, 0] = 1
    for at in range(ranks.size):
        # The k - 1 ranks before this one sum to at least `low`, and at most `high`.
        first, last = max(most - (ranks.size - 1 - at), 1), min(at + 1, most)
        low = high = 0
        for each in range(last - 1):
            low += ranks[each]
            high += ranks[at - 1 - each]
        for k in range(last, first - 1, -1):
            source, target = ways[k - 1, low : high + 1], ways[k, low + ranks[at] :]
            for place in range(source.size):
                target[place] += source[place]
            if k > 1:
                low -= ranks[k - 2]
                high -= ranks[at - k + 1]
