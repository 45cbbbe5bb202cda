"""A figure's numbers as arrays, so that a whole plate costs a few calls to numpy on each step of a drag."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntFlag, auto
from functools import cached_property
from math import nan
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.channels import Channel, markers_differ
from cytomedian.model.compare_figures import Combine, Relative
from cytomedian.model.scales import Floats
from cytomedian.operations.tags.controls import is_control
from cytomedian.report.figures.against_controls import AgainstControls, Markers, median_down
from cytomedian.report.figures.plan import Plan
from cytomedian.report.figures.tags import Subject, split_by
from cytomedian.report.measuring.results import Findings, PopulationResult, SampleResult

NOT_COUNTED = -1
_NAME, _MARKER = attrgetter("name"), attrgetter("marker")
Place = tuple[int, int, int]
"""A subject's, a population's and a channel's, in `Values`."""


class Flag(IntFlag):
    CONTROL = auto()
    FEW = auto()
    LIMIT = auto()
    MARKER = auto()
    TAILORED = auto()
    FRAGILE = auto()
    FAILED = auto()
    STALE = auto()

    @property
    def label(self) -> str:
        return _LABELS[self]


_LABELS = {
    Flag.CONTROL: "control",
    Flag.FEW: "few events",
    Flag.LIMIT: "off scale",
    Flag.MARKER: "another marker on this detector",
    Flag.TAILORED: "tailored gate",
    Flag.FRAGILE: "does not survive the gate shifts",
    Flag.FAILED: "failed",
    Flag.STALE: "out of date",
}


@dataclass(frozen=True, slots=True)
class SampleGroup:
    """Samples whose values are summarised by their median. It goes by the id of the first."""

    id: str
    name: str
    tags: tuple[tuple[str, str], ...]
    """The tag that they were grouped by, and the one that marks them if they are all controls."""
    members: tuple[int, ...]
    """Their places in `Values.parts`."""

    def tag(self, name: str) -> str:
        return dict(self.tags).get(name, "")


@dataclass(frozen=True, eq=False)
class Values:
    """Arrays are subjects x the plan's populations x its channels. A frequency has a single channel."""

    plan: Plan
    findings: Findings
    subjects: Sequence[Subject]
    channels: Sequence[Channel]
    """The plan's, with the markers of its leading sample."""
    numbers: Floats
    """Exact, and against the controls if the figure is. NaN where there is none."""
    flags: NDArray[np.uint8]
    counts: NDArray[np.int64]
    """Subjects x populations: the events, or for a `SampleGroup` the samples that have any."""
    parts: "Values | None" = None
    """Where the subjects are `SampleGroup`s, the values of their samples."""

    def flag(self, place: Place) -> Flag:
        return Flag(int(self.flags[place]))

    @cached_property
    def all_flags(self) -> Flag:
        return Flag(int(np.bitwise_or.reduce(self.flags, axis=None)))

    @cached_property
    def comparable(self) -> Floats:
        """The values, less those of another marker, which have no say in a median, a test or a colour."""
        return np.where(self.flags & Flag.MARKER.value, nan, self.numbers)

    def holds(self, row: int, sample_id: str | None) -> bool:
        """Whether the subject is this sample, or a pool or group that has it."""
        subject, experiment = self.subjects[row], self.plan.experiment
        if isinstance(subject, SampleGroup) and self.parts is not None:
            return any(self.parts.subjects[member].id == sample_id for member in subject.members)
        if isinstance(subject, SampleResult) and subject.pooled and sample_id and sample_id in experiment:
            return experiment.sample(sample_id).sources[0] in subject.sources
        return subject.id == sample_id

    def only(self, row: int) -> "Values":
        """Of one subject."""
        one = slice(row, row + 1)
        return Values(
            *(self.plan, self.findings, self.subjects[one], self.channels),
            *(self.numbers[one], self.flags[one], self.counts[one], self.parts),
        )


