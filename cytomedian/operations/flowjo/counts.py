"""FlowJo's stored counts beside ours, and why they differ."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

from cytomedian.errors import CytomedianError, GateError
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import ROOT_NAME, Gate, GateSet, Population
from cytomedian.model.shapes import Boolean, Rectangle
from cytomedian.progress import Progress, silent

SMALL_SHARE = 0.025
SMALL_EVENTS = 2
"""A difference is small if it is within this share of FlowJo's count, or this many events."""


class Agreement(Enum):
    SAME = auto()
    SMALL = auto()
    LARGE = auto()
    NOT_STORED = auto()
    FAILED = auto()


@dataclass(frozen=True, slots=True)
class CountPair:
    population: Population
    parent: Population
    name: str
    theirs: int | None
    ours: int | None
    agreement: Agreement
    why: str = ""


def compare_counts(
    experiment: Experiment, stored: Mapping[str, Mapping[Population, int]], progress: Progress = silent
) -> dict[str, list[CountPair]]:
    """By sample id: all events, and then each population in the tree's order."""
    compared = {}
    for done, (sample_id, theirs) in enumerate(stored.items()):
        progress(done, len(stored))
        try:
            ours = _our_counts(experiment, sample_id)
        except CytomedianError as error:
            failed = CountPair(None, None, ROOT_NAME, theirs.get(None), None, Agreement.FAILED, str(error))
            compared[sample_id] = [failed]
        else:
            compared[sample_id] = _pairs(experiment.gates_for(sample_id), theirs, ours)
    return compared


def _our_counts(experiment: Experiment, sample_id: str) -> dict[Population, int | GateError]:
    from cytomedian.live.gated import GatedEvents
    from cytomedian.operations.sources import load_sample

    entry, gates = experiment.sample(sample_id), experiment.gates_for(sample_id)
    events = GatedEvents(load_sample(entry), gates, entry.matrix)
    counts: dict[Population, int | GateError] = {None: events.size}
    for gate in gates:
        try:
            counts[gate.id] = events.count(gate.id)
        except GateError as error:
            counts[gate.id] = error
    return counts


def _pairs(
    gates: GateSet, theirs: Mapping[Population, int], ours: Mapping[Population, int | GateError]
) -> list[CountPair]:
    pairs: dict[Population, CountPair] = {}
    for gate in (None, *gates.in_working_order):
        key, parent, name = (None, None, ROOT_NAME) if gate is None else (gate.id, gate.parent, gate.name)
        stored, count = theirs.get(key), ours[key]
        if isinstance(count, GateError):
            pairs[key] = CountPair(key, parent, name, stored, None, Agreement.FAILED, str(count))
        elif stored is None:
            pairs[key] = CountPair(
                key, parent, name, None, count, Agreement.NOT_STORED, "FlowJo stored no count."
            )
        else:
            pairs[key] = CountPair(key, parent, name, stored, count, *_judge(gate, stored, count, pairs))
    return [pairs[None], *(pairs[gate.id] for gate in gates)]


def _judge(
    gate: Gate | None, theirs: int, ours: int, known: Mapping[Population, CountPair]
) -> tuple[Agreement, str]:
    if theirs == ours:
        return Agreement.SAME, ""
    if gate is None:
        return Agreement.LARGE, "This is not the file that FlowJo counted."
    small = abs(ours - theirs) <= max(SMALL_EVENTS, SMALL_SHARE * theirs)
    above = [known[need] for need in gate.needs or (None,)]
    large_above = [each for each in above if each.agreement is Agreement.LARGE]
    small_above = [each for each in above if each.agreement is Agreement.SMALL]
    if large_above or (small and small_above and isinstance(gate.shape, Rectangle | Boolean)):
        agreement = Agreement.SMALL if small else Agreement.LARGE
        return agreement, f"Follows from the difference in {(large_above or small_above)[0].name}."
    if not small:
        axes = () if isinstance(gate.shape, Boolean) else gate.shape.dimensions
        suspects = " or ".join(str(axis.channel) for axis in axes) or "the operands"
        return Agreement.LARGE, f"FlowJo's count is stale, or it read {suspects} otherwise."
    if isinstance(gate.shape, Rectangle | Boolean):
        return Agreement.SMALL, "Events on the edge fall to the other side in FlowJo."
    return Agreement.SMALL, "FlowJo tests this shape on a grid; here it is exact."
