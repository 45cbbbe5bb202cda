"""Scales: increasing maps from data units to positions, where the visible axis runs from 0 to 1.

Parameters follow Gating-ML 2.0 (T is `top`, W `width`, M `decades`, A `negative`). Positions may leave
the axis, NaN stays NaN, and all arithmetic is float64.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import lru_cache
from math import asinh, exp, floor, isfinite, log, log10, sinh

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.errors import CytomedianError

Floats = NDArray[np.float64]

LN10 = log(10)
MOST_DECADES = 100.0
"""The most decades of a scale. Beyond this the formulas overflow."""

_BIEX_STEPS = 4096


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64)


def _require(scale: "Scale", holds: bool, rule: str) -> None:
    if not (holds and all(map(isfinite, astuple(scale)))):
        raise CytomedianError(f"A {type(scale).__name__.lower()} scale needs {rule}; it was given {scale}.")


@dataclass(frozen=True, slots=True)
class Linear:
    """A linear scale: Gating-ML's flin, with A = -bottom. The default leaves values as they are."""

    bottom: float = 0.0
    top: float = 1.0

    def __post_init__(self) -> None:
        _require(self, 0 < self.top - self.bottom < np.inf, "a top above its bottom")

    def forward(self, values: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return (_floats(values) - self.bottom) / (self.top - self.bottom)

    def inverse(self, positions: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return _floats(positions) * (self.top - self.bottom) + self.bottom


@dataclass(frozen=True, slots=True)
class Log:
    """A logarithmic scale: Gating-ML's flog. Values that are not positive lie at minus infinity."""

    top: float
    decades: float

    def __post_init__(self) -> None:
        _require(self, self.top > 0 and 0 < self.decades <= MOST_DECADES, "a positive top and decades")

    def forward(self, values: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return _floats(np.log10(np.maximum(_floats(values), 0.0) / self.top) / self.decades + 1)

    def inverse(self, positions: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return _floats(self.top * 10.0 ** ((_floats(positions) - 1) * self.decades))


@dataclass(frozen=True, slots=True)
class Arcsinh:
    """Gating-ML's fasinh: asinh(value / cofactor), shifted and stretched to fit the axis."""

    top: float
    decades: float
    negative: float = 0.0

    def __post_init__(self) -> None:
        length = (self.decades + self.negative) * LN10
        holds = self.top > 0 and 0 < self.decades <= MOST_DECADES and 0 < length < np.inf
        _require(self, holds, "a positive top and decades")

    @classmethod
    def with_cofactor(cls, cofactor: float, bottom: float, top: float) -> "Arcsinh":
        if not (cofactor > 0 and top > max(bottom, 0)):
            raise CytomedianError(
                "An arcsinh scale needs a positive cofactor and a positive top above its bottom."
            )
        return cls(top, asinh(top / cofactor) / LN10, asinh(-bottom / cofactor) / LN10)

    @property
    def cofactor(self) -> float:
        return float(f"{self.top / sinh(self.decades * LN10):.12g}")

    def forward(self, values: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            bent = np.arcsinh(_floats(values) * sinh(self.decades * LN10) / self.top)
        return _floats((bent + self.negative * LN10) / ((self.decades + self.negative) * LN10))

    def inverse(self, positions: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            bent = (_floats(positions) * (self.decades + self.negative) - self.negative) * LN10
            return _floats(np.sinh(bent) * self.top / sinh(self.decades * LN10))


@dataclass(frozen=True, slots=True)
class _Mirrored:
    """The base of logicle and hyperlog: an odd curve about `zero`, with no closed form in one direction."""

    top: float
    width: float
    decades: float
    negative: float = 0.0

    @property
    def zero(self) -> float:
        """The position of the value 0."""
        return (self.negative + self.width) / (self.decades + self.negative)

    def _is_sound(self) -> bool:
        return (
            self.top > 0
            and 0 < self.decades <= MOST_DECADES
            and 0 <= self.width <= self.decades / 2
            and -self.width <= self.negative <= MOST_DECADES
        )

    def _curve(self, distance: Floats) -> tuple[Floats, Floats]:
        """Return the curve's height and slope at a distance above `zero`, up to a constant factor."""
        raise NotImplementedError

    def forward(self, values: ArrayLike) -> Floats:
        values = _floats(values)
        factor, logs, distances = _starting_points(self)
        with np.errstate(all="ignore"):
            height = np.abs(values) / factor
            logged = np.log1p(height)
            distance = _floats(np.interp(logged, logs, distances))
            # Past the table the curve is a plain exponential.
            distance += np.maximum(logged - logs[-1], 0) / ((self.decades + self.negative) * LN10)
            # Each Newton step doubles the table's seven or so correct digits.
            for _ in range(2):
                reached, slope = self._curve(distance)
                step = (reached - height) / slope
                distance = distance - np.where(np.isfinite(step), step, 0.0)
        return _floats(self.zero + np.copysign(distance, values))

    def inverse(self, positions: ArrayLike) -> Floats:
        distance = _floats(positions) - self.zero
        with np.errstate(all="ignore"):
            return _floats(
                np.copysign(self._curve(np.abs(distance))[0] * _starting_points(self)[0], distance)
            )


@lru_cache(maxsize=256)
def _starting_points(scale: _Mirrored) -> tuple[float, Floats, Floats]:
    """Return the factor that puts `top` at 1, and a table of log(1 + height) against distance."""
    reach = (2 * scale.width + 18) / (scale.decades + scale.negative)
    distances = reach * np.linspace(0, 1, 2048) ** 2
    factor = scale.top / float(scale._curve(_floats(1 - scale.zero))[0])
    return factor, np.log1p(scale._curve(distances)[0]), distances


def _bisect(rising: Callable[[float], float], low: float, high: float) -> float:
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return high


@lru_cache(maxsize=256)
def _logicle_decay(growth: float, width: float) -> float:
    """Return the d of the logicle equation, given its b and w."""
    return _bisect(lambda d: 2 * (log(d) - log(growth)) + width * (growth + d), 0.0, growth)


@dataclass(frozen=True, slots=True)
class Logicle(_Mirrored):
    """A scale that is linear within about `width` decades of zero, and logarithmic beyond."""

    def __post_init__(self) -> None:
        _require(self, self._is_sound(), "a positive top, and a width of at most half its decades")

    def _curve(self, distance: Floats) -> tuple[Floats, Floats]:
        growth, width = (self.decades + self.negative) * LN10, self.width / (self.decades + self.negative)
        decay = _logicle_decay(growth, width)
        weight = exp(width * (growth + decay))
        up, down = np.expm1(growth * distance), np.expm1(-decay * distance)
        return up - weight * down, growth * (up + 1) + weight * decay * (down + 1)


@dataclass(frozen=True, slots=True)
class Hyperlog(_Mirrored):
    """A scale that is the inverse of an exponential plus a straight line."""

    def __post_init__(self) -> None:
        _require(
            self, self._is_sound() and self.width > 0, "a positive top, and a width of up to half its decades"
        )

    def _curve(self, distance: Floats) -> tuple[Floats, Floats]:
        growth, width = (self.decades + self.negative) * LN10, self.width / (self.decades + self.negative)
        line, up = exp(growth * width) / width, np.expm1(growth * distance)
        return up + line * distance, growth * (up + 1) + line


@dataclass(frozen=True, slots=True)
class Biex:
    """FlowJo's biexponential, which is a table. It is flat beyond its ends, so positions stay on the axis."""

    top: float
    decades: float
    negative: float
    width: float
    """FlowJo's width basis, -1 or less."""

    def __post_init__(self) -> None:
        holds = self.top > 0 and self.width <= -1 and log10(-self.width) / 2 < self.decades <= MOST_DECADES
        _require(
            self, holds and self.negative <= MOST_DECADES, "a positive top, and a width basis of -1 or less"
        )

    def forward(self, values: ArrayLike) -> Floats:
        table, positions = _biex_table(self)
        return _floats(np.interp(_floats(values), table, positions))

    def inverse(self, positions: ArrayLike) -> Floats:
        table, steps = _biex_table(self)
        return _floats(np.interp(_floats(positions), steps, table))


@lru_cache(maxsize=256)
def _biex_table(scale: Biex) -> tuple[Floats, Floats]:
    half = log10(-scale.width) / 2
    decades, extra = scale.decades - half, max(scale.negative, 0) + half
    zero = min(floor(_BIEX_STEPS * extra / (extra + decades)), _BIEX_STEPS // 2)
    if zero > 0:
        decades = extra * _BIEX_STEPS / zero
    growth, width = decades * LN10, half / decades
    decay = _logicle_decay(growth, width)
    steps = np.arange(_BIEX_STEPS + 1.0)
    along = steps / (_BIEX_STEPS + 1)
    curve = np.exp(growth * (along - 1)) - np.exp(
        (growth + decay) * (width + extra / decades) - decay * along - growth
    )
    table = scale.top * (curve - curve[zero])
    table[:zero] = -table[2 * zero : zero : -1]
    return table, steps / _BIEX_STEPS


Scale = Linear | Log | Arcsinh | Logicle | Hyperlog | Biex

DATA_UNITS = Linear()


def axis_ends(scale: Scale) -> tuple[float, float]:
    """Return the data values at the two ends of the axis."""
    bottom, top = scale.inverse([0.0, 1.0])
    return float(bottom), float(top)


def cofactor_of(scale: Scale) -> float:
    """Return the arcsinh cofactor that is most like the scale: its own, or else 150 in 262144 of its top."""
    if isinstance(scale, Arcsinh):
        return scale.cofactor
    return float(f"{150 * (abs(scale.top) or 1.0) / 262144:.3g}")


def first_cofactor(scale: Scale) -> float:
    """Return a new channel's cofactor for arcsinh ratios, given its first scale.

    A short axis would give one so small that noise looks like a change. So it is raised to a third of a
    logicle's reach below zero, which shows that noise, but not beyond the customary 150.
    """
    noise = -axis_ends(scale)[0] / 3 if isinstance(scale, Logicle) else 0.0
    return max(cofactor_of(scale), float(f"{min(noise, 150):.3g}"))
