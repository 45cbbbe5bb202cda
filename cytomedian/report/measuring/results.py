"""What a report holds, before it is laid out as a table or a page."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import nan
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.live.results import Summary
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import ROOT_NAME, Population
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.source import Source
from cytomedian.model.statistics import Statistic
from cytomedian.report.measuring.request import Distribution, NamePath, Request
from cytomedian.report.measuring.sensitivity import Sensitivity

if TYPE_CHECKING:
    from cytomedian.live.plate.plate import PlateSummary

NOT_COUNTED = -1
_OBJECT_BYTES = 1000
"""About what one result takes, besides its arrays."""


def path_label(path: NamePath) -> str:
    return "/".join(path) if path else ROOT_NAME


@dataclass(frozen=True, slots=True)
class PopulationResult:
    """What was measured of one population in one sample."""

    id: Population
    path: NamePath
    summary: Summary | None
    """None if the population could not be evaluated. `error` then says why."""
    error: str = ""
    notes: tuple[str, ...] = ()
    tailored: bool = False
    """Its own gate, or one that it depends on, has a shape for this sample alone."""
    sensitivity: Sensitivity | None = None
    off_scale: Mapping[str, int] = field(default_factory=dict)
    """By channel, the events at the detector's limit or those above the axis, whichever are more."""

    @property
    def label(self) -> str:
        return path_label(self.path)


@dataclass(frozen=True, eq=False)
class PlateResult:
    """The populations of all wells of a plate. Arrays have the wells as a first axis.

    Under a drag, a `Report` reads these directly, and the thousands of `PopulationResult`s are never made.
    """

    summaries: Mapping[NamePath, "PlateSummary"]
    counts: Mapping[NamePath, NDArray[np.int64]]
    """The events in each population and in its ancestors."""
    tailored: Mapping[NamePath, NDArray[np.bool_]]
    of_well: Callable[[int], tuple[PopulationResult, ...]]


@dataclass(frozen=True, eq=False)
class WellPopulations(Sequence[PopulationResult]):
    """The part of a `PlateResult` for one well in which nothing failed. It is made when it is first read."""

    plate: PlateResult
    place: int

    @cached_property
    def _results(self) -> tuple[PopulationResult, ...]:
        return self.plate.of_well(self.place)

    def __getitem__(self, index: Any) -> Any:
        return self._results[index]

    def __iter__(self) -> Iterator[PopulationResult]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._results == tuple(other)


class PopulationStates(NamedTuple):
    """One population in each of a report's samples."""

    events: NDArray[np.int64]
    """Its events, or `NOT_COUNTED` where it was not measured."""
    failed: NDArray[np.bool_]
    tailored: NDArray[np.bool_]


