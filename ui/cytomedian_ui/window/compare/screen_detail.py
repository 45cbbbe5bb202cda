"""The panel beside the screen that shows one test: its result, its dots and its histograms."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QFrame

from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian.model.shapes import Dimension
from cytomedian.model.statistics import MEDIAN, PERCENT_OF_PARENT
from cytomedian.report.figures.plan import Plan
from cytomedian.report.measuring.request import population_at
from cytomedian.report.screening.screen import Screen
from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.figures.screen.labels import CellSpot, ScreenCell, ScreenLabels
from cytomedian_ui.window.compare.live import LiveFigure
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import Line, column, icon_button, label, row, tooltip

_MOST_SENTENCES = 3


class ScreenDetail(QFrame):
    def __init__(self, shell: Shell, live: LiveFigure, change: Callable[..., None]) -> None:
        """Build the panel. `live` shows the screen, and `change` sets fields of its figure."""
        super().__init__()
        self._document, self._live, self._change = shell.document, live, change
        self.cell: ScreenCell | None = None
        self.dots, self.histograms = LiveFigure(shell, bare=True), LiveFigure(shell, bare=True)
        self.heading, self.result = Line("strong"), label("", "muted", wrap=True)
        tip = "Open these dots in Groups, to save them or add them to a page"
        self.enlarge = icon_button("arrow-expand", tip, self._open_in_groups)
        self.dismiss = icon_button("close", "Close this panel", lambda: self.open(None))
        self.setProperty("role", "card")
        top = column(row((self.heading, 1), self.enlarge, self.dismiss), self.result, margin=6, spacing=0)
        self.setLayout(column(top, (self.dots.canvas, 2), (self.histograms.canvas, 3), margin=3, spacing=0))
        self.hide()
        live.canvas.chosen.connect(self.open)
        live.planned.connect(self._follow_plan)
        live.drawn.connect(self._follow_sheet)

    def open(self, spot: Spot | None) -> None:
        """Show the test of this spot. Any other spot closes the panel."""
        self.cell = spot.cell if isinstance(spot, CellSpot) else None
        self._live.canvas.mark(self._is_open if self.cell else None)
        self._follow_sheet()

    def _is_open(self, spot: Spot) -> bool:
        return isinstance(spot, CellSpot) and spot.cell == self.cell

    def _follow_plan(self) -> None:
        if self._live.plan is None or self._live.plan.figure.view is not View.SCREEN:
            self._show(None, None)

    def _follow_sheet(self) -> None:
        sheet, cell, plan = self._live.sheet, self.cell, self._live.plan
        screen = sheet.screen if sheet and plan and plan.figure.view is View.SCREEN else None
        if not (sheet and screen and cell and (place := ScreenLabels(screen).place(cell))):
            self._show(None, None)
            return
        heading, *sentences = ScreenLabels(screen).describe(place)
        sentences = ["Out of date."] if sheet.values.findings.stale else sentences
        self.heading.set_text(heading)
        self.result.setText(" ".join(sentences[:_MOST_SENTENCES]) + " …" * (len(sentences) > _MOST_SENTENCES))
        self.result.setToolTip(tooltip(*sentences))
        dots = _dots(sheet.values.plan, screen, cell)
        self._show(replace(dots, test=None), _histograms(sheet.values.plan, dots))

    def _show(self, dots: CompareFigure | None, histograms: CompareFigure | None) -> None:
        self.setVisible(dots is not None)
        self.histograms.canvas.setVisible(histograms is not None)
        for live, figure in (self.dots, dots), (self.histograms, histograms):
            if figure or live.figure:
                live.show(figure)

    def _open_in_groups(self) -> None:
        sheet, cell = self._live.sheet, self.cell
        if cell and sheet and sheet.screen:
            dots = _dots(sheet.values.plan, sheet.screen, cell)
            for population in population_at(self._document.gates, cell.path):
                self._document.select_population(population)
            self._change(
                view=View.GROUPS, channel=dots.channel, statistic=dots.statistic, relative=dots.relative
            )


def _dots(plan: Plan, screen: Screen, cell: ScreenCell) -> CompareFigure:
    """Return the dot plot of the cell's two groups."""
    figure = plan.as_shown
    only = [pair for pair in figure.only if pair[0] not in plan.factors]
    only += (pair for group in cell.groups for pair in zip(plan.factors, group, strict=True))
    return replace(
        figure, view=View.GROUPS, population=cell.path, gate=None, channel=cell.channel or None,
        statistic=MEDIAN if cell.channel else PERCENT_OF_PARENT, only=tuple(dict.fromkeys(only)), split_by="",
        relative=figure.relative if cell.channel else screen.scope.relative_of_shares, shift_percent=0.0,
        more_gates=(), more_channels=(),
    )  # fmt: skip


def _histograms(plan: Plan, dots: CompareFigure) -> CompareFigure | None:
    """Return the same samples' histograms. A share has the parent's, along the gate's first axis."""
    figure = CompareFigure(
        view=View.HISTOGRAMS, population=dots.population, channel=dots.channel, only=dots.only,
        only_samples=dots.only_samples, sort_by=plan.group_by, smooth=dots.smooth,
    )  # fmt: skip
    if dots.channel:
        return figure
    gates = plan.group.gates
    axes: list[Dimension] = [
        axis
        for gate in filter(None, population_at(gates, dots.population))
        for axis in gates[gate].shape.dimensions
    ]
    measured = {channel.name for channel in plan.group.channels if not channel.coordinate}
    names = [axis.channel for axis in axes if isinstance(axis.channel, str) and axis.channel in measured]
    return replace(figure, population=dots.population[:-1], channel=names[0]) if names else None
