"""Pair the peaks of calibration beads with their lot's values, and fit the curve from signal to units.

The model is that of FlowCal (Castillo-Hair et al. 2016): ln(value + autofluorescence) = slope * ln(signal) +
intercept. The autofluorescence is the beads' own, so samples get factor * signal ** slope.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import pairwise
from math import inf, isnan, nan

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.runs.peaks import Floats, Rows

MOST_LEVELS = 20
WORST_RESIDUAL = 0.2
"""The largest residual of a good fit.

On real beads, right pairings have had residuals under 11%, and wrong ones 60% or more.
"""
_GOOD_RESIDUAL = 0.1
_SLOPES = 0.6, 1.5
_LINEAR_UP_TO = 0.85
"""The share of a detector's range above which it is not trusted to be linear."""


class Flaw(StrEnum):
    """Why a peak is left out of the fit."""

    CLUMP = "clumps or debris"
    MERGED = "merged peaks"
    COMPRESSED = "compressed"
    DIM = "in the noise"


@dataclass(frozen=True, slots=True)
class Peak:
    """The beads of one level of brightness, in one detector."""

    signal: float
    """The median of its beads, uncompensated."""
    events: int
    flaw: Flaw | None = None
    value: float | None = None
    """The lot's value with which it enters the fit, or None if it is left out."""


@dataclass(frozen=True, slots=True)
class BeadFit:
    """The curve that was fitted to the peaks."""

    slope: float
    factor: float
    autofluorescence: float
    residuals: tuple[float, ...]
    """For each peak that has a value, how far the curve is above it, as a share."""

    @property
    def worst_residual(self) -> float:
        return max(map(abs, self.residuals))

    @property
    def is_good(self) -> bool:
        return self.worst_residual <= WORST_RESIDUAL and _SLOPES[0] <= self.slope <= _SLOPES[1]


def checked_lot(values: Sequence[float | None]) -> tuple[float | None, ...]:
    """Return a lot's values from the dimmest up. None or NaN stands for a peak with no stated value."""
    try:
        lot = [None if each is None or isnan(float(each)) else float(each) for each in values]
    except (TypeError, ValueError, OverflowError):
        raise CytomedianError("The lot's values must be a list of numbers, one for each peak.") from None
    known = [each for each in lot if each is not None]
    if isinstance(values, str) or len(known) < 3 or len(lot) > MOST_LEVELS:
        raise CytomedianError(f"The lot needs a list of 3 to {MOST_LEVELS} values, one for each peak.")
    if known[0] > known[-1]:
        lot, known = lot[::-1], known[::-1]
    if known[0] < 0 or known[-1] > 1e30 or any(low >= high for low, high in pairwise(known)):
        raise CytomedianError("The lot's values must rise from peak to peak, and none can be negative.")
    return tuple(lot)


def measure_peaks(
    signals: Floats, levels: Sequence[Rows], ceiling: float | None, expected: int
) -> list[Peak]:
    """Return one detector's peak for each group of beads, from the dimmest up, with its flaws marked."""
    sizes = np.array([rows.size for rows in levels])
    usual = np.median(sizes[sizes >= sizes.sum() / (4 * expected)]) if sizes.size < 4 * expected else inf
    too_few = np.count_nonzero(sizes >= usual / 3) < expected
    peaks = []
    for rows in levels:
        low, median, high = np.quantile(signals[rows], [0.16, 0.5, 0.84]).tolist()
        flaws = {
            Flaw.CLUMP: rows.size < usual / 3,
            Flaw.COMPRESSED: median > _LINEAR_UP_TO * (ceiling or inf),
            Flaw.MERGED: too_few and rows.size > 1.6 * usual,
            Flaw.DIM: median <= max(high - low, 0) / 2 or median == signals.min(),
        }
        peaks.append(Peak(median, rows.size, next((flaw for flaw, has in flaws.items() if has), None)))
    return sorted(peaks, key=lambda peak: peak.signal)


