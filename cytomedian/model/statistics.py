"""The one definition of every statistic: its name, its formula, what it needs and how that combines.

Whoever measures a population asks `Needs.of(statistics)` what to find, puts that in `Ingredients`, and has
each statistic `evaluate` them. Arrays may have any leading shape, such as channels, or wells x channels.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.errors import CytomedianError
from cytomedian.model.gates import ROOT_NAME
from cytomedian.model.scales import Floats
from cytomedian.phrases import lower_first

NO_RANK = -1
PERCENT_OF = "percent_of:"
"""The prefix of the statistic that gives a population's share of the ancestor whose path follows."""
_PERCENTILE = re.compile(r"p([0-9]{1,3}(?:\.[0-9]{1,12})?)")
_ONE_SD_BELOW, _MIDDLE, _ONE_SD_ABOVE = 15.87, 50.0, 84.13
_ROBUST_SD = f"(percentile {_ONE_SD_ABOVE} − percentile {_ONE_SD_BELOW}) / 2"


class _Definition(NamedTuple):
    label: str
    formula: str
    percents: tuple[float, ...] = ()


_OF_A_CHANNEL = {
    "median": _Definition("Median", "The middle value, or the mean of the two middle values", (_MIDDLE,)),
    "mean": _Definition("Mean", "The sum of the values / n"),
    "geomean": _Definition("Geometric mean", "exp(mean of ln(value)), if every value is positive"),
    "sd": _Definition("SD", "The standard deviation, √(Σ(value − mean)² / (n − 1))"),
    "cv": _Definition("CV %", "100 × SD / mean, with n − 1 in the SD"),
    "mad": _Definition("MAD", "The median of the distances from the median, unscaled", (_MIDDLE,)),
    "rsd": _Definition("Robust SD", _ROBUST_SD, (_ONE_SD_BELOW, _ONE_SD_ABOVE)),
    "rcv": _Definition(
        "Robust CV %",
        f"100 × robust SD / median, where robust SD = {_ROBUST_SD}",
        (_ONE_SD_BELOW, _MIDDLE, _ONE_SD_ABOVE),
    ),
}
_FREQUENCIES = {
    "events": _Definition("Events", "The number of events in the population"),
    "percent_of_parent": _Definition("% of parent", "100 × events / events of the parent population"),
    "percent_of_total": _Definition("% of total", "100 × events / all events of the sample"),
}


class StatisticError(CytomedianError):
    """A statistic's name is unknown."""


def _share(name: str) -> _Definition | None:
    if not (name.startswith(PERCENT_OF) and (ancestor := name.removeprefix(PERCENT_OF))):
        return None
    return _Definition(f"% of {ancestor.rpartition('/')[2]}", f"100 × events / events of {ancestor}")


def _percentile(name: str) -> _Definition:
    if not (match := _PERCENTILE.fullmatch(name)) or (percent := float(match[1])) > 100:
        raise StatisticError(
            f'There is no statistic "{name}". Choose from {", ".join(_OF_A_CHANNEL | _FREQUENCIES)}, '
            f"{PERCENT_OF}PATH, or a percentile from p0 to p100, such as p5 or p99.5."
        )
    formula = (
        f"The value at {percent:.15g}% of the way from the least to the greatest by rank, "
        "interpolated linearly between its two neighbours"
    )
    return _Definition(f"Percentile {percent:.15g}", formula, (percent,))


