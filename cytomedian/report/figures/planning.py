"""Makes a figure's `Plan`: chooses its samples, its leading sample and its channels."""

from collections.abc import Sequence
from dataclasses import replace

from cytomedian.model.compare_figures import Combine, CompareFigure, GroupTest, Relative, View
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.statistics import MEDIAN
from cytomedian.model.tags import key_of_value
from cytomedian.report.comparing.titration import splits_of
from cytomedian.report.figures.channels import channel_choices, stains, stains_and_formulas, usual_axes
from cytomedian.report.figures.missing import missing_from, with_present_names, without_missing
from cytomedian.report.figures.plan import COMBINES, MANY_CHANNELS, NothingToShow, Plan
from cytomedian.report.figures.tags import filtered, samples_by_plate, shown_samples, sorted_by
from cytomedian.report.measuring.request import NamePath, population_at


def plan_figure(figure: CompareFigure, experiment: Experiment) -> Plan:
    """Decide what the figure shows. Raises NothingToShow only if the experiment has no samples."""
    if not experiment.samples:
        raise NothingToShow("There are no samples.")
    figure = with_present_names(experiment, _as_its_view_allows(figure))
    path = figure.population
    missing, figure = missing_from(experiment, figure), without_missing(experiment, figure)
    entries = shown_samples(figure, experiment)
    if figure.view is View.PLATE:
        plates = list(samples_by_plate(entries).values()) or [[]]
        if figure.plate >= len(plates):
            missing.append(f"This figure is of plate {figure.plate + 1}, and there is no such plate.")
        entries = plates[figure.plate if figure.plate < len(plates) else 0]
    lead = _lead(figure, experiment, entries or experiment.samples, path)
    if figure.is_of_one_subject and figure.combine is Combine.NONE:
        entries = [lead] if entries else []
    plan = Plan(figure, experiment, entries, lead, path, (), missing=missing)
    if figure.view is View.SCREEN and figure.second_group and plan.group_by and entries:
        plan = _of_two_groups(plan)
    if figure.view is View.TITRATION and not figure.sort_by and plan.dose:
        plan = replace(plan, entries=sorted_by(entries, plan.dose))
    if figure.statistic.is_frequency and figure.view is not View.HISTOGRAMS:
        return plan
    # A screen has the channels of every panel, and any other figure those of its leading sample.
    others = {entry.group: entry for entry in plan.entries if figure.view is View.SCREEN}
    panels = (others | {lead.group: lead}).values()
    every = {axis[0].name: axis for entry in panels for axis in channel_choices(experiment, entry)}
    usual = list({axis[0].name: axis for entry in panels for axis in usual_axes(experiment, entry)}.values())
    named = _named_channels(figure)
    missing += (
        f"This figure shows the channel {name}, which {lead.name} lacks."
        for name in named
        if name not in every
    )
    if figure.view in MANY_CHANNELS:
        usual = stains(usual) if figure.view is View.SCREEN else stains_and_formulas(usual)
        return replace(plan, axes=[every[name] for name in named if name in every] or usual)
    splits = splits_of(plan.group, path) if figure.view is View.TITRATION else []
    chosen = [every[name] for name in named or [split.channel for split in splits[:1]] if name in every]
    return replace(plan, axes=chosen or stains(usual)[:1], candidates=() if chosen else stains(usual))


def _of_two_groups(plan: Plan) -> Plan:
    """Return a screen's plan with only the samples of its first and second group."""
    by, first, second = plan.group_by, plan.against, plan.figure.second_group
    if key_of_value(by, first) == key_of_value(by, second):
        return plan
    figure = replace(plan.figure, group_by=by, first_group=first)
    return replace(plan, figure=figure, entries=filtered(plan.entries, ((by, first), (by, second))))


def _named_channels(figure: CompareFigure) -> list[str]:
    if figure.view in MANY_CHANNELS:
        return list(figure.channels)
    more = figure.more_channels if figure.view is View.GROUPS else ()
    return list(dict.fromkeys(filter(None, (figure.channel, *more))))


def population_of(figure: CompareFigure, experiment: Experiment) -> NamePath:
    return with_present_names(experiment, figure).population


def _as_its_view_allows(figure: CompareFigure) -> CompareFigure:
    if figure.view is View.TITRATION:
        figure = replace(figure, statistic=MEDIAN, relative=Relative.NONE)
    if figure.view is View.SCREEN:
        against_first = bool(figure.second_group) or not figure.screen_every_two
        test = figure.test or GroupTest.RANK
        figure = replace(figure, statistic=MEDIAN, against_first=against_first, test=test)
    if figure.combine not in COMBINES.get(figure.view, ()):
        figure = replace(figure, combine=Combine.NONE, combine_by="")
    compared = figure.relative is not Relative.NONE or figure.view is View.SCREEN
    if not compared or figure.combine is Combine.POOL:
        figure = replace(figure, shift_percent=0.0)
    return figure


def _lead(
    figure: CompareFigure, experiment: Experiment, entries: Sequence[SampleEntry], path: NamePath
) -> SampleEntry:
    """Return the figure's own sample, or else the first that has its population and channels."""
    names = set(_named_channels(figure))
    lacks = {
        group.id: (not population_at(group.gates, path), len(names - group.scale_by_name.keys()))
        for group in experiment.groups
    }
    return min(entries, key=lambda entry: (entry.id != figure.sample, lacks[entry.group]))
