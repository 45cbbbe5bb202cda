"""The words that say what a figure's numbers are: its title, its footnotes and its tooltips."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import isnan

from PySide6.QtCore import QRectF

from cytomedian.model.compare_figures import Combine, Relative, View
from cytomedian.model.experiment import Controls, Experiment, SampleEntry
from cytomedian.model.naming import (
    channel_titles,
    compensation_caption,
    has_replicates,
    is_control_flag,
    population_title,
    shared_title,
    tag_title,
)
from cytomedian.model.statistics import EVENTS, MEDIAN, PERCENT_OF_PARENT
from cytomedian.operations.tags.controls import is_control
from cytomedian.phrases import DOT, Note, as_printed, counted, dot_separated, few_of, listed, lower_first
from cytomedian.report.comparing.baselines import cofactors_of
from cytomedian.report.comparing.caveats import EQUIVALENT_SETTINGS, Caveat
from cytomedian.report.comparing.controls import estimate_of, formula_of
from cytomedian.report.comparing.groups import Contrast
from cytomedian.report.figures.plan import HEATMAPS, Plan
from cytomedian.report.figures.reasons import Reasons
from cytomedian.report.figures.tags import values_by_key
from cytomedian.report.figures.values import Place, SampleGroup, Values
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import Report, path_label
from cytomedian.report.tables.provenance import describe_controls
from cytomedian_ui.drawing.numbers import (
    format_in_full,
    format_number,
    format_ratio,
    format_span,
    format_value,
)
from cytomedian_ui.drawing.relabelling import relabelled
from cytomedian_ui.figures.figure import Body, Figure, Spot
from cytomedian_ui.figures.shading import Shading

_RELATIVES = {
    Relative.DIFFERENCE: "Difference from control",
    Relative.FOLD: "Fold over control",
    Relative.ARCSINH_RATIO: "Arcsinh ratio to control",
}
_COMBINED = {
    Combine.MEDIAN: Note.of("median of the samples' values", "each value is the median of the samples"),
    Combine.POOL: Note.of("pooled events", "events are pooled over the samples"),
}
_MOST_CHANNELS, _MOST_COFACTORS, _MOST_NOTES = 5, 4, 12


def describe_compensation(report: Report) -> str:
    """Name the samples' matrices for a subtitle, or return "" if no sample has been measured."""
    if not (matrices := dict.fromkeys(sample.compensation for sample in report.samples)):
        return ""
    measured = {sample.id for sample in report.samples}
    entries = [each for each in report.experiment.samples if each.id in measured] or report.experiment.samples
    return compensation_fact(matrices if len(matrices) < 3 else ["by sample"], entries)


def compensation_fact(names: Collection[str], entries: Sequence[SampleEntry]) -> Note:
    """Give the names of these samples' matrices, for a subtitle or a legend."""
    unmixed = all(each.is_unmixed for each in entries)
    caption = compensation_caption(names, unmixed)
    if not any(each.factors or (each.matrix and not each.matrix.is_identity) for each in entries):
        return Note.of(caption, "no compensation was applied to the stored values")
    if not all(each.matrix for each in entries):
        return Note.of(caption, caption)
    matrices = caption.partition(": ")[2]
    return Note.of(caption, f"events were {'unmixed' if unmixed else 'compensated'} (matrix: {matrices})")


def filter_fact(plan: Plan) -> str:
    """Name the samples that a figure is limited to, for a subtitle or a legend. Empty if it has all."""
    figure, total = plan.figure, len(plan.experiment.samples)
    tags = [f"{tag} = {few_of(values, 8, ' or ')}" for tag, values in values_by_key(figure.only).items()]
    if not (only := ", ".join([*tags, "chosen samples"] if figure.only_samples else tags)):
        return ""
    if figure.view is View.POPULATIONS:
        return Note.of(
            f"only {only}",
            "data are from " + (f"samples with {listed(tags)}" if tags else "selected samples"),
        )
    share = f"{len(plan.entries):,} of {counted(total, 'sample')}"
    printed = f"data are from {share}" + f", with {listed(tags)}" * bool(tags)
    return Note.of(f"only {only} ({share})", printed)


def sentence_on_test(contrast: Contrast) -> str:
    """Name the test between two groups, in the words that every panel of a legend shares."""
    paired = f", paired by {relabelled(contrast.admission.design.paired_by or '')}" if contrast.paired else ""
    return f"Groups are compared by two-sided {contrast.test.name.removeprefix('Paired ')} tests{paired}"


