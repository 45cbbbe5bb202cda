"""The sums behind a pool's mean, SD and geometric mean, which add across its files."""

from dataclasses import dataclass
from math import nan

import numpy as np

from cytomedian.model.scales import Floats


@dataclass(frozen=True, slots=True)
class PoolSums:
    size: int = 0
    total: float = 0.0
    squares: float = 0.0
    """The sum of the squared distances from the mean."""
    logarithms: float = 0.0
    """The sum of the logarithms. NaN unless every value is positive."""

    @classmethod
    def of(cls, values: Floats) -> "PoolSums":
        """Return the sums of these values, leaving out NaN."""
        values = values[~np.isnan(values)]
        if not values.size:
            return cls()
        with np.errstate(all="ignore"):
            total = float(values.sum())
            squares = float(np.square(values - total / values.size).sum())
            return cls(values.size, total, squares, float(np.log(values).sum()) if values.min() > 0 else nan)

    def __add__(self, other: "PoolSums") -> "PoolSums":
        """Add two sets of sums.

        The squares are joined as by Chan, Golub and LeVeque, to keep their digits.
        """
        if not (self.size and other.size):
            return self if self.size else other
        size, gap = self.size + other.size, other.total / other.size - self.total / self.size
        squares = self.squares + other.squares + gap * gap * self.size * other.size / size
        return PoolSums(size, self.total + other.total, squares, self.logarithms + other.logarithms)
