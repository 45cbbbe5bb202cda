"""From the records of a workspace file to an experiment. The model checks what the schema cannot."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar, assert_never

from cytomedian.errors import CytomedianError
from cytomedian.formats.wells import parse_well
from cytomedian.formats.workspace import schema
from cytomedian.formats.workspace.encode import BIEXPONENTIALS, COMPENSATIONS, KINDS
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix, NamedMatrix
from cytomedian.model.experiment import Controls, Experiment, Group, SampleEntry, Source
from cytomedian.model.gates import Gate, GateSet, Tailoring, file_key
from cytomedian.model.scales import Arcsinh, Linear, Log, Scale
from cytomedian.model.shapes import (
    Boolean,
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


def decode(saved: schema.Workspace, found: Callable[[str], Path]) -> Experiment:
    matrices = [
        Matrix(
            name=each.name,
            fluorochromes=tuple(each.fluorochromes),
            detectors=tuple(each.detectors),
            rows=tuple(map(tuple, each.rows)),
            inverted=each.inverted,
        )
        for each in saved.matrices
    ]
    controls = saved.controls
    return Experiment(
        samples=tuple(_sample(each, matrices, found) for each in saved.samples),
        groups=tuple(_group(each, matrices) for each in saved.groups),
        controls=None if controls is None else Controls(controls.tag, controls.value, controls.match_tag),
        few_events=saved.few_events,
        watched_folder=None if saved.watched_folder is None else found(saved.watched_folder),
    )


def _meaning(spellings: Mapping[_Meaning, str], spelling: str) -> _Meaning:
    return next(meaning for meaning, spelt in spellings.items() if spelt == spelling)


def _matrix_at(matrices: Sequence[Matrix], place: int) -> Matrix:
    if place >= len(matrices):
        raise CytomedianError(f"It refers to matrix {place}, which it does not hold.")
    return matrices[place]


def _sample(saved: schema.Sample, matrices: Sequence[Matrix], found: Callable[[str], Path]) -> SampleEntry:
    if saved.well and not parse_well(saved.well):
        raise CytomedianError(f"Sample {saved.name} lies in {saved.well}, which is not a well.")
    sources = (
        Source(
            path=found(file.path),
            dataset=file.dataset,
            fingerprint=file.fingerprint,
            events=file.events,
            growing=file.growing,
        )
        for file in saved.files
    )
    return SampleEntry(
        id=saved.id,
        name=saved.name,
        group=saved.group,
        sources=tuple(sources),
        matrix=None if saved.matrix is None else _matrix_at(matrices, saved.matrix),
        well=parse_well(saved.well),
        warnings=tuple(saved.warnings),
    ).with_tags(saved.tags)


def _group(saved: schema.Group, matrices: Sequence[Matrix]) -> Group:
    gates = GateSet(
        gates=tuple(map(_gate, saved.gates)),
        matrices=tuple(_matrix_at(matrices, place) for place in saved.gate_matrices),
        tailorings=tuple(map(_tailoring, saved.tailorings)),
    )
    return Group(
        id=saved.id,
        name=saved.name,
        channels=tuple(map(_channel, saved.channels)),
        scales=tuple(_scale(channel.scale) for channel in saved.channels),
        gates=gates,
        hidden=tuple(saved.hidden_channels),
        matrix=None if saved.matrix is None else _matrix_at(matrices, saved.matrix),
    )


def _channel(saved: schema.Channel) -> Channel:
    return Channel(
        name=saved.name,
        marker=saved.marker,
        kind=_meaning(KINDS, saved.kind),
        top=saved.range,
        decades=saved.log_decades,
        levels=saved.levels,
        voltage=saved.voltage,
    )


def _scale(saved: schema.Scale) -> Scale:
    match saved:
        case schema.LinearScale():
            return Linear(bottom=saved.bottom, top=saved.top)
        case schema.LogScale():
            return Log(top=saved.top, decades=saved.decades)
        case schema.ArcsinhScale():
            return Arcsinh(top=saved.top, decades=saved.decades, negative=saved.negative_decades)
    kind = _meaning(BIEXPONENTIALS, saved.type)
    return kind(top=saved.top, width=saved.width, decades=saved.decades, negative=saved.negative_decades)


def _gate(saved: schema.Gate) -> Gate:
    return Gate(
        id=saved.id,
        name=saved.name,
        shape=_shape(saved.shape),
        parent=saved.parent,
        outside=saved.outside,
        family=saved.family,
    )


def _tailoring(saved: schema.Tailoring) -> Tailoring:
    sample = saved.sample if isinstance(saved.sample, str) else file_key(saved.sample.file)
    return Tailoring(gate=saved.gate, sample=sample, shape=_shape(saved.shape))


def _shape(saved: schema.Shape) -> Shape:
    if isinstance(saved, schema.Boolean):
        return Boolean(saved.type, tuple(Operand(each.gate, each.negated) for each in saved.operands))
    dimensions = tuple(map(_dimension, saved.axes))
    match saved:
        case schema.Rectangle():
            return Rectangle(dimensions, tuple(map(_interval, saved.limits)))
        case schema.Polygon():
            return Polygon((dimensions[0], dimensions[1]), tuple(saved.vertices))
        case schema.Ellipsoid():
            covariance = tuple(map(tuple, saved.covariance))
            return Ellipsoid(dimensions, tuple(saved.mean), covariance, saved.distance_square)
    assert_never(saved)


def _dimension(saved: schema.Axis) -> Dimension:
    return Dimension(
        channel=saved.channel if isinstance(saved.channel, str) else _ratio(saved.channel),
        scale=_scale(saved.scale),
        compensation=NamedMatrix(saved.compensation.matrix)
        if isinstance(saved.compensation, schema.MatrixName)
        else _meaning(COMPENSATIONS, saved.compensation),
        bounds=_interval(saved.clamp),
    )


def _ratio(saved: schema.Ratio) -> Ratio:
    return Ratio(saved.numerator, saved.denominator, saved.a, saved.b, saved.c, _interval(saved.clamp))


def _interval(saved: schema.Limits) -> Interval:
    return float(saved[0]), float(saved[1])
