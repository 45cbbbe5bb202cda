"""Explain as gates: finds the gates on a worker, shows their purity and yield, and adds them if asked."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QTableWidgetItem

from cytomedian.formats.tables.escaping import as_text
from cytomedian.model.experiment import Experiment
from cytomedian.model.gate_edits import add_gates
from cytomedian.model.gates import Gate
from cytomedian.operations.clusters.edits import ClusterSet
from cytomedian.phrases import counted
from cytomedian.progress import Progress
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.forms import Form
from cytomedian_ui.window.widgets.parts import RIGHT, button, copy_text, label, plain_table, row

if TYPE_CHECKING:
    from cytomedian.operations.clusters.explaining import ProposedGate

_HEADINGS = "Gate, each inside the last", "Events", "Purity", "Yield"


def explain_as_gates(shell: Shell, group_id: str, clusters: ClusterSet, cluster: Gate) -> None:
    experiment = shell.document.settled

    def work(progress: Progress) -> list["ProposedGate"]:
        from cytomedian.operations.clusters.explaining import explain

        return explain(experiment, group_id, cluster, clusters.clustering.training, progress)

    def show(steps: Sequence["ProposedGate"]) -> None:
        if any(group.id == group_id for group in shell.document.settled.groups):
            ExplanationForm(shell, experiment, group_id, cluster, steps).open()

    shell.tasks.run("Looking for gates", work, show)


class ExplanationForm(Form):
    def __init__(
        self,
        shell: Shell,
        measured: Experiment,
        group_id: str,
        cluster: Gate,
        steps: Sequence["ProposedGate"],
    ) -> None:
        self._shell, self._group_id, self.steps = shell, group_id, steps
        cells = [(e.limits, f"{e.events:,}", f"{e.purity:.1%}", f"{e.recovered:.1%}") for e in steps]
        table = plain_table(len(steps), _HEADINGS)
        for at, texts in enumerate(cells):
            for column, text in enumerate(texts):
                table.setItem(at, column, item := QTableWidgetItem(text))
                if column:
                    item.setTextAlignment(RIGHT)
        table.resizeColumnsToContents()
        table.horizontalHeader().setSectionResizeMode(0, table.horizontalHeader().ResizeMode.Stretch)
        table.setFixedHeight(
            table.verticalHeader().length() + table.horizontalHeader().sizeHint().height() + 8
        )
        parent = measured.group(group_id).gates.label(cluster.parent)
        samples = counted(len(measured.members(group_id)), "sample")
        meaning = (
            "Purity is the share of the gated events that are in the cluster. Yield is the share of the "
            f"cluster that is kept. Both count every event of {samples}."
        )
        copy = button(
            "Copy",
            lambda: copy_text("\n".join("\t".join(map(as_text, each)) for each in (_HEADINGS, *cells))),
        )
        heading = label(f"{cluster.name}, from {parent}", "strong", wrap=True)
        super().__init__(
            shell,
            "Explain as gates",
            "Add these gates",
            heading,
            table,
            row((label(meaning, "muted", wrap=True), 1), copy),
        )
        self.setMinimumWidth(660)

    def apply(self) -> None:
        shell, gates = self._shell, [step.gate for step in self.steps]
        added = add_gates(shell.document.settled.group(self._group_id).gates, gates)
        shell.document.edit("Explain as gates", lambda settled: settled.with_gates(self._group_id, added))
        if gates[-1].id in shell.document.gates:
            gating = shell.feature(Gating)
            gating.navigation.reveal(gates[-1].id)
            gating.panel.show_view(gating.panel.strategy)
