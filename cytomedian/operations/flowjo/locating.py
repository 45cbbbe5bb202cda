"""Finding a workspace's FCS files, which have usually moved with it."""

import os
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from cytomedian.formats.flowjo.workspace import WorkspaceSample
from cytomedian.model.experiment import Experiment
from cytomedian.operations.files.discovery import FCS_SUFFIXES
from cytomedian.operations.flowjo.matching import FileMatch, SampleFinder, folded, keywords_of
from cytomedian.progress import Progress, silent

MOST_FOLDERS = 2_000
"""How many folders are searched, nearest first."""
MOST_RENAMED = 2_000
"""How many files of other names are read for their keywords, nearest first."""


def open_already(samples: Sequence[WorkspaceSample], experiment: Experiment) -> set[WorkspaceSample]:
    finder, sources = SampleFinder(samples), (entry.sources[0] for entry in experiment.samples)
    return {
        each.sample
        for source in sources
        for each in finder.best(source.path, keywords_of(source.path, source.dataset))
    }


def locate_files(
    samples: Sequence[WorkspaceSample], folder: Path, progress: Progress = silent
) -> dict[WorkspaceSample, Path]:
    """Find the samples' files in or below `folder`, even if renamed, or where FlowJo last saw them."""
    finder, names = SampleFinder(samples), {folded(sample.file_name) for sample in samples}
    best: dict[WorkspaceSample, FileMatch] = {}

    def consider(paths: Sequence[Path]) -> None:
        for done, path in enumerate(paths):
            progress(done, len(paths))
            for each in finder.matches(path, keywords_of(path)):
                if each.sample not in best or each.rank > best[each.sample].rank:
                    best[each.sample] = each

    def doubtful() -> list[WorkspaceSample]:
        return [sample for sample in samples if sample not in best or best[sample].is_other_run]

    nearby = _files_below(folder, progress)
    consider([path for path in nearby if folded(path.name) in names])
    consider([old for sample in doubtful() if (old := _old_place(sample, folder))])
    if doubtful():
        others = (
            path for path in nearby if folded(path.name) not in names and path.suffix.lower() in FCS_SUFFIXES
        )
        consider(list(islice(others, MOST_RENAMED)))
    return {sample: best[sample].path for sample in samples if sample in best}


def _old_place(sample: WorkspaceSample, folder: Path) -> Path | None:
    """Return where FlowJo last saw the file, if on this computer: a workspace must not reach a server."""
    address = "/".join(sample.parts)
    on_a_drive = len(sample.parts[0]) == 2 and sample.parts[0].endswith(":")
    places = (Path(address if on_a_drive else f"/{address}"), folder / address)
    return next((path for path in places if path.is_absolute() and os.path.isfile(path)), None)


def _files_below(folder: Path, progress: Progress) -> list[Path]:
    found = []
    queue = [folder]
    for done, current in enumerate(islice(queue, MOST_FOLDERS)):
        progress(done, min(len(queue), MOST_FOLDERS))
        try:
            with os.scandir(current) as listing:
                for entry in sorted(listing, key=lambda entry: entry.name):
                    if entry.is_dir(follow_symlinks=False) and not entry.name.startswith("."):
                        queue.append(Path(entry.path))
                    elif not entry.name.startswith("._"):
                        found.append(Path(entry.path))
        except OSError:
            continue
    return found
