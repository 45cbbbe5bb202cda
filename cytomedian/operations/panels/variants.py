"""Giving a file the channel names and markers that earlier files of its kind were given."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from cytomedian.model.channels import Channel, renamed_matrix
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import GateSet, new_id
from cytomedian.model.panels import PanelVariant
from cytomedian.operations.files.sources import named_channels, own_channels
from cytomedian.operations.panels.stains import stain_notices


def variant_of(entry: SampleEntry, group: Group) -> PanelVariant:
    """Return how the sample's files fit its group."""
    in_file = {name: theirs for theirs, name in entry.renames}
    names = sorted((in_file.get(name, name), name) for name in group.panel_of(entry))
    moved = ((each.name, each.marker_key) for each in group.detectors if each.name in entry.moved)
    known = (each.joined for each in group.variants if each.names == tuple(names))
    return PanelVariant(tuple(names), tuple(moved), next(known, False))


def with_own_variant(group: Group) -> Group:
    """Record the channels of the group's files as a variant, before the group's channels change."""
    own = PanelVariant(tuple((name, name) for name in sorted(group.panel)))
    return group if group.variants else replace(group, variants=(own,))


def find_variant(groups: Iterable[Group], channels: Sequence[Channel]) -> tuple[Group, PanelVariant] | None:
    """Return the group that remembers files with these channels. Markers decide among several."""

    def agreement(found: tuple[Group, PanelVariant]) -> int:
        names, stains = dict(found[1].names), {(each.name, each.marker_key) for each in found[0].detectors}
        return sum((names[each.name], each.marker_key) in stains for each in channels)

    fitting = ((g, variant) for g in groups for variant in g.variants if variant.fits(channels, g.panel))
    return max(fitting, key=agreement, default=None)


def placed(
    entry: SampleEntry, channels: Sequence[Channel], group: Group, variant: PanelVariant
) -> SampleEntry:
    """Put a sample in the group, under the group's names. `channels` are its file's own."""
    names, own = dict(variant.names), {each.name: each.marker_key for each in channels}
    keys = {name: own.get(in_file) for in_file, name in variant.names}
    typed = {
        each.channel: each.marker for each in group.typed_markers if keys.get(each.channel) == each.replaced
    }
    return replace(
        entry,
        group=group.id,
        renames=tuple(pair for pair in variant.names if pair[0] != pair[1]),
        moved=tuple(name for name, _ in variant.moved),
        lacks=tuple(sorted(group.panel - keys.keys())),
        markers=tuple((typed | {names.get(name, name): marker for name, marker in entry.markers}).items()),
        matrix=entry.matrix and renamed_matrix(entry.matrix, names),
    )


def with_names_in_file(entry: SampleEntry) -> SampleEntry:
    """Take back a sample's renames, so that it can be placed afresh. It keeps its typed markers."""
    in_file = {name: theirs for theirs, name in entry.renames}
    return replace(
        entry,
        renames=(),
        moved=(),
        lacks=(),
        markers=tuple((in_file.get(name, name), marker) for name, marker in entry.markers),
        matrix=entry.matrix and renamed_matrix(entry.matrix, in_file),
    )


def with_template_names(
    experiment: Experiment, template: Experiment, twins: Mapping[str, SampleEntry]
) -> Experiment:
    """Rename and regroup the samples whose files the template's groups remember.

    `twins` are the template's samples with the same data, by sample id.
    """
    if not any(group.variants for group in template.groups):
        return experiment
    groups: dict[str, Group] = {}
    entries = []
    for entry in map(with_names_in_file, experiment.samples):
        channels = [each for each in own_channels(experiment, entry) if each.is_detector]
        known = find_variant(template.groups, channels)
        if (twin := twins.get(entry.id)) and (model := template.group(twin.group)).variants:
            known = model, variant_of(twin, model)
        if known:
            model, variant = known
            group = groups.setdefault(model.id, replace(model, id=new_id("group"), gates=GateSet()))
            entry = placed(entry, channels, group, variant)
            entries.append(
                entry.with_notices(() if twin else stain_notices(named_channels(channels, entry), model))
            )
    moved = {entry.id: entry for entry in entries}
    samples = tuple(moved.get(entry.id, entry) for entry in experiment.samples)
    left = {experiment.sample(each).group for each in moved} - {entry.group for entry in samples}
    kept = (group for group in experiment.groups if group.id not in left)
    return replace(experiment, samples=samples, groups=(*groups.values(), *kept))
