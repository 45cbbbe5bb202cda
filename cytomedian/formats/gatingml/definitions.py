"""Reading the transformations and matrices of a Gating-ML file, and the dimensions that refer to them."""

from collections.abc import Iterable
from contextlib import suppress
from math import inf

from cytomedian.errors import CytomedianError, MatrixError
from cytomedian.formats.matrices.layouts import require_matrix_size
from cytomedian.formats.xml import (
    Element,
    XmlError,
    attribute,
    attributes,
    child,
    children,
    find,
    flag,
    kind,
    number,
    numbers,
)
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.scales import DATA_UNITS, Arcsinh, Biex, Hyperlog, Linear, Log, Logicle, Scale
from cytomedian.model.shapes import UNBOUNDED, Dimension, Interval, Ratio

COMPENSATION_REFS = {
    Compensation.NONE: "uncompensated",
    Compensation.FILE: "FCS",
    Compensation.SAMPLE: "cytomedian:sample",
}
"""The compensation-ref of each kind. The last, like biex below, is written only in our own custom_info."""

CURVES: dict[str, tuple[type[Scale], str]] = {
    "flog": (Log, "TM"),
    "fasinh": (Arcsinh, "TMA"),
    "logicle": (Logicle, "TWMA"),
    "hyperlog": (Hyperlog, "TWMA"),
    "biex": (Biex, "TMAW"),
}
"""The scale of each element, and the attributes that hold its fields in order."""

_DIMENSION_ATTRIBUTES = {"id", "min", "max", "compensation-ref", "transformation-ref"}


class Definitions:
    """The transformations and matrices of a file. A faulty one is an error only once a gate uses it."""

    def __init__(self, holders: Iterable[Element]) -> None:
        self._transformations: dict[str, Element] = {}
        self._spectra: dict[str, Element] = {}
        for holder in holders:
            for name, known in (("transformation", self._transformations), ("spectrumMatrix", self._spectra)):
                for element in children(holder, name):
                    if known.setdefault(attribute(element, "id").strip(), element) is not element:
                        raise XmlError(element, f"The id {attribute(element, 'id')} is used twice")
        self.matrices: dict[str, Matrix] = {}
        for name, element in self._spectra.items():
            with suppress(CytomedianError):
                self.matrices[name] = _matrix(name, element)

    def dimension(self, element: Element) -> Dimension:
        """Return the dimension of a <dimension> or a <divider>."""
        given = attributes(element)
        if strange := sorted(given.keys() - _DIMENSION_ATTRIBUTES):
            raise XmlError(element, f"<{kind(element)}> has the unknown attribute {strange[0]}")
        scale: Scale = DATA_UNITS
        bounds = UNBOUNDED
        if "transformation-ref" in given:
            curve, bounds = self._transformation(element)
            scale = _scale(curve)
        compensation = self._compensation(element)
        if (derived := find(element, "new-dimension")) is not None:
            return Dimension(self._ratio(derived, compensation), scale, compensation, bounds)
        channel = self._channel(child(element, "fcs-dimension"), compensation)
        return Dimension(channel, scale, compensation, bounds)

    def _transformation(self, user: Element) -> tuple[Element, Interval]:
        name = attribute(user, "transformation-ref").strip()
        if name not in self._transformations:
            raise XmlError(user, f"A gate refers to {name}, which is not a known transformation")
        element = self._transformations[name]
        curves = [each for each in element if kind(each) != "custom_info"]
        bounds = number(element, "boundMin", -inf), number(element, "boundMax", inf)
        if len(curves) != 1 or bounds[0] > bounds[1]:
            raise XmlError(element, f"Transformation {name} needs one function, and bounds in rising order")
        return curves[0], bounds

    def _compensation(self, element: Element) -> Compensation | NamedMatrix:
        name = attribute(element, "compensation-ref").strip()
        for compensation, reference in COMPENSATION_REFS.items():
            if name == reference:
                return compensation
        if name not in self._spectra:
            raise XmlError(element, f"A gate refers to {name}, which is not a known matrix")
        return NamedMatrix((self.matrices.get(name) or _matrix(name, self._spectra[name])).name)

    def _channel(self, element: Element, compensation: Compensation | NamedMatrix) -> str:
        name = attribute(element, "name")
        if not isinstance(compensation, NamedMatrix):
            return name
        matrix = self.matrices[compensation.name]
        if name in matrix.fluorochromes or len(matrix.detectors) > len(matrix.fluorochromes):
            return name
        # Some programs name the detector and mean its compensated values.
        return dict(zip(matrix.detectors, matrix.fluorochromes, strict=True)).get(name, name)

    def _ratio(self, derived: Element, compensation: Compensation | NamedMatrix) -> Ratio:
        curve, bounds = self._transformation(derived)
        inputs = [self._channel(each, compensation) for each in children(curve, "fcs-dimension")]
        if kind(curve) != "fratio" or len(inputs) != 2:
            raise XmlError(derived, "A new dimension needs an fratio of two channels")
        return Ratio(inputs[0], inputs[1], number(curve, "A"), number(curve, "B"), number(curve, "C"), bounds)


def _scale(curve: Element) -> Scale:
    if kind(curve) == "flin":
        return Linear(0.0 - number(curve, "A"), number(curve, "T"))
    if kind(curve) not in CURVES:
        raise XmlError(curve, f"<{kind(curve)}> cannot be the scale of a dimension")
    scale, parameters = CURVES[kind(curve)]
    return scale(*(number(curve, name) for name in parameters))


def _matrix(name: str, element: Element) -> Matrix:
    fluorochromes, detectors = (
        tuple(attribute(each, "name") for each in children(element, part, "fcs-dimension"))
        for part in ("fluorochromes", "detectors")
    )
    try:
        require_matrix_size(len(detectors))
        rows = tuple(numbers(row, "coefficient") for row in children(element, "spectrum"))
        return Matrix(name, fluorochromes, detectors, rows, flag(element, "matrix-inverted-already"))
    except MatrixError as error:
        raise MatrixError(f"Matrix {name} cannot be used. {error}") from None
