"""The events of control tubes, and the medians of what their gates select."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cytomedian.errors import FileError
from cytomedian.live.engine import Engine
from cytomedian.live.events.storage import Cache
from cytomedian.median.columns import column_medians
from cytomedian.median.single import binmedian
from cytomedian.model.channels import Channel
from cytomedian.model.control_tubes import Selection
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.gates import Gate, GateSet, Population
from cytomedian.model.sample import Events, Sample, SampleInfo
from cytomedian.model.scales import DATA_UNITS, Floats
from cytomedian.model.source import Source
from cytomedian.operations.compensation.detectors import saturated_events, scatter_axes
from cytomedian.operations.sources import load_sample

EVENTS_FOR_CHECKS = 2_500
"""Medians use every event. Spreads and residuals use at most so many of a selection, evenly spaced."""
_TUBE_BYTES, _SELECTION_BYTES = 32 << 20, 16 << 20


def evenly(count: int, most: int) -> slice:
    """Return a slice that takes at most `most` of `count` rows, evenly spaced."""
    return slice(None, None, max(-(-count // most), 1))


def thinned(events: Events, most: int) -> Events:
    """Return at most so many of the events, evenly spaced."""
    return events[evenly(len(events), most)]


@dataclass(frozen=True, eq=False)
class Selected:
    """The unsaturated events of a selection, over the detectors."""

    count: int
    saturated: int
    """How many more events the gates hold, which are left out."""
    medians: Floats
    """NaN if there are no events."""
    some: Events
    side_scatter: float
    """The median, which tells cells of different kinds apart. NaN if the file has none."""

    @property
    def nbytes(self) -> int:
        return self.some.nbytes

    @property
    def saturated_share(self) -> float:
        return self.saturated / max(self.saturated + self.count, 1)


class Tube:
    """One control's events, with an engine for its gates and plots."""

    def __init__(self, sample: Sample, detectors: tuple[str, ...], source: Source) -> None:
        names = sample.channel_names
        if missing := [name for name in detectors if name not in names]:
            raise FileError(
                source.path, f"It lacks the detector {missing[0]}, which the other controls have."
            )
        self.sample = sample
        columns = [names.index(name) for name in detectors]
        self.detectors: list[Channel] = [sample.channels[j] for j in columns]
        side_by_side = columns == list(range(columns[0], columns[-1] + 1))
        self._values = (
            sample.events[:, columns[0] : columns[-1] + 1]
            if side_by_side
            else sample.events.take(columns, axis=1)
        )
        self.saturated = saturated_events(self._values, self.detectors)
        axes = scatter_axes(sample.channels)
        self.side_scatter = sample.events[:, names.index(axes[1].name)] if axes else None
        self._masks = Cache(lambda: 0)
        """It keeps the last three, which are all that a step of a drag needs."""
        self._scales = dict.fromkeys(names, DATA_UNITS)
        self.engine = Engine(sample, GateSet(), None, self._scales)

    @property
    def nbytes(self) -> int:
        return self.engine.nbytes + (self._values.nbytes if self._values.flags.owndata else 0)

    def values(self, rows: NDArray[np.bool_] | NDArray[np.intp] | slice) -> Events:
        """Events x detectors."""
        return self._values[rows]

    def mask(self, selection: Selection) -> NDArray[np.bool_]:
        return self._masks.get(selection, lambda: self.engine.mask(self.gated(selection)))

    def gated(self, selection: Selection) -> Population:
        """Give the engine the selection's gates. Returns the population of its events."""
        gates: list[Gate] = []
        parent: Population = None
        for name, shape in (("Scatter", selection.scatter), ("Brightness", selection.brightness)):
            if shape is not None:
                gates.append(Gate(name, name, shape, parent))
                parent = name
        self.engine.configure(GateSet(tuple(gates)), None, self._scales)
        return parent


class TubeStore:
    """Reads tubes when they are needed, and remembers what gates selected, so that a drag measures one."""

    def __init__(self, detectors: tuple[str, ...]) -> None:
        self.detectors = detectors
        self._infos: dict[Source, SampleInfo] = {}
        self._tubes, self._selected = Cache(lambda: _TUBE_BYTES), Cache(lambda: _SELECTION_BYTES)

    def tube(self, source: Source) -> Tube:
        return self._tubes.get(source, lambda: self._read(source))

    def info(self, source: Source) -> SampleInfo:
        if source not in self._infos:
            self.tube(source)
        return self._infos[source]

    def select(self, selection: Selection) -> Selected:
        return self._selected.get(selection, lambda: self._select(selection))

    def count(self, selection: Selection) -> int:
        """Count the selection's unsaturated events."""
        tube = self.tube(selection.source)
        return int(np.count_nonzero(tube.mask(selection) & ~tube.saturated))

    def some(self, selection: Selection, most: int = EVENTS_FOR_CHECKS) -> Events:
        """Return some of the selection's unsaturated events, which is less work than their medians."""
        tube = self.tube(selection.source)
        rows = np.flatnonzero(tube.mask(selection) & ~tube.saturated)
        return tube.values(rows[evenly(rows.size, most)])

    def _read(self, source: Source) -> Tube:
        sample = load_sample(SampleEntry("", "", "", (source,)))
        self._infos[source] = SampleInfo(
            channels=sample.channels, file_name=sample.file_name, keywords=sample.keywords
        )
        return Tube(sample, self.detectors, source)

    def _select(self, selection: Selection) -> Selected:
        tube = self.tube(selection.source)
        mask = tube.mask(selection)
        events = tube.values(mask & ~tube.saturated)
        saturated = int(np.count_nonzero(mask & tube.saturated))
        some = thinned(events, EVENTS_FOR_CHECKS).copy()
        side = np.nan if tube.side_scatter is None else binmedian(tube.side_scatter[mask])
        return Selected(len(events), saturated, column_medians(events), some, side)
