"""Answering requests again and again from kept state, as `Study` and the window do."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import inf, nan
from time import perf_counter

import numpy as np
import psutil

from cytomedian.errors import CytomedianError
from cytomedian.kernels.threads import WORKERS, split
from cytomedian.live.plate.well import Recent
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import Statistic
from cytomedian.progress import Progress, silent
from cytomedian.report.measure import SampleJob, measure
from cytomedian.report.measured_wells import Arrangement, Wells
from cytomedian.report.request import NamePath, Request, population_at
from cytomedian.report.results import Findings, Report, SampleResult
from cytomedian.report.runner import ThreadRunner

MOST_BYTES_FOLLOWING = WORKERS * (4 << 30)
"""Wells that hold more than this take too long over a step to follow a drag."""

_Answers = dict[str, SampleResult | str]
"""By sample id, its result or why there is none."""


class Measurer:
    """For one thread at a time. Samples are kept as the wells of plates, whose answers are always exact.

    Those that find no room within `limit` bytes, by default a third of the computer's memory, are read again
    whenever their gates change.
    """

    def __init__(self, limit: int | None = None) -> None:
        self._wells = Wells(psutil.virtual_memory().total // 3 if limit is None else limit)
        self._read_once: Recent[dict[str, tuple[SampleJob, SampleResult | str]]] = Recent(16)
        """By request, the answers for samples that are not kept."""
        self._unreadable: dict[str, tuple[SampleEntry, str]] = {}

    def measure(self, experiment: Experiment, request: Request, progress: Progress = silent) -> Report:
        """A sample or population that fails is named in the report's `failures`, and stops no other."""
        self._try_failures_again()
        return Report.of(experiment, request, self._answer(experiment, request, inf, (), progress))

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
        self, experiment: Experiment, request: Request, before: Findings | None, seconds: float,
        urgent: Collection[str] = (),
    ) -> Findings:  # fmt: skip
        """As much of the answer as there is after reading files for about so many seconds.

        With none, as under a drag, only the `urgent` samples are read, and on a very large plate only they
        are measured. The rest are stale, and keep what they had in the findings `before`.
        """
        if before is None:
            self._try_failures_again()
        entries, part = request.entries(experiment), request
        if not seconds and self._wells.nbytes > MOST_BYTES_FOLLOWING:
            part = replace(request, samples=tuple(entry.id for entry in entries if entry.id in urgent))
        found = self._answer(experiment, part, seconds, urgent, silent)
        if len(found) == len(entries):
            return Findings(Report.of(experiment, request, found))
        stale = frozenset(entry.id for entry in entries if entry.id not in found)
        if before and replace(before.report.request, samples=None) == replace(request, samples=None):
            found = {**before.report.by_id, **before.errors, **found}
        found = {entry.id: _as_now(found[entry.id], entry) for entry in entries if entry.id in found}
        return Findings(Report.of(experiment, request, found), stale, f"Updating: {len(stale):,} to go")

    def _answer(
        self, experiment: Experiment, request: Request, seconds: float, urgent: Collection[str],
        progress: Progress,
    ) -> _Answers:  # fmt: skip
        """When memory runs out, all wells are let go of, and from then on half as many are kept."""
        while True:
            try:
                self._read(experiment, request, seconds, urgent, progress)
                return self._known(experiment, request)
            except MemoryError:
                if not self._wells.nbytes:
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
            if entry.id in self._unreadable and self._unreadable[entry.id][0] == entry:
                yield entry.id, self._unreadable[entry.id][1]
            elif entry.id in once and once[entry.id][0] == SampleJob.of(experiment, entry):
                yield entry.id, once[entry.id][1]

    def _read(
        self, experiment: Experiment, request: Request, seconds: float, urgent: Collection[str],
        progress: Progress,
    ) -> None:  # fmt: skip
        """Bring samples into memory, or measure them once, the urgent ones first."""
        arrangement, deadline = self._wells.arrange(experiment, request), perf_counter() + seconds
        answered = dict(self._not_kept(experiment, request, arrangement))
        waiting = [
            each for each in arrangement.unready if each.id not in answered and (seconds or each.id in urgent)
        ]
        if not waiting:
            return
        waiting.sort(key=lambda entry: entry.id not in urgent)
        threads, total = ThreadRunner.for_experiment(experiment).threads, len(arrangement.entries)
        for first in range(0, len(waiting), batch := 2 * threads):
            self._read_together(experiment, request, waiting[first : first + batch], urgent, threads)
            progress(min(total - len(waiting) + first + batch, total), total)
            if perf_counter() > deadline:
                break

    def _read_together(
        self, experiment: Experiment, request: Request, entries: Sequence[SampleEntry],
        urgent: Collection[str], threads: int,
    ) -> None:  # fmt: skip
        once = self._read_once.get_or_make(request, dict)
        kept = [self._wells.reserve(experiment, entry, request, entry.id in urgent) for entry in entries]
        tasks = iter(
            [(SampleJob.of(experiment, entry), keep) for entry, keep in zip(entries, kept, strict=True)]
        )
        failed = []

        def serve(start: int, stop: int) -> None:
            for job, keep in tasks:
                if not keep:
                    once[job.entry.id] = job, measure(request, job)
                    continue
                try:
                    self._wells.prepare(job, request)
                except CytomedianError as error:
                    self._unreadable[job.entry.id] = job.entry, str(error)
                    failed.append(job.entry.id)

        split(serve, min(threads, len(entries)), 1)
        self._wells.release(failed)

    def _try_failures_again(self) -> None:
        """A file that could not be read may be back."""
        self._unreadable.clear()
        for once in self._read_once.values():
            for sample_id in [key for key, (_, found) in once.items() if isinstance(found, str)]:
                del once[sample_id]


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
            names = Request(channels=channels).channels_among(panel.plate.names)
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
