"""FlowJo's rectangles, polygons and ellipses."""

from math import dist, hypot, inf

from cytomedian.errors import GateError
from cytomedian.formats.flowjo.axes import FlowJoAxes, FlowJoAxis
from cytomedian.formats.gatingml.gate_reading import read_limits, read_points
from cytomedian.formats.xml import Element, XmlError, attribute, child, children, kind
from cytomedian.model.shapes import Dimension, Ellipsoid, Interval, Polygon, Rectangle, Region

_DISPLAY_STEPS = 256
"""The length of an axis in the units of an ellipse."""
_BORDER = 1e-6
"""The share of an axis within which a limit lies on its end, since FlowJo rounds what it saves."""


def read_region(element: Element, axes: FlowJoAxes) -> Region:
    """Read a FlowJo rectangle, polygon or ellipse."""
    if kind(element) not in ("RectangleGate", "PolygonGate", "EllipsoidGate"):
        raise GateError(f"FlowJo's {kind(element)} gates are not supported.")
    sides = children(element, "dimension")
    used = [axes.axis(_parameter(side)) for side in sides]
    if kind(element) == "RectangleGate":
        limits = (_limits(read_limits(side), axis) for side, axis in zip(sides, used, strict=True))
        return Rectangle(tuple(axis.dimension for axis in used), tuple(limits))
    if len(used) != 2:
        raise XmlError(element, "The gate needs two dimensions")
    dimensions = used[0].on_screen(), used[1].on_screen()
    if kind(element) == "EllipsoidGate":
        return _ellipse(element, dimensions)
    points = read_points(element)
    x, y = (_positions([point[j] for point in points], used[j]) for j in (0, 1))
    return Polygon(dimensions, tuple(zip(x, y, strict=True)))


def _parameter(side: Element) -> str:
    """Return the name of a dimension's parameter. Version 10.0.5 calls the element <parameter>."""
    named = children(side, "fcs-dimension") + children(side, "parameter")
    if len(named) != 1:
        raise XmlError(side, "A dimension needs one parameter")
    return attribute(named[0], "name")


def _limits(limits: Interval, axis: FlowJoAxis) -> Interval:
    """Return the limits in data units.

    A side on the plot's border is open, to take the events piled there.
    """
    low, high = limits[0] * axis.unit, limits[1] * axis.unit
    if axis.scale is None or not axis.has_borders or -inf in limits or inf in limits:
        return low, high
    first, last = axis.scale.inverse([_BORDER, 1 - _BORDER]).tolist()
    return -inf if low <= first < high else low, inf if low < last <= high else high


def _positions(values: list[float], axis: FlowJoAxis) -> list[float]:
    """Return vertices' positions on screen, where edges are straight.

    Those off a log axis lie on its border.
    """
    positions = axis.on_screen().scale.forward([value * axis.unit for value in values])
    return [0.0 if position == -inf else position for position in positions.tolist()]


def _ellipse(element: Element, dimensions: tuple[Dimension, Dimension]) -> Ellipsoid:
    """Read an ellipse: the points whose distances to the foci add up to at most its major axis."""
    foci, edge = read_points(child(element, "foci")), read_points(child(element, "edge"))
    major = max(dist(*edge[:2]), dist(*edge[2:])) if len(edge) == 4 else 0.0
    if len(foci) != 2 or not dist(*foci) < major < 1e100:
        raise XmlError(element, "An ellipse needs two foci inside its four edge points")
    (x0, y0), (x1, y1) = ((x / _DISPLAY_STEPS, y / _DISPLAY_STEPS) for x, y in foci)
    dx, dy = (x1 - x0) / 2, (y1 - y0) / 2
    minor_squared = (major / _DISPLAY_STEPS / 2) ** 2 - hypot(dx, dy) ** 2
    covariance = (minor_squared + dx * dx, dx * dy), (dx * dy, minor_squared + dy * dy)
    return Ellipsoid(dimensions, ((x0 + x1) / 2, (y0 + y1) / 2), covariance)
