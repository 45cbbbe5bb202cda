"""Finds what a saved figure names that the experiment no longer has. Nothing is drawn in its place."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from cytomedian.errors import CytomedianError
from cytomedian.model.colouring import ColourBy, Colouring
from cytomedian.model.compare_figures import Combine, CompareFigure, View
from cytomedian.model.experiment import Experiment, Group
from cytomedian.model.pages import Content, Panel, samples_of
from cytomedian.model.plots import Plot, Strategy
from cytomedian.model.shapes import Cluster
from cytomedian.model.statistics import Statistic
from cytomedian.model.tags import has_value
from cytomedian.operations.gating.hierarchy import is_map, strategy_plots
from cytomedian.phrases import few_of
from cytomedian.report.figures.tags import shown_samples


class _Loss(NamedTuple):
    field: str
    remainder: Any
    """The field's value without what is missing."""
    sentence: str
    matters: bool = True
    """Whether the figure's view uses the field."""


def with_present_names(experiment: Experiment, figure: CompareFigure) -> CompareFigure:
    """Return the figure with its population's names as they now are, if the gate has been renamed."""
    paths = [each.gates.path(figure.gate) for each in experiment.groups if figure.gate in each.gates]
    if not paths or figure.population in paths:
        return figure
    # The ancestor that a share is of may have been renamed too.
    whole = figure.statistic.ancestor and figure.statistic.whole_of(figure.population)
    if whole and len(paths[0]) == len(figure.population):
        figure = replace(figure, statistic=Statistic.percent_of(paths[0][: len(whole)]))
    return replace(figure, population=paths[0])


def with_panels_following(experiment: Experiment) -> Experiment:
    """Update the pages' figures to their gates' current names, which identify a gate once it is deleted."""

    def following(panel: Panel) -> Panel:
        if isinstance(panel.content, CompareFigure):
            return replace(panel, content=with_present_names(experiment, panel.content))
        return panel

    pages = tuple(replace(page, panels=tuple(map(following, page.panels))) for page in experiment.pages)
    return experiment if pages == experiment.pages else replace(experiment, pages=pages)


def missing_from(experiment: Experiment, figure: CompareFigure) -> list[str]:
    """Return a sentence for each tag, tag value or sample that the figure needs and the experiment lacks."""
    return list(dict.fromkeys(each.sentence for each in _losses(experiment, figure) if each.matters))


def require_present(experiment: Experiment, content: Content, repeat_by: str) -> None:
    """Raise if a panel would be drawn without its page's tag, or an overlay or colours that it names."""
    if repeat_by and repeat_by not in experiment.tag_names:
        raise CytomedianError(f"This page repeats for each {repeat_by}, a tag that no sample has.")
    if not isinstance(content, Plot | Strategy) or content.sample not in experiment:
        return
    group = experiment.group_of(content.sample)
    if isinstance(content, Plot):
        _require_colours(group, content.colouring, "plot")
    elif content.backgated is None:
        _require_options(experiment, group, content)
    elif content.backgated not in group.gates:
        raise CytomedianError("The population that this strategy backgates is gone.")


def _require_options(experiment: Experiment, group: Group, strategy: Strategy) -> None:
    """Raise if any plot of a strategy would lack one of its overlays, or else its colours."""
    options = strategy.options
    if any(each not in experiment for each in options.samples):
        raise CytomedianError("A sample that this strategy overlays is no longer in the experiment.")
    if any(each is not None and each not in group.gates for each in options.populations):
        raise CytomedianError("A population that this strategy overlays is gone.")
    for plot in strategy_plots(experiment, strategy):
        if lacking := [experiment.sample(e).name for e in options.samples if e not in samples_of(plot)]:
            name = group.gates.path(plot.population)[-1]
            raise CytomedianError(f"The overlay of {few_of(lacking)} has no population {name}.")
        if not (options.samples or options.populations):
            colouring = options.map_colouring if is_map(experiment, plot.dimensions) else options.colouring
            _require_colours(group, colouring, "strategy")


