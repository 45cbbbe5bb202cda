"""Typing a channel's marker, for some samples or all."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from cytomedian.errors import CytomedianError
from cytomedian.formats.tables.cells import clean_text
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.panels import TypedMarker
from cytomedian.operations.files.sources import own_channels
from cytomedian.operations.panels.variants import with_own_variant


def with_markers(
    experiment: Experiment, markers: Mapping[str, str], sample_ids: Collection[str] | None = None
) -> Experiment:
    """Set the markers of detectors or dyes in these samples, or else in all and in later files like them.

    For all samples it reads their files' keywords.
    """
    markers = {name: clean_text(marker) for name, marker in markers.items()}
    chosen = experiment.samples if sample_ids is None else list(map(experiment.sample, sample_ids))
    known = {each.name for e in chosen for each in experiment.channels_of(e.id) if not each.computed}
    if unknown := [name for name in markers if name not in known]:
        raise CytomedianError(f"{unknown[0]} takes no marker: it is not a detector or dye of these samples.")
    edited = {entry.id: _with_markers(entry, experiment.group(entry.group), markers) for entry in chosen}
    groups = []
    for group in experiment.groups:
        members = experiment.members(group.id)
        if sample_ids is None:
            group = _remembering(experiment, group, {n: m for n, m in markers.items() if n in group.panel})
            group = replace(group, matrix=_with_dye_markers(group.matrix, markers))
        if sample_ids is None or (members and members[0].id in edited):
            channels = (replace(each, marker=markers.get(each.name, each.marker)) for each in group.channels)
            group = replace(group, channels=tuple(channels))
        groups.append(group)
    samples = tuple(edited.get(entry.id, entry) for entry in experiment.samples)
    return replace(experiment, samples=samples, groups=tuple(groups))


def _with_markers(entry: SampleEntry, group: Group, markers: Mapping[str, str]) -> SampleEntry:
    own = dict(entry.markers) | {
        name: each for name, each in markers.items() if name in group.panel_of(entry)
    }
    return replace(entry, markers=tuple(own.items()), matrix=_with_dye_markers(entry.matrix, markers))


def _with_dye_markers(matrix: Matrix | None, markers: Mapping[str, str]) -> Matrix | None:
    if matrix is None or markers.keys().isdisjoint(matrix.dyes):
        return matrix
    every = dict(zip(matrix.fluorochromes, matrix.markers, strict=False)) | dict(markers)
    return replace(matrix, markers=tuple(every.get(name, "") for name in matrix.fluorochromes))


def _remembering(experiment: Experiment, group: Group, markers: Mapping[str, str]) -> Group:
    """Record which file markers the typed ones replace, so that a later tube with another keeps its own."""
    if not markers:
        return group
    in_files = (own_channels(experiment, replace(e, markers=())) for e in experiment.members(group.id))
    typed = {(each.channel, each.replaced): each.marker for each in group.typed_markers}
    replaced = [*typed, *((each.name, each.marker_key) for own in in_files for each in own)]
    typed |= {(name, key): markers[name] for name, key in replaced if name in markers}
    remembered = tuple(TypedMarker(*key, marker) for key, marker in typed.items())
    return replace(with_own_variant(group), typed_markers=remembered)
