"""Measures a plot, and gathers all that is needed to paint it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import TYPE_CHECKING

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel, with_twins_marked
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet, Population
from cytomedian.model.naming import channel_titles, population_title, sample_titles
from cytomedian.model.plots import Layer, Plot, Shade, Stacking, Style
from cytomedian.model.sample import SampleInfo
from cytomedian.model.shapes import Dimension, Region
from cytomedian.operations.gating.outlines import Placement, axis_title, on_scales_of
from cytomedian.report.figures.colours import sample_colours
from cytomedian.report.measuring.notes import matrix_effect
from cytomedian.report.plots.density import EventDensity
from cytomedian.report.plots.keys import Key, Pixels

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine

CELLS = 200
"""The number of cells along each axis of a plot whose size is not known."""

_FEW_EVENTS = 400

Counts = Mapping[Population, object]
"""The events of each population. Anything but a whole number means that they are not known."""


@dataclass(frozen=True, slots=True)
class LayerData:
    """One layer's event counts, and how they are painted."""

    density: EventDensity | None
    """The layer's counts, or None while they are being measured or if they cannot be."""
    label: str = ""
    colour: Shade | None = None
    style: Style = Style.DENSITY
    behind: bool = False


@dataclass(frozen=True, slots=True)
class PlacedGate:
    """A gate as it lies on a plot, with its counts if they are known."""

    gate: Gate
    placement: Placement
    events: int | None = None
    parent_events: int | None = None


@dataclass(frozen=True, slots=True)
class PlotData:
    """All that is needed to paint one plot."""

    dimensions: tuple[Dimension, ...]
    titles: tuple[str, ...]
    layers: tuple[LayerData, ...]
    gates: tuple[PlacedGate, ...] = ()
    heading: str = ""
    """The name of the first layer's population."""
    events: int | None = None
    """The event count of that population."""
    short_titles: tuple[str, ...] = ()
    """Shorter axis titles, for where `titles` do not fit."""
    smoothed: bool = True
    stacking: Stacking = Stacking.OVERLAID
    problem: str = ""
    """Why something is missing. It is painted on the plot."""
    key: Key | None = None
    """What the colours stand for, if the plot has a colouring."""
    pixels: Pixels | None = None
    is_named: bool = True
    """Whether coloured populations are named on it. Of plots side by side, only the first is."""


def measure_plot(
    experiment: Experiment, plot: Plot, engine_of: Callable[[str], "Engine"], cells: int = CELLS
) -> PlotData:
    """Measure a plot's layers, with any failure in `problem`. `engine_of` gives a sample's engine by id."""
    densities: list[EventDensity | None] = [None] * len(plot.layers)
    counts: Counts = {}
    info, problem = None, ""
    for index, layer in enumerate(plot.layers):
        if not _exists(experiment, layer):
            continue
        try:
            engine = engine_of(layer.sample)
            if index == 0:
                counts, info = engine.counts(), engine.info
            densities[index] = measure_layer(engine, layer, dimensions_of(experiment, plot), cells)
        except CytomedianError as error:
            problem = problem or f"{experiment.sample(layer.sample).name}: {error}"
    return plot_data(experiment, plot, densities, counts, info, problem)


def measure_layer(
    engine: "Engine", layer: Layer, dimensions: tuple[Dimension, ...], cells: int
) -> EventDensity:
    """Count a layer's events, and compute its smoothing and contours so that a painter need not wait."""
    if (
        len(dimensions) == 2
        and layer.style is Style.DENSITY
        and engine.count(layer.population) <= _FEW_EVENTS
    ):
        cells //= 2  # a handful of events needs larger cells to be seen
    density = EventDensity.of(engine.density(layer.population, dimensions, cells))
    if len(dimensions) == 2 and layer.style in (Style.SMOOTHED, Style.CONTOURS):
        _ = density.contours if layer.style is Style.CONTOURS else density.levels
    return density


def dimensions_of(experiment: Experiment, plot: Plot) -> tuple[Dimension, ...]:
    """Return the plot's axes, on the present display scales."""
    if plot.sample not in experiment:
        return plot.dimensions
    return on_scales_of(experiment.group_of(plot.sample), plot.dimensions)


