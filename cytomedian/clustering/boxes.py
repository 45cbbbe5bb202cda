"""Finds limits on a few channels that hold a cluster's events and few others, after Hypergate."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from cytomedian.clustering.positions import Points
from cytomedian.progress import Progress, silent

MOST_CHANNELS = 6
_BINS = 128
_LEAST_GAIN = 0.01
"""The least relative gain in F1 for which another channel is gated."""
_LIMIT_COST = 0.002
"""The gain that a limit must bring. Without it, that side stays open."""

_Bins = tuple[int, int]


def best_box(
    events: Points, wanted: NDArray[np.bool_], weights: NDArray[np.float64], progress: Progress = silent
) -> dict[int, tuple[float, float]]:
    """Return the limits that give the wanted events the best F1, by channel with the most useful first.

    Each event stands for `weights` others. The search is greedy: it adds the best channel, and then adjusts
    the limits that it has. There are none if no gate is better than taking every event.
    """
    # The range must hold a rare cluster too.
    ends = np.vstack([np.quantile(some, [0.001, 0.999], axis=0) for some in (events, events[wanted])])
    edges = np.linspace(ends.min(axis=0), ends.max(axis=0), _BINS + 1).T
    bins = np.array(
        [own[1:-1].searchsorted(column, "right") for own, column in zip(edges, events.T, strict=True)]
    )
    box: dict[int, _Bins] = {}
    total = weights[wanted].sum()

    def inside(but: int = -1) -> NDArray[np.intp]:
        kept = np.ones(len(events), np.bool_)
        for channel in box.keys() - {but}:
            kept &= (box[channel][0] <= bins[channel]) & (bins[channel] < box[channel][1])
        return np.flatnonzero(kept)

    def best(channel: int, rows: NDArray[np.intp]) -> tuple[float, _Bins]:
        return _best_interval(bins[channel, rows], wanted[rows], weights[rows], total)

    while len(box) < min(MOST_CHANNELS, len(bins)):
        progress(len(box), MOST_CHANNELS)
        rows = inside()
        so_far = 2 * weights[rows][wanted[rows]].sum() / (weights[rows].sum() + total)
        offers = {channel: best(channel, rows) for channel in range(len(bins)) if channel not in box}
        added = max(offers, key=offers.__getitem__)
        # For a rare cluster the first steps gain little, though they multiply its purity.
        if offers[added][0] - so_far <= _LEAST_GAIN * so_far:
            break
        box[added] = offers[added][1]
        for channel in [*box] * 2:
            box[channel] = best(channel, inside(but=channel))[1]
    edges[:, 0], edges[:, -1] = -inf, inf
    return {
        channel: (float(edges[channel, low]), float(edges[channel, high]))
        for channel, (low, high) in box.items()
        if (low, high) != (0, _BINS)
    }


def _best_interval(
    bins: NDArray[np.intp], wanted: NDArray[np.bool_], weights: NDArray[np.float64], total: float
) -> tuple[float, _Bins]:
    """Return the best F1 of any run of bins, with its first bin and the one after its last."""
    hits, taken = (np.cumsum(np.bincount(bins + 1, each, _BINS + 1)) for each in (weights * wanted, weights))
    scores = 2 * (hits - hits[:, None]) / (np.abs(taken - taken[:, None]) + total)
    preferred = scores.copy()
    preferred[1:] *= 1 - _LIMIT_COST
    preferred[:, :-1] *= 1 - _LIMIT_COST
    # Where a limit could lie anywhere in a gap, it goes in the middle.
    lows, highs = np.nonzero(preferred == preferred.max())
    low, high = (int(np.sort(each)[len(each) // 2]) for each in (lows, highs))
    return float(scores[low, high]), (low, high)
