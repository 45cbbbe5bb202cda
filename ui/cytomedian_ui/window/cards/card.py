"""The values on one channel's card, and on all the cards of a population."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import isnan
from typing import NamedTuple

import numpy as np

from cytomedian.live.results import Summary
from cytomedian.median.result import Estimate, Median
from cytomedian.model.channels import Channel
from cytomedian.model.naming import compensation_caption
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.shapes import Interval
from cytomedian.model.statistics import MEDIAN, Statistic
from cytomedian.phrases import counted, dot_separated
from cytomedian.report.plots.density import smoothed_histogram
from cytomedian_ui.drawing.numbers import (
    NO_VALUE,
    format_estimate,
    format_in_full,
    format_number,
    format_span,
)


@lru_cache(maxsize=512)
def _axis_table(scale: Scale) -> tuple[Floats, Floats]:
    positions = np.linspace(0, 1, 513)
    return scale.inverse(positions), positions


class GateRange(NamedTuple):
    """A statistic's least and greatest exact value when each gate is shifted."""

    low: float
    high: float
    gate: str
    """The path of the gate that moves it most, if any does."""

    @property
    def text(self) -> str:
        return NO_VALUE if isnan(self.low) else f"{format_number(self.low)} to {format_number(self.high)}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Card:
    """One channel's histogram, median and chosen statistic."""

    channel: Channel
    scale: Scale
    median: Median
    statistic: Statistic
    estimate: Estimate
    """The value of `statistic`, which may be the median."""
    undefined: str
    """Why the statistic has no value."""
    interval: Interval | None
    events: int
    missing: int
    at_limit: float
    """The share of the events at the detector's limit, if they are enough to affect the statistic."""
    gate_range: GateRange | None
    counts: Floats
    parent_counts: Floats | None
    """The parent's histogram. Like `counts`, it holds the events in equal bins of the axis."""
    smoothed: bool

    @cached_property
    def histogram(self) -> Floats:
        """The counts as they are drawn, smoothed if that was asked for."""
        return smoothed_histogram(self.counts) if self.smoothed else self.counts

    @cached_property
    def parent_histogram(self) -> Floats | None:
        counts = self.parent_counts
        return smoothed_histogram(counts) if self.smoothed and counts is not None else counts

    def position(self, value: float) -> float:
        """Return a value's position on the axis, to well within a pixel."""
        return float(np.interp(value, *_axis_table(self.scale)))

    @property
    def text(self) -> str:
        return format_estimate(self.estimate, self.statistic)

    @property
    def is_marked(self) -> bool:
        """Whether the statistic has a line on the histogram, besides the median's."""
        return self.statistic != MEDIAN and self.statistic.is_location

    @property
    def remarks(self) -> list[str]:
        remarks = list(filter(None, (self.channel.caution, self.undefined)))
        if self.channel.is_extrapolated(self.median.value):
            remarks.append("The median is outside the beads' range, so it is extrapolated.")
        if self.at_limit:
            remarks.append(
                f"{format_number(100 * self.at_limit)}% of the events are at the limit of this detector, "
                f"or of one that spills into it, so the {self.statistic.noun} may be wrong."
            )
        if self.missing:
            remarks.append(f"Leaves out {counted(self.missing, 'event')} whose value is not a number.")
        return remarks

    @property
    def looks(self) -> tuple[object, ...]:
        """A key that is equal for two cards that would be painted alike."""
        return tuple(
            each.tobytes() if isinstance(each, np.ndarray) else each
            for each in map(vars(self).get, self.__dataclass_fields__)
        )

    def details(self) -> list[str]:
        """Return sentences on all that qualifies the number."""
        estimate, noun, lines = self.estimate, self.statistic.noun, []
        if estimate.low < estimate.high:
            lines.append(
                f"The exact {noun} of these events is within {format_span(estimate.low, estimate.high)}."
            )
        if self.interval:
            lines.append(f"95% interval, from having only so many events: {format_span(*self.interval)}.")
        if (shifted := self.gate_range) and shifted.gate:
            lines.append(f"With each gate shifted: {shifted.text}. {shifted.gate} moves it most.")
        if self.statistic != MEDIAN and not isnan(self.median.value):
            lines.append(f"The upright orange line is the median, {format_estimate(self.median)}.")
        return lines + self.remarks

    def describe(self) -> list[str]:
        """Return the tooltip's lines, with the formula and every digit."""
        live = "≈ " if self.estimate.low < self.estimate.high else ""
        value = f"{self.statistic.label}: {live}{format_in_full(self.estimate.value)}"
        return [self.channel.label, value, f"{self.statistic.formula}.", *self.details()]


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class PopulationCards:
    """The cards with their own labels, so that a number is never shown under another's."""

    sample_id: str
    sample: str
    population: str
    path: str
    compensation: str
    unmixed: bool
    statistic: Statistic
    summary: Summary
    parent_events: int | None
    total: int
    shift_percent: float
    """How far gates are shifted for the cards' ranges; zero for none."""
    notes: tuple[str, ...]
    """Notes on the shifts that were left out."""
    channels: tuple[Card, ...]
    """The cards of the channels that are not hidden: stains first, and time last."""

    @property
    def method(self) -> str:
        return "binmedian" if self.summary.exact else "binapprox"

    @property
    def subject(self) -> str:
        return "medians" if self.statistic == MEDIAN else self.statistic.noun

    @property
    def shifts(self) -> str:
        return f"gates shifted by {self.shift_percent:g}% of their axes" if self.shift_percent else ""

    @property
    def caption(self) -> tuple[str, str]:
        name = "Medians" if self.statistic == MEDIAN else self.statistic.label
        matrix = compensation_caption([self.compensation], self.unmixed)
        facts = counted(self.summary.events, "event"), self.method, matrix
        return f"{name} of {self.path} in {self.sample}", dot_separated((*facts, self.shifts))