def replicates_sentence(shown: Iterable[SampleEntry], experiment: Experiment) -> str:
    """Name the samples whose tags alone would not tell which they are, or return "" if there are none."""
    names = {relabelled(each.name): None for each in shown if has_replicates(each, experiment.samples)}
    if not names:
        return ""
    return f"The {'samples are' if len(names) > 1 else 'sample is'} {listed(names)}"


def controls_fact(heading: str, experiment: Experiment, rule: Controls) -> Note:
    """Name the controls: by their tag's value or, if they were selected, by their names."""
    names = [each.name for each in experiment.samples if is_control(rule, each)]
    named, those = describe_controls(rule), "the samples with "
    if names and is_control_flag(rule.tag, rule.value):
        named, those = few_of(names, 3) + (f", matched by {rule.match}" if rule.match else ""), ""
    return Note.of(f"{heading}: {named}", f"the controls are {those}{named}")


@dataclass(frozen=True, eq=False)
class Captions:
    """Words a Compare figure: its title, labels, footnotes and tooltips."""

    values: Values
    current: str | None = None
    """The id of the sample that is marked as selected."""

    @property
    def plan(self) -> Plan:
        return self.values.plan

    @cached_property
    def reasons(self) -> Reasons:
        return Reasons(self.values)

    @cached_property
    def channels(self) -> list[str]:
        """The titles of the figure's channels."""
        experiment, own = self.plan.experiment, self.values.channels
        titles = channel_titles((*experiment.channels_of(self.plan.lead.id), *own), experiment.channel_naming)
        return [relabelled(titles[each.name]) for each in own]

    def population(self, path: NamePath) -> str:
        """Return a population's title."""
        return relabelled(population_title(path, self.plan.populations))

    def share(self, path: NamePath) -> str:
        """Name the statistic for one population. A share of its parent names that: "% of T cells"."""
        statistic = self.plan.figure.statistic
        if statistic != PERCENT_OF_PARENT:
            return statistic.label
        return f"% of {self.population(path[:-1]) if path[1:] else 'all events'}"

    @cached_property
    def shared_quantity(self) -> str:
        """The `quantity`, with the parent's name if the values are all shares of one."""
        shares = {*map(self.share, self.plan.paths)}
        return (
            shares.pop() if len(shares) == 1 and self.plan.figure.relative is Relative.NONE else self.quantity
        )

    def is_current(self, row: int) -> bool:
        return self.current is not None and self.values.holds(row, self.current)

    def is_control(self, row: int) -> bool:
        return is_control(self.plan.experiment.controls, self.values.subjects[row])

    def text(self, value: float) -> str:
        """Format one of the figure's values. A count is whole."""
        figure = self.plan.figure
        if figure.statistic == EVENTS and figure.relative is not Relative.FOLD:
            return format_in_full(value)
        if not value or figure.relative is Relative.ARCSINH_RATIO:
            return format_ratio(value)
        return format_number(value)

    def spot(self, area: QRectF, place: Place) -> Spot:
        subject, path = self.values.subjects[place[0]], self.plan.paths[place[1]]
        return Spot(area, subject.id, path, partial(self.describe, place))

    def figure(
        self, body: Body, *notes: str, shading: Shading | None = None, current_row: int | None = None
    ) -> Figure:
        """Return the body with its title, key and footnotes, of which `notes` come first."""
        notes, marks = (*filter(None, notes), *self._footnotes()), list(self.values.all_flags)
        opening = [self._opening]
        return Figure(self.title, self.facts, body, marks, shading, notes, current_row, description=opening)

    @property
    def _opening(self) -> str:
        """The sentence that says in a legend what the figure shows."""
        plan, figure = self.plan, self.plan.figure
        paths = plan.paths if figure.view is View.GROUPS else [plan.path]
        where = "each population" if figure.has_tree else listed([*map(self.population, paths)])
        if figure.is_of_one_subject:
            where += f" of {self._subject_title}"
        channels = listed(self.channels) if len(self.channels) < _MOST_CHANNELS else "each channel"
        what = f"{figure.statistic.label} of {channels} in {where}"
        if plan.histograms:
            return f"Histograms of {channels} in {where}"
        if figure.statistic.is_frequency:
            what = (
                f"Event count of {where}"
                if figure.statistic == EVENTS
                else f"Frequency of {where} ({figure.statistic.label})"
            )
        if figure.statistic == PERCENT_OF_PARENT and not figure.has_tree:
            names = values_by_key((self.share(path), self.population(path)) for path in paths)
            parts = [f"{listed(own)} ({share})" for share, own in names.items()]
            what = f"Frequency of {'; '.join(parts)}"
        if figure.relative is not Relative.NONE:
            what += f", as {_RELATIVES[figure.relative].lower()}"
        if figure.view is View.GROUPS:
            return f"{what}, by {listed([*map(relabelled, plan.design.by)])}"
        if figure.view is View.RESPONSE:
            return f"{what}, against {relabelled(tag_title(plan.dose or ''))}"
        return what + ", in each well" * (figure.view is View.PLATE)

    @property
    def _subject_title(self) -> str:
        if self.plan.figure.combine is not Combine.NONE:
            return self._subject_name(0)
        return relabelled(shared_title(self.values.subjects[:1], self.plan.experiment.samples))

    @property
    def quantity(self) -> str:
        """The values' name for an axis or a column, such as "Median" or "Fold of median"."""
        statistic, relative = self.plan.figure.statistic, self.plan.figure.relative
        word = relative.value.replace("_", " ").capitalize()
        return statistic.label if relative is Relative.NONE else f"{word} of {statistic.noun}"

    @property
    def axis_title(self) -> str:
        """The value axis's title. It names the channel or population, as a page may retitle the figure."""
        statistic = self.plan.figure.statistic
        if self.values.numbers[0].size > 1 and (statistic.is_frequency or len(self.values.channels) > 1):
            return self.shared_quantity
        if statistic.is_frequency:
            return f"{self.population(self.plan.path)}, {lower_first(self.shared_quantity)}"
        return f"{self.quantity} {'' if statistic == MEDIAN else 'of '}{self.channels[0]}"

    @property
    def title(self) -> str:
        figure, population = self.plan.figure, self.population(self.plan.path)
        if figure.view is View.GROUPS and len(self.plan.paths) > 1:
            population = counted(len(self.plan.paths), "population")
        label = figure.statistic.label
        if figure.statistic.is_frequency:
            what = f"{label}, for each population" if figure.view in HEATMAPS else f"{label}: {population}"
        elif figure.view is View.POPULATIONS:
            what = f"{label} in {self._subject_title}"
        else:
            channel = f" of {self.channels[0]}" if len(self.values.channels) == 1 else ""
            what = f"{label}{channel} in {population}"
        against = "" if figure.relative is Relative.NONE else f": {_RELATIVES[figure.relative].lower()}"
        return what + against

    @property
    def subtitle(self) -> str:
        return dot_separated(self.facts)

    @property
    def facts(self) -> list[str]:
        """The subtitle's phrases: which samples, how they are combined, any controls, and compensation."""
        plan, parts = self.plan, [filter_fact(self.plan)]
        if plan.figure.is_of_one_subject and plan.figure.combine is Combine.NONE:
            shown = (each for each in plan.entries if self.values.holds(0, each.id))
            parts.append(Note.of("", replicates_sentence(shown, plan.experiment)))
        if plan.figure.combine is not Combine.NONE:
            how = _COMBINED[plan.figure.combine]
            parts.append(
                Note.joined(how, Note.of(" by ", " with the same "), plan.figure.combine_by)
                if plan.figure.combine_by
                else how
            )
        if plan.experiment.controls and plan.figure.relative is not Relative.NONE:
            parts.append(controls_fact("controls", plan.experiment, plan.experiment.controls))
        if plan.experiment.equivalent_settings:
            parts.append(EQUIVALENT_SETTINGS)
        if cut := sum(bool(entry.cuts) for entry in plan.entries):
            parts.append(Note.joined("time ", Note.of("", "was "), f"cut out of {counted(cut, 'sample')}"))
        parts += Note.of("exact values"), describe_compensation(self.values.findings.report)
        return [each for each in parts if each or as_printed(each)]

    def describe(self, place: Place) -> Iterator[str]:
        """Yield the lines of a tooltip, with every digit."""
        figure, subject = self.plan.figure, self.values.subjects[place[0]]
        yield self._subject_name(place[0])
        if isinstance(subject, SampleGroup):
            parts = self.reasons.of_parts.values
            used = counted(int(self.values.counts[place]), "value")
            yield f"The median of {used}: {format_in_full(float(self.values.numbers[place]))}"
            if left_out := self.reasons.left_out(place):
                yield f"Left out: {few_of(left_out, _MOST_NOTES)}"
            each = [
                f"{parts.subjects[at[0]].name}: {self.text(float(parts.numbers[at]))}"
                for at in self.reasons.members(place)
            ]
            yield few_of(each, _MOST_NOTES)
        else:
            yield ", ".join(f"{name} = {value}" for name, value in subject.tags)
            yield from self._describe_sample(place)
        if Caveat.STALE in self.values.flag(place):
            yield "Out of date: it is being measured."
        yield from list(self.reasons.notes(place))[:_MOST_NOTES]
        yield f"{figure.statistic.label}: {figure.statistic.formula}"

    def _describe_sample(self, place: Place) -> Iterator[str]:
        figure, path = self.plan.figure, self.plan.paths[place[1]]
        sample, name = self.reasons.sample(place), self.reasons.channel_name(place)
        summary = sample.summary(path) if sample else None
        if sample is None or summary is None or (name and name not in sample.columns):
            return
        yield f"{path_label(path)}: {counted(summary.events, 'event')}"
        channel = f" of {sample.channels[sample.columns[name]].label}" if name else ""
        value = estimate_of(sample, path, name, figure.statistic).value
        yield f"{figure.statistic.label}{channel}: {format_in_full(value)}"
        if figure.statistic == MEDIAN and (interval := summary.interval(name)):
            yield f"95% interval: {format_span(*interval)}"
        if figure.shift_percent and (shifted := sample.by_path[path].sensitivity) and shifted.shifts:
            yield f"Under gate shifts of {figure.shift_percent:g}%: {format_span(*shifted.range(name))}"
        if (found := self.reasons.comparison(place)) and not isnan(found.control.value):
            yield f"Control ({few_of(found.controls, 3)}): {format_in_full(found.control.value)}"
            arcsinh = figure.relative is Relative.ARCSINH_RATIO
            cofactor = f", cofactor {format_value(found.cofactor)}" if arcsinh else ""
            value = float(self.values.numbers[place])
            yield f"{_RELATIVES[figure.relative]}: {format_in_full(value)}{cofactor}"
        yield f"Compensation: {sample.compensation}"

    def _subject_name(self, row: int) -> str:
        subject, by = self.values.subjects[row], self.plan.figure.combine_by
        if not isinstance(subject, SampleGroup):
            return subject.name
        samples = counted(len(subject.members), "sample")
        return f"{samples} with {by} = {subject.name}" if subject.tag(by) else samples

    def _footnotes(self) -> Iterator[str]:
        if methods := Note.joined(*self._methods(), between=DOT):
            yield methods
        yield from self.reasons.blanks()
        if self.plan.figure.combine is Combine.POOL:
            yield from self.values.findings.report.failures[:3]

    def _methods(self) -> Iterator[str]:
        figure, compared = self.plan.figure, self.plan.figure.relative is not Relative.NONE
        if (statistic := figure.statistic) != MEDIAN:
            # A frequency's name is all that a legend needs.
            printed = (
                "" if statistic.is_frequency else f"The {statistic.noun} is {lower_first(statistic.formula)}"
            )
            yield Note.of(f"{statistic.label}: {statistic.formula}", printed)
        if compared:
            formula = formula_of(figure.relative, figure.statistic)
            name, formula = _RELATIVES[figure.relative], formula + self._cofactors()
            yield Note.of(f"{name} = {formula}", f"The {name.lower()} is {formula}")
        if figure.shift_percent:
            yield f"Gates are shifted by {figure.shift_percent:g}% of each axis, in sample and control alike"
        if figure.combine is Combine.POOL:
            yield Note.of("A pool weighs events, not samples")
        if figure.combine is Combine.MEDIAN:
            yield Note.of("Each sample weighs the same" + ", and controls never join others" * compared)

    def _cofactors(self) -> str:
        if self.plan.figure.relative is not Relative.ARCSINH_RATIO:
            return ""
        names, users = self.plan.channel_names, dict[float, dict[str, None]]()
        for row in set(
            map(
                tuple, cofactors_of(self.plan.experiment, self.values.findings.report.samples, names).tolist()
            )
        ):
            for name, cofactor in zip(names, row, strict=True):
                if not isnan(cofactor):
                    users.setdefault(cofactor, {})[name] = None
        if not 0 < len(users) <= _MOST_COFACTORS:
            return ", with each channel's own cofactor"
        usual, *others = sorted(users, key=lambda cofactor: (-len(users[cofactor]), cofactor))
        exceptions = "".join(f"; {format_value(each)} for {few_of(users[each])}" for each in others)
        return f", with cofactor {format_value(usual)}{exceptions}"
