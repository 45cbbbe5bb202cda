"""From the inputs and flags of `cytomedian report` to an experiment."""

import os
from argparse import Namespace
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from cytomedian.errors import CytomedianError, FileError, MatrixError
from cytomedian.formats.tables.file import parse_number
from cytomedian.formats.workspace.sniff import is_workspace
from cytomedian.model.experiment import Controls, Experiment
from cytomedian.operations.opening import add_samples, scan
from cytomedian.phrases import few_of
from cytomedian_ui.cli.terminal import progress_bar, say

_MOST_LISTED = 20


@dataclass
class Inputs:
    """The experiment so far. Failures are said as they are found, and kept for the report."""

    experiment: Experiment = field(default_factory=Experiment)
    failures: list[str] = field(default_factory=list)
    unopened: list[str] = field(default_factory=list)
    """The names of files that were asked for, but are no samples of the experiment."""

    def fail(self, message: str) -> None:
        say("error", message)
        self.failures.append(message)


def gather(options: Namespace) -> Inputs:
    inputs = Inputs()
    _open(inputs, options.inputs)
    if options.gates:
        _import_gates(inputs, options.gates)
    if options.compensation == "none":
        entries = (replace(entry, matrix=None) for entry in inputs.experiment.samples)
        inputs.experiment = inputs.experiment.with_samples(entries)
    elif options.compensation != "auto":
        _compensate(inputs, Path(options.compensation))
    if options.tags:
        _load_tags(inputs, options.tags)
    if options.control or options.match is not None:
        controls = _controls(inputs.experiment, options.control, options.match)
        inputs.experiment = replace(inputs.experiment, controls=controls)
    return inputs


def _open(inputs: Inputs, paths: Sequence[Path]) -> None:
    for path in paths:
        if path.suffix.lower() in (".wsp", ".xml") and not os.path.isdir(path):
            raise FileError(path, "Give it with --gates, and the FCS files or their folder as INPUT.")
    workspaces = [path for path in paths if is_workspace(path)]
    if len(workspaces) > 1:
        raise FileError(workspaces[1], "A report takes only one workspace.")
    if workspaces:
        from cytomedian.operations.migrating import open_workspace

        inputs.experiment = open_workspace(workspaces[0])
    if others := [path for path in paths if path not in workspaces]:
        with progress_bar("Opening files") as progress:
            found = scan(others, progress)
        for failure in found.failures:
            inputs.fail(str(failure))
            inputs.unopened.append(Path(failure.path).name)
        inputs.experiment = add_samples(inputs.experiment, found.found)
    if not inputs.experiment.samples:
        raise CytomedianError(f"There is no readable sample in {few_of([str(path) for path in paths])}.")


def _import_gates(inputs: Inputs, path: Path) -> None:
    from cytomedian.operations.gate_import import import_gates

    imported = import_gates(inputs.experiment, path)
    inputs.experiment = imported.experiment
    for failure in imported.left_out:
        inputs.fail(f"{path.name}: {failure}")
    for note in imported.notes:
        say("note", f"{path.name}: {note}")


def _compensate(inputs: Inputs, path: Path) -> None:
    """A sample that the matrix does not fit fails, rather than be reported with some other matrix."""
    from cytomedian.formats.matrices.file import fit_matrix, read_matrix

    if not os.path.isfile(path):
        raise FileError(path, "There is no such file. --compensation takes auto, none or a matrix file.")
    matrix, experiment = read_matrix(path), inputs.experiment
    for group in experiment.groups:
        members = experiment.members(group.id)
        try:
            fitted = fit_matrix(matrix, group.channels)
        except MatrixError as error:
            for entry in members:
                inputs.fail(f"{entry.name}: {path.name} does not fit. {error}")
                inputs.unopened.append(entry.file_name)
            experiment = experiment.without_samples({entry.id for entry in members})
        else:
            experiment = experiment.with_samples(replace(entry, matrix=fitted) for entry in members)
    if not experiment.samples:
        raise FileError(path, "The matrix fits none of the samples.")
    inputs.experiment = experiment


def _load_tags(inputs: Inputs, path: Path) -> None:
    from cytomedian.operations.tags.loading import load_tags

    tagged = load_tags(inputs.experiment, path)
    inputs.experiment = tagged.experiment
    for problem in tagged.problems:
        say("warning", f"{path.name}: {problem}")


def _controls(experiment: Experiment, control: tuple[str, str] | None, match: str | None) -> Controls:
    if control is not None:
        tag = find_tag(experiment, control[0], "--control")
        values = dict.fromkeys(entry.tag(tag) for entry in experiment.samples if entry.tag(tag))
        if (value := _spelling(control[1], values)) is None:
            known = few_of(values, _MOST_LISTED)
            raise CytomedianError(f"--control: No sample has {tag}={control[1]}. It can be {known}.")
    elif experiment.controls is not None:
        tag, value = experiment.controls.tag, experiment.controls.value
    else:
        raise CytomedianError("--match needs --control, to say which samples are the controls.")
    matched = find_tag(experiment, match, "--match") if match else ""
    if matched == tag:
        raise CytomedianError(
            f"--match needs a tag that samples share with their controls, not {tag} itself."
        )
    return Controls(tag, value, matched)


def find_tag(experiment: Experiment, name: str, flag: str) -> str:
    """The tag that the user means, in any letter case."""
    if (found := _spelling(name.strip(), experiment.tag_names)) is None:
        names = few_of(experiment.tag_names, _MOST_LISTED)
        known = f"The tags are {names}." if names else "Give --tags."
        raise CytomedianError(f"{flag}: No sample has a tag named {name}. {known}")
    return found


def _spelling(typed: str, known: Collection[str]) -> str | None:
    """The known text that is the typed one, or else the only one alike in letters or as a number."""
    if typed in known:
        return typed
    number = parse_number(typed)
    alike = [
        text
        for text in known
        if text.casefold() == typed.casefold() or (number is not None and parse_number(text) == number)
    ]
    return alike[0] if len(alike) == 1 else None
