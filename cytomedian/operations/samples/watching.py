"""Following a folder into which a cytometer or a copying program writes files.

The folder is polled, because notices of change are unreliable on network shares.
"""

import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from cytomedian.errors import FileError
from cytomedian.formats.fcs.keywords import Damaged, whole_number
from cytomedian.formats.fcs.reader import DataSet, FcsFile, open_fcs
from cytomedian.model.experiment import Experiment
from cytomedian.model.source import Source
from cytomedian.operations.files.discovery import files_below, folder_tags
from cytomedian.operations.files.fingerprints import file_fingerprint, growing_fingerprint, still_holds
from cytomedian.operations.files.scanning import (
    FoundSample,
    describe,
    like_their_neighbours,
    scan_file,
    with_scales,
    without_backups,
)
from cytomedian.operations.samples.moves import OpenFiles, follow_moves, with_paths
from cytomedian.operations.samples.opening import add_samples, with_time_up_to

QUIET_POLLS = 3
"""The number of polls for which a growing file must be whole and unchanged to count as finished."""

_SETTLING = "It is being written."


@dataclass(frozen=True, slots=True)
class FolderChanges:
    """What one poll found."""

    found: tuple[FoundSample, ...] = ()
    renamed: tuple[tuple[Source, Path], ...] = ()
    waiting: tuple[FileError, ...] = ()
    """Every file that is unfinished or unreadable just now, and why."""
    paths: frozenset[Path] = frozenset()
    """The files in the folder, by the paths that their samples have."""
    unreachable: bool = False

    def apply(self, experiment: Experiment) -> Experiment:
        """Return the experiment with these changes.

        It is repeatable, so every undo state can be given them.
        """
        experiment = add_samples(follow_moves(experiment, dict(self.renamed)), self.found)
        groups = {entry.sources[0].path: entry.group for entry in experiment.samples}
        for found in self.found:
            if found.source.path in groups:
                experiment = with_time_up_to(experiment, groups[found.source.path], found.last_time)
        return experiment


@dataclass
class _Seen:
    state: tuple[int, int, int] | None = None
    """Size, time of change and inode."""
    quiet_polls: int = 0
    events: int | None = None
    """How many whole events it had when it last changed."""
    told: FoundSample | None = None
    finished: bool = False
    why_waiting: str = ""


