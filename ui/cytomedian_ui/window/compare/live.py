"""A figure on screen that follows the experiment: measured, drawn and painted, each off the GUI thread."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal

from cytomedian.model.compare_figures import Combine, CompareFigure, ScreenStyle, View
from cytomedian.report.figures.plan import HEATMAPS, NothingToShow, Plan, plan_figure
from cytomedian.report.measuring.request import population_at
from cytomedian.report.measuring.results import Findings, Report
from cytomedian_ui.figures.compare.sheet import Sheet, draw
from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.window.compare.canvas import Canvas
from cytomedian_ui.window.compare.pools import Pools
from cytomedian_ui.window.compare.titration import Dividers
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.workers.newest import Newest

_PATIENCE_MILLISECONDS = 300
"""An answer that comes sooner takes the old figure's place with no flash of faded cells in between."""
_MILLISECONDS_BETWEEN_PARTS = 600


class LiveFigure(QObject):
    planned = Signal()
    """`plan` changed."""
    drawn = Signal()
    """`sheet` or `waiting` changed."""

    def __init__(self, shell: Shell, pinned: bool = False, bare: bool = False) -> None:
        """A `pinned` figure has a short caption, and a `bare` one none."""
        super().__init__()
        self._shell, self._document, self._pinned, self._bare = shell, shell.document, pinned, bare
        self.canvas = Canvas()
        self.dividers = Dividers(shell.document, lambda: self.plan)
        self.plan: Plan | None = None
        self.sheet: Sheet | None = None
        self.waiting = ""
        self.figure: CompareFigure | None = None
        """What is shown, with the likeliest channel once that is known, if none was chosen."""
        self._measured, self._pools = shell.requests.stand(), Pools(self._redraw)
        self._drawing: Newest[Sheet] = Newest("drawing", self._show_sheet, self._show_message)
        self._overdue = QTimer(self, singleShot=True, interval=_PATIENCE_MILLISECONDS)
        self._parts = QTimer(self, singleShot=True, interval=_MILLISECONDS_BETWEEN_PARTS)
        self._parts.timeout.connect(self._show_part)
        self._to_go = 0
        """How many samples were out of date when `_parts` started."""
        self._slow = QTimer(self, singleShot=True, interval=_PATIENCE_MILLISECONDS)
        self._slow.timeout.connect(self._say_slow)
        self._when_current: Callable[[Sheet], None] | None = None
        self._overdue.timeout.connect(partial(self._redraw, overdue=True))
        self._measured.answered.connect(self._take_answer)
        self._document.changed.connect(self._follow_drag)
        self._document.interrupted.connect(self.canvas.let_go)
        self.canvas.chosen.connect(self._open)
        self.canvas.dragged.connect(self.dividers.drag)
        self.canvas.dropped.connect(self.dividers.drop)

    @property
    def is_current(self) -> bool:
        return self._has_answer and self._drawing.is_current and self.canvas.is_current

    def show(self, figure: CompareFigure | None) -> None:
        """Call it again after each edit. None, for a figure that is out of sight, stops all work."""
        self.figure, self.plan, problem = figure, None, ""
        try:
            if figure is not None:
                self.plan = plan_figure(figure, self._document.settled)
                self.plan.require_enough()
        except NothingToShow as reason:
            problem = str(reason)
        plan = None if problem else self.plan
        pooled = plan is not None and plan.figure.combine is Combine.POOL
        self._measured.ask(plan.request if plan and not pooled else None)
        self._pools.ask(plan if pooled else None)
        self.planned.emit()
        if plan is None:
            self._overdue.stop()
            self._drawing.cancel()
            self.waiting, self._when_current = "", None
            self._show_message(problem)
        elif self._has_answer:
            self._redraw()
        elif not self._overdue.isActive():
            self._overdue.start()

    def when_current(self, action: Callable[[Sheet], None] | None) -> None:
        """Stale numbers never leave the window: the action waits until all are current. None calls it off."""
        self._when_current = action
        self._act()

    def close(self) -> None:
        self.show(None)
        for worker in (self._pools, self._drawing, self.canvas.painting):
            worker.close()

    @property
    def _has_answer(self) -> bool:
        return self._measured.is_current and self._pools.is_current

    def _follow_drag(self) -> None:
        """Dividers must keep up with the mouse, and pools must fade, before any new number is known."""
        if self._document.previewing and self.plan and self.sheet:
            fading = self.plan.figure.combine is Combine.POOL and not self.waiting
            if fading or self.plan.split:
                self._redraw()
            elif not self._overdue.isActive():
                self._overdue.start()

    def _take_answer(self) -> None:
        """Painting each part of an answer would hold up the rest, so mostly it is only counted."""
        found = self._measured.findings
        if not (found and found.stale) or self._document.previewing:
            self._redraw()
            return
        if not self._parts.isActive():
            self._to_go = len(found.stale)
            self._parts.start()
        if self.sheet is None:
            self._overdue.stop()
        self.waiting = found.waiting
        self.drawn.emit()

    def _show_part(self) -> None:
        """Unless, at this rate, the whole will be here before the next part is due."""
        if (found := self._measured.findings) and 2 * len(found.stale) > self._to_go:
            self._redraw(overdue=True)

    def _redraw(self, overdue: bool = False) -> None:
        if (plan := self.plan) is None or self.figure is None:
            return
        self._parts.stop()
        findings = self._findings(plan, overdue)
        if plan.candidates and self._has_answer and not findings.stale:
            self.show(replace(self.figure, channel=plan.likeliest_channel(findings.report)))
            return
        self.waiting = findings.waiting
        if overdue or self._has_answer or findings.report.experiment is self._document.experiment:
            self._overdue.stop()
        else:
            self._overdue.start()
        if plan.split and self._document.previewing:
            plan = replace(plan, experiment=self._document.experiment)
        self._drawing.ask(partial(draw, plan, findings, self._document.sample_id))
        self._slow.start()

    def _say_slow(self) -> None:
        """The first test or fit waits for scipy to load."""
        if not (self._drawing.is_current or self.waiting):
            self.waiting = "Updating…"
            self.drawn.emit()

    def _findings(self, plan: Plan, overdue: bool) -> Findings:
        if plan.figure.combine is Combine.POOL:
            return self._pools.findings(plan, self._document.previewing)
        if (found := self._measured.findings) is None:
            found = Findings(Report(plan.experiment, True, ()))
        else:
            behind = overdue and found.report.experiment is not self._document.experiment
            if found.report.request in (self._measured.due, plan.request) and not behind:
                return found
        return Findings(found.report, frozenset(plan.request.samples or ()), found.waiting or "Updating…")

    def _show_sheet(self, sheet: Sheet) -> None:
        figure, shown = sheet.figure, sheet.values.plan.figure
        if self._pinned:
            is_tiled = shown.view is View.SCREEN and shown.screen_style is ScreenStyle.HEATMAP
            figure = replace(figure, footnotes=(), compact=True, whole=is_tiled or shown.view in HEATMAPS)
        elif self._bare:
            figure = replace(figure, title="", subtitle="", footnotes=(), whole=True)
        self.sheet, self.waiting = sheet, sheet.values.findings.waiting
        self.canvas.show_figure(figure)
        self.drawn.emit()
        self._act()

    def _show_message(self, message: str) -> None:
        self.sheet, self.waiting = None, "" if self._has_answer else self.waiting
        self.canvas.show_figure(None, message)
        self.drawn.emit()
        self._act()

    def _act(self) -> None:
        if self._when_current and self._has_answer and self._drawing.is_current:
            action, self._when_current = self._when_current, None
            if self.sheet is not None:
                action(self.sheet)

    def _open(self, spot: Spot) -> None:
        """Select the sample and population. A pool or a group stands for its first sample."""
        if self.sheet is None:
            return
        document, values = self._document, self.sheet.values
        rows = [row for row, subject in enumerate(values.subjects) if subject.id == spot.sample_id]
        entries = (entry for entry in document.settled.samples for row in rows if values.holds(row, entry.id))
        if (entry := next(entries, None)) is None:
            return
        if values.plan.figure.view is View.TITRATION:
            document.select_sample(entry.id, document.selected_ids)
            return
        document.select_sample(entry.id)
        for population in population_at(document.gates, spot.path):
            document.select_population(population)
        self._shell.tabs.setCurrentWidget(self._shell.gate_tab)
