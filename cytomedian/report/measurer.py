"""Answering requests again and again from kept state, as `Study` and the window do."""

from collections.abc import Sequence
from dataclasses import replace
from time import perf_counter

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import Statistic
from cytomedian.progress import Progress, silent
from cytomedian.report.measure import SampleJob, lack_of_memory, measure_engine
from cytomedian.report.request import NamePath, Request
from cytomedian.report.results import Findings, Report, SampleResult


class Measurer:
    """For one thread at a time."""

    def __init__(self) -> None:
        from cytomedian.report.engines import Engines

        self._engines = Engines(4 << 30)

    def measure(self, experiment: Experiment, request: Request, progress: Progress = silent) -> Report:
        found, entries = {}, request.entries(experiment)
        for done, entry in enumerate(entries, 1):
            found[entry.id] = self._one(experiment, entry, request)
            progress(done, len(entries))
        return Report.of(experiment, request, found)

    def values(
        self, experiment: Experiment, path: NamePath, statistic: Statistic, channels: Sequence[str] = (),
        samples: tuple[str, ...] | None = None,
    ) -> Floats:  # fmt: skip
        """Samples x channels, exact, with NaN for what a sample lacks. Raises the first failure."""
        report = self.measure(experiment, Request(samples, (path,), tuple(channels), (statistic,)))
        if report.failures:
            raise CytomedianError(report.failures[0])
        return report.numbers(path, statistic, channels)[..., 0]

    def advance(
        self, experiment: Experiment, request: Request, before: Findings | None, seconds: float,
        urgent: Sequence[str] = (),
    ) -> Findings:  # fmt: skip
        deadline, entries = perf_counter() + seconds, request.entries(experiment)
        found: dict[str, SampleResult | str] = {}
        stale = {entry.id for entry in entries}
        if before and before.report.request == request:
            found = {**before.report.by_id, **before.errors}
            stale &= before.stale if before.report.experiment is experiment else stale
        for entry in sorted(entries, key=lambda entry: entry.id not in urgent):
            if entry.id in stale:
                found[entry.id] = self._one(experiment, entry, request)
                stale.remove(entry.id)
                if perf_counter() > deadline:
                    break
        found = {entry.id: _as_now(found[entry.id], entry) for entry in entries if entry.id in found}
        waiting = f"Updating: {len(stale):,} to go" if stale else ""
        return Findings(Report.of(experiment, request, found), frozenset(stale), waiting)

    def _one(self, experiment: Experiment, entry: SampleEntry, request: Request) -> SampleResult | str:
        try:
            engine = self._engines.engine(experiment, entry.id)
            return measure_engine(engine, SampleJob.of(experiment, entry), request)
        except CytomedianError as error:
            return str(error)
        except MemoryError:
            return lack_of_memory(entry)


def _as_now(result: SampleResult | str, entry: SampleEntry) -> SampleResult | str:
    """Even a stale result goes by the sample's present name and tags, which decide what is a control."""
    if isinstance(result, str) or (result.name, result.tags) == (entry.name, entry.tags):
        return result
    return replace(result, name=entry.name, tags=entry.tags)
