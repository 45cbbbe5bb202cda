"""From an experiment to the records of a workspace file."""

from collections.abc import Callable
from math import inf
from pathlib import Path
from typing import Literal, assert_never

from cytomedian.formats.workspace import schema
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.experiment import Controls, Experiment, Group, SampleEntry
from cytomedian.model.gates import Gate, Tailoring, file_key
from cytomedian.model.scales import Arcsinh, Biex, Hyperlog, Linear, Log, Logicle, Scale
from cytomedian.model.shapes import Boolean, Dimension, Ellipsoid, Interval, Polygon, Ratio, Rectangle, Shape

KINDS: dict[Kind, Literal["scatter", "fluorescence", "mass", "time", "other"]] = {
    Kind.SCATTER: "scatter",
    Kind.FLUORESCENCE: "fluorescence",
    Kind.MASS: "mass",
    Kind.TIME: "time",
    Kind.OTHER: "other",
}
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


def encode(experiment: Experiment, stored: Callable[[Path], str]) -> schema.Workspace:
    # A plate's samples mostly share one matrix, so each is written once and referred to by its place.
    places: dict[Matrix, int] = {}

    def place(matrix: Matrix) -> int:
        return places.setdefault(matrix, len(places))

    return schema.Workspace(
        format="cytomedian workspace",
        version=schema.VERSION,
        few_events=int(experiment.few_events),
        controls=_controls(experiment.controls) if experiment.controls else None,
        watched_folder=stored(experiment.watched_folder) if experiment.watched_folder else None,
        samples=[_sample(entry, stored, place) for entry in experiment.samples],
        groups=[_group(group, place) for group in experiment.groups],
        matrices=[_matrix(matrix) for matrix in places],
    )


def _controls(controls: Controls) -> schema.Controls:
    return schema.Controls(tag=controls.tag, value=controls.value, match_tag=controls.match)


def _matrix(matrix: Matrix) -> schema.Matrix:
    return schema.Matrix(
        name=matrix.name,
        fluorochromes=list(matrix.fluorochromes),
        detectors=list(matrix.detectors),
        rows=[list(row) for row in matrix.rows],
        inverted=bool(matrix.inverted),
    )


def _sample(
    entry: SampleEntry, stored: Callable[[Path], str], place: Callable[[Matrix], int]
) -> schema.Sample:
    files = [
        schema.File(
            path=stored(source.path),
            dataset=int(source.dataset),
            fingerprint=source.fingerprint,
            events=int(source.events),
            growing=bool(source.growing),
        )
        for source in entry.sources
    ]
    return schema.Sample(
        id=entry.id,
        name=entry.name,
        group=entry.group,
        well=entry.well,
        tags=dict(entry.tags),
        matrix=None if entry.matrix is None else place(entry.matrix),
        files=files,
        warnings=list(entry.warnings),
    )


def _group(group: Group, place: Callable[[Matrix], int]) -> schema.Group:
    return schema.Group(
        id=group.id,
        name=group.name,
        channels=list(map(_channel, group.channels, group.scales)),
        hidden_channels=list(group.hidden),
        matrix=None if group.matrix is None else place(group.matrix),
        gates=[_gate(gate) for gate in group.gates.gates],
        gate_matrices=[place(matrix) for matrix in group.gates.matrices],
        tailorings=[_tailoring(each) for each in group.gates.tailorings],
    )


def _channel(channel: Channel, scale: Scale) -> schema.Channel:
    return schema.Channel(
        name=channel.name,
        marker=channel.marker,
        kind=KINDS[channel.kind],
        range=channel.top,
        log_decades=channel.decades,
        levels=int(channel.levels),
        voltage=channel.voltage,
        scale=_scale(scale),
    )


def _scale(scale: Scale) -> schema.Scale:
    match scale:
        case Linear():
            return schema.LinearScale(type="linear", bottom=scale.bottom, top=scale.top)
        case Log():
            return schema.LogScale(type="log", top=scale.top, decades=scale.decades)
        case Arcsinh():
            return schema.ArcsinhScale(
                type="arcsinh", top=scale.top, decades=scale.decades, negative_decades=scale.negative
            )
    return schema.BiexponentialScale(
        type=BIEXPONENTIALS[type(scale)],
        top=scale.top,
        width=scale.width,
        decades=scale.decades,
        negative_decades=scale.negative,
    )


def _gate(gate: Gate) -> schema.Gate:
    return schema.Gate(
        id=gate.id,
        name=gate.name,
        parent=gate.parent,
        outside=bool(gate.outside),
        family=gate.family,
        shape=_shape(gate.shape),
    )


def _tailoring(tailoring: Tailoring) -> schema.Tailoring:
    name = tailoring.sample.removeprefix(file_key(""))
    sample = name if name == tailoring.sample else schema.FileName(file=name)
    return schema.Tailoring(gate=tailoring.gate, sample=sample, shape=_shape(tailoring.shape))


def _shape(shape: Shape) -> schema.Shape:
    if isinstance(shape, Boolean):
        operands = [schema.Operand(gate=each.gate, negated=bool(each.negated)) for each in shape.operands]
        return schema.Boolean(type=shape.operator, operands=operands)
    axes = [_axis(dimension) for dimension in shape.dimensions]
    match shape:
        case Rectangle():
            return schema.Rectangle(type="rectangle", axes=axes, limits=list(map(_limits, shape.limits)))
        case Polygon():
            return schema.Polygon(type="polygon", axes=(axes[0], axes[1]), vertices=list(shape.vertices))
        case Ellipsoid():
            return schema.Ellipsoid(
                type="ellipsoid",
                axes=axes,
                mean=list(shape.mean),
                covariance=[list(row) for row in shape.covariance],
                distance_square=shape.distance_square,
            )
    assert_never(shape)


def _axis(dimension: Dimension) -> schema.Axis:
    channel, compensation = dimension.channel, dimension.compensation
    return schema.Axis(
        channel=_ratio(channel) if isinstance(channel, Ratio) else channel,
        scale=_scale(dimension.scale),
        compensation=schema.MatrixName(matrix=compensation.name)
        if isinstance(compensation, NamedMatrix)
        else COMPENSATIONS[compensation],
        clamp=_limits(dimension.bounds),
    )


def _ratio(ratio: Ratio) -> schema.Ratio:
    return schema.Ratio(
        numerator=ratio.numerator,
        denominator=ratio.denominator,
        a=ratio.a,
        b=ratio.b,
        c=ratio.c,
        clamp=_limits(ratio.bounds),
    )


def _limits(interval: Interval) -> schema.Limits:
    spellings: dict[float, schema.Limit] = {-inf: "-Infinity", inf: "Infinity"}
    low, high = interval
    return spellings.get(low, low), spellings.get(high, high)
