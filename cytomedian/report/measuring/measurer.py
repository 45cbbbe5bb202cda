"""Answer requests again and again from samples kept in memory, as `Study` and the window do.

A sample is answered in one of two ways. A *loaded* sample is a well of a plate, which follows a gate at the
cost of the events that changed. Any other is *measured once* from its file, as in a report, and that answer
holds until its gates change. `Measurer._read` chooses between them by the `Pace`.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, takewhile
from math import inf, nan
from time import perf_counter

import numpy as np

from cytomedian.cache import Cache
from cytomedian.errors import CytomedianError
from cytomedian.kernels.memory import memory_limit
from cytomedian.kernels.threads import WORKERS, for_each
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import Population
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import Statistic
from cytomedian.progress import Progress, silent
from cytomedian.report.measuring.request import NamePath, Pace, Request, population_at
from cytomedian.report.measuring.results import Findings, Report, SampleResult
from cytomedian.report.measuring.runner import ThreadRunner
from cytomedian.report.measuring.sample_job import SampleJob, measure
from cytomedian.report.measuring.wells import RequestSamples, WellStore

MOST_BYTES_FOLLOWING = WORKERS * (4 << 30)
"""The most bytes of wells that all follow a drag. More would take too long over a step."""

_SECONDS_A_ROUND = 0.25
"""The time for reading files, after which a request shows what it has and others get their turn."""
_MOST_EVENTS_LOADED_SOON = 2_000_000
"""After an edit, more unloaded events than this are measured once, which is quicker than loading them."""
_EVENTS_PER_BATCH, _EVENTS_WORTH_A_FILE = 400_000, 20_000

_ANSWER_BYTES = 256 << 20

_Answer = SampleResult | str
"""A sample's result, or why there is none."""


class _AnswersFromFiles(dict[str, tuple[SampleJob, _Answer]]):
    """One request's answers for unloaded samples, by id. Each holds for as long as its job stays the same."""

    @property
    def nbytes(self) -> int:
        return sum(len(found) if isinstance(found, str) else found.nbytes for _, found in self.values())


