"""Writing shapes, transformations and matrices as Gating-ML elements."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple
from itertools import count, pairwise
from math import inf, isinf

from lxml import etree

from cytomedian.errors import GateError, MatrixError
from cytomedian.formats.gatingml.definitions import COMPENSATION_REFS, CURVES
from cytomedian.formats.xml import Element
from cytomedian.model.compensation import Matrix, NamedMatrix
from cytomedian.model.scales import DATA_UNITS, Linear, Scale
from cytomedian.model.shapes import (
    UNBOUNDED,
    Boolean,
    Dimension,
    Interval,
    Polygon,
    Ratio,
    Rectangle,
    Region,
)

_BASE = "http://www.isac-net.org/std/Gating-ML/v2.0/"
NAMESPACES = {
    "gating": _BASE + "gating",
    "transforms": _BASE + "transformations",
    "data-type": _BASE + "datatypes",
}
GATING, TRANSFORMS, DATA = (f"{{{address}}}" for address in NAMESPACES.values())

NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def add(parent: Element, tag: str, values: Mapping[str, str | float | None] | None = None) -> Element:
    """Add a child. Attributes take its namespace unless they name one, and None leaves one out."""
    element = etree.SubElement(parent, tag)
    namespace = tag[: tag.find("}") + 1]
    for name, value in (values or {}).items():
        if value is not None:
            element.set(name if name.startswith("{") else namespace + name, _text(value))
    return element


def _text(value: str | float) -> str:
    if not isinstance(value, str):
        return repr(float(value)).replace("inf", "INF")
    if NOT_XML.search(value):
        raise GateError(f"The channel name {value!r} has a character that XML cannot hold.")
    return value


def _add_channels(parent: Element, names: Iterable[str]) -> None:
    for name in names:
        if not name:
            raise GateError("Gating-ML cannot refer to a channel that has no name.")
        add(parent, DATA + "fcs-dimension", {"name": name})


def _add_values(parent: Element, tag: str, values: Iterable[float]) -> None:
    for value in values:
        add(parent, GATING + tag, {DATA + "value": value})


class Ids:
    """Hands out XML ids that stay close to names, since other programs show the id."""

    def __init__(self) -> None:
        self._used = set(COMPENSATION_REFS.values())
        self._repeats: dict[str, count[int]] = {}

    def take(self, name: str) -> str:
        stem = re.sub(r"[^\w.-]+", "_", name.replace("+", "pos"), flags=re.ASCII)[:100]
        candidate = stem = stem if re.match(r"[A-Za-z_]", stem) else f"_{stem}"
        while candidate in self._used:
            candidate = f"{stem}_{next(self._repeats.setdefault(stem, count(2)))}"
        self._used.add(candidate)
        return candidate


def add_matrix(parent: Element, matrix_id: str, matrix: Matrix) -> None:
    if len(matrix.fluorochromes) < 2:
        raise MatrixError(f"Gating-ML cannot hold matrix {matrix.name}, which has only one fluorochrome.")
    inverted = "true" if matrix.inverted else None
    element = add(
        parent, TRANSFORMS + "spectrumMatrix", {"id": matrix_id, "matrix-inverted-already": inverted}
    )
    _add_channels(add(element, TRANSFORMS + "fluorochromes"), matrix.fluorochromes)
    _add_channels(add(element, TRANSFORMS + "detectors"), matrix.detectors)
    for row in matrix.rows:
        spectrum = add(element, TRANSFORMS + "spectrum")
        for value in row:
            add(spectrum, TRANSFORMS + "coefficient", {"value": value})


def add_boolean(parent: Element, shape: Boolean, head: Mapping[str, str | None]) -> None:
    """Add a Boolean gate whose operands are XML ids.

    The standard needs two, so a lone one is listed twice.
    """
    gate = add(parent, GATING + "BooleanGate", head)
    if len(shape.operands) == 1 and shape.operands[0].negated:
        add(add(gate, GATING + "not"), GATING + "gateReference", {"ref": shape.operands[0].gate})
        return
    operation = add(gate, GATING + shape.operator)
    for operand in shape.operands * (2 if len(shape.operands) == 1 else 1):
        complement = "true" if operand.negated else None
        add(operation, GATING + "gateReference", {"ref": operand.gate, "use-as-complement": complement})


def dividers_of(parts: Sequence[Rectangle]) -> dict[Dimension, list[float]] | None:
    """Return the cuts that make these rectangles the quadrants of one gate, or None."""
    cuts: dict[Dimension, set[float]] = {}
    for part in parts:
        for dimension, limits in zip(part.dimensions, part.limits, strict=True):
            cuts.setdefault(dimension, set()).update(limit for limit in limits if not isinf(limit))
    dividers = {dimension: sorted(values) for dimension, values in cuts.items()}
    cells = {dimension: set(pairwise([-inf, *values, inf])) for dimension, values in dividers.items()}
    fits = all(dividers.values()) and all(
        len(set(part.dimensions)) == len(part.dimensions)
        and all(limits in cells[each] for each, limits in zip(part.dimensions, part.limits, strict=True))
        for part in parts
    )
    return dividers if fits else None


def _inside(low: float, high: float) -> float:
    if isinf(low):
        return high - max(1.0, abs(high))
    middle = low + max(1.0, abs(low)) if isinf(high) else low / 2 + high / 2
    return middle if middle < high else low


class RegionWriter:
    """Writes regions, and into `holder` each transformation that they need, once."""

    def __init__(self, holder: Element, ids: Ids) -> None:
        self._holder, self._ids = holder, ids
        self._known: dict[tuple[Scale | Ratio, Interval], str] = {}

    def add_region(self, parent: Element, region: Region, head: Mapping[str, str | None]) -> None:
        """Add a region's element. Its named matrices must be given by their XML ids."""
        gate = add(parent, f"{GATING}{type(region).__name__}Gate", head)
        if isinstance(region, Rectangle):
            for dimension, (low, high) in zip(region.dimensions, region.limits, strict=True):
                least = None if low == -inf and high != inf else low
                limits = {"min": least, "max": None if high == inf else high}
                self._add_dimension(gate, "dimension", dimension, limits)
            return
        for dimension in region.dimensions:
            self._add_dimension(gate, "dimension", dimension, {})
        if isinstance(region, Polygon):
            for vertex in region.vertices:
                _add_values(add(gate, GATING + "vertex"), "coordinate", vertex)
            return
        _add_values(add(gate, GATING + "mean"), "coordinate", region.mean)
        covariance = add(gate, GATING + "covarianceMatrix")
        for row in region.covariance:
            _add_values(add(covariance, GATING + "row"), "entry", row)
        _add_values(gate, "distanceSquare", [region.distance_square])

    def add_quadrants(
        self,
        parts: Mapping[str, Rectangle],
        dividers: Mapping[Dimension, Sequence[float]],
        head: Mapping[str, str | None],
    ) -> None:
        gate = add(self._holder, GATING + "QuadrantGate", head)
        names = {dimension: self._ids.take(f"{head['id']}_divider") for dimension in dividers}
        for dimension, cuts in dividers.items():
            divider = self._add_dimension(gate, "divider", dimension, {"id": names[dimension]})
            for cut in cuts:
                add(divider, GATING + "value").text = _text(cut)
        for name, part in parts.items():
            quadrant = add(gate, GATING + "Quadrant", {"id": name})
            for dimension, limits in zip(part.dimensions, part.limits, strict=True):
                add(
                    quadrant,
                    GATING + "position",
                    {"divider_ref": names[dimension], "location": _inside(*limits)},
                )

    def _add_dimension(
        self, gate: Element, tag: str, dimension: Dimension, more: Mapping[str, str | float | None]
    ) -> Element:
        under, plain = dimension.compensation, (dimension.scale, dimension.bounds) == (DATA_UNITS, UNBOUNDED)
        references = {
            "compensation-ref": under.name if isinstance(under, NamedMatrix) else COMPENSATION_REFS[under],
            "transformation-ref": None if plain else self._transformation(dimension.scale, dimension.bounds),
        }
        element = add(gate, GATING + tag, {**more, **references})
        if isinstance(dimension.channel, Ratio):
            ratio = self._transformation(dimension.channel, dimension.channel.bounds)
            add(element, DATA + "new-dimension", {"transformation-ref": ratio})
        else:
            _add_channels(element, [dimension.channel])
        return element

    def _transformation(self, function: Scale | Ratio, bounds: Interval) -> str:
        if (function, bounds) not in self._known:
            tag, parameters = _function(function)
            name = self._known[function, bounds] = self._ids.take(tag)
            low, high = (None if end == free else end for end, free in zip(bounds, UNBOUNDED, strict=True))
            element = add(
                self._holder, TRANSFORMS + "transformation", {"id": name, "boundMin": low, "boundMax": high}
            )
            curve = add(element, TRANSFORMS + tag, parameters)
            if isinstance(function, Ratio):
                _add_channels(curve, [function.numerator, function.denominator])
            # Readers that go through a file once must meet a definition before its use.
            self._holder.insert(len(self._known) - 1, element)
        return self._known[function, bounds]


def _function(function: Scale | Ratio) -> tuple[str, dict[str, float]]:
    if isinstance(function, Ratio):
        return "fratio", {"A": function.a, "B": function.b, "C": function.c}
    if isinstance(function, Linear):
        return "flin", {"T": function.top, "A": 0.0 - function.bottom}
    tag = next(tag for tag, (scale, _) in CURVES.items() if isinstance(function, scale))
    return tag, dict(zip(CURVES[tag][1], astuple(function), strict=True))