class Watcher:
    """Reports each file in or below a folder when it is new or has changed. For one thread at a time."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(os.path.abspath(folder))
        self._seen: dict[Path, _Seen] = {}

    def poll(self, experiment: Experiment) -> FolderChanges:
        """Look for changes once. `experiment` must have had the earlier changes applied."""
        files = OpenFiles(experiment)
        try:
            listed, unread = files_below(self.folder)
        except FileError:
            return FolderChanges(unreachable=True)
        places = {files.spelling(path): path for path in listed}
        seen = {path: self._seen.setdefault(path, _Seen()) for path in places}
        changed = [path for path in seen if _needs_reading(path, seen[path])]
        # All moves are found first, since a file may have taken the name that another has just left.
        moves: dict[Source, Path] = {}
        for path in changed:
            with suppress(FileError), open_fcs(path) as file:
                moves |= _moves_to(file, files, moves)
        files = OpenFiles(with_paths(experiment, moves)) if moves else files
        found: list[FoundSample] = []
        for path in changed:
            try:
                with open_fcs(path) as file:
                    # One that was renamed since the loop above is left to the next poll.
                    if not _moves_to(file, files, ()):
                        news = _look(file, seen[path], files.by_path.get(path, ()))
                        found += (replace(each, tags=folder_tags(places[path], self.folder)) for each in news)
            except FileError as error:
                seen[path].why_waiting = error.cause
        waiting = tuple(FileError(path, each.why_waiting) for path, each in seen.items() if each.why_waiting)
        if found:
            found = without_backups(found, (each for path in places for each in files.by_path.get(path, ())))
            earlier = [each.told for each in seen.values() if each.told]
            found = like_their_neighbours([*earlier, *found])[len(earlier) :]
        return FolderChanges(self._scaled(found), tuple(moves.items()), (*waiting, *unread), frozenset(seen))

    def _scaled(self, found: Sequence[FoundSample]) -> tuple[FoundSample, ...]:
        fresh = with_scales([each for each in found if not each.scales])
        for failure in fresh.failures:
            self._seen[Path(failure.path)] = _Seen()
        told = (*(each for each in found if each.scales), *fresh.found)
        for each in told:
            self._seen[each.source.path].told = each
        return told


def _needs_reading(path: Path, seen: _Seen) -> bool:
    """Whether to read the file in this poll. An unfinished one always is, as it may only be locked."""
    try:
        status = path.stat()
    except OSError:
        return False
    state = (status.st_size, status.st_mtime_ns, status.st_ino)
    if state == seen.state:
        seen.quiet_polls += 1
    else:
        seen.state, seen.quiet_polls, seen.finished = state, 0, False
    return not seen.finished


def _moves_to(file: FcsFile, files: OpenFiles, taken: Collection[Source]) -> dict[Source, Path]:
    unfinished = [source for source in files.growing if _holds(file, source)]
    return files.moves_to(file.path, file_fingerprint(file), taken, unfinished)


def _holds(file: FcsFile, source: Source) -> bool:
    try:
        return still_holds(file, source)
    except Damaged:
        return False


def _look(file: FcsFile, seen: _Seen, held: Collection[Source]) -> list[FoundSample]:
    unchanged = [source for source in held if _holds(file, source)]
    growing = any(source.growing for source in held)
    if unchanged and not growing:
        seen.finished, seen.why_waiting = True, ""
        return []
    first = file.dataset(0)
    if seen.quiet_polls >= (QUIET_POLLS if growing else 1) and _is_whole(first):
        found = _finished(file, first, seen)
    else:
        found = _events_so_far(file, first, seen, bool(held))
    found = [each for each in found if each.source not in held]
    return [_continuing(each, seen.told, bool(unchanged)) for each in found]


def _is_whole(dataset: DataSet) -> bool:
    return dataset.layout.present == dataset.layout.events and not dataset.layout.unwritten


def _has_successor(dataset: DataSet) -> bool:
    return bool(whole_number(dataset.info.keywords.get("$NEXTDATA")))


def _finished(file: FcsFile, first: DataSet, seen: _Seen) -> Sequence[FoundSample]:
    scanned = scan_file(file)
    # Taking the first half of an LMD file now and the second later would count its events twice.
    may_be_lmd = first.version == "FCS2.0" and _has_successor(first)
    if may_be_lmd and (scanned.failures or (file.count() == 1 and file.path.suffix.lower() == ".lmd")):
        raise Damaged("Its second data set is not all there yet.")
    if file.was_modified():
        raise Damaged(_SETTLING)
    seen.finished, seen.why_waiting = True, scanned.failures[0].cause if scanned.failures else ""
    return scanned.found


def _events_so_far(file: FcsFile, first: DataSet, seen: _Seen, is_sample: bool) -> Sequence[FoundSample]:
    """Return an unfinished file as a sample, once it is seen to grow. One left half-written stays waiting."""
    layout, before = first.layout, seen.events
    seen.events = present = layout.present
    if layout.unwritten and present != before:  # Its size stands still while it is filled.
        seen.quiet_polls = 0
    total = max(layout.events, present + layout.unwritten) if layout.events else 0
    stalled = seen.quiet_polls >= QUIET_POLLS
    of_total = f" of {total:,}" if total else ""
    seen.why_waiting = f"It is unfinished: {present:,}{of_total} events are there." if stalled else _SETTLING
    if _has_successor(first) or layout.separated_bytes:
        return ()
    if not is_sample and (before is None or present <= before):
        return ()
    if not stalled:
        seen.why_waiting = ""
    source = Source(file.path, 0, growing_fingerprint(file, first, present), present, growing=True)
    # Warnings about a header that is not final would be out of date at once.
    return (describe(file, replace(first, info=replace(first.info, warnings=())), source),)


def _continuing(found: FoundSample, told: FoundSample | None, extends_the_sample: bool) -> FoundSample:
    if told is None or told.channels != found.channels:
        return replace(found, same_matrix=extends_the_sample)
    return replace(found, scales=told.scales, same_matrix=extends_the_sample or told.matrix == found.matrix)
