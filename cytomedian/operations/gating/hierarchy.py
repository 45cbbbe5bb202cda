"""The plots that show a hierarchy of gates, and the layers that the user's options give each."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle

from cytomedian.model.clusters import EventMap
from cytomedian.model.colouring import EACH_SAMPLE, PLAIN, ColourBy, Colouring
from cytomedian.model.experiment import Experiment, Group
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.plots import Colour, Layer, Plot, PlotOptions, Stacking, Strategy, Style
from cytomedian.model.shapes import Cluster, Dimension, Region
from cytomedian.operations.gating.outlines import view_of

_OVERLAY_COLOURS = (Colour.ORANGE, Colour.GREEN, Colour.PINK, Colour.YELLOW, Colour.SKY, Colour.PURPLE)
MOST_OVERLAYS = len(_OVERLAY_COLOURS)


def strategy_plots(
    experiment: Experiment, strategy: Strategy, wanted: Collection[str] | None = None
) -> list[Plot]:
    """Return the plots of a gating strategy, each after the plot that shows its population's gate.

    Siblings on the same axes share a plot. Booleans, and gates of over two dimensions, have none. With
    `wanted`, only the gates with those ids are shown.
    """
    if strategy.sample not in experiment:
        return []
    group, gates = experiment.group_of(strategy.sample), experiment.gates_for(strategy.sample)
    backgated = strategy.backgated if strategy.backgated in gates else None
    if backgated is not None:
        wanted = {each.id for gate in gates.ancestry(backgated) for each in gates.relatives(gate.id)}
    plots: dict[tuple[Population, frozenset[Dimension]], Plot] = {}
    for gate in gates:
        if not isinstance(gate.shape, Region) or len(gate.shape.dimensions) > 2:
            continue
        if wanted is None or gate.id in wanted:
            view = view_of(gate.shape, group)
            key = gate.parent, frozenset(view)
            plot = plots.get(key) or plot_of(experiment, strategy.sample, gate.parent, view, strategy.options)
            plots[key] = replace(plot, gates=(*(plot.gates or ()), gate.id))
    kept = [plot for plot in plots.values() if set(strategy.left_out).isdisjoint(plot.gates or ())]
    if backgated is not None:
        return [with_backgating(plot, backgated) for plot in kept]
    options = strategy.options.with_colourings(Colouring.for_one_sample)
    return [coloured(experiment, plot, options) for plot in kept]


def population_to_gate_next(gates: GateSet, plots: Sequence[Plot], selected: Population) -> Population:
    """Return the population for the strategy's last plot, on which the user gates further.

    It is the selected one if none of these plots shows that yet, and else the last such population within it.
    """
    plotted = {plot.population for plot in plots}
    within = [gate.id for gate in gates.descendants(selected) if isinstance(gate.shape, Region)]
    return next((each for each in (selected, *reversed(within)) if each not in plotted), selected)


def is_map(experiment: Experiment, dimensions: Sequence[Dimension]) -> bool:
    """Whether these are the two axes of a map."""
    names = {each.channel for each in dimensions}
    return any(isinstance(each, EventMap) and names == set(each.names) for each in experiment.computed)


def coloured(experiment: Experiment, plot: Plot, options: PlotOptions) -> Plot:
    """Return the plot with the colouring that the user chose for its kind of axes."""
    return replace(plot, colouring=chosen_colouring(experiment, plot.sample, plot.dimensions, options))


def chosen_colouring(
    experiment: Experiment, sample_id: str, dimensions: Sequence[Dimension], options: PlotOptions
) -> Colouring:
    """Return the colouring for these axes, less what the group lacks. A plot with overlays has none."""
    group = experiment.group_of(sample_id)
    colouring = options.map_colouring if is_map(experiment, dimensions) else options.colouring
    overlaid = any(each in experiment for each in options.samples) or any(
        each is None or each in group.gates for each in options.populations
    )
    return PLAIN if overlaid or colouring == PLAIN else _without_lacking(experiment, group, colouring)


def as_shown(experiment: Experiment, strategy: Strategy) -> Strategy:
    """Return the strategy without the overlays and colours that the window passes over, to keep it."""
    group, options = experiment.group_of(strategy.sample), strategy.options
    options = replace(
        options.with_colourings(partial(_without_lacking, experiment, group)),
        samples=tuple(each for each in options.samples if each in experiment),
        populations=tuple(each for each in options.populations if each is None or each in group.gates),
    )
    return replace(strategy, options=options)


def _without_lacking(experiment: Experiment, group: Group, colouring: Colouring) -> Colouring:
    tags = {EACH_SAMPLE, *(tag for entry in experiment.members(group.id) for tag, _ in entry.tags)}
    is_lacking = {
        ColourBy.CLUSTER: not any(isinstance(gate.shape, Cluster) for gate in group.gates),
        ColourBy.MARKER: colouring.name not in group.scale_by_name,
        ColourBy.TAG: colouring.name not in tags,
    }
    colouring = replace(colouring, populations=tuple(e for e in colouring.populations if e in group.gates))
    if is_lacking.get(colouring.by):
        colouring = replace(colouring, by=ColourBy.DENSITY, name="")
    return colouring if colouring.split_by in tags else replace(colouring, split_by="")


def plot_of(
    experiment: Experiment,
    sample_id: str,
    population: Population,
    dimensions: tuple[Dimension, ...],
    options: PlotOptions,
) -> Plot:
    """Return one population's plot, in the style and with the overlays of `options`."""
    layers = layers_of(experiment, sample_id, population, options)
    return Plot(dimensions, layers, None, options.smoothed, options.stacking)


