"""The record of how a report was made: files, gates, compensation, formulas and version."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import isfinite

from cytomedian import __version__
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix, describe_matrix
from cytomedian.model.experiment import Controls, Experiment, SampleEntry
from cytomedian.model.gates import GateSet
from cytomedian.model.scales import DATA_UNITS
from cytomedian.model.shapes import Boolean, Cluster, Dimension, Polygon, Rectangle, Shape
from cytomedian.model.statistics import FREQUENCIES, MEDIAN
from cytomedian.operations.compensation.provenance import describe_control_tubes
from cytomedian.phrases import few_of, few_samples, listed, lower_first
from cytomedian.report.comparing.caveats import EQUIVALENT_SETTINGS
from cytomedian.report.comparing.controls import FORMULAS
from cytomedian.report.measuring.results import Report, path_label
from cytomedian.report.tables.table import Row

_COMPENSATIONS = {
    Compensation.SAMPLE: "the sample's compensation",
    Compensation.NONE: "uncompensated",
    Compensation.FILE: "the file's compensation",
}


@dataclass(frozen=True, slots=True)
class Section:
    """One titled table of the record."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Row]


def describe_method(exact: bool) -> str:
    return (
        "exact (binmedian)" if exact else "approximate (binapprox), with bounds that contain the exact median"
    )


def describe_controls(controls: Controls) -> str:
    matched = f", matched by {controls.match}" if controls.match else ""
    return f"{controls.tag} = {controls.value}{matched}"


def provenance(report: Report) -> list[Section]:
    """Return the record of how the report was made, in sections."""
    experiment = report.experiment
    files = ("sample", "file", "data set", "events", "group", "compensation", "fingerprint", "folder")
    gates = ("group", "population", "population_id", "applies to", "dimensions", "definition")
    sections = [
        Section("Report", (), list(_settings(report))),
        Section("Failures", (), [(failure,) for failure in report.failures]),
        Section("Formulas", (), list(_formulas(report))),
        Section(
            "Origins",
            (),
            [*_thresholds(experiment), *_control_tubes(experiment), *_channel_edits(experiment)],
        ),
        Section("Files", files, list(_files(experiment))),
        Section("Gates", gates, list(_gates(experiment))),
        *_matrices(experiment),
    ]
    return [section for section in sections if section.rows]


def _settings(report: Report) -> Iterator[Row]:
    yield "program", f"cytomedian {__version__}"
    yield "made", datetime.now().astimezone().isoformat(" ", "seconds")
    yield "medians", describe_method(report.exact)
    yield "units", "data units after compensation, with no display scale applied"
    if any(sample.pooled for sample in report.samples):
        yield "pooled", "each value is of the events of a pool's samples taken together"
    if report.request.populations is not None:
        yield "only the populations", "; ".join(map(path_label, report.request.populations))
    if report.request.channels:
        yield "only the channels", "; ".join(report.request.channels)
    yield "few events", f"under {report.experiment.few_events}"
    if report.experiment.controls:
        yield "controls", describe_controls(report.experiment.controls)
    if report.experiment.equivalent_settings:
        yield "settings", EQUIVALENT_SETTINGS


def _formulas(report: Report) -> Iterator[Row]:
    request, others = report.request, [each for each in report.request.statistics if each != MEDIAN]
    for statistic in dict.fromkeys((*request.statistics, *FREQUENCIES)):
        yield statistic.name, lower_first(statistic.formula)
    yield from (("computed channel", str(each)) for each in report.experiment.computed)
    yield "NaN", "values that are not numbers are left out of every statistic of their channel"
    if request.intervals:
        yield "ci95_low, ci95_high", "the order statistics that hold the true median at least 95% of the time"
    if request.sensitivity is not None:
        noun, shift = request.statistics[0].noun, f"shifted by {request.sensitivity:g}% of an axis"
        yield (
            "gate_low, gate_high",
            f"the range of the exact {noun} as each gate in turn is {shift}, each way",
        )
        yield "most_sensitive_gate", f"the gate whose shift moves the {noun} most"
    if report.experiment.controls:
        if others:
            yield "other statistics", "they are compared with the controls' as the median is"
        yield from FORMULAS.items()
        yield "cofactor", "a setting of each channel, which its display scale does not change"


def _thresholds(experiment: Experiment) -> Iterator[Row]:
    """Yield a row for each limit that was set from a control, naming the samples if only some have it."""
    users: dict[tuple[str, str], list[str]] = {}
    for entry in experiment.samples:
        for gate in (gates := experiment.gates_for(entry.id)):
            for origin in gate.origins:
                users.setdefault((gates.label(gate.id), str(origin)), []).append(entry.name)
    for (label, sentence), names in users.items():
        among = f" It holds for {few_of(names)}." if len(names) < len(experiment.samples) else ""
        yield "threshold", f"Gate {label}: {sentence}{among}"


def _control_tubes(experiment: Experiment) -> Iterator[Row]:
    for matrix in dict.fromkeys(entry.matrix for entry in experiment.samples):
        if lines := describe_control_tubes(experiment, matrix):
            yield "matrix", f"{describe_matrix(matrix)}: {lines[0]}"
            yield from (("", line) for line in lines[1:])


_EDITS = {
    "renamed": "Channels were renamed from {}",
    "another dye": "Another dye was read in {}",
    "marker typed": "Markers were set to {}",
}


