"""Measures the layers of the plots on screen, off the GUI thread."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from cytomedian.errors import GateError
from cytomedian.model.plots import Layer, Plot
from cytomedian.model.shapes import Dimension
from cytomedian.report.measuring.request import Distribution, Request
from cytomedian.report.plots.data import dimensions_of, measure_layer
from cytomedian.report.plots.density import EventDensity
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.workers.current_sample import Question

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine

_Wanted = tuple[Layer, tuple[Dimension, ...]]
_Found = dict[tuple[object, ...], EventDensity | str]
"""The densities by `_key`. A string says why there is none."""


def _key(layer: Layer, dimensions: tuple[Dimension, ...]) -> tuple[object, ...]:
    return layer.sample, layer.population, dimensions


class PlotEvents(QObject):
    """Measures plots' layers: the current sample's on its own worker, and others' by a standing request."""

    changed = Signal()

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self._shell, self._document = shell, shell.document
        self._own: tuple[list[_Wanted], int] = ([], 0)
        self._found: _Found = {}
        self._error = ""
        self._others = shell.requests.stand()
        self._others.answered.connect(self.changed)
        shell.current_sample.listen(self._ask, self._learn, lambda error: self._learn({}, error))

    def want(self, plots: Sequence[Plot], cells: int) -> None:
        """Keep these plots' layers measured through every edit and drag.

        It is cheap if nothing has changed.
        """
        experiment, current = self._document.experiment, self._document.sample_id
        wanted = [(layer, dimensions_of(experiment, plot)) for plot in plots for layer in plot.layers]
        own = [each for each in wanted if each[0].sample == current]
        if (own, cells) != self._own:
            self._own = own, cells
            self._shell.current_sample.refresh()
        others = [each for each in wanted if each[0].sample != current]
        samples = tuple(dict.fromkeys(layer.sample for layer, _ in others))
        distributions = tuple(dict.fromkeys(self._distribution(*each) for each in others))
        self._others.ask(Request(samples, (), (), distributions=distributions) if others else None)

    def of(self, plot: Plot) -> tuple[list[EventDensity | None], str]:
        """Return the density of each layer that has been measured, and the first reason why one cannot be."""
        dimensions = dimensions_of(self._document.experiment, plot)
        found = [self._layer(layer, dimensions) for layer in plot.layers]
        problem = next((each for each in found if isinstance(each, str)), self._error)
        return [each if isinstance(each, EventDensity) else None for each in found], problem

    def _layer(self, layer: Layer, dimensions: tuple[Dimension, ...]) -> EventDensity | str | None:
        if layer.sample == self._document.sample_id:
            return self._found.get(_key(layer, dimensions))
        if (findings := self._others.findings) is None:
            return None
        name = self._document.experiment.sample(layer.sample).name
        result = findings.report.by_id.get(layer.sample)
        if result is None:
            return f"{name}: {findings.errors[layer.sample]}" if layer.sample in findings.errors else None
        wanted = self._distribution(layer, dimensions)
        if wanted in result.distributions:
            return EventDensity.of(result.distributions[wanted])
        asked = wanted in findings.report.request.distributions
        return f"{name} cannot be overlaid: it lacks a channel of this plot or its gates." if asked else None

    def _distribution(self, layer: Layer, dimensions: tuple[Dimension, ...]) -> Distribution:
        path = self._document.experiment.group_of(layer.sample).gates.path(layer.population)
        return Distribution(path, dimensions, self._own[1])

    def _ask(self) -> Question[_Found] | None:
        wanted, cells = self._own
        wanted = [each for each in wanted if each[0].sample == self._document.sample_id]

        def measure(engine: "Engine") -> _Found:
            found: _Found = {}
            for each in wanted:
                try:
                    found[_key(*each)] = measure_layer(engine, *each, cells)
                except GateError as error:
                    found[_key(*each)] = str(error)
            return found

        return measure if wanted else None

    def _learn(self, found: _Found, error: str = "") -> None:
        self._found, self._error = found, error
        self.changed.emit()