@dataclass(frozen=True, slots=True)
class Statistic:
    """A number that describes a population. Those of a channel are taken on its compensated values, less NaN.

    `name` is what the command line takes, a column is called and a workspace saves, such as "p99.5".
    """

    name: str
    _definition: _Definition = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        known = _OF_A_CHANNEL.get(self.name) or _FREQUENCIES.get(self.name) or _share(self.name)
        object.__setattr__(self, "_definition", known or _percentile(self.name))

    @classmethod
    def parse(cls, text: "str | Statistic") -> "Statistic":
        """Return the statistic with this name, in any letter case.

        Raises StatisticError, which lists the names.
        """
        if isinstance(text, Statistic):
            return text
        name, colon, ancestor = str(text).partition(":")
        return cls(name.strip().lower() + colon + ancestor.strip())

    @classmethod
    def percent_of(cls, ancestor: Sequence[str]) -> "Statistic":
        return cls(PERCENT_OF + "/".join(ancestor)) if any(ancestor) else PERCENT_OF_TOTAL

    @property
    def ancestor(self) -> str:
        """The path that follows `PERCENT_OF` in its name. Empty for all other statistics."""
        return self.name.partition(":")[2]

    @classmethod
    def percentile(cls, percent: float) -> "Statistic":
        return cls("p" + f"{percent:.12f}".rstrip("0").rstrip("."))

    @property
    def label(self) -> str:
        """The name for a heading or an axis, such as "Robust SD"."""
        return self._definition.label

    @property
    def noun(self) -> str:
        """The label within a sentence, such as "robust SD"."""
        return self.label if self.label[:2].isupper() else lower_first(self.label)

    @property
    def formula(self) -> str:
        return self._definition.formula

    @property
    def percents(self) -> tuple[float, ...]:
        """The percentiles that it is computed from."""
        return self._definition.percents

    @property
    def is_percentile(self) -> bool:
        """Whether it is a single percentile, as the median is."""
        return len(self.percents) == 1 and self.name != "mad"

    @property
    def is_frequency(self) -> bool:
        """Whether it counts events, and so takes no channel."""
        return self.name in _FREQUENCIES or bool(self.ancestor)

    @property
    def is_location(self) -> bool:
        """Whether it is a position on the channel's axis, as the median is and an SD is not."""
        return self.is_percentile or self.name in ("mean", "geomean")

    @property
    def is_percentage(self) -> bool:
        return self.name in ("cv", "rcv", "percent_of_parent", "percent_of_total") or bool(self.ancestor)

    @property
    def has_live_bounds(self) -> bool:
        """Whether live mode reads it from the bins, with bounds. The others are always exact."""
        return bool(self.percents) and self.name != "mad"

    @property
    def share_at_limit(self) -> float:
        """The share of saturated events from which this statistic is affected too.

        A single such event lowers a sum, so for those this is where that is worth a warning.
        """
        return 0.25 if self.name == "mad" else 1 - max(self.percents, default=99) / 100

    def whole_of(self, path: tuple[str, ...]) -> tuple[str, ...] | None:
        """Return the population that this frequency of `path` is a share of, or None if it is outside."""
        if not self.ancestor:
            return path[:-1] if self.name == "percent_of_parent" else ()
        ancestors = (path[:depth] for depth in range(len(path), -1, -1))
        return next((each for each in ancestors if ("/".join(each) or ROOT_NAME) == self.ancestor), None)

    def frequency(self, events: int, whole: int) -> float:
        """Return its value from the counts of the population and of its `whole_of`. NaN for 0 of 0."""
        if self.name == "events":
            return float(events)
        return 100 * events / whole if whole else nan

    def evaluate(self, found: "Ingredients") -> Floats:
        """Return the value and the low and high bounds on the exact one, as ... x 3. NaN where undefined."""
        with np.errstate(all="ignore"):
            low, high = self._bounds(found)
            numbers = np.empty((*low.shape, 3))
            numbers[..., 0], numbers[..., 1], numbers[..., 2] = _midpoint(low, high), low, high
        return numbers

    def why_undefined(self, size: int = 0) -> str:
        """Return a sentence on why the statistic is NaN, given `size` values that are not NaN."""
        if self.ancestor:
            return f"The population is not within {self.ancestor}, or that has no events."
        if self.is_frequency:
            return f"The {'parent' if self.name == 'percent_of_parent' else 'sample'} has no events."
        if not size:
            return "There are no values."
        if size == 1 and self.name in ("sd", "cv"):
            return f"The {self.noun} needs at least two values."
        cause = {
            "geomean": "every value to be positive",
            "cv": "a finite mean other than zero",
            "rcv": "a finite median other than zero",
        }
        return f"The {self.noun} needs {cause.get(self.name, 'finite values')}."

    def _bounds(self, found: "Ingredients") -> tuple[Floats, Floats]:
        match self.name:
            case "mean" | "geomean" | "sd" | "cv":
                value = _from_moments(self.name, found)
                return value, value
            case "mad":
                assert found.mad is not None
                return found.mad[..., 0], found.mad[..., 1]
            case "rsd":
                return _robust_sd(found)
            case "rcv":
                return _percent_of(_robust_sd(found), found.percentile(_MIDDLE))
        (percent,) = self.percents
        return found.percentile(percent)


