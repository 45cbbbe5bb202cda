"""Copying a gate with all that is inside it: beside itself, to another parent, or to another group."""

from collections.abc import Sequence
from dataclasses import replace

from cytomedian.errors import GateError
from cytomedian.model.channels import markers_differ
from cytomedian.model.compensation import NamedMatrix
from cytomedian.model.experiment import Experiment, Group
from cytomedian.model.gates import Gate, GateSet, Population, gated_channels, new_id
from cytomedian.model.shapes import Dimension
from cytomedian.phrases import few_of


def duplicate(gates: GateSet, gate_id: str, copy_id: str) -> GateSet:
    """Copy a gate beside itself. The copy's id is `copy_id`."""
    return _copied(gates, gate_id, gates, gates[gate_id].parent, copy_id)


def copy_branch(
    experiment: Experiment, group_id: str, gate_id: str, target_id: str, parent: Population, copy_id: str
) -> Experiment:
    """Copy a gate into `parent` of the group `target_id`, keeping the names. The copy's id is `copy_id`.

    Another group gets the common shapes, and must have the channels.
    """
    source, target = experiment.group(group_id), experiment.group(target_id)
    if source is target:
        return experiment.with_gates(target_id, _copied(source.gates, gate_id, source.gates, parent, copy_id))
    name, dimensions = source.gates[gate_id].name, _dimensions(_branch(source.gates, gate_id))
    named = {each.compensation.name for each in dimensions if isinstance(each.compensation, NamedMatrix)}
    matrices = [source.gates.matrix(each) for each in sorted(named)]
    known = {*target.scale_by_name, *(dye for matrix in matrices for dye in matrix.fluorochromes)}
    if missing := sorted({channel for each in dimensions for channel in each.inputs} - known):
        raise GateError(f"{name} cannot be copied to {target.name}, which has no {few_of(missing)}.")
    gates = replace(target.gates, matrices=tuple(dict.fromkeys((*target.gates.matrices, *matrices))))
    common = replace(source.gates, tailorings=())
    return experiment.with_gates(target_id, _copied(common, gate_id, gates, parent, copy_id))


def other_markers(source: Group, target: Group, copy_id: str) -> list[str]:
    """Return a phrase for each channel that a copied gate uses and that has another marker in `target`."""
    used = gated_channels(_branch(target.gates, copy_id))
    before = {channel.name: channel for channel in source.channels}
    return [
        f"{channel.name} is {channel.antigen} and not {before[channel.name].antigen}"
        for channel in target.channels
        if channel.name in used and markers_differ(channel, before.get(channel.name, channel))
    ]


def _branch(gates: GateSet, gate_id: str) -> list[Gate]:
    tops = gates.relatives(gate_id)
    return [*tops, *(each for top in tops for each in gates.descendants(top.id))]


def _dimensions(gates: Sequence[Gate]) -> list[Dimension]:
    return [each for gate in gates for each in gate.shape.dimensions]


def _copied(source: GateSet, gate_id: str, target: GateSet, parent: Population, copy_id: str) -> GateSet:
    """Copy a gate with its family, descendants and tailorings. It is renamed only if its name is taken."""
    originals, taken = _branch(source, gate_id), {gate.name for gate in target.children(parent)}
    ids = {gate.id: new_id("gate") for gate in originals} | {gate_id: copy_id}
    families = {gate.family: new_id("family") for gate in originals if gate.family}

    def term(operand: str) -> str:
        """Return the id for a Boolean's operand: its copy, or else the population with the same path."""
        if operand in ids or source is target:
            return ids.get(operand, operand)
        found = (gate.id for gate in target if target.path(gate.id) == source.path(operand))
        if (counterpart := next(found, None)) is None:
            raise GateError(f"A Boolean population needs {source.label(operand)}. Copy that first.")
        return counterpart

    copies = []
    for gate in originals:
        shape = gate.shape.with_gate_ids({each: term(each) for each in gate.shape.needs})
        copy = replace(gate, id=ids[gate.id], family=gate.family and families[gate.family], shape=shape)
        if gate.parent in ids:
            copies.append(replace(copy, parent=ids[gate.parent]))
        else:
            name = target.free_name(f"{gate.name} copy", parent) if gate.name in taken else gate.name
            copies.append(replace(copy, name=name, parent=parent))
    tailorings = [replace(each, gate=ids[each.gate]) for each in source.tailorings if each.gate in ids]
    return GateSet((*target.gates, *copies), target.matrices, (*target.tailorings, *tailorings))
