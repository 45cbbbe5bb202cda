"""What a median query returns."""

from dataclasses import dataclass
from math import nan


@dataclass(frozen=True, slots=True)
class Median:
    """A median with bounds that contain the exact one: all three equal when exact, NaN with no values."""

    value: float
    low: float
    high: float


NO_MEDIAN = Median(nan, nan, nan)
