"""Keeping a sample with its events when its file is renamed or moved, or is reached by another path."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from cytomedian.errors import FileError
from cytomedian.formats.disk import RealPaths, real_path
from cytomedian.model.control_tubes import ControlSet
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import file_key
from cytomedian.model.source import Source
from cytomedian.operations.files.discovery import sample_name
from cytomedian.operations.files.fingerprints import holds


class OpenFiles:
    """The files of an experiment's samples, by path and by content."""

    def __init__(self, experiment: Experiment) -> None:
        self.by_path: dict[Path, list[Source]] = {}
        self._by_fingerprint: dict[str, list[Source]] = {}
        self._real = RealPaths()
        # These two go by fingerprint, so that many copies of one file are each looked at only once.
        self._link_targets: dict[str, dict[str, Path]] = {}
        self._departed: dict[str, list[Source]] = {}
        for source in (source for entry in experiment.samples for source in entry.sources):
            self.by_path.setdefault(source.path, []).append(source)
            self._by_fingerprint.setdefault(source.fingerprint, []).append(source)

    @cached_property
    def growing(self) -> list[Source]:
        """The sources whose fingerprints cover only their first events."""
        return [source for sources in self.by_path.values() for source in sources if source.growing]

    @cached_property
    def _by_real_path(self) -> dict[str, Path]:
        return {self._real.file(path): path for path in self.by_path}

    def spelling(self, path: Path, fingerprint: str = "") -> Path:
        """Return the path by which the experiment knows this file, or else `path`.

        A fingerprint finds links.
        """
        if path in self.by_path or not self.by_path:
            return path
        if fingerprint not in self._link_targets:
            self._link_targets[fingerprint] = {
                real_path(each.path): each.path for each in self._like(fingerprint)
            }
        linked = self._link_targets[fingerprint]
        known = self._by_real_path.get(self._real.file(path))
        return known or (linked.get(real_path(path), path) if linked else path)

    def moves_to(
        self, path: Path, fingerprint: str, taken: Collection[Source], growing: Collection[Source] = ()
    ) -> dict[Source, Path]:
        """Return the sources that have moved to this file, which holds the events of those in `growing` too.

        A source has moved if its own path no longer holds it. Otherwise the file is a copy.
        """
        here = (source for source in self.by_path.get(path, ()) if source not in taken)
        if any(source.fingerprint == fingerprint or source in growing for source in here):
            return {}
        if fingerprint not in self._departed:
            self._departed[fingerprint] = list(filter(_has_left, self._like(fingerprint)))
        departed = [
            each for each in (*self._departed[fingerprint], *filter(_has_left, growing)) if each not in taken
        ]
        return {source: path for source in departed if source.path == departed[0].path}

    def _like(self, fingerprint: str) -> list[Source]:
        return self._by_fingerprint.get(fingerprint, []) if fingerprint else []


def _has_left(source: Source) -> bool:
    try:
        return not holds(source.path, source)
    except FileError as error:
        is_locked = isinstance(error.__cause__, PermissionError)
        return not is_locked


def with_paths(experiment: Experiment, paths: Mapping[Source, Path]) -> Experiment:
    """Point these sources at other paths, all at once, so that two files may change places."""
    moved = [
        replace(entry, sources=tuple(replace(old, path=paths.get(old, old.path)) for old in entry.sources))
        for entry in experiment.samples
        if any(source in paths for source in entry.sources)
    ]
    renamed = [experiment.sample(e.id) for e in moved if e.file_name != experiment.sample(e.id).file_name]
    control_sets = tuple(_tubes_moved(each, paths) for each in experiment.control_sets)
    return replace(_tailored_by_id(experiment, renamed).with_samples(moved), control_sets=control_sets)


def _tubes_moved(controls: ControlSet, paths: Mapping[Source, Path]) -> ControlSet:
    for tube in controls.tubes:
        if tube.source in paths:
            controls = controls.with_tube(replace(tube, source=replace(tube.source, path=paths[tube.source])))
    return controls


def _tailored_by_id(experiment: Experiment, renamed: Collection[SampleEntry]) -> Experiment:
    """Key the shapes tailored to these samples' file names by id, so that they pass to no other file."""
    names = {file_key(entry.file_name) for entry in renamed}
    for group in experiment.groups:
        if any(each.sample in names for each in group.gates.tailorings):
            gates = group.gates.without_tailoring([gate.id for gate in group.gates], names)
            for entry in experiment.members(group.id):
                if file_key(entry.file_name) in names:
                    gates = gates.with_tailoring(group.gates.tailored_shapes(entry.keys), [entry.id])
            experiment = experiment.with_gates(group.id, gates)
    return experiment


def follow_moves(experiment: Experiment, paths: Mapping[Source, Path]) -> Experiment:
    """Point the sources at their new paths. A sample named after its file takes the new name, if free."""
    if not paths:
        return experiment
    wanted = {
        entry.id: sample_name(paths[first])
        for entry in experiment.samples
        if (first := entry.sources[0]) in paths and entry.name == sample_name(first.path)
    }
    # The first of two files to change places could not take its name then, but can now.
    freed, sought = {experiment.sample(each).name for each in wanted}, set(wanted.values())
    for entry in experiment.samples:
        if entry.name in sought and (name := sample_name(entry.sources[0].path)) in freed:
            wanted.setdefault(entry.id, name)
    # A sample that cannot have its new name keeps the old one, which another may have wanted.
    while blocked := _blocked(experiment, wanted):
        wanted = {sample_id: name for sample_id, name in wanted.items() if sample_id not in blocked}
    moved = with_paths(experiment, paths)
    return moved.with_samples(replace(moved.sample(each), name=name) for each, name in wanted.items())


def _blocked(experiment: Experiment, wanted: Mapping[str, str]) -> set[str]:
    owners = {name: sample_id for sample_id, name in wanted.items()}
    owners |= {entry.name: entry.id for entry in experiment.samples if entry.id not in wanted}
    return {sample_id for sample_id, name in wanted.items() if owners[name] != sample_id}
