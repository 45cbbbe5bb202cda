"""Works out a coloured plot's panels, its key, and all that is needed to paint them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import log10

from cytomedian.errors import CytomedianError
from cytomedian.model.colouring import EACH_SAMPLE, MOST_VALUES, ColourBy
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.naming import channel_titles, population_title, sample_titles, value_title
from cytomedian.model.plots import Colour, Hue, Plot, Shade, Stacking, Style
from cytomedian.model.sample import SampleInfo
from cytomedian.model.scales import Log
from cytomedian.model.shapes import Cluster, Dimension
from cytomedian.model.tags import first_spellings
from cytomedian.operations.clusters.edits import ClusterSet, cluster_sets
from cytomedian.operations.tags.controls import in_order
from cytomedian.phrases import few_of
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.figures.colours import distinct_colours, sample_colours, tag_colours
from cytomedian.report.figures.tags import filtered
from cytomedian.report.plots.data import Counts, LayerData, PlotData, dimensions_of, placed_gates, plot_data
from cytomedian.report.plots.keys import Key, Pixels, Swatch

_ALIKE = Caveat(0)


@dataclass(frozen=True, slots=True)
class ColourScheme:
    """What a coloured plot must measure."""

    population: Population
    dimensions: tuple[Dimension, ...]
    panels: tuple[tuple[str, tuple[tuple[str, int], ...]], ...]
    """Each panel's heading and its samples' ids, with each one's swatch index if a tag gives colours."""
    key: Key | None = None
    """The colour key, or None for a density."""
    marker: str = ""
    untagged: tuple[str, ...] = ()
    """The names of the samples that are left out, for lack of a tag."""
    is_tailored: bool = False
    """Whether a gate on the plot has another shape in some of its samples."""


@dataclass(frozen=True, slots=True)
class ColouredPlot:
    """What was measured for a scheme."""

    scheme: ColourScheme
    panels: Sequence[tuple[Pixels, Counts]] = ()
    samples: Sequence[str] = ()
    """The ids of the samples that are in the panels."""
    info: SampleInfo | None = None
    """The description of the plot's own sample."""
    failures: Mapping[str, str] = field(default_factory=dict)
    """Why samples are left out, by their names."""
    unlike: Caveat = _ALIKE
    """How the samples' settings differ in the channels that are shown."""


def scheme_of(experiment: Experiment, plot: Plot, apart: bool = False) -> ColourScheme:
    """Return the plot's panels and key. With `apart`, each sample of the group has a panel.

    Raises CytomedianError if the plot names what is gone, or far too much.
    """
    if plot.sample not in experiment:
        raise CytomedianError("This plot's sample is no longer in the experiment.")
    colouring, group = plot.colouring, experiment.group_of(plot.sample)
    if plot.population is not None and plot.population not in group.gates:
        raise CytomedianError("This plot's population is no longer in the experiment.")
    is_pooled = apart or colouring.is_pooled
    members = experiment.members(group.id) if is_pooled else [experiment.sample(plot.sample)]
    members = filtered(members, colouring.only)
    if not members:
        wanted = " and ".join(f"{tag} = {value}" for tag, value in colouring.only)
        raise CytomedianError(f"No sample of {group.name} has {wanted}.")
    entries = [each for each in members if all(_value(each, tag) for tag in colouring.tags)]
    if not entries:
        raise CytomedianError(f"No sample of {group.name} has a value for {' and '.join(colouring.tags)}.")
    key, swatch_of = _key(experiment, plot, entries), {}
    if colouring.by is ColourBy.TAG:
        by_value = enumerate(_by_value(entries, colouring.name).values())
        swatch_of = {entry.id: index for index, own in by_value for entry in own}
    panels = [(each.name, [each]) for each in entries] if apart else [("", entries)]
    if colouring.split_by and not apart:
        values = _by_value(entries, colouring.split_by)
        panels = list(zip(_titles(colouring.split_by, values), values.values(), strict=True))
    shown = {entry.id for entry in entries}
    drawn = {
        each.gate.id
        for each in placed_gates(
            group.gates.children(plot.population), plot.dimensions, group.gates, None, None
        )
    }
    return ColourScheme(
        plot.population,
        dimensions_of(experiment, plot),
        tuple(
            (heading, tuple((each.id, swatch_of.get(each.id, 0)) for each in own)) for heading, own in panels
        ),
        key,
        colouring.name if colouring.by is ColourBy.MARKER else "",
        tuple(each.name for each in members if each.id not in shown),
        len(entries) > 1 and any(not drawn.isdisjoint(group.gates.tailored_shapes(e.keys)) for e in entries),
    )


