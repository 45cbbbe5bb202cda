"""Measures how far each slice of a run departs from the steady ones, and which signals drift.

The run is divided into slices of equal count. A slice's *level* in a channel is the share of its events
above the run's median. That says where the slice's own median lies, and takes only one pass to count.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rows = NDArray[np.intp]

LEAST_DEPARTURE = 0.10
"""The least change of level that counts. For a normal distribution it is a quarter of an SD."""
_ALONE, _IN_FIVE, _SHIFT, _TREND = 5.0, 2.9, 4.0, 4.4
"""The standard errors that count for one slice, for the running median of five, a shift and a trend."""
_BEND = 0.2
"""A drift is seldom straight, so a slice may stray from its line by this share of the whole drift."""
RANK_SCALE = 1.4
"""For a normal distribution, a small shift moves a level this many times as far as the mean rank."""
_MOST_MISFIT = 0.05
"""A change is gradual if a smooth curve leaves no more than this share of it, beyond noise."""


def nan_medians(table: NDArray[Any]) -> Floats:
    """Return each column's median, leaving out NaN. It is quicker than numpy's, and never warns."""
    if not table.size:
        return np.full(table.shape[1], np.nan)
    if len(table) > 400 and not np.isnan(table).any():
        ordered = np.partition(table.T.copy(), ((len(table) - 1) // 2, len(table) // 2))
    else:
        ordered = np.sort(table.T)
    counts, each = np.count_nonzero(~np.isnan(ordered), axis=1), np.arange(len(ordered))
    with np.errstate(invalid="ignore"):
        return np.asarray(ordered[each, (counts - 1) // 2] / 2 + ordered[each, counts // 2] / 2, np.float64)


class SliceLevels:
    """The levels of a run, as slices x signals, with the noise that each signal's levels have."""

    def __init__(self, levels: Floats, events_in_slice: float) -> None:
        self.values, self._events_in_slice = levels, events_in_slice
        steps = nan_medians(np.abs(np.diff(levels, axis=0)))
        self._noise = np.maximum(1.4826 / np.sqrt(2) * steps, 0.5 / np.sqrt(events_in_slice))
        smooth = np.sort(sliding_window_view(levels, 5, axis=0))[..., 2]
        # The first and last two slices take the nearest whole window's median.
        self._smooth = smooth[np.arange(-2, len(levels) - 2).clip(0, len(smooth) - 1)]

    def part(self, slices: Rows) -> "SliceLevels":
        return SliceLevels(self.values[slices], self._events_in_slice)

    def with_signals(self, chosen: Flags, levels: Floats) -> "SliceLevels":
        return SliceLevels(np.where(chosen, levels, self.values), self._events_in_slice)

    def gradual(self) -> tuple[Flags, Floats]:
        """Return which signals rise or fall smoothly over the whole run, and what their curves leave.

        The curves are a straight line, and exponentials up to 12 times as steep at one end as at the other.
        """
        count, noise = len(self.values), RANK_SCALE / np.sqrt(12 * self._events_in_slice)
        bends = np.linspace(-2.5, 2.5, 10)[:, None]
        shapes = np.expm1(bends * np.linspace(0, 1, count)) / np.expm1(bends)
        shapes -= shapes.mean(axis=1, keepdims=True)
        centred, sizes = self.values - self.values.mean(axis=0), np.linalg.norm(shapes, axis=1)
        fits = shapes @ centred / sizes[:, None]
        best = np.abs(fits).argmax(axis=0)
        rises = fits[best, np.arange(best.size)] / sizes[best]
        rest = centred - shapes[best].T * rises
        # In tenths of the run, noise averages out and a step does not.
        misfit = np.mean([each.mean(axis=0) ** 2 for each in np.array_split(rest, 10)], axis=0)
        smooth = misfit < 2.5 * noise**2 * 10 / count + (_MOST_MISFIT * rises) ** 2
        real = np.abs(rises) > np.maximum(_TREND * noise / sizes[best], LEAST_DEPARTURE)
        return smooth & real, 0.5 + rest / (1 + np.abs(rises))

    def departures(self, steady: Flags) -> tuple[Floats, Floats]:
        """Return each slice's departure from the steady ones, and each signal's trend over the whole run.

        `steady` is only a first guess. A departure is the worst signal's, as a multiple of what is allowed.
        """
        levels, noise, trends = self.values, self._noise, self._usual_trends()
        place = np.linspace(0, 1, len(levels))[:, None]
        for _ in range(5):
            baseline = nan_medians((levels - trends * place)[steady]) + trends * place
            least = LEAST_DEPARTURE + _BEND * np.minimum(np.abs(trends), 1)
            alone, in_five = np.abs(levels - baseline), np.abs(self._smooth - baseline)
            departures: Floats = np.maximum(
                alone / np.maximum(_ALONE * noise, least),
                np.minimum(in_five, 2 * alone) / np.maximum(_IN_FIVE * noise, least),
            ).max(axis=1)
            guess = steady, trends
            steady = steadiest(departures)
            trends = self._trends(steady)
            if all(map(np.array_equal, guess, (steady, trends))):
                break
        return departures, trends

    def _usual_trends(self) -> Floats:
        """Return the median slope over a quarter of the run, where both halves of the run have it.

        A step or a clog hardly changes it, and a late ramp has none.
        """
        count = len(self.values)
        lag = count // 4
        steps = self.values[lag:] - self.values[:-lag]
        rises, early, late = map(nan_medians, (steps, steps[:lag], steps[-lag:]))
        real = np.abs(rises) > _TREND * 1.25 * self._noise * np.sqrt(2 / count)
        real &= np.minimum(early * rises, late * rises) > 0.4 * rises**2
        return np.where(real, rises * (count - 1) / lag, 0.0)

    def _trends(self, steady: Flags) -> Floats:
        """Return the slopes between the medians of the steady slices' halves. Those within noise are zero."""
        early, late = np.array_split(np.flatnonzero(steady), 2)
        rises = nan_medians(self.values[late]) - nan_medians(self.values[early])
        real = np.abs(rises) > np.maximum(_TREND * 1.25 * self._noise * np.sqrt(2 / late.size), 0.03)
        apart = float(late[late.size // 2] - early[early.size // 2]) / (steady.size - 1)
        return np.where(real, rises / apart, 0.0)

    def differing(self, first: Flags, second: Flags) -> Flags:
        """Return the signals in which two sets of slices differ by more than noise."""
        if not (first.any() and second.any()):
            return np.zeros(self._noise.size, bool)
        gaps = np.abs(self.values[first].mean(axis=0) - self.values[second].mean(axis=0))
        error = np.sqrt(1 / np.count_nonzero(first) + 1 / np.count_nonzero(second))
        differing: Flags = gaps > _SHIFT * error * self._noise
        return differing


def steadiest(departures: Floats) -> Flags:
    """Return which slices are steady, or else the steadiest seventh."""
    steadiest: Flags = departures <= max(1, np.sort(departures)[max(len(departures) // 7, 3)])
    return steadiest
