"""Edits that involve several gates, or a gate's tailored shapes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cytomedian.errors import GateError
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.gates import Gate, GateSet, Population, Tailoring
from cytomedian.model.shapes import Point, Shape
from cytomedian.model.thresholds import Threshold

Shapes = Mapping[str, Shape]
"""Shapes by gate id."""


def tailored_among(gates: GateSet, gate_id: str, entries: Sequence[SampleEntry]) -> list[SampleEntry]:
    """Return the samples whose shape the user has tailored. A matched control's limit does not count."""
    keys = {each.sample for each in gates.tailorings if each.gate == gate_id and not each.by_rule}
    return [entry for entry in entries if not keys.isdisjoint(entry.keys)]


def reshape(gates: GateSet, shapes: Shapes, entries: Sequence[SampleEntry]) -> GateSet:
    """Change the shapes of one gate, or one family, as seen in the first of the selected samples.

    If that sample has the common shape, the common shape changes. Otherwise the change is for those of
    the selected samples that are tailored. Moving the limit of a matched control tailors them.
    """
    own = [each for gate_id, each in gates.tailorings_for(entries[0].keys).items() if gate_id in shapes]
    if not own:
        return gates.with_gates(gates[gate_id].redrawn(shape) for gate_id, shape in shapes.items())
    if all(each.by_rule for each in own):
        if all(e.is_limit_of(shapes[each.gate]) for each in own for e in each.thresholds if e.is_matched):
            return _reshaped_around_limits(gates, shapes, {each.gate: each for each in own})
        return gates.with_tailoring(shapes, [entry.id for entry in entries])
    tailored = {entry.id: None for gate_id in shapes for entry in tailored_among(gates, gate_id, entries)}
    return gates.with_tailoring(shapes, tailored)


def _reshaped_around_limits(gates: GateSet, shapes: Shapes, seen: Mapping[str, Tailoring]) -> GateSet:
    """Change the common shapes, while each sample keeps the limits of its own controls."""

    def shape_with(gate_id: str, limits: Sequence[Threshold]) -> Shape:
        shape, values = shapes[gate_id], {each.channel: each.value for each in limits if each.is_matched}
        for old in seen[gate_id].thresholds if gate_id in seen else ():
            shape = old.moved_in(shape, values.get(old.channel, old.value))
        return shape

    common = (gates[each].redrawn(shape_with(each, gates[each].origins)) for each in shapes)
    tailorings = (
        replace(each, shape=shape_with(each.gate, each.thresholds))
        if each.by_rule and each.gate in shapes
        else each
        for each in gates.tailorings
    )
    return replace(gates.with_gates(common), tailorings=tuple(tailorings))


def tailor(gates: GateSet, gate_id: str, entries: Sequence[SampleEntry]) -> GateSet:
    """Give these samples a shape of their own, starting from the one that the first of them has."""
    return gates.with_tailoring(_shapes_in(gates, gate_id, entries[0]), [entry.id for entry in entries])


def reset_tailoring(gates: GateSet, gate_id: str, entries: Sequence[SampleEntry]) -> GateSet:
    keys = {key for entry in entries for key in entry.keys}
    return gates.without_tailoring([gate.id for gate in gates.relatives(gate_id)], keys)


def apply_to_all(gates: GateSet, gate_id: str, entry: SampleEntry) -> GateSet:
    """Make this sample's shape the common one, and drop every tailoring of the gate."""
    own = gates.for_sample(entry.keys).relatives(gate_id)
    # The limit of this sample's own control becomes everybody's, and so follows none.
    fixed = (replace(gate, thresholds=tuple(e for e in gate.origins if not e.is_matched)) for gate in own)
    return gates.without_tailoring([gate.id for gate in own]).with_gates(fixed)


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
    """Move a gate's label. With no offset, it is placed automatically."""
    return gates.with_gates([replace(gates[gate_id], label_offset=offset)])


def rename(gates: GateSet, gate_id: str, name: str) -> GateSet:
    if not name.strip():
        raise GateError("A population needs a name.")
    return gates.with_gates([replace(gates[gate_id], name=name.strip())])