def coloured_data(
    experiment: Experiment, plot: Plot, found: ColouredPlot, problem: str = ""
) -> list[PlotData]:
    """Return the data of each panel. Those that have not been measured yet are empty."""
    scheme, own = found.scheme, plot.layers[0]
    key, panels = scheme.key or _density_key(found, own.style), []
    for index, (heading, _) in enumerate(scheme.panels):
        pixels, counts = found.panels[index] if found.panels else (None, {})
        failure = next(iter(found.failures.values()), "") if pixels and not counts else ""
        data = plot_data(
            experiment, plot, [pixels.density if pixels else None], counts, found.info, problem or failure
        )
        data = replace(data, heading=heading or data.heading, is_named=not index)
        panels.append(with_colours(data, key, pixels))
    return panels


def with_colours(data: PlotData, key: Key | None, pixels: Pixels | None) -> PlotData:
    """Return a plain plot's data with these colours."""
    data = replace(data, key=key, pixels=pixels)
    return _as_histograms(data, key, pixels) if key and pixels and pixels.histograms else data


def cluster_key(clusters: ClusterSet) -> Key:
    """Return the clusters' numbers and colours. The largest get the colours that differ most."""
    counts = clusters.clustering.counts
    sizes = {gate_id: sum(counts[node] for node in nodes) for gate_id, nodes in clusters.nodes.items()}
    shades = dict(zip(sorted(sizes, key=lambda each: -sizes[each]), _palette(len(sizes)), strict=True))
    rows = enumerate(clusters.gates, 1)
    return Key("Cluster", tuple(Swatch(gate.name, shades[gate.id], gate.id, str(at)) for at, gate in rows))


def cluster_swatches(experiment: Experiment, paths: Sequence[tuple[str, ...]]) -> list[Swatch | None]:
    """Return each population's number and colour on a map of clusters, or None if it is no cluster."""
    found = {
        group.gates.path(swatch.population): swatch
        for group in experiment.groups[::-1]
        for clusters in cluster_sets(experiment, group.gates)
        for swatch in cluster_key(clusters).swatches
    }
    return [*map(found.get, paths)]


def remarks(plot: Plot, found: ColouredPlot) -> list[str]:
    """Return sentences on the samples that are left out, and on those that cannot be compared."""
    untagged, failures = found.scheme.untagged, found.failures if plot.colouring.is_pooled else {}
    sentences = [
        untagged and f"Samples with no {' or '.join(plot.colouring.tags)} are left out ({few_of(untagged)}).",
        failures and f"The plot leaves out {few_of(failures)}. {next(iter(failures.values()))}",
        found.unlike and f"Not comparable, as some samples differ: {found.unlike.label}.",
        found.scheme.is_tailored
        and "Each sample is counted in its own tailored gate, and one shape is drawn.",
    ]
    return [each for each in sentences if isinstance(each, str) and each]


def coloured_populations(gates: GateSet, plot: Plot) -> list[str]:
    """Return the ids of the chosen populations, or else of the last gates, under the plotted one if any."""
    if chosen := [gate.id for gate in gates if gate.id in plot.colouring.populations]:
        return chosen
    last = [each for each in _last_gates(gates) if each != plot.population]
    under = {gate.id for gate in gates.descendants(plot.population)}
    return [each for each in last if each in under] or last


def _last_gates(gates: GateSet) -> list[str]:
    """Return the ids of the gates that have no gate inside them, leaving clusters aside."""
    drawn = [gate for gate in gates if not isinstance(gate.shape, Cluster)]
    parents = {gate.parent for gate in drawn}
    return [gate.id for gate in drawn if gate.id not in parents]


def _titles(tag: str, values: Mapping[str, Sequence[SampleEntry]]) -> list[str]:
    firsts = [own[0] for own in values.values()]
    if firsts[0].tag(tag):
        return [value_title(tag, value) for value in values]
    return sample_titles(firsts)


