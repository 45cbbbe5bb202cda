"""Renaming channels, and joining samples to the group of another panel."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce

from cytomedian.errors import CytomedianError
from cytomedian.formats.tables.cells import clean_text
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Experiment, Group
from cytomedian.model.gates import GateSet, Population, Tailoring, gated_channels, new_id
from cytomedian.model.pages import Content
from cytomedian.model.plots import Plot, Strategy
from cytomedian.model.sample import unique_names
from cytomedian.model.shapes import Region
from cytomedian.operations.panels.finding import Join, find_panels, likely_joins
from cytomedian.operations.panels.matching import is_other_dye
from cytomedian.operations.panels.renaming import with_channels_renamed
from cytomedian.operations.panels.variants import variant_of, with_own_variant


def rename_channel(experiment: Experiment, old: str, new: str, same_dye: bool | None = None) -> Experiment:
    """Rename a channel in every sample that has it. Groups that then have the same channels become one.

    Where another group has `new` already, the names say whether it is the same dye, unless `same_dye` does.
    """
    if not (new := clean_text(new)):
        raise CytomedianError("A channel needs a name.")
    renamed = [group for group in experiment.groups if old in group.scale_by_name]
    if not renamed:
        raise CytomedianError(f"No sample has a channel named {old}.")
    if old == new:
        return experiment
    others = [group for group in experiment.groups if old not in group.scale_by_name]
    for group in renamed:
        experiment = experiment.with_group(with_own_variant(group))
        model = next((each for each in others if new in each.panel), None)
        if model and old in group.panel:
            ours, theirs = _as_in_files(group), _as_in_files(model)
            differs = is_other_dye(ours[old], theirs[new], [*ours.values()], [*theirs.values()])
            if differs if same_dye is None else not same_dye:
                experiment = _with_moved(experiment, [e.id for e in experiment.members(group.id)], [old])
    experiment = with_channels_renamed(experiment, [group.id for group in renamed], {old: new})
    for group in renamed:
        alike = [each for each in others if each.panel == experiment.group(group.id).panel]
        if alike and experiment.members(group.id):
            experiment = _merged(experiment, group.id, next((g for g in alike if g.gates), alike[0]).id)
    return experiment


def join_panels(experiment: Experiment, join: Join) -> Experiment:
    """Rename the source's channels as paired, and put its samples in the target's group.

    They take its gates and scales, and keep their own matrix. A channel with no partner stays theirs alone.
    """
    ids = [each for each in join.source.sample_ids if each in experiment]
    if {experiment.sample(each).group for each in ids} != {join.source.group} or not any(
        group.id == join.target.group for group in experiment.groups
    ):
        raise CytomedianError("The samples have changed meanwhile, so nothing was joined. Try again.")
    source, target = experiment.group(join.source.group), experiment.group(join.target.group)
    names = {each.own.name: each.target.name for each in join.pairs if each.target}
    if twice := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise CytomedianError(f"Two channels are matched with {twice[0]}. Choose one.")
    alone = [each.own.name for each in join.pairs if not each.target]
    taken = [*names.values(), *(each.name for each in join.target.channels)]
    names |= zip(alone, unique_names(alone, taken), strict=True)
    detectors = (replace(c, factor=1.0, normalised=False, moved_from="") for c in join.source.channels)
    channels = (*detectors, *(each for each in source.channels if not each.is_detector))
    scales = tuple(source.scale_by_name[each.name] for each in channels)
    apart = Group(
        new_id("group"), source.name, channels, scales, _own_gates(source, target, ids), source.hidden
    )
    entries = [replace(experiment.sample(each), group=apart.id, lacks=()) for each in ids]
    experiment = experiment.with_group(apart).with_samples(entries)
    if source is not target and not experiment.members(source.id):
        experiment = _without_group(experiment, source.id)
    experiment = _with_moved(experiment, ids, [each.own.name for each in join.pairs if each.other_dye])
    experiment = with_channels_renamed(experiment, [apart.id], {a: b for a, b in names.items() if a != b})
    return _merged(experiment, apart.id, target.id)


def join_likely_panels(experiment: Experiment) -> tuple[Experiment, list[Join]]:
    """Make every join that needs no guess, and return those that were made."""
    joins = (each.without_guesses() for each in likely_joins(experiment, find_panels(experiment)))
    sure = [each for each in joins if each.nearly_fits]
    return reduce(join_panels, sure, experiment), sure


def _as_in_files(group: Group) -> dict[str, Channel]:
    """Return the group's detectors by their names here, each under its name in the group's first files."""
    names = {name: in_file for each in group.variants if not each.joined for in_file, name in each.names}
    return {each.name: each.renamed(names) for each in group.detectors}


def _with_moved(experiment: Experiment, sample_ids: Sequence[str], channels: Sequence[str]) -> Experiment:
    entries = map(experiment.sample, sample_ids)
    return experiment.with_samples(replace(e, moved=tuple(sorted({*e.moved, *channels}))) for e in entries)


def _without_group(experiment: Experiment, group_id: str) -> Experiment:
    return replace(experiment, groups=tuple(each for each in experiment.groups if each.id != group_id))


def _own_gates(source: Group, target: Group, sample_ids: Collection[str]) -> GateSet:
    """Return the source's gates for these samples, less those of a template that never fitted them."""
    if source is target:
        return GateSet()
    gates = source.gates
    known = {*source.scale_by_name, *(n for m in source.gates.matrices for n in m.fluorochromes)}
    unfit = [gate.id for gate in gates if not gated_channels([gate]) <= known]
    gates = gates.without(unfit)
    others = {each.sample for each in gates.tailorings if not each.by_file_name} - set(sample_ids)
    return gates.without_tailoring([gate.id for gate in gates], others)


