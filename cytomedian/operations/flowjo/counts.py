"""Compares FlowJo's stored counts with ours, and explains the differences."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from cytomedian.errors import CytomedianError, GateError
from cytomedian.live.gated import GatedEvents
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.flowjo import (
    SMALL_EVENTS,
    SMALL_SHARE,
    Agreement,
    CountPair,
    FlowJoComparison,
    SampleCounts,
)
from cytomedian.model.gates import Gate, GateSet, Population, gated_channels
from cytomedian.model.notices import NoticeKind
from cytomedian.model.shapes import Boolean, Rectangle
from cytomedian.operations.files.sources import load_sample
from cytomedian.operations.flowjo.misreadings import Misreading, misreadings
from cytomedian.operations.flowjo.storage import linear_channels, read_dataset
from cytomedian.progress import Progress, silent

MOST_SAMPLES_TO_CHECK = 20

_NO_CAUSE = (
    "Neither a gain nor a channel read as logarithmic reproduces FlowJo's count. "
    "It may be stale: recalculate in FlowJo and save again."
)
_WRONG_LINK = "FlowJo's sample links to the wrong file, so its count may be another tube's."


def compare_counts(experiment: Experiment, progress: Progress = silent) -> FlowJoComparison:
    """Return the experiment's latest import, with our counts beside FlowJo's."""
    stored = experiment.flowjo
    assert stored is not None
    samples = []
    for done, sample in enumerate(stored.samples):
        progress(done, len(stored.samples))
        if sample.sample_id in experiment:
            samples.append(replace(sample, pairs=_pairs(experiment, sample)))
    return replace(stored, samples=tuple(samples))


def wide_differences(experiment: Experiment) -> str:
    """Describe the counts that differ widely from FlowJo's in some of the samples. Empty if none do."""
    stored = experiment.flowjo
    assert stored is not None
    counted = [each for each in stored.samples if any(pair.theirs is not None for pair in each.pairs[1:])]
    some = tuple(counted[:: -(-len(counted) // MOST_SAMPLES_TO_CHECK) or 1])
    found = compare_counts(replace(experiment, flowjo=replace(stored, samples=some)))
    pairs = [
        (each.name, pair) for each in found.samples for pair in each.pairs[1:] if pair.theirs is not None
    ]
    wide = [(name, pair) for name, pair in pairs if pair.agreement in (Agreement.LARGE, Agreement.EXPLAINED)]
    if not wide:
        return ""
    unexplained = [each for each in wide if each[1].agreement is Agreement.LARGE]
    name, pair = (unexplained or wide)[0]
    among = f"In {len(some)} of the {len(counted):,} samples, " if len(some) < len(counted) else ""
    return (
        f"{among}{len(wide):,} of {len(pairs):,} counts differ widely from FlowJo's, "
        f"{len(wide) - len(unexplained):,} for a known cause. {pair.name} in {name} has {pair.ours:,} "
        f"events, not {pair.theirs:,}. {pair.why} The window lists them all."
    )


def _pairs(experiment: Experiment, stored: SampleCounts) -> tuple[CountPair, ...]:
    gates = experiment.gates_for(stored.sample_id)
    theirs = {each.population: each.theirs for each in stored.pairs}
    try:
        checker = _CountChecker(experiment.sample(stored.sample_id), gates, theirs)
    except CytomedianError as error:
        return (replace(stored.pairs[0], agreement=Agreement.FAILED, why=str(error)),)
    checker.compare(stored.pairs[0], None)
    for gate in gates.in_dependency_order:
        checker.compare(CountPair(gate.id, gate.parent, gate.name, theirs.get(gate.id)), gate)
    return checker.pairs[None], *(checker.pairs[gate.id] for gate in gates)


@dataclass(frozen=True)
class _Trial:
    """A misreading, and the counts that it gives by gate id."""

    text: str
    counts: Mapping[str, int]


class _CountChecker:
    """Counts one sample's populations, each after those that it depends on, and explains the differences."""

    def __init__(self, entry: SampleEntry, gates: GateSet, theirs: Mapping[Population, int | None]) -> None:
        self._entry, self._gates, self._sample = entry, gates, load_sample(entry)
        self._events = GatedEvents(self._sample, gates, entry.matrix)
        self._theirs = theirs
        self._tried: dict[Misreading, _Trial] = {}
        self._causes: list[_Trial] = []
        self.pairs: dict[Population, CountPair] = {}

    def compare(self, pair: CountPair, gate: Gate | None) -> None:
        try:
            ours = self._events.count(pair.population)
        except GateError as error:
            self.pairs[pair.population] = replace(pair, agreement=Agreement.FAILED, why=str(error))
        else:
            agreement, why = self._verdict(gate, pair.theirs, ours)
            self.pairs[pair.population] = replace(pair, ours=ours, agreement=agreement, why=why)

    def _verdict(self, gate: Gate | None, theirs: int | None, ours: int) -> tuple[Agreement, str]:
        if theirs is None:
            return Agreement.NOT_STORED, "FlowJo stored no count for this file."
        if theirs == ours:
            return Agreement.SAME, ""
        if gate is None:
            return Agreement.LARGE, "This is not the file that FlowJo counted."
        above = [self.pairs[need] for need in gate.needs or (None,)]
        if abs(ours - theirs) > max(SMALL_EVENTS, SMALL_SHARE * theirs):
            return self._explained(gate, theirs, above)
        if not isinstance(gate.shape, Rectangle | Boolean):
            return Agreement.SMALL, "FlowJo tests this shape on a grid; here it is exact."
        differing = (each for each in above if each.theirs is not None and each.theirs != each.ours)
        if (cause := next(differing, None)) is not None:
            return Agreement.SMALL, f"Follows from the difference in {cause.name}."
        return Agreement.SMALL, "Events on the edge fall to the other side in FlowJo."

    def _explained(self, gate: Gate, theirs: int, above: Sequence[CountPair]) -> tuple[Agreement, str]:
        if self._entry.has_notice(NoticeKind.FLOWJO_WRONG_LINK):
            return Agreement.LARGE, _WRONG_LINK
        unexplained = next((each for each in above if each.agreement is Agreement.LARGE), None)
        if unexplained is not None:
            return Agreement.LARGE, f"Follows from the difference in {unexplained.name}."
        known = (each for each in self._causes if _reproduces(each.counts.get(gate.id), theirs))
        if (cause := next(known, None) or self._new_cause(gate, theirs)) is None:
            return Agreement.LARGE, _NO_CAUSE
        return Agreement.EXPLAINED, f"FlowJo read {cause.text}. That way, we count {cause.counts[gate.id]:,}."

    def _new_cause(self, gate: Gate, theirs: int) -> _Trial | None:
        """Return the misreading that gives this count, unless it is 0, and is nearest all of FlowJo's."""
        suspects = gated_channels(self._gates.ancestry(gate.id))
        storage = linear_channels(read_dataset(self._entry.sources[0]))
        trials = map(self._try, misreadings(self._sample, storage, suspects))
        fitting = [
            each for each in trials if (count := each.counts.get(gate.id)) and _reproduces(count, theirs)
        ]
        if not fitting:
            return None
        self._causes.append(min(fitting, key=self._distance))
        return self._causes[-1]

    def _try(self, misreading: Misreading) -> _Trial:
        if misreading not in self._tried:
            events = GatedEvents(misreading.applied_to(self._sample), self._gates, self._entry.matrix)
            counts = {}
            for gate in self._gates:
                with suppress(GateError):
                    counts[gate.id] = events.count(gate.id)
            self._tried[misreading] = _Trial(misreading.text, counts)
        return self._tried[misreading]

    def _distance(self, trial: _Trial) -> int:
        stored = ((count, self._theirs.get(gate_id)) for gate_id, count in trial.counts.items())
        return sum(abs(count - theirs) for count, theirs in stored if theirs is not None)


def _reproduces(count: int | None, theirs: int) -> bool:
    """Whether a count matches FlowJo's, allowing for the few events that its grid moves across an edge."""
    return count is not None and abs(count - theirs) <= max(SMALL_EVENTS + 1, 2 * SMALL_SHARE * theirs)