@dataclass(frozen=True, kw_only=True)
class SampleResult:
    """What was asked of one sample, or of a pool of several."""

    id: str
    name: str
    sources: tuple[Source, ...]
    channels: tuple[Channel, ...]
    """The channels that were asked for."""
    panel: tuple[Channel, ...] = ()
    """All the sample's channels, which say how it was measured."""
    scales: tuple[Scale, ...]
    """One for each of `channels`, as are the values of every summary."""
    compensation: str
    populations: Sequence[PopulationResult]
    """The populations that were asked for, each before its descendants."""
    tags: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    channel_notes: tuple[tuple[str, str], ...] = ()
    """Pairs of a channel's name and a note on it."""
    edit_notes: tuple[tuple[str, str], ...] = ()
    """The same for its renames and batch factors, which only record what the user did."""
    unsteady: bool = False
    """A stretch of unsteady flow moves its medians."""
    pooled: bool = False
    """A pool is no one file, so its `file` and `dataset` columns are blank."""
    counts: Mapping[NamePath, int] = field(default_factory=dict)
    """The events in the ancestors of `populations`, and in the whole sample."""
    distributions: Mapping[Distribution, NDArray[np.int32]] = field(default_factory=dict, compare=False)
    """Counts over positions 0 to 1, as [x] or [y, x], with off-scale events on the edge and no NaN."""

    @cached_property
    def by_path(self) -> Mapping[NamePath, PopulationResult]:
        return {population.path: population for population in self.populations}

    @cached_property
    def columns(self) -> Mapping[str, int]:
        return {channel.name: column for column, channel in enumerate(self.channels)}

    @cached_property
    def nbytes(self) -> int:
        """An estimate of its memory, for caches."""
        arrays: tuple[NDArray[Any], ...] = (
            *self.distributions.values(),
            *(each.summary.numbers for each in self.populations if each.summary),
            *(each.sensitivity.values for each in self.populations if each.sensitivity),
        )
        return _OBJECT_BYTES * (1 + len(self.populations)) + sum(each.nbytes for each in arrays)

    def tag(self, name: str) -> str:
        return dict(self.tags).get(name, "")

    def notes_on(self, channel: str) -> Iterator[str]:
        return (note for name, note in (*self.channel_notes, *self.edit_notes) if name == channel)

    def summary(self, path: NamePath) -> Summary | None:
        return self.by_path[path].summary if path in self.by_path else None

    def events(self, path: NamePath) -> int | None:
        """Return the population's number of events, or None if it was not counted."""
        return summary.events if (summary := self.summary(path)) else self.counts.get(path)

    def percent(self, path: NamePath, of: NamePath) -> float | None:
        part, whole = self.events(path), self.events(of)
        return 100 * part / whole if part is not None and whole else None

    def frequency(self, path: NamePath, statistic: Statistic) -> float:
        """Return a frequency, or NaN if it is undefined or the population was not counted."""
        events, whole = self.events(path), statistic.whole_of(path)
        return (
            nan if events is None or whole is None else statistic.frequency(events, self.events(whole) or 0)
        )

    @property
    def failures(self) -> list[str]:
        """A sentence for each population that could not be evaluated."""
        if isinstance(self.populations, WellPopulations):
            return []
        return [f"{self.name}, {each.label}: {each.error}" for each in self.populations if each.error]


