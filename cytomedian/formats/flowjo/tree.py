"""One sample's tree of populations."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isinf

from cytomedian.errors import CytomedianError, GateError
from cytomedian.formats.flowjo.axes import FlowJoAxes
from cytomedian.formats.flowjo.dropped import is_population
from cytomedian.formats.flowjo.regions import read_region
from cytomedian.formats.flowjo.workspace import stored_count
from cytomedian.formats.xml import Element, XmlError, attribute, children, flag, kind
from cytomedian.model.gates import DEEPEST, MOST_GATES, Gate, Population
from cytomedian.model.sample import unique_names
from cytomedian.model.shapes import Boolean, Operand, Rectangle

_BOOLEANS = ("AndNode", "OrNode", "NotNode")


@dataclass(frozen=True)
class Tree:
    """One sample's gates in FlowJo, with their stored counts."""

    gates: tuple[Gate, ...]
    """The gates. A population has the same id in every sample's tree."""
    counts: Mapping[Population, int]
    """The event counts that FlowJo stored, where it did."""
    left_out: Mapping[tuple[str, ...], str]
    """The reason why each population was left out, by path."""


@dataclass(frozen=True)
class _PopulationNode:
    element: Element
    path: tuple[str, ...]

    @property
    def id(self) -> str:
        return _id_of(self.path)


def _id_of(path: Sequence[str]) -> str:
    return "gate_" + hashlib.blake2s("\0".join(path).encode(), digest_size=8).hexdigest()


def read_tree(roots: Sequence[Element], axes: FlowJoAxes) -> Tree:
    """Read a sample's gates. One that cannot be read is left out, with those that depend on it."""
    nodes = [node for root in roots for node in _nodes(root, ())]
    if len(nodes) > MOST_GATES:
        raise GateError(f"A sample has {len(nodes):,} populations; the limit is {MOST_GATES:,}.")
    by_label: dict[str, list[_PopulationNode]] = {}
    for node in {node.path: node for node in nodes}.values():
        by_label.setdefault("/".join(node.path), []).append(node)
    gates, faults = dict[str, Gate](), {}
    for node in nodes:
        try:
            if gates.setdefault(node.id, gate := _gate(node, axes, by_label)) != gate:
                raise GateError(
                    "Several of the template's groups suit the file, and they draw it differently."
                )
        except CytomedianError as error:
            faults[node.id] = str(error)
    gates = {gate_id: gate for gate_id, gate in gates.items() if gate_id not in faults}
    labels = {node.id: "/".join(node.path) for node in nodes}
    sound = _sound(gates)
    for gate in gates.values():
        if lost := [need for need in gate.needs if need not in sound]:
            faults[gate.id] = f"It depends on {labels[lost[0]]}, which was left out."
        elif gate.id not in sound:
            faults[gate.id] = f"It is nested more than {DEEPEST} deep."
    return Tree(
        _with_families([gate for gate in gates.values() if gate.id in sound]),
        {
            node.id: count
            for node in nodes
            if node.id in sound and (count := stored_count(node.element)) is not None
        },
        {node.path: faults[node.id] for node in nodes if node.id in faults},
    )


def _nodes(parent: Element, path: tuple[str, ...]) -> Iterator[_PopulationNode]:
    elements = [each for each in children(parent, "Subpopulations", "*") if is_population(each)]
    names = unique_names(attribute(each, "name", "") or "Unnamed" for each in elements)
    for element, name in zip(elements, names, strict=True):
        yield _PopulationNode(element, (*path, name))
        yield from _nodes(element, (*path, name))


def _gate(node: _PopulationNode, axes: FlowJoAxes, by_label: Mapping[str, Sequence[_PopulationNode]]) -> Gate:
    element, parent = node.element, _id_of(node.path[:-1]) if len(node.path) > 1 else None
    if kind(element) in _BOOLEANS:
        return Gate(node.id, node.path[-1], _boolean(node, by_label), parent)
    if kind(element) != "Population":
        raise GateError(f"FlowJo's {kind(element)} is not supported.")
    shapes = children(element, "Gate", "*")
    if len(shapes) != 1:
        raise XmlError(element, "It has no gate of its own")
    outside = not flag(shapes[0], "eventsInside", default=True)
    return Gate(node.id, node.path[-1], read_region(shapes[0], axes), parent, outside)


def _boolean(node: _PopulationNode, by_label: Mapping[str, Sequence[_PopulationNode]]) -> Boolean:
    """Read a Boolean node from its dependents.

    A NotNode's own copy of a gate can be stale, and is ignored.
    """
    operands, negated = [], kind(node.element) == "NotNode"
    for dependent in children(node.element, "Dependents", "Dependent"):
        label = attribute(dependent, "name")
        found = by_label.get(label) or by_label.get(label.removeprefix("/"), ())
        # A name that holds "/" can spell another population's path.
        found = [each for each in found if each.path[:-1] == node.path[:-1]] or found
        if len(found) != 1:
            raise GateError(f"It refers to {label}, which {'is ambiguous' if found else 'the sample lacks'}.")
        operands.append(Operand(found[0].id, negated))
    if negated and len(operands) > 1:
        raise GateError("It negates several populations at once.")
    return Boolean("or" if kind(node.element) == "OrNode" else "and", tuple(operands))


def _sound(gates: Mapping[str, Gate]) -> set[str]:
    """Return the ids of the gates that depend on nothing missing, on no cycle and on no overlong chain."""
    sound: set[str] = set()
    for _ in range(DEEPEST):
        ready = {key for key, gate in gates.items() if key not in sound and sound.issuperset(gate.needs)}
        if not ready:
            break
        sound |= ready
    return sound


def _with_families(gates: Sequence[Gate]) -> tuple[Gate, ...]:
    """Join sibling rectangles with one shared limit per axis into families: quadrants and bisectors."""
    corners: dict[object, dict[tuple[bool, ...], str]] = {}
    for gate in gates:
        shape = gate.shape
        if (
            isinstance(shape, Rectangle)
            and not gate.outside
            and all(isinf(a) != isinf(b) for a, b in shape.limits)
        ):
            cuts = tuple(high if isinf(low) else low for low, high in shape.limits)
            sides = tuple(isinf(low) for low, _ in shape.limits)
            corners.setdefault((gate.parent, shape.dimensions, cuts), {}).setdefault(sides, gate.id)
    families = {
        gate_id: f"family_{min(parts.values())}"
        for parts in corners.values()
        if len(parts) == 2 ** len(next(iter(parts)))
        for gate_id in parts.values()
    }
    return tuple(replace(gate, family=families.get(gate.id)) for gate in gates)