MEDIAN, MEAN, GEOMEAN, SD, CV, MAD, ROBUST_SD, ROBUST_CV = map(Statistic, _OF_A_CHANNEL)
EVENTS, PERCENT_OF_PARENT, PERCENT_OF_TOTAL = FREQUENCIES = tuple(map(Statistic, _FREQUENCIES))
CHANNEL_STATISTICS = MEDIAN, MEAN, GEOMEAN, SD, CV, MAD, ROBUST_SD, ROBUST_CV
"""The statistics that a menu offers for a channel, besides any percentile."""


def parse_statistics(names: str | Iterable[str | Statistic]) -> tuple[Statistic, ...]:
    """Parse a list of names, or one text with commas between them. Order is kept and repeats are dropped."""
    listed = _split(names) if isinstance(names, str) else names
    return tuple(dict.fromkeys(map(Statistic.parse, listed)))


def parse_percentiles(text: str) -> list[Statistic]:
    """Parse typed percentiles. A comma between digits is refused: 5,95 could be one or two."""
    words = [word.rstrip(",%").lstrip("pP") for word in text.replace(";", " ").split()]
    for word in words:
        if not _PERCENTILE.fullmatch(f"p{word}") or float(word) > 100:
            raise StatisticError(
                f"“{word}” is not a percentile. Give numbers from 0 to 100 with spaces between, as 5 99.5."
            )
    return [Statistic.percentile(float(word)) for word in words]


def _split(text: str) -> list[str]:
    """Split at the commas, but for those within a population's name."""
    names: list[str] = []
    for part in filter(str.strip, text.split(",")):
        name = part.strip().lower()
        known = name in _OF_A_CHANNEL | _FREQUENCIES or _share(name) or _PERCENTILE.fullmatch(name)
        names.append(part if known or not names or ":" not in names[-1] else f"{names.pop()},{part}")
    return names


def of_channels(statistics: Iterable[Statistic]) -> tuple[Statistic, ...]:
    """Return the statistics that are measured in a channel, which are all but the frequencies."""
    return tuple([each for each in statistics if not each.is_frequency])


def shares_at_limit(counts: ArrayLike, events: int, statistics: Iterable[Statistic]) -> Floats:
    """Return each channel's share of saturated events, or 0 where it is too small to affect any statistic."""
    shares = np.asarray(counts) / max(events, 1)
    return np.where(shares >= min((each.share_at_limit for each in statistics), default=1), shares, 0.0)


class Needs(NamedTuple):
    """The quantities that must be measured in a channel to evaluate some statistics."""

    percents: tuple[float, ...]
    """The percentiles, in rising order. Each needs the values at two ranks."""
    moments: bool
    logarithms: bool
    mad: bool

    @classmethod
    def of(cls, statistics: Iterable[Statistic]) -> "Needs":
        wanted = set(statistics)
        percents = tuple(sorted({percent for each in wanted for percent in each.percents}))
        return cls(percents, not wanted.isdisjoint((MEAN, SD, CV)), GEOMEAN in wanted, MAD in wanted)

    def ranks(self, sizes: ArrayLike) -> NDArray[np.int64]:
        """Return the ranks, from 0, on either side of each percentile, as ... x percents x 2.

        NO_RANK with no values.
        """
        counts = np.asarray(sizes)[..., None]
        places = _place(counts, np.array(self.percents))
        ranks = np.empty((*places.shape, 2), np.int64)
        ranks[..., 0], ranks[..., 1] = places, np.ceil(places)
        return ranks if counts.all() else np.where(counts[..., None] > 0, ranks, NO_RANK)


