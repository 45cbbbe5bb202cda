"""A Compare figure that follows the experiment. It is measured, drawn and painted off the GUI thread.

This is when it is drawn again:

    A whole answer, or any answer in a drag   At once
    A step of a drag                          At once if it has dividers or pools; else when the answer comes
    No answer soon after an edit              The old numbers, faded                     (`_fade_timer`)
    A partial answer, while files are read    Only now and then, and not near the end    (`_partial_timer`)
    A slow drawing                            Not again, but it says "Updating…"         (`_slow_timer`)
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal

from cytomedian.model.compare_figures import Combine, CompareFigure, ScreenStyle, View
from cytomedian.report.figures.plan import HEATMAPS, NothingToShow, Plan
from cytomedian.report.figures.planning import plan_figure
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
    """Plans a figure, asks for its numbers, and keeps its `canvas` up to date."""

    planned = Signal()
    """`plan` changed."""
    drawn = Signal()
    """`sheet` or `waiting` changed."""

    def __init__(self, shell: Shell, pinned: bool = False, bare: bool = False) -> None:
        """Make an empty figure. A `pinned` one has a short caption, and a `bare` one none."""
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
        self._fade_timer = self._timer(_PATIENCE_MILLISECONDS, partial(self._redraw, fade=True))
        self._partial_timer = self._timer(_MILLISECONDS_BETWEEN_PARTS, self._draw_partial_answer)
        self._slow_timer = self._timer(_PATIENCE_MILLISECONDS, self._say_updating)
        self._stale_at_last_part = 0
        """How many samples were out of date when `_partial_timer` started."""
        self._when_current: Callable[[Sheet], None] | None = None
        self._measured.answered.connect(self._on_answer)
        self._document.changed.connect(self._on_drag_step)
        self._document.interrupted.connect(self.canvas.let_go)
        self.canvas.chosen.connect(self._open)
        self.canvas.dragged.connect(self.dividers.drag)
        self.canvas.dropped.connect(self.dividers.drop)

    @property
    def is_current(self) -> bool:
        return self._has_answer and self._drawing.is_current and self.canvas.is_current

    def show(self, figure: CompareFigure | None) -> None:
        """Plan and measure this figure, after each edit. None, for a hidden figure, stops all work."""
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
            self._fade_timer.stop()
            self._drawing.cancel()
            self.waiting, self._when_current = "", None
            self._show_message(problem)
        elif self._has_answer:
            self._redraw()
        else:
            self._fade_soon()

    def when_current(self, action: Callable[[Sheet], None] | None) -> None:
        """Run an action once all numbers are current, so no stale one is exported. None cancels it."""
        self._when_current = action
        self._run_when_current()

    def close(self) -> None:
        self.show(None)
        for worker in (self._pools, self._drawing, self.canvas.painting):
            worker.close()

    @property
    def _has_answer(self) -> bool:
        return self._measured.is_current and self._pools.is_current

    def _timer(self, milliseconds: int, action: Callable[[], None]) -> QTimer:
        timer = QTimer(self, singleShot=True, interval=milliseconds)
        timer.timeout.connect(action)
        return timer

    def _fade_soon(self) -> None:
        """Fade the old numbers unless an answer comes first. Later edits do not put this off."""
        if not self._fade_timer.isActive():
            self._fade_timer.start()

    def _on_drag_step(self) -> None:
        """Move dividers with the mouse and fade pools, without waiting for new numbers."""
        if self._document.previewing and self.plan and self.sheet:
            fading = self.plan.figure.combine is Combine.POOL and not self.waiting
            if fading or self.plan.split:
                self._redraw()
            else:
                self._fade_soon()

    def _on_answer(self) -> None:
        """Draw a new answer. Partial ones mostly just update the count, as drawing would delay the rest."""
        found = self._measured.findings
        if not (found and found.stale) or self._document.previewing:
            self._redraw()
            return
        if not self._partial_timer.isActive():
            self._stale_at_last_part = len(found.stale)
            self._partial_timer.start()
        if self.sheet is None:
            self._fade_timer.stop()
        self.waiting = found.waiting
        self.drawn.emit()

    def _draw_partial_answer(self) -> None:
        """Draw what has been measured, unless the rest should arrive before the next part is due."""
        if (found := self._measured.findings) and 2 * len(found.stale) > self._stale_at_last_part:
            self._redraw(fade=True)

    def _redraw(self, fade: bool = False) -> None:
        """Draw the latest numbers. With `fade`, those from before the last edit are marked as stale."""
        if (plan := self.plan) is None or self.figure is None:
            return
        self._partial_timer.stop()
        findings = self._findings(plan, fade)
        if plan.candidates and self._has_answer and not findings.stale:
            self.show(replace(self.figure, channel=plan.likeliest_channel(findings.report)))
            return
        self.waiting = findings.waiting
        if fade or self._has_answer or findings.report.experiment is self._document.experiment:
            self._fade_timer.stop()
        else:
            self._fade_timer.start()
        if plan.split and self._document.previewing:
            plan = replace(plan, experiment=self._document.experiment)
        self._drawing.ask(partial(draw, plan, findings, self._document.sample_id))
        self._slow_timer.start()

    def _say_updating(self) -> None:
        """Say that a drawing is under way. The first test or fit is slow, since scipy must load."""
        if not (self._drawing.is_current or self.waiting):
            self.waiting = "Updating…"
            self.drawn.emit()

    def _findings(self, plan: Plan, fade: bool) -> Findings:
        """Return the numbers to draw. Those of another request, or too old, are all marked as stale."""
        if plan.figure.combine is Combine.POOL:
            return self._pools.findings(plan, self._document.previewing)
        if (found := self._measured.findings) is None:
            found = Findings(Report(plan.experiment, True, ()))
        else:
            behind = fade and found.report.experiment is not self._document.experiment
            if found.report.request in (self._measured.due, plan.request) and not behind:
                return found
        return Findings(found.report, frozenset(plan.request.samples or ()), found.waiting or "Updating…")

    def _show_sheet(self, sheet: Sheet) -> None:
        figure, shown = sheet.figure, sheet.values.plan.figure
        if self._pinned:
            is_tiled = shown.view is View.SCREEN and shown.screen_style is ScreenStyle.HEATMAP
            figure = replace(figure, footnotes=(), compact=True, whole=is_tiled or shown.view in HEATMAPS)
        elif self._bare:
            figure = replace(figure, title="", facts=(), footnotes=(), whole=True)
        self.sheet, self.waiting = sheet, sheet.values.findings.waiting
        self.canvas.show_figure(figure)
        self.drawn.emit()
        self._run_when_current()

    def _show_message(self, message: str) -> None:
        self.sheet, self.waiting = None, "" if self._has_answer else self.waiting
        self.canvas.show_figure(None, message)
        self.drawn.emit()
        self._run_when_current()

    def _run_when_current(self) -> None:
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
