"""A figure's numbers as arrays, so that a whole plate costs a few calls to numpy on each step of a drag."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntFlag, auto
from functools import cached_property
from math import nan
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.channels import Channel
from cytomedian.model.compare_figures import Combine, Relative
from cytomedian.model.scales import Floats, Scale, cofactor_of
from cytomedian.numbers import value_key
from cytomedian.operations.tags.controls import is_control
from cytomedian.report.figures.plan import Plan
from cytomedian.report.figures.tags import Subject, split_by
from cytomedian.report.results import Findings, Report, SampleResult
from cytomedian.report.table import markers_differ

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
    report, figure = findings.report, plan.figure
    lead = report.by_id.get(plan.lead.id) or next(iter(plan.pools or ()), None)
    own = {channel.name: channel for channel in lead.channels} if lead else {}
    channels = [own.get(channel.name, channel) for channel, _ in plan.axes]
    names = [""] if figure.statistic.is_frequency else [channel.name for channel in channels]
    numbers = np.stack([report.numbers(path, figure.statistic, names)[..., 0] for path in plan.paths], axis=1)
    markers = [_markers(sample, names) for sample in report.samples]
    flags, counts = _flags(plan, findings, names)
    differing = {each: _differing(each, channels if names[0] else [Channel("")]) for each in set(markers)}
    flags |= np.array([differing[each] for each in markers], np.uint8).reshape(-1, 1, len(names))
    if figure.relative is not Relative.NONE:
        numbers = _against_controls(plan, findings, names, markers, numbers, flags)
    rows = {sample.id: row for row, sample in enumerate(report.samples)}
    order = [rows.get(subject.id, len(rows)) for subject in plan.subjects]
    numbers, flags, counts = (
        np.concatenate([array, np.full((1, *array.shape[1:]), blank, array.dtype)])[order]
        for array, blank in ((numbers, nan), (flags, 0), (counts, NOT_COUNTED))
    )
    for marked, flag in ((findings.stale, Flag.STALE), (findings.errors, Flag.FAILED)):
        flags[[subject.id in marked for subject in plan.subjects]] |= flag.value
    values = Values(plan, findings, plan.subjects, channels, numbers, flags, counts)
    return _group_medians(values) if figure.combine is Combine.MEDIAN else values


def _markers(sample: SampleResult, names: Sequence[str]) -> tuple[str | None, ...]:
    """None for a channel that the sample lacks."""
    if list(map(_NAME, sample.channels)) == names:
        return tuple(map(_MARKER, sample.channels))
    own = {channel.name: channel.marker for channel in sample.channels}
    return tuple([own.get(name) if name else "" for name in names])


def _differing(markers: Sequence[str | None], channels: Sequence[Channel]) -> list[int]:
    pairs = zip(markers, channels, strict=True)
    return [Flag.MARKER * markers_differ(each, replace(each, marker=marker or "")) for marker, each in pairs]


def _flags(
    plan: Plan, findings: Findings, names: Sequence[str]
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """For the report's samples, with their counts."""
    report, few = findings.report, plan.experiment.few_events
    found = [sample.by_path.get(path) for sample in report.samples for path in plan.paths]
    shape = len(report.samples), len(plan.paths)
    events = (each.summary.events if each and each.summary else NOT_COUNTED for each in found)
    counts = np.fromiter(events, np.int64).reshape(shape)
    tailored, failed = Flag.TAILORED.value, Flag.FAILED.value
    whole = np.array(
        [each.tailored * tailored | bool(each.error) * failed if each else 0 for each in found], np.int64
    )
    whole = whole.reshape(shape) | ((counts >= 0) & (counts < few)) * Flag.FEW.value
    at_limit = np.stack([report.at_limit(path, names) for path in plan.paths], axis=1)
    return (whole[..., None] | at_limit * Flag.LIMIT.value).astype(np.uint8), counts