class Measurer:
    """Answers requests exactly, keeping up to `limit` bytes of samples. It is for one thread at a time.

    The default limit is a third of `memory_limit`.
    """

    def __init__(self, limit: int | None = None) -> None:
        self._wells = WellStore(memory_limit() // 3 if limit is None else limit)
        self._measured_once = Cache(_ANSWER_BYTES, always=4)
        self._unreadable: dict[str, tuple[SampleEntry, str]] = {}

    def measure(self, experiment: Experiment, request: Request, progress: Progress = silent) -> Report:
        """Answer the whole request. A sample or population that fails is named in the report's `failures`."""
        self._retry_failures()
        return Report.of(
            experiment, request, self._answer(experiment, request, Pace.TO_THE_END, (), progress)
        )

    def values(
        self, experiment: Experiment, path: NamePath, statistic: Statistic, channels: Sequence[str] = (),
        samples: tuple[str, ...] | None = None,
    ) -> Floats:  # fmt: skip
        """Return one statistic as samples x channels, NaN for what a sample lacks. Raises the first failure.

        A frequency has one column. Under a drag this is quicker than `measure`, as it labels nothing.
        """
        request = Request(samples, (path,), tuple(channels), (statistic,))
        values = _loaded_values(experiment, self._wells.samples_of(experiment, request), request, path)
        if values is not None:
            return values
        report = self.measure(experiment, request)
        if report.failures:
            raise CytomedianError(report.failures[0])
        return report.numbers(path, statistic, channels)[..., 0]

    def advance(
        self, experiment: Experiment, request: Request, before: Findings | None, pace: Pace,
        urgent: Sequence[str] = (),
    ) -> Findings:  # fmt: skip
        """Answer as much of the request as the pace allows, taking the `urgent` samples first.

        The other samples are marked stale, and keep their results from `before`.
        """
        if before is None:
            self._retry_failures()
        entries, part = request.entries(experiment), request
        if pace is Pace.DRAGGING and self._wells.nbytes > MOST_BYTES_FOLLOWING:
            part = replace(request, samples=tuple(entry.id for entry in entries if entry.id in urgent))
        found = self._answer(experiment, part, pace, urgent, silent)
        if len(found) == len(entries):
            return Findings(Report.of(experiment, request, found))
        stale = frozenset(entry.id for entry in entries if entry.id not in found)
        if before and _ask_alike(before.report.request, request):
            found = {**before.report.by_id, **before.errors, **found}
        found = {entry.id: _relabelled(found[entry.id], entry) for entry in entries if entry.id in found}
        return Findings(Report.of(experiment, request, found), stale, f"Updating: {len(stale):,} to go")

    def prepare_drag(self, experiment: Experiment, request: Request, gate_id: Population) -> bool:
        """Do some of the work that a drag of this gate would wait for. Return True while there is more."""
        with suppress(MemoryError):
            samples = self._wells.samples_of(experiment, request)
            readable = [entry for entry in samples.unloaded if not self._why_unreadable(entry)]
            if self._load_batch(experiment, request, readable, ()):
                return True
            for plate in samples.plates if self._wells.nbytes <= MOST_BYTES_FOLLOWING else ():
                plate.prepare_drag(experiment, request, gate_id)
        return False

    def _answer(
        self, experiment: Experiment, request: Request, pace: Pace, urgent: Sequence[str], progress: Progress
    ) -> dict[str, _Answer]:
        """Read what the pace allows, and return the answers that are then known, in sample order.

        If memory runs out, all wells are dropped, and from then on half as many are kept.
        """
        while True:
            try:
                self._read(experiment, request, pace, urgent, progress)
                samples = self._wells.samples_of(experiment, request)
                found = dict(self._unloaded_answers(experiment, request, samples))
                for plate in samples.plates:
                    found |= {result.id: result for result in plate.results(experiment, request)}
                return {entry.id: found[entry.id] for entry in samples.entries if entry.id in found}
            except MemoryError:
                if not len(self._wells):
                    raise
                self._wells = WellStore(self._wells.nbytes // 2 if len(self._wells) > 1 else 0)

    def _read(
        self, experiment: Experiment, request: Request, pace: Pace, urgent: Sequence[str], progress: Progress
    ) -> None:
        """Read the files of samples that have no answer yet, the urgent ones first. This is the schedule."""
        samples = self._wells.samples_of(experiment, request)
        answered = dict(self._unloaded_answers(experiment, request, samples))
        waiting = [entry for entry in samples.unloaded if entry.id not in answered]
        waiting.sort(key=lambda entry: urgent.index(entry.id) if entry.id in urgent else len(urgent))
        deadline = perf_counter() + (inf if pace is Pace.TO_THE_END else _SECONDS_A_ROUND)
        if pace is Pace.DRAGGING:
            # An answer from a file would be out of date by the next step.
            self._load_batch(experiment, request, waiting, urgent)
        elif pace is Pace.SOON and sum(each.events for each in samples.unloaded) > _MOST_EVENTS_LOADED_SOON:
            # `prepare_drag` loads them later, while the window rests.
            self._measure_once(experiment, request, waiting, deadline)
        else:
            total = len(samples.entries)
            while waiting:
                del waiting[: self._load_or_measure_batch(experiment, request, waiting, urgent)]
                progress(total - len(waiting), total)
                if perf_counter() > deadline:
                    break

    def _load_or_measure_batch(
        self, experiment: Experiment, request: Request, entries: Sequence[SampleEntry], urgent: Sequence[str]
    ) -> int:
        """Load the first few samples, or measure them once if there is no room. Return how many."""
        if tried := self._load_batch(experiment, request, entries, urgent):
            return tried
        _, batch = _first_batch(experiment, entries)
        self._measure_once(experiment, request, batch)
        return len(batch)

    def _load_batch(
        self, experiment: Experiment, request: Request, entries: Sequence[SampleEntry], urgent: Sequence[str]
    ) -> int:
        """Load the first few samples, as far as there is room. Return how many were tried."""
        threads, batch = _first_batch(experiment, entries)
        reserved = list(
            takewhile(lambda entry: self._wells.reserve(experiment, entry, request, urgent), batch)
        )

        def load(entry: SampleEntry) -> None:
            try:
                self._wells.load(SampleJob.of(experiment, entry), request)
            except CytomedianError as error:
                self._unreadable[entry.id] = entry, str(error)

        for_each(load, reserved, threads)
        self._wells.evict([entry.id for entry in reserved if self._why_unreadable(entry)])
        return len(reserved)

    def _measure_once(
        self, experiment: Experiment, request: Request, entries: Sequence[SampleEntry], deadline: float = inf
    ) -> None:
        """Measure these samples from their files. After the deadline none is begun, except the first."""
        answers = self._measured_once.get(request, _AnswersFromFiles)

        def answer(entry: SampleEntry) -> None:
            if perf_counter() < deadline or entry is entries[0]:
                job = SampleJob.of(experiment, entry)
                answers[entry.id] = job, measure(replace(request, exact=True), job)

        for_each(answer, entries, ThreadRunner.for_entries(experiment, entries).threads)
        self._measured_once.put(request, answers)

    def _unloaded_answers(
        self, experiment: Experiment, request: Request, samples: RequestSamples
    ) -> Iterator[tuple[str, _Answer]]:
        """Yield the ids and answers of the unloaded samples whose answers still hold."""
        known = samples.unloaded and request in self._measured_once
        answers = self._measured_once.get(request, _AnswersFromFiles) if known else _AnswersFromFiles()
        for entry in samples.unloaded:
            if error := self._why_unreadable(entry):
                yield entry.id, error
            elif entry.id in answers and answers[entry.id][0] == SampleJob.of(experiment, entry):
                yield entry.id, answers[entry.id][1]

    def _why_unreadable(self, entry: SampleEntry) -> str:
        failed, error = self._unreadable.get(entry.id, (None, ""))
        return error if failed == entry else ""

    def _retry_failures(self) -> None:
        """Forget which files could not be read, since they may be back."""
        self._unreadable.clear()
        for answers in self._measured_once.values():
            for sample_id in [key for key, (_, found) in answers.items() if isinstance(found, str)]:
                del answers[sample_id]


def _first_batch(experiment: Experiment, entries: Sequence[SampleEntry]) -> tuple[int, Sequence[SampleEntry]]:
    """Return how many threads to read on, and enough of the first samples to keep them busy for a moment."""
    threads = ThreadRunner.for_entries(experiment, entries[:WORKERS]).threads
    events = accumulate(entry.events + _EVENTS_WORTH_A_FILE for entry in entries)
    count = sum(1 for _ in takewhile(lambda total: total <= threads * _EVENTS_PER_BATCH, events))
    return threads, entries[: max(count // threads, 1) * threads]


def _ask_alike(one: Request, other: Request) -> bool:
    """Whether a sample's answer to one request can be shown for the other."""
    return replace(one, samples=None, sensitivity=None) == replace(other, samples=None, sensitivity=None)


def _loaded_values(
    experiment: Experiment, samples: RequestSamples, request: Request, path: NamePath
) -> Floats | None:
    """Return `Measurer.values`, or None if some sample is not loaded or cannot have the population."""
    if samples.unloaded:
        return None
    (statistic,), channels = request.statistics, request.channels or ()
    values = np.full((len(samples.entries), 1 if statistic.is_frequency else len(channels)), nan)
    for each in samples.plates:
        for population in population_at(each.use_gates(experiment), path):
            names = request.channels_among(each.plate.names, each.plate.coordinates)
            found = each.values(population, statistic, names)
            if each.plate.members(population).errors:
                return None
            if statistic.is_frequency or names == channels:
                values[each.rows] = found
            else:
                columns = [column for column, name in enumerate(channels) if name in names]
                values[each.rows[:, None], columns] = found[:, [names.index(channels[at]) for at in columns]]
    return values


def _relabelled(result: _Answer, entry: SampleEntry) -> _Answer:
    """Give a stale result its sample's present name and tags, which decide what is a control."""
    if isinstance(result, str) or (result.name, result.tags) == (entry.name, entry.tags):
        return result
    return replace(result, name=entry.name, tags=entry.tags)
