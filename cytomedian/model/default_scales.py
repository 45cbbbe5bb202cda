"""Chooses the scale on which a channel is first shown, from its kind and some of its values."""

from dataclasses import dataclass
from math import ceil, isfinite, log10

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.channels import Channel, Kind
from cytomedian.model.scales import Arcsinh, Linear, Log, Logicle, Scale

MASS_COFACTOR = 5.0
_TRANSFORMED_TOP = 20
_SQUASHED = 0.06
"""Scatter gets an arcsinh scale if its median is within this share of a linear axis, as with microbes."""
_FEWEST_LEVELS = 50
"""The fewest integer values that a linear axis spans. With fewer, each would be a broad block."""


def default_scale(channel: Channel, values: NDArray[np.float64]) -> Scale:
    """Return the first display scale, given some thousands of the channel's compensated values."""
    values = values[np.abs(values) < 1e100]
    if channel.computed:
        return _computed_scale(channel, values)
    if channel.decades and channel.top:
        return Log(channel.top, channel.decades)
    if channel.kind is Kind.MASS:
        # One axis for nearly all markers, so that their cards and their colours in a heatmap compare.
        top = 10.0 ** ceil(log10(max(_quantile(values, 0.9999), 10_000)))
        return Arcsinh.with_cofactor(MASS_COFACTOR, -MASS_COFACTOR, top)
    # Other programs export values that they have transformed already, with a range to match.
    transformed = (channel.top or np.inf) <= _TRANSFORMED_TOP and _quantile(values, 0.999) <= _TRANSFORMED_TOP
    if channel.kind is Kind.FLUORESCENCE and not transformed:
        return _logicle(channel, values)
    linear, middle = _linear(channel, values), _quantile(values, 0.5)
    if channel.kind is Kind.SCATTER and linear.bottom == 0 < middle < _SQUASHED * linear.top:
        cofactor = _round_up(middle / 2)
        return Arcsinh.with_cofactor(cofactor, 0.0, _round_up(max(_quantile(values, 0.999), linear.top)))
    return linear


@dataclass(frozen=True, slots=True)
class FittedScale:
    """The default scale for some values, and where most of them lie."""

    scale: Scale
    bulk: tuple[float, float, float]
    """The 10th, 50th and 90th percentiles."""

    def is_better_than(self, other: Scale) -> bool:
        """Whether this scale is clearly better than `other`.

        It is if that piles half of the values on an edge, or squashes most of them together.
        """
        ours, theirs = (scale.forward(self.bulk).tolist() for scale in (self.scale, other))
        if not 0 <= theirs[1] <= 1:
            return bool(0 < ours[1] < 1)
        spread = theirs[2] - theirs[0]
        cornered = isinstance(other, Linear) and theirs[1] < _SQUASHED
        return bool(
            ours[2] - ours[0] > 3 * spread and spread < (4 * _SQUASHED if cornered else _SQUASHED / 4)
        )


def fitted_scale(channel: Channel, values: NDArray[np.float64]) -> FittedScale:
    values = values[np.isfinite(values)]
    low, middle, high = (_quantile(values, share) if values.size else np.nan for share in (0.1, 0.5, 0.9))
    return FittedScale(default_scale(channel, values), (low, middle, high))


def _quantile(values: NDArray[np.float64], share: float) -> float:
    """Return a quantile of the values, or 0 if there are none. The array is reordered in place."""
    if not values.size:
        return 0.0
    values.partition(rank := round(share * (values.size - 1)))
    return float(values[rank])


def _computed_scale(channel: Channel, values: NDArray[np.float64]) -> Scale:
    """Return a linear scale, or a curved one if long tails, as a ratio has, would squash most values."""
    low, high = _quantile(values, 0.002), _quantile(values, 0.998)
    lower, upper = _quantile(values, 0.25), _quantile(values, 0.75)
    is_squashed = 0 < 10 * (upper - lower) < high - low or 0 < 20 * lower < high
    if channel.coordinate or not is_squashed or high <= 0:
        return _linear(channel, values)
    cofactor = _round_up(_quantile(np.abs(values), 0.25) / 2)
    return Arcsinh.with_cofactor(cofactor, -_round_up(-low) if low < 0 else 0.0, _round_up(1.5 * high))


def _logicle(channel: Channel, values: NDArray[np.float64]) -> Logicle:
    bright = _quantile(values, 0.999)
    top = channel.top if channel.top and bright <= 2 * channel.top else _round_up(max(bright, 1.0))
    decades = min(max(4.5, round(log10(top) - 0.9, 1)), 6.5)
    if channel.levels:
        decades = min(decades, max(round(log10(channel.levels) - 0.7, 1), 1.5))
    # Parks et al. (2006): the linear part reaches the fifth percentile of the negative values.
    # Where those are few, outliers would set it, so it goes no further than ten times the lowest 0.5%.
    reach = max(-max(_quantile(values[values < 0], 0.05), 10 * _quantile(values, 0.005)), 0.0)
    width = (decades - log10(top / reach)) / 2 if reach else 0.0
    return Logicle(top, round(min(max(width, 0.5), decades / 2.5), 2), decades)


def _linear(channel: Channel, values: NDArray[np.float64]) -> Linear:
    shortest = _FEWEST_LEVELS * channel.top / channel.levels if channel.top and channel.levels else 0.0
    if channel.kind is Kind.TIME:
        first, last = _quantile(values, 0), _quantile(values, 1)
        bottom = first if first < 0 or first > last / 2 else 0.0
        return Linear(bottom, max(bottom + _round_up(max(last - bottom, shortest)), 1.000001 * abs(bottom)))
    low, high = _quantile(values, 0.001), _quantile(values, 0.999)
    if channel.kind is Kind.SCATTER:
        # Saturated events, and areas that overflow to far below zero, must not squash the cells together.
        low, high = max(low, 4 * _quantile(values, 0.1)), min(high, 4 * _quantile(values, 0.9))
    elif 0 < _quantile(values, 0.99) - (lowest := _quantile(values, 0.01)) < lowest - low:
        low = lowest
    if (
        channel.top
        and (not values.size or channel.top / 3 <= high <= 1.1 * channel.top)
        and low > -channel.top / 20
    ):
        return Linear(0.0, channel.top)
    bottom = 0.0 if low >= -abs(high) / 20 else -_round_up(-1.1 * low)
    return Linear(bottom, _round_up(max(1.1 * high, shortest)) if high > 0 or bottom == 0 else 0.0)


def _round_up(value: float) -> float:
    """Round up to a number of about two digits, such as 150 or 4000."""
    if not (value > 1e-100 and isfinite(value)):
        return 1.0
    power = 10.0 ** (ceil(log10(value)) - 1)
    return next(power * step for step in (1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12) if power * step >= value)