def options_of(experiment: Experiment, plot: Plot) -> PlotOptions:
    """Return the options under which `plot_of` gives this plot."""
    first, *overlays = plot.layers
    options = PlotOptions(
        first.style,
        plot.smoothed,
        plot.stacking,
        tuple(each.sample for each in overlays if each.sample != first.sample),
        tuple(each.population for each in overlays if each.sample == first.sample),
        any(each.behind for each in overlays),
    )
    if is_map(experiment, plot.dimensions):
        return replace(options, map_colouring=plot.colouring)
    return replace(options, colouring=plot.colouring)


def layers_of(
    experiment: Experiment, sample_id: str, population: Population, options: PlotOptions
) -> tuple[Layer, ...]:
    """Return the population's layer, then its overlays. Each keeps its colour if another is not shown."""
    gates = experiment.group_of(sample_id).gates
    wanted = [
        *(_counterpart(experiment, sample_id, population, other) for other in options.samples),
        *((sample_id, each) if each is None or each in gates else None for each in options.populations),
    ]
    # Colour maps would hide each other, so overlaid events are dots in one colour.
    style = Style.CONTOURS if options.style is Style.CONTOURS else Style.DOTS
    overlays = [
        Layer(*events, colour, style, options.behind)
        for events, colour in zip(wanted, cycle(_OVERLAY_COLOURS))
        if events is not None and events != (sample_id, population)
    ]
    if not overlays:
        return (Layer(sample_id, population, None, options.style),)
    return (Layer(sample_id, population, Colour.BLUE, style), *overlays)


def lacking_overlays(experiment: Experiment, sample_id: str, population: Population) -> list[str]:
    """Return the names of the overlaid samples that have no such population, and so cannot be shown."""
    return [
        experiment.sample(other).name
        for other in experiment.plot_options.samples
        if other in experiment and _counterpart(experiment, sample_id, population, other) is None
    ]


def with_backgating(plot: Plot, population: Population) -> Plot:
    """Return the plot with its own events in grey, under those of `population`."""
    own = plot.layers[0]
    style = Style.CONTOURS if own.style is Style.CONTOURS else Style.DOTS
    layers = (
        replace(own, colour=Colour.GREY, style=style),
        Layer(own.sample, population, Colour.ORANGE, Style.DOTS),
    )
    return replace(plot, layers=layers, stacking=Stacking.COUNTS)


def _counterpart(
    experiment: Experiment, sample_id: str, population: Population, other: str
) -> tuple[str, Population] | None:
    """Return the other sample's population with the same path, or None."""
    if other not in experiment:
        return None
    path, theirs = experiment.group_of(sample_id).gates.path(population), experiment.group_of(other).gates
    if population is None or experiment.sample(other).group == experiment.sample(sample_id).group:
        return other, population
    return next(((other, gate.id) for gate in theirs if theirs.path(gate.id) == path), None)
