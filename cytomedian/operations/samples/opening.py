"""Adds the samples that `scan` found to an experiment, each in the group for its panel."""

import itertools
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import MatrixOrigin
from cytomedian.model.default_scales import default_scale
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import GateSet
from cytomedian.model.sample import unique_names
from cytomedian.model.scales import Linear
from cytomedian.model.source import Source
from cytomedian.operations.files.scanning import FoundSample, panel_of
from cytomedian.operations.files.sources import named_channels
from cytomedian.operations.panels.stains import stain_notices, with_markers_seen
from cytomedian.operations.panels.variants import find_variant, placed, with_names_in_file
from cytomedian.operations.samples.inheriting import with_inherited_matrices
from cytomedian.operations.samples.moves import OpenFiles, follow_moves
from cytomedian.operations.tags.offers import with_name_tags
from cytomedian.operations.workspaces.float_gains import correct_float_gains


def add_samples(experiment: Experiment, found: Collection[FoundSample]) -> Experiment:
    """Add the data sets as samples. One that is open already stays one sample, even under a new name."""
    experiment, found = _recognised(experiment, found)
    entries = {entry.id: entry for entry in experiment.samples}
    holders: dict[tuple[Path, int], list[str]] = {}
    for entry in experiment.samples:
        for source in entry.sources:
            holders.setdefault((source.path, source.dataset), []).append(entry.id)
    names = {entry.name for entry in experiment.samples}
    depths, groups = _distinguishing_depths(experiment, found), _Groups(experiment)
    for each in found:
        holding = holders.setdefault((each.source.path, each.source.dataset), [])
        # Where one sample's file was moved onto another's, the other's events are gone.
        unchanged = [sample_id for sample_id in holding if each.source in entries[sample_id].sources]
        for sample_id in unchanged or holding:
            entries[sample_id] = _refreshed(entries[sample_id], each, groups)
        if not holding and each.id not in entries:
            name = _free_name(each, depths.get(each.name, 0), names)
            entry = SampleEntry(each.id, name, "", (each.source,), None, each.tags, each.well, each.notices)
            entries[each.id] = groups.housed(entry, each)
            names.add(name)
            holding.append(each.id)
    opened = replace(experiment, samples=tuple(entries.values()), groups=groups.finished())
    new = dict.fromkeys(each for each in entries if each not in experiment)
    return correct_float_gains(with_name_tags(with_inherited_matrices(opened, new), new))


def _recognised(
    experiment: Experiment, found: Collection[FoundSample]
) -> tuple[Experiment, list[FoundSample]]:
    """Follow samples that moved to these files, and give the files the paths that the experiment knows."""
    files = OpenFiles(experiment)
    moves: dict[Source, Path] = {}
    paths: dict[Path, Path] = {}
    for source in {each.source.path: each.source for each in found}.values():
        path = paths[source.path] = files.spelling(source.path, source.fingerprint)
        moves |= files.moves_to(path, source.fingerprint, moves)
    respelt = [replace(each, source=replace(each.source, path=paths[each.source.path])) for each in found]
    return follow_moves(experiment, moves), respelt


def with_time_up_to(experiment: Experiment, group_id: str, time: float) -> Experiment:
    """Lengthen the group's time axis to reach `time`, with room to spare, since a change bins again."""
    group = experiment.group(group_id)
    for channel, scale in zip(group.channels, group.scales, strict=True):
        if channel.kind is Kind.TIME and isinstance(scale, Linear) and time > scale.top:
            longer = default_scale(channel, np.array([scale.bottom, 1.4 * time - 0.4 * scale.bottom]))
            if longer.top > time:
                return experiment.with_group(group.with_scales({channel.name: longer}))
    return experiment


