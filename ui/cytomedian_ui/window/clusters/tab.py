"""The Clusters tab: the heatmap, and the commands that edit the clusters."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QSignalBlocker, Qt, SignalInstance
from PySide6.QtGui import QAction, QShowEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QMenu,
    QScrollArea,
    QSpinBox,
    QToolButton,
    QWidget,
)

from cytomedian.model.compare_figures import View
from cytomedian.model.experiment import Experiment
from cytomedian.model.pages import ClusterFigure
from cytomedian.operations.clusters import edits
from cytomedian.operations.clusters.due import due_for_training, due_note
from cytomedian.operations.clusters.edits import ClusterSet
from cytomedian.phrases import counted
from cytomedian.report.figures.clusters import ClusterProfile, ClusterTable, samples_in_words, subject_of
from cytomedian.report.tables.csv_file import clipboard_text
from cytomedian_ui.drawing.theme import icon
from cytomedian_ui.window.clusters.canvas import ClusterCanvas
from cytomedian_ui.window.clusters.explaining import explain_as_gates
from cytomedian_ui.window.clusters.profiles import ProfileMeasurer
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import (
    ScrollingRow,
    SegmentedButtons,
    button,
    column,
    copy_text,
    icon_button,
    label,
    panel,
    row,
)

_HINT = "Ctrl or Shift selects several rows. Double-click a name to change it, or a tile to see its events."


class ClustersTab(QWidget):
    """Shows the clusters of the selected population, or else those that it showed last."""

    def __init__(
        self, shell: Shell, train_again: Callable[[ClusterSet], None], show_map: Callable[[ClusterSet], None]
    ) -> None:
        super().__init__()
        self._shell, self._document = shell, shell.document
        self._sets: list[ClusterSet] = []
        self.clusters: ClusterSet | None = None
        self._profiles = ProfileMeasurer(shell.tasks, self._follow)
        self._followed: object = None
        self._recut: tuple[Experiment, ClusterSet, Experiment] | None = None
        """The state and the clusters before a run of changes of number, and the state after the last."""
        self.canvas = ClusterCanvas()
        self.chooser, self.whose = QComboBox(), SegmentedButtons("All samples", "This sample")
        self.chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.count = QSpinBox(minimum=2, maximum=edits.MOST_CLUSTERS)
        self.count.setKeyboardTracking(False)
        self.count.setToolTip("Cut the dendrogram into so many clusters")
        tools = self._tool_row(train_again, show_map)
        self._due_text = label(role="warning", wrap=True)
        self.due = panel(
            row((self._due_text, 1), button("Train again…", partial(self._with_clusters, train_again)))
        )
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setWidget(self.canvas)
        self.setLayout(column(row(self.chooser, None), ScrollingRow(tools), self.due, (scroll, 1), spacing=4))
        self.canvas.picked.connect(self._pick)
        self.canvas.opened.connect(self._open)
        self.canvas.renamed.connect(self._rename)
        self.chooser.activated.connect(lambda index: self._show(self._sets[index]))
        self.whose.chosen.connect(self._follow)
        self.count.valueChanged.connect(self._change_number)
        self._document.changed.connect(self._follow)
        shell.restyled.connect(self.canvas.update)

    def show_newest(self) -> None:
        self._follow()
        if self._sets:
            self._show(self._sets[-1])

    def figure(self) -> ClusterFigure | None:
        """Describe the heatmap that is shown, for a page or a file."""
        entry, clusters = self._document.entry, self.clusters
        if entry is None or clusters is None:
            return None
        sample = entry.id if self.whose.index else None
        return ClusterFigure(clusters.clustering.names[0], entry.group, clusters.parent, sample)

    def show_figure(self, figure: ClusterFigure) -> None:
        self.whose.buttons[figure.sample is not None].click()
        self._follow()
        self._show(subject_of(self._document.settled, figure)[1])

    def showEvent(self, event: QShowEvent) -> None:
        self._profiles.forget_failures()
        self._follow()

    def _tool_row(
        self, train_again: Callable[[ClusterSet], None], show_map: Callable[[ClusterSet], None]
    ) -> QBoxLayout:
        """Make the commands, and return the row above the heatmap."""
        shell = self._shell
        self.rename = self._action(
            "Rename", "pencil-outline", lambda _: self.canvas.start_renaming(self.canvas.selected[0])
        )
        self.merge = self._action("Merge", "call-merge", self._merge)
        self.split = self._action("Split", "call-split", self._split)
        self.explain = self._action("Explain as gates", "shape-rectangle-plus", self._explain)
        more = QMenu(self)
        more.addAction("Train again…", partial(self._with_clusters, train_again))
        more.addAction("Delete these clusters", partial(self._with_clusters, self._delete))
        self.map = icon_button(
            "map-outline",
            "Plot a map (UMAP) of the same markers",
            partial(self._with_clusters, show_map),
            "Map",
        )
        self.changes = icon_button(
            "swap-vertical", "Screen every cluster for changes between groups", self._screen, "Changes"
        )
        self.copy = icon_button("content-copy", "Copy these numbers", self._copy)
        self.save = icon_button(
            "tray-arrow-down", "Save this figure as a picture", lambda: self._send(shell.save_figure)
        )
        self.add = icon_button(
            "file-image-plus-outline",
            "Add to the figure page",
            lambda: self._send(shell.add_to_page),
            "Add to page",
        )
        return row(
            label("Clusters"),
            self.count,
            *map(_tool, (self.merge, self.split, self.explain)),
            self.map,
            self.changes,
            None,
            self.whose,
            self.copy,
            self.save,
            self.add,
            icon_button("dots-vertical", "More", more),
        )

    def _action(self, text: str, icon_name: str, run: Callable[[ClusterSet], object]) -> QAction:
        """Add a command for the selected rows, which their context menu offers too."""
        action = QAction(icon(icon_name), text, self)
        action.triggered.connect(lambda: self._with_clusters(run))
        self.canvas.addAction(action)
        return action

    def _with_clusters(self, run: Callable[[ClusterSet], object]) -> None:
        if self.clusters:
            run(self.clusters)

    def _follow(self) -> None:
        document, group, shown = self._document, self._document.group, self.clusters
        if document.previewing or not self.isVisible():
            return
        self._sets = edits.cluster_sets(document.settled, group.gates) if group else []
        selected, moved = document.population, document.population != self._followed
        self._followed = selected

        def claim(each: ClusterSet) -> tuple[bool, ...]:
            same = shown is not None and (each.parent, each.clustering) == (shown.parent, shown.clustering)
            return moved and selected in each.nodes, same, each.parent == selected

        if not self._sets:
            self.clusters = None
            return
        best = max(reversed(self._sets), key=claim)
        if moved and selected not in self.canvas.selected:
            self.canvas.select([selected] if selected and selected in best.nodes else [])
        self._show(best)

    def _show(self, clusters: ClusterSet) -> None:
        settled, entry, self.clusters = self._document.settled, self._document.entry, clusters
        assert entry is not None
        group = settled.group(entry.group)
        members = [entry] if self.whose.index else settled.members(group.id)
        found, current = self._profiles.ask(settled, tuple(each.id for each in members), clusters)
        profiles = [each if isinstance(each, ClusterProfile) else None for each in found]
        table = ClusterTable(group, clusters, profiles, samples_in_words(members), settled.channel_naming)
        problems = [each if isinstance(each, str) else each.problem for each in found if each]
        self.canvas.show_table(table, [*filter(None, problems)][:1] or [_HINT if current else "Measuring…"])
        for each in (self.copy, self.save):
            each.setEnabled(current and None not in table.profiles)
        self.chooser.clear()
        self.chooser.addItems(
            [f"{len(each.gates)} clusters of {group.gates.label(each.parent)}" for each in self._sets]
        )
        self.chooser.setCurrentIndex(self._sets.index(clusters))
        self.chooser.setVisible(len(self._sets) > 1)
        self.whose.setVisible(len(settled.members(group.id)) > 1)
        self.changes.setVisible(len(settled.samples) > 1)
        with QSignalBlocker(self.count):
            self.count.setValue(len(clusters.gates))
        self._due_text.setText(due_note(clusters.clustering))
        self.due.setVisible(clusters.clustering in due_for_training(settled))
        self._enable_actions()

    def _enable_actions(self) -> None:
        for action in (self.rename, self.split, self.explain):
            action.setEnabled(len(self.canvas.selected) == 1)
        self.merge.setEnabled(len(self.canvas.selected) > 1)

    def _pick(self, gate_id: str) -> None:
        self._enable_actions()
        if gate_id:
            self._document.select_population(gate_id)

    def _open(self, gate_id: str) -> None:
        gating = self._shell.feature(Gating)
        gating.navigation.reveal(gate_id)
        gating.panel.show_view(gating.plot)

    def _rename(self, gate_id: str, name: str) -> None:
        if (clusters := self.clusters) and gate_id in clusters.nodes:
            self._document.edit(
                "Rename cluster", lambda settled: edits.rename(settled, clusters, gate_id, name)
            )

    def _merge(self, clusters: ClusterSet) -> None:
        chosen = list(self.canvas.selected)
        self._edit("Merge clusters", clusters, lambda settled: edits.merge(settled, clusters, chosen))

    def _split(self, clusters: ClusterSet) -> None:
        gate_id = self.canvas.selected[0]
        self._edit("Split cluster", clusters, lambda settled: edits.split(settled, clusters, gate_id))

    def _edit(self, text: str, before: ClusterSet, change: Callable[[Experiment], Experiment]) -> None:
        """Make an edit, and select the clusters that it makes."""
        if self._document.edit(text, change) and self.clusters:
            self.canvas.select([each for each in self.clusters.nodes if each not in before.nodes])
            self._pick(self.canvas.selected[0] if self.canvas.selected else "")

    def _change_number(self, count: int) -> None:
        """Cut the dendrogram into `count` clusters.

        Successive changes all start from the clusters before the first, so a passing number loses no name.
        """
        document, clusters = self._document, self.clusters
        if clusters is None:
            return
        run = self._recut
        goes_on = (
            run is not None
            and run[2] is document.settled
            and (run[1].parent, run[1].clustering) == (clusters.parent, clusters.clustering)
        )
        base, first = run[:2] if run and goes_on else (document.settled, clusters)
        document.edit(
            "Change the number of clusters",
            lambda _: base if count == len(first.gates) else edits.recut(base, first, count),
            merge=first,
        )
        self._recut = base, first, document.settled

    def _delete(self, clusters: ClusterSet) -> None:
        before = len(self._document.gates)
        if self._document.edit("Delete clusters", lambda settled: edits.remove(settled, clusters)):
            gone = counted(before - len(self._document.gates), "population")
            self._shell.messages.note(f"Deleted {gone}. Undo brings them back.")

    def _explain(self, clusters: ClusterSet) -> None:
        if group := self._document.group:
            explain_as_gates(self._shell, group.id, clusters, group.gates[self.canvas.selected[0]])

    def _screen(self) -> None:
        self._shell.feature(Compare).show_pane(plate=False).change(view=View.SCREEN)

    def _copy(self) -> None:
        if table := self.canvas.table:
            copy_text(clipboard_text(table.table()))
            self._shell.messages.note("Copied the clusters' sizes and medians.")

    def _send(self, signal: SignalInstance) -> None:
        if figure := self.figure():
            signal.emit(figure)


def _tool(action: QAction) -> QToolButton:
    tool = QToolButton(autoRaise=True)
    tool.setDefaultAction(action)
    tool.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    return tool
