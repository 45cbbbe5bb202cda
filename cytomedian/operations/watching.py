"""Following a folder into which a cytometer or a copying program writes files.

The folder is polled, because notices of change are unreliable on network shares.
"""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cytomedian.errors import FileError
from cytomedian.formats.fcs.keywords import Damaged, whole_number
from cytomedian.formats.fcs.reader import DataSet, FcsFile, open_fcs
from cytomedian.model.experiment import Experiment, SampleEntry, Source
from cytomedian.operations.discovery import files_in
from cytomedian.operations.opening import (
    Found,
    add_samples,
    describe,
    sample_name,
    scan_file,
    with_scales,
    with_time_up_to,
)
from cytomedian.operations.sources import growing_fingerprint, still_holds

QUIET_POLLS = 3
"""A file that was growing counts as finished once it is whole and has stood still for so many polls."""

_SETTLING = "It is being written."


@dataclass(frozen=True, slots=True)
class News:
    """What one poll found."""

    found: tuple[Found, ...] = ()
    renamed: tuple[tuple[Path, Path], ...] = ()
    waiting: tuple[FileError, ...] = ()
    """Every file that is unfinished or unreadable just now, and why."""
    unreachable: bool = False

    def apply(self, experiment: Experiment) -> Experiment:
        """Pure and repeatable, so it can be applied to every state in an undo history."""
        for old, new in self.renamed:
            for entry in experiment.samples:
                if any(source.path == old for source in entry.sources):
                    experiment = experiment.with_samples([_renamed(entry, old, new, experiment)])
        experiment = add_samples(experiment, self.found)
        groups = {entry.sources[0].path: entry.group for entry in experiment.samples}
        for found in self.found:
            if found.source.path in groups:
                experiment = with_time_up_to(experiment, groups[found.source.path], found.last_time)
        return experiment


def _renamed(entry: SampleEntry, old: Path, new: Path, experiment: Experiment) -> SampleEntry:
    sources = tuple(replace(source, path=new) if source.path == old else source for source in entry.sources)
    name = sample_name(new)
    follows = entry.name == sample_name(old) and all(other.name != name for other in experiment.samples)
    return replace(entry, sources=sources, name=name if follows else entry.name)


@dataclass
class _Seen:
    state: tuple[int, int, int] | None = None
    """Size, time of change and inode."""
    quiet_polls: int = 0
    events: int | None = None
    """How many whole events it had when it last changed."""
    told: Found | None = None
    finished: bool = False
    why_waiting: str = ""


class Watcher:
    """For one thread at a time. A file is reported when it is new and each time that it changes."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(os.path.abspath(folder))
        self._seen: dict[Path, _Seen] = {}

    def poll(self, experiment: Experiment) -> News:
        """Look once. `experiment` has had the earlier news applied."""
        try:
            paths = files_in(self.folder)
        except FileError:
            return News(unreachable=True)
        held: dict[Path, list[Source]] = {}
        for source in (source for entry in experiment.samples for source in entry.sources):
            held.setdefault(source.path, []).append(source)
        gone = {path: held[path] for path in held.keys() - paths if path.parent == self.folder}
        found, renamed, waiting = list[Found](), list[tuple[Path, Path]](), list[FileError]()
        for path in paths:
            seen = self._seen.setdefault(path, _Seen())
            if _needs_a_look(path, seen):
                try:
                    with open_fcs(path) as file:
                        if path not in held and (old := _former_path(file, gone)):
                            renamed.append((old, path))
                            held[path] = gone.pop(old)
                        found += _look(file, seen, held.get(path, ()))
                except FileError as error:
                    seen.why_waiting = error.cause
            if seen.why_waiting:
                waiting.append(FileError(path, seen.why_waiting))
        return News(self._scaled(found), tuple(renamed), tuple(waiting))

    def _scaled(self, found: Sequence[Found]) -> tuple[Found, ...]:
        fresh = with_scales([each for each in found if not each.scales])
        for failure in fresh.failures:
            self._seen[Path(failure.path)] = _Seen()
        told = (*(each for each in found if each.scales), *fresh.found)
        for each in told:
            self._seen[each.source.path].told = each
        return told


def _needs_a_look(path: Path, seen: _Seen) -> bool:
    """An unfinished file is tried at every poll, as it may only be locked."""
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


def _former_path(file: FcsFile, gone: dict[Path, list[Source]]) -> Path | None:
    return next((path for path, sources in gone.items() if _holds(file, sources[0])), None)


def _holds(file: FcsFile, source: Source) -> bool:
    try:
        return still_holds(file, source)
    except Damaged:
        return False


def _look(file: FcsFile, seen: _Seen, held: Collection[Source]) -> list[Found]:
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
    return dataset.layout.present == dataset.layout.events


def _has_successor(dataset: DataSet) -> bool:
    return bool(whole_number(dataset.info.keywords.get("$NEXTDATA")))


def _finished(file: FcsFile, first: DataSet, seen: _Seen) -> Sequence[Found]:
    scanned = scan_file(file)
    # Taking the first half of an LMD file now and the second later would count its events twice.
    may_be_lmd = first.version == "FCS2.0" and _has_successor(first)
    if may_be_lmd and (scanned.failures or (file.count() == 1 and file.path.suffix.lower() == ".lmd")):
        raise Damaged("Its second data set is not all there yet.")
    if file.was_modified():
        raise Damaged(_SETTLING)
    seen.finished, seen.why_waiting = True, scanned.failures[0].cause if scanned.failures else ""
    return scanned.found


def _events_so_far(file: FcsFile, first: DataSet, seen: _Seen, is_sample: bool) -> Sequence[Found]:
    """A file becomes a sample only once it is seen to grow, so that one left half-written stays waiting."""
    layout, before = first.layout, seen.events
    seen.events = present = layout.present
    stalled = seen.quiet_polls >= QUIET_POLLS
    of_total = f" of {layout.events:,}" if layout.events else ""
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


def _continuing(found: Found, told: Found | None, extends_the_sample: bool) -> Found:
    if told is None or told.channels != found.channels:
        return replace(found, same_matrix=extends_the_sample)
    return replace(found, scales=told.scales, same_matrix=extends_the_sample or told.matrix == found.matrix)
