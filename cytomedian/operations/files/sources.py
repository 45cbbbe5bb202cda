"""Loads a sample's description and events, and checks that its files are unchanged. All readers use it.

`load_info` and `load_sample` give the channels the names and markers that they have in the experiment. The
result carries the sample's factors, computed channels and cuts, which every engine then applies.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from cytomedian.errors import FileError
from cytomedian.formats.fcs.reader import FcsFile, open_fcs, read_info
from cytomedian.model.channels import Channel, renamed_matrix
from cytomedian.model.computed import Computation
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.sample import Events, Sample, SampleInfo
from cytomedian.model.source import Source
from cytomedian.operations.files.fingerprints import still_holds

if TYPE_CHECKING:
    from cytomedian.live.gated import GatedEvents


_Info = TypeVar("_Info", bound=SampleInfo)

_CHANGED = "It has changed since it was opened. Open it again to read it afresh."


def join_events(parts: Sequence[Events]) -> Events:
    joined: NDArray[Any] = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return joined


def load_info(entry: SampleEntry, computed: Sequence[Computation] = ()) -> SampleInfo:
    """Describe a sample from its first file, without reading events. See `load_sample` for `computed`."""
    source = entry.sources[0]
    return with_steps(as_named(read_info(source.path, source.dataset), entry), entry, computed)


def own_channels(experiment: Experiment, entry: SampleEntry) -> tuple[Channel, ...]:
    """Return a sample's channels with its own markers, or with its group's if its file cannot be read."""
    try:
        return load_info(entry, experiment.computed_for(entry.id)).channels_under(entry.matrix)
    except FileError:  # Measuring the sample will say why.
        return experiment.channels_of(entry.id)


def load_sample(entry: SampleEntry, computed: Sequence[Computation] = ()) -> Sample:
    """Read the events of all its files, in the first one's order of channels, with time continuing.

    `computed` is `Experiment.computed_for` the sample. It is needed wherever gates are applied.
    """
    pieces = list(_pieces(entry))
    joins = tuple(accumulate(len(piece.events) for piece in pieces[:-1]))
    joined = replace(pieces[0], events=join_events([piece.events for piece in pieces]), joins=joins)
    return with_steps(joined, entry, computed)


def gated_events(experiment: Experiment, sample_id: str) -> "GatedEvents":
    """Read a sample with all its steps and its gates, for work that passes over its events once."""
    from cytomedian.live.gated import GatedEvents

    entry = experiment.sample(sample_id)
    sample = load_sample(entry, experiment.computed_for(sample_id))
    return GatedEvents(sample, experiment.gates_for(sample_id), entry.matrix)


def as_named(info: _Info, entry: SampleEntry) -> _Info:
    """Give a file's channels, and its matrix, the names and markers that they have in this sample."""
    if not (entry.renames or entry.markers or entry.moved):
        return info
    names, channels = dict(entry.renames), named_channels(info.channels, entry)
    if len({each.name for each in channels}) < len(channels):
        raise FileError(
            entry.sources[0].path, "Two of its channels have the same name once they are renamed."
        )
    return replace(
        info,
        channels=channels,
        file_matrix=info.file_matrix and renamed_matrix(info.file_matrix, names),
    )


def named_channels(channels: Iterable[Channel], entry: SampleEntry) -> tuple[Channel, ...]:
    """Return a file's channels with the names and markers that they have in this sample."""
    names, markers, found = dict(entry.renames), dict(entry.markers), []
    for own in channels:
        channel = own.renamed(names)
        moved_from = own.name if channel.name in entry.moved else ""
        found.append(
            replace(channel, marker=markers.get(channel.name, channel.marker), moved_from=moved_from)
        )
    return tuple(found)


def with_steps(info: _Info, entry: SampleEntry, computed: Sequence[Computation]) -> _Info:
    """Attach the steps that follow the matrix: the sample's factors, computed channels and cuts."""
    return replace(info, factors=entry.factors, computed=tuple(computed), cuts=entry.cuts)


def load_more(held: SampleEntry, wanted: SampleEntry) -> Events | None:
    """Return the events that `wanted` has after those of `held`, or None if it does not continue it."""
    count = len(held.sources)
    if len(wanted.sources) > count and wanted.sources[:count] == held.sources:
        added = [piece.events for at, piece in enumerate(_pieces(wanted)) if at >= count]
        return join_events(added)
    if count > 1 or len(wanted.sources) > 1:
        return None
    old, new = held.sources[0], wanted.sources[0]
    if not old.growing or old.dataset != new.dataset or new.events < old.events:
        return None
    with open_fcs(new.path) as file:
        return _read(file, new, old.events).events if still_holds(file, old) else None


def _read(file: FcsFile, source: Source, first: int) -> Sample:
    if not still_holds(file, source):
        raise FileError(source.path, _CHANGED)
    dataset = file.dataset(source.dataset)
    if not source.growing:
        dataset.require_whole()
    events = file.events(dataset, first, source.events if source.growing else dataset.layout.events)
    if file.was_modified() and not still_holds(file, source):
        raise FileError(source.path, _CHANGED)
    return dataset.with_events(events)


def _pieces(entry: SampleEntry) -> Iterator[Sample]:
    sources = entry.sources
    first: SampleInfo | None = None
    end = -np.inf
    for source in sources:
        with open_fcs(source.path) as file:
            piece = as_named(_read(file, source, 0), entry)
        if first is None:
            first = SampleInfo(channels=piece.channels, file_name=piece.file_name)
        else:
            piece = _in_order_of(first, piece, source.path)
        if len(sources) > 1 and first.time_column is not None:
            end = _continue_time(piece.events[:, first.time_column], end)
        yield piece


def require_same_panel(sample: SampleInfo, other: SampleInfo, path: Path) -> None:
    """Raise, naming the channels, unless the file at `path` has the sample's channels in some order."""
    ours, theirs = sample.channel_names, other.channel_names
    differences = [
        f"{verb} {', '.join(names)}"
        for verb, names in (
            ("lacks", [name for name in ours if name not in theirs]),
            ("adds", [name for name in theirs if name not in ours]),
        )
        if names
    ]
    if differences:
        raise FileError(
            path, f"It has another panel than {sample.file_name}: it {' and '.join(differences)}."
        )


def _in_order_of(first: SampleInfo, piece: Sample, path: Path) -> Sample:
    require_same_panel(first, piece, path)
    if piece.channel_names == first.channel_names:
        return piece
    order = [piece.channel_names.index(name) for name in first.channel_names]
    return replace(piece, channels=first.channels, events=piece.events.take(order, axis=1))


def _continue_time(times: Events, end: float) -> float:
    """Shift, in place, a clock that began again so that it goes on from `end`. Returns the new end."""
    known = np.isfinite(times)
    if not known.any():
        return end
    start = float(times.min(where=known, initial=np.inf))
    if start < end:
        times[:] = times.astype(np.float64) - start + end
    return float(times.max(where=known, initial=end))
