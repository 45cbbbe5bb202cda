"""What the engine answers with."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain
from math import isnan, nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytomedian.median.result import NO_ESTIMATE, NO_MEDIAN, Estimate, Median
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Interval
from cytomedian.model.statistics import MEDIAN, Ingredients, Statistic


def evaluate(statistics: Sequence[Statistic], found: Ingredients) -> Floats:
    """Return `Summary.numbers`, with the ingredients' leading shape in the place of the channels."""
    if len(statistics) == 1:
        return statistics[0].evaluate(found)[..., None, :]
    return np.stack([each.evaluate(found) for each in statistics], axis=-2)


def rows_of(channels: Sequence[str], parts: Sequence[Sequence[str]]) -> list[int]:
    """Return where each channel is, once the parts' rows are joined."""
    places = {name: place for place, name in enumerate(chain.from_iterable(parts))}
    return [places[name] for name in channels]


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Summary:
    """The statistics that were asked for, of one population, in compensated units.

    Each array has a row for each of `channels`, and may be a view of a whole plate's. What was not asked for
    reads as NaN or None.
    """

    events: int
    exact: bool
    channels: tuple[str, ...]
    statistics: tuple[Statistic, ...]
    """The statistics of a channel. Frequencies come from `events`."""
    numbers: Floats
    """Channels x statistics x (value, low, high)."""
    ci95: Floats
    """Channels x 2: the median's 95% interval. NaN below six values, or where it was not asked for."""
    missing: NDArray[np.int64]
    """How many NaN values the statistics leave out."""
    at_limit: Floats
    """The share of the events at the detector's limit, or 0 if too small to affect any statistic."""

    @classmethod
    def of_count(cls, events: int, exact: bool) -> "Summary":
        """Make a summary that has only the number of events."""
        return cls(
            events=events, exact=exact, channels=(), statistics=(), numbers=np.empty((0, 0, 3)),
            ci95=np.empty((0, 2)), missing=np.empty(0, np.int64), at_limit=np.empty(0),
        )  # fmt: skip

    @classmethod
    def joined(cls, parts: Sequence["Summary"], channels: tuple[str, ...]) -> "Summary":
        """Join summaries of one population in different channels, and keep these channels."""
        if len(parts) == 1 and parts[0].channels == channels:
            return parts[0]
        rows = rows_of(channels, [part.channels for part in parts])
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])[rows]
            for name in ("numbers", "ci95", "missing", "at_limit")
        }
        return replace(parts[0], channels=channels, **arrays)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Summary) and all(
            np.array_equal(ours, theirs, equal_nan=True) if isinstance(ours, np.ndarray) else ours == theirs
            for ours, theirs in ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        )

    def estimate(self, statistic: Statistic, channel: str) -> Estimate:
        if channel not in self.channels or statistic not in self.statistics:
            return NO_ESTIMATE
        return Estimate(
            *self.numbers[self.channels.index(channel), self.statistics.index(statistic)].tolist()
        )

    def median(self, channel: str) -> Median:
        found = self.estimate(MEDIAN, channel)
        return NO_MEDIAN if found is NO_ESTIMATE else Median(found.value, found.low, found.high)

    def values(self, statistic: Statistic = MEDIAN) -> Floats:
        """Return the statistic's value in each of `channels`."""
        return self.numbers[:, self.statistics.index(statistic), 0]

    def interval(self, channel: str) -> Interval | None:
        low, high = (
            self.ci95[self.channels.index(channel)].tolist() if channel in self.channels else (nan, nan)
        )
        return None if isnan(low) else (low, high)

    def missing_in(self, channel: str) -> int:
        return int(self.missing[self.channels.index(channel)]) if channel in self.channels else 0

    def is_at_limit(self, channel: str, statistic: Statistic = MEDIAN) -> bool:
        """Whether the detector's limit cuts the statistic off."""
        share = float(self.at_limit[self.channels.index(channel)]) if channel in self.channels else 0.0
        return share > 0 and share >= statistic.share_at_limit

    def why_undefined(self, statistic: Statistic, channel: str) -> str:
        """Return a sentence on why a measured statistic is NaN, or "" if it is not."""
        found = self.estimate(statistic, channel)
        if found is NO_ESTIMATE or not isnan(found.value):
            return ""
        return (
            statistic.why_undefined(self.events - self.missing_in(channel)) if self.events else "No events."
        )

    @property
    def medians(self) -> tuple[Median, ...]:
        """The median of each of `channels`."""
        return tuple([Median(*each) for each in self.numbers[:, self.statistics.index(MEDIAN)].tolist()])


@dataclass(frozen=True, slots=True, eq=False)
class ChannelBins:
    """One channel's bins, with a population's counts. Events beyond the edges are counted in the end bins."""

    edges: NDArray[np.float64]
    """Positions on the display scale, one more than `counts`. A much repeated value has a bin of no width."""
    counts: NDArray[np.int64]
    band: Interval
    """The positions of mean ± SD of the events that the bins were made for."""
    median_bins: tuple[int, int]
    """Where in `counts` the two middle values lie; (0, 0) when there are none."""
