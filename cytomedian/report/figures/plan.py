"""The plan of a figure: what it shows of an experiment, and so what must be measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cytomedian.errors import CytomedianError
from cytomedian.model.compare_figures import Combine, CompareFigure, Relative, View
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.statistics import EVENTS, MEDIAN, ROBUST_SD, Statistic
from cytomedian.model.tags import has_value, match_key, same_value
from cytomedian.operations.tags.controls import is_control
from cytomedian.progress import Progress, silent
from cytomedian.report.comparing.copies import originals_of
from cytomedian.report.comparing.design import Design, design_of, likely_unit
from cytomedian.report.comparing.titration import Split, splits_of
from cytomedian.report.figures.channels import (
    ChannelAxis,
    most_varied,
)
from cytomedian.report.figures.tags import (
    Subject,
    filtered,
    likely_first_group,
    likely_grouping,
    likely_series,
    numeric_tags,
    shown_samples,
)
from cytomedian.report.measuring.choosing import population_paths
from cytomedian.report.measuring.request import Distribution, NamePath, Request, population_at
from cytomedian.report.measuring.results import Report, SampleResult, path_label

HEATMAPS = View.SAMPLES, View.POPULATIONS
MANY_CHANNELS = *HEATMAPS, View.SCREEN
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
    """The samples, populations and channels that a Compare figure shows, with defaults filled in."""

    figure: CompareFigure
    """The figure's settings, less the choices that its view cannot follow."""
    experiment: Experiment
    entries: Sequence[SampleEntry]
    """The samples to show, in order."""
    lead: SampleEntry
    """The sample whose gates, markers and scales name the figure's."""
    path: NamePath
    axes: Sequence[ChannelAxis]
    """The channels to show. Empty for a frequency, unless there are histograms."""
    candidates: Sequence[ChannelAxis] = ()
    """The axes among which `likeliest_channel` chooses, while no channel has been chosen."""
    pools: Sequence[SampleResult] | None = None
    """The pools, once measured. They then replace the samples as the figure's subjects."""
    missing: Sequence[str] = ()
    """A sentence for each thing that the description names and the experiment lacks."""

    @property
    def group(self) -> Group:
        return self.experiment.group(self.lead.group)

    @property
    def subjects(self) -> Sequence[Subject]:
        return self.entries if self.pools is None else self.pools

    @cached_property
    def paths(self) -> tuple[NamePath, ...]:
        """The populations to show. A heatmap of frequencies has a column for each."""
        view = self.figure.view
        if self.split is not None:
            return tuple(
                self.group.gates.path(side.id) for side in (self.split.negative, self.split.positive)
            )
        if view is View.SCREEN:
            wanted = set(self.figure.populations)
            return tuple(path for path, ids in self.populations.items() if not wanted or wanted & set(ids))
        if view is View.GROUPS and self.figure.more_gates:
            trees = [self.group.gates, *(each.gates for each in self.experiment.groups)]
            more = [next(own.path(gate) for own in trees if gate in own) for gate in self.figure.more_gates]
            return tuple(dict.fromkeys(more if self.path in more else (self.path, *more)))
        if not self.figure.has_tree:
            return (self.path,)
        by_id = {gate: path for path in self.tree for gate in self.populations.get(path, ())}
        chosen = dict.fromkeys(by_id[gate] for gate in self.figure.populations if gate in by_id)
        return tuple(chosen) or self.tree

    @cached_property
    def tree(self) -> tuple[NamePath, ...]:
        """Every population that a heatmap of this statistic can show."""
        statistic = self.figure.statistic
        groups = (self.lead.group, *(entry.group for entry in self.entries))
        trees = [self.experiment.group(each).gates for each in dict.fromkeys(groups)]
        paths = tuple(dict.fromkeys(gates.path(gate.id) for gates in trees for gate in gates))
        paths = tuple(path for path in paths if statistic.whole_of(path) not in (None, path))
        return paths if paths and statistic.is_frequency and statistic != EVENTS else ((), *paths)

    @cached_property
    def populations(self) -> Mapping[NamePath, list[str]]:
        """Each population that some shown sample has, with its ids. That of all events is ""."""
        paths = population_paths(replace(self.experiment, samples=tuple(self.entries)))
        trees = [group.gates for group in self.experiment.groups]
        return {path: [gate or "" for own in trees for gate in population_at(own, path)] for path in paths}

    @cached_property
    def split(self) -> Split | None:
        """A titration's negatives and positives, once there are any."""
        if self.figure.view is not View.TITRATION:
            return None
        splits = (each for each in splits_of(self.group, self.path) if each.channel == self.channel_names[0])
        return next(splits, None)

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        """The names of the channels that the statistic is of. A frequency has a single empty name."""
        return ("",) if self.figure.statistic.is_frequency else tuple(each.name for each, _ in self.axes)

    @property
    def histogram_path(self) -> NamePath:
        return self.paths[0][:-1] if self.split else self.path

    @cached_property
    def histograms(self) -> tuple[Distribution, ...]:
        """The histogram to measure for each of `axes`, in the views that have any."""
        axes = self.axes if self.figure.view in (View.HISTOGRAMS, View.TITRATION) else ()
        return tuple(Distribution.histogram(self.histogram_path, each.name, scale) for each, scale in axes)

    @cached_property
    def dose_tags(self) -> list[str]:
        return numeric_tags(self.subjects)

    @property
    def dose(self) -> str:
        """The tag that holds the doses, or empty if no tag holds numbers."""
        chosen = self.figure.dose
        return chosen if chosen and chosen in self.dose_tags else next(iter(self.dose_tags), "")

    @cached_property
    def lines_by(self) -> tuple[str, ...]:
        chosen = self.figure.lines_by
        if chosen is None or self.dose in chosen:
            return likely_series(self.subjects, self.dose)
        return chosen

    @cached_property
    def group_by(self) -> str:
        return self.figure.group_by or likely_grouping(self.entries, self.experiment.controls)

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(filter(None, (self.group_by, self.figure.split_by))))

    @cached_property
    def pair_by(self) -> str:
        """The pairing tag. It is never guessed: by default it is the controls', if that makes any pairs."""
        tag, controls = self.figure.pair_by, self.experiment.controls
        if tag is None and controls and controls.match:
            design = design_of(self.entries, self.factors, controls.match)
            tag = controls.match if any(map(design.is_within, range(len(self.factors)))) else ""
        return tag if tag and tag not in self.factors else ""

    @property
    def unit(self) -> str:
        """The tag whose samples are replicates. Empty if each sample stands alone."""
        if self.figure.unit is not None and self.figure.unit not in self.factors:
            return self.figure.unit
        tags = [tag for tag in self.experiment.tag_names if any(each.tag(tag) for each in self.entries)]
        return likely_unit(tags, self.factors, self.pair_by, self.experiment.controls)

    @cached_property
    def design(self) -> Design:
        rule = self.experiment.controls
        order = (
            *(self.figure.order or [self.first_group]),
            likely_first_group(self.entries, self.figure.split_by),
        )
        how = rule, self.figure.relative, self.experiment.equivalent_settings
        return design_of(self.entries, self.factors, self.pair_by, self.unit, order, *how, self.originals)

    @cached_property
    def originals(self) -> Mapping[str, str]:
        """By the name of each sample that is a copy, the name of the first with its events."""
        return originals_of(self.experiment, self.entries)

    @property
    def first_group(self) -> str:
        """The reference group: the user's choice, else the controls' value, else one named like a control."""
        chosen, rule = self.figure.first_group, self.experiment.controls
        if chosen and any(has_value(each, self.group_by, chosen) for each in self.entries):
            return chosen
        if rule and rule.tag == self.group_by:
            return rule.value
        return likely_first_group(self.entries, self.group_by)

    @property
    def all_groups(self) -> Sequence[str]:
        """The values of `group_by`, with those that a screen of two groups passes over."""
        return design_of(shown_samples(self.figure, self.experiment), [self.group_by]).levels[0]

    def line_design(self, rows: Sequence[int]) -> Design:
        """Return the design of these subjects' dose response. Within one donor, the unit is the sample."""
        subjects, rule = [self.subjects[row] for row in rows], self.experiment.controls
        unit = likely_unit(self.experiment.tag_names, [self.dose], "", rule)
        several = len({match_key(each, unit) for each in subjects}) > 1
        return design_of(subjects, [self.dose], unit=unit if several else "", originals=self.originals)

    @cached_property
    def against_first(self) -> bool:
        """Whether to test only against the first group. Unless chosen, that is so if it is the controls."""
        if self.figure.against_first is not None:
            return self.figure.against_first
        if len(groups := self.design.levels[0]) <= 2:
            return False
        first = filtered(self.entries, [(self.group_by, self.first_group or groups[0])])
        return bool(first) and all(is_control(self.experiment.controls, each) for each in first)

    @property
    def against(self) -> str:
        """The group that all others are tested against. Empty if every two are tested."""
        if not self.against_first:
            return ""
        groups = self.design.levels[0]
        return same_value(self.group_by, self.first_group, groups) or next(iter(groups), "")

    @cached_property
    def controls(self) -> list[SampleEntry]:
        """The controls that the shown samples are compared with."""
        rule = self.experiment.controls
        if rule is None or self.figure.relative is Relative.NONE:
            return []
        matches = {match_key(entry, rule.match) for entry in self.entries}
        controls = (entry for entry in self.experiment.samples if is_control(rule, entry))
        return [entry for entry in controls if match_key(entry, rule.match) in matches]

    @cached_property
    def request(self) -> Request:
        """What must be measured. For pools, it is of the samples that go into them."""
        figure, pooled = self.figure, self.figure.combine is Combine.POOL
        screened = figure.view is View.SCREEN
        statistics: tuple[Statistic, ...] = (figure.statistic,)
        if self.split is not None:
            statistics += (ROBUST_SD,)
        elif self.candidates or self.histograms:
            statistics += (MEDIAN,)
        plain_medians = figure.statistic == MEDIAN and figure.relative is Relative.NONE
        entries = self.entries if pooled else (*self.entries, *self.controls)
        return Request(
            samples=tuple(dict.fromkeys(entry.id for entry in entries)),
            # A share under gate shifts needs its parent under the same shifts.
            populations=tuple(self.populations) if screened and figure.shift_percent else self.paths,
            channels=tuple(channel.name for channel, _ in self.candidates or self.axes),
            statistics=tuple(dict.fromkeys(statistics)),
            intervals=figure.view is View.RESPONSE and plain_medians,
            distributions=self.histograms,
            off_scale=self.split is not None,
            sensitivity=figure.shift_percent or None,
        )

    @property
    def as_shown(self) -> CompareFigure:
        """The figure's settings with every automatic choice filled in, so that it stays this figure."""
        figure = replace(self.figure, sample=self.lead.id, population=self.path)
        names = tuple(each.name for each, _ in self.axes)
        if figure.view in MANY_CHANNELS:
            figure = replace(figure, channels=names)
        else:
            figure = replace(figure, channel=names[0] if names else None)
        if figure.has_tree or figure.view is View.SCREEN:
            figure = replace(figure, populations=self.ids_of(self.paths))
        if figure.is_grouped:
            first = self.against or figure.first_group
            figure = replace(figure, first_group=first, against_first=self.against_first)
            return replace(figure, group_by=self.group_by, pair_by=self.pair_by, unit=self.unit)
        if figure.view in (View.RESPONSE, View.TITRATION):
            return replace(figure, dose=self.dose, lines_by=self.lines_by)
        return figure

    def ids_of(self, paths: Sequence[NamePath]) -> tuple[str, ...]:
        """Return these populations as `CompareFigure.populations` has them."""
        return tuple(dict.fromkeys(gate for path in paths for gate in self.populations.get(path, ())))

    def measure_pools(self, progress: Progress = silent) -> Report:
        from cytomedian.report.pooling.build import measure_pools

        return measure_pools(self.experiment, self.request, self.figure.combine_by or None, progress=progress)

    def likeliest_channel(self, report: Report) -> str:
        """Return the name of the candidate that differs most between the samples."""
        return most_varied(report.samples, self.path, self.candidates)[0][0].name

    def require_enough(self) -> None:
        """Raise NothingToShow for what is known to be lacking before anything is measured."""
        figure, gates = self.figure, [group.gates for group in self.experiment.groups]
        if self.missing:
            raise NothingToShow("\n".join(self.missing))
        if (
            figure.view in (View.RESPONSE, View.TITRATION)
            and figure.dose
            and figure.dose not in self.dose_tags
            and self.entries
        ):
            raise NothingToShow(
                f"This figure takes doses from the tag {figure.dose}, which holds no two numbers."
            )
        if figure.view is View.PLATE and not any(entry.well for entry in self.experiment.samples):
            raise NothingToShow(
                "None of these samples has a well.\nWells are read from the files' keywords and names, "
                "and can be typed in the Tags tab."
            )
        if not self.entries:
            raise NothingToShow("No sample passes this figure's filter.\nChange it after “among”, above.")
        if self.path in self.paths and not any(population_at(each, self.path) for each in gates):
            raise NothingToShow(f"There is no longer a population {path_label(self.path)}.")
        for path in self.paths:
            if figure.statistic.whole_of(path) is None:
                raise NothingToShow(f"{path_label(path)} is not within {figure.statistic.ancestor}.")
        if figure.relative is not Relative.NONE and self.experiment.controls is None:
            raise NothingToShow(
                "This compares each sample with a control.\nUnder “Choose controls”, pick the tag value that "
                "marks them, or the samples that are selected in the list."
            )
        if figure.relative is Relative.ARCSINH_RATIO and not figure.statistic.is_location:
            raise NothingToShow(
                f"The {figure.statistic.noun} is not on a channel's scale, so it has no arcsinh ratio."
                "\nChoose a difference or a fold."
            )
        if figure.view is View.SCREEN and self.group_by and len(self.design.levels[0]) < 2:
            raise NothingToShow(
                f"These samples have only one value of {self.group_by}. Group by another tag."
            )
        if not self.paths and figure.view is View.SCREEN:
            raise NothingToShow("Every population is left out of this screen.")
        if figure.is_grouped and not self.group_by:
            raise NothingToShow(
                "This needs a tag that puts the samples into groups, such as a treatment.\n"
                "Take one from the file names, or type, paste or load one in the Tags tab."
            )
