"""Reads <cytomedian>, the custom_info in which our exports keep what the standard cannot express.

Its children refer to standard elements by their XML ids:

- <gate>: the id, name, family and place in order. `outside` marks a <not> of a gate that exists only for
  it, and `lone` a Boolean of one operand. It holds the region as drawn, if the standard had to restate it.
- <tailoring>: a sample's own region.
- <matrix>: a matrix's name. <sample-matrix>: what the sample's compensation was, if not the file's.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from urllib.parse import quote, unquote

from cytomedian.errors import GateError
from cytomedian.formats.gatingml.definitions import COMPENSATION_REFS, Definitions
from cytomedian.formats.gatingml.document import GateDocument, renamed_shape
from cytomedian.formats.gatingml.elements import NOT_XML
from cytomedian.formats.gatingml.gate_reading import read_region
from cytomedian.formats.gatingml.standard import Standardiser
from cytomedian.formats.xml import Element, XmlError, attribute, attributes, children, find, flag
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.gates import Gate, GateSet, Tailoring
from cytomedian.model.sample import unique_names
from cytomedian.model.shapes import Boolean, Region, Shape

VERSION = "1"


def escape(text: str) -> str:
    """Percent-encode the characters that XML cannot hold."""
    return re.sub(f"%|{NOT_XML.pattern}", lambda found: quote(found[0], errors="surrogatepass"), text)


def _text(element: Element, name: str) -> str:
    try:
        return unquote(attribute(element, name), errors="surrogatepass")
    except UnicodeError:
        raise XmlError(element, f"The attribute {name} is damaged") from None


def restore(root: Element, additions: Element, gates: Sequence[Gate]) -> GateDocument:
    """Restore our own export from its additions.

    The standard `gates` win where another program changed them.
    """
    if attribute(additions, "version") != VERSION:
        raise XmlError(additions, "It was written by a later cytomedian, and needs that to be read")
    restorer = _Restorer(root, additions, gates)
    drawn, matrix = restorer.gate_set(following=True), restorer.standardiser.sample_matrix
    if matrix is Compensation.FILE:
        return GateDocument(drawn)
    return GateDocument(
        restorer.gate_set(following=False), drawn, matrix if isinstance(matrix, Matrix) else None
    )


class _Restorer:
    def __init__(self, root: Element, additions: Element, gates: Sequence[Gate]) -> None:
        self._additions, self._definitions = additions, Definitions([root, additions])
        self._gates = {gate.id: gate for gate in gates}
        if len(self._gates) < len(gates):
            raise GateError("Two gates have the same id.")
        described = ((attribute(each, "ref"), each) for each in children(additions, "gate"))
        self._described = {name: element for name, element in described if name in self._gates}
        self._gate_ids = {name: _text(element, "id") for name, element in self._described.items()}
        self.standardiser = self._read_sample_matrix()
        named = {attribute(each, "ref"): _text(each, "name") for each in children(additions, "matrix")}
        others = [name for name in self._definitions.matrices if name not in named]
        self._matrix_names = named | dict(zip(others, unique_names(others, named.values()), strict=True))

    def _read_sample_matrix(self) -> Standardiser:
        element = find(self._additions, "sample-matrix")
        if element is None:
            return Standardiser(Compensation.FILE)
        name = attribute(element, "ref")
        if name == COMPENSATION_REFS[Compensation.NONE]:
            return Standardiser(Compensation.NONE)
        if name not in self._definitions.matrices:
            raise XmlError(element, f"The matrix {name} is missing or cannot be used")
        channels = tuple(attribute(each, "name") for each in children(element, "channel"))
        matrix = replace(
            self._definitions.matrices[name], name=_text(element, "name"), fluorochromes=channels
        )
        return Standardiser(matrix, name)

    def gate_set(self, following: bool) -> GateSet:
        """Return the gates, `following` the sample's matrix as they did when drawn, or else naming it."""
        gates = [self._gate(name, element, following) for name, element in self._described.items()]
        needed = {need for gate in gates for need in gate.needs}
        inner = {found.id for name in self._described if (found := self._inner(name))} - needed
        gates += [
            gate for name, gate in self._gates.items() if name not in self._described and name not in inner
        ]
        tailorings = [
            Tailoring(self._gate_ids[name], _text(each, "sample"), self._tailored(each, following))
            for each in children(self._additions, "tailoring")
            if (name := attribute(each, "ref")) in self._gate_ids
        ]
        shapes = [*(gate.shape for gate in gates), *(each.shape for each in tailorings)]
        return GateSet(
            tuple(map(self._renamed, gates)),
            self._matrices(shapes),
            tuple(
                replace(each, shape=renamed_shape(each.shape, {}, self._matrix_names)) for each in tailorings
            ),
        )

    def _inner(self, name: str) -> Gate | None:
        """Return the gate whose outside this population is, or None."""
        gate = self._gates[name]
        if not (flag(self._described[name], "outside") and isinstance(gate.shape, Boolean)):
            return None
        first, *others = gate.shape.operands
        inner = self._gates.get(first.gate)
        return inner if inner and first.negated and not others and inner.parent == gate.parent else None

    def _gate(self, name: str, element: Element, following: bool) -> Gate:
        inner, given = self._inner(name), attributes(element)
        shape = (inner or self._gates[name]).shape
        if isinstance(shape, Boolean):
            if "lone" in given and len(set(shape.operands)) == 1:
                shape = Boolean("or" if given["lone"] == "or" else "and", shape.operands[:1])
        elif following and len(element):
            drawn = read_region(element[0], self._definitions)
            shape = drawn if self.standardiser.region(drawn) == shape else shape
        family = _text(element, "family") if "family" in given else None
        return Gate(name, _text(element, "name"), shape, self._gates[name].parent, inner is not None, family)

    def _tailored(self, element: Element, following: bool) -> Region:
        if len(element) != 1:
            raise XmlError(element, "A tailoring needs one region")
        region = read_region(element[0], self._definitions)
        return region if following else self.standardiser.region(region)

    def _renamed(self, gate: Gate) -> Gate:
        return replace(
            gate,
            id=self._gate_ids.get(gate.id, gate.id),
            parent=None if gate.parent is None else self._gate_ids.get(gate.parent, gate.parent),
            shape=renamed_shape(gate.shape, self._gate_ids, self._matrix_names),
        )

    def _matrices(self, shapes: Sequence[Shape]) -> tuple[Matrix, ...]:
        """Return the gate set's matrices, and the sample's if a gate names it."""
        used = {dimension.compensation for shape in shapes for dimension in shape.dimensions}
        return tuple(
            replace(matrix, name=self._matrix_names[name])
            for name, matrix in self._definitions.matrices.items()
            if name != self.standardiser.matrix_id or NamedMatrix(name) in used
        )
