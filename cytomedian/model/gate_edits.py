"""Edits that involve several gates, or a gate's tailored shapes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cytomedian.errors import GateError
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.gates import Gate, GateSet, Population
from cytomedian.model.shapes import Point, Shape

Shapes = Mapping[str, Shape]
"""By gate id."""


def tailored_among(gates: GateSet, gate_id: str, entries: Sequence[SampleEntry]) -> list[SampleEntry]:
    keys = {each.sample for each in gates.tailorings if each.gate == gate_id}
    return [entry for entry in entries if not keys.isdisjoint(entry.keys)]


def reshape(gates: GateSet, shapes: Shapes, entries: Sequence[SampleEntry]) -> GateSet:
    """Change the shapes of one gate, or one family, as seen in the first of the selected samples.

    If that sample has the common shape, the common shape changes. Otherwise the change is for those of
    the selected samples that are tailored.
    """
    if gates.tailored_shapes(entries[0].keys).keys().isdisjoint(shapes):
        return gates.with_gates(replace(gates[gate_id], shape=shape) for gate_id, shape in shapes.items())
    tailored = {entry.id: None for gate_id in shapes for entry in tailored_among(gates, gate_id, entries)}
    return gates.with_tailoring(shapes, tailored)


def tailor(gates: GateSet, gate_id: str, entries: Sequence[SampleEntry]) -> GateSet:
    """Give these samples a shape of their own, starting from the one that the first of them has."""
    return gates.with_tailoring(_shapes_in(gates, gate_id, entries[0]), [entry.id for entry in entries])


def reset_tailoring(gates: GateSet, gate_id: str, entries: Sequence[SampleEntry]) -> GateSet:
    keys = {key for entry in entries for key in entry.keys}
    return gates.without_tailoring([gate.id for gate in gates.relatives(gate_id)], keys)


def apply_to_all(gates: GateSet, gate_id: str, entry: SampleEntry) -> GateSet:
    """Make this sample's shape the common one, and drop every tailoring of the gate."""
    shapes = _shapes_in(gates, gate_id, entry)
    return reshape(gates.without_tailoring(shapes), shapes, [entry])


def _shapes_in(gates: GateSet, gate_id: str, entry: SampleEntry) -> Shapes:
    return {gate.id: gate.shape for gate in gates.for_sample(entry.keys).relatives(gate_id)}


def add_gates(gates: GateSet, new: Sequence[Gate]) -> GateSet:
    """Add or move gates, numbering any name that a sibling has."""
    for gate in new:
        gates = gates.with_gates([replace(gate, name=gates.free_name(gate.name, gate.parent))])
    return gates


def reparent(gates: GateSet, gate_id: str, parent: Population) -> GateSet:
    """Move a gate with its family and descendants."""
    moved = gates.relatives(gate_id)
    if parent == moved[0].parent:
        return gates
    if parent in gates.dependants([gate.id for gate in moved]):
        raise GateError(f"{gates[gate_id].name} cannot go inside {gates.label(parent)}, which depends on it.")
    return add_gates(gates, [replace(gate, parent=parent) for gate in moved])


def place_label(gates: GateSet, gate_id: str, offset: Point | None) -> GateSet:
    """With no offset the label finds a place by itself."""
    return gates.with_gates([replace(gates[gate_id], label_offset=offset)])


def rename(gates: GateSet, gate_id: str, name: str) -> GateSet:
    if not name.strip():
        raise GateError("A population needs a name.")
    return gates.with_gates([replace(gates[gate_id], name=name.strip())])
