"""Opens named files as an experiment, with no questions asked, for `Study` and the command line."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from cytomedian.errors import CytomedianError, FileError, MatrixError
from cytomedian.formats.matrices.voltages import other_voltages
from cytomedian.formats.workspace.sniff import is_workspace
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.files.sources import load_info
from cytomedian.operations.gating.control_limits import follow_controls, limit_problems
from cytomedian.operations.samples.opening import add_samples
from cytomedian.phrases import few_of
from cytomedian.progress import Progress, Say, silent

COMPENSATIONS = ("auto", "none", "file")


@dataclass
class Inputs:
    """The experiment being opened, and its failures. Those are shown at once and kept for the report."""

    say: Say
    experiment: Experiment = field(default_factory=Experiment)
    failures: list[str] = field(default_factory=list)
    unopened: dict[str, str] = field(default_factory=dict)
    """The names of the files that could not be opened as samples, by their error messages."""

    def fail(self, message: str, unopened: str = "") -> None:
        self.say("error", message)
        self.failures.append(message)
        if unopened:
            self.unopened[message] = unopened


def open_inputs(
    paths: Sequence[Path],
    gates: Path | None,
    tags: Path | None,
    compensation: str | os.PathLike[str],
    say: Say,
    progress: Progress = silent,
) -> Inputs:
    """Open FCS files, folders and at most one workspace. `compensation` is a matrix file or a keyword."""
    inputs = Inputs(say)
    _open(inputs, paths, progress)
    if gates:
        _import_gates(inputs, gates)
    if compensation in ("none", "file"):
        entries = (
            replace(entry, matrix=_file_matrix(entry) if compensation == "file" else None)
            for entry in inputs.experiment.samples
        )
        inputs.experiment = inputs.experiment.with_samples(entries)
    elif compensation != "auto":
        _compensate(inputs, Path(compensation))
    if warning := voltage_warning(inputs.experiment.samples):
        inputs.say("warning", warning)
    if tags:
        _load_tags(inputs, tags)
    if inputs.experiment.normalisation:
        _follow_references(inputs)
    inputs.experiment = follow_controls(inputs.experiment)
    for problem in limit_problems(inputs.experiment):
        say("warning", problem)
    return inputs


def _open(inputs: Inputs, paths: Sequence[Path], progress: Progress) -> None:
    for path in paths:
        if path.suffix.lower() in (".wsp", ".xml") and not os.path.isdir(path):
            raise FileError(path, "Give it with --gates, and the FCS files or their folder as INPUT.")
    workspaces = [path for path in paths if is_workspace(path)]
    if len(workspaces) > 1:
        raise FileError(workspaces[1], "Only one workspace can be opened at a time.")
    if workspaces:
        from cytomedian.operations.workspaces.file import open_workspace

        inputs.experiment = open_workspace(workspaces[0])
    if others := [path for path in paths if path not in workspaces]:
        found = scan(others, progress)
        for failure in found.failures:
            inputs.fail(str(failure), Path(failure.path).name or str(failure.path))
        inputs.experiment = add_samples(inputs.experiment, found.found)
    if not inputs.experiment.samples:
        raise CytomedianError(f"There is no readable sample in {few_of([str(path) for path in paths])}.")


def _import_gates(inputs: Inputs, path: Path) -> None:
    from cytomedian.operations.gate_import import import_gates

    earlier, imported = inputs.experiment.flowjo, import_gates(inputs.experiment, path)
    inputs.experiment = imported.experiment
    for failure in imported.left_out:
        inputs.fail(f"{path.name}: {failure}")
    for note in imported.notes:
        inputs.say("note", f"{path.name}: {note}")
    if imported.experiment.flowjo and imported.experiment.flowjo is not earlier:
        from cytomedian.operations.flowjo.counts import wide_differences

        if differences := wide_differences(imported.experiment):
            inputs.say("note", f"{path.name}: {differences}")


def _file_matrix(entry: SampleEntry) -> Matrix | None:
    """Return the matrix in the sample's file. A file that cannot be read fails when it is measured."""
    try:
        return load_info(entry).file_matrix
    except FileError:
        return None


def _compensate(inputs: Inputs, path: Path) -> None:
    """Apply a matrix file. A sample that it does not fit fails, rather than keep another matrix."""
    from cytomedian.formats.matrices.file import read_matrix
    from cytomedian.operations.files.matrices import fit_to_sample

    if not os.path.isfile(path):
        raise FileError(
            path, "There is no such file. --compensation takes auto, none, file or a matrix file."
        )
    matrix, experiment = read_matrix(path), inputs.experiment
    alike: dict[object, list[SampleEntry]] = {}
    for entry in experiment.samples:
        alike.setdefault((entry.group, entry.renames, entry.lacks), []).append(entry)
    for members in alike.values():
        own = next(filter(None, map(_file_matrix, members)), None)
        try:
            fitted = fit_to_sample(matrix, members[0], experiment.channels_of(members[0].id), own)
        except MatrixError as error:
            for entry in members:
                inputs.fail(f"{entry.name}: {path.name} does not fit. {error}", entry.file_name)
            experiment = experiment.without_samples({entry.id for entry in members})
        else:
            experiment = experiment.with_samples(replace(entry, matrix=fitted) for entry in members)
    if not experiment.samples:
        raise FileError(path, "The matrix fits none of the samples.")
    inputs.experiment = experiment


def voltage_warning(entries: Iterable[SampleEntry]) -> str:
    """Name the first sample that was run at other voltages than its matrix's controls, and count the rest."""
    found = []
    for entry in entries:
        with suppress(FileError):  # It is reported where its events are needed.
            if entry.matrix and entry.matrix.voltages:
                found.append((entry.name, other_voltages(entry.matrix, load_info(entry).channels)))
    (name, text), *more = [each for each in found if each[1]] or [("", "")]
    return text and f"{name}{f' and {len(more):,} more' if more else ''}: {text}"


def _load_tags(inputs: Inputs, path: Path) -> None:
    from cytomedian.operations.tags.loading import load_tags

    tagged = load_tags(inputs.experiment, path)
    inputs.experiment = tagged.experiment
    for problem in tagged.problems:
        inputs.say("warning", f"{path.name}: {problem}")


def _follow_references(inputs: Inputs) -> None:
    from cytomedian.operations.channels.batches import not_normalised, with_current_factors

    inputs.experiment = with_current_factors(inputs.experiment)
    for reason in not_normalised(inputs.experiment):
        inputs.fail(f"Some samples are not normalised. {reason}")
