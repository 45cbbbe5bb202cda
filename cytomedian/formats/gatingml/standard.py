"""Restating a region in what Gating-ML has: no "sample's matrix", no biex, and bounded scale parameters."""

from dataclasses import dataclass, replace
from math import inf, log10

import numpy as np

from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.gates import Gate
from cytomedian.model.sample import unique_names
from cytomedian.model.scales import DATA_UNITS, Arcsinh, Biex, Linear, Log, Logicle, Scale, axis_ends
from cytomedian.model.shapes import (
    UNBOUNDED,
    Dimension,
    Ellipsoid,
    Interval,
    Polygon,
    Ratio,
    Rectangle,
    Region,
)

SampleMatrix = Matrix | Compensation
"""What Compensation.SAMPLE is written as: a matrix, NONE or FILE."""

_LEAST_POSITIVE = 1e-100


def with_own_fluorochromes(matrix: Matrix) -> Matrix:
    """Rename the matrix's results to Comp-NAME, as Gating-ML forbids detectors' names. Dyes keep theirs."""
    wanted = (name if name in matrix.dyes else f"Comp-{name}" for name in matrix.fluorochromes)
    names = unique_names(wanted, matrix.detectors)
    return replace(matrix, fluorochromes=tuple(names))


@dataclass(frozen=True)
class Standardiser:
    """Restates regions in standard Gating-ML. `matrix_id` names `sample_matrix`, if that is a matrix."""

    sample_matrix: SampleMatrix
    matrix_id: str = ""

    def region(self, region: Region) -> Region:
        """Return the same region on standard scales, under an explicit compensation."""
        dimensions = [self._pinned(each) for each in region.dimensions]
        if isinstance(region, Rectangle):
            sides = [_side(*each) for each in zip(dimensions, region.limits, strict=True)]
            return Rectangle(tuple(side[0] for side in sides), tuple(side[1] for side in sides))
        axes = [_Axis.of(each) for each in dimensions]
        if isinstance(region, Polygon):
            x, y = axes
            vertices = tuple((x.move(vertex[0]), y.move(vertex[1])) for vertex in region.vertices)
            return Polygon((x.dimension, y.dimension), vertices)
        stretches = [axis.stretch for axis in axes]
        return Ellipsoid(
            tuple(axis.dimension for axis in axes),
            tuple(axis.move(centre) for axis, centre in zip(axes, region.mean, strict=True)),
            tuple(map(tuple, (np.outer(stretches, stretches) * np.array(region.covariance)).tolist())),
            region.distance_square,
        )

    def _pinned(self, dimension: Dimension) -> Dimension:
        matrix = self.sample_matrix
        if dimension.compensation is not Compensation.SAMPLE:
            return dimension
        if not isinstance(matrix, Matrix):
            return replace(dimension, compensation=matrix)
        if set(dimension.inputs).isdisjoint(matrix.fluorochromes):
            return replace(dimension, compensation=Compensation.NONE)
        results = dict(zip(matrix.fluorochromes, with_own_fluorochromes(matrix).fluorochromes, strict=True))
        names = [results.get(name, name) for name in dimension.inputs]
        channel: str | Ratio = names[0]
        if isinstance(dimension.channel, Ratio):
            channel = replace(dimension.channel, numerator=names[0], denominator=names[1])
        return replace(dimension, channel=channel, compensation=NamedMatrix(self.matrix_id))


@dataclass(frozen=True)
class _Axis:
    """A dimension on a standard scale, and the straight line that takes old positions to it."""

    dimension: Dimension
    stretch: float = 1.0
    shift: float = 0.0

    def move(self, position: float) -> float:
        return position * self.stretch + self.shift

    @classmethod
    def of(cls, dimension: Dimension) -> "_Axis":
        scale = _standard_scale(dimension.scale)
        if scale == dimension.scale:
            return cls(dimension)
        low, high = map(float, scale.forward(axis_ends(dimension.scale)))
        line = cls(dimension, high - low, low)
        first, last = map(line.move, _reach(dimension))
        return replace(line, dimension=replace(dimension, scale=scale, bounds=(first, last)))


def _reach(dimension: Dimension) -> Interval:
    """Return the range of positions that the dimension's events can have."""
    if not isinstance(dimension.scale, Biex):
        return dimension.bounds
    low, high = np.clip((0.0, 1.0), *dimension.bounds).tolist()
    return low, high


def _reaches_below_log(dimension: Dimension, limits: Interval) -> bool:
    """Whether a side takes the values that are not positive, for which the standard has no flog."""
    return isinstance(dimension.scale, Log) and limits[0] == dimension.bounds[0] == -inf


def without_undefined(gate: Gate) -> Gate:
    """Close another program's rectangle where it would take values that have no logarithm."""
    shape = gate.shape
    if not isinstance(shape, Rectangle):
        return gate
    limits = tuple(
        (float(each.scale.forward(_LEAST_POSITIVE)), side[1]) if _reaches_below_log(each, side) else side
        for each, side in zip(shape.dimensions, shape.limits, strict=True)
    )
    return replace(gate, shape=replace(shape, limits=limits))


def _side(dimension: Dimension, limits: Interval) -> tuple[Dimension, Interval]:
    """Restate one side of a rectangle, in data units if the standard lacks its scale."""
    if _standard_scale(dimension.scale) == dimension.scale and not _reaches_below_log(dimension, limits):
        return dimension, limits
    first, last = _reach(dimension)
    low, high = (
        -inf if limit <= first else inf if limit > last else float(dimension.scale.inverse(limit))
        for limit in limits
    )
    return replace(dimension, scale=DATA_UNITS, bounds=UNBOUNDED), (low, high)


def _standard_scale(scale: Scale) -> Scale:
    """Return the scale, or one of the same shape whose parameters the standard allows."""
    if isinstance(scale, Log):
        return scale
    if isinstance(scale, Linear):
        return scale if 0 <= -scale.bottom <= scale.top else DATA_UNITS
    if isinstance(scale, Arcsinh):
        return scale if 0 <= scale.negative <= scale.decades else replace(scale, negative=0.0)
    if isinstance(scale, Biex):
        return _logicle_like(scale)
    return scale if scale.negative <= scale.decades - 2 * scale.width else replace(scale, negative=0.0)


def _logicle_like(scale: Biex) -> Logicle:
    """Return the logicle curve that FlowJo's biex table samples, from a zero a fraction of a step away."""
    width = log10(-scale.width) / 2
    zero, top = float(scale.forward(0.0)), axis_ends(scale)[1]
    span = (max(scale.negative, 0) + width) / zero if zero else scale.decades - width
    decades = span * (1 - zero) * 4096 / 4097 + width
    return Logicle(top, min(width, decades / 2), decades)
