"""Writing Gating-ML 2.0.

The standard elements select the events. What they cannot say goes into one custom_info, which
`cytomedian.formats.gatingml.additions` describes and reads.
"""

import os
import warnings
from collections import Counter
from dataclasses import replace

from lxml import etree

from cytomedian.formats.atomic import replacing
from cytomedian.formats.gatingml.additions import VERSION, escape
from cytomedian.formats.gatingml.definitions import COMPENSATION_REFS
from cytomedian.formats.gatingml.document import renamed_shape, with_matrix_names
from cytomedian.formats.gatingml.elements import (
    DATA,
    GATING,
    NAMESPACES,
    Ids,
    RegionWriter,
    add,
    add_boolean,
    add_matrix,
    dividers_of,
)
from cytomedian.formats.gatingml.omissions import gate_omissions, without_clusters
from cytomedian.formats.gatingml.standard import SampleMatrix, Standardiser, with_own_fluorochromes
from cytomedian.formats.xml import errors_naming
from cytomedian.model.compensation import Compensation, Matrix
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet, file_key
from cytomedian.model.shapes import Boolean, Operand, Rectangle, Region, Shape


def write_gates(gates: GateSet, path: str | os.PathLike[str]) -> None:
    """Write Gating-ML 2.0 that `read_gates` turns into the same gate set.

    Gates that follow the sample's compensation are written as using the FCS file's own matrix.
    It warns of anything that the standard cannot hold.
    """
    _write(gates, path, Compensation.FILE)
    for omission in gate_omissions(gates):
        warnings.warn(omission, stacklevel=2)


def export_gates(
    experiment: Experiment, sample_id: str, file_matrix: Matrix | None, path: str | os.PathLike[str]
) -> None:
    """Write the gates of a sample's group, under that sample's matrix, with tailorings by file name."""
    entry = experiment.sample(sample_id)
    members = experiment.members(entry.group)
    uses = Counter(member.file_name for member in members)
    keys = {member.id: file_key(member.file_name) for member in members if uses[member.file_name] == 1}
    gates = experiment.group(entry.group).gates
    tailorings = {}
    # A sample's own shape wins over one for its file name.
    for each in sorted(gates.tailorings, key=lambda each: each.sample in keys):
        sample = keys.get(each.sample, each.sample)
        tailorings[each.gate, sample] = replace(each, sample=sample)
    # A file's matrix that had to be switched on is written out, or it would be off again on import.
    switched_on = entry.matrix and any(each.explains_no_compensation for each in entry.notices)
    as_opened = entry.matrix == file_matrix and not switched_on
    matrix = Compensation.FILE if as_opened else entry.matrix or Compensation.NONE
    _write(replace(gates, tailorings=tuple(tailorings.values())), path, matrix)


def _write(gates: GateSet, path: str | os.PathLike[str], sample_matrix: SampleMatrix) -> None:
    with errors_naming(path):
        content = _Writer(without_clusters(gates), sample_matrix).content()
    with replacing(path) as draft:
        draft.write_bytes(content)


class _Writer:
    def __init__(self, gates: GateSet, sample_matrix: SampleMatrix) -> None:
        self._gates, self._ids = gates, Ids()
        self._root = etree.Element(GATING + "Gating-ML", nsmap=NAMESPACES)
        self._info = add(self._root, DATA + "custom_info")
        self._additions = add(self._info, "cytomedian", {"version": VERSION})
        self._standard = RegionWriter(self._root, self._ids)
        self._exact = RegionWriter(self._additions, self._ids)
        self._gate_ids = {gate.id: self._ids.take(gate.name) for gate in gates.gates}
        self._matrix_ids = {matrix.name: self._ids.take(matrix.name) for matrix in gates.matrices}
        for matrix in gates.matrices:
            add_matrix(self._root, self._matrix_ids[matrix.name], matrix)
            add(
                self._additions, "matrix", {"ref": self._matrix_ids[matrix.name], "name": escape(matrix.name)}
            )
        self._standardiser = self._add_sample_matrix(sample_matrix)

    def content(self) -> bytes:
        shapes = {gate.id: self._describe(gate) for gate in self._gates.gates}
        for each in self._gates.tailorings:
            assert isinstance(each.shape, Region)
            head = {"ref": self._gate_ids[each.gate], "sample": escape(each.sample)}
            region = with_matrix_names(each.shape, self._matrix_ids)
            self._exact.add_region(add(self._additions, "tailoring", head), region, {})
        written: set[str] = set()
        for gate in self._gates.in_dependency_order:
            if gate.id not in written:
                written.update(self._add_quadrants(gate, shapes) or self._add_gate(gate, shapes[gate.id]))
        self._root.append(self._info)
        return etree.tostring(self._root, encoding="UTF-8", xml_declaration=True, pretty_print=True)

    def _add_sample_matrix(self, matrix: SampleMatrix) -> Standardiser:
        if matrix is Compensation.NONE:
            add(self._additions, "sample-matrix", {"ref": COMPENSATION_REFS[Compensation.NONE]})
        if not isinstance(matrix, Matrix):
            return Standardiser(matrix)
        name = self._ids.take("Compensation")
        add_matrix(self._root, name, with_own_fluorochromes(matrix))
        element = add(self._additions, "sample-matrix", {"ref": name, "name": escape(matrix.name)})
        for channel in matrix.fluorochromes:
            add(element, "channel", {"name": channel})
        return Standardiser(matrix, name)

    def _describe(self, gate: Gate) -> Shape:
        """Record what the standard cannot say of the gate, and return its shape as the standard can."""
        shape = renamed_shape(gate.shape, self._gate_ids, self._matrix_ids)
        description = {
            "ref": self._gate_ids[gate.id],
            "id": escape(gate.id),
            "name": escape(gate.name),
            "family": None if gate.family is None else escape(gate.family),
            "outside": "true" if gate.outside else None,
            "lone": shape.operator if isinstance(shape, Boolean) and len(shape.operands) == 1 else None,
        }
        element = add(self._additions, "gate", description)
        if not isinstance(shape, Region):
            return shape
        standard = self._standardiser.region(shape)
        if standard != shape:
            self._exact.add_region(element, shape, {})
        return standard

    def _head(self, xml_id: str, gate: Gate) -> dict[str, str | None]:
        return {"id": xml_id, "parent_id": None if gate.parent is None else self._gate_ids[gate.parent]}

    def _add_gate(self, gate: Gate, shape: Shape) -> list[str]:
        name = self._gate_ids[gate.id]
        inner = self._ids.take(f"{name}_inside") if gate.outside else name
        if isinstance(shape, Boolean):
            add_boolean(self._root, shape, self._head(inner, gate))
        elif isinstance(shape, Region):
            self._standard.add_region(self._root, shape, self._head(inner, gate))
        if gate.outside:
            add_boolean(self._root, Boolean("and", (Operand(inner, negated=True),)), self._head(name, gate))
        return [gate.id]

    def _add_quadrants(self, gate: Gate, shapes: dict[str, Shape]) -> list[str]:
        """Write the gate's whole family as a QuadrantGate if it is one, and return the members' ids."""
        family = self._gates.relatives(gate.id) if gate.family else ()
        parts = {
            self._gate_ids[each.id]: shape
            for each in family
            if isinstance(shape := shapes[each.id], Rectangle)
            and each.parent == gate.parent
            and not each.outside
        }
        if not family or len(parts) < len(family) or not (dividers := dividers_of(list(parts.values()))):
            return []
        self._standard.add_quadrants(parts, dividers, self._head(self._ids.take(str(gate.family)), gate))
        return [each.id for each in family]
