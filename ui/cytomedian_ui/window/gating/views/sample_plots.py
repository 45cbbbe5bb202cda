"""The plots of the current sample: the single one, and the strategy."""

from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt, QTimer
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen

from cytomedian.model.colouring import PLAIN, Colouring
from cytomedian.model.gates import Population
from cytomedian.model.plots import Plot, Strategy
from cytomedian.operations.gating.hierarchy import (
    as_shown,
    coloured,
    plot_of,
    population_to_gate_next,
    strategy_plots,
)
from cytomedian.report.plots.data import PlotData, plot_data
from cytomedian.report.plots.keys import OTHER, Swatch
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.figures.plots.painter import Look
from cytomedian_ui.window.gating.counts import PopulationCounts
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.gating.views.gate_plots import GatePlots
from cytomedian_ui.window.gating.views.plot_colours import PlotColours
from cytomedian_ui.window.gating.views.plot_events import PlotEvents
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import answer_tooltip

_SMALLEST_IN_A_STRATEGY = 200


class _SamplePlots(GatePlots):
    """Plots of the current sample, on which a click can select a cluster."""

    def __init__(
        self,
        shell: Shell,
        navigation: PlotNavigation,
        editor: GateEditor,
        counts: PopulationCounts,
        look: Look,
    ) -> None:
        self._counts, self._events, self.colours = counts, PlotEvents(shell), PlotColours(shell)
        super().__init__(shell, navigation, editor, look)
        counts.changed.connect(self.refresh)
        self._events.changed.connect(self.refresh)
        self.colours.changed.connect(self.refresh)

    def data_of(self, plots: Sequence[Plot]) -> list[PlotData]:
        experiment, info, found = self._document.experiment, self._shell.current_sample.current_info, []
        for plot in dict.fromkeys(plots):
            if plot.colouring != PLAIN:
                found += self.colours.panels(plot)
                continue
            densities, problem = self._events.of(plot)
            found.append(plot_data(experiment, plot, densities, self._counts.known, info, problem))
        return found

    def measure(self, plots: Sequence[Plot]) -> None:
        self._events.want([each for each in plots if each.colouring == PLAIN], self.cells)
        self.colours.want(plots, self.cells)

    def swatch_at(self, pixel: QPointF) -> Swatch | None:
        """Return the cluster or population whose name or events are here, unless a gate takes the click."""
        if in_key := self.key_row_at(pixel):
            return in_key
        if self.tool or (index := self.index_at(pixel)) is None or self.handle_at(index, pixel):
            return None
        data = self.plots[index]
        if not (data.key and data.pixels and data.key.names_populations):
            return None
        named = next((each.swatch for each in self._names.get(index, ()) if each.box.contains(pixel)), None)
        if named or self.label_at(index, pixel) or self.gate_at(index, pixel):
            return named
        at = data.pixels.swatch_near(self.frame_of(index).position(pixel))
        return None if at == OTHER else data.key.swatches[at]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (swatch := self.swatch_at(event.position())):
            shown = self._navigation.plotted, self._navigation.view
            self._document.select_population(swatch.population)
            self._navigation.show(*shown)
            self._free_press = None if self.tool else event.position()
        else:
            super().mousePressEvent(event)

    def event(self, event: QEvent) -> bool:
        return answer_tooltip(self, event, self._describe_swatch) or super().event(event)

    def _describe_swatch(self, pixel: QPointF) -> list[str]:
        return [swatch.label] if (swatch := self.swatch_at(pixel)) else []


