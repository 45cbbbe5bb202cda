"""Where one channel's bins lie.

Edges are laid out on the display scale and then kept in data units. A value's bin is the number of edges
that it has reached, so a bin's edges are true bounds however the scale rounds.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

from cytomedian.live.binning.encoding import CODES, MOST_EDGES, Encoder, encoder_for
from cytomedian.live.events.levels import Levels
from cytomedian.live.gating.axes import rough_forward
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.shapes import Interval

BAND_BINS = 1024
"""The bins across mean ± SD: a few more than the paper's thousand, because the SD is a subsample's."""
LOOSEST_SHARE, LOOSEST_UNITS = 0.01, 1.0
"""Half the width of live bounds, in data units, is at most this share of the value plus so many units."""
_AXIS_BINS = 1024
_FAR_BINS = 64
_MOST_SPLITS = 512
"""The limit on splits of crowded bins. Each adds two edges, and all must fit in `MOST_EDGES`."""

_AXIS = (np.arange(_AXIS_BINS + 2) - 0.618034) / _AXIS_BINS
"""Even edges along the axis, offset so that no level of an integer channel lies on one."""
_FAR = np.linspace(0, 1, _FAR_BINS) ** 2
_FEW_TO_FIT = 2048
_STEPS = LOOSEST_UNITS / LOOSEST_SHARE * np.expm1(1.9 * LOOSEST_SHARE * (np.arange(1000) + 0.381966))
_RUNGS = np.concatenate([-_STEPS[::-1], _STEPS])
"""Edges just close enough for `LOOSEST_SHARE`, out to 10¹⁰ either side of zero."""


@dataclass(frozen=True, slots=True, eq=False)
class BinScheme:
    """One channel's bins. Bin k holds edges[k - 1] <= value < edges[k], and the end bins are open."""

    scale: Scale
    mean: float
    deviation: float
    fitted_to: int
    """How many values the mean and SD come from."""
    encoder: Encoder
    positions: Floats
    """The edges on the display scale. Any beyond it, as below zero on a log scale, are at its end."""

    @property
    def edges(self) -> Floats:
        return self.encoder.edges[0, : self.positions.size]

    def suits(self, subsample: Floats) -> bool:
        """Whether the bins still fit: the events have not drifted from them, or crowded into one."""
        mean, deviation, _ = _spread(self.scale, subsample)
        if self.fitted_to < _FEW_TO_FIT or abs(mean - self.mean) > self.deviation / 2:
            return False
        counts = np.bincount(self.encoder.codes(subsample[np.isfinite(subsample)]), minlength=CODES)
        counts[1 : self.edges.size][_single_valued(self.edges)] = 0
        return bool(
            self.deviation / 1.5 <= deviation <= self.deviation * 1.5 and counts.max() <= subsample.size / 50
        )

    def drawn_positions(self, levels: Levels | None) -> Floats:
        """Return where to draw the edges. On an integer channel that is midway between two levels."""
        if levels is None:
            return self.positions
        numbers, pairs = levels.numbers(self.edges), np.flatnonzero(_single_valued(self.edges))
        above = np.ceil(numbers)
        above[pairs] = np.round(numbers[pairs])
        above[pairs + 1] = above[pairs] + 1
        return np.maximum.accumulate(rough_forward(self.scale, levels.values(above - 0.5)))


def fit_scheme(scale: Scale, subsample: Floats) -> BinScheme:
    """Choose bins for a channel, from a subsample of its compensated values."""
    mean, deviation, extremes = _spread(scale, subsample)
    edges, positions = _regular_edges(scale, mean, deviation, extremes)
    centre, unit = _densest(edges)
    encoder = encoder_for(edges, centre, unit)
    finite = subsample[np.isfinite(subsample)]
    splits = _splits(encoder, finite)
    splits = np.concatenate([splits, _rungs(edges, finite, MOST_EDGES - edges.size - splits.size)])
    if splits.size:
        placed = scale.forward(splits).clip(positions[0], positions[-1])
        edges, kept = np.unique(np.concatenate([edges, splits]), return_index=True)
        positions = np.maximum.accumulate(np.concatenate([positions, placed])[kept])
        encoder = encoder_for(edges, centre, unit)
    return BinScheme(scale, mean, deviation, subsample.size, encoder, positions)


def _spread(scale: Scale, values: Floats) -> tuple[float, float, Interval]:
    """Return the mean, SD and range of the finite positions."""
    positions = rough_forward(scale, values)
    positions = positions[np.abs(positions) < 1e100]
    if not positions.size:
        return 0.5, 0.0, (0.5, 0.5)
    return float(positions.mean()), float(positions.std()), (positions.min(), positions.max())


@lru_cache(maxsize=256)
def _reach(scale: Scale) -> tuple[float, float]:
    low, high = scale.forward([-inf, inf]).tolist()
    return low, high


def _regular_edges(scale: Scale, mean: float, deviation: float, extremes: Interval) -> tuple[Floats, Floats]:
    """Return the paper's edges out to twice the SD, then ones fine enough for a plot, then coarse ones."""
    band = mean + 2 * deviation / BAND_BINS * np.arange(-BAND_BINS, BAND_BINS + 1)
    if 2 * deviation / BAND_BINS > 1 / _AXIS_BINS:
        positions = np.sort(np.concatenate([band, _AXIS]), kind="stable")
    else:
        positions = np.concatenate([_AXIS[band[0] > _AXIS], band, _AXIS[band[-1] < _AXIS]])
    first, last = positions[0], positions[-1]
    below, above = first + min(extremes[0] - first, 0) * _FAR, last + max(extremes[1] - last, 0) * _FAR
    positions = np.concatenate([below[::-1], positions, above]).clip(*_reach(scale))
    edges = np.maximum.accumulate(scale.inverse(positions).clip(-1e300, 1e300))
    rising = np.append(True, edges[1:] > edges[:-1])
    return edges[rising], positions[rising]


def _densest(edges: Floats) -> tuple[float, float]:
    """Return where the edges are closest in data units, and about how far they stay so."""
    if edges.size < 65:
        return float(edges[0]), 1.0
    widths = edges[64:] - edges[:-64]
    first = int(widths.argmin())
    return float(edges[first + 32]), 8 * float(widths[first])


def _splits(encoder: Encoder, values: Floats) -> Floats:
    """Return more edges for crowded bins, in pairs that hold one value, so that ties need never be read."""
    step, codes = max(ceil(values.size / _MOST_SPLITS), 4), encoder.codes(values)
    crowded = np.bincount(codes) > 3 * step
    picks = np.unique(np.sort(values[crowded[codes]])[::step])
    picks = picks[np.abs(picks) < 1e300]
    return np.concatenate([picks, np.nextafter(picks, inf)])


def _rungs(edges: Floats, values: Floats, room: int) -> Floats:
    """Return more edges for bins that are too wide in data units, as dim ones are under a bright tail."""
    if not values.size:
        return values
    rungs = _RUNGS[
        (values.min() <= _RUNGS) & (values.max() >= _RUNGS) & (edges[0] < _RUNGS) & (edges[-1] > _RUNGS)
    ]
    above = edges.searchsorted(rungs)
    rungs = rungs[edges[above] - edges[above - 1] > 1.9 * (LOOSEST_SHARE * np.abs(rungs) + LOOSEST_UNITS)]
    if rungs.size > room:
        rungs = rungs[np.abs(rungs - np.median(values)).argsort()[:room]]
    return np.asarray(rungs)


def _single_valued(edges: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.nextafter(edges[:-1], inf) == edges[1:])
