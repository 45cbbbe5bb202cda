"""Finds the samples in files and folders, and chooses their first scales."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cytomedian.errors import FileError
from cytomedian.formats.disk import real_path
from cytomedian.formats.fcs.keywords import Damaged
from cytomedian.formats.fcs.reader import DataSet, FcsFile, open_fcs
from cytomedian.formats.wells import are_no_wells, find_well
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import new_id
from cytomedian.model.notices import Notice, NoticeKind
from cytomedian.model.scales import Scale
from cytomedian.model.source import Source
from cytomedian.operations.files.discovery import files_below, folder_tags, sample_name
from cytomedian.operations.files.fingerprints import file_fingerprint
from cytomedian.operations.files.first_scales import MOST_SUBSAMPLED_FILES, panel_scales, read_subsample
from cytomedian.progress import Progress, silent

_Tags = tuple[tuple[str, str], ...]
_WRITER_KEYWORDS = "CREATOR", "TRANSFORMATION", "FJ_FCS_VERSION", "$ORIGINALITY", "$LAST_MODIFIER"
_LMD_HALVES = Notice(NoticeKind.LMD_COARSE), Notice(NoticeKind.LMD_FINE)


@dataclass(frozen=True, slots=True, kw_only=True)
class FoundSample:
    """A data set that can become a sample."""

    id: str
    name: str
    source: Source
    channels: tuple[Channel, ...]
    scales: tuple[Scale, ...] = ()
    """The first scale of each of `channels`, in case the sample needs a new group."""
    matrix: Matrix | None
    well: str
    notices: tuple[Notice, ...]
    tags: _Tags = ()
    last_time: float = 0.0
    shows_spillover: bool = False
    """Whether its events are plainly uncompensated."""
    written_by: tuple[str, ...] = ()
    """The values of the keywords that tell an instrument's file from another program's export."""
    same_matrix: bool = False
    """Whether the file has changed since it was last seen, but its matrix has not."""

    @property
    def is_compensated(self) -> bool:
        return any(each.means_compensated for each in self.notices)


@dataclass(frozen=True, slots=True)
class Scan:
    """The samples that were found, and an error for each file that could not be read."""

    found: tuple[FoundSample, ...]
    failures: tuple[FileError, ...]


def scan(paths: Iterable[Path], progress: Progress = silent) -> Scan:
    """Find the samples in these files and folders. A damaged file never stops the others."""
    files, failures = _list_files(paths)
    found: list[FoundSample] = []
    for done, (path, tags) in enumerate(files):
        progress(done, len(files))
        try:
            with open_fcs(path) as file:
                result = scan_file(file)
        except FileError as error:
            result = Scan((), (error,))
        found += (replace(each, tags=tags) for each in result.found)
        failures += result.failures
    progress(len(files), len(files))
    if are_no_wells({(each.name, each.well) for each in found if each.well}):
        found = [replace(each, well="") for each in found]
    scaled = with_scales(like_their_neighbours(without_backups(found)))
    return Scan(scaled.found, (*failures, *scaled.failures))


def without_backups(found: Sequence[FoundSample], known: Iterable[Source] = ()) -> list[FoundSample]:
    """Leave out each file in a subfolder that is a copy of one above it, among `found` or `known`."""
    files = {(each.path, each.fingerprint) for each in (*known, *(each.source for each in found))}

    def is_backup(source: Source) -> bool:
        return any((up / source.path.name, source.fingerprint) in files for up in source.path.parents[1:])

    return [each for each in found if not (each.tags and is_backup(each.source))]


def scan_dataset(path: Path, dataset: int) -> FoundSample:
    """Describe one data set, such as the half of an LMD file that `scan` passes over."""
    with open_fcs(_absolute(path)) as file:
        chosen = file.dataset(dataset)
        chosen.require_whole()
        source = Source(file.path, dataset, file_fingerprint(file), chosen.layout.events)
        notices = (_LMD_HALVES[dataset],) if _is_lmd_pair(file) else ()
        found = describe(file, chosen, source, notices)
        if file.count() > 1:
            found = replace(found, name=f"{found.name} [{dataset}]")
    scaled = with_scales([found])
    if scaled.failures:
        raise scaled.failures[0]
    return scaled.found[0]


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path)) if ".." not in Path(path).parts else Path(path).resolve()


def _list_files(paths: Iterable[Path]) -> tuple[list[tuple[Path, _Tags]], list[FileError]]:
    """List each file once, with the tag of the subfolder that it was found in."""
    files: dict[str, tuple[Path, _Tags]] = {}
    failures = []
    for path in map(_absolute, paths):
        try:
            listed, unread = files_below(path) if os.path.isdir(path) else ([path], [])
        except FileError as error:
            listed, unread = [], [error]
        if not (listed or unread):
            unread = [FileError(path, "The folder holds no FCS or LMD file, nor does any folder inside it.")]
        failures += unread
        for each in listed:
            files.setdefault(real_path(each), (each, folder_tags(each, path)))
    return list(files.values()), failures


def scan_file(file: FcsFile) -> Scan:
    """Find the samples in one file. They have no scales yet."""
    count, mark = file.count(), file_fingerprint(file)
    is_pair = _is_lmd_pair(file)
    found, failures = [], []
    for number in (1,) if is_pair else range(count):
        try:
            dataset = file.dataset(number)
            dataset.require_whole()
            source = Source(file.path, number, mark, dataset.layout.events)
            found.append(describe(file, dataset, source, (_LMD_HALVES[1],) if is_pair else ()))
        except Damaged as error:
            failures.append(FileError(file.path, f"Data set {number}: {error}" if count > 1 else str(error)))
    if count > 1 and not is_pair:
        by_well = len({each.well for each in found} - {""}) == len(found)
        found = [
            replace(each, name=f"{each.name} {each.well if by_well else [each.source.dataset]}")
            for each in found
        ]
    return Scan(tuple(found), tuple(failures))


def _is_lmd_pair(file: FcsFile) -> bool:
    """Whether the file holds the same events as FCS 2.0 and then FCS 3.0, as Beckman Coulter's do."""
    if file.count() != 2:
        return False
    try:
        coarse, fine = file.dataset(0), file.dataset(1)
    except Damaged:
        return False
    same_count = coarse.layout.events == fine.layout.events
    return same_count and coarse.version == "FCS2.0" and fine.version != "FCS2.0"


