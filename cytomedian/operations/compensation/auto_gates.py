"""Gates found from the events alone: an ellipse round a scatter cloud, and positives and negatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import exp, inf, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from cytomedian.median.columns import column_percentiles
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Dimension, Ellipsoid, Interval
from cytomedian.model.statistics import ROBUST_SD

FEWEST_FOR_A_CLOUD = 12
_GRID = 64
_CORE, _EDGE = 4.0, 6.0
"""Squared distances, in SDs: of the events that an ellipse is fitted to, and of the gate, which holds 95%."""
_CORE_VARIANCE = 1 - _CORE / 2 * exp(-_CORE / 2) / (1 - exp(-_CORE / 2))
"""The share of a normal cloud's variance that its core shows."""
_STEP = 0.04
"""The width of a histogram's bins, in arcsinh units."""
_TIGHT = 0.5
"""The largest robust SD, in arcsinh units, of a peak that is kept whole."""


def _percentiles(values: Events, percents: Sequence[float]) -> Floats:
    """Of one column of values, or down each of several."""
    return column_percentiles(values.reshape(len(values), -1), percents).reshape(-1, *values.shape[1:])


def robust_sd(values: Events) -> Floats:
    """(P84.13 - P15.87) / 2, down each column."""
    low, high = _percentiles(values, ROBUST_SD.percents)
    return np.asarray((high - low) / 2, dtype=np.float64)


def inside(ellipse: Ellipsoid, scatter: Floats) -> NDArray[np.bool_]:
    """For events x 2 scatter values, those in the ellipse."""
    positions = _positions(ellipse.dimensions, scatter)
    return (
        _distances(positions, np.array(ellipse.mean), np.array(ellipse.covariance)) <= ellipse.distance_square
    )


def scatter_cloud(scatter: Floats, dimensions: tuple[Dimension, ...]) -> Ellipsoid | None:
    """An ellipse round the densest cloud that is not debris. None if the events form no cloud."""
    positions = _positions(dimensions, scatter)
    known = np.isfinite(positions).all(axis=1)
    positions, scatter = positions[known], scatter[known]
    if len(positions) < FEWEST_FOR_A_CLOUD:
        return None
    clouds = _clouds(positions)
    if not clouds:
        return None
    core = next(
        (each for each in clouds if not any(_is_debris(scatter[each], scatter[other]) for other in clouds)),
        clouds[0],
    )
    # Whole-numbered values can tie, and a cloud with no width would have no ellipse.
    least = np.diag((np.ptp(positions, axis=0).clip(max=1) / 1000) ** 2)
    for _ in range(4):
        mean, covariance = positions[core].mean(axis=0), np.cov(positions[core].T) / _CORE_VARIANCE + least
        core = _distances(positions, mean, covariance) <= _CORE
    return Ellipsoid(dimensions, tuple(mean.tolist()), tuple(map(tuple, covariance.tolist())), _EDGE)


def _positions(dimensions: tuple[Dimension, ...], values: Floats) -> Floats:
    return np.column_stack(
        [each.positions(column) for each, column in zip(dimensions, values.T, strict=True)]
    )


def _distances(positions: Floats, mean: Floats, covariance: Floats) -> Floats:
    x, y = positions[:, 0] - mean[0], positions[:, 1] - mean[1]
    (xx, xy), (_, yy) = np.linalg.inv(covariance)
    with np.errstate(invalid="ignore"):
        return np.asarray(xx * x * x + 2 * xy * x * y + yy * y * y, dtype=np.float64)


def _clouds(positions: Floats) -> list[NDArray[np.bool_]]:
    """The core events of each cloud that holds a fair share of them, the densest first."""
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
        labels = ndimage.label(density >= 0.4 * density.flat[peak])[0]
        region = labels == labels.flat[peak]
        core = on_grid & region[cells[:, 0], cells[:, 1]]
        stands_alone = density[region].max() <= density.flat[peak]
        if stands_alone and core.sum() >= max(4, 0.03 * len(positions) if clouds else 0):
            clouds.append(core)
    return clouds


def _is_debris(cloud: Floats, other: Floats) -> bool:
    """Debris scatters far less light forward than the other cloud, and unlike beads has no one size."""
    middle = np.median(cloud, axis=0)
    return bool(middle[0] < 0.45 * np.median(other[:, 0]) and (robust_sd(cloud) > 0.17 * middle).any())


@dataclass(frozen=True, slots=True)
class Split:
    """Ranges of a detector's values, in data units."""

    positive: Interval
    negative: Interval
    internal: bool
    """The tube has negatives of its own. Otherwise `negative` is a range of the unstained tube."""


