"""Gating-ML's five kinds of gate as the standard means them, each named by its id."""

from bisect import bisect_right
from math import inf

from cytomedian.errors import CytomedianError, GateError
from cytomedian.formats.gatingml.definitions import Definitions
from cytomedian.formats.xml import (
    Element,
    XmlError,
    attribute,
    attributes,
    child,
    children,
    flag,
    kind,
    number,
    numbers,
    to_number,
)
from cytomedian.model.gates import MOST_GATES, Gate
from cytomedian.model.shapes import (
    Boolean,
    Dimension,
    Ellipsoid,
    Interval,
    Operand,
    Polygon,
    Rectangle,
    Region,
)

_PARTS = {
    "RectangleGate": {"dimension"},
    "PolygonGate": {"dimension", "vertex"},
    "EllipsoidGate": {"dimension", "mean", "covarianceMatrix", "distanceSquare"},
    "QuadrantGate": {"divider", "Quadrant"},
    "BooleanGate": {"and", "or", "not"},
    "Quadrant": {"position"},
    "divider": {"fcs-dimension", "new-dimension", "value"},
    "and": {"gateReference"},
    "or": {"gateReference"},
    "not": {"gateReference"},
}


def gate_elements(root: Element) -> list[Element]:
    """Return the file's gate elements. Raise for an unknown element, or too many."""
    found = [each for each in root if kind(each) not in ("transformation", "spectrumMatrix", "custom_info")]
    for element in found:
        if kind(element) not in _PARTS or not kind(element).endswith("Gate"):
            raise XmlError(element, f"<{kind(element)}> is not a gate of Gating-ML 2.0")
    # An inverted population takes two elements.
    if len(found) > 2 * MOST_GATES:
        raise GateError(f"There are {len(found):,} gates; the limit is {MOST_GATES:,}.")
    return found


def read_gate(element: Element, definitions: Definitions) -> list[Gate]:
    """Return the element's one population, or those of a quadrant gate as a family."""
    name = attribute(element, "id").strip()
    parent = attribute(element, "parent_id", "").strip() or None
    try:
        if kind(element) == "QuadrantGate":
            quadrants = _quadrants(element, definitions)
            return [Gate(part, part, shape, parent, family=name) for part, shape in quadrants]
        shape = _boolean(element) if kind(element) == "BooleanGate" else read_region(element, definitions)
    except CytomedianError as error:
        raise GateError(f"Gate {name}: {error}") from None
    return [Gate(name, name, shape, parent)]


def read_region(element: Element, definitions: Definitions) -> Region:
    """Read a rectangle, polygon or ellipsoid gate."""
    _require_known_parts(element)
    axes = children(element, "dimension")
    dimensions = tuple(map(definitions.dimension, axes))
    if kind(element) == "RectangleGate":
        return Rectangle(dimensions, tuple(map(read_limits, axes)))
    if kind(element) == "PolygonGate":
        if len(dimensions) != 2:
            raise XmlError(element, "A polygon needs two dimensions")
        return Polygon((dimensions[0], dimensions[1]), read_points(element))
    radius = number(child(element, "distanceSquare"), "value")
    if radius < 0:
        raise XmlError(element, "An ellipsoid's distanceSquare cannot be negative")
    covariance = tuple(numbers(row, "entry") for row in children(element, "covarianceMatrix", "row"))
    return Ellipsoid(dimensions, numbers(child(element, "mean"), "coordinate"), covariance, radius)


def read_limits(dimension: Element) -> Interval:
    if not attributes(dimension).keys() & {"min", "max"}:
        raise XmlError(dimension, "A rectangle's dimension needs a min or a max")
    return number(dimension, "min", -inf), number(dimension, "max", inf)


def read_points(holder: Element) -> tuple[tuple[float, float], ...]:
    points = []
    for vertex in children(holder, "vertex"):
        coordinates = numbers(vertex, "coordinate")
        if len(coordinates) != 2:
            raise XmlError(vertex, "A vertex needs two coordinates")
        points.append((coordinates[0], coordinates[1]))
    return tuple(points)


def _require_known_parts(element: Element) -> None:
    """Raise for an unknown child element, since a gate would select other events without it."""
    for part in element:
        if kind(part) != "custom_info" and kind(part) not in _PARTS.get(kind(element), ()):
            raise XmlError(part, f"<{kind(part)}> does not belong in <{kind(element)}>")
        if kind(part) in _PARTS:
            _require_known_parts(part)


def _boolean(element: Element) -> Boolean:
    _require_known_parts(element)
    operations = [each for each in element if kind(each) != "custom_info"]
    if len(operations) != 1:
        raise XmlError(element, "A Boolean gate needs one of <and>, <or> and <not>")
    operator, references = kind(operations[0]), children(operations[0], "gateReference")
    if operator == "not" and len(references) != 1:
        raise XmlError(element, "<not> takes one gate")
    operands = tuple(
        Operand(attribute(each, "ref").strip(), flag(each, "use-as-complement") != (operator == "not"))
        for each in references
    )
    return Boolean("or" if operator == "or" else "and", operands)


def _quadrants(element: Element, definitions: Definitions) -> list[tuple[str, Rectangle]]:
    _require_known_parts(element)
    dividers: dict[str, tuple[Dimension, list[float]]] = {}
    for divider in children(element, "divider"):
        name = attribute(divider, "id").strip()
        cuts = sorted(to_number(value, value.text or "") for value in children(divider, "value"))
        if not cuts or name in dividers:
            raise XmlError(divider, "A divider needs an id of its own and at least one value")
        dividers[name] = definitions.dimension(divider), cuts
    quadrants = children(element, "Quadrant")
    if not quadrants:
        raise XmlError(element, "A quadrant gate needs at least one <Quadrant>")
    return [(attribute(each, "id").strip(), _quadrant(each, dividers)) for each in quadrants]


def _quadrant(element: Element, dividers: dict[str, tuple[Dimension, list[float]]]) -> Rectangle:
    dimensions, limits = [], []
    for position in children(element, "position"):
        name = attribute(position, "divider_ref").strip()
        if name not in dividers:
            raise XmlError(position, f"A quadrant refers to {name}, which is not one of its gate's dividers")
        dimension, cuts = dividers[name]
        place = bisect_right(cuts, number(position, "location"))
        dimensions.append(dimension)
        limits.append((cuts[place - 1] if place else -inf, cuts[place] if place < len(cuts) else inf))
    return Rectangle(tuple(dimensions), tuple(limits))
