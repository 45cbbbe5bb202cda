"""Keeps the answers to measuring requests up to date while the experiment changes."""

from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer, Signal

from cytomedian.errors import plain_message
from cytomedian.kernels.threads import sparing_a_core
from cytomedian.model.experiment import Experiment
from cytomedian.operations.tags.controls import controls_of
from cytomedian.report.measuring.request import Pace, Request
from cytomedian.report.measuring.results import Findings, Report
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.workers.newest import Newest

if TYPE_CHECKING:
    from cytomedian.report.measuring.measurer import Measurer

_RESTING_MILLISECONDS = 100


class StandingRequest(QObject):
    """One view's request. It is answered again after every edit and every step of a drag."""

    answered = Signal()
    """`findings` changed."""
    asked = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.request: Request | None = None
        self.findings: Findings | None = None
        """The latest findings. They may be a moment old: their report has its experiment and request."""

    @property
    def is_current(self) -> bool:
        """Whether `findings` is the whole answer to the present request about the present experiment."""
        return self.due is None or _is_whole(self.findings, self._document.experiment, self.due)

    @property
    def due(self) -> Request | None:
        """The request, less what waits for the end of a drag: gate sensitivity."""
        if self.request and self.request.sensitivity and self._document.previewing:
            return replace(self.request, sensitivity=None)
        return self.request

    def ask(self, request: Request | None) -> None:
        """Set the request, cheaply if it is unchanged. None, as for a hidden view, forgets the findings."""
        if request != self.request:
            self.request = request
            if request is None:
                self.findings = None
            self.asked.emit()


@dataclass
class _WorkerState:
    """What belongs to the worker's thread."""

    measurer: "Measurer | None" = None
    findings: dict[StandingRequest, Findings] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class _RequestRound:
    findings: dict[StandingRequest, Findings]
    faults: list[Exception]
    more_to_prepare: bool = True
    seconds: float = 0.0


class RequestWorker(QObject):
    """Answers every standing request on one thread, from one copy of the samples' events."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self._kept = document, _WorkerState()
        self.seconds = 0.0
        """How long the worker took over the last round. Zero while nothing is asked."""
        self._standing: list[StandingRequest] = []
        self._rounds: Newest[_RequestRound] = Newest("requests", self._show)
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._send)
        self._rest = QTimer(self, singleShot=True)
        self._rest.timeout.connect(lambda: self._send(pausing=True))
        self._idle = QTimer(self, singleShot=True)
        self._idle.timeout.connect(self._prepare_drag)
        document.changed.connect(self._soon.start)
        document.committed.connect(self._forget_other_experiment)
        self._sample_ids: set[str] = set()

    @property
    def is_current(self) -> bool:
        return all(each.is_current for each in self._standing)

    @property
    def is_resting(self) -> bool:
        """Whether the answers are current, and no drag is still being prepared for."""
        return (
            self.is_current
            and self._rounds.is_current
            and not (self._soon.isActive() or self._idle.isActive())
        )

    def stand(self) -> StandingRequest:
        """Return a new standing request, which asks nothing yet."""
        standing = StandingRequest(self._document)
        standing.asked.connect(self._soon.start)
        self._standing.append(standing)
        return standing

    def close(self) -> None:
        for timer in (self._soon, self._rest, self._idle):
            timer.stop()
        self._standing.clear()
        self._rounds.close()
        self._kept = _WorkerState()

    def _send(self, pausing: bool = False) -> None:
        document, experiment = self._document, self._document.experiment
        asked = {each: each.due for each in self._standing if each.due}
        self._rest.stop()
        if not all(_is_whole(each.findings, experiment, request) for each, request in asked.items()):
            pace = (Pace.PAUSING if pausing else Pace.DRAGGING) if document.previewing else Pace.SOON
            self._rounds.ask(partial(_answer, self._kept, experiment, asked, pace, document.sample_id))
        elif asked:
            self._idle.start(_RESTING_MILLISECONDS)
        else:
            self.seconds = 0.0

    def _prepare_drag(self) -> None:
        """While nothing is asked, get the selected gate ready for a drag."""
        document, measurer = self._document, self._kept.measurer
        experiment, gate_id = document.experiment, document.population
        requests = [each.request for each in self._standing if each.request]
        if not (measurer and self.is_current and self._rounds.is_current) or document.previewing:
            return

        def prepare() -> _RequestRound:
            return _RequestRound(
                {}, [], any(measurer.prepare_drag(experiment, each, gate_id) for each in requests)
            )

        self._rounds.ask(prepare)

    def _show(self, answers: _RequestRound) -> None:
        self.seconds = answers.seconds
        for standing, found in answers.findings.items():
            if standing.request is not None and found is not standing.findings:
                standing.findings = found
                standing.answered.emit()
        if self._rounds.is_current and not self.is_current:
            self._rest.start(_RESTING_MILLISECONDS if self._document.previewing else 0)
        elif answers.more_to_prepare:
            self._idle.start(_RESTING_MILLISECONDS if answers.findings else 0)
        if answers.faults:
            raise answers.faults[0]

    def _forget_other_experiment(self) -> None:
        """Free the memory of an experiment that has been closed, even if nothing is being asked."""
        before, self._sample_ids = self._sample_ids, {entry.id for entry in self._document.settled.samples}
        if before and before.isdisjoint(self._sample_ids):
            self._rounds.cancel()
            self._kept = _WorkerState()
            for standing in self._standing:
                standing.findings = None
            self._soon.start()


def _is_whole(found: Findings | None, experiment: Experiment, request: Request) -> bool:
    if found is None or found.stale:
        return False
    return found.report.experiment is experiment and found.report.request == request


def _answer(
    kept: _WorkerState, experiment: Experiment, asked: dict[StandingRequest, Request], pace: Pace,
    current: str | None,
) -> _RequestRound:  # fmt: skip
    """Advance each request. One that fails is answered with errors, so it is not retried until a change."""
    from cytomedian.report.measuring.measurer import Measurer

    start, answers = perf_counter(), _RequestRound({}, [])
    urgent = [current, *controls_of(experiment, current)] if current else []
    for standing, request in asked.items():
        found, kept.measurer = kept.findings.get(standing), kept.measurer or Measurer()
        try:
            if found is None or not _is_whole(found, experiment, request):
                # Painting a drag keeps one core busy.
                with sparing_a_core() if pace is Pace.DRAGGING else nullcontext():
                    found = kept.measurer.advance(experiment, request, found, pace, urgent)
        except Exception as error:
            kept.measurer, cause = None, plain_message(error)
            if not isinstance(error, MemoryError):
                cause = "It could not be measured."
                answers.faults.append(error)
            errors = {entry.id: cause for entry in request.entries(experiment)}
            found = Findings(Report.of(experiment, request, errors))
        answers.findings[standing] = found
    kept.findings = answers.findings
    return replace(answers, seconds=perf_counter() - start)
