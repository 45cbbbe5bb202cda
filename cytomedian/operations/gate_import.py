"""Gating the samples of an experiment from a file: Gating-ML, a FlowJo workspace, or one of our own."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from cytomedian.formats.flowjo.workspace import FlowJoWorkspace, parse_workspace, require_recent
from cytomedian.formats.gatingml.document import GateDocument
from cytomedian.formats.gatingml.reader import parse_gatingml
from cytomedian.formats.workspace.sniff import is_workspace
from cytomedian.formats.xml import errors_naming, kind, read_xml
from cytomedian.model.compensation import describe_matrix
from cytomedian.model.experiment import Experiment, Group
from cytomedian.model.gates import file_key
from cytomedian.operations.imported import GateImport
from cytomedian.operations.panels.variants import with_names_in_file
from cytomedian.phrases import few_of


def import_gates(experiment: Experiment, path: Path) -> GateImport:
    """Apply a file's gates. Gating-ML replaces those of every group; FlowJo gives each sample its own."""
    if is_workspace(path):
        from cytomedian.operations.workspaces.file import open_workspace
        from cytomedian.operations.workspaces.templates import apply_template

        gated = apply_template(experiment, open_workspace(path))
        return GateImport(gated, notes=_recompensated(experiment, gated))
    content = read_gate_file(path)
    if isinstance(content, FlowJoWorkspace):
        from cytomedian.operations.flowjo.importing import apply_workspace

        return apply_workspace(experiment, content)
    return apply_gatingml(experiment, content, [group.id for group in experiment.groups])


def read_gate_file(path: Path) -> GateDocument | FlowJoWorkspace:
    """Read a Gating-ML file or a FlowJo workspace, which are told apart by content."""
    with errors_naming(path):
        require_recent(path)
        root = read_xml(path)
        return parse_workspace(root, path.name) if kind(root) == "Workspace" else parse_gatingml(root)


def apply_gatingml(experiment: Experiment, document: GateDocument, group_ids: Collection[str]) -> GateImport:
    """Give these groups the document's gates, and the matrix that they were drawn under if it fits."""
    before, notes = experiment, [*document.notes, *([] if document.gates else ["It holds no gates."])]
    keys: set[str] = set()
    for group in map(experiment.group, group_ids):
        members = experiment.members(group.id)
        experiment = experiment.with_group(replace(group, floats_divided_by_gain=False))
        keys.update(key for entry in members for key in entry.keys)
        if document.drawn_gates is None or not _fits(document, group):
            experiment = experiment.with_gates(group.id, document.gates)
            continue
        entries = [
            replace(each, matrix=document.drawn_matrix) for each in members if not each.exported_compensated
        ]
        experiment = experiment.with_gates(group.id, document.drawn_gates).with_samples(entries)
    notes += _recompensated(before, experiment)
    if idle := sorted({each.sample for each in document.gates.tailorings} - keys):
        names = few_of([key.removeprefix(file_key("")) for key in idle])
        notes.append(f"It has gates tailored to files that are not among these samples: {names}.")
    return GateImport(experiment, notes=tuple(notes))


def _recompensated(before: Experiment, after: Experiment) -> tuple[str, ...]:
    names: dict[str, list[str]] = {}
    for entry in after.samples:
        if with_names_in_file(entry).matrix != with_names_in_file(before.sample(entry.id)).matrix:
            names.setdefault(describe_matrix(entry.matrix), []).append(entry.name)
    return tuple(
        f"The gates were drawn with compensation “{matrix}”, now set for {few_of(samples)}."
        for matrix, samples in names.items()
    )


def _fits(document: GateDocument, group: Group) -> bool:
    matrix = document.drawn_matrix
    return matrix is None or group.panel.issuperset(matrix.detectors)
