"""Find the singlets in a run of calibration beads, and sort them into their levels of brightness."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

_CELL = 0.05
"""The width of a cell, in natural logarithms of scatter, in which the densest spot is sought."""
_SINGLET_RADIUS = 3.0
"""The radius of the singlets' cloud, in robust standard deviations."""


def find_singlets(scatter: Floats) -> NDArray[np.bool_]:
    """Return which events lie in the densest cloud of `scatter`, which is events x channels.

    Values that are NaN or not positive are off scale. A channel with most events off scale is ignored.
    """
    on_scale = np.isfinite(scatter) & (scatter > 0)
    usable = on_scale.sum(axis=0) > len(scatter) / 2
    inside: NDArray[np.bool_] = on_scale[:, usable].all(axis=1)
    if not (usable.any() and inside.any()):
        return inside
    logs = np.log(scatter[inside][:, usable])
    cells, counts = np.unique(np.round(logs / _CELL), axis=0, return_counts=True)
    centre, spread = cells[counts.argmax()] * _CELL, np.full(logs.shape[1], _CELL)
    for _ in range(8):
        near = (((logs - centre) / spread) ** 2).sum(axis=1) <= _SINGLET_RADIUS**2
        centre = np.median(logs[near], axis=0)
        spread = np.maximum(1.4826 * np.median(np.abs(logs[near] - centre), axis=0), _CELL / 2)
    inside[inside] = near
    return inside


def find_levels(signals: Floats, expected: int) -> list[Rows]:
    """Return the rows of each group of beads, given events x detectors with no NaN.

    The beads are divided again and again at the deepest valley that any detector shows, so two levels that
    merge in one detector are told apart by another. `expected` only sets how small a group can be.
    """
    reach = max(len(signals) // (12 * expected), 10)
    # Counting noise alone makes valleys of a few times 1 / sqrt(reach).
    least_depth = np.exp(max(0.4, 5 / np.sqrt(reach)))

    def divided(rows: Rows) -> Iterator[Rows]:
        valleys = [_deepest_valley(np.sort(values), reach) for values in signals[rows].T]
        detector = max(range(len(valleys)), key=lambda j: valleys[j][0])
        depth, place = valleys[detector]
        if depth < least_depth:
            yield rows
        else:
            above = signals[rows, detector] > place
            yield from divided(rows[~above])
            yield from divided(rows[above])

    return list(divided(np.arange(len(signals))))


def _deepest_valley(ordered: Floats, reach: int) -> tuple[float, float]:
    """Return how many times denser the values are on both sides of their emptiest place, and that place.

    Density is told from the distance between values `reach` ranks either side, so it needs no bins or scale.
    """
    distinct = np.unique(ordered)
    if ordered.size <= 4 * reach or distinct.size < 2:
        return 0.0, 0.0
    lows, highs = ordered[: -2 * reach], ordered[2 * reach :]
    # Whole numbers are tied, which must not count as a dense peak: each stands for the step to the next.
    steps = np.diff(distinct)
    steps = np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])
    widths = highs - lows + steps[np.searchsorted(distinct, ordered[reach:-reach])]
    peaks = np.maximum(np.minimum.accumulate(widths), np.minimum.accumulate(widths[::-1])[::-1])
    at = int(np.argmax((highs - lows) / peaks))
    window = ordered[at : at + 2 * reach + 1]
    span = reach // 4
    gap = int(np.argmax(window[span:] - window[:-span]))
    return float((highs[at] - lows[at]) / peaks[at]), float(window[gap] + window[gap + span]) / 2
