"""Cytobank's exports: top-level shapes, and populations that are Booleans of the shapes on their path."""

import base64
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import isinf

from cytomedian.errors import GateError
from cytomedian.formats.gatingml.document import GateDocument
from cytomedian.formats.xml import Element, find
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import Gate, GateSet, Population, Tailoring, file_key
from cytomedian.model.sample import unique_names
from cytomedian.model.shapes import Boolean, Operand, Rectangle, Shape

_PER_POPULATION = re.compile(r'"tailoredPerPopulation"\s*:\s*\{\s*"')


@dataclass(frozen=True)
class _Entry:
    """One element's gates, with what Cytobank says of them."""

    element: Element
    gates: Sequence[Gate]

    def says(self, name: str) -> str:
        found = find(self.element, "custom_info", "cytobank", name)
        return "" if found is None else (found.text or "").strip()

    def named(self) -> list[Gate]:
        """Return the gates under Cytobank's names. Quadrants have theirs only in their ids."""
        return [
            replace(gate, name=(_name_in(gate.id) if gate.family else self.says("name")) or gate.id)
            for gate in self.gates
        ]


def _name_in(xml_id: str) -> str:
    found = re.fullmatch(r"Gate_\d+_(.+)", xml_id)
    try:
        return base64.b64decode(found[1].replace(".", "="), "-_", validate=True).decode() if found else ""
    except ValueError:
        return ""


def restore(read: Sequence[tuple[Element, Sequence[Gate]]], matrices: tuple[Matrix, ...]) -> GateDocument:
    """Give the standard's gates Cytobank's names, tree and tailoring."""
    entries = [_Entry(*each) for each in read]
    plain = GateSet(tuple(gate for entry in entries for gate in entry.gates), matrices)
    named = {gate.id: gate for entry in entries for gate in entry.named()}
    paths = {gate.id: operands for gate in plain.gates if (operands := _path(gate, plain))}
    tailored, spent = _tailored_shapes(entries)
    gates, sources = _populations(paths, named)
    needed = {
        need for gate in (*gates, *(named[key] for key in named if key not in paths)) for need in gate.needs
    }
    spent = (spent | set(sources.values())) - needed
    gates += [gate for key, gate in named.items() if key not in paths and key not in spent]
    tailorings = tuple(
        Tailoring(gate.id, file_key(file), shape)
        for gate in gates
        for file, shape in tailored.get(sources.get(gate.id, gate.id), {}).items()
    )
    notes = tuple(
        f"Cytobank tailors a gate to the population {entry.says('name')}. "
        "It has the shapes that the export lists for it: compare its counts with Cytobank's."
        for entry in entries
        if _PER_POPULATION.search(entry.says("definition"))
    )
    return GateDocument(GateSet(_with_unique_names(gates), matrices, tailorings), notes=notes)


def _path(gate: Gate, gates: GateSet) -> tuple[Operand, ...]:
    """Return the shapes that a Cytobank population lies in, or none for any other gate."""
    if not isinstance(gate.shape, Boolean) or gate.shape.operator != "and" or gate.parent is not None:
        return ()
    operands = tuple(dict.fromkeys(gate.shape.operands))
    return () if any(gates[each.gate].needs for each in operands) else operands


def _populations(
    paths: Mapping[str, tuple[Operand, ...]], named: Mapping[str, Gate]
) -> tuple[list[Gate], dict[str, str]]:
    """Nest each population under the largest whose shapes it shares. Also return the shape that each adds."""
    sets = {key: frozenset(path) for key, path in paths.items()}
    largest_first = sorted(sets, key=lambda key: -len(sets[key]))
    gates, sources = [], {}
    for key, path in paths.items():
        parent = next((other for other in largest_first if sets[other] < sets[key]), None)
        added = tuple(each for each in path if parent is None or each not in sets[parent])
        if len(added) > 1:
            gates.append(replace(named[key], shape=Boolean("and", added), parent=parent))
            continue
        source = named[added[0].gate]
        sources[key] = source.id
        family = f"{source.family}_{parent}" if source.family and not added[0].negated else None
        gates.append(Gate(key, named[key].name, source.shape, parent, added[0].negated, family))
    return gates, sources


def _tailored_shapes(entries: Sequence[_Entry]) -> tuple[dict[str, dict[str, Shape]], set[str]]:
    """Return each file's own shapes by the id of the default, and the ids of the gates that held those."""
    defaults: dict[str, _Entry] = {}
    for entry in sorted(entries, key=lambda entry: bool(entry.says("fcs_file_filename"))):
        defaults.setdefault(entry.says("gate_id"), entry)
    tailored: dict[str, dict[str, Shape]] = {}
    spent: set[str] = set()
    for entry in entries:
        file, default = entry.says("fcs_file_filename"), defaults[entry.says("gate_id")]
        if not file or not entry.says("gate_id") or entry is default:
            continue
        own = {_sides(gate): gate.shape for gate in entry.gates}
        if own.keys() != set(map(_sides, default.gates)) or len(own) < len(entry.gates):
            raise GateError(f"The gate {entry.says('name')} for {file} has other parts than its default.")
        for gate in default.gates:
            tailored.setdefault(gate.id, {})[file] = own[_sides(gate)]
        spent.update(gate.id for gate in entry.gates)
    return tailored, spent


def _sides(gate: Gate) -> tuple[bool, ...]:
    """Return which sides of a quadrant are open, which tells it from the others of its gate."""
    if not (gate.family and isinstance(gate.shape, Rectangle)):
        return ()
    return tuple(isinf(limit) for limits in gate.shape.limits for limit in limits)


def _with_unique_names(gates: Sequence[Gate]) -> tuple[Gate, ...]:
    siblings: dict[Population, list[Gate]] = {}
    for gate in gates:
        siblings.setdefault(gate.parent, []).append(gate)
    return tuple(
        replace(gate, name=name)
        for some in siblings.values()
        for gate, name in zip(some, unique_names(gate.name for gate in some), strict=True)
    )
