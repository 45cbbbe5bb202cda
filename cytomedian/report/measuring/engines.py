"""Keeps the engines of recently used samples in step with the experiment. It belongs to one worker thread."""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakValueDictionary

from cytomedian.formats.disk import file_state
from cytomedian.live.engine import Engine
from cytomedian.model.computed import Computation
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.sample import Events, Sample
from cytomedian.operations.sources import load_more, load_sample, with_steps

_IN_MEMORY: WeakValueDictionary[tuple[object, ...], Sample] = WeakValueDictionary()


def shared_sample(entry: SampleEntry, computed: Sequence[Computation]) -> Sample:
    """Load a sample, without reading it again while an engine or a well holds the same events."""
    # A fingerprint does not cover all of a large file.
    states = tuple(file_state(source.path) for source in entry.sources if not source.growing)
    key = entry.sources, entry.channel_edits, states
    sample = with_steps(_IN_MEMORY.get(key) or load_sample(entry), entry, computed)
    if all(source.fingerprint for source in entry.sources):
        _IN_MEMORY[key] = sample
    return sample


@dataclass
class _Held:
    entry: SampleEntry
    engine: Engine
    replayed: Events | None = None
    """All the sample's events, while the engine holds only the first of them."""
    nbytes: int = 0


class Engines:
    """The least recently used engines go first when all together pass `limit` bytes."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._held: dict[str, _Held] = {}

    def __contains__(self, sample_id: object) -> bool:
        return sample_id in self._held

    def engine(self, experiment: Experiment, sample_id: str, event_limit: int | None = None) -> Engine:
        """The sample's engine, reading only what is new. Raises FileError if a file is missing or changed."""
        self._measure_newest()
        entry = experiment.sample(sample_id)
        setup = experiment.gates_for(sample_id), entry.matrix, experiment.group_of(sample_id).scale_by_name
        held, computed = self._held.pop(sample_id, None), experiment.computed_for(sample_id)
        if held and (held.entry.channel_edits, held.engine.info.computed) != (entry.channel_edits, computed):
            held = None
        if held is not None and held.entry.sources != entry.sources:
            held = _extended(held, entry)
        if held is None:
            self._make_room(experiment)
            held = _Held(entry, Engine(shared_sample(entry, computed), *setup))
        held.engine.configure(*setup)
        held.engine.set_cuts(entry.cuts)
        _replay(held, event_limit)
        self._held[sample_id] = held
        return held.engine

    def _measure_newest(self) -> None:
        """An engine's caches grow while it is used, so it is measured once its turn is over."""
        if self._held:
            newest = self._held[next(reversed(self._held))]
            newest.nbytes = newest.engine.nbytes + (0 if newest.replayed is None else newest.replayed.nbytes)

    def _make_room(self, experiment: Experiment) -> None:
        self._held = {sample_id: held for sample_id, held in self._held.items() if sample_id in experiment}
        total = sum(held.nbytes for held in self._held.values())
        while total > self._limit:
            total -= self._held.pop(next(iter(self._held))).nbytes


def _extended(held: _Held, entry: SampleEntry) -> _Held | None:
    more = load_more(held.entry, entry) if held.replayed is None else None
    if more is None:
        return None
    held.engine.append(more)
    held.entry = entry
    return held


def _replay(held: _Held, event_limit: int | None) -> None:
    if held.replayed is None:
        if event_limit is None:
            return
        held.replayed = load_sample(held.entry).events
    wanted = len(held.replayed[:event_limit])
    if wanted < held.engine.size:
        held.engine.truncate(wanted)
    elif wanted > held.engine.size:
        held.engine.append(held.replayed[held.engine.size : wanted])
    if event_limit is None:
        held.replayed = None