def _merged(experiment: Experiment, source_id: str, target_id: str) -> Experiment:
    """Move all of a group's samples to another, which gains the channels and the gates that it lacks."""
    source, target = experiment.group(source_id), with_own_variant(experiment.group(target_id))
    joining, staying = experiment.members(source_id), experiment.members(target_id)
    extra = tuple(each for each in source.detectors if each.name not in target.scale_by_name)
    channels = (*target.detectors, *extra, *(each for each in target.channels if not each.is_detector))
    scales = {**source.scale_by_name, **target.scale_by_name}
    gates, ids = _merged_gates(source.gates, target.gates, [each.id for each in joining])
    variants = [replace(variant_of(entry, source), joined=True) for entry in joining]
    merged = replace(
        target,
        channels=channels,
        scales=tuple(scales[each.name] for each in channels),
        gates=gates,
        variants=tuple(dict.fromkeys((*variants, *target.variants))),
        typed_markers=tuple(dict.fromkeys((*target.typed_markers, *source.typed_markers))),
    )
    entries = (
        replace(entry, group=target_id, lacks=tuple(sorted(merged.panel - group.panel_of(entry))))
        for group, members in ((source, joining), (target, staying))
        for entry in members
    )
    moved = {each.id for each in joining}
    pages = (
        replace(page, panels=tuple(replace(e, content=_regated(e.content, moved, ids)) for e in page.panels))
        for page in experiment.pages
    )
    joined = replace(experiment.with_group(merged).with_samples(entries), pages=tuple(pages))
    return _without_group(joined, source_id)


def _merged_gates(
    source: GateSet, target: GateSet, sample_ids: Sequence[str]
) -> tuple[GateSet, dict[str, str]]:
    """Return the target's gates with the source's, and the id that each of the source's has among them.

    A population that both have keeps the target's gate, tailored to these samples where theirs differs.
    """
    by_path = {target.path(gate.id): gate for gate in target}
    ids: dict[str, str] = {}
    added, tailorings = [], []
    for gate in source.in_dependency_order:
        if same := by_path.get(source.path(gate.id)):
            ids[gate.id] = same.id
            if gate.shape != same.shape and isinstance(gate.shape, Region) and isinstance(same.shape, Region):
                tailorings += [Tailoring(same.id, each, gate.shape) for each in sample_ids]
            continue
        ids[gate.id] = new_id("gate") if gate.id in target else gate.id
        shape = gate.shape.with_gate_ids(ids)
        added.append(replace(gate, id=ids[gate.id], parent=gate.parent and ids[gate.parent], shape=shape))
    tailorings += [replace(each, gate=ids[each.gate]) for each in source.tailorings]
    latest = {(each.gate, each.sample): each for each in (*target.tailorings, *tailorings)}
    matrices = {each.name: each for each in (*source.matrices, *target.matrices)}
    return GateSet((*target.gates, *added), tuple(matrices.values()), tuple(latest.values())), ids


def _regated(content: Content, sample_ids: Collection[str], ids: Mapping[str, str]) -> Content:
    """Point a page's plots of these samples at the gates that they now have."""

    def now(sample: str, population: Population) -> Population:
        return ids.get(population, population) if population and sample in sample_ids else population

    if isinstance(content, Strategy):
        left_out = tuple(now(content.sample, each) or each for each in content.left_out)
        return replace(content, backgated=now(content.sample, content.backgated), left_out=left_out)
    if not isinstance(content, Plot):
        return content
    layers = tuple(replace(each, population=now(each.sample, each.population)) for each in content.layers)
    gates = content.gates and tuple(now(content.sample, each) or each for each in content.gates)
    return replace(content, layers=layers, gates=gates)