def _require_colours(group: Group, colouring: Colouring, noun: str) -> None:
    if colouring.by is ColourBy.POPULATION and any(each not in group.gates for each in colouring.populations):
        raise CytomedianError(f"Populations that colour this {noun} are gone.")
    if colouring.by is ColourBy.CLUSTER and not any(isinstance(gate.shape, Cluster) for gate in group.gates):
        raise CytomedianError(f"The clusters that colour this {noun} are gone.")
    if colouring.by is ColourBy.MARKER and colouring.name not in group.scale_by_name:
        raise CytomedianError(f"{group.name} has no channel {colouring.name} to colour by.")


def without_missing(experiment: Experiment, figure: CompareFigure) -> CompareFigure:
    """Return the figure without the choices that name what is missing."""
    return replace(figure, **{each.field: each.remainder for each in _losses(experiment, figure)})


def _losses(experiment: Experiment, figure: CompareFigure) -> Iterator[_Loss]:
    shown = shown_samples(figure, experiment) or experiment.samples
    tags, view, blank = {tag for entry in shown for tag, _ in entry.tags}, figure.view, CompareFigure()
    uses = {
        "group_by": ("groups", figure.is_grouped),
        "split_by": ("groups", figure.is_grouped),
        "pair_by": ("pairs", figure.is_grouped),
        "unit": ("joins replicates", figure.is_grouped),
        "dose": ("takes doses", view in (View.RESPONSE, View.TITRATION)),
        "combine_by": ("combines samples", figure.combine is not Combine.NONE),
        "sort_by": ("sorts", False),
    }
    for field, (verb, matters) in uses.items():
        if (tag := getattr(figure, field)) and tag not in tags:
            yield _Loss(field, getattr(blank, field), _no_tag(verb, tag), matters)
    for tag in figure.lines_by or ():
        if tag not in tags:
            yield _Loss("lines_by", None, _no_tag("draws lines", tag), view is View.RESPONSE)
    kept = tuple(pair for pair in figure.only if _has_value(experiment, *pair))
    for tag, value in (pair for pair in figure.only if pair not in kept):
        yield _Loss("only", kept, f"This figure is of the samples with {tag} = {value}, and there are none.")
    if (
        figure.first_group
        and figure.group_by
        and not _has_value(experiment, figure.group_by, figure.first_group)
    ):
        sentence = f"This figure tests against {figure.group_by} = {figure.first_group}, which no sample has."
        yield _Loss("first_group", None, sentence, figure.is_grouped and bool(figure.against_first))
    second = figure.second_group
    if second and figure.group_by and not _has_value(experiment, figure.group_by, second):
        sentence = f"This figure tests {figure.group_by} = {second}, which no sample has."
        yield _Loss("second_group", "", sentence, view is View.SCREEN)
    gates = tuple(gate for gate in figure.more_gates if any(gate in each.gates for each in experiment.groups))
    if gates != figure.more_gates:
        yield _Loss("more_gates", gates, "A population of this figure is gone.", view is View.GROUPS)
    rows = tuple(
        gate for gate in figure.populations if not gate or any(gate in e.gates for e in experiment.groups)
    )
    if rows != figure.populations:
        has_rows = figure.has_tree or view is View.SCREEN
        yield _Loss("populations", rows, "This figure's populations are gone.", has_rows and not rows)
    present = tuple(each for each in figure.only_samples if each in experiment)
    if present != figure.only_samples:
        yield _Loss(
            "only_samples", present, "A sample that was chosen for this figure is not in the experiment."
        )
    if figure.sample and figure.sample not in experiment:
        of_one = figure.is_of_one_subject and (figure.combine is Combine.NONE or bool(figure.combine_by))
        yield _Loss("sample", None, "The sample that this figure is of is not in the experiment.", of_one)


def _no_tag(verb: str, tag: str) -> str:
    return f"This figure {verb} by the tag {tag}, which none of its samples has."


def _has_value(experiment: Experiment, tag: str, value: str) -> bool:
    return any(has_value(entry, tag, value) for entry in experiment.samples)
