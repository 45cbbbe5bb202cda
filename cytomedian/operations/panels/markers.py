"""Typing a channel's marker, for some samples or all."""

from collections.abc import Collection
from dataclasses import replace

from cytomedian.errors import CytomedianError
from cytomedian.formats.tables.cells import clean_text
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.panels import TypedMarker
from cytomedian.operations.panels.variants import with_own_variant
from cytomedian.operations.sources import own_channels


def with_marker(
    experiment: Experiment, channel: str, marker: str, sample_ids: Collection[str] | None = None
) -> Experiment:
    """Set the marker of a detector or dye in these samples, or else in all and in later files like them.

    For all samples it reads their files' keywords.
    """
    marker, entries, groups = clean_text(marker), [], []
    for group in experiment.groups:
        members = [e for e in experiment.members(group.id) if sample_ids is None or e.id in sample_ids]
        found = next((each for each in group.channels if each.name == channel), None)
        if found is None or (sample_ids is not None and not members):
            continue
        if found.computed:
            raise CytomedianError(f"{channel} is computed from other channels, so it has no marker.")
        entries += [_with_marker(each, found, marker) for each in members if channel not in each.lacks]
        if sample_ids is None and found.is_detector:
            group = _remembering(experiment, group, channel, marker)
        if members[:1] == list(experiment.members(group.id)[:1]):
            channels = (replace(each, marker=marker) if each is found else each for each in group.channels)
            group = replace(group, channels=tuple(channels))
        if sample_ids is None:
            group = replace(group, matrix=_with_dye_marker(group.matrix, channel, marker))
        groups.append(group)
    if not groups:
        raise CytomedianError(f"None of these samples has a channel named {channel}.")
    changed = {group.id: group for group in groups}
    return replace(
        experiment.with_samples(entries), groups=tuple(changed.get(g.id, g) for g in experiment.groups)
    )


def _with_marker(entry: SampleEntry, channel: Channel, marker: str) -> SampleEntry:
    if channel.unmixed:
        return replace(entry, matrix=_with_dye_marker(entry.matrix, channel.name, marker))
    return replace(entry, markers=tuple((dict(entry.markers) | {channel.name: marker}).items()))


def _with_dye_marker(matrix: Matrix | None, dye: str, marker: str) -> Matrix | None:
    if matrix is None or dye not in matrix.dyes:
        return matrix
    markers = dict(zip(matrix.fluorochromes, matrix.markers, strict=False)) | {dye: marker}
    return replace(matrix, markers=tuple(markers.get(name, "") for name in matrix.fluorochromes))


def _remembering(experiment: Experiment, group: Group, channel: str, marker: str) -> Group:
    """Note which markers of the files this one replaces, so that a tube with another keeps its own."""
    in_files = (
        own_channels(experiment, replace(entry, markers=())) for entry in experiment.members(group.id)
    )
    replaced = [each.marker_key for own in in_files for each in own if each.name == channel]
    replaced += [each.replaced for each in group.typed_markers if each.channel == channel]
    kept = (each for each in group.typed_markers if each.channel != channel)
    typed = (TypedMarker(channel, key, marker) for key in dict.fromkeys(replaced))
    return replace(with_own_variant(group), typed_markers=(*kept, *typed))
