"""Asking the engine for the events behind a plot."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cytomedian.model.gates import Population
from cytomedian.model.shapes import Dimension
from cytomedian_ui.drawing.gate_plot import EventDensity
from cytomedian_ui.drawing.theme import Theme

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine

_FEW_EVENTS = 400


@dataclass(frozen=True, slots=True)
class DensityRequest:
    population: Population
    view: tuple[Dimension, ...]
    cells: int
    theme: Theme
    highlight: Population = None

    def answer(self, engine: "Engine", known: EventDensity | None) -> EventDensity:
        """`known` again, with the pictures that it has made, if nothing in it has changed."""
        # A handful of events needs larger dots to be seen.
        cells = self.cells if engine.count(self.population) > _FEW_EVENTS else self.cells // 2
        counts = engine.density(self.population, self.view, cells)
        highlight = None if self.highlight is None else engine.density(self.highlight, self.view, cells)
        if known and known.counts is counts and known.highlight is highlight and known.theme == self.theme:
            return known
        return EventDensity(self.theme, counts, highlight)
