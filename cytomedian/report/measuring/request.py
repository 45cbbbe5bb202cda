"""The measuring request: what a table, a figure or a card wants to know of an experiment's samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.scales import Scale
from cytomedian.model.shapes import Dimension
from cytomedian.model.statistics import MEDIAN, Statistic

NamePath = tuple[str, ...]
"""A population's names from the top down, by which it is known across groups. Empty for all events."""

HISTOGRAM_POINTS = 200


@dataclass(frozen=True, slots=True)
class Distribution:
    """A population's events counted by pixel: a histogram over one dimension, or a density over two."""

    path: NamePath
    dimensions: tuple[Dimension, ...]
    size: int
    """The number of pixels along each dimension."""

    @classmethod
    def histogram(cls, path: NamePath, channel: str, scale: Scale) -> "Distribution":
        return cls(path, (Dimension(channel, scale),), HISTOGRAM_POINTS)


@dataclass(frozen=True, slots=True)
class Request:
    """Which samples, populations, channels and statistics to measure. None stands for all.

    A sample that lacks a population or a channel is answered without it. The counts of each population and
    of its ancestors always come with the answer.
    """

    samples: tuple[str, ...] | None = None
    """The samples' ids. They are answered in the experiment's order."""
    populations: tuple[NamePath, ...] | None = None
    channels: tuple[str, ...] | None = None
    statistics: tuple[Statistic, ...] = (MEDIAN,)
    exact: bool = True
    """False allows live values with bounds. Exact ones are still given where they cost no more."""
    intervals: bool = False
    """Whether to find each median's 95% interval."""
    distributions: tuple[Distribution, ...] = ()
    off_scale: bool = False
    """Whether to count the events at each detector's limit or above its axis."""
    sensitivity: float | None = None
    """How far to shift gates, in percent of an axis, for the gate sensitivity of the first statistic."""

    def entries(self, experiment: Experiment) -> Sequence[SampleEntry]:
        if self.samples is None:
            return experiment.samples
        wanted = set(self.samples)
        return [entry for entry in experiment.samples if entry.id in wanted]

    def populations_in(self, gates: GateSet) -> list[Population]:
        """Return the populations wanted, in the tree's order."""
        every = [None, *(gate.id for gate in gates)]
        if self.populations is None:
            return every
        wanted = {each for path in self.populations for each in population_at(gates, path)}
        return [each for each in every if each in wanted]

    def channels_among(self, names: Sequence[str], coordinates: Sequence[str] = ()) -> tuple[str, ...]:
        """Return the channels wanted, in the request's order or the sample's. Coordinates must be named."""
        if self.channels is None:
            return tuple(names)
        return tuple(filter({*names, *coordinates}.__contains__, dict.fromkeys(self.channels)))


class Pace(Enum):
    """How long a `Measurer` may spend on samples that are not in memory yet."""

    TO_THE_END = auto()
    """For a script: answer for every sample, and load what there is room for."""
    SOON = auto()
    """After an edit: read for a moment, in whichever way gives answers soonest."""
    PAUSING = auto()
    """The mouse rests in a drag: read for a moment, and load what there is room for."""
    DRAGGING = auto()
    """Load one batch, and read no other file. A very large plate answers only for urgent samples."""


def population_at(gates: GateSet, path: NamePath) -> Sequence[Population]:
    """Return the population with these names, or nothing if these gates have none."""
    return gates.matching(path) if path else [None]
