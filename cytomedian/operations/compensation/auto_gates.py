"""Suggests gates for a control tube: ellipses round scatter clouds, and positive and negative ranges."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from math import exp, inf, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from cytomedian.live.gating.masks import contains
from cytomedian.median.columns import column_percentiles
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import UNBOUNDED, Dimension, Ellipsoid, Interval, Rectangle, Region
from cytomedian.model.statistics import ROBUST_SD

_FEWEST_FOR_A_CLOUD, _MOST_CLOUDS = 12, 3
_GRID = 64
_CORE, _EDGE = 4.0, 6.0
"""Squared distances in SDs: of the core that an ellipse is fitted to, and of the gate, which holds 95%."""
_CORE_VARIANCE = 1 - _CORE / 2 * exp(-_CORE / 2) / (1 - exp(-_CORE / 2))
"""The share of a normal cloud's variance that its core shows."""
_STEP = 0.04
"""The width of a histogram's bins, in arcsinh units."""
_TIGHT = 0.5
"""The largest robust SD, in arcsinh units, of a peak that is kept whole."""


def _percentiles(values: Events, percents: Sequence[float]) -> Floats:
    """Return percentiles of one column of values, or down each of several."""
    return column_percentiles(values.reshape(len(values), -1), percents).reshape(-1, *values.shape[1:])


def robust_sd(values: Events) -> Floats:
    """Return the robust SD, (P84.13 - P15.87) / 2, of each column."""
    low, high = _percentiles(values, ROBUST_SD.percents)
    return np.asarray((high - low) / 2, dtype=np.float64)


def within(gate: Region, values: Events) -> NDArray[np.bool_]:
    """Mark which events lie in the gate, from their uncompensated values on its axes."""
    if isinstance(gate, Rectangle) and all(each.bounds == UNBOUNDED for each in gate.dimensions):
        # Taking the limits to data units is far quicker than taking every event to a logicle scale.
        limits = (
            np.where(np.isfinite(ends), each.scale.inverse(ends), ends).tolist()
            for each, ends in zip(gate.dimensions, gate.limits, strict=True)
        )
        return contains(replace(gate, limits=tuple(map(tuple, limits))), list(values.T.astype(np.float64)))
    return contains(gate, list(_positions(gate.dimensions, values).T))


def scatter_clouds(scatter: Floats, dimensions: tuple[Dimension, ...]) -> list[Ellipsoid]:
    """Fit an ellipse to each of the densest clouds. Debris comes last."""
    if not dimensions:
        return []
    positions = _positions(dimensions, scatter)
    known = np.isfinite(positions).all(axis=1)
    positions, scatter = positions[known], scatter[known]
    cores = _clouds(positions) if len(positions) >= _FEWEST_FOR_A_CLOUD else []
    ranked = sorted(cores, key=lambda each: any(_is_debris(scatter[each], scatter[other]) for other in cores))
    return [_ellipse(positions, core, dimensions) for core in ranked[:_MOST_CLOUDS]]


def _ellipse(positions: Floats, core: NDArray[np.bool_], dimensions: tuple[Dimension, ...]) -> Ellipsoid:
    # Whole-numbered values can tie, and a cloud with no width would have no ellipse.
    least = np.diag((np.ptp(positions, axis=0).clip(max=1) / 1000) ** 2)
    for _ in range(4):
        mean, covariance = positions[core].mean(axis=0), np.cov(positions[core].T) / _CORE_VARIANCE + least
        ellipse = Ellipsoid(dimensions, tuple(mean.tolist()), tuple(map(tuple, covariance.tolist())), _CORE)
        core = contains(ellipse, list(positions.T))
    return replace(ellipse, distance_square=_EDGE)


def _positions(dimensions: tuple[Dimension, ...], values: Events) -> Floats:
    return np.array([each.positions(column) for each, column in zip(dimensions, values.T, strict=True)]).T


def _clouds(positions: Floats) -> list[NDArray[np.bool_]]:
    """Mark the core events of each cloud that holds a fair share of them, the densest first."""
    from scipy import ndimage

    low, high = column_percentiles(positions, [0.5, 99])
    if not (high > low).all():
        return []
    cells = np.floor((positions - low) / (high - low) * _GRID).clip(-1, _GRID).astype(np.intp)
    # Events that are piled on an edge are no cloud.
    on_grid = ((positions > low) & (positions < high)).all(axis=1) & (cells < _GRID).all(axis=1)
    cells = cells.clip(0, _GRID - 1)
    counts = np.bincount(cells[on_grid] @ [_GRID, 1], minlength=_GRID**2).reshape(_GRID, _GRID)
    density = ndimage.gaussian_filter(counts.astype(np.float64), max(1.2, 8 * len(positions) ** -0.2))
    peaks = np.flatnonzero((density == ndimage.maximum_filter(density, 7)) & (density > density.max() / 30))
    clouds: list[NDArray[np.bool_]] = []
    for peak in sorted(peaks, key=lambda at: -density.flat[at]):
        # A cloud that touches another, as lymphocytes touch dead cells, stands alone at a higher contour.
        for height in (0.4, 0.6, 0.75):
            labels = ndimage.label(density >= height * density.flat[peak])[0]
            region = labels == labels.flat[peak]
            if np.count_nonzero(region.flat[peaks]) == 1:
                break
        core = on_grid & region[cells[:, 0], cells[:, 1]]
        is_highest = density[region].max() <= density.flat[peak]
        if is_highest and core.sum() >= max(4, 0.03 * len(positions) if clouds else 0):
            clouds.append(core)
    return clouds