def _value(entry: SampleEntry, tag: str) -> str:
    return entry.tag(tag) or (entry.name if tag == EACH_SAMPLE else "")


def _by_value(entries: Sequence[SampleEntry], tag: str) -> dict[str, list[SampleEntry]]:
    values = in_order(tag, (_value(each, tag) for each in entries))
    if len(values) > MOST_VALUES:
        raise CytomedianError(f"{tag} has {len(values)} values, and a plot can tell {MOST_VALUES} apart.")
    spelt = first_spellings(tag, (_value(each, tag) for each in entries))
    return {value: [each for each in entries if spelt[_value(each, tag)] == value] for value in values}


def _key(experiment: Experiment, plot: Plot, entries: Sequence[SampleEntry]) -> Key | None:
    group, name = experiment.group_of(plot.sample), plot.colouring.name
    gates = group.gates
    match plot.colouring.by:
        case ColourBy.DENSITY:
            return None
        case ColourBy.MARKER:
            if name not in group.scale_by_name:
                raise CytomedianError(f"{group.name} has no channel {name} to colour by.")
            title = channel_titles(group.channels, experiment.channel_naming)[name]
            return Key(f"Median {title}", scale=group.scale_by_name[name])
        case ColourBy.TAG:
            values = _by_value(entries, name)
            if name in experiment.tag_names:
                colours = tag_colours(experiment, name, list(values))
            else:
                colours = sample_colours(experiment, [own[0] for own in values.values()], distinct=True)
            return Key(name, tuple(map(Swatch, _titles(name, values), colours)))
        case ColourBy.POPULATION:
            ids = coloured_populations(gates, plot)
            # A population has one colour on all the plots of a strategy.
            every = list(dict.fromkeys((*_last_gates(gates), *ids)))
            shades, paths = dict(zip(every, _palette(len(every)), strict=True)), [*map(gates.path, ids)]
            swatches = (Swatch(population_title(gates.path(e), paths), shades[e], e) for e in ids)
            return Key("Population", tuple(swatches)) if ids else None
        case ColourBy.CLUSTER:
            # The chosen clustering, else that of the nearest ancestor, else the newest.
            depths = {None: 0} | {gate.id: at for at, gate in enumerate(gates.lineage(plot.population), 1)}
            best = max(
                reversed(cluster_sets(experiment, gates)),
                key=lambda each: (name in each.clustering.names, depths.get(each.parent, -1)),
                default=None,
            )
            return cluster_key(best) if best else None


def _palette(count: int) -> list[Shade]:
    """Return the usual colours or, where those are too few, hues: populations have no order for a ramp."""
    colours = distinct_colours(count)
    return colours if all(isinstance(each, Colour) for each in colours) else [*map(Hue, range(count))]


def _density_key(found: ColouredPlot, style: Style) -> Key | None:
    """Return one scale for all panels, in percent of each one's events, since their totals differ."""
    densities = [pixels.density for pixels, _ in found.panels if pixels.density.events]
    if not densities or len(found.scheme.dimensions) == 1 or style not in (Style.DENSITY, Style.SMOOTHED):
        return None
    grids = [each.smoothed if style is Style.SMOOTHED else each.counts for each in densities]
    # Events piled on the edges must not set the colours of the rest.
    top = max(
        100 * float(grid[1:-1, 1:-1].max(initial=0) or 1) / each.events
        for grid, each in zip(grids, densities, strict=True)
    )
    least = min(100 * (each.levels[0] if style is Style.SMOOTHED else 1) / each.events for each in densities)
    return Key("% of events in a pixel", scale=Log(top, max(log10(top / least), 0.5)))


def _as_histograms(data: PlotData, key: Key, pixels: Pixels) -> PlotData:
    """Return the plot with a histogram for each swatch. Populations lie over the whole, in grey."""
    layers = [
        LayerData(own, e.label, e.colour) for e, own in zip(key.swatches, pixels.histograms, strict=True)
    ]
    if data.stacking is Stacking.OFFSET or not key.names_populations:
        return replace(data, layers=tuple(layers))
    return replace(
        data, layers=(replace(data.layers[0], colour=Colour.GREY), *layers), stacking=Stacking.COUNTS
    )
