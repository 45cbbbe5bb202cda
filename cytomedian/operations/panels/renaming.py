"""Giving channels other names, wherever an experiment refers to them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import renamed_matrix
from cytomedian.model.compare_figures import CompareFigure, CompareSettings
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.pages import ClusterFigure, Content, with_colourings
from cytomedian.model.plots import Plot

Names = Mapping[str, str]
"""The new name of each channel that gets one. All change at once, so two can be swapped."""


def with_channels_renamed(experiment: Experiment, group_ids: Collection[str], names: Names) -> Experiment:
    """Rename detectors, dyes or computed channels in these groups, with their samples, matrices and gates.

    Figures, report choices and computed channels belong to all groups. They follow a name unless another
    group still has it.
    """
    chosen = {group.id: group for group in experiment.groups if group.id in group_ids}
    others = {name for group in experiment.groups if group.id not in chosen for name in group.scale_by_name}
    shared = {old: new for old, new in names.items() if old not in others}
    figures, choices = experiment.compare, experiment.report_choices
    pages = (
        replace(page, panels=tuple(replace(e, content=_content(e.content, shared)) for e in page.panels))
        for page in experiment.pages
    )
    return replace(
        experiment,
        groups=tuple(_group(each, names) if each.id in chosen else each for each in experiment.groups),
        samples=tuple(
            _sample(e, chosen[e.group], names) if e.group in chosen else e for e in experiment.samples
        ),
        computed=tuple(each.renamed(shared) for each in experiment.computed),
        compare=CompareSettings(
            _figure(figures.compare, shared),
            _figure(figures.plate, shared),
            figures.pinned and _figure(figures.pinned, shared),
        ),
        report_choices=replace(choices, channels=_all(choices.channels, shared)),
        pages=tuple(pages),
        plot_options=experiment.plot_options.with_colourings(lambda each: each.with_channels_renamed(shared)),
        normalisation=experiment.normalisation and experiment.normalisation.renamed(shared),
    )


def _all(channels: Iterable[str], names: Names) -> tuple[str, ...]:
    return tuple(names.get(name, name) for name in channels)


def _sample(entry: SampleEntry, group: Group, names: Names) -> SampleEntry:
    in_file = {name: name for name in group.panel_of(entry)} | {
        here: theirs for theirs, here in entry.renames
    }
    renames = ((theirs, names.get(here, here)) for here, theirs in sorted(in_file.items()))
    return replace(
        entry,
        renames=tuple(sorted((theirs, here) for theirs, here in renames if theirs != here)),
        moved=_all(entry.moved, names),
        lacks=_all(entry.lacks, names),
        markers=tuple((names.get(name, name), marker) for name, marker in entry.markers),
        factors=tuple((names.get(name, name), factor) for name, factor in entry.factors),
        matrix=entry.matrix and renamed_matrix(entry.matrix, names),
    )


def _group(group: Group, names: Names) -> Group:
    channels = tuple(each.renamed(names) for each in group.channels)
    renamed = [each.name for each in channels]
    if taken := [name for name in names.values() if renamed.count(name) > 1]:
        raise CytomedianError(f"{group.name} has a channel named {taken[0]} already. Choose another name.")
    return replace(
        group,
        channels=channels,
        gates=gates_with_channels_renamed(group.gates, names),
        hidden=_all(group.hidden, names),
        cofactors=tuple((names.get(name, name), cofactor) for name, cofactor in group.cofactors),
        variants=tuple(each.renamed(names) for each in group.variants),
        typed_markers=tuple(each.renamed(names) for each in group.typed_markers),
        matrix=group.matrix and renamed_matrix(group.matrix, names),
    )


def gates_with_channels_renamed(gates: GateSet, names: Names) -> GateSet:
    def renamed(gate: Gate) -> Gate:
        markers = tuple((names.get(name, name), marker) for name, marker in gate.markers)
        return replace(gate, shape=gate.shape.renamed(names), markers=markers)

    return GateSet(
        tuple(map(renamed, gates.gates)),
        tuple(renamed_matrix(matrix, names) for matrix in gates.matrices),
        tuple(replace(each, shape=each.shape.renamed(names)) for each in gates.tailorings),
    ).with_thresholds(lambda each: replace(each, channel=names.get(each.channel, each.channel)))


def _figure(figure: CompareFigure, names: Names) -> CompareFigure:
    channel = figure.channel and names.get(figure.channel, figure.channel)
    channels, more = _all(figure.channels, names), _all(figure.more_channels, names)
    return replace(figure, channel=channel, channels=channels, more_channels=more)


def _content(content: Content, names: Names) -> Content:
    content = with_colourings(content, lambda each: each.with_channels_renamed(names))
    if isinstance(content, Plot):
        return replace(content, dimensions=tuple(each.renamed(names) for each in content.dimensions))
    if isinstance(content, ClusterFigure):
        return replace(content, channel=names.get(content.channel, content.channel))
    return _figure(content, names) if isinstance(content, CompareFigure) else content
