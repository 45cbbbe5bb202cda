"""What a report holds, before it is laid out as a table or a page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import nan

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


def path_label(path: NamePath) -> str:
    return "/".join(path) if path else ROOT_NAME


@dataclass(frozen=True, slots=True)
class PopulationResult:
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


@dataclass(frozen=True, kw_only=True)
class SampleResult:
    """What was asked of one sample, or of a pool of several."""

    id: str
    name: str
    sources: tuple[Source, ...]
    channels: tuple[Channel, ...]
    """Those that were asked for."""
    panel: tuple[Channel, ...] = ()
    """All that the sample has, which say how it was measured. Empty for a pool."""
    scales: tuple[Scale, ...]
    """One for each of `channels`, as are the values of every summary."""
    compensation: str
    populations: tuple[PopulationResult, ...]
    """Those that were asked for, each before its descendants."""
    tags: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    channel_notes: tuple[tuple[str, str], ...] = ()
    """Pairs of a channel's name and a note on it."""
    unsteady: bool = False
    """A stretch of unsteady flow moves its medians."""
    pooled: bool = False
    """A pool is no one file, so its `file` and `dataset` columns are blank."""
    counts: Mapping[NamePath, int] = field(default_factory=dict)
    """Of the parents of `populations`, and of all events."""
    distributions: Mapping[Distribution, NDArray[np.int32]] = field(default_factory=dict, compare=False)
    """Counts over positions 0 to 1, as [x] or [y, x], with off-scale events on the edge and no NaN."""

    @cached_property
    def by_path(self) -> Mapping[NamePath, PopulationResult]:
        return {population.path: population for population in self.populations}

    @cached_property
    def columns(self) -> Mapping[str, int]:
        return {channel.name: column for column, channel in enumerate(self.channels)}

    def tag(self, name: str) -> str:
        return dict(self.tags).get(name, "")

    def summary(self, path: NamePath) -> Summary | None:
        return self.by_path[path].summary if path in self.by_path else None

    def events(self, path: NamePath) -> int | None:
        """None if the population was not counted."""
        return summary.events if (summary := self.summary(path)) else self.counts.get(path)

    def percent(self, path: NamePath, of: NamePath) -> float | None:
        part, whole = self.events(path), self.events(of)
        return 100 * part / whole if part is not None and whole else None

    def frequency(self, path: NamePath, statistic: Statistic) -> float:
        """NaN if it is undefined, or the population was not counted."""
        events, whole = self.events(path), statistic.whole_of(path)
        return (
            nan if events is None or whole is None else statistic.frequency(events, self.events(whole) or 0)
        )

    @property
    def failures(self) -> list[str]:
        """A sentence for each population that could not be evaluated."""
        return [f"{self.name}, {each.label}: {each.error}" for each in self.populations if each.error]


@dataclass(frozen=True)
class Report:
    experiment: Experiment
    exact: bool
    samples: tuple[SampleResult, ...]
    """Those that could be read, in the experiment's order."""
    failures: tuple[str, ...] = ()
    """A sentence for each sample or population that could not be evaluated."""
    request: Request = field(default_factory=Request)
    errors: Mapping[str, str] = field(default_factory=dict)
    """By id, why a sample is not among `samples`."""

    @classmethod
    def of(
        cls, experiment: Experiment, request: Request, found: Mapping[str, SampleResult | str]
    ) -> "Report":
        """From each sample's result or error, by id in the experiment's order."""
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
        """Samples x channels x (value, low, high), NaN for what is lacking. A frequency has one column."""
        if statistic.is_frequency:
            values = np.array([sample.frequency(path, statistic) for sample in self.samples], np.float64)
            return np.repeat(values, 3).reshape(-1, 1, 3)
        numbers, names = np.full((len(self.samples), len(channels), 3), nan), tuple(channels)
        for row, sample in zip(numbers, self.samples, strict=True):
            if (summary := sample.summary(path)) and statistic in summary.statistics:
                ours, theirs = _matching(names, summary.channels)
                row[ours] = summary.numbers[theirs, summary.statistics.index(statistic)]
        return numbers

    def at_limit(self, path: NamePath, statistic: Statistic, channels: Sequence[str]) -> NDArray[np.bool_]:
        """Samples x channels: whether the detector's limit cuts the statistic off."""
        shares, names = np.zeros((len(self.samples), len(channels))), tuple(channels)
        for row, sample in zip(shares, self.samples, strict=True):
            if summary := sample.summary(path):
                ours, theirs = _matching(names, summary.channels)
                row[ours] = summary.at_limit[theirs]
        return (shares > 0) & (shares >= statistic.share_at_limit)


def _matching(wanted: tuple[str, ...], held: tuple[str, ...]) -> tuple[slice | list[int], slice | list[int]]:
    """The places, among each, of the names that both have."""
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