def describe_steps(
    experiment: Experiment, sample_ids: Iterable[str], channels: Collection[str]
) -> Iterator[str]:
    """Yield a legend's sentences on how these channels were computed, renamed and normalised, and on cuts."""
    entries = [*map(experiment.sample, dict.fromkeys(sample_ids))]
    computed = [each for each in experiment.computed if any(name in channels for name in each.outputs)]
    yield from map(str, computed)
    used = {*channels, *(name for each in computed for name in each.inputs)}
    for kind, edits, names in _renames_and_markers(entries, used):
        where = "" if len(names) == len(entries) else f" in {few_samples(names).printed}"
        yield f"{_EDITS[kind].format(listed(edits))}{where}."
    if experiment.normalisation and any(name in used for entry in entries for name, _ in entry.factors):
        yield experiment.normalisation.description
    if cut := [entry.name for entry in entries if entry.cuts]:
        yield f"Part of the run is cut out of {few_of(cut)}"


def _renames_and_markers(
    entries: Iterable[SampleEntry], only: Collection[str] | None = None
) -> Iterator[tuple[str, list[str], tuple[str, ...]]]:
    """Yield each kind of edit, with the channels and samples that have it. `only` limits the channels."""
    samples: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        edits = [(name, "renamed", f"{theirs} to {name}") for theirs, name in entry.renames]
        edits += [(name, "another dye", name) for name in entry.moved]
        edits += [(name, "marker typed", f"{marker or 'none'} on {name}") for name, marker in entry.markers]
        for name, kind, text in edits:
            if only is None or name in only:
                samples.setdefault((kind, text), []).append(entry.name)
    alike: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for (kind, text), names in samples.items():
        alike.setdefault((kind, tuple(names)), []).append(text)
    yield from ((kind, texts, names) for (kind, names), texts in alike.items())


def _channel_edits(experiment: Experiment) -> Iterator[Row]:
    """Yield what was done to the files' channels: renames, typed markers and batch normalisation."""
    for kind, edits, names in _renames_and_markers(experiment.samples):
        yield kind, f"{', '.join(edits)}, in {few_of(names)}."
    if experiment.normalisation:
        yield "batches", experiment.normalisation.description
        for batch, factors in dict.fromkeys(
            (e.tag(experiment.normalisation.batch_tag), e.factors) for e in experiment.samples
        ):
            scaled = ", ".join(f"{name} × {factor:.4g}" for name, factor in factors)
            yield "", f"Batch {batch or 'unknown'}: {scaled or 'not normalised'}."


def _files(experiment: Experiment) -> Iterator[Row]:
    for entry in experiment.samples:
        setting = experiment.group(entry.group).name, describe_matrix(entry.matrix)
        for source in entry.sources:
            place = source.fingerprint, str(source.path.parent)
            yield entry.name, source.path.name, source.dataset, source.events, *setting, *place


def _gates(experiment: Experiment) -> Iterator[Row]:
    for group in experiment.groups:
        gates, members = group.gates, experiment.members(group.id)
        tailored = [(entry.name, gates.tailored_shapes(entry.keys)) for entry in members]
        for gate in gates if members else ():
            own = [(f"tailored: {name}", shapes[gate.id]) for name, shapes in tailored if gate.id in shapes]
            for samples, shape in [("the group", gate.shape), *own]:
                axes = "; ".join(map(_dimension, shape.dimensions))
                definition = ("outside " if gate.outside else "") + _definition(shape, gates)
                yield group.name, gates.label(gate.id), gate.id, samples, axes, definition


def _dimension(dimension: Dimension) -> str:
    chosen = dimension.compensation
    matrix = f"matrix {chosen.name}" if isinstance(chosen, NamedMatrix) else _COMPENSATIONS[chosen]
    scale = "data units" if dimension.scale == DATA_UNITS else repr(dimension.scale)
    channel = dimension.channel if isinstance(dimension.channel, str) else repr(dimension.channel)
    clamped = f", clamped to {dimension.bounds}" if any(map(isfinite, dimension.bounds)) else ""
    return f"{channel} in {scale}{clamped}, {matrix}"


def _definition(shape: Shape, gates: GateSet) -> str:
    if isinstance(shape, Boolean):
        terms = (("not " if each.negated else "") + f"[{gates.label(each.gate)}]" for each in shape.operands)
        return f" {shape.operator} ".join(terms)
    if isinstance(shape, Cluster):
        return f"cluster of the nodes {', '.join(map(str, shape.nodes))}"
    if isinstance(shape, Rectangle):
        return "range " + " × ".join(f"[{low}, {high})" for low, high in shape.limits)
    if isinstance(shape, Polygon):
        return "polygon " + " ".join(f"({x}, {y})" for x, y in shape.vertices)
    return (
        f"ellipsoid at {shape.mean}, covariance {shape.covariance}, squared distance {shape.distance_square}"
    )


def _matrices(experiment: Experiment) -> Iterator[Section]:
    users: dict[Matrix, list[str]] = {}
    for entry in experiment.samples:
        if entry.matrix is not None and not entry.matrix.is_identity:
            users.setdefault(entry.matrix, []).append(entry.name)
    for group in experiment.groups:
        for matrix in group.gates.matrices:
            users.setdefault(matrix, []).append(f"gates of {group.name}")
    for matrix, names in users.items():
        down, across = matrix.fluorochromes, matrix.detectors
        if matrix.inverted:
            down, across = across, down
        rows: list[Row] = [(name, *row) for name, row in zip(down, matrix.rows, strict=True)]
        kind = "spectral" if matrix.dyes else "spillover"
        title = f"{f'Inverted {kind}' if matrix.inverted else kind.capitalize()} matrix: {matrix.name}"
        yield Section(title, ("", *across), [*rows, ("used by", "; ".join(names))])
