"""Keeps the views of the current sample up to date, from the one worker that owns its engine."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from PySide6.QtCore import QObject, QTimer, Signal

from cytomedian.errors import CytomedianError, plain_message
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.sample import SampleInfo
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.workers.newest import Newest

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine
    from cytomedian.report.measuring.engines import Engines

T = TypeVar("T")
Question = Callable[["Engine"], T]

_SPARE_ENGINE_BYTES = 200 << 20
_IDLE_MILLISECONDS = 100
_RETRY_MILLISECONDS = 1500
"""A file that could not be read may be back soon, as on a drive that is plugged in again."""


@dataclass(frozen=True, slots=True)
class _Listener(Generic[T]):
    ask: Callable[[], Question[T] | None]
    show: Callable[[T], None]
    fail: Callable[[str], None]


@dataclass(frozen=True, slots=True)
class _SampleRound:
    entry: SampleEntry
    listeners: list[_Listener[Any]]
    info: SampleInfo | None
    answers: list[Any]
    """An answer for each listener, or an Exception where it failed."""
    seconds: float


class CurrentSampleWorker(QObject):
    """Answers the views' questions about the current sample.

    One round runs at a time, and the next asks only about the newest state.
    """

    answered = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.info: SampleInfo | None = None
        """The description of `shown_sample`, which is the one that the views show."""
        self.shown_sample: str | None = None
        self.seconds = 0.0
        """How long the worker took over the last round."""
        self._document = document
        self._listeners: list[_Listener[Any]] = []
        self._engines: Engines | None = None
        self._jobs: Newest[_SampleRound | bool] = Newest("engine", self._receive)
        """Rounds, and steps of getting ready for a drag, which say whether there are more."""
        self._asking = self._outdated = False
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._send)
        self._retry = QTimer(self, singleShot=True, interval=_RETRY_MILLISECONDS)
        self._retry.timeout.connect(self.refresh)
        self._idle = QTimer(self, singleShot=True)
        self._idle.timeout.connect(self._prepare_drag)
        document.changed.connect(self.refresh)

    @property
    def is_current(self) -> bool:
        return not (self._asking or self._outdated)

    @property
    def is_resting(self) -> bool:
        """Whether the answers are current, and no drag is still being prepared for."""
        return self.is_current and self._jobs.is_current and not self._idle.isActive()

    @property
    def current_info(self) -> SampleInfo | None:
        """The current sample's description, or None until it has been read."""
        return self.info if self.shown_sample == self._document.sample_id else None

    def listen(
        self, ask: Callable[[], Question[T] | None], show: Callable[[T], None], fail: Callable[[str], None]
    ) -> None:
        """Register a view. After every change, `ask` gives a question, or None to skip the round.

        The question runs on the worker, so it must hold only immutable values. Its answer goes to `show`;
        if the sample cannot be read or the question raises a CytomedianError, the message goes to `fail`.
        """
        self._listeners.append(_Listener(ask, show, fail))

    def refresh(self) -> None:
        """Ask again. Call it when a view's own settings change; the document's changes call it already."""
        self._outdated = True
        self._soon.start()

    def close(self) -> None:
        self._soon.stop()
        self._retry.stop()
        self._idle.stop()
        self._listeners.clear()
        self._jobs.close()
        self._engines = None

    def _send(self) -> None:
        if self._asking or not self._outdated:
            return
        self._outdated = False
        document = self._document
        experiment, sample_id, limit = document.experiment, document.sample_id, document.event_limit
        if sample_id is None:
            self.info = self.shown_sample = None
            self.answered.emit()
            return
        asked = [(listener, question) for listener in self._listeners if (question := listener.ask())]
        self._asking = True
        self._jobs.ask(partial(self._answer, experiment, sample_id, limit, asked))

    def _answer(
        self,
        experiment: Experiment,
        sample_id: str,
        limit: int | None,
        asked: list[tuple[_Listener[Any], Question[Any]]],
    ) -> _SampleRound:
        start, listeners = perf_counter(), [listener for listener, _ in asked]
        entry = experiment.sample(sample_id)
        try:
            if self._engines is None:
                from cytomedian.report.measuring.engines import Engines

                self._engines = Engines(_SPARE_ENGINE_BYTES)
            engine = self._engines.engine(experiment, sample_id, limit)
        except Exception as error:
            return _SampleRound(entry, listeners, None, [error] * len(asked), 0.0)
        answers = []
        for _, question in asked:
            try:
                answers.append(question(engine))
            except Exception as error:
                answers.append(error)
        return _SampleRound(entry, listeners, engine.info, answers, perf_counter() - start)

    def _receive(self, found: _SampleRound | bool) -> None:
        if isinstance(found, _SampleRound):
            self._show(found)
        elif found:
            self._idle.start(0)

    def _show(self, found: _SampleRound) -> None:
        self._asking = False
        errors = [a for a in found.answers if isinstance(a, Exception) and not isinstance(a, CytomedianError)]
        faults = [error for error in errors if not isinstance(error, MemoryError)]
        if errors:
            self._engines = None
        elif found.info is None:
            self._retry.start()
        # The worker starts on the next round while this one is painted.
        self._send()
        # An answer from before a channel was renamed would name channels that are gone.
        if (entry := self._document.entry) and (entry.id, entry.renames) == (
            found.entry.id,
            found.entry.renames,
        ):
            self.info, self.shown_sample, self.seconds = found.info, entry.id, found.seconds
            for listener, answer in zip(found.listeners, found.answers, strict=True):
                if isinstance(answer, Exception):
                    listener.fail(plain_message(answer))
                else:
                    listener.show(answer)
            self.answered.emit()
        if faults:
            raise faults[0]
        self._idle.start(_IDLE_MILLISECONDS)

    def _prepare_drag(self) -> None:
        """While nothing is asked, get the selected gate ready for a drag, in short steps."""
        document, engines = self._document, self._engines
        experiment, sample_id = document.experiment, document.sample_id
        population, exact = document.population, document.exact
        if not self.is_current or document.event_limit is not None:
            return
        if not (self.current_info and engines and sample_id and population):
            return

        def prepare() -> bool:
            try:
                return engines.engine(experiment, sample_id).prepare_drag(population, exact)
            except (CytomedianError, MemoryError):
                return False

        self._jobs.ask(prepare)
