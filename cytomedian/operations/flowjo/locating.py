"""Finding a workspace's FCS files, which have usually moved with it."""

import os
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from cytomedian.formats.flowjo.workspace import WorkspaceSample, folded, shared_ending
from cytomedian.progress import Progress, silent

MOST_FOLDERS = 2_000
"""How many folders are searched, nearest first."""


def locate_files(
    samples: Sequence[WorkspaceSample], folder: Path, progress: Progress = silent
) -> dict[WorkspaceSample, Path]:
    """The files in or below `folder`, or else where FlowJo last saw them. Lost ones are left out."""
    nearby = _files_named({folded(sample.file_name) for sample in samples}, folder, progress)
    found = {}
    for sample in samples:
        paths = nearby.get(folded(sample.file_name), [])
        if paths:
            found[sample] = max(paths, key=lambda path: shared_ending(sample.parts, path.parts))
        elif (old := _old_place(sample, folder)) is not None:
            found[sample] = old
    return found


def _old_place(sample: WorkspaceSample, folder: Path) -> Path | None:
    """Only ever a path on this computer: a workspace must not make it contact a server."""
    address = "/".join(sample.parts)
    on_a_drive = len(sample.parts[0]) == 2 and sample.parts[0].endswith(":")
    places = (Path(address if on_a_drive else f"/{address}"), folder / address)
    return next((path for path in places if path.is_absolute() and os.path.isfile(path)), None)


def _files_named(names: set[str], folder: Path, progress: Progress) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    queue = [folder]
    for done, current in enumerate(islice(queue, MOST_FOLDERS)):
        progress(done, min(len(queue), MOST_FOLDERS))
        try:
            with os.scandir(current) as listing:
                for entry in sorted(listing, key=lambda entry: entry.name):
                    if entry.is_dir(follow_symlinks=False) and not entry.name.startswith("."):
                        queue.append(Path(entry.path))
                    elif folded(entry.name) in names:
                        found.setdefault(folded(entry.name), []).append(Path(entry.path))
        except OSError:
            continue
    return found
