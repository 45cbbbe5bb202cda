"""The events of control tubes, and the medians of what their gates select."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from cytomedian.cache import Cache
from cytomedian.errors import FileError, GateError
from cytomedian.live.engine import Engine
from cytomedian.median.columns import column_medians
from cytomedian.model.channels import Channel
from cytomedian.model.control_tubes import Selection
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.gates import GateSet
from cytomedian.model.sample import Events, Sample, SampleInfo
from cytomedian.model.scales import DATA_UNITS, Floats
from cytomedian.model.shapes import Region
from cytomedian.model.source import Source
from cytomedian.operations.compensation.auto_gates import within
from cytomedian.operations.compensation.detectors import saturated_events, scatter_axes
from cytomedian.operations.files.sources import load_sample

Rows = TypeVar("Rows", bound=NDArray[Any])

EVENTS_FOR_CHECKS = 2_500
"""The most events of a selection that spreads and residuals use. The matrix uses every event."""
_TUBE_BYTES, _SELECTION_BYTES = 48 << 20, 16 << 20


def thinned(events: Rows, most: int) -> Rows:
    """Return at most so many of the events, evenly spaced."""
    return cast(Rows, events[:: max(-(-len(events) // most), 1)])


@dataclass(frozen=True, eq=False)
class SelectionSummary:
    """A summary of the unsaturated events of a selection, in each detector."""

    count: int
    saturated: int
    """The number of saturated events in the gates, which are left out."""
    medians: Floats
    """The median in each detector, or NaN if there are no events."""
    some: Events
    side_scatter: float
    """The median side scatter, which tells kinds of cell apart. NaN if the file has none."""

    @property
    def nbytes(self) -> int:
        return self.some.nbytes

    @property
    def saturated_share(self) -> float:
        return self.saturated / max(self.saturated + self.count, 1)


class Tube:
    """One control's events."""

    def __init__(self, sample: Sample, detectors: tuple[str, ...], source: Source) -> None:
        names = sample.channel_names
        if missing := [name for name in detectors if name not in names]:
            raise FileError(source.path, f"It lacks the other controls' detector {missing[0]}.")
        self.sample = sample
        columns = [names.index(name) for name in detectors]
        self.detectors: list[Channel] = [sample.channels[j] for j in columns]
        events, axes = sample.events, scatter_axes(sample.channels) or ()
        self.values = events.take(columns, axis=1)
        self.saturated = saturated_events(self.values, self.detectors)
        self.scatter = events[:, [names.index(axis.name) for axis in axes]].astype(np.float64)
        """Forward and side scatter, as events x 2. It has no columns if the file has no scatter."""
        self._masks = Cache(12 * len(events))

    @property
    def nbytes(self) -> int:
        return self.sample.events.nbytes + self.values.nbytes

    @cached_property
    def engine(self) -> Engine:
        """The engine that counts the tube's events for plots."""
        return Engine(self.sample, GateSet(), None, dict.fromkeys(self.sample.channel_names, DATA_UNITS))

    def mask(self, selection: Selection) -> NDArray[np.bool_]:
        inside = np.ones(len(self.values), np.bool_)
        for gate in filter(None, (selection.scatter, selection.brightness)):
            inside &= self._masks.get(gate, partial(self._within, gate))
        return inside

    def _within(self, gate: Region) -> NDArray[np.bool_]:
        names = self.sample.channel_names
        if missing := [each.channel for each in gate.dimensions if each.channel not in names]:
            raise GateError(f"{self.sample.file_name} has no channel {missing[0]} for its gate.")
        return within(gate, self.sample.events[:, [names.index(each.channel) for each in gate.dimensions]])


class TubeStore:
    """Reads tubes on demand and caches their selections, so that a drag measures only one tube."""

    def __init__(self, detectors: tuple[str, ...]) -> None:
        self.detectors = detectors
        self._infos: dict[Source, SampleInfo] = {}
        self._tubes, self._selected = Cache(_TUBE_BYTES), Cache(_SELECTION_BYTES)

    def tube(self, source: Source) -> Tube:
        return self._tubes.get(source, lambda: self._read(source))

    def info(self, source: Source) -> SampleInfo:
        if source not in self._infos:
            self.tube(source)
        return self._infos[source]

    def select(self, selection: Selection, most: int = 0) -> SelectionSummary:
        """Summarise the selected events. With `most`, the medians are those of only so many."""
        return self._selected.get((selection, most), lambda: self._select(selection, most))

    def rows(self, selection: Selection) -> NDArray[np.intp]:
        """Return the rows of the selection's events, saturated or not."""
        return np.flatnonzero(self.tube(selection.source).mask(selection))

    def _read(self, source: Source) -> Tube:
        sample = load_sample(SampleEntry("", "", "", (source,)))
        self._infos[source] = SampleInfo(
            channels=sample.channels, file_name=sample.file_name, keywords=sample.keywords
        )
        return Tube(sample, self.detectors, source)

    def _select(self, selection: Selection, most: int) -> SelectionSummary:
        tube, every = self.tube(selection.source), self.rows(selection)
        rows = every[~tube.saturated[every]]
        used = thinned(rows, most or len(rows) + 1)
        events, side = tube.values[used], tube.scatter[used, 1:]
        some = thinned(events, EVENTS_FOR_CHECKS).copy()
        middle = float(np.median(side)) if side.size else np.nan
        return SelectionSummary(len(rows), len(every) - len(rows), column_medians(events), some, middle)
