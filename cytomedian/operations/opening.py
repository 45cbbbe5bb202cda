"""Opening files and folders: `scan` reads them, and `add_samples` puts them in an experiment."""

import itertools
import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cytomedian.errors import FileError
from cytomedian.formats.disk import real_path
from cytomedian.formats.fcs.keywords import Damaged
from cytomedian.formats.fcs.reader import DataSet, FcsFile, open_fcs
from cytomedian.formats.wells import find_well
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix, MatrixOrigin
from cytomedian.model.default_scales import default_scale
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import GateSet, new_id
from cytomedian.model.notices import Notice, NoticeKind
from cytomedian.model.sample import unique_names
from cytomedian.model.scales import Linear, Scale
from cytomedian.model.source import Source
from cytomedian.operations.discovery import files_below, folder_tags, sample_name
from cytomedian.operations.fingerprints import file_fingerprint
from cytomedian.operations.first_scales import MOST_SUBSAMPLED_FILES, panel_scales, read_subsample
from cytomedian.operations.migrating import correct_float_gains
from cytomedian.operations.moves import OpenFiles, follow_moves
from cytomedian.operations.panels.variants import find_variant, placed, with_names_in_file
from cytomedian.operations.sources import named_channels
from cytomedian.operations.stains import stain_notices
from cytomedian.operations.tags.offers import with_name_tags
from cytomedian.progress import Progress, silent

_Tags = tuple[tuple[str, str], ...]
_WRITER_KEYWORDS = "CREATOR", "TRANSFORMATION", "FJ_FCS_VERSION", "$ORIGINALITY", "$LAST_MODIFIER"
_LMD_HALVES = Notice(NoticeKind.LMD_COARSE), Notice(NoticeKind.LMD_FINE)


@dataclass(frozen=True, slots=True, kw_only=True)
class Found:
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
    found: tuple[Found, ...]
    failures: tuple[FileError, ...]


def scan(paths: Iterable[Path], progress: Progress = silent) -> Scan:
    """Find the samples in these files and folders. A damaged file never stops the others."""
    files, failures = _list_files(paths)
    found: list[Found] = []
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
    # A backup in a subfolder would count each sample twice.
    on_top = {(each.name, each.source.fingerprint) for each in found if not each.tags}
    found = [each for each in found if not each.tags or (each.name, each.source.fingerprint) not in on_top]
    scaled = with_scales(_like_their_neighbours(found))
    return Scan(scaled.found, (*failures, *scaled.failures))


def scan_dataset(path: Path, dataset: int) -> Found:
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


def describe(file: FcsFile, dataset: DataSet, source: Source, notices: tuple[Notice, ...] = ()) -> Found:
    dataset, is_raw = (dataset, False) if source.growing else file.checked_for_compensation(dataset)
    info, name = dataset.info, sample_name(file.path)
    last_time = 0.0
    if source.events and info.time_column is not None:
        last_time = float(file.events(dataset, source.events - 1, source.events)[0, info.time_column])
    return Found(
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


def _like_their_neighbours(found: Sequence[Found]) -> list[Found]:
    """Leave the matrix off in files too dim to judge, if all that can be judged beside them are compensated.

    Otherwise an unstained tube would be compensated twice, among stained ones that are compensated once.
    """
    places = [(each.source.path.parent, _panel(each.channels), each.written_by) for each in found]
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


def _panel(channels: Iterable[Channel]) -> frozenset[str]:
    return frozenset(channel.name for channel in channels)


def with_scales(found: Sequence[Found]) -> Scan:
    """Give each panel default scales that suit its samples together."""
    panels: dict[frozenset[str], list[Found]] = {}
    for each in found:
        panels.setdefault(_panel(each.channels), []).append(each)
    scales, failures = {}, {}
    for panel, members in panels.items():
        subsamples = []
        for each in _most_telling_first(members):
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
        if each.id not in failures and (panel := _panel(each.channels))
    )
    return Scan(tuple(scaled), tuple(failures.values()))


def _most_telling_first(members: Sequence[Found]) -> list[Found]:
    """Return the largest, then some from first to last by path, and then the rest in case those fail.

    The order in which files were given must not change the scales, since clusters are trained on them.
    """
    members = sorted(members, key=lambda each: (each.source.path, each.source.dataset))
    places = np.linspace(0, len(members) - 1, MOST_SUBSAMPLED_FILES - 1).round().astype(int).tolist()
    ranked = [max(members, key=lambda each: each.source.events), *(members[at] for at in places), *members]
    return list({each.id: each for each in ranked}.values())


def add_samples(experiment: Experiment, found: Collection[Found]) -> Experiment:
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
    opened = replace(experiment, samples=tuple(entries.values()), groups=tuple(groups.all))
    return correct_float_gains(with_name_tags(opened, (each for each in entries if each not in experiment)))


def _recognised(experiment: Experiment, found: Collection[Found]) -> tuple[Experiment, list[Found]]:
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


def _distinguishing_depths(experiment: Experiment, found: Iterable[Found]) -> dict[str, int]:
    """Return, for each name used in several folders, how many levels up the folders first differ."""
    folders = {entry.name: {entry.sources[0].path.parts[:-1]} for entry in experiment.samples}
    for each in found:
        folders.setdefault(each.name, set()).add(each.source.path.parts[:-1])
    return {
        name: next(depth for depth in itertools.count(1) if len({parts[-depth:] for parts in places}) > 1)
        for name, places in folders.items()
        if len(places) > 1
    }


def _free_name(found: Found, depth: int, taken: set[str]) -> str:
    name = f"{found.name} ({found.source.path.parts[:-1][-depth:][0]})" if depth else found.name
    return unique_names([name], taken)[0] if name in taken else name


class _Groups:
    """An experiment's groups, to which new panels are added."""

    def __init__(self, experiment: Experiment) -> None:
        self.all = list(experiment.groups)
        used = {entry.group for entry in experiment.samples}
        self._templates = {group.id: group for group in self.all if group.id not in used and len(group.gates)}
        self._template = next((group.gates for group in self._templates.values()), GateSet())

    def housed(self, entry: SampleEntry, found: Found) -> SampleEntry:
        """Put the sample in the group for its file, with that group's channel names and its first matrix."""
        own = [group for group in self.all if group.id == entry.group]
        known = find_variant(own, found.channels)
        if not (known or any(group.panel == _panel(found.channels) for group in own)):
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
        return entry.with_notices(
            stain_notices(named_channels(found.channels, entry), giver) if giver else ()
        )

    def _home(self, found: Found, preferred: str) -> Group:
        """Return a group with just the file's channels, which is new if there is none."""
        panel = _panel(found.channels)
        fitting = [group for group in self.all if group.panel == panel]
        if fitting:
            return next((group for group in fitting if group.id == preferred), fitting[0])
        name = unique_names([f"Panel {len(self.all) + 1}"], (group.name for group in self.all))[0]
        self.all.append(Group(f"group_of_{found.id}", name, found.channels, found.scales, self._template))
        return self.all[-1]


def _refreshed(entry: SampleEntry, found: Found, groups: _Groups) -> SampleEntry:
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
