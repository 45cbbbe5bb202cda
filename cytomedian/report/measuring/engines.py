"""Keep the engines of recently used samples in step with the experiment. It belongs to one worker thread."""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakValueDictionary

from cytomedian.cache import Cache
from cytomedian.errors import FileError
from cytomedian.formats.disk import file_state
from cytomedian.live.engine import Engine
from cytomedian.model.computed import Computation
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.sample import Events, Sample
from cytomedian.operations.files.sources import load_more, load_sample, with_steps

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
    """An engine, with the sample's entry that it was last updated to."""

    entry: SampleEntry
    engine: Engine
    replayed: Events | None = None
    """All the sample's events, while the engine holds only the first of them."""

    @property
    def nbytes(self) -> int:
        return self.engine.nbytes + (0 if self.replayed is None else self.replayed.nbytes)


class Engines:
    """The current sample's engine, and up to `limit` bytes of those that were used before it."""

    def __init__(self, limit: int) -> None:
        self._current: _Held | None = None
        self._earlier = Cache(limit, always=0)

    def __contains__(self, sample_id: str) -> bool:
        return sample_id in self._earlier or (
            self._current is not None and self._current.entry.id == sample_id
        )

    def engine(self, experiment: Experiment, sample_id: str, event_limit: int | None = None) -> Engine:
        """Return the sample's engine, reading only what is new. Raises FileError if a file has changed."""
        entry, computed = experiment.sample(sample_id), experiment.computed_for(sample_id)
        setup = experiment.gates_for(sample_id), entry.matrix, experiment.group_of(sample_id).scale_by_name
        held = self._take(experiment, sample_id)
        if held and (held.entry.channel_edits, held.engine.info.computed) != (entry.channel_edits, computed):
            held = None
        if held is not None and held.entry.sources != entry.sources:
            held = _extended(held, entry)
        if held is None:
            sample = shared_sample(entry, computed)
            if unknown := set(sample.channel_names) - experiment.group_of(sample_id).panel:
                cause = f"It has a channel {min(unknown)}, which the workspace does not list."
                raise FileError(entry.sources[0].path, cause)
            held = _Held(entry, Engine(sample, *setup))
        held.engine.configure(*setup)
        held.engine.set_cuts(entry.cuts)
        _replay(held, event_limit)
        self._current = held
        return held.engine

    def _take(self, experiment: Experiment, sample_id: str) -> _Held | None:
        """Remove and return a sample's engine, so that one which then fails to update is not kept."""
        last, self._current = self._current, None
        if last and last.entry.id == sample_id:
            return last
        wanted: _Held | None = self._earlier.pop(sample_id)
        if last:
            self._earlier.put(last.entry.id, last)
        for removed in [each for each in self._earlier if each not in experiment]:
            self._earlier.pop(removed)
        return wanted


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
