"""A figure's description set against an experiment: what it shows, and so what must be measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cytomedian.errors import CytomedianError
from cytomedian.model.compare_figures import Combine, CompareFigure, Relative, View
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.statistics import EVENTS, MEDIAN, ROBUST_SD, Statistic
from cytomedian.numbers import value_key
from cytomedian.operations.tags.controls import is_control
from cytomedian.progress import Progress, silent
from cytomedian.report.comparing.titration import Split, splits_near
from cytomedian.report.figures.channels import Axis, most_varied, shown_axes, stains
from cytomedian.report.figures.tags import (
    Subject,
    filtered,
    likely_first_group,
    likely_grouping,
    likely_series,
    numeric_tags,
    plates_of,
    sorted_by,
    tag_names,
)
from cytomedian.report.measuring.request import Distribution, NamePath, Request, population_at
from cytomedian.report.measuring.results import Report, SampleResult, path_label

HEATMAPS = View.SAMPLES, View.POPULATIONS
COMBINES = {
    View.SAMPLES: (Combine.MEDIAN, Combine.POOL),
    View.POPULATIONS: (Combine.MEDIAN, Combine.POOL),
    View.RESPONSE: (Combine.POOL,),
}
"""The ways in which each view can make one row of several samples."""


class NothingToShow(CytomedianError):
    """A figure cannot be drawn. The text says what it needs."""


@dataclass(frozen=True, eq=False)
class Plan:
    figure: CompareFigure
    """As it was described, less the choices that its view cannot follow."""
    experiment: Experiment
    entries: Sequence[SampleEntry]
    """The samples to show, in order."""
    lead: SampleEntry
    """The sample whose gates, markers and scales name the figure's."""
    path: NamePath
    axes: Sequence[Axis]
    """The channels to show. Empty for a frequency, unless there are histograms."""
    candidates: Sequence[Axis] = ()
    """While no channel has been chosen, those among which `likeliest_channel` chooses."""
    pools: Sequence[SampleResult] | None = None
    """Once they have been measured, they stand in the place of the samples."""

    @property
    def group(self) -> Group:
        return self.experiment.group(self.lead.group)

    @property
    def subjects(self) -> Sequence[Subject]:
        return self.entries if self.pools is None else self.pools

    @cached_property
    def paths(self) -> tuple[NamePath, ...]:
        """The populations to show. A heatmap of frequencies has a column for each."""
        view, statistic = self.figure.view, self.figure.statistic
        if self.split is not None:
            return tuple(
                self.group.gates.path(side.id) for side in (self.split.negative, self.split.positive)
            )
        if view is not View.POPULATIONS and not (view is View.SAMPLES and statistic.is_frequency):
            return (self.path,)
        groups = (self.lead.group, *(entry.group for entry in self.entries))
        trees = [self.experiment.group(each).gates for each in dict.fromkeys(groups)]
        paths = tuple(dict.fromkeys(gates.path(gate.id) for gates in trees for gate in gates))
        return paths if paths and statistic.is_frequency and statistic != EVENTS else ((), *paths)

    @cached_property
    def split(self) -> Split | None:
        """A titration's negatives and positives, once there are any."""
        if self.figure.view is not View.TITRATION:
            return None
        splits = (each for each in _splits(self.group, self.path) if each.channel == self.channel_names[0])
        return next(splits, None)

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        """Those that the statistic is of. A frequency has a single empty name."""
        return ("",) if self.figure.statistic.is_frequency else tuple(each.name for each, _ in self.axes)

    @property
    def histogram_path(self) -> NamePath:
        return self.paths[0][:-1] if self.split else self.path

    @cached_property
    def histograms(self) -> tuple[Distribution, ...]:
        """One for each of `axes`, in the views that have any."""
        axes = self.axes if self.figure.view in (View.HISTOGRAMS, View.TITRATION) else ()
        return tuple(Distribution.histogram(self.histogram_path, each.name, scale) for each, scale in axes)

    @cached_property
    def dose_tags(self) -> list[str]:
        return numeric_tags(self.subjects)

    @property
    def dose(self) -> str:
        """Empty if no tag holds numbers."""
        chosen = self.figure.dose
        return chosen if chosen and chosen in self.dose_tags else next(iter(self.dose_tags), "")

    @cached_property
    def lines_by(self) -> tuple[str, ...]:
        chosen = self.figure.lines_by
        if chosen is None or self.dose in chosen or not set(chosen) <= set(tag_names(self.subjects)):
            return likely_series(self.subjects, self.dose)
        return chosen

    @cached_property
    def group_by(self) -> str:
        chosen = self.figure.group_by
        if chosen and chosen in self.experiment.tag_names:
            return chosen
        return likely_grouping(self.entries, self.experiment.controls)

    @property
    def pair_by(self) -> str:
        """Pairing changes the test, so it is never guessed: by default it is that of the controls."""
        chosen, controls = self.figure.pair_by, self.experiment.controls
        tag = (controls.match if controls else "") if chosen is None else chosen
        return tag if tag != self.group_by and tag in self.experiment.tag_names else ""

    @property
    def first_group(self) -> str:
        """The user's choice, or else the controls' value, or else one that is named like a control."""
        chosen, rule = self.figure.first_group, self.experiment.controls
        if chosen and any(value_key(each.tag(self.group_by)) == value_key(chosen) for each in self.entries):
            return chosen
        if rule and rule.tag == self.group_by:
            return rule.value
        return likely_first_group(self.entries, self.group_by)

    @cached_property
    def controls(self) -> list[SampleEntry]:
        """Those that the shown samples are compared with."""
        rule = self.experiment.controls
        if rule is None or self.figure.relative is Relative.NONE:
            return []
        matches = {value_key(entry.tag(rule.match)) for entry in self.entries}
        controls = (entry for entry in self.experiment.samples if is_control(rule, entry))
        return [entry for entry in controls if value_key(entry.tag(rule.match)) in matches]

    @cached_property
    def request(self) -> Request:
        """What must be measured. For pools, it is of the samples that go into them."""
        figure, pooled = self.figure, self.figure.combine is Combine.POOL
        statistics: tuple[Statistic, ...] = (figure.statistic,)
        if self.split is not None:
            statistics += (ROBUST_SD,)
        elif self.candidates or self.histograms:
            statistics += (MEDIAN,)
        plain_medians = figure.statistic == MEDIAN and figure.relative is Relative.NONE
        entries = self.entries if pooled else (*self.entries, *self.controls)
        return Request(
            samples=tuple(dict.fromkeys(entry.id for entry in entries)),
            populations=self.paths,
            channels=tuple(channel.name for channel, _ in self.candidates or self.axes),
            statistics=tuple(dict.fromkeys(statistics)),
            intervals=figure.view is View.RESPONSE and plain_medians,
            distributions=self.histograms,
            off_scale=self.split is not None,
            sensitivity=figure.shift_percent or None,
        )

    @property
    def as_shown(self) -> CompareFigure:
        """The description with the choices that were left open made, so that it stays this figure."""
        figure, names = replace(self.figure, sample=self.lead.id), tuple(each.name for each, _ in self.axes)
        if figure.view in HEATMAPS:
            return replace(figure, channels=names)
        figure = replace(figure, channel=names[0] if names else None)
        if figure.view is View.GROUPS:
            return replace(figure, group_by=self.group_by, pair_by=self.pair_by)
        if figure.view in (View.RESPONSE, View.TITRATION):
            return replace(figure, dose=self.dose, lines_by=self.lines_by)
        return figure

    def measure_pools(self, progress: Progress = silent) -> Report:
        from cytomedian.report.pooling.build import measure_pools

        return measure_pools(self.experiment, self.request, self.figure.combine_by or None, progress=progress)

    def likeliest_channel(self, report: Report) -> str:
        """The name of the candidate that differs most between the samples."""
        return most_varied(report.samples, self.path, self.candidates)[0][0].name

    def require_enough(self) -> None:
        """Raise NothingToShow for what is known to be lacking before anything is measured."""
        figure, gates = self.figure, [group.gates for group in self.experiment.groups]
        if figure.view is View.PLATE and not any(entry.well for entry in self.experiment.samples):
            raise NothingToShow(
                "None of these samples has a well.\nWells are read from the files' keywords and names, "
                "and can be typed in the Tags tab."
            )
        if not self.entries:
            raise NothingToShow("No sample passes this figure's filter.\nChange it under Options › Samples.")
        if self.paths == (self.path,) and not any(population_at(each, self.path) for each in gates):
            raise NothingToShow(f"There is no longer a population {path_label(self.path)}.")
        if figure.relative is not Relative.NONE and self.experiment.controls is None:
            raise NothingToShow(
                "This compares each sample with a control.\nUnder “Choose controls”, pick the tag value that "
                "marks them, or the samples that are selected in the list."
            )
        if figure.relative is Relative.ARCSINH_RATIO and not figure.statistic.is_location:
            raise NothingToShow(
                f"The {figure.statistic.noun} is no place on a channel's axis, so it has no arcsinh ratio."
                "\nChoose a difference or a fold."
            )
        if figure.view is View.GROUPS and not self.group_by:
            raise NothingToShow(
                "This needs a tag that puts the samples into groups, such as a treatment.\n"
                "Take one from the file names, or type, paste or load one in the Tags tab."
            )


