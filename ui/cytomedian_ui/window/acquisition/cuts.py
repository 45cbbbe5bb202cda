"""Time gates that cut a stretch out of one sample's run.

A clog spoils every population of one sample. So the gate goes above all others and cuts nothing in general,
and the stretch is a shape tailored to the sample.
"""

from dataclasses import dataclass, replace

from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet, new_id
from cytomedian.model.shapes import Boolean, Dimension, Rectangle

GATE_NAME = "Steady flow"


@dataclass(frozen=True, slots=True)
class Cut:
    """Events with start <= time < end are left out of the gate's population."""

    gate: str
    start: float
    end: float


def cuts_of(gates: GateSet, clock: str) -> list[Cut]:
    return [cut for cut in _time_gates(gates, clock) if cut.start < cut.end]


def _time_gates(gates: GateSet, clock: str) -> list[Cut]:
    return [
        Cut(gate.id, *gate.shape.dimensions[0].scale.inverse(gate.shape.limits[0]).tolist())
        for gate in gates
        if gate.outside
        and isinstance(gate.shape, Rectangle)
        and [dimension.channel for dimension in gate.shape.dimensions] == [clock]
    ]


def gate_for_new_cut(gates: GateSet, clock: str) -> str:
    """One that another sample's cut left idle in this one, or else a new id."""
    idle = (cut.gate for cut in _time_gates(gates, clock) if cut.start >= cut.end)
    return next((gate for gate in idle if _is_above_all(gates, gate)), new_id("gate"))


def _is_above_all(gates: GateSet, gate_id: str) -> bool:
    return all(len(gates.children(gate.parent)) == 1 for gate in gates.lineage(gate_id))


def _stretch(clock: str, start: float = 0.0, end: float = 0.0) -> Rectangle:
    return Rectangle((Dimension(clock),), ((start, end),))


def with_cut(experiment: Experiment, sample_id: str, clock: str, cut: Cut) -> Experiment:
    group = experiment.group_of(sample_id)
    gates = group.gates
    if cut.gate not in gates:
        taken = {gate.name for gate in gates}
        names = (f"{GATE_NAME} {n}" if n > 1 else GATE_NAME for n in range(1, len(taken) + 2))
        above = Gate(
            cut.gate, next(name for name in names if name not in taken), _stretch(clock), outside=True
        )
        gates = gates.with_gates([above, *(replace(gate, parent=above.id) for gate in gates.children(None))])
    tailored = gates.with_tailoring({cut.gate: _stretch(clock, cut.start, cut.end)}, [sample_id])
    return experiment.with_gates(group.id, tailored)


def without_cut(experiment: Experiment, sample_id: str, clock: str, gate_id: str) -> Experiment:
    """Bring the events back. A gate that then cuts nothing in any sample goes, and its children stay."""
    group = experiment.group_of(sample_id)
    gate = group.gates[gate_id]
    if gate.shape != _stretch(clock):
        return with_cut(experiment, sample_id, clock, Cut(gate_id, 0.0, 0.0))
    gates = group.gates.without_tailoring([gate_id], experiment.sample(sample_id).keys)
    needed = any(each.gate == gate_id for each in gates.tailorings) or any(
        operand.gate == gate_id
        for each in gates
        if isinstance(each.shape, Boolean)
        for operand in each.shape.operands
    )
    if not needed and _is_above_all(gates, gate_id):
        others = (each for each in gates.gates if each.id != gate_id)
        lifted = (replace(each, parent=gate.parent) if each.parent == gate_id else each for each in others)
        gates = replace(gates, gates=tuple(lifted))
    return experiment.with_gates(group.id, gates)
