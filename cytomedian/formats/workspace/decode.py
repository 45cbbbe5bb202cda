"""Converts a workspace's records to an experiment. The model checks what the schema cannot."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from cytomedian.errors import CytomedianError
from cytomedian.formats.wells import parse_well
from cytomedian.formats.workspace import control_tubes, flowjo, schema
from cytomedian.formats.workspace.encode import KINDS
from cytomedian.formats.workspace.shapes import decode_scale, decode_shape, meaning_of
from cytomedian.formats.workspace.values import saved_values
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Controls, Experiment, Group, SampleEntry
from cytomedian.model.gates import Gate, GateSet, Tailoring, file_key
from cytomedian.model.notices import Notice
from cytomedian.model.scales import cofactor_of
from cytomedian.model.source import Source


def decode(saved: schema.Workspace, found: Callable[[str], Path]) -> Experiment:
    matrices = [
        Matrix(
            name=each.name,
            fluorochromes=tuple(each.fluorochromes),
            detectors=tuple(each.detectors),
            rows=tuple(map(tuple, each.rows)),
            inverted=each.inverted,
            origin=each.origin,
            edited=each.edited,
            markers=tuple(each.markers),
            voltages=tuple(each.voltages),
            controls=each.controls,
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
        **saved_values(schema.Workspace, saved),
        control_sets=tuple(
            control_tubes.decode(each, found, partial(_matrix_at, matrices))
            for each in saved.compensation_controls
        ),
        flowjo=flowjo.decode_flowjo(saved.flowjo) if saved.flowjo else None,
    )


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
        notices=tuple(Notice(each.kind, each.detail) for each in saved.notices),
        **saved_values(schema.Sample, saved),
    ).with_tags(saved.tags)


def _group(saved: schema.Group, matrices: Sequence[Matrix]) -> Group:
    gates = GateSet(
        gates=tuple(map(_gate, saved.gates)),
        matrices=tuple(_matrix_at(matrices, place) for place in saved.gate_matrices),
        tailorings=tuple(map(_tailoring, saved.tailorings)),
    )
    scales = {channel.name: decode_scale(channel.scale) for channel in saved.channels}
    return Group(
        id=saved.id,
        name=saved.name,
        channels=tuple(map(_channel, saved.channels)),
        scales=tuple(scales.values()),
        gates=gates,
        hidden=tuple(saved.hidden_channels),
        floats_divided_by_gain=saved.floats_divided_by_gain,
        # Formats 1 and 2 saved none, and took them from the scales.
        cofactors=tuple((name, saved.cofactors.get(name, cofactor_of(own))) for name, own in scales.items()),
        **saved_values(schema.Group, saved),
        matrix=None if saved.matrix is None else _matrix_at(matrices, saved.matrix),
    )


def _channel(saved: schema.Channel) -> Channel:
    return Channel(
        name=saved.name,
        marker=saved.marker,
        kind=meaning_of(KINDS, saved.kind),
        top=saved.range,
        decades=saved.log_decades,
        levels=saved.levels,
        voltage=saved.voltage,
        unmixed=saved.unmixed,
        **saved_values(schema.Channel, saved),
    )


def _gate(saved: schema.Gate) -> Gate:
    return Gate(
        id=saved.id,
        name=saved.name,
        shape=decode_shape(saved.shape),
        parent=saved.parent,
        outside=saved.outside,
        family=saved.family,
        label_offset=saved.label_offset,
        **saved_values(schema.Gate, saved),
    )


def _tailoring(saved: schema.Tailoring) -> Tailoring:
    sample = saved.sample if isinstance(saved.sample, str) else file_key(saved.sample.file)
    shape = decode_shape(saved.shape)
    origins = tuple(each for each in saved.thresholds if each.is_limit_of(shape))
    return Tailoring(saved.gate, sample, shape, origins, saved.by_rule)
