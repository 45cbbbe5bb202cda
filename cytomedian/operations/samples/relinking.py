"""Finds the files that a workspace has lost or that have changed, and links to them again."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from cytomedian.errors import FileError
from cytomedian.formats.disk import real_path
from cytomedian.formats.fcs.reader import open_fcs
from cytomedian.model.experiment import Experiment
from cytomedian.model.source import Source
from cytomedian.operations.files.discovery import files_in, folders_within
from cytomedian.operations.files.fingerprints import file_fingerprint, holds, still_holds
from cytomedian.operations.files.scanning import FoundSample
from cytomedian.operations.files.sources import named_channels
from cytomedian.operations.samples.moves import with_paths
from cytomedian.operations.samples.opening import add_samples
from cytomedian.operations.workspaces.float_gains import correct_float_gains
from cytomedian.progress import Progress, silent


@dataclass(frozen=True, slots=True)
class BrokenLink:
    """A file that is not where, or not what, the workspace says."""

    source: Source
    state: Literal["missing", "changed", "unreadable"]


def check_links(experiment: Experiment, progress: Progress = silent) -> list[BrokenLink]:
    """Return the files of samples and control tubes that are missing, changed or unreadable."""
    of_samples = (source for entry in experiment.samples for source in entry.sources)
    sources = list(dict.fromkeys((*of_samples, *_tube_sources(experiment))))
    broken = []
    for done, source in enumerate(sources):
        progress(done, len(sources))
        try:
            if not holds(source.path, source):
                broken.append(BrokenLink(source, "changed"))
        except FileError:
            broken.append(BrokenLink(source, "unreadable" if os.path.exists(source.path) else "missing"))
    return broken


def _tube_sources(experiment: Experiment) -> list[Source]:
    return [tube.source for controls in experiment.control_sets for tube in controls.tubes]


def search_folder(sources: Sequence[Source], folder: Path, progress: Progress = silent) -> dict[Source, Path]:
    """Find these sources in the folder or below it, by their content, even if they were renamed."""
    names = {source.path.name for source in sources}
    files = sorted(_files_below(folder, progress), key=lambda path: path.name not in names)
    found: dict[Source, Path] = {}
    for done, path in enumerate(files):
        progress(done, len(files))
        if path.name not in names and len(found) == len(sources):
            break
        with suppress(FileError), open_fcs(path) as file:
            mark = file_fingerprint(file)
            for source in sources:
                named = source.path.name == path.name
                # Of identical copies, the one with the old name is meant.
                if source in found and not (named and found[source].name != path.name):
                    continue
                if source.fingerprint == mark or (named and still_holds(file, source)):
                    found[source] = path
    return found


def _files_below(folder: Path, progress: Progress) -> Iterator[Path]:
    for each in folders_within(folder.absolute()):
        progress(0, 0)
        with suppress(FileError):
            yield from files_in(each)


def relink(experiment: Experiment, paths: Mapping[Source, Path]) -> Experiment:
    """Point these sources at other paths. Gates, tailored shapes and tags stay with their samples."""
    return correct_float_gains(with_paths(experiment, paths))


def substitute(experiment: Experiment, others: Mapping[Source, FoundSample]) -> Experiment:
    """Replace these sources with other files, which must have the channels that the gates were made for."""
    held = {source for entry in experiment.samples for source in entry.sources}
    for source in _tube_sources(experiment):
        if source in others and source not in held:
            raise FileError(
                others[source].source.path, "It is another control tube. Choose the controls again."
            )
    wanted = {source: found for source, found in others.items() if source in held}
    for source, found in wanted.items():
        _require_fit(experiment, source, found)
    return add_samples(
        relink(experiment, {old: new.source.path for old, new in wanted.items()}), wanted.values()
    )


def _require_fit(experiment: Experiment, source: Source, found: FoundSample) -> None:
    new = found.source
    for entry in experiment.samples:
        if source in entry.sources:
            names = {channel.name for channel in named_channels(found.channels, entry)}
            if differing := names ^ experiment.group(entry.group).panel_of(entry):
                listed = ", ".join(sorted(differing))
                raise FileError(new.path, f"It has other channels than sample {entry.name} ({listed}).")
        elif any(
            (old.fingerprint, old.dataset) == (new.fingerprint, new.dataset)
            and real_path(old.path) == real_path(new.path)
            for old in entry.sources
        ):
            raise FileError(new.path, f"It is open already, as sample {entry.name}.")