def describe(
    file: FcsFile, dataset: DataSet, source: Source, notices: tuple[Notice, ...] = ()
) -> FoundSample:
    """Describe a data set as a new sample, with its name, well and first matrix."""
    dataset, is_raw = (dataset, False) if source.growing else file.checked_for_compensation(dataset)
    info, name = dataset.info, sample_name(file.path)
    last_time = 0.0
    if source.events and info.time_column is not None:
        last_time = float(file.events(dataset, source.events - 1, source.events)[0, info.time_column])
    return FoundSample(
        id=new_id("sample"),
        name=name,
        source=source,
        channels=info.channels,
        matrix=info.default_matrix,
        well=find_well(info.keywords, name),
        notices=(*notices, *info.notices),
        last_time=last_time,
        shows_spillover=is_raw,
        written_by=tuple(info.keywords.get(each, "") for each in _WRITER_KEYWORDS),
    )


def like_their_neighbours(found: Sequence[FoundSample]) -> list[FoundSample]:
    """Leave the matrix off in files too dim to judge, if their judged neighbours are all compensated.

    Otherwise an unstained tube would be compensated twice, among stained ones that are compensated once.
    """
    places = [(each.source.path.parent, panel_of(each.channels), each.written_by) for each in found]
    compensated = {
        place: each.source.path.name
        for each, place in zip(found, places, strict=True)
        if any(notice.kind is NoticeKind.LOOKS_COMPENSATED for notice in each.notices)
    }
    for each, place in zip(found, places, strict=True):
        if each.shows_spillover:
            compensated.pop(place, None)
    changed = list(found)
    for at, (each, place) in enumerate(zip(found, places, strict=True)):
        if place in compensated and each.matrix and not each.matrix.is_identity:
            why = Notice(NoticeKind.LOOKS_COMPENSATED, f"{compensated[place]}, in the same folder, shows it")
            changed[at] = replace(each, matrix=None, notices=(*each.notices, why))
    return changed


def panel_of(channels: Iterable[Channel]) -> frozenset[str]:
    return frozenset(channel.name for channel in channels)


def with_scales(found: Sequence[FoundSample]) -> Scan:
    """Give each panel default scales that suit its samples together."""
    panels: dict[frozenset[str], list[FoundSample]] = {}
    for each in found:
        panels.setdefault(panel_of(each.channels), []).append(each)
    scales, failures = {}, {}
    for panel, members in panels.items():
        subsamples = []
        for each in _in_sampling_order(members):
            try:
                subsamples.append(read_subsample(each.source, each.channels, each.matrix, len(members)))
            except FileError as error:
                failures[each.id] = error
            if len(subsamples) == MOST_SUBSAMPLED_FILES:
                break
        if subsamples:
            scales[panel] = panel_scales(
                subsamples, [each.last_time for each in members if each.source.events]
            )
    scaled = (
        replace(each, scales=tuple(scales[panel][channel.name] for channel in each.channels))
        for each in found
        if each.id not in failures and (panel := panel_of(each.channels))
    )
    return Scan(tuple(scaled), tuple(failures.values()))


def _in_sampling_order(members: Sequence[FoundSample]) -> list[FoundSample]:
    """Return the largest, then some from first to last by path, and then the rest in case those fail.

    The order in which files were given must not change the scales, since clusters are trained on them.
    """
    members = sorted(members, key=lambda each: (each.source.path, each.source.dataset))
    places = np.linspace(0, len(members) - 1, MOST_SUBSAMPLED_FILES - 1).round().astype(int).tolist()
    ranked = [max(members, key=lambda each: each.source.events), *(members[at] for at in places), *members]
    return list({each.id: each for each in ranked}.values())
