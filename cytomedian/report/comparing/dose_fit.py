"""The four-parameter logistic fit of a dose response, by unweighted least squares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap
from math import exp, isnan, log, nan

import numpy as np
from numpy.typing import ArrayLike

from cytomedian.model.scales import Floats
from cytomedian.report.comparing.admission import admit, by_unit
from cytomedian.report.comparing.caveats import CUT_OFF, Caveat, union
from cytomedian.report.comparing.design import Design
from cytomedian.report.comparing.measurements import Measurements
from cytomedian.report.tables.table import Row, Table

MODEL = "start + (end − start) / (1 + (EC50 / dose)^slope)"
_PARAMETERS, _CONFIDENCE = 4, 0.95
_LEAST_SLOPE, _MOST_SLOPE = 0.1, 20.0
_BEYOND_DOSES = log(100)
"""How far outside the doses an EC50, or an end of its interval, is looked for."""


@dataclass(frozen=True, slots=True)
class DoseFit:
    """A fitted four-parameter logistic curve, with the 95% interval of its EC50."""

    start: float
    """The value at no dose."""
    end: float
    """The value that high doses approach. It is below `start` in a falling curve."""
    slope: float
    ec50: float
    low: float
    high: float
    """The ends of the EC50's 95% profile-likelihood interval."""

    def at(self, doses: ArrayLike) -> Floats:
        return self.start + (self.end - self.start) * _rise(_logs(doses), log(self.ec50), self.slope)


def fit_line(
    design: Design, measured: Measurements, doses: Sequence[float]
) -> tuple[DoseFit | str, list[str]]:
    """Fit the samples that can be compared. Return the fit or why there is none, and notes on the samples.

    The design groups the samples by dose, and `measured` has one population and channel of each.
    """
    units = by_unit(measured, design)
    admission = admit(design, units, list(design.groups.values()), paired=False, least=0)
    # Without the values that are cut off, the rest would put the plateau too low.
    admission.withheld[:] |= (union(units.caveats) & CUT_OFF).value
    if cause := Caveat(int(admission.withheld[0, 0])):
        return f"the samples cannot be compared ({cause.label})", list(admission.why_withheld((0, 0), "fit"))
    points = [
        (doses[design.units[place].rows[0]], value)
        for places, values in zip(admission.places, admission.values, strict=True)
        for place, value in zip(places, values[:, 0, 0].tolist(), strict=True)
        if not isnan(value)
    ]
    notes = [*admission.omissions((0, 0), "fit")]
    if design.has_replicates:
        notes.append(f"The fit takes the median of each {design.unit}'s replicates.")
    return fit_dose_response([dose for dose, _ in points], [value for _, value in points]), notes


def fit_dose_response(doses: Sequence[float], values: Sequence[float]) -> DoseFit | str:
    """Return the fit, or why the data do not determine one. The points must be finite."""
    from scipy.special import fdtri

    if min(doses, default=0) < 0:
        return "a dose is negative"
    if len(set(doses)) < _PARAMETERS or len(doses) <= _PARAMETERS:
        return "a fit needs at least five samples at four doses"
    points, freedom = _Points(_logs(doses), np.array(values, dtype=np.float64)), len(doses) - _PARAMETERS
    centre = points.best_centre()
    (least,), (slope,) = points.profile(np.array([centre]))
    explained = points.total - least
    if not np.ptp(values) or explained / 3 <= fdtri(3, freedom, _CONFIDENCE) * least / freedom:
        return "the curve fits no better than a flat line"
    limit = max(least * (1 + fdtri(1, freedom, _CONFIDENCE) / freedom), least + 1e-9 * points.total)
    low, high = points.crossings(centre, limit)
    if np.isnan(high) or centre > points.span[1]:
        return "the response does not level off at the high doses"
    if np.isnan(low) or centre < points.span[0]:
        return "the response does not level off at the low doses"
    gain, start = np.polyfit(_rise(points.logs, centre, slope), points.values, 1).tolist()
    return DoseFit(start, start + gain, float(slope), exp(centre), exp(low), exp(high))


