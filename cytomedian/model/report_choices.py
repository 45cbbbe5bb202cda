"""What the user wants a report to hold, and how it is laid out."""

from dataclasses import dataclass
from enum import StrEnum

from cytomedian.errors import CytomedianError
from cytomedian.model.statistics import parse_statistics

MOST_SENSITIVITY = 50.0
"""The largest gate shift, in percent of an axis."""


class ReportLayout(StrEnum):
    LONG = "long"
    """A row per sample, population and channel."""
    WIDE = "wide"
    """A row per sample and population."""
    BY_SAMPLE = "by-sample"
    """A row per sample."""


@dataclass(frozen=True, slots=True)
class ReportChoices:
    """The contents and layout of a report. The default is the long table of every population's medians."""

    statistics: tuple[str, ...] = ()
    """The names of the statistics besides the median, such as "mean" or "p95"."""
    populations: tuple[tuple[str, ...], ...] = ()
    """The paths of the populations to report, with () for all events. Empty for every population."""
    channels: tuple[str, ...] = ()
    """The channels to report, each by its $PnN, dye or marker. Empty for every channel."""
    layout: ReportLayout = ReportLayout.LONG
    sensitivity: float | None = None
    """How far each gate is shifted to find the gate sensitivity, in percent of its axis."""
    screen: bool = False
    """Whether a workbook or PDF also has the screen of the Compare tab."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "statistics", tuple(each.name for each in parse_statistics(self.statistics)))
        if self.sensitivity is not None and not 0 < self.sensitivity <= MOST_SENSITIVITY:
            raise CytomedianError(
                f"Gate sensitivity needs a percentage above 0 and up to {MOST_SENSITIVITY:g}, "
                f"not {self.sensitivity:g}."
            )

    def has_population(self, path: tuple[str, ...]) -> bool:
        return not self.populations or path in self.populations

    def has_channel(self, name: str, marker: str = "") -> bool:
        return not self.channels or name in self.channels or marker in self.channels