def _is_debris(cloud: Floats, other: Floats) -> bool:
    """Whether a cloud scatters far less light forward than another, and unlike beads has no one size."""
    middle = np.median(cloud, axis=0)
    return bool(middle[0] < 0.45 * np.median(other[:, 0]) and (robust_sd(cloud) > 0.17 * middle).any())


def noise_of(values: Floats) -> Floats:
    """Estimate the SD of the dimmest events, down each column. It is above zero."""
    lowest, low, middle, high = _percentiles(values, [0.5, 5, 50, 99.9])
    # An amplifier's dimmest events may all have its lowest value.
    spread = np.where(low > lowest, low - lowest, np.minimum(middle - lowest, np.abs(lowest)))
    return np.maximum(spread, np.maximum(np.abs(high) * 1e-6, 1e-30))


def spread_of(blank: Floats) -> Floats:
    """Return the robust SD of unstained events, down each column. It is above zero."""
    spread = robust_sd(blank)
    return np.where(spread > 0, spread, np.maximum(blank.std(axis=0), 1e-30))


def suggest_ranges(values: Floats, noise: float) -> tuple[dict[Interval, float], float]:
    """Suggest ranges of positives among a detector's values, and the top of their dimmest peak.

    A tight peak is kept whole and a smear is cut at several heights. Each range comes with an allowance for
    what its result would not show, such as the bias of cutting a peak.
    """
    cofactor = max(3 * noise, 1e-7 * float(np.abs(values).max()))
    modes = _modes(np.sort(np.arcsinh(values / cofactor)))
    enough = min(max(20, values.size / 50), max(map(len, modes)))
    dim, *others = modes[next(at for at, mode in enumerate(modes) if mode.size >= enough) :]
    peak, width = _peak_and_width(dim)
    brighter = np.concatenate([dim[dim > peak + 4 * width], *others])
    peaks = [mode for mode in others if mode.size >= brighter.size / 5]
    if peaks and robust_sd(peaks[-1]) <= _TIGHT:
        tops = [_whole(peaks[-1])]
    else:
        counts = (max(brighter.size // 5, 250), 80, 30) if brighter.size >= 5 else ()
        tops = [_top(brighter, min(count / brighter.size, 1)) for count in counts]
    # Every event may be stained, and the few that are under four times as bright may be doublets.
    most = max([dim, *others], key=len)
    stand_apart = brighter.size >= max(values.size / 100, 8) and np.median(brighter) > peak + 1.4
    positives = dict.fromkeys(tops, 0.0 if stand_apart else 0.02)
    positives.setdefault(
        _whole(most) if robust_sd(most) <= _TIGHT else _top(most, 0.5), 0.03 * bool(stand_apart)
    )
    if not peaks:
        positives.setdefault(_top(dim, min(max(0.03, 40 / dim.size), 0.5)), 0.06)
    lows, highs = (np.sinh(list(positives)) * cofactor).T.tolist()
    dimmest = float(np.sinh(min(peak + 3 * width, dim[-1] + _STEP)) * cofactor)
    return dict(zip(zip(lows, highs, strict=True), positives.values(), strict=True)), dimmest


def unstained_range(blank: Floats) -> Interval:
    """Return the range that holds all of an unstained tube but its bright outliers."""
    return -inf, float(np.quantile(blank, 0.99) + spread_of(blank))


def _whole(mode: Floats) -> Interval:
    middle, reach = float(np.median(mode)), max(3 * float(robust_sd(mode)), _STEP)
    return max(middle - reach, float(mode[0]) - _STEP), middle + reach


def _top(ordered: Floats, share: float) -> Interval:
    """Return the range of the brightest `share` of the values, less the last few outliers."""
    return float(np.quantile(ordered, 1 - share)) - 1e-6, float(np.quantile(ordered, 1 - share / 100)) + _STEP


def _density(ordered: Floats) -> tuple[Floats, Floats]:
    """Return the middles of bins, and about how many events lie within the smoothing's reach of each."""
    from scipy import ndimage

    places = ((ordered - ordered[0]) / _STEP).astype(np.intp)
    sigma = max(0.1, 0.7 * ordered.size**-0.2) / _STEP
    counts = ndimage.gaussian_filter1d(np.bincount(places).astype(np.float64), sigma, mode="constant")
    return ordered[0] + _STEP * (np.arange(counts.size) + 0.5), counts * 2 * sqrt(pi) * sigma


def _modes(ordered: Floats) -> list[Floats]:
    """Split sorted values into their modes, at each valley that is too deep for counting noise."""
    middles, density = _density(ordered)
    slopes = np.diff(density)
    cuts = [0, *(np.flatnonzero((slopes[:-1] <= 0) & (slopes[1:] > 0)) + 1).tolist(), density.size]
    while len(cuts) > 2:
        peaks = np.array([density[start:stop].max() for start, stop in pairwise(cuts)])
        lower, valleys = np.minimum(peaks[:-1], peaks[1:]), density[cuts[1:-1]]
        depths = np.minimum(
            (lower - valleys) / np.sqrt(lower + valleys + 1e-9) / 2.5, (1 - valleys / (lower + 1e-9)) / 0.35
        )
        if depths.min() >= 1:
            break
        del cuts[1 + int(depths.argmin())]
    return [mode for mode in np.split(ordered, np.searchsorted(ordered, middles[cuts[1:-1]])) if mode.size]


def _peak_and_width(ordered: Floats) -> tuple[float, float]:
    """Return where the values are densest, and the SD of a normal curve that falls as quickly above that."""
    middles, density = _density(ordered)
    peak = int(density.argmax())
    fallen = np.flatnonzero(density[peak:] < density[peak] / 2)
    half_width = _STEP * max(int(fallen[0]) if fallen.size else density.size - peak, 2)
    return float(middles[peak]), half_width / 1.177
