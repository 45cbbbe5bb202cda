"""Scales, axes and shapes, to their records and back."""

from collections.abc import Mapping
from math import inf
from typing import Literal, TypeVar, assert_never

from cytomedian.formats.workspace import records
from cytomedian.model.compensation import Compensation, NamedMatrix
from cytomedian.model.scales import Arcsinh, Biex, Hyperlog, Linear, Log, Logicle, Scale
from cytomedian.model.shapes import (
    Boolean,
    Cluster,
    Dimension,
    Ellipsoid,
    Interval,
    Operand,
    Polygon,
    Ratio,
    Rectangle,
    Shape,
)

_Meaning = TypeVar("_Meaning")

COMPENSATIONS: dict[Compensation, Literal["sample", "none", "file"]] = {
    Compensation.SAMPLE: "sample",
    Compensation.NONE: "none",
    Compensation.FILE: "file",
}
BIEXPONENTIALS: dict[type[Logicle | Hyperlog | Biex], Literal["logicle", "hyperlog", "flowjo-biex"]] = {
    Logicle: "logicle",
    Hyperlog: "hyperlog",
    Biex: "flowjo-biex",
}


def encode_scale(scale: Scale) -> records.Scale:
    match scale:
        case Linear():
            return records.LinearScale(type="linear", bottom=scale.bottom, top=scale.top)
        case Log():
            return records.LogScale(type="log", top=scale.top, decades=scale.decades)
        case Arcsinh():
            return records.ArcsinhScale(
                type="arcsinh", top=scale.top, decades=scale.decades, negative_decades=scale.negative
            )
    return records.BiexponentialScale(
        type=BIEXPONENTIALS[type(scale)],
        top=scale.top,
        width=scale.width,
        decades=scale.decades,
        negative_decades=scale.negative,
    )


def encode_shape(shape: Shape) -> records.Shape:
    if isinstance(shape, Boolean):
        operands = [records.Operand(gate=each.gate, negated=bool(each.negated)) for each in shape.operands]
        return records.Boolean(type=shape.operator, operands=operands)
    axes = [encode_axis(dimension) for dimension in shape.dimensions]
    match shape:
        case Rectangle():
            return records.Rectangle(type="rectangle", axes=axes, limits=list(map(_limits, shape.limits)))
        case Polygon():
            return records.Polygon(type="polygon", axes=(axes[0], axes[1]), vertices=list(shape.vertices))
        case Ellipsoid():
            return records.Ellipsoid(
                type="ellipsoid",
                axes=axes,
                mean=list(shape.mean),
                covariance=[list(row) for row in shape.covariance],
                distance_square=shape.distance_square,
            )
        case Cluster():
            nodes = list(shape.nodes)
            return records.Cluster(type="cluster", axes=axes, nodes=nodes, suggested_name=shape.suggested)
    assert_never(shape)


def encode_axis(dimension: Dimension) -> records.Axis:
    channel, compensation = dimension.channel, dimension.compensation
    return records.Axis(
        channel=_encode_ratio(channel) if isinstance(channel, Ratio) else channel,
        scale=encode_scale(dimension.scale),
        compensation=records.MatrixName(matrix=compensation.name)
        if isinstance(compensation, NamedMatrix)
        else COMPENSATIONS[compensation],
        clamp=_limits(dimension.bounds),
    )


def _encode_ratio(ratio: Ratio) -> records.Ratio:
    return records.Ratio(
        numerator=ratio.numerator,
        denominator=ratio.denominator,
        a=ratio.a,
        b=ratio.b,
        c=ratio.c,
        clamp=_limits(ratio.bounds),
    )


def _limits(interval: Interval) -> records.Limits:
    spellings: dict[float, records.Limit] = {-inf: "-Infinity", inf: "Infinity"}
    low, high = interval
    return spellings.get(low, low), spellings.get(high, high)


def meaning_of(spellings: Mapping[_Meaning, str], spelling: str) -> _Meaning:
    return next(meaning for meaning, spelt in spellings.items() if spelt == spelling)


def decode_scale(saved: records.Scale) -> Scale:
    match saved:
        case records.LinearScale():
            return Linear(bottom=saved.bottom, top=saved.top)
        case records.LogScale():
            return Log(top=saved.top, decades=saved.decades)
        case records.ArcsinhScale():
            return Arcsinh(top=saved.top, decades=saved.decades, negative=saved.negative_decades)
    kind = meaning_of(BIEXPONENTIALS, saved.type)
    return kind(top=saved.top, width=saved.width, decades=saved.decades, negative=saved.negative_decades)


def decode_shape(saved: records.Shape) -> Shape:
    if isinstance(saved, records.Boolean):
        return Boolean(saved.type, tuple(Operand(each.gate, each.negated) for each in saved.operands))
    dimensions = tuple(map(decode_axis, saved.axes))
    match saved:
        case records.Rectangle():
            return Rectangle(dimensions, tuple(map(_interval, saved.limits)))
        case records.Polygon():
            return Polygon((dimensions[0], dimensions[1]), tuple(saved.vertices))
        case records.Ellipsoid():
            covariance = tuple(map(tuple, saved.covariance))
            return Ellipsoid(dimensions, tuple(saved.mean), covariance, saved.distance_square)
        case records.Cluster():
            return Cluster(dimensions, tuple(saved.nodes), saved.suggested_name)
    assert_never(saved)


def decode_axis(saved: records.Axis) -> Dimension:
    return Dimension(
        channel=saved.channel if isinstance(saved.channel, str) else _decode_ratio(saved.channel),
        scale=decode_scale(saved.scale),
        compensation=NamedMatrix(saved.compensation.matrix)
        if isinstance(saved.compensation, records.MatrixName)
        else meaning_of(COMPENSATIONS, saved.compensation),
        bounds=_interval(saved.clamp),
    )


def _decode_ratio(saved: records.Ratio) -> Ratio:
    return Ratio(saved.numerator, saved.denominator, saved.a, saved.b, saved.c, _interval(saved.clamp))


def _interval(saved: records.Limits) -> Interval:
    return float(saved[0]), float(saved[1])