@dataclass(slots=True, eq=False)
class Ingredients:
    """The quantities that were measured for some `Needs`. Those not asked for may be left out."""

    sizes: NDArray[np.int64]
    """How many values are not NaN."""
    percents: tuple[float, ...]
    lows: Floats
    highs: Floats
    """Bounds on the values at `Needs.ranks`, in that shape. They are equal where a value is exact."""
    means: Floats | None = None
    squares: Floats | None = None
    """The sums of the squared distances from the means."""
    mean_logarithms: Floats | None = None
    """The means of the values' logarithms. NaN unless every value is positive."""
    mad: Floats | None = None
    """The low and high bounds on the median absolute deviation, as ... x 2."""

    def percentile(self, percent: float) -> tuple[Floats, Floats]:
        """Return the low and high bounds on a percentile."""
        at = self.percents.index(percent)
        lows, highs = self.lows[..., at, :], self.highs[..., at, :]
        if percent == _MIDDLE:
            # Rounding a sum never reverses an order, so averaging the ranks' bounds bounds their average.
            low, high = _midpoint(lows[..., 0], lows[..., 1]), _midpoint(highs[..., 0], highs[..., 1])
        else:
            share = _place(self.sizes, percent) % 1
            low, high = _interpolate(lows, share), _interpolate(highs, share)
            # Interpolation's rounding can reverse an order.
            rounding = 4 * np.spacing(np.abs(np.stack([lows, highs])).max(axis=(0, -1)))
            margin = np.where((lows < highs).any(axis=-1), np.nan_to_num(rounding), 0)
            low, high = low - margin, high + margin
        if self.sizes.all():
            return low, high
        return np.where(self.sizes > 0, low, nan), np.where(self.sizes > 0, high, nan)


def _place(sizes: NDArray[np.int64], percent: float | Floats) -> Floats:
    """Return a percentile's fractional rank, computed as `numpy.percentile` does."""
    return np.asarray((sizes - 1) * (percent / 100))


def _midpoint(a: Floats, b: Floats) -> Floats:
    middle = np.asarray((a + b) / 2)
    return np.where(overflow, a / 2 + b / 2, middle) if (overflow := np.isinf(middle)).any() else middle


def _interpolate(pairs: Floats, share: Floats) -> Floats:
    """Interpolate within each pair as `numpy.percentile` does, but without turning infinities into NaN."""
    a, b = pairs[..., 0], pairs[..., 1]
    step = b - a
    between = np.where(share < 0.5, a + step * share, b - step * (1 - share))
    return np.where(a == b, a, np.where(np.isfinite(step), between, a * (1 - share) + b * share))


def _from_moments(name: str, found: Ingredients) -> Floats:
    if name == "geomean":
        assert found.mean_logarithms is not None
        return np.where(found.sizes > 0, np.exp(found.mean_logarithms), nan)
    assert found.means is not None
    assert found.squares is not None
    if name == "mean":
        return np.where(found.sizes > 0, found.means, nan)
    deviation = np.where(found.sizes > 1, np.sqrt(found.squares / (found.sizes - 1)), nan)
    return deviation if name == "sd" else np.where(found.means != 0, 100 * deviation / found.means, nan)


def _robust_sd(found: Ingredients) -> tuple[Floats, Floats]:
    below, above = found.percentile(_ONE_SD_BELOW), found.percentile(_ONE_SD_ABOVE)
    return np.maximum((above[0] - below[1]) / 2, 0), (above[1] - below[0]) / 2


def _percent_of(part: tuple[Floats, Floats], whole: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Return bounds on 100 x part / whole, or NaN where the whole may be zero."""
    corners = np.array([100 * above / below for above in part for below in whole])
    defined = (whole[0] > 0) | (whole[1] < 0)
    return np.where(defined, corners.min(axis=0), nan), np.where(defined, corners.max(axis=0), nan)
