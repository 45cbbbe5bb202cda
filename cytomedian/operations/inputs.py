"""Opens named files as an experiment, with no questions asked, for `Study` and the command line."""

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from cytomedian.errors import CytomedianError, FileError, MatrixError
from cytomedian.formats.matrices.voltages import other_voltages
from cytomedian.formats.workspace.sniff import is_workspace
from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Controls, Experiment, SampleEntry
from cytomedian.numbers import read_cell, value_key
from cytomedian.operations.gating.control_limits import follow_controls, limit_problems
from cytomedian.operations.opening import add_samples, scan
from cytomedian.operations.sources import load_info
from cytomedian.operations.tags.controls import tag_values
from cytomedian.phrases import few_of
from cytomedian.progress import Progress, silent

Severity = Literal["error", "warning", "note"]
Say = Callable[[Severity, str], None]

COMPENSATIONS = ("auto", "none", "file")
MOST_LISTED = 20
"""How many of the possible names an error lists."""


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
        from cytomedian.operations.migrating import open_workspace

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
    from cytomedian.formats.matrices.file import fit_matrix, read_matrix

    if not os.path.isfile(path):
        raise FileError(
            path, "There is no such file. --compensation takes auto, none, file or a matrix file."
        )
    matrix, experiment = read_matrix(path), inputs.experiment
    for group in experiment.groups:
        members = experiment.members(group.id)
        try:
            fitted = fit_matrix(matrix, group.detectors, next(filter(None, map(_file_matrix, members)), None))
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
    from cytomedian.operations.batches import not_normalised, with_current_factors

    inputs.experiment = with_current_factors(inputs.experiment)
    for reason in not_normalised(inputs.experiment):
        inputs.fail(f"Some samples are not normalised. {reason}")


def with_controls(experiment: Experiment, control: str | None, match: str | None) -> Experiment:
    """Set the controls from TAG=VALUE and the tag `match`. With neither, the experiment keeps its own."""
    if control is not None:
        tag, value = find_tag_value(experiment, control, "control", "stim=none")
    elif match is None:
        return experiment
    elif experiment.controls is not None:
        tag, value = experiment.controls.tag, experiment.controls.value
    else:
        raise CytomedianError("--match needs --control, to say which samples are the controls.")
    matched = find_tag(experiment, match) if match else ""
    if matched == tag:
        raise CytomedianError(
            f"--match needs a tag that samples share with their controls, not {tag} itself."
        )
    return replace(experiment, controls=Controls(tag, value, matched))


def find_tag_value(experiment: Experiment, typed: str, role: str, example: str) -> tuple[str, str]:
    """Return the tag and the value in TAG=VALUE, which picks out the samples that have some `role`."""
    if not isinstance(typed, str):
        raise TypeError(f'expected a {role} such as "{example}", not {type(typed).__name__}')
    name, _, wanted = (part.strip() for part in typed.partition("="))
    if not (name and wanted):
        raise CytomedianError(f"For the {role}, give a tag and its value, such as {example}, not “{typed}”.")
    tag = find_tag(experiment, name)
    values, number = tag_values(experiment, tag), read_cell(wanted, "")
    # A table's decimal commas became points when it was loaded, so 2,5 may be stored as 2.5.
    for spelling in filter(None, (wanted, _spelling(wanted, values), "" if number is None else repr(number))):
        if found := next((value for value in values if value_key(value) == value_key(spelling)), ""):
            return tag, found
    known = few_of(values, MOST_LISTED)
    raise CytomedianError(f"No sample has {tag}={wanted}, so there is no {role}. It can be {known}.")


def find_tag(experiment: Experiment, name: str) -> str:
    """Return the tag that the user means, in any letter case."""
    if (found := _spelling(name.strip(), experiment.tag_names)) is None:
        names = few_of(experiment.tag_names, MOST_LISTED)
        known = f"The tags are {names}." if names else "Give a table of them with --tags."
        raise CytomedianError(f"No sample has a tag named {name}. {known}")
    return found


def _spelling(typed: str, known: Collection[str]) -> str | None:
    """Return the known text that equals the typed one, or else the only one that differs in case alone."""
    alike = [text for text in known if text.casefold() == typed.casefold()]
    return typed if typed in known else alike[0] if len(alike) == 1 else None
