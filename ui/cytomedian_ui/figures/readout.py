"""A report's numbers one at a time, each with its flags and the words that say what it is."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from math import isnan
from typing import NamedTuple

from cytomedian.median.result import NO_MEDIAN, Median
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.scales import cofactor_of
from cytomedian.phrases import counted
from cytomedian.report.comparison import FORMULAS, Comparer, Comparison
from cytomedian.report.figures.values import Flag as Flag
from cytomedian.report.provenance import describe_controls
from cytomedian.report.results import NamePath, Report, SampleResult, path_label
from cytomedian.report.table import channel_notes, markers_differ, population_notes
from cytomedian_ui.drawing.numbers import format_median, format_span, format_value

_MOST_COFACTORS = 4

Subject = SampleEntry | SampleResult
"""A sample that may not have been measured yet, or a pool."""


def brief(value: Median) -> str:
    """About three digits, or fewer if the bounds support no more."""
    text = format_value(value.value, 3)
    if value.low < value.high:
        supported = format_median(value).removeprefix("≈ ")
        return supported if len(supported) <= len(text) else text
    return text


class Relative(Enum):
    MEDIAN = "Median"
    DIFFERENCE = "Difference"
    FOLD = "Fold"
    ARCSINH_RATIO = "Arcsinh ratio"

    def of(self, comparison: Comparison) -> Median:
        value: Median = getattr(comparison, self.name.lower())
        return value


Memory = dict[tuple[str, NamePath, Relative], tuple[tuple[SampleResult, ...], dict[int, Median]]]


class Cell(NamedTuple):
    subject: Subject
    path: NamePath
    channel: str
    value: Median = NO_MEDIAN
    marks: tuple[Flag, ...] = ()
    measure: Relative = Relative.MEDIAN

    @property
    def text(self) -> str:
        """An arcsinh ratio near zero is no change, however many digits it has."""
        text = brief(self.value)
        if self.measure is Relative.ARCSINH_RATIO and len(text.partition(".")[2]) > 2:
            return format_value(round(self.value.value, 2), 3)
        return text


@dataclass(frozen=True)
class Readout:
    report: Report
    measure: Relative = Relative.MEDIAN
    stale: frozenset[str] = frozenset()
    """Samples that are not in the report yet, or only as they were before an edit."""
    errors: Mapping[str, str] = field(default_factory=dict)
    """Why samples could not be read, by id."""
    current: str | None = None
    memory: Memory = field(default_factory=dict)
    """Share it between readouts, and only what has changed is compared again."""

    @cached_property
    def _comparer(self) -> Comparer:
        return Comparer(self.report)

    @cached_property
    def _stale_matches(self) -> set[str]:
        """The values of the matching tag whose controls are stale."""
        rule, experiment = self.report.experiment.controls, self.report.experiment
        if rule is None or self.measure is Relative.MEDIAN:
            return set()
        return {
            each.tag(rule.match)
            for each in experiment.samples
            if each.id in self.stale and self.is_control(each)
        }

    def is_control(self, subject: Subject) -> bool:
        rule = self.report.experiment.controls
        return rule is not None and subject.tag(rule.tag) == rule.value

    def cells(self, subject: Subject, path: NamePath, channels: Sequence[Channel]) -> list[Cell]:
        """`channels` are as the figure names them. A sample that has another marker on one is marked."""
        sample, marks = self.report.by_id.get(subject.id), tuple(self.marks(subject, path))
        summary = sample.summary(path) if sample else None
        if sample is None or summary is None:
            return [Cell(subject, path, channel.name, marks=marks) for channel in channels]
        columns, measure = [sample.columns.get(channel.name) for channel in channels], self.measure
        values = summary.medians if measure is Relative.MEDIAN else self._compared(sample, path, columns)
        cells = []
        for channel, column in zip(channels, columns, strict=True):
            if column is None:
                cells.append(Cell(subject, path, channel.name))
                continue
            own = (*marks, Flag.LIMIT) if summary.at_limit[column] else marks
            if markers_differ(channel, sample.channels[column]):
                own = (*own, Flag.MARKER)
            cells.append(Cell(subject, path, channel.name, values[column], own, measure))
        return cells

    def _compared(
        self, sample: SampleResult, path: NamePath, columns: Sequence[int | None]
    ) -> Mapping[int, Median]:
        key, inputs = (sample.id, path, self.measure), (sample, *self._comparer.controls_of(sample))
        if key not in self.memory or self.memory[key][0] != inputs:
            self.memory[key] = inputs, {}
        values = self.memory[key][1]
        for column in columns:
            if column is not None and column not in values:
                values[column] = self.measure.of(self._comparer.compare(sample, path, column))
        return values

    def cell(self, subject: Subject, path: NamePath, channel: Channel) -> Cell:
        return self.cells(subject, path, [channel])[0]

    def marks(self, subject: Subject, path: NamePath) -> Iterator[Flag]:
        experiment, sample = self.report.experiment, self.report.by_id.get(subject.id)
        population = sample.by_path.get(path) if sample else None
        matched = (
            experiment.controls is not None and subject.tag(experiment.controls.match) in self._stale_matches
        )
        if subject.id in self.stale or matched:
            yield Flag.STALE
        if subject.id in self.errors or (population and population.error):
            yield Flag.FAILED
        if population and population.summary and population.summary.events < experiment.few_events:
            yield Flag.FEW
        if population and population.tailored:
            yield Flag.TAILORED

    def events(self, subject: Subject, path: NamePath) -> int | None:
        sample = self.report.by_id.get(subject.id)
        summary = sample.summary(path) if sample else None
        return summary.events if summary else None

    def describe(self, cell: Cell) -> Iterator[str]:
        """The lines of a tooltip."""
        subject, sample = cell.subject, self.report.by_id.get(cell.subject.id)
        yield subject.name
        yield ", ".join(f"{name} = {value}" for name, value in subject.tags)
        if Flag.STALE in cell.marks:
            yield "Out of date: it is being measured."
        if sample is None:
            yield self.errors.get(subject.id, "")
        elif cell.path not in sample.by_path:
            yield "" if Flag.STALE in cell.marks else f"It has no population {path_label(cell.path)}."
        elif cell.channel not in sample.columns:
            yield f"It has no channel {cell.channel}."
        else:
            yield from self._describe_value(sample, cell.path, sample.columns[cell.channel])

    def _describe_value(self, sample: SampleResult, path: NamePath, column: int) -> Iterator[str]:
        population, comparison = sample.by_path[path], None
        if summary := population.summary:
            median, interval = summary.medians[column], summary.intervals[column]
            yield f"{population.label}: {counted(summary.events, 'event')}"
            yield f"Median of {sample.channels[column].label}: {format_median(median, beside_bounds=True)}"
            if median.low < median.high:
                yield f"The exact median lies within {format_span(median.low, median.high)}"
            if interval:
                yield f"95% interval: {format_span(*interval)}"
            if self.measure is not Relative.MEDIAN:
                comparison = self._comparer.compare(sample, path, column)
                yield from self._describe_comparison(comparison)
        yield f"Compensation: {sample.compensation}"
        yield from population_notes(self.report, population)
        yield from channel_notes(sample, population, column, comparison)
        yield from sample.notes if sample.pooled else ()

    def _describe_comparison(self, comparison: Comparison) -> Iterator[str]:
        if not isnan(comparison.control_median.value):
            controls = comparison.controls
            named = ", ".join(controls) if len(controls) <= 3 else counted(len(controls), "sample")
            yield f"Control ({named}): {format_median(comparison.control_median)}"
            cofactor = f", cofactor {format_value(comparison.cofactor)}"
            value = format_median(self.measure.of(comparison))
            yield f"{self.measure.value}: {value}{cofactor if self.measure is Relative.ARCSINH_RATIO else ''}"

    def title(self, channel: Channel | None = None) -> str:
        return f"{self.measure.value} of {channel.label}" if channel else self.measure.value

    def subtitle(self, *first: str) -> str:
        """After `first`: live or exact, the compensation, and any controls that the values depend on."""
        report, rule = self.report, self.report.experiment.controls
        matrices = dict.fromkeys(sample.compensation for sample in report.samples)
        parts = [*first, "exact medians" if report.exact else "live ≈ medians"]
        if matrices:
            parts.append(f"compensation: {' or '.join(matrices) if len(matrices) < 3 else 'by sample'}")
        if rule and self.measure is not Relative.MEDIAN:
            parts.append(f"controls: {describe_controls(rule)}")
        return "  ·  ".join(parts)

    def footnotes(self, channels: Sequence[Channel]) -> tuple[str, ...]:
        """The formula, with these channels' cofactors if it has any."""
        if self.measure is Relative.MEDIAN:
            return ()
        cofactors = self._cofactors(channels) if self.measure is Relative.ARCSINH_RATIO else ""
        return (f"{self.measure.value} = {FORMULAS[self.measure.name.lower()]}{cofactors}",)

    def _cofactors(self, channels: Sequence[Channel]) -> str:
        users: dict[float, dict[str, None]] = {}
        for sample in {sample.scales: sample for sample in self.report.samples}.values():
            for name in (channel.name for channel in channels if channel.name in sample.columns):
                users.setdefault(cofactor_of(sample.scales[sample.columns[name]]), {})[name] = None
        if not 0 < len(users) <= _MOST_COFACTORS:
            return ", with each channel's own cofactor"
        usual, *others = sorted(users, key=lambda cofactor: -len(users[cofactor]))
        exceptions = "".join(f"; {format_value(each)} for {', '.join(users[each])}" for each in others)
        return f", with cofactor {format_value(usual)}{exceptions}"
