"""Checks the flow of every open sample in the background, for the sample list and the strips."""

from collections.abc import Sequence
from functools import partial
from time import perf_counter

from PySide6.QtCore import QObject, QTimer, Signal

from cytomedian.model.experiment import SampleEntry
from cytomedian.report.flow_check import FlowCheck, check_sample
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.workers.newest import Newest

_WAITING_MILLISECONDS = 400
"""The pause before checking, which lets the current sample load first. A growing file must rest as long."""
_SECONDS_A_ROUND = 0.2


def _check_some(entries: Sequence[SampleEntry]) -> list[FlowCheck]:
    deadline = perf_counter() + _SECONDS_A_ROUND
    return [check_sample(entry) for entry in entries if entry is entries[0] or perf_counter() < deadline]


class FlowChecks(QObject):
    """Checks each sample's flow. It holds one sample's events at a time, and begins no round in a drag."""

    changed = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._known: dict[str, FlowCheck] = {}
        self._growing: set[object] = set()
        self._rounds: Newest[list[FlowCheck]] = Newest("flow", self._take)
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._send)
        document.committed.connect(self._wait)

    @property
    def is_current(self) -> bool:
        return not self._due()

    def of(self, entry: SampleEntry) -> FlowCheck | None:
        """Return the latest check of the sample. Just after an edit it may be of the sample as it was."""
        return self._known.get(entry.id)

    def warning(self, entry: SampleEntry) -> str:
        """Return the sentence that flags the sample, or nothing."""
        return flow.left.shift_note if (flow := self.of(entry)) else ""

    def close(self) -> None:
        self._timer.stop()
        self._rounds.close()

    def _due(self) -> list[SampleEntry]:
        entries = self._document.settled.samples
        return [entry for entry in entries if not ((flow := self.of(entry)) and flow.holds_for(entry))]

    def _wait(self) -> None:
        if not self._timer.isActive():
            self._timer.start(_WAITING_MILLISECONDS)

    def _send(self) -> None:
        document, due = self._document, self._due()
        self._known = {key: flow for key, flow in self._known.items() if key in document.settled}
        resting, self._growing = self._growing, {e.sources for e in due if e.sources[-1].growing}
        ready = [entry for entry in due if entry.sources in resting or not entry.sources[-1].growing]
        if ready and self._rounds.is_current and not document.previewing:
            self._rounds.ask(partial(_check_some, sorted(ready, key=lambda e: e.id != document.sample_id)))
        elif due:
            self._wait()

    def _take(self, flows: list[FlowCheck]) -> None:
        self._known |= {flow.entry.id: flow for flow in flows}
        self.changed.emit()
        self._timer.start(0)