def _logs(doses: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(doses, dtype=np.float64))


def _rise(logs: Floats, centre: float | Floats, slope: float | Floats) -> Floats:
    """Return the logistic curve from 0 to 1, given the logarithms of the doses and of the EC50."""
    return np.asarray(np.exp(-np.logaddexp(0, slope * (centre - logs))))


@dataclass(frozen=True, slots=True)
class _Points:
    """The points to fit. The plateaus enter linearly, so only the log EC50 and the slope are searched."""

    logs: Floats
    values: Floats

    @property
    def total(self) -> float:
        """The sum of squares about a flat line."""
        return float(self.values.var() * self.values.size)

    @property
    def span(self) -> tuple[float, float]:
        return float(self.logs[np.isfinite(self.logs)].min()), float(self.logs.max())

    @property
    def candidates(self) -> Floats:
        return np.linspace(self.span[0] - _BEYOND_DOSES, self.span[1] + _BEYOND_DOSES, 121)

    def profile(self, centres: Floats) -> tuple[Floats, Floats]:
        """Return the least sum of squares for each centre, and its slope, from ever finer grids of slopes."""
        steps, rows = np.linspace(-1, 1, 17), np.arange(centres.size)
        best = np.full(centres.size, (_LEAST_SLOPE * _MOST_SLOPE) ** 0.5)
        reach = (_MOST_SLOPE / _LEAST_SLOPE) ** 0.5
        for _ in range(5):
            slopes = np.clip(best[:, None] * reach**steps, _LEAST_SLOPE, _MOST_SLOPE)
            shapes = _rise(self.logs, centres[:, None, None], slopes[:, :, None])
            shapes -= shapes.mean(axis=2, keepdims=True)
            spread = (shapes**2).sum(axis=2)
            # A shape that is flat to within rounding explains nothing.
            gained = (shapes @ (self.values - self.values.mean())) ** 2 / np.where(
                spread > 1e-20, spread, np.inf
            )
            best, reach = slopes[rows, gained.argmax(axis=1)], reach ** (1 / 8)
        return np.maximum(self.total - gained.max(axis=1), 0), best

    def squares(self, centre: float) -> float:
        return float(self.profile(np.array([centre]))[0][0])

    def best_centre(self) -> float:
        from scipy.optimize import minimize_scalar

        centres = self.candidates
        at = int(self.profile(centres)[0].argmin())
        around = centres[max(at - 1, 0)], centres[min(at + 1, centres.size - 1)]
        return float(minimize_scalar(self.squares, bounds=around, method="bounded").x)

    def crossings(self, centre: float, limit: float) -> tuple[float, float]:
        """Return the outermost centres whose sum of squares is within the limit; NaN on an unbounded side."""
        from scipy.optimize import brentq

        centres = np.sort(np.append(self.candidates, centre))
        within = np.flatnonzero(self.profile(centres)[0] <= limit)

        def between(inside: int, outside: int) -> float:
            if not 0 <= outside < centres.size:
                return nan
            return float(
                brentq(lambda x: self.squares(x) - limit, centres[inside], centres[outside], xtol=1e-5)
            )

        return between(within[0], within[0] - 1), between(within[-1], within[-1] + 1)


def fits_table(fits: Mapping[str, DoseFit | str]) -> Table:
    """Return a table with a row for each line's fit, or for why it has none."""

    def row(name: str, fit: DoseFit | str) -> Row:
        if isinstance(fit, str):
            return name, *[None] * 6, f"The data do not determine an EC50: {fit}."
        return name, fit.ec50, fit.low, fit.high, fit.slope, fit.start, fit.end, f"Fitted as {MODEL}."

    columns = "line", "ec50", "ec50_low", "ec50_high", "slope", "start", "end", "note"
    return Table(columns, lambda: starmap(row, fits.items()))
