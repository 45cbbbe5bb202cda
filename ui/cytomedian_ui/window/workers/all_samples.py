"""Keeps the medians of many samples up to date in the background."""

from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from cytomedian.errors import CytomedianError
from cytomedian.kernels.threads import WORKERS
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.report.build import population_failures
from cytomedian.report.measure import SampleJob
from cytomedian.report.results import Report, SampleResult
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.workers.current_sample import CurrentSampleWorker, Question
from cytomedian_ui.window.workers.measuring import SampleMeasurement, Wanted, read
from cytomedian_ui.window.workers.tasks import Worker

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine
    from cytomedian.report.engines import Engines

MOST_CACHE_BYTES = 4 << 30
"""For the events and indices of all samples together, and never more than a quarter of the memory."""
MOST_FOLLOWING_A_DRAG = 16
"""With more samples than this, only the current one and its controls move before the gate is released."""
_LANES = min(WORKERS, 4)

_Answer = tuple[str, object, SampleMeasurement]
"""With the sample's id and the order's key."""


@dataclass(frozen=True, slots=True)
class Findings:
    report: Report
    stale: frozenset[str] = frozenset()
    errors: Mapping[str, str] = field(default_factory=dict)
    readings: Mapping[str, SampleMeasurement] = field(default_factory=dict)
    waiting: str = ""
    """What is still being done; empty once the report is current."""


@dataclass(frozen=True, slots=True)
class _SampleRequest:
    experiment: Experiment
    entry: SampleEntry
    ask: Wanted
    exact: bool

    @property
    def key(self) -> object:
        """All that the answer depends on. Another sample's tailoring is no part of it."""
        group = self.experiment.group(self.entry.group)
        gates = group.gates.gates, group.gates.matrices, group.gates.tailored_shapes(self.entry.keys)
        return self.entry, gates, group.scales, self.ask, self.exact

    def read(self, engine: "Engine") -> SampleMeasurement:
        return read(engine, SampleJob.of(self.experiment, self.entry, self.exact), self.ask)


