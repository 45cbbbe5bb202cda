"""Converts an experiment to the records of a workspace file."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

from cytomedian.formats.workspace import control_tubes, flowjo, schema
from cytomedian.formats.workspace.shapes import encode_scale, encode_shape
from cytomedian.formats.workspace.values import saved_values
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Controls, Experiment, Group, SampleEntry
from cytomedian.model.gates import Gate, Tailoring, file_key
from cytomedian.model.scales import Scale

KINDS: dict[Kind, Literal["scatter", "fluorescence", "mass", "time", "other"]] = {
    Kind.SCATTER: "scatter",
    Kind.FLUORESCENCE: "fluorescence",
    Kind.MASS: "mass",
    Kind.TIME: "time",
    Kind.OTHER: "other",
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
        compensation_controls=[control_tubes.encode(each, stored, place) for each in experiment.control_sets],
        matrices=[_matrix(matrix) for matrix in places],
        **saved_values(schema.Workspace, experiment),
        flowjo=flowjo.encode_flowjo(experiment.flowjo) if experiment.flowjo else None,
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
        origin=matrix.origin,
        edited=matrix.edited,
        markers=list(matrix.markers),
        voltages=list(matrix.voltages),
        controls=matrix.controls,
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
        notices=[schema.Notice(kind=each.kind, detail=each.detail) for each in entry.notices],
        **saved_values(schema.Sample, entry),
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
        floats_divided_by_gain=group.floats_divided_by_gain,
        cofactors=dict(group.cofactors),
        **saved_values(schema.Group, group),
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
        unmixed=channel.unmixed,
        **saved_values(schema.Channel, channel),
        scale=encode_scale(scale),
    )


def _gate(gate: Gate) -> schema.Gate:
    return schema.Gate(
        id=gate.id,
        name=gate.name,
        parent=gate.parent,
        outside=bool(gate.outside),
        family=gate.family,
        shape=encode_shape(gate.shape),
        label_offset=gate.label_offset,
        **saved_values(schema.Gate, gate),
    )


def _tailoring(tailoring: Tailoring) -> schema.Tailoring:
    name = tailoring.sample.removeprefix(file_key(""))
    sample = name if name == tailoring.sample else schema.FileName(file=name)
    return schema.Tailoring(
        gate=tailoring.gate,
        sample=sample,
        shape=encode_shape(tailoring.shape),
        **saved_values(schema.Tailoring, tailoring),
    )
