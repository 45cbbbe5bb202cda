"""Keeps as many of an experiment's samples in memory as there is room for, arranged in plates."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from cytomedian.live.plate.plate import Plate
from cytomedian.live.plate.well import Recent, Well, bytes_for
from cytomedian.model.computed import Computation
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.statistics import of_channels
from cytomedian.report.measuring.engines import shared_sample
from cytomedian.report.measuring.plate import Panel
from cytomedian.report.measuring.request import Request
from cytomedian.report.measuring.sample_job import EventNotes, SampleJob, event_notes

_RECENT_REQUESTS = 16
"""The samples of this many latest requests are not given up for others, lest two requests take turns."""


@dataclass(frozen=True, slots=True)
class _Held:
    entry: SampleEntry
    well: Well
    notes: EventNotes

    def suits(self, entry: SampleEntry, computed: tuple[Computation, ...]) -> bool:
        """Whether the well holds the values and the root population that this sample now has."""
        was, now = ((e.sources, e.matrix, e.channel_edits, e.cuts) for e in (self.entry, entry))
        return was == now and self.well.info.computed == computed

    def binned(self, request: Request) -> frozenset[str]:
        return _binned(request, self.well.names, self.well.table.coordinates)


@dataclass(slots=True)
class Arrangement:
    """The samples of one request, of which those in memory are sorted into panels."""

    entries: Sequence[SampleEntry]
    panels: list[Panel] = field(default_factory=list)
    unready: list[SampleEntry] = field(default_factory=list)
    basis: object = None
    last_asked: int = 0


class Wells:
    """`prepare` may run on several threads at once. The rest is for one thread at a time."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._held: dict[str, _Held] = {}
        self._room: dict[str, int] = {}
        """By sample id, the bytes that have been set aside."""
        self._arrangements: Recent[Arrangement] = Recent(_RECENT_REQUESTS)
        self._edition = self._asked = 0

    def __len__(self) -> int:
        return len(self._room)

    @property
    def nbytes(self) -> int:
        return sum(self._room.values())

    def arrange(self, experiment: Experiment, request: Request) -> Arrangement:
        """It costs nothing while only gates change."""
        key = request.samples, request.channels, bool(of_channels(request.statistics))
        known = self._arrangements.get(key)
        if known is None or known.basis != (self._edition, experiment.samples, experiment.computed):
            self.release([each for each in self._room if each not in experiment])
            self._arrangements.pop(key, None)
        arrangement = self._arrangements.get_or_make(key, lambda: self._arrange(experiment, request))
        arrangement.last_asked = self._asked = self._asked + 1
        return arrangement

    def reserve(
        self, experiment: Experiment, entry: SampleEntry, request: Request, urgent: Sequence[str]
    ) -> bool:
        """Whether there is room. An urgent sample displaces any that is less so; the first always fits."""
        names = [channel.name for channel in experiment.channels_of(entry.id)]
        channels = experiment.group(entry.group).channels
        detectors = sum(3 if each.computed else each.is_detector for each in channels)
        needed = max(
            bytes_for(entry.events, detectors, len(_binned(request, names))), self._room.get(entry.id, 0)
        )
        excess = self.nbytes - self._room.get(entry.id, 0) + needed - self._limit
        place = urgent.index(entry.id) if entry.id in urgent and self._limit > 0 else None
        spare, staying = [], {entry.id, *urgent[: place or 0]}
        for other in self._idle(place is not None) if excess > 0 else ():
            if excess > 0 and other not in staying:
                spare.append(other)
                excess -= self._room[other]
        if excess > 0 and place != 0:
            return False
        self.release(spare)
        self._room[entry.id] = needed
        self._outdate()
        return True

    def prepare(self, job: SampleJob, request: Request) -> None:
        """Read and bin a sample for which room is reserved. Raises CytomedianError."""
        entry, held = job.entry, self._held.get(job.entry.id)
        if held is None or not held.suits(entry, job.computed):
            sample = job.checked(shared_sample(entry, job.computed))
            held = _Held(entry, Well(sample, entry.matrix, entry.keys), event_notes(sample, entry.matrix))
        self._held[entry.id] = held
        if names := held.binned(request):
            held.well.make_bins(names)

    def _arrange(self, experiment: Experiment, request: Request) -> Arrangement:
        arrangement = Arrangement(
            request.entries(experiment), basis=(self._edition, experiment.samples, experiment.computed)
        )
        alike: dict[tuple[str, tuple[str, ...]], list[tuple[int, _Held]]] = {}
        for row, entry in enumerate(arrangement.entries):
            held = self._held.get(entry.id)
            if (
                held
                and held.suits(entry, experiment.computed_for(entry.id))
                and held.well.has_bins(held.binned(request))
            ):
                alike.setdefault((entry.group, held.well.names), []).append((row, held))
            else:
                arrangement.unready.append(entry)
        for members in alike.values():
            rows, plate = [row for row, _ in members], Plate([held.well for _, held in members])
            entries = [arrangement.entries[row] for row in rows]
            arrangement.panels.append(Panel(plate, entries, rows, [held.notes for _, held in members]))
        return arrangement

    def _idle(self, even_in_use: bool) -> list[str]:
        """The samples that may be given up, with those that no recent request wants first."""
        recent = [
            each for each in self._arrangements.values() if self._asked - each.last_asked < _RECENT_REQUESTS
        ]
        wanted = {entry.id for arrangement in recent for entry in arrangement.entries}
        idle = [sample_id for sample_id in self._room if sample_id not in wanted]
        return [*idle, *(each for each in reversed(self._room) if even_in_use and each in wanted)]

    def release(self, sample_ids: Collection[str]) -> None:
        for sample_id in sample_ids:
            self._room.pop(sample_id, None)
            if self._held.pop(sample_id, None):
                self._outdate()

    def _outdate(self) -> None:
        """Plates are let go of at once, since they would keep former wells in memory."""
        self._edition += 1
        for arrangement in self._arrangements.values():
            arrangement.panels = []


def _binned(request: Request, names: Sequence[str], coordinates: Sequence[str] = ()) -> frozenset[str]:
    return frozenset(request.channels_among(names, coordinates) if of_channels(request.statistics) else ())
