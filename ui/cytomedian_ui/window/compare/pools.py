"""Measures a figure's pools in the background. They are read from the files, after each edit."""

from collections.abc import Callable
from functools import partial

from cytomedian.errors import CytomedianError, plain_message
from cytomedian.report.figures.plan import Plan
from cytomedian.report.measuring.results import Findings, Report
from cytomedian_ui.window.workers.newest import Newest
from cytomedian_ui.window.workers.tasks import Task


class Pools:
    """Measures one figure's pools, and keeps the last answer."""

    def __init__(self, answered: Callable[[], None]) -> None:
        self._answered = answered
        self._newest: Newest[tuple[Plan, Report]] = Newest("pools", self._keep)
        self._asked: tuple[Plan, Task] | None = None
        self._last: tuple[Plan, Report] | None = None

    @property
    def is_current(self) -> bool:
        return self._asked is None or self._newest.is_current

    def ask(self, plan: Plan | None) -> None:
        """Start measuring a plan's pools. None stops the work and forgets its answer."""
        if plan and self._asked and _inputs(plan) == _inputs(self._asked[0]):
            return
        if self._asked:
            self._asked[1].cancel()
        if plan is None:
            self._newest.cancel()
            self._asked = self._last = None
        else:
            self._asked = plan, Task("Pooling", must_finish=False)
            self._newest.ask(partial(_measure, *self._asked))

    def findings(self, plan: Plan, dragging: bool) -> Findings:
        """Return the pools to draw. Old ones by the same tag stay, marked as stale, until new ones come."""
        report = Report(plan.experiment, True, ())
        if self._last and self._last[0].figure.combine_by == plan.figure.combine_by:
            report = self._last[1]
        if self.is_current and not dragging:
            return Findings(report)
        share = self._asked[1].done / max(self._asked[1].total, 1) if self._asked and not dragging else 0
        return Findings(report, frozenset(report.by_id), f"Pooling… {share:.0%}")

    def close(self) -> None:
        self.ask(None)
        self._newest.close()

    def _keep(self, answer: tuple[Plan, Report]) -> None:
        self._last = answer
        self._answered()


def _inputs(plan: Plan) -> object:
    return plan.experiment.analysis, plan.request, plan.figure.combine_by


def _measure(plan: Plan, task: Task) -> tuple[Plan, Report]:
    try:
        return plan, plan.measure_pools(task.progress)
    except (CytomedianError, MemoryError) as error:
        return plan, Report(plan.experiment, True, (), (plain_message(error),))
