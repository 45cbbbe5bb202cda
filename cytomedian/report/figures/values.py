"""A figure's numbers as arrays, so that a whole plate costs a few calls to numpy on each step of a drag."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from math import nan

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.channels import Channel
from cytomedian.model.compare_figures import Combine, Relative, View
from cytomedian.model.scales import Floats
from cytomedian.model.tags import match_key
from cytomedian.operations.tags.controls import is_control
from cytomedian.report.comparing.baselines import Baselines, cofactors_of
from cytomedian.report.comparing.caveats import (
    OTHER_STAIN,
    Caveat,
    Caveats,
    ignoring,
    union,
    why_incomparable,
)
from cytomedian.report.comparing.measurements import Measurements, measurements_of, median_down
from cytomedian.report.figures.plan import Plan
from cytomedian.report.figures.tags import Subject, split_by
from cytomedian.report.measuring.results import Findings, SampleResult

Place = tuple[int, int, int]
"""The indices of a subject, a population and a channel in `Values`."""

_SIDE_BY_SIDE = View.SAMPLES, View.POPULATIONS, View.HISTOGRAMS, View.PLATE
"""The views in which the eye compares samples, and no test or fit does."""


@dataclass(frozen=True, slots=True)
class SampleGroup:
    """Samples whose values are summarised by their median. It goes by the id of the first."""

    id: str
    name: str
    tags: tuple[tuple[str, str], ...]
    """The tag that they were grouped by, and the one that marks them if they are all controls."""
    members: tuple[int, ...]
    """The samples' indices in `Values.parts`."""

    def tag(self, name: str) -> str:
        return dict(self.tags).get(name, "")


@dataclass(frozen=True, eq=False)
class Values:
    """A figure's values, as arrays of subjects x populations x channels. A frequency has one channel."""

    plan: Plan
    findings: Findings
    subjects: Sequence[Subject]
    channels: Sequence[Channel]
    """The plan's channels, with the markers of its leading sample."""
    measured: Measurements
    """The exact values, relative to the controls if the figure is."""
    parts: "Values | None" = None
    """Where the subjects are `SampleGroup`s, the values of their samples."""

    @property
    def numbers(self) -> Floats:
        return self.measured.values

    @property
    def flags(self) -> Caveats:
        return self.measured.caveats

    def flag(self, place: Place) -> Caveat:
        return Caveat(int(self.flags[place]))

    @cached_property
    def all_flags(self) -> Caveat:
        return union(self.flags)

    @cached_property
    def comparable(self) -> Floats:
        """The values with NaN for those of another marker, which enter no median, test or colour scale."""
        return np.where(self.flags & OTHER_STAIN.value, nan, self.numbers)

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """For each value, its events or, for a `SampleGroup`, the samples whose median it is."""
        if self.parts is None:
            return np.broadcast_to(self.measured.events[..., None], self.numbers.shape)
        present = ~np.isnan(self.parts.comparable)
        groups = (each for each in self.subjects if isinstance(each, SampleGroup))
        return np.stack([present[list(each.members)].sum(axis=0) for each in groups])

    def holds(self, row: int, sample_id: str | None) -> bool:
        """Whether the subject is this sample, or a pool or group that has it."""
        subject, experiment = self.subjects[row], self.plan.experiment
        if isinstance(subject, SampleGroup) and self.parts is not None:
            return any(self.parts.subjects[member].id == sample_id for member in subject.members)
        if isinstance(subject, SampleResult) and subject.pooled and sample_id and sample_id in experiment:
            return experiment.sample(sample_id).sources[0] in subject.sources
        return subject.id == sample_id

    def only(self, row: int) -> "Values":
        """Return the values of one subject."""
        return replace(self, subjects=[self.subjects[row]], measured=self.measured.take([row]))


def find_values(plan: Plan, findings: Findings) -> Values:
    """Arrange the measurements as the plan's arrays, relative to the controls if the figure asks."""
    report, figure = findings.report, plan.figure
    lead = report.by_id.get(plan.lead.id) or next(iter(plan.pools or ()), None)
    own = {channel.name: channel for channel in lead.channels} if lead else {}
    channels = [own.get(channel.name, channel) for channel, _ in plan.axes]
    # A sample that names no marker here leaves the choice to the others.
    markers = [each.marker_key or None for each in channels]
    measured = measurements_of(
        report, plan.paths, figure.statistic, plan.channel_names, markers, plan.experiment, figure.relative
    )
    if figure.relative is not Relative.NONE:
        measured = _against_controls(plan, findings, measured)
    rows = {sample.id: row for row, sample in enumerate(report.samples)}
    measured = measured.take([rows.get(subject.id, -1) for subject in plan.subjects])
    for marked, flag in ((findings.stale, Caveat.STALE), (findings.errors, Caveat.FAILED)):
        measured.caveats[[subject.id in marked for subject in plan.subjects]] |= flag.value
    if figure.view in _SIDE_BY_SIDE:
        measured.caveats[:] |= _unusual_settings(measured)
    values = Values(plan, findings, plan.subjects, channels, measured)
    values = _group_medians(values) if figure.combine is Combine.MEDIAN else values
    return _without_controls(values) if figure.may_hide_controls and not figure.show_controls else values