def plan_figure(figure: CompareFigure, experiment: Experiment) -> Plan:
    """Raises NothingToShow only if the experiment has no samples."""
    if not experiment.samples:
        raise NothingToShow("There are no samples.")
    figure, path = _as_its_view_allows(figure, experiment), population_of(figure, experiment)
    entries = shown_samples(figure, experiment)
    if figure.view is View.PLATE:
        plates = list(plates_of(entries).values()) or [[]]
        entries = plates[figure.plate if figure.plate < len(plates) else 0]
    lead = _lead(figure, experiment, entries or experiment.samples, path)
    if figure.is_of_one_subject and figure.combine is Combine.NONE:
        entries = [lead] if entries else []
    plan = Plan(figure, experiment, entries, lead, path, ())
    if figure.statistic.is_frequency and figure.view is not View.HISTOGRAMS:
        return plan
    every, usual = channel_choices(experiment, lead), usual_axes(experiment, lead)
    if figure.view in HEATMAPS:
        return replace(plan, axes=[axis for axis in every if axis[0].name in figure.channels] or usual)
    splits = _splits(plan.group, path) if figure.view is View.TITRATION else []
    names = figure.channel, *(split.channel for split in splits)
    chosen = [axis for name in names for axis in every if axis[0].name == name][:1]
    return replace(plan, axes=chosen or stains(usual)[:1], candidates=() if chosen else stains(usual))


