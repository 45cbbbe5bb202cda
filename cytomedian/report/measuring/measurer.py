"""Answering requests again and again from kept state, as `Study` and the window do."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, takewhile
from math import inf, nan
from time import perf_counter

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.kernels.memory import memory_limit
from cytomedian.kernels.threads import WORKERS, split
from cytomedian.live.plate.well import Recent
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import Population
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import Statistic
from cytomedian.progress import Progress, silent
from cytomedian.report.measuring.request import NamePath, Pace, Request, population_at
from cytomedian.report.measuring.results import Findings, Report, SampleResult
from cytomedian.report.measuring.runner import ThreadRunner
from cytomedian.report.measuring.sample_job import SampleJob, measure
from cytomedian.report.measuring.wells import Arrangement, Wells

MOST_BYTES_FOLLOWING = WORKERS * (4 << 30)
"""Wells that hold more than this take too long over a step to follow a drag."""

_SECONDS_A_ROUND = 0.25
"""For reading files, after which a request shows what it has and others get their turn."""
_EVENTS_KEPT_SOON = 2_000_000
"""More are first measured as a report does it, which is quicker than making wells of them."""
_EVENTS_PER_BATCH, _EVENTS_WORTH_A_FILE = 400_000, 20_000

_Answers = dict[str, SampleResult | str]
"""By sample id, its result or why there is none."""


class Measurer:
    """For one thread at a time. Samples are kept as the wells of plates, whose answers are always exact.

    Those that find no room within `limit` bytes, by default a third of `memory_limit`, are read again
    whenever their gates change.
    """

    def __init__(self, limit: int | None = None) -> None:
        self._wells = Wells(memory_limit() // 3 if limit is None else limit)
        self._read_once: Recent[dict[str, tuple[SampleJob, SampleResult | str]]] = Recent(16)
        """By request, the answers for samples that are not kept."""
        self._unreadable: dict[str, tuple[SampleEntry, str]] = {}

    def measure(self, experiment: Experiment, request: Request, progress: Progress = silent) -> Report:
        """A sample or population that fails is named in the report's `failures`, and stops no other."""
        self._try_failures_again()
        return Report.of(
            experiment, request, self._answer(experiment, request, Pace.TO_THE_END, (), progress)
        )

    def values(
        self, experiment: Experiment, path: NamePath, statistic: Statistic, channels: Sequence[str] = (),
        samples: tuple[str, ...] | None = None,
    ) -> Floats:  # fmt: skip
        """Samples x channels, with NaN for what a sample lacks. A frequency has one column.

        It raises the first failure. Under a drag it is quicker than `measure`, as it labels nothing.
        """
        request = Request(samples, (path,), tuple(channels), (statistic,))
        arrangement = self._wells.arrange(experiment, request)
        values = (
            None
            if arrangement.unready
            else _values(experiment, arrangement, path, statistic, tuple(channels))
        )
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
        """As much of the answer as can be had at this pace, with the `urgent` samples first, in their order.

        The rest are stale, and keep what they had in the findings `before`.
        """
        if before is None:
            self._try_failures_again()
        entries, part = request.entries(experiment), request
        if pace is Pace.DRAGGING and self._wells.nbytes > MOST_BYTES_FOLLOWING:
            part = replace(request, samples=tuple(entry.id for entry in entries if entry.id in urgent))
        found = self._answer(experiment, part, pace, urgent, silent)
        if len(found) == len(entries):
            return Findings(Report.of(experiment, request, found))
        stale = frozenset(entry.id for entry in entries if entry.id not in found)
        if before and _asks_alike(before.report.request, request):
            found = {**before.report.by_id, **before.errors, **found}
        found = {entry.id: _as_now(found[entry.id], entry) for entry in entries if entry.id in found}
        return Findings(Report.of(experiment, request, found), stale, f"Updating: {len(stale):,} to go")

    def prepare_drag(self, experiment: Experiment, request: Request, gate_id: Population) -> bool:
        """Build some of what a drag of this gate would wait for. True while there is more."""
        with suppress(MemoryError):
            arrangement = self._wells.arrange(experiment, request)
            if self._keep(experiment, request, self._readable(arrangement), ()):
                return True
            for panel in arrangement.panels if self._wells.nbytes <= MOST_BYTES_FOLLOWING else ():
                panel.prepare_drag(experiment, request, gate_id)
        return False

    def _answer(
        self,
        experiment: Experiment,
        request: Request,
        pace: Pace,
        urgent: Sequence[str],
        progress: Progress,
    ) -> _Answers:
        """When memory runs out, all wells are let go of, and from then on half as many are kept."""
        while True:
            try:
                self._read(experiment, request, pace, urgent, progress)
                return self._known(experiment, request)
            except MemoryError:
                if not len(self._wells):
                    raise
                self._wells = Wells(self._wells.nbytes // 2 if len(self._wells) > 1 else 0)

    def _known(self, experiment: Experiment, request: Request) -> _Answers:
        """In the experiment's order."""
        arrangement = self._wells.arrange(experiment, request)
        found: _Answers = dict(self._not_kept(experiment, request, arrangement))
        for panel in arrangement.panels:
            found |= {result.id: result for result in panel.results(experiment, request)}
        return {entry.id: found[entry.id] for entry in arrangement.entries if entry.id in found}

    def _not_kept(
        self, experiment: Experiment, request: Request, arrangement: Arrangement
    ) -> Iterator[tuple[str, SampleResult | str]]:
        """The answers that still hold for samples which are in no plate."""
        once = self._read_once.get(request, {}) if arrangement.unready else {}
        for entry in arrangement.unready:
            if error := self._why_unreadable(entry):
                yield entry.id, error
            elif entry.id in once and once[entry.id][0] == SampleJob.of(experiment, entry):
                yield entry.id, once[entry.id][1]

    def _read(
        self,
        experiment: Experiment,
        request: Request,
        pace: Pace,
        urgent: Sequence[str],
        progress: Progress,
    ) -> None:
        """Keep the samples that have no answer yet, or else measure them once, the urgent ones first."""
        arrangement = self._wells.arrange(experiment, request)
        answered = dict(self._not_kept(experiment, request, arrangement))
        waiting = [entry for entry in arrangement.unready if entry.id not in answered]
        waiting.sort(key=lambda entry: urgent.index(entry.id) if entry.id in urgent else len(urgent))
        if pace is Pace.DRAGGING:
            self._keep(experiment, request, waiting, urgent)
            return
        deadline, total = (
            perf_counter() + (inf if pace is Pace.TO_THE_END else _SECONDS_A_ROUND),
            len(arrangement.entries),
        )
        hasty = pace is Pace.SOON and sum(entry.events for entry in arrangement.unready) > _EVENTS_KEPT_SOON
        if hasty:
            self._measure_once(experiment, request, waiting, deadline)
            return
        while waiting:
            if not (done := self._keep(experiment, request, waiting, urgent)):
                done = len(_batch(experiment, waiting)[1])
                self._measure_once(experiment, request, waiting[:done])
            del waiting[:done]
            progress(total - len(waiting), total)
            if perf_counter() > deadline:
                break

    def _keep(
        self,
        experiment: Experiment,
        request: Request,
        entries: Sequence[SampleEntry],
        urgent: Sequence[str],
    ) -> int:
        """Make wells of the first few samples, as far as there is room. Gives how many it tried."""
        threads, batch = _batch(experiment, entries)
        reserved = list(
            takewhile(lambda entry: self._wells.reserve(experiment, entry, request, urgent), batch)
        )

        def prepare(entry: SampleEntry) -> None:
            try:
                self._wells.prepare(SampleJob.of(experiment, entry), request)
            except CytomedianError as error:
                self._unreadable[entry.id] = entry, str(error)

        _side_by_side(prepare, reserved, threads)
        self._wells.release([entry.id for entry in reserved if self._why_unreadable(entry)])
        return len(reserved)

    def _measure_once(
        self, experiment: Experiment, request: Request, entries: Sequence[SampleEntry], deadline: float = inf
    ) -> None:
        """Answer for these samples as a report does, and begin none after the deadline."""
        once = self._read_once.get_or_make(request, dict)

        def answer(entry: SampleEntry) -> None:
            if perf_counter() < deadline or entry is entries[0]:
                job = SampleJob.of(experiment, entry)
                once[entry.id] = job, measure(replace(request, exact=True), job)

        _side_by_side(answer, entries, ThreadRunner.for_entries(experiment, entries).threads)

    def _readable(self, arrangement: Arrangement) -> list[SampleEntry]:
        return [entry for entry in arrangement.unready if not self._why_unreadable(entry)]

    def _why_unreadable(self, entry: SampleEntry) -> str:
        failed, error = self._unreadable.get(entry.id, (None, ""))
        return error if failed == entry else ""

    def _try_failures_again(self) -> None:
        """A file that could not be read may be back."""
        self._unreadable.clear()
        for once in self._read_once.values():
            for sample_id in [key for key, (_, found) in once.items() if isinstance(found, str)]:
                del once[sample_id]


def _batch(experiment: Experiment, entries: Sequence[SampleEntry]) -> tuple[int, Sequence[SampleEntry]]:
    """The threads to read samples on, and the first samples: enough to keep those busy for a moment."""
    threads = ThreadRunner.for_entries(experiment, entries[:WORKERS]).threads
    events = accumulate(entry.events + _EVENTS_WORTH_A_FILE for entry in entries)
    count = sum(1 for _ in takewhile(lambda total: total <= threads * _EVENTS_PER_BATCH, events))
    return threads, entries[: max(count // threads, 1) * threads]


def _side_by_side(work: Callable[[SampleEntry], None], entries: Sequence[SampleEntry], threads: int) -> None:
    queue = iter(entries)

    def serve(start: int, stop: int) -> None:
        for entry in queue:
            work(entry)

    split(serve, min(threads, len(entries)), 1)


def _asks_alike(one: Request, other: Request) -> bool:
    """Whether a sample's answer to one request can stand in for its answer to the other."""
    return replace(one, samples=None, sensitivity=None) == replace(other, samples=None, sensitivity=None)


def _values(
    experiment: Experiment,
    arrangement: Arrangement,
    path: NamePath,
    statistic: Statistic,
    channels: tuple[str, ...],
) -> Floats | None:
    """None if some sample cannot have the population."""
    values = np.full((len(arrangement.entries), 1 if statistic.is_frequency else len(channels)), nan)
    for panel in arrangement.panels:
        for population in population_at(panel.gates(experiment), path):
            if panel.plate.members(population).errors:
                return None
            names = Request(channels=channels).channels_among(panel.plate.names, panel.plate.coordinates)
            found = panel.values(population, statistic, names)
            if statistic.is_frequency or names == channels:
                values[panel.rows] = found
            else:
                columns = [column for column, name in enumerate(channels) if name in names]
                values[np.ix_(panel.rows, columns)] = found[
                    :, [names.index(channels[each]) for each in columns]
                ]
    return values


def _as_now(result: SampleResult | str, entry: SampleEntry) -> SampleResult | str:
    """Even a stale result goes by the sample's present name and tags, which decide what is a control."""
    if isinstance(result, str) or (result.name, result.tags) == (entry.name, entry.tags):
        return result
    return replace(result, name=entry.name, tags=entry.tags)
