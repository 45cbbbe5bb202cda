"""Importing gates from a file, and exporting them as Gating-ML."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cytomedian.model.experiment import Experiment
from cytomedian.phrases import counted
from cytomedian.progress import Progress
from cytomedian_ui.window.exchange.flowjo import FlowJoImport
from cytomedian_ui.window.shell.dialogs import FCS_FILES
from cytomedian_ui.window.shell.shell import Opener, Shell

if TYPE_CHECKING:
    from cytomedian.formats.flowjo.workspace import FlowJoWorkspace
    from cytomedian.formats.gatingml.document import GateDocument

_GATE_FILES = "Gating-ML, and FlowJo workspaces and templates (*.xml *.wsp *.wspt)"
_CLAIMED = (".xml", ".wsp", ".wspt", ".jo", ".jot")
"""The suffixes of gate files. The last two are FlowJo 9's, which are refused with advice."""


class Exchange:
    """The feature that imports and exports gates."""

    def __init__(self, shell: Shell) -> None:
        self._shell = shell
        self.flowjo = FlowJoImport(shell)
        self._waiting: tuple[Path, GateDocument | FlowJoWorkspace] | None = None
        """Gates that were opened before any sample."""
        commands, document = shell.commands, shell.document
        commands.add("File", 30, "&Import gates (FlowJo, Gating-ML)…", self._choose, "Ctrl+Shift+I", "import")
        commands.add("File", 45, "Export &gates as Gating-ML…", self._export, enabled=lambda: document.gates)
        shell.openers.append(
            Opener(
                lambda path: path.suffix.lower() in _CLAIMED,
                self.import_file,
                brings_samples=lambda path: path.suffix.lower() == ".wsp",
            )
        )
        document.committed.connect(self._import_waiting)

    def import_file(self, path: Path) -> None:
        def read(progress: Progress) -> "GateDocument | FlowJoWorkspace":
            from cytomedian.operations.gate_import import read_gate_file

            return read_gate_file(path)

        self._shell.tasks.run(f"Reading {path.name}", read, partial(self._take, path))

    def _take(self, path: Path, content: "GateDocument | FlowJoWorkspace") -> None:
        from cytomedian.formats.flowjo.workspace import FlowJoWorkspace

        if not isinstance(content, FlowJoWorkspace):
            self._import_gatingml(path, content)
        elif content.template_groups and self._shell.document.group is None:
            self._wait_for_samples(path, content, "is a FlowJo template. It")
        else:
            self.flowjo.start(path, content)

    def _wait_for_samples(self, path: Path, content: "GateDocument | FlowJoWorkspace", what: str) -> None:
        self._waiting = path, content
        self._shell.messages.note(
            f"{path.name} {what} will gate the FCS files that you open next.",
            offers={"Open FCS files…": self._open_samples},
        )

    def _choose(self) -> None:
        if path := self._shell.dialogs.open_file("Import gates", _GATE_FILES):
            self.import_file(path)

    def _import_gatingml(self, path: Path, content: "GateDocument") -> None:
        from cytomedian.operations.gate_import import apply_gatingml

        shell, populations = self._shell, counted(len(content.gates), "population")
        if not content.gates:
            shell.messages.warn(f"{path.name} holds no gates.")
        elif shell.document.group is None:
            self._wait_for_samples(path, content, f"has {populations}. They")
        elif group_ids := self._groups_to_gate(path):
            imported = apply_gatingml(shell.document.settled, content, group_ids)
            shell.document.edit("Import gates", lambda _: imported.experiment)
            say = shell.messages.warn if imported.notes else shell.messages.note
            say(" ".join((f"Imported {populations} from {path.name}.", *imported.notes)))

    def _open_samples(self) -> None:
        self._shell.open(self._shell.dialogs.open_files("Open", FCS_FILES))

    def _import_waiting(self) -> None:
        if self._waiting is not None and self._shell.document.group is not None:
            waiting, self._waiting = self._waiting, None
            self._take(*waiting)

    def _groups_to_gate(self, path: Path) -> list[str]:
        """Return the ids of the groups to gate. Ask first if gates would go, or there is a choice."""
        document = self._shell.document
        current, everywhere = document.group, _groups_in_use(document.settled)
        assert current is not None
        if len(everywhere) == 1 and not current.gates:
            return everywhere
        if len(everywhere) == 1:
            question = f"The gates in {path.name} will replace the present ones. Undo brings those back."
            choices = {"Replace the gates": everywhere}
        else:
            question = f"Which samples should have the gates in {path.name}, in place of any that they have?"
            choices = {f"Those in {current.name}": [current.id], f"All {len(everywhere)} groups": everywhere}
        return choices.get(self._shell.dialogs.choose(question, list(choices)) or "", [])

    def _export(self) -> None:
        shell = self._shell
        experiment, entry, group = shell.document.settled, shell.document.entry, shell.document.group
        assert entry is not None
        assert group is not None
        path = shell.dialogs.save_file("Export gates", f"{group.name} gates.xml", {".xml": "Gating-ML 2.0"})
        if path is None:
            return

        def write(progress: Progress) -> bool:
            from cytomedian.formats.gatingml.writer import export_gates
            from cytomedian.operations.files.sources import load_info

            file_matrix = load_info(entry).file_matrix
            export_gates(experiment, entry.id, file_matrix, path)
            return entry.matrix != file_matrix

        def tell(own_matrix: bool) -> None:
            from cytomedian.formats.gatingml.omissions import sample_omissions, without_clusters

            lines = [f"Saved {counted(len(without_clusters(group.gates)), 'population')} to {path}."]
            if own_matrix:
                lines.append(f"They carry the compensation of {entry.name}, not the files' own.")
            lines += sample_omissions(experiment, entry.id)
            (shell.messages.warn if len(lines) > 1 else shell.messages.note)(" ".join(lines))

        shell.tasks.run("Exporting gates", write, tell, must_finish=True)


def _groups_in_use(experiment: Experiment) -> list[str]:
    return list(dict.fromkeys(entry.group for entry in experiment.samples))