def population_of(figure: CompareFigure, experiment: Experiment) -> NamePath:
    """The present names of the figure's gate, or else those that it was saved with."""
    paths = [each.gates.path(figure.gate) for each in experiment.groups if figure.gate in each.gates]
    return paths[0] if paths and figure.population not in paths else figure.population


def shown_samples(figure: CompareFigure, experiment: Experiment) -> list[SampleEntry]:
    entries, ids = filtered(experiment.samples, figure.only), set(figure.only_samples)
    entries = [entry for entry in entries if entry.id in ids] if ids else entries
    return sorted_by(entries, figure.sort_by) if figure.sort_by else entries


def channel_choices(experiment: Experiment, entry: SampleEntry) -> list[Axis]:
    """The sample's usual channels, and then the hidden ones."""
    usual, scales = usual_axes(experiment, entry), experiment.group(entry.group).scale_by_name
    shown = {channel.name for channel, _ in usual}
    return usual + [
        (each, scales[each.name]) for each in experiment.channels_of(entry.id) if each.name not in shown
    ]


def usual_axes(experiment: Experiment, entry: SampleEntry) -> list[Axis]:
    group, channels = experiment.group(entry.group), experiment.channels_of(entry.id)
    return shown_axes(channels, (group.scale_by_name[each.name] for each in channels), group.hidden)


def _as_its_view_allows(figure: CompareFigure, experiment: Experiment) -> CompareFigure:
    """Choices that name a tag or samples which have all gone, as in a template, are dropped too."""
    tags = experiment.tag_names
    if figure.view is View.TITRATION:
        figure = replace(figure, statistic=MEDIAN, relative=Relative.NONE, overlay=False)
    if figure.combine not in COMBINES.get(figure.view, ()) or figure.combine_by not in ("", *tags):
        figure = replace(figure, combine=Combine.NONE, combine_by="")
    if figure.relative is Relative.NONE or figure.combine is Combine.POOL:
        figure = replace(figure, shift_percent=0.0)
    ids = tuple(each for each in figure.only_samples if each in experiment)
    return replace(figure, only=tuple(pair for pair in figure.only if pair[0] in tags), only_samples=ids)


def _lead(
    figure: CompareFigure, experiment: Experiment, entries: Sequence[SampleEntry], path: NamePath
) -> SampleEntry:
    having = {group.id for group in experiment.groups if population_at(group.gates, path)}
    return min(entries, key=lambda entry: (entry.id != figure.sample, entry.group not in having))


def _splits(group: Group, path: NamePath) -> list[Split]:
    return [
        split
        for population in population_at(group.gates, path)
        for split in splits_near(group.gates, population)
    ]