@dataclass(frozen=True)
class Report:
    """The answer to a request: a result for each sample, and what failed."""

    experiment: Experiment
    exact: bool
    samples: tuple[SampleResult, ...]
    """The samples that could be read, in the experiment's order."""
    failures: tuple[str, ...] = ()
    """A sentence for each sample or population that could not be evaluated."""
    request: Request = field(default_factory=Request)
    errors: Mapping[str, str] = field(default_factory=dict)
    """By id, why a sample is not among `samples`."""

    @classmethod
    def of(
        cls, experiment: Experiment, request: Request, found: Mapping[str, SampleResult | str]
    ) -> "Report":
        """Make a report from each sample's result or error, by id in the experiment's order."""
        samples, errors, failures = [], {}, []
        for sample_id, result in found.items():
            if isinstance(result, str):
                errors[sample_id] = result
                failures.append(f"{experiment.sample(sample_id).name}: {result}")
            else:
                samples.append(result)
                failures += result.failures
        return cls(experiment, request.exact, tuple(samples), tuple(failures), request, errors)

    @property
    def method(self) -> str:
        return "binmedian" if self.exact else "binapprox"

    @cached_property
    def by_id(self) -> Mapping[str, SampleResult]:
        return {sample.id: sample for sample in self.samples}

    @cached_property
    def tag_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for sample in self.samples for name, _ in sample.tags))

    def numbers(self, path: NamePath, statistic: Statistic, channels: Sequence[str] = ()) -> Floats:
        """Return samples x channels x (value, low, high), NaN if lacking. A frequency has one column."""
        if statistic.is_frequency:
            whole = statistic.whole_of(path)
            counts = self.counts(path).tolist(), np.maximum(self.counts(whole or ()), 0).tolist()
            values = [
                nan if events == NOT_COUNTED or whole is None else statistic.frequency(events, of)
                for events, of in zip(*counts, strict=True)
            ]
            return np.repeat(np.array(values, np.float64), 3).reshape(-1, 1, 3)
        numbers, names = np.full((len(self.samples), len(channels), 3), nan), tuple(channels)
        for rows, summary, wells in self._summaries(path):
            if statistic in summary.statistics:
                (ours, theirs), at = _matching(names, summary.channels), summary.statistics.index(statistic)
                numbers[rows, ours] = summary.numbers[wells][..., theirs, at, :]
        return numbers

    def at_limit(self, path: NamePath, statistic: Statistic, channels: Sequence[str]) -> NDArray[np.bool_]:
        """Return, as samples x channels, whether the detector's limit cuts the statistic off."""
        shares, names = np.zeros((len(self.samples), len(channels))), tuple(channels)
        for rows, summary, wells in self._summaries(path):
            ours, theirs = _matching(names, summary.channels)
            shares[rows, ours] = summary.at_limit[wells][..., theirs]
        return (shares > 0) & (shares >= statistic.share_at_limit)

    def counts(self, path: NamePath) -> NDArray[np.int64]:
        """Return each sample's events in a population or an ancestor of one, or `NOT_COUNTED`."""
        counts = np.full(len(self.samples), NOT_COUNTED, np.int64)
        for rows, source, wells in self._runs:
            if isinstance(source, SampleResult):
                counts[rows] = NOT_COUNTED if (events := source.events(path)) is None else events
            elif path in source.counts:
                counts[rows] = source.counts[path][wells]
        return counts

    def states(self, path: NamePath) -> PopulationStates:
        events = np.full(len(self.samples), NOT_COUNTED, np.int64)
        failed, tailored = np.zeros((2, len(self.samples)), np.bool_)
        for rows, source, wells in self._runs:
            if isinstance(source, PlateResult):
                if path in source.summaries:
                    events[rows], tailored[rows] = source.counts[path][wells], source.tailored[path][wells]
            elif (found := source.by_path.get(path)) and found.summary:
                events[rows], tailored[rows] = found.summary.events, found.tailored
            else:
                failed[rows] = bool(found and found.error)
        return PopulationStates(events, failed, tailored)

    @cached_property
    def _runs(self) -> list[tuple[slice, SampleResult | PlateResult, slice]]:
        """The samples' rows, as runs of a plate's wells with their places there, or else one by one."""
        runs: list[tuple[slice, SampleResult | PlateResult, slice]] = []
        for row, sample in enumerate(self.samples):
            if not isinstance(well := sample.populations, WellPopulations):
                runs.append((slice(row, row + 1), sample, slice(None)))
            elif runs and runs[-1][1] is well.plate and runs[-1][2].stop == well.place:
                rows, _, wells = runs[-1]
                runs[-1] = slice(rows.start, row + 1), well.plate, slice(wells.start, well.place + 1)
            else:
                runs.append((slice(row, row + 1), well.plate, slice(well.place, well.place + 1)))
        return runs

    def _summaries(self, path: NamePath) -> Iterator[tuple[slice, "Summary | PlateSummary", slice]]:
        """Yield the runs that have the population, with its summary in the place of their source."""
        for rows, source, wells in self._runs:
            summary = source.summary(path) if isinstance(source, SampleResult) else source.summaries.get(path)
            if summary:
                yield rows, summary, wells


def _matching(wanted: tuple[str, ...], held: tuple[str, ...]) -> tuple[slice | list[int], slice | list[int]]:
    """Return the places, among each, of the names that both have."""
    if wanted == held:
        return slice(None), slice(None)
    places = [place for place, name in enumerate(wanted) if name in held]
    return places, [held.index(wanted[place]) for place in places]


@dataclass(frozen=True, slots=True)
class Findings:
    """A report that may still be in the making."""

    report: Report
    stale: frozenset[str] = frozenset()
    """The ids of samples that are missing from the report, or are in it as they were before some edit."""
    waiting: str = ""
    """What is still being done; empty once the report is whole."""

    @property
    def errors(self) -> Mapping[str, str]:
        return self.report.errors
