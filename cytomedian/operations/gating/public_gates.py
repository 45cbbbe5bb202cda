"""Setting a `PolygonGate` or `RangeGate` in an experiment."""

from dataclasses import replace

from cytomedian.errors import GateError
from cytomedian.live.live_sample import PolygonGate, RangeGate, placed_in, require_gate
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import GateSet, new_id


def set_gate(experiment: Experiment, gate: PolygonGate | RangeGate, entry: SampleEntry | None) -> Experiment:
    """Set the gate in every group that has its channels and parent, or else tailor it to the one sample."""
    require_gate(gate)
    used = {entry.group} if entry else {each.group for each in experiment.samples}
    groups = [group for group in experiment.groups if group.id in used]
    fitting = [group for group in groups if not _misfit(gate, group)]
    if not fitting:
        raise GateError(f"Gate {gate.name} cannot be set. {_misfit(gate, groups[0])}")
    gate_id = new_id("gate")
    for group in fitting:
        experiment = experiment.with_gates(group.id, _with_gate(group.gates, gate, gate_id, entry))
    return experiment


def _misfit(gate: PolygonGate | RangeGate, group: Group) -> str:
    try:
        group.gates.find(gate.parent)
        needed = [name for dimension in gate._shape().dimensions for name in dimension.inputs]
    except GateError as error:
        return str(error)
    missing = [name for name in needed if name not in group.scale_by_name]
    return f"There is no channel {missing[0]}." if missing else ""


def _with_gate(
    gates: GateSet, given: PolygonGate | RangeGate, gate_id: str, entry: SampleEntry | None
) -> GateSet:
    gate = placed_in(gates, given, gate_id)
    if gate.id not in gates:
        if entry is not None:
            raise GateError(f"Set gate {gate.name} for every sample before tailoring it to {entry.name}.")
        return gates.with_gates([gate])
    old = gates[gate.id]
    if old.outside and (entry or any(each.gate == old.id for each in gates.tailorings)):
        raise GateError(f"Gate {gate.name} takes the events outside its shapes, and this one those inside.")
    if old.family:
        # The parts of a quadrant no longer share their dividers, so each becomes a gate of its own.
        gates = gates.with_gates(replace(each, family=None) for each in gates.relatives(old.id))
    if entry is not None:
        return gates.with_tailoring({gate.id: gate.shape}, [entry.id])
    return gates.with_gates([replace(gates[gate.id].redrawn(gate.shape), outside=False)])
