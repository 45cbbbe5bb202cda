"""A median, or another statistic, with its bounds."""

from dataclasses import dataclass
from math import nan


@dataclass(frozen=True, slots=True)
class Estimate:
    """A value with bounds that contain the exact one: all three equal when exact, NaN when undefined."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Median(Estimate):
    """A median with bounds that contain the exact one: all three equal when exact, NaN with no values."""


NO_MEDIAN = Median(nan, nan, nan)
NO_ESTIMATE = Estimate(nan, nan, nan)
