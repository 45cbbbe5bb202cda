"""What the colours of a plot stand for, and whether it shows one sample or many."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

EACH_SAMPLE = "sample"
"""The name of a built-in tag whose value is the sample's name."""
MOST_VALUES = 24
"""The most values that a tag may have if it colours or splits a plot."""


class ColourBy(StrEnum):
    DENSITY = "density"
    CLUSTER = "cluster"
    POPULATION = "population"
    TAG = "tag"
    MARKER = "marker"
    """A channel's median in each pixel."""


@dataclass(frozen=True, slots=True)
class Colouring:
    """How a plot is coloured, and which samples it pools.

    The default is the density of one sample's events.
    """

    by: ColourBy = ColourBy.DENSITY
    name: str = ""
    """The tag, the marker's channel, or a clustering's channel. With none, the nearest clusters are taken."""
    populations: tuple[str, ...] = ()
    """The ids of the populations to colour. With none, they are the last gates under the plotted one."""
    together: bool = False
    """Whether the plot has the events of every sample of its group."""
    split_by: str = ""
    """The tag that splits the plot: each value gets a plot of all the samples that have it."""
    only: tuple[tuple[str, str], ...] = ()
    """The tags and values that the pooled samples must have."""

    @property
    def tags(self) -> tuple[str, ...]:
        """The tags that a sample needs in order to be shown."""
        return tuple(filter(None, (self.split_by, self.name if self.by is ColourBy.TAG else "")))

    @property
    def is_pooled(self) -> bool:
        """Whether it shows more samples than the plot's own."""
        return self.together or bool(self.tags)

    def for_one_sample(self) -> "Colouring":
        return PLAIN if self.by is ColourBy.TAG else replace(self, together=False, split_by="")

    def with_channels_renamed(self, names: Mapping[str, str]) -> "Colouring":
        return self if self.by is ColourBy.TAG else replace(self, name=names.get(self.name, self.name))

    def with_tags_renamed(self, renamed: Callable[[str], str]) -> "Colouring":
        name = renamed(self.name) if self.by is ColourBy.TAG else self.name
        only = tuple((renamed(tag), value) for tag, value in self.only)
        return replace(self, name=name, split_by=renamed(self.split_by), only=only)


PLAIN = Colouring()
