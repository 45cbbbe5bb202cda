"""The records that several parts of a workspace share: numbers, scales, axes and shapes."""

from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictStr

_Item = TypeVar("_Item")
Many = Annotated[list[_Item], Field(fail_fast=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Count = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
Limit = Number | Literal["-Infinity", "Infinity"]
Limits = tuple[Limit, Limit]

OPEN: Limits = ("-Infinity", "Infinity")


class Record(BaseModel):
    """The base of everything that a workspace file holds."""

    model_config = ConfigDict(extra="forbid")


class LinearScale(Record):
    type: Literal["linear"]
    bottom: Number
    top: Number


class LogScale(Record):
    type: Literal["log"]
    top: Number
    decades: Number


class ArcsinhScale(Record):
    type: Literal["arcsinh"]
    top: Number
    decades: Number
    negative_decades: Number


class BiexponentialScale(Record):
    """Gating-ML's T, W, M and A, as in the other scales. For flowjo-biex, `width` is the width basis."""

    type: Literal["logicle", "hyperlog", "flowjo-biex"]
    top: Number
    width: Number
    decades: Number
    negative_decades: Number


Scale = Annotated[LinearScale | LogScale | ArcsinhScale | BiexponentialScale, Field(discriminator="type")]


class Ratio(Record):
    """The value a * (numerator - b) / (denominator - c)."""

    numerator: StrictStr
    denominator: StrictStr
    a: Number
    b: Number
    c: Number
    clamp: Limits = OPEN


class MatrixName(Record):
    matrix: StrictStr


class Axis(Record):
    """A shape's coordinates are positions on `scale`. Events beyond `clamp` are moved onto it."""

    channel: StrictStr | Ratio
    scale: Scale
    compensation: Literal["sample", "none", "file"] | MatrixName
    clamp: Limits = OPEN


class Rectangle(Record):
    """The events with low <= position < high on every axis."""

    type: Literal["rectangle"]
    axes: Many[Axis]
    limits: Many[Limits]


class Polygon(Record):
    type: Literal["polygon"]
    axes: tuple[Axis, Axis]
    vertices: Many[tuple[Number, Number]]


class Ellipsoid(Record):
    type: Literal["ellipsoid"]
    axes: Many[Axis]
    mean: Many[Number]
    covariance: Many[Many[Number]]
    distance_square: Number


class Cluster(Record):
    type: Literal["cluster"]
    axes: Many[Axis]
    nodes: Many[Annotated[int, Field(strict=True, ge=0, lt=2**24)]]
    suggested_name: StrictStr = ""


class Operand(Record):
    gate: StrictStr
    negated: StrictBool = False


class Boolean(Record):
    type: Literal["and", "or"]
    operands: Many[Operand]


Shape = Annotated[Rectangle | Polygon | Ellipsoid | Cluster | Boolean, Field(discriminator="type")]
