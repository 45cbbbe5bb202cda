"""The panel beside the screen that shows one test: its result, its dots and its histograms."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QFrame, QToolButton

from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian.model.gates import Population
from cytomedian.model.shapes import Dimension
from cytomedian.model.statistics import MEDIAN, PERCENT_OF_PARENT
from cytomedian.report.figures.plan import Plan
from cytomedian.report.measuring.request import NamePath, population_at
from cytomedian.report.screening.screen import Screen
from cytomedian_ui.figures.compare.sheet import Sheet
from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.figures.screen.labels import CellSpot, ScreenCell, ScreenLabels
from cytomedian_ui.window.compare.live import LiveFigure
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import Line, column, icon_button, label, panel, row, tooltip

_MOST_SENTENCES = 3


class ScreenDetail(QFrame):
    """Shows the cell that was clicked, and can add its dots or its histograms to a page."""

    def __init__(self, shell: Shell, live: LiveFigure, change: Callable[..., None]) -> None:
        """Build the panel. `live` shows the screen, and `change` sets fields of its figure."""
        super().__init__()
        self._shell, self._document, self._live, self._change = shell, shell.document, live, change
        self.cell: ScreenCell | None = None
        self.dots, self.histograms = LiveFigure(shell, bare=True), LiveFigure(shell, bare=True)
        self.heading, self.result = Line("strong"), label("", "muted", wrap=True)
        self.enlarge = icon_button("arrow-expand", "Open these dots in Groups", self._open_in_groups)
        self.add_dots = self._add_button("these dots and their tests", self.dots)
        self.add_histograms = self._add_button("these histograms", self.histograms)
        self.whose = Line("muted")
        self.dismiss = icon_button("close", "Close this panel", lambda: self.open(None))
        self.setProperty("role", "card")
        top = column(row((self.heading, 1), self.enlarge, self.dismiss), self.result, margin=6, spacing=0)
        above = row((self.dots.canvas, 1), column(self.add_dots, None), spacing=0)
        caption = row(label(" "), (self.whose, 1), self.add_histograms, spacing=0)
        self._below = panel(column(caption, (self.histograms.canvas, 1), spacing=0))
        self._column = column(top, (above, 2), self._below, margin=3, spacing=0)
        self.setLayout(self._column)
        self.hide()
        live.canvas.chosen.connect(self.open)
        live.planned.connect(self._follow_plan)
        live.drawn.connect(self._follow_sheet)

    def open(self, spot: Spot | None) -> None:
        """Show the test of this spot. Any other spot closes the panel."""
        self.cell = spot.cell if isinstance(spot, CellSpot) else None
        self._live.canvas.mark(self._is_open if self.cell else None)
        self._follow_sheet()

    def _add_button(self, what: str, live: LiveFigure) -> QToolButton:
        def add(sheet: Sheet) -> None:
            if screen := self._live.plan:
                self._shell.add_to_page.emit(replace(sheet.values.plan.as_shown, test=screen.figure.test))

        tip = f"Add {what} to the figure page"
        return icon_button("file-image-plus-outline", tip, lambda: live.when_current(add))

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
        plan = sheet.values.plan
        dots, pair = _dots(plan, screen, cell), plan.pair_by and plan.lead.tag(plan.pair_by)
        self.whose.set_text(f"Histograms of {plan.pair_by} {pair}" if pair else "Histograms")
        self.whose.setToolTip("For those of another, select one of its samples" if pair else "")
        self._column.setStretchFactor(self._below, 2 if pair else 3)
        self._show(replace(dots, test=None), _histograms(plan, dots, cell, pair))

    def _show(self, dots: CompareFigure | None, histograms: CompareFigure | None) -> None:
        self.setVisible(dots is not None)
        self._below.setVisible(histograms is not None)
        for live, figure in (self.dots, dots), (self.histograms, histograms):
            if figure or live.figure:
                live.show(figure)

    def _open_in_groups(self) -> None:
        sheet, cell = self._live.sheet, self.cell
        if cell and sheet and sheet.screen:
            dots, screened = _dots(sheet.values.plan, sheet.screen, cell), sheet.values.plan.figure
            for population in population_at(self._document.gates, cell.path):
                self._document.select_population(population)
            self._change(
                view=View.GROUPS, channel=dots.channel, statistic=dots.statistic, relative=dots.relative,
                more_gates=(), more_channels=(), only=screened.only, only_samples=screened.only_samples,
            )  # fmt: skip


def _dots(plan: Plan, screen: Screen, cell: ScreenCell) -> CompareFigure:
    """Return the dot plot of the cell's population and channel, in all the groups that are screened."""
    figure = plan.as_shown
    for tag, value in zip(plan.factors[1:], cell.groups[0][1:], strict=True):
        figure = figure.restricted_to(tag, value)
    return replace(
        figure, view=View.GROUPS, population=cell.path, gate=_gate_at(plan, cell.path),
        channel=cell.channel or None, statistic=MEDIAN if cell.channel else PERCENT_OF_PARENT, split_by="",
        only=_of_two_groups(figure, cell) if figure.second_group else figure.only,
        relative=figure.relative if cell.channel else screen.scope.relative_of_shares, shift_percent=0.0,
        more_gates=(), more_channels=(),
    )  # fmt: skip


def _gate_at(plan: Plan, path: NamePath) -> Population:
    return next(iter(population_at(plan.group.gates, path)), None)


def _of_two_groups(figure: CompareFigure, cell: ScreenCell) -> tuple[tuple[str, str], ...]:
    """Return the figure's filter, narrowed to the cell's two groups."""
    by = figure.group_by or ""
    return *(pair for pair in figure.only if pair[0] != by), *((by, group[0]) for group in cell.groups)


def _histograms(plan: Plan, dots: CompareFigure, cell: ScreenCell, pair: str) -> CompareFigure | None:
    """Return the histograms of one pair, such as a donor, or with none those of the cell's two groups.

    A share has the parent's, along the gate's first axis.
    """
    figure = CompareFigure(
        view=View.HISTOGRAMS, population=dots.population, gate=dots.gate, channel=dots.channel,
        only=dots.only, only_samples=dots.only_samples, smooth=dots.smooth,
    )  # fmt: skip
    if pair:
        figure = figure.restricted_to(plan.pair_by, pair)
    else:
        figure = replace(figure, only=_of_two_groups(dots, cell), sort_by=plan.group_by)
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
    figure = replace(figure, population=dots.population[:-1], gate=_gate_at(plan, dots.population[:-1]))
    return replace(figure, channel=names[0]) if names else None
