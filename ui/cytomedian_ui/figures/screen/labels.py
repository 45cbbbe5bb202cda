"""The names and tooltips of a screen's tests."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from math import isnan

from PySide6.QtCore import QRectF

from cytomedian.model.naming import channel_titles, population_title
from cytomedian.model.statistics import PERCENT_OF_PARENT
from cytomedian.phrases import counted
from cytomedian.report.comparing.design import Levels, name_of
from cytomedian.report.screening.screen import Screen, ScreenPlace
from cytomedian.report.screening.table import notes_on
from cytomedian_ui.drawing.numbers import format_number, format_ratio
from cytomedian_ui.drawing.relabelling import relabelled
from cytomedian_ui.figures.compare.dot_plot import p_is
from cytomedian_ui.figures.compare.labels import with_numbers
from cytomedian_ui.figures.figure import Spot


@dataclass(frozen=True, slots=True)
class ScreenCell:
    """A test by what it is of, so that it is found again in the screen after an edit."""

    groups: tuple[Levels, Levels]
    path: tuple[str, ...]
    channel: str
    """Empty for the population's share of its parent."""


@dataclass(frozen=True, slots=True, kw_only=True)
class CellSpot(Spot):
    cell: ScreenCell


@dataclass(frozen=True, eq=False)
class ScreenLabels:
    screen: Screen

    @cached_property
    def populations(self) -> list[str]:
        """The populations' names, each with as many ancestors as tell it from the others."""
        paths = self.screen.scope.paths
        return [relabelled(population_title(path, paths)) for path in paths]

    @cached_property
    def numbered(self) -> list[str]:
        """The populations' names, with the numbers of clusters."""
        scope = self.screen.scope
        return with_numbers(self.populations, scope.question.experiment, scope.paths)

    @cached_property
    def columns(self) -> list[str]:
        scope = self.screen.scope
        titles = channel_titles(scope.channels, scope.question.experiment.channel_naming)
        return [PERCENT_OF_PARENT.label, *(relabelled(titles[each]) for each in scope.names)]

    @cached_property
    def contrasts(self) -> list[str]:
        """The contrasts' names, without the first group if all have the same."""
        contrasts = self.screen.contrasts
        shared = len({each.a[0] for each in contrasts}) == 1
        return [name_of(c.b if shared else (f"{c.b[0]} against {c.a[0]}", *c.b[1:])) for c in contrasts]

    @property
    def fdr(self) -> str:
        return f"{100 * self.screen.scope.fdr:g}%"

    def name(self, place: ScreenPlace) -> str:
        """Return words such as "pSTAT3 in CD4 T"."""
        word = "in" if place.column else "for"
        return f"{self.columns[place.column]} {word} {self.numbered[place.population]}"

    def cell(self, place: ScreenPlace) -> ScreenCell:
        scope, contrast = self.screen.scope, self.screen.contrasts[place.contrast]
        return ScreenCell(
            (contrast.a, contrast.b), scope.paths[place.population], ("", *scope.names)[place.column]
        )

    def place(self, cell: ScreenCell) -> ScreenPlace | None:
        """Return where the cell now is, or None if the screen no longer has it."""
        scope, groups = self.screen.scope, [(each.a, each.b) for each in self.screen.contrasts]
        names = "", *scope.names
        if cell.groups in groups and cell.path in scope.paths and cell.channel in names:
            return ScreenPlace(
                groups.index(cell.groups), scope.paths.index(cell.path), names.index(cell.channel)
            )
        return None

    def spot(self, area: QRectF, place: ScreenPlace) -> CellSpot:
        cell = self.cell(place)
        return CellSpot(area, "", cell.path, partial(self.describe, place), cell=cell)

    def describe(self, place: ScreenPlace) -> Iterator[str]:
        """Yield what the test is of, its result, and its notes."""
        screen, (contrast, cell) = self.screen, self.screen.contrast_at(place)
        yield f"{self.name(place)}: {name_of(contrast.b)} against {name_of(contrast.a)}"
        effect, low, high, p, _ = (float(each[place]) for each in screen.outcomes)
        if not isnan(p):
            verdict = "passes" if screen.found[place] else "does not pass"
            q = p_is(float(screen.q[place])).replace("p", "q")
            yield f"{p_is(p)} and {q}, which {verdict} an FDR of {self.fdr}."
            interval = "" if isnan(low) else f" (95% interval {format_number(low)} to {format_number(high)})"
            (m, n), noun = contrast.counts[:, *cell].tolist(), screen.scope.question.design.unit_noun
            size = counted(m, "pair") if contrast.paired else f"{n} and {m} {noun}s"
            change = format_ratio(float(screen.change[place]))
            yield f"Effect {format_number(effect)}{interval}, change {change}, from {size}."
        yield from notes_on(screen, place)
