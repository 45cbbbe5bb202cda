"""Chooses what a PDF shows: all that the user chose or, with no choice, a readable amount."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from cytomedian.model.channels import Kind
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.naming import channel_titles, population_title
from cytomedian.phrases import counted, few_of
from cytomedian.report.comparing.settings import members_of
from cytomedian.report.figures.channels import ChannelAxis, idle_channels, most_varied, shown_axes, stains
from cytomedian.report.figures.tags import likely_dose
from cytomedian.report.measuring.choosing import groups_in_use, population_paths
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import Report, SampleResult, path_label

MOST_TABLE_ROWS = 600
"""The most rows (samples x populations) in the tables of one statistic."""
MOST_FOLD_ROWS = 200
"""The most rows in the tables of folds."""
MOST_HISTOGRAM_ROWS = 100
"""The most rows of histograms. Each has one sample's `HISTOGRAMS_ACROSS` stains that differ most."""
MOST_SMALL_FIGURES = 6
"""The most plate maps, dose responses or stacks of histograms, unless more populations are chosen."""
HISTOGRAMS_ACROSS, _FEWEST_DOSES = 4, 3
_AXIS_ROWS = 3
"""What a stack of histograms takes for its title and axes."""


@dataclass(frozen=True)
class Contents:
    """What the PDF shows of samples with the same channels, which are drawn on the first one's scales."""

    samples: Sequence[SampleResult]
    entries: Sequence[SampleEntry]
    """The samples, or those that went into the pools."""
    axes: Sequence[ChannelAxis]
    """The channels that are shown."""
    paths: Sequence[NamePath]
    """The report's populations. Each list of them is in the tree's order."""
    tabled: Sequence[NamePath]
    folded: Sequence[NamePath]
    """The populations that are also set against their controls."""
    drawn: Mapping[NamePath, Sequence[ChannelAxis]]
    """The populations that get figures, each with its histograms' channels, the most varied first."""
    highlights: Sequence[tuple[NamePath, ChannelAxis]]
    """The populations and channels that also get a plate map and a dose response."""
    titles: Mapping[str, str]
    """The channels' titles, by name."""

    @property
    def dose(self) -> str:
        """The tag of the dose responses, or empty."""
        return likely_dose(self.samples, _FEWEST_DOSES)

    def left_out(self) -> Iterator[str]:
        """Yield a sentence for each kind of thing that the report has and the PDF does not."""
        shown = {channel.name for channel, _ in self.axes}
        if hidden := [channel.label for channel in self.samples[0].channels if channel.name not in shown]:
            yield f"Housekeeping and hidden channels: {few_of(hidden, 12)}."
        for subject, paths, among in (
            ("All but the frequencies of", self.tabled, self.paths),
            ("The comparisons with controls of", self.folded, self.tabled),
            ("The figures of", self.drawn, self.tabled),
        ):
            if lacking := [population_title(path, self.paths) for path in among if path not in paths]:
                yield f"{subject} {few_of(lacking, 30, '; ')}."
        count = min(map(len, self.drawn.values()), default=len(self.axes))
        if count < len(stains(self.axes)):
            yield f"The histograms of all but the most varied {counted(count, 'stain')}."
        elif count < len(self.axes):
            yield "The figures of channels that are not stains."
        mapped = any(entry.well for entry in self.entries) or self.dose
        if mapped and len(self.highlights) < sum(map(len, self.drawn.values())):
            most = counted(len(self.highlights) // len(self.drawn), "stain")
            yield f"The plate maps and dose responses of all but the most varied {most} of a population."


def not_chosen(report: Report) -> Iterator[str]:
    """Yield a sentence on the populations, and one on the channels, that the user left out."""
    experiment = report.experiment
    paths = {each.path for sample in report.samples for each in sample.populations}
    others = [path_label(path) for path in population_paths(experiment) if path not in paths]
    if experiment.report_choices.populations and others:
        yield f"Populations that were not chosen: {few_of(others, 30, '; ')}."
    names = {channel.name for sample in report.samples for channel in sample.channels}
    every = (
        channel for group in groups_in_use(experiment) for channel in group.channels if not channel.coordinate
    )
    if experiment.report_choices.channels and (rest := {c.label: None for c in every if c.name not in names}):
        yield f"Channels that were not chosen: {few_of(rest, 30)}."


def is_of_mass(sample: SampleResult) -> bool:
    """Return whether it is from a mass cytometer, whose medians near zero need arcsinh ratios, not folds."""
    return any(each.kind is Kind.MASS for each in sample.channels)


def contents_of(report: Report) -> list[Contents]:
    alike: dict[frozenset[tuple[str, str]], list[SampleResult]] = {}
    for sample in report.samples:
        alike.setdefault(frozenset((each.name, each.marker) for each in sample.channels), []).append(sample)
    return [_contents(report, samples) for samples in alike.values()]


def _contents(report: Report, samples: Sequence[SampleResult]) -> Contents:
    experiment, first = report.experiment, samples[0]
    choices = experiment.report_choices
    entries = [entry for sample in samples for entry in members_of(experiment, sample)]
    if choices.channels:
        axes = list(zip(first.channels, first.scales, strict=True))
    else:
        axes = shown_axes(first.channels, first.scales, experiment.group(entries[0].group).hidden)
    paths = list(dict.fromkeys(each.path for sample in samples for each in sample.populations))
    largest = {path: max(each.events(path) or 0 for each in samples) for path in paths}
    by_worth = sorted(_innermost_first(paths), key=lambda path: largest[path] < experiment.few_events)
    filled = [path for path in by_worth if largest[path]] or by_worth

    def first_few(count: int) -> list[NamePath]:
        kept = by_worth if choices.populations else filled[: max(count, 1)]
        return [path for path in paths if path in kept]

    stacks = min(MOST_HISTOGRAM_ROWS // (len(report.samples) + _AXIS_ROWS), MOST_SMALL_FIGURES)
    tabled, drawn = first_few(MOST_TABLE_ROWS // len(samples)), first_few(stacks)
    candidates, count = (axes, None) if choices.channels else (stains(axes), HISTOGRAMS_ACROSS)
    varied = {path: most_varied(samples, path, candidates) for path in drawn if axes}
    # A reporter such as GFP may have no marker, so plate maps still show idle channels that vary.
    idle = [] if choices.channels else idle_channels(first.channels)
    stacked = {path: ([e for e in own if e[0] not in idle] or own)[:count] for path, own in varied.items()}
    folded = first_few(MOST_FOLD_ROWS // len(samples)) if experiment.controls else tabled
    most = (
        None
        if choices.channels
        else min(max(MOST_SMALL_FIGURES // max(len(varied), 1), 1), HISTOGRAMS_ACROSS)
    )
    highlights = [(path, axis) for path, own in varied.items() for axis in own[:most]]
    titles = channel_titles(
        (*experiment.channels_of(entries[0].id), *first.channels), experiment.channel_naming
    )
    return Contents(samples, entries, axes, paths, tabled, folded, stacked, highlights, titles)


def _innermost_first(paths: Sequence[NamePath]) -> list[NamePath]:
    """Sort populations: those with no children, then their parents, and so on; the deepest first."""
    heights = dict.fromkeys(paths, 0)
    for path in paths:
        for depth in range(len(path)):
            if path[:depth] in heights:
                heights[path[:depth]] = max(heights[path[:depth]], len(path) - depth)
    return sorted(paths, key=lambda path: (heights[path], -len(path)))
