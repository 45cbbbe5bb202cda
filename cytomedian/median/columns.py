"""Exact medians and percentiles down each column of a small table with only finite values."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.threads import split
from cytomedian.median.refine import rows_by_binning
from cytomedian.median.values import Values

_LEAST_VALUES_FOR_A_THREAD = 100_000


def column_percentiles(table: Values, percents: Sequence[float]) -> NDArray[np.float64]:
    """Return percentiles as percents x columns, as `numpy.percentile` defines them. NaN with no rows."""
    count, width = table.shape
    if not count:
        return np.full((len(percents), width), np.nan)
    places = np.array(percents) / 100 * (count - 1)
    ranks = np.concatenate([np.floor(places), np.ceil(places)]).astype(np.int64)

    def select(start: int, stop: int) -> NDArray[np.float64]:
        return rows_by_binning(np.array(table[:, start:stop].T, np.float64, order="C"), ranks)

    found = np.vstack(split(select, width, _LEAST_VALUES_FOR_A_THREAD // count)).T
    share = (places % 1)[:, None]
    return np.asarray((1 - share) * found[: len(places)] + share * found[len(places) :])


def column_medians(table: Values) -> NDArray[np.float64]:
    """Return the exact median of each column."""
    return np.asarray(column_percentiles(table, [50])[0])