class _Lane:
    """A worker with the engines of its share of the samples. `orders` may be replaced at any time."""

    def __init__(self) -> None:
        self.worker, self.busy = Worker("survey"), False
        self.orders: deque[_SampleRequest] = deque()
        self.answers: deque[_Answer] = deque()
        self.engines: Engines | None = None

    def work(self) -> None:
        while orders := self.orders:
            order = orders.popleft()
            reading = SampleMeasurement(order.ask, None, "It could not be measured.")
            try:
                reading = self._read(order)
            except CytomedianError as error:
                reading = replace(reading, error=str(error))
            except BaseException:
                self.engines = None
                raise
            finally:
                self.answers.append((order.entry.id, order.key, reading))

    def _read(self, order: _SampleRequest) -> SampleMeasurement:
        from cytomedian.report.engines import Engines

        if (engines := self.engines) is None:
            import psutil

            engines = self.engines = Engines(
                min(MOST_CACHE_BYTES, psutil.virtual_memory().total // 4) // _LANES
            )
        return order.read(engines.engine(order.experiment, order.entry.id))

    def holds(self, sample_id: str) -> bool:
        return (engines := self.engines) is not None and sample_id in engines


class AllSamplesWorker(QObject):
    """Call `findings` again, every so often, for as long as it says that it is waiting.

    The current sample is read through the feed, whose engine holds it already. The lanes read the others.
    """

    rested = Signal()
    """Every lane has run out of orders, or the feed has answered."""

    def __init__(self, document: Document, current_sample: CurrentSampleWorker) -> None:
        super().__init__()
        self._document, self._current_sample = document, current_sample
        self._ask: Wanted | None = None
        """What is wanted of the current sample."""
        self._fed: object = None
        """The key of the order that the feed is working on."""
        self._current_failed = False
        self._lanes = [_Lane() for _ in range(_LANES)]
        self._lane_of: dict[str, _Lane] = {}
        self._known: dict[str, tuple[object, SampleMeasurement, int]] = {}
        self._clock = count()
        document.committed.connect(self._forget_removed)
        current_sample.listen(self._question, self._learn, self._leave_to_lanes)

    def findings(self, shown: Sequence[SampleEntry], ask: Wanted) -> Findings:
        """What is known of these samples and their controls. Whatever is stale is ordered afresh."""
        self._collect()
        experiment, exact = self._document.experiment, self._document.exact
        orders = [
            _SampleRequest(experiment, entry, ask, exact) for entry in _with_controls(experiment, shown)
        ]
        stale = [order for order in orders if self._is_stale(order)]
        self._ask = ask if any(order.entry.id == self._document.sample_id for order in orders) else None
        fed = self._request_for_current()
        if fed and fed.key != self._fed:
            self._current_sample.refresh()
        patient = self._document.previewing and len(orders) > MOST_FOLLOWING_A_DRAG
        self._place([order for order in stale if not (fed and order.entry is fed.entry)], patient)
        readings = {o.entry.id: self._known[o.entry.id][1] for o in orders if o.entry.id in self._known}
        samples = [_as_now(each.result, experiment) for each in readings.values() if each.result]
        errors = {sample_id: each.error for sample_id, each in readings.items() if each.error}
        failures = [f"{experiment.sample(sample_id).name}: {error}" for sample_id, error in errors.items()]
        failures += [failure for sample in samples for failure in population_failures(sample)]
        report = Report(experiment, exact, tuple(samples), tuple(failures))
        waiting = f"Updating: {len(stale):,} to go" if stale else ""
        return Findings(report, frozenset(order.entry.id for order in stale), errors, readings, waiting)

    def pause(self) -> None:
        """Until the next call of `findings`, which tries again any sample that could not be read."""
        self._ask, self._current_failed = None, False
        self._place([], patient=False)
        self._known = {sample_id: known for sample_id, known in self._known.items() if not known[1].error}

    def close(self) -> None:
        self.pause()
        for lane in self._lanes:
            lane.worker.close()
            lane.engines = None

    def _is_stale(self, order: _SampleRequest) -> bool:
        return order.entry.id not in self._known or self._known[order.entry.id][0] != order.key

    def _request_for_current(self) -> _SampleRequest | None:
        """None during a replay, when its engine holds only some of the events."""
        document, entry = self._document, self._document.entry
        if self._ask is None or entry is None or document.event_limit is not None or self._current_failed:
            return None
        order = _SampleRequest(document.experiment, entry, self._ask, document.exact)
        return order if self._is_stale(order) else None

    def _question(self) -> Question[_Answer] | None:
        order = self._request_for_current()
        self._fed = order and order.key
        return (lambda engine: (order.entry.id, order.key, order.read(engine))) if order else None

    def _learn(self, answer: _Answer) -> None:
        self._fed = None
        self._keep(answer)
        self.rested.emit()

    def _leave_to_lanes(self, error: str) -> None:
        """They keep an error together with the order that met it."""
        self._current_failed = True

    def _keep(self, answer: _Answer) -> None:
        sample_id, key, reading = answer
        self._known[sample_id] = key, reading, next(self._clock)

    def _collect(self) -> None:
        for lane in self._lanes:
            while lane.answers:
                self._keep(lane.answers.popleft())

    def _place(self, orders: Sequence[_SampleRequest], patient: bool) -> None:
        """The current sample first. Then those in memory, since reading the others may push them out."""
        current = self._document.entry
        urgent = {each.id for each in _with_controls(self._document.experiment, [current] if current else [])}
        for order in orders:
            self._lane_of.setdefault(order.entry.id, self._lanes[len(self._lane_of) % _LANES])

        def rank(order: _SampleRequest) -> tuple[bool, bool, bool, int]:
            own = order.entry.id
            age = self._known[own][2] if own in self._known else -1
            return own != self._document.sample_id, own not in urgent, not self._lane_of[own].holds(own), age

        ranked = sorted((order for order in orders if order.entry.id in urgent or not patient), key=rank)
        for lane in self._lanes:
            lane.orders = deque(order for order in ranked if self._lane_of[order.entry.id] is lane)
            if lane.orders and not lane.busy:
                lane.busy = True
                lane.worker.submit(lane.work, partial(self._lane_rested, lane))

    def _lane_rested(self, lane: _Lane, future: Future[None]) -> None:
        lane.busy = False
        if not any(each.busy for each in self._lanes):
            self.rested.emit()
        future.result()

    def _forget_removed(self) -> None:
        experiment = self._document.settled
        self._known = {
            sample_id: known for sample_id, known in self._known.items() if sample_id in experiment
        }
        if not any(sample_id in experiment for sample_id in self._lane_of):
            self._lane_of.clear()
            for lane in self._lanes:
                lane.orders, lane.engines = deque(), None


def _with_controls(experiment: Experiment, shown: Sequence[SampleEntry]) -> list[SampleEntry]:
    """In the experiment's order."""
    ids, rule = {entry.id for entry in shown}, experiment.controls
    if rule is not None:
        matches = {entry.tag(rule.match) for entry in shown}
        ids |= {
            e.id for e in experiment.samples if e.tag(rule.tag) == rule.value and e.tag(rule.match) in matches
        }
    return [entry for entry in experiment.samples if entry.id in ids]


def _as_now(result: SampleResult, experiment: Experiment) -> SampleResult:
    """Even a stale result goes by the sample's present name and tags, which decide what is a control."""
    entry = experiment.sample(result.id)
    same = (result.name, result.tags) == (entry.name, entry.tags)
    return result if same else replace(result, name=entry.name, tags=entry.tags)