class SinglePlot(_SamplePlots):
    """One plot, of the population and axes that the user has navigated to."""

    def __init__(
        self, shell: Shell, navigation: PlotNavigation, editor: GateEditor, counts: PopulationCounts
    ) -> None:
        super().__init__(shell, navigation, editor, counts, Look(size=12, widest=1.3))

    @property
    def frame(self) -> Frame:
        return self.frame_of(0)

    def figure(self) -> Plot | None:
        return next(iter(self.described), None)

    def minimumSizeHint(self) -> QSize:
        return QSize(260, 160)

    def describe(self) -> list[Plot]:
        experiment, sample, navigation = self._document.experiment, self._document.sample_id, self._navigation
        if sample is None or not navigation.view:
            return []
        options = experiment.plot_options
        plot = coloured(
            experiment, plot_of(experiment, sample, navigation.plotted, navigation.view, options), options
        )
        panels = self.colours.count_panels(plot)
        self.look = replace(self.look, heading=bool(plot.colouring.split_by), size=12 if panels == 1 else 10)
        return [plot] * panels


class StrategyPlots(_SamplePlots):
    """Every plot of the hierarchy, and then one on which to gate further.

    Backgating keeps its population while the user visits its ancestors.
    """

    def __init__(
        self, shell: Shell, navigation: PlotNavigation, editor: GateEditor, counts: PopulationCounts
    ) -> None:
        self.backgating = False
        self.backgated: Population = None
        super().__init__(shell, navigation, editor, counts, Look(heading=True))
        self.smallest = _SMALLEST_IN_A_STRATEGY
        self.drawn.connect(self._show_next_plot)

    @property
    def next_plot(self) -> Plot | None:
        """The last plot, if it is there to be gated on. It is no part of the figure."""
        last = self.described[-1] if self.plots and self.backgated is None else None
        return last if last and last.gates is None else None

    def set_backgating(self, backgating: bool) -> None:
        self.backgating, self.backgated = backgating, None
        self.refresh()

    def figure(self) -> Strategy | None:
        sample, experiment = self._document.sample_id, self._document.experiment
        return (
            as_shown(experiment, Strategy(sample, self.backgated, experiment.plot_options))
            if sample
            else None
        )

    def describe(self) -> Sequence[Plot]:
        """Return the strategy's plots. They stay where they are while a new gate is drawn on one."""
        if self._drawing and self.described and self._document.previewing:
            return [replace(each, gates=None) for each in self.described]
        self._follow_selection()
        if (strategy := self.figure()) is None:
            return []
        experiment, options = self._document.experiment, strategy.options
        plots = strategy_plots(experiment, strategy)
        if self.backgated is not None:
            return plots
        population = population_to_gate_next(self._document.gates, plots, self._document.population)
        if not (view := self._navigation.usual_view(population)):
            return plots
        plot = plot_of(experiment, strategy.sample, population, view, options)
        return [*plots, coloured(experiment, plot, options.with_colourings(Colouring.for_one_sample))]

    def paint_one(self, painter: QPainter, index: int, box: QRectF) -> None:
        super().paint_one(painter, index, box)
        if self.next_plot and index == len(self.plots) - 1:
            painter.setPen(QPen(QColor(current_theme().accent), 1, Qt.PenStyle.DashLine))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRoundedRect(box.adjusted(0.5, 0.5, -0.5, -0.5), 6, 6)

    def enter(self, index: int, gate_id: Population) -> None:
        if gate_id is None:
            self._navigation.show(self.described[index].population, self.plots[index].dimensions)
        super().enter(index, gate_id)
        self.single_plot_wanted.emit()

    def _show_next_plot(self) -> None:
        """Scroll as far towards the next plot as leaves the new gate in sight."""
        QTimer.singleShot(0, self, lambda: self.scroll_to(len(self.plots) - 1, self.index_of_selection()))

    def _follow_selection(self) -> None:
        gates, selected, kept = self._document.gates, self._document.population, self.backgated
        on_the_way = gates.ancestry(kept) if kept is not None and kept in gates else []
        ids = {each.id for gate in on_the_way for each in gates.relatives(gate.id) if gate.id != kept}
        if self.backgating and not (on_the_way and selected in (None, kept, *ids)):
            self.backgated = selected