def plot_data(
    experiment: Experiment,
    plot: Plot,
    densities: Sequence[EventDensity | None],
    counts: Counts,
    info: SampleInfo | None = None,
    problem: str = "",
) -> PlotData:
    """Assemble a plot's data from a density for each layer. `counts` and `info` are the first layer's."""
    dimensions = dimensions_of(experiment, plot)
    if not _exists(experiment, plot.layers[0]):
        gone = "population" if plot.sample in experiment else "sample"
        titles = tuple(axis_title(each, {}) for each in dimensions)
        return PlotData(dimensions, titles, (), problem=f"This plot's {gone} is no longer in the experiment.")
    entry, gates = experiment.sample(plot.sample), experiment.gates_for(plot.sample)
    channels = (*experiment.group(entry.group).channels, *(info.channels if info else ()))
    named = {c.name: c for c in channels if any(c.name == each.channel for each in dimensions)}
    names = channel_titles(with_twins_marked(channels, entry.matrix), experiment.channel_naming)
    layers = [
        (e, density) for e, density in zip(plot.layers, densities, strict=True) if _exists(experiment, e)
    ]
    present = [layer for layer, _ in layers]
    overlap = len(plot.dimensions) == 2 or plot.stacking is not Stacking.OFFSET
    labels, colours = layer_labels(experiment, present), layer_colours(experiment, present, overlap)
    for at, (layer, _) in enumerate(layers):
        if experiment.sample(layer.sample).group != entry.group:
            labels[at] += _other_markers(experiment, layer, named)
    wanted = [gate for gate in gates.children(plot.population) if plot.gates is None or gate.id in plot.gates]
    placed = placed_gates(wanted, dimensions, gates, entry.matrix, info.file_matrix if info else None)
    return PlotData(
        dimensions,
        tuple(axis_title(each, names) for each in dimensions),
        tuple(
            LayerData(density, label, colour, layer.style, layer.behind)
            for (layer, density), label, colour in zip(layers, labels, colours, strict=True)
        ),
        tuple(with_counts(each, counts) for each in placed),
        _population_title(experiment, plot.layers[0]),
        _known(counts, plot.population),
        smoothed=plot.smoothed,
        stacking=plot.stacking,
        problem=problem,
    )


def layer_labels(experiment: Experiment, layers: Sequence[Layer]) -> list[str]:
    """Return what tells each layer from the others, of its population and its sample's tags."""
    populations = [_population_title(experiment, each) for each in layers]
    ids = list(dict.fromkeys(each.sample for each in layers))
    if len(ids) == 1:
        return populations
    titles = dict(zip(ids, sample_titles([*map(experiment.sample, ids)]), strict=True))
    samples = [titles[each.sample] for each in layers]
    if len(set(populations)) == 1:
        return samples
    return [f"{population} in {sample}" for population, sample in zip(populations, samples, strict=True)]


def layer_colours(
    experiment: Experiment, layers: Sequence[Layer], overlap: bool = True
) -> Sequence[Shade | None]:
    """Return the colours of the samples' tags if each layer is another sample, and else the layers' own."""
    if 1 < len(layers) == len({each.sample for each in layers}):
        return sample_colours(
            experiment, [experiment.sample(each.sample) for each in layers], distinct=overlap
        )
    return [each.colour for each in layers]


def _population_title(experiment: Experiment, layer: Layer) -> str:
    gates = experiment.group_of(layer.sample).gates
    path = gates.path(layer.population)
    return population_title(path, (gates.path(gate.id) for gate in gates if (gate.name,) == path[-1:]))


def _other_markers(experiment: Experiment, layer: Layer, shown: Mapping[str, Channel]) -> str:
    """Return a legend's suffix with an overlay's markers, where they differ from those on the axes."""
    theirs = (
        each for each in experiment.group_of(layer.sample).channels if each.name in shown and each.marker
    )
    differing = [each.antigen for each in theirs if each.marker_key != shown[each.name].marker_key]
    return f" ({', '.join(differing)})" if differing else ""


def placed_gates(
    candidates: Sequence[Gate],
    dimensions: Sequence[Dimension],
    gates: GateSet,
    matrix: Matrix | None,
    file_matrix: Matrix | None,
) -> list[PlacedGate]:
    """Return the gates that can be drawn on these axes: those that test the very values shown."""

    def effect(dimension: Dimension) -> object:
        if isinstance(wanted := dimension.compensation, NamedMatrix):
            return matrix_effect(next((m for m in gates.matrices if m.name == wanted.name), None), dimension)
        return matrix_effect(
            {Compensation.SAMPLE: matrix, Compensation.FILE: file_matrix}.get(wanted), dimension
        )

    def same_values(own: Dimension, shown: Dimension) -> bool:
        return own.channel == shown.channel and (
            own.compensation == shown.compensation or effect(own) == effect(shown)
        )

    placed = []
    for gate in candidates:
        if not isinstance(shape := gate.shape, Region):
            continue
        for axes in permutations(range(len(dimensions)), len(shape.dimensions)):
            if all(map(same_values, shape.dimensions, (dimensions[axis] for axis in axes))):
                placed.append(PlacedGate(gate, Placement.of(shape, dimensions, axes)))
                break
    return placed


def with_counts(placed: PlacedGate, counts: Counts) -> PlacedGate:
    gate = placed.gate
    return replace(placed, events=_known(counts, gate.id), parent_events=_known(counts, gate.parent))


def _known(counts: Counts, population: Population) -> int | None:
    count = counts.get(population)
    return count if isinstance(count, int) else None


def _exists(experiment: Experiment, layer: Layer) -> bool:
    return layer.sample in experiment and (
        layer.population is None or layer.population in experiment.group_of(layer.sample).gates
    )
