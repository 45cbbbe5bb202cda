"""What a reader should know about a sample or a population, in the words of the `note` column."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import product

from cytomedian.formats.fcs.parameters import time_step
from cytomedian.live.results import Summary
from cytomedian.model.channels import Channel
from cytomedian.model.clusters import Trained
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.computed import applicable
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample, SampleInfo
from cytomedian.model.shapes import Dimension
from cytomedian.model.source import Source
from cytomedian.model.statistics import MEDIAN
from cytomedian.operations.clusters.due import due_note, has_changed
from cytomedian.phrases import few_of


def join_notes(notes: Iterable[str]) -> str:
    """Join notes as sentences, in order and each once."""
    return " ".join(note if note.endswith(".") else f"{note}." for note in dict.fromkeys(notes) if note)


def source_label(source: Source) -> str:
    return f"{source.path.name} (data set {source.dataset})" if source.dataset else source.path.name


def source_notes(sources: Sequence[Source]) -> Iterator[str]:
    if len(sources) > 1:
        parts = (f"{source.events} events of {source_label(source)}" for source in sources)
        yield f"Joined from {', then '.join(parts)}."
    for source in sources:
        if source.growing:
            yield f"{source.path.name} was unfinished: only its first {source.events} events count."


def cut_note(sample: Sample) -> str:
    """Say how many events the sample's cuts remove, and from which stretches."""
    if not sample.cuts or not (total := len(sample.events)):
        return ""
    gone, unit = total - int(sample.kept().sum()), "s" if time_step(sample.keywords) else "ticks"
    stretches = [
        f"events {cut.start:.0f} to {cut.end:.0f}"
        if cut.by_event or sample.time_column is None
        else f"{cut.start:.6g} to {cut.end:.6g} {unit}"
        for cut in sorted(sample.cuts, key=lambda cut: cut.start)
    ]
    return f"Cut out: {gone} of {total} events ({100 * gone / total:.3g}%), at {few_of(stretches)}."


def channel_edit_notes(entry: SampleEntry) -> Iterator[tuple[str, str]]:
    """Yield pairs of a channel and a sentence on how the sample's differs from what its file has."""
    in_file = {name: theirs for theirs, name in entry.renames}
    for name in dict.fromkeys((*in_file, *entry.moved)):
        dye = ", on another dye than the panel's" if name in entry.moved else ""
        yield name, f"It is {in_file.get(name, name)} in the file{dye}."
    for name, factor in entry.factors:
        yield name, f"Normalised between batches: multiplied by {factor:.4g}."


def raw_twin_notes(channels: Iterable[Channel]) -> Iterator[tuple[str, str]]:
    """Yield each channel that the matrix leaves raw, though it compensates that detector, with a note."""
    for each in channels:
        if each.compensated_twin:
            yield each.name, f"Not compensated: the matrix has this detector only as {each.compensated_twin}."


def count_note(events: int, few_events: int) -> str:
    if not events:
        return "No events."
    return f"Few events: under {few_events}." if events < few_events else ""


def statistic_notes(summary: Summary, channel: str) -> Iterator[str]:
    if missing := summary.missing_in(channel):
        yield f"{missing} NaN {'value' if missing == 1 else 'values'} left out."
    if summary.is_at_limit(channel):
        yield "The median is at the detector's limit, or at the limit of one that spills into it."
    if summary.events > missing:
        others = (each for each in summary.statistics if each != MEDIAN)
        yield from filter(None, (summary.why_undefined(each, channel) for each in others))


def gate_notes(
    gates: GateSet, tailored: Collection[str], entry: SampleEntry, info: SampleInfo
) -> dict[str, tuple[str, ...]]:
    """Return, by gate id, notes on the tailoring, limits, matrix and training of it and its ancestors."""
    notes: dict[str, tuple[str, ...]] = {}
    by_channel = list(training_notes(entry, info))
    for gate in gates.in_dependency_order:
        found = [note for need in gate.needs for note in notes[need]]
        told = [each for each in gate.origins if each.problem or each.is_matched]
        found += (f"Gate {gate.name}: {each}" for each in told)
        if gate.id in tailored and not any(each.is_matched for each in told):
            found.append(f"Gate {gate.name} is tailored to this sample.")
        found.extend(_matrix_notes(gate, gates, entry.matrix, info.file_matrix))
        found += (note for name, note in by_channel for each in gate.shape.dimensions if name in each.inputs)
        notes[gate.id] = tuple(dict.fromkeys(found))
    return notes


def training_notes(entry: SampleEntry, info: SampleInfo) -> Iterator[tuple[str, str]]:
    """Yield the channels of clusterings and maps that were trained on something else, each with a note."""
    if any(isinstance(each, Trained) for each in info.computed):
        measured = (each for each in info.channels_under(entry.matrix) if not each.computed)
        for each, inputs in applicable(info.computed, measured):
            if isinstance(each, Trained):
                notes = each.note(inputs), due_note(each) if has_changed(each, entry) else ""
                yield from product(each.outputs, filter(None, notes))


def _matrix_notes(
    gate: Gate, gates: GateSet, matrix: Matrix | None, file_matrix: Matrix | None
) -> Iterator[str]:
    for dimension in gate.shape.dimensions:
        wanted = dimension.compensation
        if wanted is Compensation.SAMPLE:
            continue
        if isinstance(wanted, NamedMatrix):
            own, words = matrix_effect(gates.matrix(wanted.name), dimension), f"matrix {wanted.name}"
        else:
            own, words = matrix_effect(file_matrix if wanted is Compensation.FILE else None, dimension), ""
        if own != matrix_effect(matrix, dimension):
            words = words or ("the file's matrix" if own else "uncompensated values")
            yield f"Gate {gate.name} keeps its own compensation ({words}), which is not that of the medians."


def matrix_effect(matrix: Matrix | None, dimension: Dimension) -> object:
    """Return what the matrix does to the dimension's channels, whatever its name; None if nothing."""
    if matrix is None or matrix.is_identity or set(matrix.fluorochromes).isdisjoint(dimension.inputs):
        return None
    return matrix.fluorochromes, matrix.detectors, matrix.rows, matrix.inverted