def noise_of(values: Floats) -> Floats:
    """Down each column, about the SD of the dimmest events. It is above zero."""
    lowest, low, middle, high = _percentiles(values, [0.5, 5, 50, 99.9])
    # An amplifier's dimmest events may all have its lowest value.
    spread = np.where(low > lowest, low - lowest, np.minimum(middle - lowest, np.abs(lowest)))
    return np.maximum(spread, np.maximum(np.abs(high) * 1e-6, 1e-30))


def spread_of(blank: Floats) -> Floats:
    """Down each column, the robust SD of unstained events. It is above zero."""
    spread = robust_sd(blank)
    return np.where(spread > 0, spread, np.maximum(blank.std(axis=0), 1e-30))


def split(values: Floats, blank: Floats | None) -> Split:
    """Positives and negatives among a detector's values. `blank` has those of an unstained tube.

    A tight peak of positives is kept whole, since cutting it would bias the spillover. Of a smear only the
    top is kept. The tube's own negatives are preferred, because they share its background.
    """
    cofactor = 3 * float(noise_of(values) if blank is None else spread_of(blank))
    cofactor = max(cofactor, 1e-7 * float(np.abs(values).max()))
    modes = _modes(np.sort(np.arcsinh(values / cofactor)))
    enough = min(max(20, values.size / 50), max(map(len, modes)))
    first = next(at for at, mode in enumerate(modes) if mode.size >= enough)
    dim = modes[first]
    peak, width = _peak_and_width(dim)
    top = min(peak + 3 * width, dim[-1] + _STEP)
    brighter = np.concatenate([dim[dim > peak + 4 * width], *modes[first + 1 :]])

    def in_data_units(low: float, high: float) -> Interval:
        return float(np.sinh(low) * cofactor), float(np.sinh(high) * cofactor)

    if blank is not None:
        zero, lifted = float(np.median(blank)), float(np.sinh(peak)) * cofactor
        reach = float(np.sinh(np.median(brighter))) * cofactor if brighter.size else zero
        # A dye that sticks lifts the negatives too. The fewer lie above them, the further they must.
        many, some = brighter.size >= values.size / 20, brighter.size >= max(values.size / 100, 8)
        has_own = (many or some) and reach - zero >= (4 if many else 10) * (lifted - zero)
        if lifted > zero + (4 if brighter.size >= values.size / 200 else 1) * cofactor / 3 and not has_own:
            most = max(modes[first:], key=len)
            positive = _whole(most) if robust_sd(most) <= _TIGHT else _top(most, 0.5)
            return Split(in_data_units(*positive), unstained_range(blank), internal=False)
    positive = _brightest(brighter, modes[first + 1 :]) if brighter.size >= 5 else _top(dim, 0.02)
    return Split(in_data_units(*positive), in_data_units(-inf, min(top, positive[0])), internal=True)


def unstained_range(blank: Floats) -> Interval:
    """All of an unstained tube but its bright strays."""
    return -inf, float(np.quantile(blank, 0.99) + spread_of(blank))


def _brightest(brighter: Floats, modes: list[Floats]) -> Interval:
    """The brightest peak with a fair share of the positives, or else the top of their smear."""
    peaks = [mode for mode in modes if mode.size >= brighter.size / 5]
    if peaks and robust_sd(peaks[-1]) <= _TIGHT:
        return _whole(peaks[-1])
    smear = peaks[-1] if peaks else brighter
    return _top(smear, min(max(0.2, 200 / smear.size), 0.5 if smear.size > 100 else 1))


def _whole(mode: Floats) -> Interval:
    middle, reach = float(np.median(mode)), max(3 * float(robust_sd(mode)), _STEP)
    return max(middle - reach, float(mode[0]) - _STEP), middle + reach


def _top(ordered: Floats, share: float) -> Interval:
    """The brightest `share` of the values, less the last few strays."""
    return float(np.quantile(ordered, 1 - share)) - 1e-6, float(np.quantile(ordered, 1 - share / 100)) + _STEP


def _density(ordered: Floats) -> tuple[Floats, Floats]:
    """The middles of bins, and at each about the number of events that lie within the smoothing's reach."""
    from scipy import ndimage

    places = ((ordered - ordered[0]) / _STEP).astype(np.intp)
    sigma = max(0.1, 0.7 * ordered.size**-0.2) / _STEP
    counts = ndimage.gaussian_filter1d(np.bincount(places).astype(np.float64), sigma, mode="constant")
    return ordered[0] + _STEP * (np.arange(counts.size) + 0.5), counts * 2 * sqrt(pi) * sigma


def _modes(ordered: Floats) -> list[Floats]:
    """The values, cut at each valley that is deep and no accident of counting."""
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
    """Where the values are densest, and the SD of a normal curve that falls as quickly above that."""
    middles, density = _density(ordered)
    peak = int(density.argmax())
    fallen = np.flatnonzero(density[peak:] < density[peak] / 2)
    half_width = _STEP * max(int(fallen[0]) if fallen.size else density.size - peak, 2)
    return float(middles[peak]), half_width / 1.177
