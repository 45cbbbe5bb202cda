"""What a channel measures, and the scale on which it is first shown."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from math import ceil, isfinite, log10

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.compensation import Matrix
from cytomedian.model.markers import antigen_in, dye_key, marker_key, spelling_key
from cytomedian.model.scales import Arcsinh, Linear, Log, Logicle, Scale

MASS_COFACTOR = 5.0
_TRANSFORMED_TOP = 20
_SQUASHED = 0.06
"""Scatter gets an arcsinh scale if its median is within this share of a linear axis, as with microbes."""
_FEWEST_LEVELS = 50
"""The fewest integer values that a linear axis spans. With fewer, each would be a broad block."""


class Kind(StrEnum):
    SCATTER = "scatter"
    FLUORESCENCE = "fluorescence"
    MASS = "mass"
    TIME = "time"
    OTHER = "other"
    """Widths, event lengths, indices, values that are logarithms already, and plain arrays."""


STAINS = (Kind.FLUORESCENCE, Kind.MASS)
"""The kinds of channel that a dye or a metal is measured in."""


@dataclass(frozen=True, slots=True)
class Channel:
    """One column of events. `name` is $PnN, made unique, and `marker` is $PnS or empty."""

    name: str
    marker: str = ""
    kind: Kind = Kind.OTHER
    top: float | None = None
    """$PnR in data units, if the file gives one."""
    decades: float = 0.0
    """The decades of a log amplifier, or zero for a linear channel."""
    levels: int = 0
    """How many values an integer channel can take up to `top`; zero for floats, unless they hold counts."""
    voltage: str = ""
    unmixed: bool = False
    """Whether it is a dye that a matrix unmixes from the detectors, and so no column of the file."""
    computed: bool = False
    """Whether it is an output of a `Computation`, such as a formula."""
    coordinate: bool = False
    """Whether it is a computed position, such as a map's axis. It is measured only when asked for by name."""
    internal: bool = False
    """Whether only gates read it, as with an event's nearest cluster node. No menu offers it."""
    factor: float = 1.0
    """The batch factor, by which this sample's values are multiplied after the matrix."""
    normalised: bool = False
    """Whether it has a batch factor, even one of 1."""
    moved_from: str = ""
    """The file's own name for the channel, if that is another dye's detector than the group's."""
    bead_range: tuple[float, float] | None = None
    """For a calibrated channel, the values of the dimmest and the brightest beads behind its curve."""
    caution: str = ""
    """A warning on this sample's values in a computed channel, such as why there are none."""
    inputs: tuple["Channel", ...] = ()
    """The channels that a computed measurement is made from, as this sample has them."""

    @property
    def measured_from(self) -> tuple["Channel", ...]:
        """The detectors or dyes behind its values, whose markers and settings decide comparisons."""
        return tuple(dict.fromkeys(c for each in self.inputs for c in each.measured_from)) or (self,)

    @property
    def is_detector(self) -> bool:
        """Whether it is a column of the file."""
        return not (self.unmixed or self.computed)

    def is_extrapolated(self, value: float) -> bool:
        """Whether a calibrated value lies outside the range of the beads."""
        return self.bead_range is not None and (value < self.bead_range[0] or value > self.bead_range[1])

    def renamed(self, names: Mapping[str, str]) -> "Channel":
        """Return the channel under its new name, if any, without a marker that only repeats the old one."""
        name = names.get(self.name, self.name)
        return (
            self
            if name == self.name
            else replace(self, name=name, marker=self.marker if self.is_marked else "")
        )

    @property
    def antigen(self) -> str:
        """The shortest name that tells what is stained: CD3 for the marker "BV785 - CD3". Never empty."""
        return antigen_in(self.marker, self.name) or self.marker or self.name

    @property
    def marker_key(self) -> str:
        """A key that identifies the antigen.

        Equal for all spellings of one antigen. Empty if the marker names none, as a dye alone does not.
        """
        return marker_key(self.marker, self.name)

    @property
    def dye_key(self) -> str:
        """The identity of the fluorochrome in a marker such as "CD4 FITC". Empty if it names none."""
        return dye_key(self.marker) if self.marker_key and self.kind is not Kind.MASS else ""

    def has_marker(self, typed: str) -> bool:
        """Whether the text names this channel's marker, in any spelling, with or without its dye."""
        text = self.marker or self.name
        keys = (spelling_key(text), marker_key(text), self.marker_key)
        return any(key and key == spelling_key(typed) for key in keys)

    @property
    def is_marked(self) -> bool:
        return self.marker not in ("", self.name)

    @property
    def label(self) -> str:
        """The marker and the detector, with neither said twice."""
        if f"({self.name})" in self.marker:
            return self.marker
        apart = self.is_marked and not self.name.startswith(f"{self.marker}(")
        return f"{self.marker} · {self.name}" if apart else self.name

    @property
    def ceiling(self) -> float | None:
        """The uncompensated value from which events are saturated, or None if there is no limit."""
        if self.top is None or not self.is_detector or self.kind not in (Kind.SCATTER, Kind.FLUORESCENCE):
            return None
        step = 1.001 / self.levels if self.levels else 1e-5
        return self.top * 10 ** (-self.decades * step) if self.decades else self.top * (1 - step)


def channels_named(channels: Sequence[Channel], typed: str) -> list[Channel]:
    """Return the channel with this name, or else those with this marker in any spelling."""
    named = [each for each in channels if each.name == typed]
    return named or [each for each in channels if each.has_marker(typed)]


def markers_differ(first: Channel, second: Channel) -> bool:
    """Whether two channels hold different antigens. A channel with no marker makes no claim."""
    return first.marker != second.marker and "" != first.marker_key != second.marker_key != ""


def mixed_channels(panels: Iterable[Iterable[Channel]]) -> set[str]:
    """Return the names of the channels that have different markers in different samples."""
    first: dict[str, Channel] = {}
    every = {each for channels in panels for each in channels}
    marked = (each for each in every if each.marker_key)
    mixed = {each.name for each in marked if markers_differ(first.setdefault(each.name, each), each)}
    return mixed | {each.name for each in every if any(c.name in mixed for c in each.measured_from)}


def output_channels(detectors: tuple[Channel, ...], matrix: Matrix | None) -> tuple[Channel, ...]:
    """Return a sample's channels under a matrix: its file's, and then the dyes that are unmixed."""
    if matrix is None or not matrix.dyes:
        return detectors
    by_name = {channel.name: channel for channel in detectors}
    markers = dict(zip(matrix.fluorochromes, matrix.markers, strict=False))
    top = max((by_name[name].top or 0.0 for name in matrix.detectors if name in by_name), default=0.0)
    dyes = (
        Channel(name, markers.get(name, ""), Kind.FLUORESCENCE, top or None, unmixed=True)
        for name in matrix.dyes
        if name not in by_name
    )
    return *detectors, *dyes


def renamed_matrix(matrix: Matrix, names: Mapping[str, str]) -> Matrix:
    """Return the same matrix, with those of its detectors and dyes that are in `names` renamed."""
    if names.keys().isdisjoint((*matrix.fluorochromes, *matrix.detectors)):
        return matrix
    return replace(
        matrix,
        fluorochromes=tuple(names.get(name, name) for name in matrix.fluorochromes),
        detectors=tuple(names.get(name, name) for name in matrix.detectors),
    )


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

    def betters(self, other: Scale) -> bool:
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