def _without_controls(values: Values) -> Values:
    """Leave out the controls' rows, unless there are no others."""
    rule = values.plan.experiment.controls
    rows = [row for row, subject in enumerate(values.subjects) if not is_control(rule, subject)]
    subjects = [values.subjects[row] for row in rows]
    return replace(values, subjects=subjects, measured=values.measured.take(rows)) if rows else values


def _unusual_settings(measured: Measurements) -> Caveats:
    """Return where a value was measured at another voltage or compensation than most samples."""
    settings = ignoring(measured.settings, "marker")
    kinds = [each.tobytes() for each in settings]
    uses = Counter(kind for kind, own in zip(kinds, settings, strict=True) if own.any())
    if len(uses) < 2:
        return np.zeros_like(measured.caveats)
    clashes = why_incomparable(settings, settings[kinds.index(uses.most_common(1)[0][0])])
    return np.asarray(clashes * ~np.isnan(measured.values) & ~np.uint32(OTHER_STAIN))


def _against_controls(plan: Plan, findings: Findings, measured: Measurements) -> Measurements:
    """Return the values relative to the controls. A stale value is never compared with a fresh one."""
    rule, samples = plan.experiment.controls, findings.report.samples
    assert rule is not None
    baselines = Baselines(rule, samples, plan.channel_names, measured)
    related = baselines.related(
        plan.figure.relative, cofactors_of(plan.experiment, samples, plan.channel_names)
    )
    if findings.stale:
        stale = np.array([sample.id in findings.stale for sample in samples])
        for each in baselines:
            related.values[[row for row in each.rows if (stale[each.controls] != stale[row]).any()]] = nan
        behind = {match_key(each, rule.match) for each in plan.controls if each.id in findings.stale}
        related.caveats[[match_key(each, rule.match) in behind for each in samples]] |= Caveat.STALE.value
    for place in _fragile_places(plan, baselines) if plan.figure.shift_percent else ():
        if not np.isnan(related.values[place]):
            related.caveats[place] |= Caveat.FRAGILE.value
    return related


def _fragile_places(plan: Plan, baselines: Baselines) -> Iterator[Place]:
    """Yield where the difference from the controls does not survive the gate shifts."""
    matched = list(baselines)
    for at, path in enumerate(plan.paths):
        results = enumerate(sample.by_path.get(path) for sample in baselines.samples)
        shifted = {row: each.sensitivity for row, each in results if each and each.sensitivity}
        for rows, controls, used, _ in matched if shifted else ():
            others = [row for row in rows if row in shifted and row not in controls]
            for column, name in enumerate(plan.channel_names):
                theirs = [shifted[row] for row in compress(controls, used[:, at, column]) if row in shifted]
                yield from ((row, at, column) for row in others if not shifted[row].survives(theirs, name))


def _group_medians(parts: Values) -> Values:
    """Return the median of each group. In a figure of changes, a control never joins other samples."""
    figure, rule, subjects = parts.plan.figure, parts.plan.experiment.controls, parts.subjects
    groups = []
    for key, rows in split_by(subjects, [figure.combine_by]).items():
        names = {subjects[row].name for row in rows}
        rows = [row for row in rows if parts.plan.originals.get(subjects[row].name) not in names]
        others = [row for row in rows if not is_control(rule, subjects[row])]
        rows = others if others and figure.relative is not Relative.NONE else rows
        tags = {figure.combine_by: key[0]} if key[0] else {}
        tags |= {rule.tag: rule.value} if rule and not others else {}
        name = key[0] or (f"no {figure.combine_by}" if figure.combine_by else "all samples")
        groups.append(SampleGroup(subjects[rows[0]].id, name, tuple(tags.items()), tuple(rows)))
    members = [list(group.members) for group in groups]
    numbers = np.stack([median_down(parts.comparable[rows]) for rows in members])
    kept = np.where(
        np.isnan(parts.comparable), parts.flags & np.uint32(Caveat.STALE | Caveat.FAILED), parts.flags
    )
    flags = np.stack([np.bitwise_or.reduce(kept[rows]) for rows in members])
    measured = replace(parts.measured.take([rows[0] for rows in members]), values=numbers, caveats=flags)
    return replace(parts, subjects=groups, measured=measured, parts=parts)
