"""What the engine answers with."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cytomedian.median.result import Median
from cytomedian.model.shapes import Interval


@dataclass(frozen=True, slots=True)
class Summary:
    """One population. Each tuple has an entry per channel, in the sample's order and in compensated units."""

    events: int
    medians: tuple[Median, ...]
    exact: bool
    intervals: tuple[Interval | None, ...]
    """The 95% interval of each median; None below six values, or where it was not asked for."""
    missing: tuple[int, ...]
    """How many NaN values each median leaves out."""
    at_limit: tuple[bool, ...]
    """Half of the events or more are at the detector's limit, and so the median is too."""


@dataclass(frozen=True, slots=True, eq=False)
class Bins:
    """One channel's bins, with a population's counts. Events beyond the edges are counted in the end bins."""

    edges: NDArray[np.float64]
    """Positions on the display scale, one more than `counts`. A much repeated value has a bin of no width."""
    counts: NDArray[np.int64]
    band: Interval
    """The positions of mean ± SD of the events that the bins were made for."""
    median_bins: tuple[int, int]
    """Where in `counts` the two middle values lie; (0, 0) when there are none."""