def _distinguishing_depths(experiment: Experiment, found: Iterable[FoundSample]) -> dict[str, int]:
    """Return, for each name used in several folders, how many levels up the folders first differ."""
    folders = {entry.name: {entry.sources[0].path.parts[:-1]} for entry in experiment.samples}
    for each in found:
        folders.setdefault(each.name, set()).add(each.source.path.parts[:-1])
    return {
        name: next(depth for depth in itertools.count(1) if len({parts[-depth:] for parts in places}) > 1)
        for name, places in folders.items()
        if len(places) > 1
    }


def _free_name(found: FoundSample, depth: int, taken: set[str]) -> str:
    name = f"{found.name} ({found.source.path.parts[:-1][-depth:][0]})" if depth else found.name
    return unique_names([name], taken)[0] if name in taken else name


class _Groups:
    """An experiment's groups, to which new panels are added."""

    def __init__(self, experiment: Experiment) -> None:
        self.all = list(experiment.groups)
        used = {entry.group for entry in experiment.samples}
        self._templates = {group.id: group for group in self.all if group.id not in used and len(group.gates)}
        self._template = next((group.gates for group in self._templates.values()), GateSet())
        self._panels: dict[str, set[tuple[Channel, ...]]] = {}

    def housed(self, entry: SampleEntry, found: FoundSample) -> SampleEntry:
        """Put the sample in the group for its file, with that group's channel names and its first matrix."""
        own = [group for group in self.all if group.id == entry.group]
        known = find_variant(own, found.channels)
        if not (known or any(group.panel == panel_of(found.channels) for group in own)):
            known = find_variant(self.all, found.channels)
        group = known[0] if known else self._home(found, entry.group)
        entry = replace(with_names_in_file(entry), group=group.id, matrix=found.matrix)
        if known:
            entry = placed(entry, found.channels, *known)
        if found.is_compensated:
            entry = replace(entry, matrix=None)
        elif group.matrix and not (known and known[1].joined):
            entry = replace(entry, matrix=group.matrix)
        givers = (each for each in self._templates.values() if each.gates is group.gates)
        giver = self._templates.get(group.id) or next(givers, None)
        channels = named_channels(found.channels, entry)
        self._panels.setdefault(group.id, set()).add(channels)
        return entry.with_notices(stain_notices(channels, giver) if giver else ())

    def finished(self) -> tuple[Group, ...]:
        """Return the groups, whose gates no longer require the markers that the new samples have."""
        seen = ((each, with_markers_seen(each.gates, self._panels.get(each.id, ()))) for each in self.all)
        return tuple(group if gates is group.gates else replace(group, gates=gates) for group, gates in seen)

    def _home(self, found: FoundSample, preferred: str) -> Group:
        """Return a group with just the file's channels, which is new if there is none."""
        panel = panel_of(found.channels)
        fitting = [group for group in self.all if group.panel == panel]
        if fitting:
            return next((group for group in fitting if group.id == preferred), fitting[0])
        name = unique_names([f"Panel {len(self.all) + 1}"], (group.name for group in self.all))[0]
        self.all.append(Group(f"group_of_{found.id}", name, found.channels, found.scales, self._template))
        return self.all[-1]


def _refreshed(entry: SampleEntry, found: FoundSample, groups: _Groups) -> SampleEntry:
    new = found.source
    sources = tuple(
        new if (old.path, old.dataset) == (new.path, new.dataset) else old for old in entry.sources
    )
    if sources == entry.sources or len(sources) > 1:
        return replace(entry, sources=sources)
    well = found.well or entry.well
    housed = groups.housed(replace(entry, sources=sources, well=well, notices=found.notices), found)
    users_own = entry.matrix is not None and (
        entry.matrix.edited or entry.matrix.origin is not MatrixOrigin.FILE
    )
    stays = (housed.group, housed.renames, housed.lacks) == (entry.group, entry.renames, entry.lacks)
    keeps_matrix = stays and (users_own or (found.same_matrix and not found.is_compensated))
    return replace(housed, matrix=entry.matrix) if keeps_matrix else housed
