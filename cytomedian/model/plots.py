"""What a plot shows. The screen, a page of figures and the PDF report all start from these values.

Samples and populations are named by their ids, which may outlive what they name.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import ClassVar

from cytomedian.errors import CytomedianError
from cytomedian.model.colouring import PLAIN, ColourBy, Colouring
from cytomedian.model.gates import Population
from cytomedian.model.shapes import Dimension

_BY_CLUSTER = Colouring(ColourBy.CLUSTER)


class Style(StrEnum):
    """How events are drawn on two axes."""

    DENSITY = "density"
    SMOOTHED = "smoothed"
    CONTOURS = "contours"
    DOTS = "dots"


class Stacking(StrEnum):
    """How several histograms share a plot."""

    OVERLAID = "overlaid"
    """Histograms overlap, each scaled to its own peak."""
    OFFSET = "offset"
    """Each histogram has a row of its own."""
    COUNTS = "counts"
    """Histograms overlap on one axis of event counts."""


class Colour(StrEnum):
    """A named colour. Each theme gives it a shade that suits its background and colour-blind readers."""

    BLUE = "blue"
    ORANGE = "orange"
    GREEN = "green"
    PINK = "pink"
    YELLOW = "yellow"
    SKY = "sky"
    PURPLE = "purple"
    GREY = "grey"


@dataclass(frozen=True, slots=True)
class Hue:
    """A colour from an endless sequence in which neighbours differ, for any number of clusters."""

    place: int


Shade = Colour | Hue | float
"""A colour of the palette or, where that has too few, a place from 0 to 1 on a ramp."""


@dataclass(frozen=True, slots=True)
class Layer:
    """One sample's population on a plot."""

    sample: str
    population: Population = None
    colour: Colour | None = None
    """The layer's colour.

    With None, a density takes the colour map, and overlaid samples go by their tags.
    """
    style: Style = Style.DENSITY
    behind: bool = False
    """Whether it is drawn before the first layer."""


@dataclass(frozen=True, slots=True)
class Plot:
    """A plot on two axes, or a histogram on one. Its gates and percentages are those of the first layer."""

    TYPE: ClassVar[str] = "plot"

    dimensions: tuple[Dimension, ...]
    """The axes, x and then y. A channel takes its group's current scale, or this one if there is none."""
    layers: tuple[Layer, ...]
    gates: tuple[str, ...] | None = None
    """The ids of the gates to draw. None is every child of the population that lies on these axes."""
    smoothed: bool = True
    """Whether histograms are smoothed. It affects only the display."""
    stacking: Stacking = Stacking.OVERLAID
    colouring: Colouring = PLAIN
    """The colouring, which only a plot of one layer can have."""

    def __post_init__(self) -> None:
        if not (self.layers and 1 <= len(self.dimensions) <= 2):
            raise CytomedianError("A plot needs one or two axes, and at least one population.")
        if len(self.layers) > 1 and self.colouring != PLAIN:
            raise CytomedianError("A plot with overlays has their colours, and cannot be given others.")

    @property
    def sample(self) -> str:
        return self.layers[0].sample

    @property
    def population(self) -> Population:
        return self.layers[0].population


@dataclass(frozen=True, slots=True)
class PlotOptions:
    """The display options of the gating plot."""

    style: Style = Style.DENSITY
    smoothed: bool = True
    stacking: Stacking = Stacking.OVERLAID
    samples: tuple[str, ...] = ()
    """The ids of the overlaid samples. Each shows the plotted population."""
    populations: tuple[Population, ...] = ()
    """The overlaid populations of the plotted sample."""
    behind: bool = False
    """Whether overlays are drawn behind the events that are being gated."""
    colouring: Colouring = PLAIN
    map_colouring: Colouring = _BY_CLUSTER
    """The colouring that replaces `colouring` on the axes of a map."""

    def with_colourings(self, change: Callable[[Colouring], Colouring]) -> "PlotOptions":
        return replace(self, colouring=change(self.colouring), map_colouring=change(self.map_colouring))


@dataclass(frozen=True, slots=True)
class Strategy:
    """A sample's hierarchy of gates, as a row of plots that follows it when gates come and go."""

    TYPE: ClassVar[str] = "strategy"

    sample: str
    backgated: Population = None
    """The population to backgate. Only the plots that lead to it are shown, with its events highlighted."""
    options: PlotOptions = PlotOptions()
    left_out: tuple[str, ...] = ()
    """The ids of the gates whose plots are left out."""
