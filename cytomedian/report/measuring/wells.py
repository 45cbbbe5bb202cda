"""Keep as many of an experiment's samples in memory as there is room for, and group them into plates."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakValueDictionary

from cytomedian.live.plate.plate import Plate
from cytomedian.live.plate.well import Well, bytes_for
from cytomedian.model.computed import Computation
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.statistics import of_channels
from cytomedian.report.measuring.engines import shared_sample
from cytomedian.report.measuring.plate import PlateMeasurer
from cytomedian.report.measuring.request import Request
from cytomedian.report.measuring.sample_job import EventNotes, SampleJob, event_notes

_RECENT_REQUESTS = 16
"""The samples of this many latest requests are not evicted, or two requests would evict each other's."""


@dataclass(frozen=True, slots=True)
class _Loaded:
    """A sample in memory, with the entry that it was read for."""

    entry: SampleEntry
    well: Well
    notes: EventNotes

    def suits(self, entry: SampleEntry, computed: tuple[Computation, ...]) -> bool:
        """Whether the well holds the values and the root population that this sample now has."""
        was, now = ((e.sources, e.matrix, e.channel_edits, e.cuts) for e in (self.entry, entry))
        return was == now and self.well.info.computed == computed

    def binned(self, request: Request) -> frozenset[str]:
        return _binned(request, self.well.names, self.well.table.coordinates)


@dataclass
class RequestSamples:
    """The samples of one request: those in memory as plates, and the rest."""

    entries: Sequence[SampleEntry]
    basis: object
    """The samples and computed channels that it was sorted for. None if it must be sorted again."""
    plates: list[PlateMeasurer] = field(default_factory=list)
    unloaded: list[SampleEntry] = field(default_factory=list)
    last_asked: int = 0

    @cached_property
    def ids(self) -> frozenset[str]:
        return frozenset(entry.id for entry in self.entries)

    def drop_plates(self) -> None:
        self.basis, self.plates = None, []


class WellStore:
    """The samples in memory, within `limit` bytes. Only `load` may run on several threads at once."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._loaded: dict[str, _Loaded] = {}
        self._reserved: dict[str, int] = {}
        """By sample id, the bytes that have been set aside."""
        self._requests: dict[object, RequestSamples] = {}
        self._plates: WeakValueDictionary[tuple[Well, ...], Plate] = WeakValueDictionary()
        """Requests about the same wells share a plate, and so its populations."""
        self._asked = 0

    def __len__(self) -> int:
        return len(self._reserved)

    @property
    def nbytes(self) -> int:
        return sum(self._reserved.values())

    def samples_of(self, experiment: Experiment, request: Request) -> RequestSamples:
        """Sort a request's samples into plates and unloaded ones. It is free while only gates change."""
        key = request.samples, request.channels, bool(of_channels(request.statistics))
        samples, self._asked = self._requests.get(key), self._asked + 1
        if samples is None or samples.basis != (experiment.samples, experiment.computed):
            self.evict([each for each in self._reserved if each not in experiment])
            samples = self._sort(experiment, request)
            self._requests = self._recent_requests() | {key: samples}
        samples.last_asked = self._asked
        return samples

    def reserve(
        self, experiment: Experiment, entry: SampleEntry, request: Request, urgent: Sequence[str]
    ) -> bool:
        """Set memory aside for a sample, evicting others if need be. Return False if there is no room.

        An urgent sample evicts any that is less urgent, and the most urgent always fits.
        """
        names = [channel.name for channel in experiment.channels_of(entry.id)]
        channels = experiment.group(entry.group).channels
        detectors = sum(3 if each.computed else each.is_detector for each in channels)
        held = self._reserved.get(entry.id, 0)
        needed = max(bytes_for(entry.events, detectors, len(_binned(request, names))), held)
        excess = self.nbytes - held + needed - self._limit
        place = urgent.index(entry.id) if entry.id in urgent and self._limit > 0 else None
        evicted, staying = [], {entry.id, *urgent[: place or 0]}
        for other in self._evictable(even_in_use=place is not None) if excess > 0 else ():
            if excess > 0 and other not in staying:
                evicted.append(other)
                excess -= self._reserved[other]
        if excess > 0 and place != 0:
            return False
        self.evict(evicted)
        self._reserved[entry.id] = needed
        self._drop_plates(entry.id)
        return True

    def load(self, job: SampleJob, request: Request) -> None:
        """Read and bin a sample for which memory is reserved. Raises CytomedianError."""
        entry, loaded = job.entry, self._loaded.get(job.entry.id)
        if loaded is None or not loaded.suits(entry, job.computed):
            sample = job.checked(shared_sample(entry, job.computed))
            loaded = _Loaded(entry, Well(sample, entry.matrix, entry.keys), event_notes(sample, entry.matrix))
        self._loaded[entry.id] = loaded
        if names := loaded.binned(request):
            loaded.well.make_bins(names)

    def evict(self, sample_ids: Collection[str]) -> None:
        for sample_id in sample_ids:
            self._reserved.pop(sample_id, None)
            if self._loaded.pop(sample_id, None):
                self._drop_plates(sample_id)

    def _sort(self, experiment: Experiment, request: Request) -> RequestSamples:
        samples = RequestSamples(request.entries(experiment), (experiment.samples, experiment.computed))
        alike: dict[tuple[str, tuple[str, ...]], list[tuple[int, _Loaded]]] = {}
        for row, entry in enumerate(samples.entries):
            loaded = self._loaded.get(entry.id)
            suits = loaded and loaded.suits(entry, experiment.computed_for(entry.id))
            if loaded and suits and loaded.well.has_bins(loaded.binned(request)):
                alike.setdefault((entry.group, loaded.well.names), []).append((row, loaded))
            else:
                samples.unloaded.append(entry)
        for members in alike.values():
            rows, wells = [row for row, _ in members], tuple(loaded.well for _, loaded in members)
            self._plates[wells] = plate = self._plates.get(wells) or Plate(wells)
            entries, notes = [samples.entries[row] for row in rows], [loaded.notes for _, loaded in members]
            samples.plates.append(PlateMeasurer(plate, entries, rows, notes))
        return samples

    def _recent_requests(self) -> dict[object, RequestSamples]:
        """Return the latest requests. The older ones lose their plates once all would pass half the limit."""
        latest = sorted(self._requests.items(), key=lambda pair: -pair[1].last_asked)[: _RECENT_REQUESTS - 1]
        plates: set[Plate] = set()
        for _, samples in latest:
            plates.update(each.plate for each in samples.plates)
            if sum(each.nbytes for each in plates) > self._limit // 2:
                samples.drop_plates()
        return dict(latest)

    def _evictable(self, even_in_use: bool) -> list[str]:
        """Return the samples that may be evicted, first those that no recent request wants."""
        recent = [
            each for each in self._requests.values() if self._asked - each.last_asked < _RECENT_REQUESTS
        ]
        wanted = {sample_id for samples in recent for sample_id in samples.ids}
        idle = [sample_id for sample_id in self._reserved if sample_id not in wanted]
        return [*idle, *(each for each in reversed(self._reserved) if even_in_use and each in wanted)]

    def _drop_plates(self, sample_id: str) -> None:
        """Forget the plates of each request that has this sample, which would keep its old well alive."""
        for samples in self._requests.values():
            if sample_id in samples.ids:
                samples.drop_plates()


def _binned(request: Request, names: Sequence[str], coordinates: Sequence[str] = ()) -> frozenset[str]:
    """Return the channels that need bins for this request."""
    return frozenset(request.channels_among(names, coordinates) if of_channels(request.statistics) else ())