def find_values(plan: Plan, findings: Findings) -> Values:
    lead = findings.report.by_id.get(plan.lead.id) or next(iter(plan.pools or ()), None)
    own = {channel.name: channel for channel in lead.channels} if lead else {}
    channels = [own.get(channel.name, channel) for channel, _ in plan.axes]
    # The row after the report's last is for the subjects that it lacks.
    rows = {sample.id: row for row, sample in enumerate(findings.report.samples)}
    order = [rows.get(subject.id, len(rows)) for subject in plan.subjects]
    numbers, flags, counts = (
        np.concatenate([array, np.full((1, *array.shape[1:]), blank, array.dtype)])[order]
        for array, blank in zip(_of_report(plan, findings, channels), (nan, 0, NOT_COUNTED), strict=True)
    )
    for marked, flag in ((findings.stale, Flag.STALE), (findings.errors, Flag.FAILED)):
        flags[[subject.id in marked for subject in plan.subjects]] |= flag.value
    values = Values(plan, findings, plan.subjects, channels, numbers, flags, counts)
    return _group_medians(values) if plan.figure.combine is Combine.MEDIAN else values


def _of_report(plan: Plan, findings: Findings, channels: Sequence[Channel]) -> list[NDArray[Any]]:
    """The numbers, flags and counts of the report's samples, controls included."""
    report, statistic, names = findings.report, plan.figure.statistic, plan.channel_names
    numbers = np.stack([report.numbers(path, statistic, names)[..., 0] for path in plan.paths], axis=1)
    limited = np.stack([report.at_limit(path, statistic, names) for path in plan.paths], axis=1)
    flags = limited * np.uint8(Flag.LIMIT)
    populations = [sample.by_path.get(path) for sample in report.samples for path in plan.paths]
    found = np.array([_count_and_flags(each, plan.experiment.few_events) for each in populations], np.int64)
    counts, whole = found.reshape(*numbers.shape[:2], 2).transpose(2, 0, 1)
    flags |= whole[..., None].astype(np.uint8)
    markers = [_markers(sample, names) for sample in report.samples]
    if not statistic.is_frequency:
        differing = {each: _differing(each, channels) for each in set(markers)}
        flags |= np.array([differing[each] for each in markers], np.uint8).reshape(-1, 1, len(names))
    if plan.figure.relative is not Relative.NONE:
        against = AgainstControls(plan, findings, markers)
        numbers = against.related(numbers)
        flags[against.stale_rows()] |= Flag.STALE.value
        for place in against.fragile_places() if plan.figure.shift_percent else ():
            if not np.isnan(numbers[place]):
                flags[place] |= Flag.FRAGILE.value
    return [numbers, flags, counts]


def _count_and_flags(population: PopulationResult | None, few_events: int) -> tuple[int, int]:
    if population is None or population.summary is None:
        return NOT_COUNTED, Flag.FAILED if population and population.error else 0
    events = population.summary.events
    return events, Flag.FEW * (events < few_events) + Flag.TAILORED * population.tailored


def _markers(sample: SampleResult, names: tuple[str, ...]) -> Markers:
    if tuple(map(_NAME, sample.channels)) == names:
        return tuple(map(_MARKER, sample.channels))
    own = {channel.name: channel.marker for channel in sample.channels}
    return tuple([own.get(name) for name in names])


def _differing(markers: Markers, channels: Sequence[Channel]) -> list[int]:
    pairs = zip(markers, channels, strict=True)
    return [Flag.MARKER * markers_differ(each, replace(each, marker=marker or "")) for marker, each in pairs]


def _group_medians(parts: Values) -> Values:
    """A control is no evidence of a change, so in a figure of changes it never joins other samples."""
    figure, rule, subjects = parts.plan.figure, parts.plan.experiment.controls, parts.subjects
    groups = []
    for key, rows in split_by(subjects, [figure.combine_by]).items():
        others = [row for row in rows if not is_control(rule, subjects[row])]
        rows = others if others and figure.relative is not Relative.NONE else rows
        tags = {figure.combine_by: key[0]} if key[0] else {}
        tags |= {rule.tag: rule.value} if rule and not others else {}
        name = key[0] or (f"no {figure.combine_by}" if figure.combine_by else "all samples")
        groups.append(SampleGroup(subjects[rows[0]].id, name, tuple(tags.items()), tuple(rows)))
    members = [list(group.members) for group in groups]
    numbers = np.stack([median_down(parts.comparable[rows]) for rows in members])
    flags = np.stack([np.bitwise_or.reduce(parts.flags[rows]) for rows in members]) & ~np.uint8(Flag.MARKER)
    counts = np.stack([(~np.isnan(parts.comparable[rows])).any(axis=-1).sum(axis=0) for rows in members])
    return replace(parts, subjects=groups, numbers=numbers, flags=flags, counts=counts, parts=parts)
