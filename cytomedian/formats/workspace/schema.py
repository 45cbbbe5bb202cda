"""The workspace file, field by field.

These names are promised to every saved file, so they are apart from the model's. Any change here, even
an addition, raises `VERSION` and gets a step in `MIGRATIONS`: an older release then refuses the file by
name instead of dropping what it does not know.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictStr

from cytomedian.formats.matrices.layouts import MOST_MATRIX_CHANNELS

VERSION = 1

MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""By version, what turns its parsed JSON into that of the next version."""

_Item = TypeVar("_Item")
Many = Annotated[list[_Item], Field(fail_fast=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Count = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
Limit = Number | Literal["-Infinity", "Infinity"]
Limits = tuple[Limit, Limit]

OPEN: Limits = ("-Infinity", "Infinity")


class Record(BaseModel):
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
    type: Literal["logicle", "hyperlog", "flowjo-biex"]
    top: Number
    width: Number
    decades: Number
    negative_decades: Number


Scale = Annotated[LinearScale | LogScale | ArcsinhScale | BiexponentialScale, Field(discriminator="type")]


class Matrix(Record):
    name: StrictStr
    fluorochromes: Many[StrictStr]
    detectors: Annotated[Many[StrictStr], Field(max_length=MOST_MATRIX_CHANNELS)]
    rows: Many[Many[Number]]
    inverted: StrictBool = False


class Ratio(Record):
    numerator: StrictStr
    denominator: StrictStr
    a: Number
    b: Number
    c: Number
    clamp: Limits = OPEN


class MatrixName(Record):
    matrix: StrictStr


class Axis(Record):
    channel: StrictStr | Ratio
    scale: Scale
    compensation: Literal["sample", "none", "file"] | MatrixName
    clamp: Limits = OPEN


class Rectangle(Record):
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


class Operand(Record):
    gate: StrictStr
    negated: StrictBool = False


class Boolean(Record):
    type: Literal["and", "or"]
    operands: Many[Operand]


Shape = Annotated[Rectangle | Polygon | Ellipsoid | Boolean, Field(discriminator="type")]


class Gate(Record):
    id: StrictStr
    name: StrictStr
    parent: StrictStr | None = None
    outside: StrictBool = False
    family: StrictStr | None = None
    shape: Shape


class FileName(Record):
    file: StrictStr


class Tailoring(Record):
    gate: StrictStr
    sample: StrictStr | FileName
    shape: Shape


class Channel(Record):
    name: StrictStr
    marker: StrictStr = ""
    kind: Literal["scatter", "fluorescence", "mass", "time", "other"]
    range: Number | None = None
    log_decades: Number = 0.0
    levels: Annotated[int, Field(strict=True, ge=0)] = 0
    voltage: StrictStr = ""
    scale: Scale


class Group(Record):
    id: StrictStr
    name: StrictStr
    channels: Many[Channel]
    hidden_channels: Many[StrictStr] = []
    matrix: Count | None = None
    gates: Many[Gate] = []
    gate_matrices: Many[Count] = []
    tailorings: Many[Tailoring] = []


class File(Record):
    path: StrictStr
    dataset: Count = 0
    fingerprint: StrictStr
    events: Count
    growing: StrictBool = False


class Sample(Record):
    id: StrictStr
    name: StrictStr
    group: StrictStr
    well: StrictStr = ""
    tags: dict[StrictStr, StrictStr] = {}
    matrix: Count | None = None
    files: Many[File]
    warnings: Many[StrictStr] = []


class Controls(Record):
    tag: StrictStr
    value: StrictStr
    match_tag: StrictStr = ""


class Workspace(Record):
    format: Literal["cytomedian workspace"]
    version: Count
    few_events: Count
    controls: Controls | None = None
    watched_folder: StrictStr | None = None
    samples: Many[Sample]
    groups: Many[Group]
    matrices: Many[Matrix] = []