def _against_controls(
    plan: Plan, findings: Findings, names: Sequence[str], markers: Sequence[tuple[str | None, ...]],
    numbers: Floats, flags: NDArray[np.uint8],
) -> Floats:  # fmt: skip
    """What `Comparer` gives one cell at a time. `flags` gains those that come from the controls."""
    report, rule = findings.report, plan.experiment.controls
    assert rule is not None
    matches = [value_key(sample.tag(rule.match)) for sample in report.samples]
    stale = {value_key(each.tag(rule.match)) for each in plan.controls if each.id in findings.stale}
    controls: dict[str, list[int]] = {}
    alike: dict[tuple[str, tuple[str | None, ...]], list[int]] = {}
    for row, (sample, match) in enumerate(zip(report.samples, matches, strict=True)):
        if match or not rule.match:
            alike.setdefault((match, markers[row]), []).append(row)
            if is_control(rule, sample):
                controls.setdefault(match, []).append(row)
    baselines = np.full_like(numbers, nan)
    for (match, own), rows in alike.items():
        if match in stale:
            flags[rows] |= Flag.STALE.value
        if theirs := controls.get(match):
            same = np.array([markers[row] for row in theirs], object) == np.array(own, object)
            used = same | ~same.any(axis=0)
            baselines[rows] = median_down(np.where(used[:, None, :], numbers[theirs], nan))
            if plan.figure.shift_percent:
                _flag_fragile(
                    plan, report, names, [row for row in rows if row not in theirs], theirs, used, flags
                )
    return _related(plan, report, names, numbers, baselines)


def _related(plan: Plan, report: Report, names: Sequence[str], own: Floats, control: Floats) -> Floats:
    with np.errstate(all="ignore"):
        if plan.figure.relative is Relative.FOLD:
            return np.where(control > 0, own / control, nan)
        if plan.figure.relative is Relative.ARCSINH_RATIO:
            cofactors = cofactors_of(plan, report, names)[:, None, :]
            own, control = np.arcsinh(own / cofactors), np.arcsinh(control / cofactors)
        return own - control


def cofactors_of(plan: Plan, report: Report, names: Sequence[str]) -> Floats:
    """The report's samples x channels. The samples of a group share their scales."""
    experiment = plan.experiment

    def own(scales: Mapping[str, Scale]) -> list[float]:
        return [cofactor_of(scales[name]) if name in scales else nan for name in names]

    groups = {group.id: own(group.scale_by_name) for group in experiment.groups}
    rows = [
        groups[experiment.sample(each.id).group]
        if each.id in experiment and not each.pooled
        else own(dict(zip(each.columns, each.scales, strict=True)))
        for each in report.samples
    ]
    return np.array(rows).reshape(-1, len(names))


def _flag_fragile(
    plan: Plan, report: Report, names: Sequence[str], rows: Sequence[int], controls: Sequence[int],
    used: NDArray[np.bool_], flags: NDArray[np.uint8],
) -> None:  # fmt: skip
    """`used` says, for each of the controls and channels, whether it counts."""
    for at, path in enumerate(plan.paths):
        results = {row: report.samples[row].by_path.get(path) for row in (*rows, *controls)}
        shifted = {row: each.sensitivity for row, each in results.items() if each and each.sensitivity}
        for column, name in enumerate(names):
            theirs = [
                shifted[row]
                for row, use in zip(controls, used[:, column], strict=True)
                if use and row in shifted
            ]
            for row in rows:
                if row in shifted and not shifted[row].survives(theirs, name):
                    flags[row, at, column] |= Flag.FRAGILE.value


def median_down(numbers: Floats) -> Floats:
    """The median over the first axis of what is not NaN. numpy's own is many times slower, and warns."""
    if len(numbers) == 1:
        return np.asarray(numbers[0])
    ordered, count = np.sort(numbers, axis=0), np.count_nonzero(~np.isnan(numbers), axis=0)
    with np.errstate(invalid="ignore"):
        return np.asarray(
            np.take_along_axis(ordered, np.stack([(count - 1) // 2, count // 2]), axis=0).mean(axis=0)
        )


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
