"""A population's events counted on a plot's grid, and the smoothing and contours made from those counts.

All of this is for display. No median or count comes from it.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.model.scales import Floats

CONTOUR_SHARES = (0.95, 0.85, 0.7, 0.55, 0.4, 0.25, 0.1)
"""The share of the events that each contour encloses. Those outside the first are the outliers."""

_STEPS = 100
_WIDEST_SPREAD = 0.06
"""The largest spread, as a share of the axis, that sets the bandwidth. More would blur each peak."""


@dataclass(frozen=True, eq=False)
class EventDensity:
    """Counts over positions 0 to 1, as [x] or [y, x], such as `Engine.density` gives."""

    counts: NDArray[np.int32]

    @staticmethod
    def of(counts: NDArray[np.int32]) -> "EventDensity":
        """Return the density of these counts.

        One array gives one object, so its cached results are shared.
        """
        return _IN_USE.get(id(counts)) or _IN_USE.setdefault(id(counts), EventDensity(counts))

    @cached_property
    def events(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def smoothed(self) -> Floats:
        if self.counts.ndim == 1:
            return smoothed_histogram(self.counts)
        from scipy.ndimage import gaussian_filter

        widths = [_bandwidth(self.counts.sum(axis=1 - axis), 2) for axis in (0, 1)]
        return np.asarray(gaussian_filter(self.counts, widths, output=np.float64, truncate=3.0))

    @cached_property
    def levels(self) -> Floats:
        """The smoothed density at each of `CONTOUR_SHARES`, rising."""
        occupied = self.counts > 0
        if not occupied.any():
            return np.zeros(0)
        # Logarithms in small steps stand in for a sort, which would take most of the time.
        steps = np.ceil(_STEPS * np.log(self.smoothed[occupied])).astype(np.intp)
        below = np.bincount(steps - steps.min(), self.counts[occupied]).cumsum() / self.events
        found = np.unique(np.searchsorted(below, 1 - np.array(CONTOUR_SHARES)))
        return np.asarray(np.exp((steps.min() + found - 0.5) / _STEPS))

    @cached_property
    def contours(self) -> list[Floats]:
        """The contour lines, each as points x 2 in positions. Every other cell is enough to trace them."""
        from contourpy import contour_generator

        x, y = (np.r_[0, (np.arange(0, size, 2) + 0.5) / size, 1] for size in self.counts.shape[::-1])
        generator = contour_generator(x, y, np.pad(self.smoothed[::2, ::2], 1), line_type="Separate")
        return [np.asarray(line) for level in self.levels for line in generator.lines(level)]

    @cached_property
    def outliers(self) -> NDArray[np.bool_]:
        """The cells that hold events outside the outermost contour."""
        return np.asarray((self.counts > 0) & (self.smoothed < self.levels.min(initial=np.inf)))

    @cached_property
    def _ink(self) -> Floats:
        return _summed(np.minimum(self.counts, 2) / 2)

    @cached_property
    def _contoured_ink(self) -> Floats:
        return _summed((self.counts > 0) | (self.smoothed >= self.levels.min(initial=np.inf)))

    def cover(self, boxes: Floats, contoured: bool = False) -> Floats:
        """Return the share of each box, given as left, bottom, right and top, over events or contours."""
        ink, cells = self._contoured_ink if contoured else self._ink, len(self.counts)
        left, bottom, right, top = np.clip(np.rint(boxes * cells), 0, cells).astype(np.intp).T
        under = ink[top, right] - ink[top, left] - ink[bottom, right] + ink[bottom, left]
        return np.asarray(under / np.maximum((right - left) * (top - bottom), 1))


_IN_USE: WeakValueDictionary[int, EventDensity] = WeakValueDictionary()


def _summed(ink: Floats | NDArray[np.bool_]) -> Floats:
    """Return a summed-area table, by which a label finds an empty place."""
    return np.pad(ink.cumsum(axis=0, dtype=np.float64).cumsum(axis=1), ((1, 0), (1, 0)))


def smoothed_histogram(histogram: ArrayLike) -> Floats:
    """Smooth a histogram, less the more events it has. Those piled on the edges stay there."""
    counts = np.array(histogram, dtype=np.float64)
    inner = counts[1:-1]
    if inner.any():
        kernel = _gaussian(round(_bandwidth(inner, 1), 1))
        reach = min(kernel.size // 2, inner.size)
        mirrored = np.concatenate((inner[:reach][::-1], inner, inner[::-1][:reach]))
        inner[:] = np.convolve(mirrored, kernel)[reach + kernel.size // 2 :][: inner.size]
    return counts


@cache
def _gaussian(width: float) -> Floats:
    reach = int(3 * width) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return np.asarray(kernel / kernel.sum())


def _bandwidth(histogram: NDArray[np.int64] | Floats, dimensions: int) -> float:
    """Return the smoothing bandwidth by Scott's rule, in cells."""
    events = float(histogram.sum())
    if not events:
        return 1.0
    cells = np.arange(float(histogram.size))
    mean = float(cells @ histogram) / events
    spread = min((float((cells - mean) ** 2 @ histogram) / events) ** 0.5, _WIDEST_SPREAD * histogram.size)
    return max(float(spread * events ** (-1 / (dimensions + 4))), 0.5 * dimensions)
