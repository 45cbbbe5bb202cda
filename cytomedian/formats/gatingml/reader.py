"""Reading Gating-ML 2.0."""

import os

from cytomedian.errors import GateError
from cytomedian.formats.gatingml import additions, cytobank
from cytomedian.formats.gatingml.definitions import Definitions
from cytomedian.formats.gatingml.document import GateDocument
from cytomedian.formats.gatingml.gate_reading import gate_elements, read_gate
from cytomedian.formats.gatingml.standard import without_undefined
from cytomedian.formats.xml import Element, errors_naming, find, kind, read_xml
from cytomedian.model.gates import GateSet


def read_gates(path: str | os.PathLike[str]) -> GateSet:
    """Read the gates of a Gating-ML 2.0 file, named by their ids unless cytomedian or Cytobank wrote it."""
    with errors_naming(path):
        return parse_gatingml(read_xml(path)).gates


def parse_gatingml(root: Element) -> GateDocument:
    """Read the gates under this root element, with any additions by cytomedian or Cytobank."""
    if kind(root) != "Gating-ML":
        found = "a FlowJo workspace" if kind(root) == "Workspace" else f"XML that starts with <{kind(root)}>"
        raise GateError(f"It is not Gating-ML but {found}.")
    if "Gating-ML/v1" in root.tag:
        raise GateError("It is Gating-ML 1, and only version 2.0 is read. Export it again as 2.0.")
    definitions = Definitions([root])
    read = [(element, read_gate(element, definitions)) for element in gate_elements(root)]
    gates = tuple(gate for _, some in read for gate in some)
    matrices = tuple(definitions.matrices.values())
    if (ours := find(root, "custom_info", "cytomedian")) is not None:
        return additions.restore(root, ours, gates)
    if any(find(element, "custom_info", "cytobank") is not None for element, _ in read):
        return cytobank.restore(read, matrices)
    return GateDocument(GateSet(tuple(map(without_undefined, gates)), matrices))
