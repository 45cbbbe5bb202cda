"""What a report holds, before it is laid out as a table or a page."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from cytomedian.live.results import Summary
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Experiment, Source
from cytomedian.model.gates import ROOT_NAME, Population
from cytomedian.model.scales import Scale

NamePath = tuple[str, ...]
"""A population's names from the top down, by which it is known across groups. Empty for all events."""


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

    @property
    def label(self) -> str:
        return path_label(self.path)


@dataclass(frozen=True, kw_only=True)
class SampleResult:
    """The medians of one sample, or of a pool of several."""

    id: str
    name: str
    sources: tuple[Source, ...]
    channels: tuple[Channel, ...]
    scales: tuple[Scale, ...]
    """One for each of `channels`, as are the values of every summary."""
    compensation: str
    populations: tuple[PopulationResult, ...]
    """All events first, and each population before its descendants."""
    tags: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    channel_notes: tuple[tuple[str, str], ...] = ()
    """Pairs of a channel's name and a note on it."""
    pooled: bool = False
    """A pool is no one file, so its `file` and `dataset` columns are blank."""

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

    def percent(self, path: NamePath, of: NamePath) -> float | None:
        part, whole = self.summary(path), self.summary(of)
        return 100 * part.events / whole.events if part and whole and whole.events else None


@dataclass(frozen=True)
class Report:
    experiment: Experiment
    exact: bool
    samples: tuple[SampleResult, ...]
    """Those that could be read, in the experiment's order."""
    failures: tuple[str, ...] = ()
    """A sentence for each sample or population that could not be evaluated."""

    @property
    def method(self) -> str:
        return "binmedian" if self.exact else "binapprox"

    @cached_property
    def by_id(self) -> Mapping[str, SampleResult]:
        return {sample.id: sample for sample in self.samples}

    @cached_property
    def tag_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for sample in self.samples for name, _ in sample.tags))
