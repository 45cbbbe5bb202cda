"""Turns the keywords of `Study.compare`, `anova` and `screen` into a design and the values to test."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

from cytomedian.errors import CytomedianError
from cytomedian.model.compare_figures import GroupTest, Relative
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.statistics import Statistic
from cytomedian.model.tags import key_of_value, same_value
from cytomedian.operations.tags.controls import tag_values
from cytomedian.operations.tags.finding import MOST_LISTED, find_tag, with_named_controls
from cytomedian.phrases import few_of
from cytomedian.report.comparing.baselines import Baselines, cofactors_of
from cytomedian.report.comparing.copies import originals_of
from cytomedian.report.comparing.design import Design, design_of, likely_unit
from cytomedian.report.comparing.measurements import Measurements, measurements_of
from cytomedian.report.figures.tags import filtered
from cytomedian.report.measuring.choosing import ChannelFinder, find_statistic
from cytomedian.report.measuring.request import NamePath, Request
from cytomedian.report.measuring.results import Report, path_label

Only = Mapping[str, str | Sequence[str]]
"""For each of some tags, the value or values that a sample must have."""
_Choice = TypeVar("_Choice", bound=StrEnum)


@dataclass(frozen=True, eq=False)
class Question:
    """A comparison's samples, design and test. It holds no values, so it stays valid when a gate moves."""

    experiment: Experiment
    """The experiment, with the controls that were asked for."""
    entries: Sequence[SampleEntry]
    design: Design
    test: GroupTest
    relative: Relative
    against: str
    """The group that all others are tested against; empty for every two."""

    def values_in(
        self,
        report: Report,
        paths: Sequence[NamePath],
        statistic: Statistic,
        names: Sequence[str] = ("",),
        markers: Sequence[str] | None = None,
    ) -> Measurements:
        """Return a row for each of the design's samples, against its controls if that was asked for."""
        if self.relative is Relative.ARCSINH_RATIO and not statistic.is_location:
            raise CytomedianError(f"The {statistic.noun} has no arcsinh ratio. Choose difference or fold.")
        measured = measurements_of(report, paths, statistic, names, markers, self.experiment, self.relative)
        return self.related(report, measured, names)

    def related(self, report: Report, measured: Measurements, names: Sequence[str] = ("",)) -> Measurements:
        """Return a row for each of the design's samples, given one for each of the report's.

        See `values_in`.
        """
        if rule := self.design.controls:
            cofactors = cofactors_of(self.experiment, report.samples, names)
            measured = Baselines(rule, report.samples, names, measured).related(self.relative, cofactors)
        rows = {sample.id: row for row, sample in enumerate(report.samples)}
        return measured.take([rows.get(entry.id, -1) for entry in self.entries])

    def measure_one(
        self,
        measure: Callable[[Request], Report],
        finder: ChannelFinder,
        path: NamePath,
        statistic: Statistic,
        channel: str | None,
    ) -> Measurements:
        """Measure one population and channel. A marker is looked up in each sample, on whichever detector."""
        if statistic.is_frequency != (channel is None):
            wanted = "takes no" if statistic.is_frequency else "needs a"
            raise CytomedianError(f"The statistic {statistic.name} {wanted} channel.")
        if statistic.whole_of(path) is None:
            find_statistic(self.experiment, statistic)
            raise CytomedianError(f"{path_label(path)} is not within {statistic.ancestor}.")
        if channel is None:
            return self.values_in(measure(Request(None, (path,), (), (statistic,))), [path], statistic)
        found = dict(
            zip((each.id for each in self.experiment.samples), finder.in_each_sample(channel), strict=True)
        )
        names = tuple(dict.fromkeys(filter(None, found.values())))
        report = measure(Request(None, (path,), names, (statistic,)))
        if names == (finder.spelling(channel),):
            return self.values_in(report, [path], statistic, names)
        # A last column, which no sample has, is for those that lack the marker.
        columns = [names.index(name) if (name := found[entry.id]) else len(names) for entry in self.entries]
        return self.values_in(
            report, [path], statistic, (*names, ""), [""] * (len(names) + 1)
        ).one_channel_each(columns)


def ask(
    experiment: Experiment,
    by: str | Sequence[str],
    paired_by: str | None = None,
    test: str = "rank",
    unit: str | None = "auto",
    control: str | None = None,
    match: str | None = None,
    relative: str | None = None,
    only: Only | None = None,
    against: str | None = None,
) -> Question:
    """Check what a user typed, and return the question that it asks. `by` is a tag, or a list of two."""
    kind, how = _choice(GroupTest, "test", test), _choice(Relative, "relative value", relative or "none")
    experiment = with_named_controls(experiment, control, match)
    rule = experiment.controls
    factors = [find_tag(experiment, tag) for tag in ([by] if isinstance(by, str) else by)]
    pairing = find_tag(experiment, paired_by) if paired_by else ""
    if len(factors) not in (1, 2) or len(set(factors)) < len(factors):
        raise CytomedianError("Group the samples by one tag, or by two different ones.")
    if pairing in factors:
        raise CytomedianError(f"Samples cannot be both grouped and paired by {pairing}. Pair by another tag.")
    if how is not Relative.NONE and rule is None:
        raise CytomedianError(f'A {how} needs controls. Give them as control="stim=none".')
    if unit == "auto":
        unit = likely_unit(experiment.tag_names, factors, pairing, rule)
    entries = filtered(experiment.samples, _filter(experiment, only or {}))
    against = "" if against is None else _value(experiment, factors[0], against)
    first = against or (rule.value if rule and rule.tag in factors else "")
    unit = find_tag(experiment, unit) if unit else ""
    declared, originals = experiment.equivalent_settings, originals_of(experiment, entries)
    design = design_of(entries, factors, pairing, unit, [first], rule, how, declared, originals)
    for tag, levels in zip(factors, design.levels, strict=True):
        if len(levels) < 2:
            raise CytomedianError(f"The tag {tag} has only one value, so there are no two groups to compare.")
    if against and key_of_value(factors[0], against) != key_of_value(factors[0], design.levels[0][0]):
        raise CytomedianError(f"None of the chosen samples has {factors[0]} = {against}.")
    return Question(experiment, entries, design, kind, how, against and design.levels[0][0])


def _choice(kind: type[_Choice], noun: str, typed: str) -> _Choice:
    if typed not in list(kind):
        raise CytomedianError(f"There is no {noun} {typed}. Choose {' or '.join(kind)}.")
    return kind(typed)


def _filter(experiment: Experiment, only: Only) -> list[tuple[str, str]]:
    wanted = {find_tag(experiment, tag): values for tag, values in only.items()}
    return [
        (tag, _value(experiment, tag, value))
        for tag, values in wanted.items()
        for value in (values if isinstance(values, list | tuple | set) else [values])
    ]


def _value(experiment: Experiment, tag: str, typed: object) -> str:
    values = tag_values(experiment, tag)
    if (found := same_value(tag, str(typed), values)) is None:
        raise CytomedianError(f"No sample has {tag} = {typed}. Its values are {few_of(values, MOST_LISTED)}.")
    return found
