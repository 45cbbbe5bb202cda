"""The kernels that count rank sums. They are apart from `ranks` so that numba loads only when needed."""

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.model.scales import Floats


@kernel()
def count_subset_sums(ranks: NDArray[np.int64], ways: Floats) -> None:
    """Fill `ways`, so that [s] counts the subsets of the ranks, of any size, that sum to s."""
    ways[0], reach = 1, 0
    for rank in ranks:
        for total in range(reach, -1, -1):
            ways[total + rank] += ways[total]
        reach += rank


@kernel()
def count_rank_sums(ranks: NDArray[np.int64], ways: Floats) -> None:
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
