"""What a Gating-ML file holds, and what its reader and writer share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.gates import GateSet
from cytomedian.model.shapes import Dimension, Polygon, Region, Shape


@dataclass(frozen=True)
class GateDocument:
    """The gates of a Gating-ML file, with notes for the user."""

    gates: GateSet
    """The gates, which select the same events as they did where they were exported."""
    drawn_gates: GateSet | None = None
    """The gates as drawn, following the sample's matrix, if that was not their file's own."""
    drawn_matrix: Matrix | None = None
    """The matrix that `drawn_gates` were drawn under."""
    notes: tuple[str, ...] = ()


def with_dimensions(region: Region, change: Callable[[Dimension], Dimension]) -> Region:
    if isinstance(region, Polygon):
        return replace(region, dimensions=(change(region.dimensions[0]), change(region.dimensions[1])))
    return replace(region, dimensions=tuple(map(change, region.dimensions)))


def with_matrix_names(region: Region, names: Mapping[str, str]) -> Region:
    def renamed(dimension: Dimension) -> Dimension:
        under = dimension.compensation
        if isinstance(under, Compensation):
            return dimension
        return replace(dimension, compensation=NamedMatrix(names.get(under.name, under.name)))

    return with_dimensions(region, renamed)


def renamed_shape(shape: Shape, gate_ids: Mapping[str, str], matrix_names: Mapping[str, str]) -> Shape:
    """Return the shape with other names for the gates and matrices that it refers to."""
    if isinstance(shape, Region):
        return with_matrix_names(shape, matrix_names)
    return shape.with_gate_ids(gate_ids)
