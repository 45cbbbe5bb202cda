"""Keeps pooled medians up to date in the background. They are read from the files, after each edit."""

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial

from PySide6.QtCore import QObject, Signal

from cytomedian.errors import Cancelled, CytomedianError
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.report.results import Report
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.workers.all_samples import Findings
from cytomedian_ui.window.workers.tasks import Task, Worker


@dataclass(frozen=True, slots=True)
class _PoolRequest:
    experiment: Experiment
    by: str | None
    exact: bool

    def carry_out(self, task: Task) -> Report:
        from cytomedian.report.pooling.build import build_pooled_report

        try:
            return build_pooled_report(self.experiment, self.by, self.exact, progress=task.progress)
        except CytomedianError as error:
            return self.failed(str(error))

    def failed(self, *failures: str) -> Report:
        return Report(self.experiment, self.exact, (), failures)


class Pools(QObject):
    rested = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._worker = document, Worker("pools")
        self._running: tuple[_PoolRequest, Task] | None = None
        self._last: tuple[_PoolRequest, Report] | None = None

    def findings(self, members: Sequence[SampleEntry], by: str | None) -> Findings:
        document, ids = self._document, {entry.id for entry in members}
        samples = tuple(entry for entry in document.settled.samples if entry.id in ids)
        order = _PoolRequest(replace(document.settled, samples=samples), by, document.exact)
        done = self._last is not None and self._last[0] == order
        if self._running is None and not done:
            self._running = order, Task("Pooling", must_finish=False)
            self._worker.submit(partial(order.carry_out, self._running[1]), partial(self._finish, order))
        elif self._running and (self._running[0].by, self._running[0].experiment.groups) != (
            by,
            document.settled.groups,
        ):
            self.pause()
        report = self._last[1] if self._last and self._last[0].by == by else order.failed()
        if done and not document.previewing:
            return Findings(report)
        share = self._running[1].done / max(self._running[1].total, 1) if self._running else 0
        return Findings(report, frozenset(report.by_id), waiting=f"Pooling… {share:.0%}")

    def pause(self) -> None:
        if self._running is not None:
            self._running[1].cancel()

    def close(self) -> None:
        self.pause()
        self._worker.close()

    def _finish(self, order: _PoolRequest, future: Future[Report]) -> None:
        self._running = None
        self.rested.emit()
        if not isinstance(future.exception(), Cancelled):
            # Should the result be a fault of the program, it is reported once and not tried for ever.
            self._last = order, order.failed("The pools could not be measured.")
            self._last = order, future.result()
