"""Reading FCS and LMD files, and tables of events as if they were FCS."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from threading import Lock
from typing import BinaryIO

import numpy as np
from cachetools import LRUCache, cached

from cytomedian.errors import FileError
from cytomedian.formats.disk import open_shared
from cytomedian.formats.fcs.decoding import decode_events
from cytomedian.formats.fcs.keywords import Damaged, whole_number
from cytomedian.formats.fcs.layout import DataLayout, read_layout
from cytomedian.formats.fcs.parameters import read_parameters, stored_names
from cytomedian.formats.fcs.segments import Segments, read_segments
from cytomedian.formats.fcs.sniff import begins_like_fcs
from cytomedian.formats.fcs.spillover import read_spillover, transformed_warning
from cytomedian.formats.matrices.evidence import EVENTS_TO_JUDGE, spillover_evidence
from cytomedian.formats.matrices.plausibility import plausibility_warning
from cytomedian.formats.tables.events import EVENT_TABLE_SUFFIXES, EventTable, read_event_table
from cytomedian.median.values import as_floats
from cytomedian.model.notices import Notice, NoticeKind
from cytomedian.model.sample import Events, Sample, SampleInfo

MOST_DATASETS = 2000
_RUNS = 8
_KEPT_TABLE_BYTES = 256 << 20

AnyPath = str | os.PathLike[str]


@dataclass(frozen=True, slots=True)
class DataSet:
    """One data set's description and layout, from its HEADER and TEXT."""

    info: SampleInfo
    layout: DataLayout
    version: str
    faults: tuple[str, ...] = ()
    """The warnings that still hold once the events have shown whether they are compensated."""

    def with_events(self, events: Events) -> Sample:
        return Sample(**vars(self.info), events=events)

    def require_whole(self) -> None:
        layout = self.layout
        if layout.unwritten and not layout.present:
            raise Damaged(f"It is unfinished: its {layout.events:,} events are only zeros. Copy it again.")
        if layout.present < layout.events:
            raise Damaged(
                f"The file ends inside DATA: {layout.present:,} of {layout.events:,} events are there."
                if layout.present
                else f"The file ends before the first of its {layout.events:,} events."
            )