def fit_curve(peaks: Sequence[Peak]) -> BeadFit | None:
    """Fit the peaks that have values, or return None if they are too few.

    With only three, the autofluorescence is taken as zero, so that a wrong pairing can still show.
    """
    pairs = np.array([(peak.signal, peak.value) for peak in peaks if peak.value is not None]).reshape(-1, 2)
    signals, values = pairs.T
    if min(np.unique(values).size, np.unique(signals).size) < 3 or signals.min() <= 0:
        return None
    tried = np.r_[0.0, np.geomspace(1e-7, 1, 3000) * values.max()][: None if values.size > 3 else 1]
    tried = tried[tried + values.min() > 0]
    if not tried.size:
        return None
    x, ys = np.log(signals), np.log(values + tried[:, None])
    slopes, intercepts = np.polyfit(x, ys.T, 1)
    errors = slopes[:, None] * x + intercepts[:, None] - ys
    # Errors count against the spread of the values, or else a huge autofluorescence would always fit best.
    best = int(np.argmin((errors**2).sum(axis=1) / ys.var(axis=1)))
    with np.errstate(over="ignore"):
        factor, residuals = np.exp(intercepts[best]), np.expm1(errors[best])
    return BeadFit(float(slopes[best]), float(factor), float(tried[best]), tuple(residuals.tolist()))


def residuals_of(peaks: Sequence[Peak]) -> list[float]:
    """Return each peak's residual in the fit, or NaN where it has none."""
    residuals = iter(fit.residuals if (fit := fit_curve(peaks)) else ())
    return [nan if peak.value is None else next(residuals, nan) for peak in peaks]


def pair_peaks(peaks: Sequence[Peak], lot: Sequence[float | None]) -> tuple[list[Peak], bool]:
    """Give the sound peaks consecutive values of the lot. Also return whether no other pairing fits as well.

    Where peaks are missing or spare, each place of the shorter list in the longer is tried.
    """
    places = [at for at, peak in enumerate(peaks) if peak.flaw is not Flaw.CLUMP]
    usual = np.median([peaks[at].events for at in places] or [1])
    # A merged or compressed peak may hold several levels, and its size says how many.
    levels = [max(round(peaks[at].events / usual), 1) if peaks[at].flaw else 1 for at in places]
    if sum(levels) != len(lot):
        levels = [1] * len(places)
    spare, pairings = len(lot) - sum(levels), []
    for offset in range(min(spare, 0), max(spare, 0) + 1):
        numbers = dict(zip(places, (offset + np.cumsum([0, *levels])).tolist(), strict=False))
        pairings.append([
            replace(peak, value=lot[numbers[at]]) if not peak.flaw and 0 <= numbers[at] < len(lot) else peak
            for at, peak in enumerate(peaks)
        ])  # fmt: skip
    best, *others = sorted(map(_without_bent_ends, pairings), key=_misfit)
    return best, not others or _misfit(others[0]) > min(2 * _misfit(best) + 0.02, WORST_RESIDUAL)


def _misfit(peaks: Sequence[Peak]) -> float:
    fit = fit_curve(peaks)
    return inf if fit is None else fit.worst_residual + (not fit.is_good)


def _without_bent_ends(peaks: list[Peak]) -> list[Peak]:
    """Leave out the brightest or the dimmest peak where it alone spoils the fit, if five remain."""
    for end, flaw in ((-1, Flaw.COMPRESSED), (0, Flaw.DIM)):
        used, misfit = [at for at, peak in enumerate(peaks) if peak.value is not None], _misfit(peaks)
        if len(used) > 5 and misfit > _GOOD_RESIDUAL:
            fewer = [
                replace(p, flaw=flaw, value=None) if at == used[end] else p for at, p in enumerate(peaks)
            ]
            if _misfit(fewer) < min(misfit / 2, _GOOD_RESIDUAL):
                peaks = fewer
    return peaks
