"""Pages of figures. A panel holds a description and no numbers, so it always shows the present gates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import ClassVar

from cytomedian.errors import CytomedianError
from cytomedian.model.colouring import Colouring
from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian.model.gates import Population
from cytomedian.model.plots import Plot, Strategy

COLUMNS = 12
"""The number of columns in a page's grid."""
JOURNAL_WIDTHS = {89.0: "One column", 140.0: "A column and a half", 183.0: "Two columns"}
WIDTHS = (50.0, 600.0)
"""The least and greatest width of a page, in millimetres."""
HEIGHTS = (10.0, 600.0)
"""The least and greatest height of a panel, in millimetres."""
FONT_SIZES = (5.0, 24.0)
"""The least and greatest font size, in points."""
USUAL_FONT_SIZES = (7.0, 6.5, 6.0)
"""A new page's font size, and those that it shrinks to if it then fits in `JOURNAL_DEPTH`."""
JOURNAL_DEPTH = 247
"""The millimetres of a printed page that a figure can have, in most journals."""
MOST_PANELS = 52


@dataclass(frozen=True, slots=True)
class ClusterFigure:
    """The heatmap of a population's clusters. It follows their merges, splits and training."""

    TYPE: ClassVar[str] = "clusters"

    channel: str
    """The name of the clustering's channel."""
    group: str
    parent: Population = None
    """The clustered population. It and `group` matter only where several have clusters of this clustering."""
    sample: str | None = None
    """The sample's id, or None to pool the group's samples."""
    only: tuple[tuple[str, str], ...] = ()
    """The tags and values that the pooled samples must have."""


Content = Plot | Strategy | CompareFigure | ClusterFigure


@dataclass(frozen=True, slots=True)
class TemplateSample:
    """A template's record of one of its samples, used to find a similar one among new files."""

    id: str
    name: str
    tags: tuple[tuple[str, str], ...] = ()
    conditions: tuple[str, ...] = ()
    """The tags, such as a stimulus and a time, in which its counterpart must agree with it."""


class Numbers(StrEnum):
    """A kind of number in a panel. Numbers cannot be retyped, but each kind can be hidden."""

    TICKS = "ticks"
    PERCENTAGES = "percentages"
    VALUES = "values"
    COUNTS = "counts"
    P = "p"


@dataclass(frozen=True, slots=True)
class Panel:
    """One lettered figure on a page."""

    content: Content
    title: str | None = None
    """The title, or None for an automatic one."""
    columns: int | None = None
    """Its width on the grid; None for what suits the content."""
    height: float | None = None
    """Its height in millimetres; None for what suits the content."""
    template_samples: tuple[TemplateSample, ...] = ()
    """The samples that the content showed in the template that the page came from."""
    hidden: tuple[Numbers, ...] = ()

    def __post_init__(self) -> None:
        if self.columns is not None:
            _require_within("A panel's width", self.columns, (1, COLUMNS), "columns")
        if self.height is not None:
            _require_within("A panel's height", self.height, HEIGHTS, "mm")


@dataclass(frozen=True, slots=True)
class Page:
    """A page of panels, in reading order. The page is as tall as they need."""

    name: str
    panels: tuple[Panel, ...] = ()
    width: float = 183.0
    """The width in millimetres."""
    font_size: float | None = None
    """The font size in points, or None for the largest usual one with which the page fits a journal."""
    repeat_by: str = ""
    """The tag for each of whose values the page is drawn once, if any."""
    legend: bool = True
    """Whether lines at its foot say which samples, compensation and formulas are behind each panel."""
    small_letters: bool = False
    """Whether the panels are a, b, c and not A, B, C."""
    labels: tuple[tuple[str, str], ...] = ()
    """Pairs of a label or a sentence of the legend, and the user's wording for it, with the newest last."""

    def __post_init__(self) -> None:
        _require_within("A page's width", self.width, WIDTHS, "mm")
        _require_within("The font size", self.font_sizes[0], FONT_SIZES, "points")
        if len(self.panels) > MOST_PANELS:
            raise CytomedianError(f"A page holds at most {MOST_PANELS} panels. Start another page.")

    @property
    def font_sizes(self) -> tuple[float, ...]:
        """The sizes that it may be drawn in, the best first."""
        return USUAL_FONT_SIZES if self.font_size is None else (self.font_size,)

    def letter(self, place: int) -> str:
        """Return a panel's letter: A to Z, then AA to AZ."""
        letter = "A" * (place // 26) + chr(ord("A") + place % 26)
        return letter.lower() if self.small_letters else letter

    def with_label(self, original: str, text: str) -> "Page":
        others = (pair for pair in self.labels if pair[0] != original)
        return replace(self, labels=(*others, (original, text)))


def _require_within(subject: str, value: float, limits: tuple[float, float], unit: str) -> None:
    if not limits[0] <= value <= limits[1]:
        raise CytomedianError(f"{subject} must be from {limits[0]:g} to {limits[1]:g} {unit}, not {value:g}.")


def main_sample(content: Content) -> str | None:
    """Return the id of the one sample that a figure shows, or None if it shows many."""
    many = isinstance(content, CompareFigure) and content.view is not View.POPULATIONS
    return None if many else content.sample


def samples_of(content: Content) -> tuple[str, ...]:
    """Return the ids of the samples that a figure names, the main one first."""
    match content:
        case Plot():
            named = [layer.sample for layer in content.layers]
        case Strategy():
            named = [content.sample, *content.options.samples]
        case CompareFigure():
            named = [*filter(None, [content.sample]), *content.only_samples]
        case ClusterFigure():
            named = [*filter(None, [content.sample])]
    return tuple(dict.fromkeys(named))


def with_colourings(content: Content, change: Callable[[Colouring], Colouring]) -> Content:
    """Return the same figure with this change to the colourings that it has."""
    if isinstance(content, Plot):
        return replace(content, colouring=change(content.colouring))
    if isinstance(content, Strategy):
        return replace(content, options=content.options.with_colourings(change))
    return content


def with_samples(content: Content, other: Callable[[str], str]) -> Content:
    """Return the same figure, with each sample's id replaced by `other(id)`."""
    match content:
        case Plot():
            layers = (replace(layer, sample=other(layer.sample)) for layer in content.layers)
            return replace(content, layers=tuple(layers))
        case Strategy():
            options = replace(content.options, samples=tuple(map(other, content.options.samples)))
            return replace(content, sample=other(content.sample), options=options)
        case CompareFigure():
            sample = other(content.sample) if content.sample else None
            return replace(content, sample=sample, only_samples=tuple(map(other, content.only_samples)))
        case ClusterFigure():
            return replace(content, sample=content.sample and other(content.sample))