class FcsFile:
    """An open file. Use `open_fcs`, which names the file in every error."""

    def __init__(self, path: Path, handle: BinaryIO) -> None:
        status = os.fstat(handle.fileno())
        self.path, self.handle, self.size = path, handle, status.st_size
        self.state = path, status.st_ino, self.size, status.st_mtime_ns, status.st_ctime_ns
        self._origins, self._modified = _known_origins(*self.state), status.st_mtime_ns
        self._last: Segments | None = None

    def was_modified(self) -> bool:
        """Whether the file has been written to since it was opened."""
        return os.fstat(self.handle.fileno()).st_mtime_ns != self._modified

    def count(self) -> int:
        """Return how many data sets begin in the file. The last may be damaged."""
        self._segments(0)
        number = 0
        while self._reach(number + 1):
            number += 1
            try:
                self._segments(number)
            except Damaged:
                break
        return number + 1

    def segments(self, number: int) -> Segments:
        if number < 0 or not all(self._reach(each) for each in range(number + 1)):
            raise Damaged(f"It has no data set {number}: it has {self.count()}, counted from 0.")
        return self._segments(number)

    def dataset(self, number: int) -> DataSet:
        return self.dataset_of(self.segments(number))

    def dataset_of(self, segments: Segments) -> DataSet:
        """Interpret the keywords as channels, a layout and a matrix, with warnings on their faults."""
        channels, columns = read_parameters(segments.keywords)
        layout, warnings = read_layout(self.handle, self.size, segments, columns)
        names = stored_names(segments.keywords)
        matrix, why_uncompensated = read_spillover(segments.keywords, names)
        maybe_compensated = ""
        if matrix is not None and not matrix.is_identity and why_uncompensated is None:
            warnings.append(plausibility_warning(matrix))
            maybe_compensated = transformed_warning(segments.keywords)
        if len(set(names)) < len(names):
            warnings.append("Some channels share a name. The later ones are numbered.")
        if segments.cut_short:
            warnings.append("The file ends before its supplemental TEXT does, so keywords may be missing.")
        info = SampleInfo(
            channels=channels,
            file_name=self.path.name,
            keywords=segments.keywords,
            file_matrix=matrix,
            why_uncompensated=why_uncompensated,
            warnings=tuple(filter(None, (*warnings, maybe_compensated))),
        )
        return DataSet(info, layout, segments.version, tuple(filter(None, warnings)))

    def events(self, dataset: DataSet, first: int, stop: int) -> Events:
        return decode_events(self.handle, dataset.layout, first, stop)

    def some_events(self, dataset: DataSet, count: int, wanted: int) -> Events:
        """Read about `wanted` of the first `count` events, in runs that are spread over the file."""
        if count <= wanted or dataset.layout.separated_bytes:
            return self.events(dataset, 0, count)
        run = wanted // _RUNS
        starts = ((count - run) * at // (_RUNS - 1) for at in range(_RUNS))
        return as_floats(np.concatenate([self.events(dataset, start, start + run) for start in starts]))

    def checked_for_compensation(self, dataset: DataSet) -> tuple[DataSet, bool]:
        """Leave the data set's matrix off if its events are plainly compensated already.

        Also returns whether they show the matrix's spillover, and so are raw. Dim events show neither.
        """
        info = dataset.info
        if (matrix := info.default_matrix) is None or matrix.is_identity:
            return dataset, False
        events = self.some_events(dataset, dataset.layout.present, EVENTS_TO_JUDGE)
        evidence = spillover_evidence(events, info.channel_names, matrix)
        if not (evidence.plainly_compensated or evidence.present):
            return dataset, False
        info = replace(info, warnings=dataset.faults)
        if evidence.plainly_compensated:
            info = replace(info, why_uncompensated=Notice(NoticeKind.LOOKS_COMPENSATED, evidence.example))
        return replace(dataset, info=info), not evidence.plainly_compensated

    def sample(self, dataset: DataSet) -> Sample:
        dataset.require_whole()
        return dataset.with_events(self.events(dataset, 0, dataset.layout.events))

    def _segments(self, number: int) -> Segments:
        if self._last is None or self._last.origin != self._origins[number]:
            self._last = read_segments(self.handle, self.size, self._origins[number])
        return self._last

    def _reach(self, number: int) -> bool:
        """Whether the data set begins in the file, given that the one before it does."""
        if number not in self._origins:
            before = self._segments(number - 1)
            distance = whole_number(before.keywords.get("$NEXTDATA"))
            if not distance or before.origin + distance >= self.size:
                return False
            self.handle.seek(before.origin + distance)
            if not begins_like_fcs(self.handle.read(6)):
                return False
            if number >= MOST_DATASETS:
                raise Damaged(f"It has more data sets than the limit of {MOST_DATASETS:,}.")
            self._origins[number] = before.origin + distance
        return True


class _EventTableFile(FcsFile):
    """A CSV file of events, as one data set of doubles."""

    def count(self) -> int:
        return 1

    def dataset_of(self, segments: Segments) -> DataSet:
        table, (channels, columns) = self._table, read_parameters(segments.keywords)
        info = SampleInfo(
            channels=channels, file_name=self.path.name, keywords=segments.keywords, warnings=table.warnings
        )
        return DataSet(
            info, DataLayout(columns, (1,), 0, len(table.events), len(table.events)), segments.version
        )

    def events(self, dataset: DataSet, first: int, stop: int) -> Events:
        return self._table.events[first:stop].copy()

    @cached_property
    def _table(self) -> EventTable:
        return _parsed_table(*self.state)

    def _segments(self, number: int) -> Segments:
        table = self._table
        keywords = {"$PAR": str(len(table.names)), "$TOT": str(len(table.events)), "$DATATYPE": "D"}
        for n, (name, marker) in enumerate(zip(table.names, table.markers, strict=True), 1):
            keywords |= {f"$P{n}N": name, f"$P{n}S": marker, f"$P{n}B": "64"}
        return Segments(0, "CSV", (0, 0), (0, 0), keywords, cut_short=False)


@cached(LRUCache(_KEPT_TABLE_BYTES, lambda table: table.events.nbytes), lock=Lock())
def _parsed_table(path: Path, *state_of_file: object) -> EventTable:
    """Parse a table once, although its file is opened for its channels, its scales and its events."""
    return read_event_table(path)


@lru_cache(maxsize=16)
def _known_origins(*state_of_file: object) -> dict[int, int]:
    """Return a file's cache of data set offsets, so that a plate in one file is not walked for every well."""
    return {0: 0}


@contextmanager
def open_fcs(path: AnyPath) -> Iterator[FcsFile]:
    """Open an FCS, LMD or CSV file of events. Any fault in the block becomes a FileError that names it."""
    try:
        mode = os.stat(path).st_mode
        if not stat.S_ISREG(mode):
            raise Damaged(
                "It is a folder, not a file." if stat.S_ISDIR(mode) else "It is not an ordinary file."
            )
        with open_shared(path) as handle:
            is_table = Path(path).suffix.lower() in EVENT_TABLE_SUFFIXES and not begins_like_fcs(
                handle.read(6)
            )
            yield (_EventTableFile if is_table else FcsFile)(Path(path), handle)
    except Damaged as error:
        raise FileError(path, str(error)) from None
    except FileNotFoundError:
        raise FileError(path, "There is no such file.") from None
    except OSError as error:
        raise FileError(path, f"It could not be read ({error.strerror or error}).") from error
    except MemoryError:
        raise FileError(path, "Its events do not fit in this computer's memory.") from None


def read_fcs(path: AnyPath, dataset: int = 0) -> Sample:
    """Read one data set of an FCS 2.0 to 3.2 or LMD file, as uncompensated values with time in seconds.

    Raises a `CytomedianError` that names the file and the cause.
    """
    with open_fcs(path) as file:
        return file.sample(file.checked_for_compensation(file.dataset(dataset))[0])


def read_info(path: AnyPath, dataset: int = 0) -> SampleInfo:
    """Read a data set's description without its events, which need not all be there."""
    with open_fcs(path) as file:
        return file.dataset(dataset).info


def count_datasets(path: AnyPath) -> int:
    with open_fcs(path) as file:
        return file.count()
