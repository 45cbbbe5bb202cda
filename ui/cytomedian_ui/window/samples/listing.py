"""The samples in the sidebar."""

from collections.abc import Set
from itertools import chain, groupby

from PySide6.QtCore import (
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QSignalBlocker,
    Qt,
    QTimer,
    Signal,
)
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.operations.tags.search import is_found
from cytomedian_ui.drawing.theme import current_theme, icon
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.samples.names import NameDelegate
from cytomedian_ui.window.widgets.parts import RIGHT, prepare_sidebar_tree, tooltip
from cytomedian_ui.window.workers.flow import FlowChecks

_ID = Qt.ItemDataRole.UserRole


class SampleList(QTreeWidget):
    """The samples, under a heading for each group if there are several. A mark shows their warnings."""

    renamed = Signal(str, str)

    def __init__(self, document: Document, flow: FlowChecks) -> None:
        super().__init__()
        self._document, self._flow = document, flow
        self._sought = ""
        self._items: dict[str, QTreeWidgetItem] = {}
        self._rows: list[list[str]] = []
        """The sample ids of each group. Asking Qt where an item is means a search of them all."""
        self._hidden: set[str] = set()
        self._built: object = None
        self._shown: tuple[Experiment, str] | None = None
        self._written: dict[str, object] = {}
        prepare_sidebar_tree(self, "Sample", {"Events": "0,000,000"})
        self.setItemDelegateForColumn(0, NameDelegate(self))
        self.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.itemSelectionChanged.connect(self._select)
        self.itemChanged.connect(self._rename)
        document.changed.connect(self._follow)
        flow.changed.connect(self._show_flags)

    def item_of(self, sample_id: str) -> QTreeWidgetItem:
        return self._items[sample_id]

    @property
    def shown_ids(self) -> list[str]:
        return [sample_id for sample_id in self._items if sample_id not in self._hidden]

    def set_filter(self, text: str) -> None:
        """Filter the list. Hidden samples leave the selection, so that no command reaches them unseen."""
        self._sought = text
        self._follow()
        if current := self._document.sample_id:
            shown = set(self.shown_ids)
            self._document.select_sample(current, [e for e in self._document.selected_ids if e in shown])

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Keep the current sample in view, since its warning takes room from the list."""
        super().resizeEvent(event)
        self.scrollTo(self.currentIndex())

    @property
    def _selected_ids(self) -> list[str]:
        selection, groups = self.selectionModel().selection(), len(self._rows) > 1
        blocks = (
            block
            for block in map(selection.at, range(selection.count()))
            if block.parent().isValid() == groups
        )
        rows = (
            self._rows[max(block.parent().row(), 0)][block.top() : block.bottom() + 1] for block in blocks
        )
        return list(chain.from_iterable(rows))

    def _show_selection(self, sample_ids: Set[str]) -> None:
        """Select these samples, with one block for each run of rows, since Qt is slow with many."""
        selection = QItemSelection()
        for ids in self._rows:
            for chosen, run in groupby(ids, sample_ids.__contains__):
                first, *others = run
                if chosen:
                    ends = (
                        self.indexFromItem(self._items[each]) for each in (first, (others or [first])[-1])
                    )
                    selection.select(*ends)
        flags = QItemSelectionModel.SelectionFlag
        self.selectionModel().select(selection, flags.ClearAndSelect | flags.Rows)

    def _select(self) -> None:
        if chosen := [sample_id for sample_id in self._selected_ids if sample_id not in self._hidden]:
            current = item.data(0, _ID) if (item := self.currentItem()) else ""
            self._document.select_sample(current if current in chosen else chosen[0], chosen)

    def _rename(self, item: QTreeWidgetItem) -> None:
        sample_id, name = item.data(0, _ID), item.text(0)
        self._written.pop(sample_id, None)  # a refused name must not stay on screen
        self._shown = None
        QTimer.singleShot(0, self, lambda: self.renamed.emit(sample_id, name))
        QTimer.singleShot(0, self, self._follow)

    def _show_flags(self) -> None:
        self._shown = None
        self._follow()

    def _follow(self) -> None:
        document = self._document
        if document.previewing:
            return
        with QSignalBlocker(self):
            if (
                self._shown is None
                or self._shown[0] is not document.settled
                or self._shown[1] != self._sought
            ):
                self._shown = document.settled, self._sought
                self._show_samples(document.settled)
            if document.sample_id and self.currentItem() is not (item := self._items[document.sample_id]):
                self.setCurrentItem(item, 0, QItemSelectionModel.SelectionFlag.NoUpdate)
            if (
                set(self._selected_ids) - self._hidden
                != (wanted := set(document.selected_ids)) - self._hidden
            ):
                self._show_selection(wanted)

    def _show_samples(self, experiment: Experiment) -> None:
        outline = (
            [(entry.id, entry.group) for entry in experiment.samples],
            [g.name for g in experiment.groups],
        )
        if outline != self._built:
            self._built = outline
            self._build(experiment)
        tailored = {
            each.sample for group in experiment.groups for each in group.gates.tailorings if not each.by_rule
        }
        for entry in experiment.samples:
            self._write(entry, bool(tailored) and not tailored.isdisjoint(entry.keys))
        hidden = {e.id for e in experiment.samples if not is_found(self._sought, experiment, e)}
        for place, ids in enumerate(self._rows):
            above = self.model().index(place, 0) if len(self._rows) > 1 else QModelIndex()
            for row, sample_id in enumerate(ids):
                if (sample_id in hidden) != (sample_id in self._hidden):
                    self.setRowHidden(row, above, sample_id in hidden)
        self._hidden = hidden

    def _build(self, experiment: Experiment) -> None:
        scrolled = self.verticalScrollBar().value()
        self.clear()
        self._items, self._written, self._rows, self._hidden = {}, {}, [], set()
        groups = [
            (group, members) for group in experiment.groups if (members := experiment.members(group.id))
        ]
        for group, members in groups:
            parent: QTreeWidget | QTreeWidgetItem = self
            if len(groups) > 1:
                parent = QTreeWidgetItem(self, [group.name])
                parent.setFlags(Qt.ItemFlag.NoItemFlags | Qt.ItemFlag.ItemIsEnabled)
                parent.setFirstColumnSpanned(True)
                parent.setForeground(0, self.palette().placeholderText())
                parent.setToolTip(0, tooltip(group.name, "These samples share their gates and scales."))
            self._rows.append([entry.id for entry in members])
            for entry in members:
                item = self._items[entry.id] = QTreeWidgetItem(parent)
                item.setData(0, _ID, entry.id)
                item.setTextAlignment(1, RIGHT)
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        self.expandAll()
        self.verticalScrollBar().setValue(scrolled)

    def _write(self, entry: SampleEntry, tailored: bool) -> None:
        unsteady = self._flow.warning(entry)
        if self._written.get(entry.id) == (
            shown := (entry.name, entry.sources, entry.tags, entry.warnings, tailored, unsteady, entry.cuts)
        ):
            return
        self._written[entry.id] = shown
        item, theme, warnings = self._items[entry.id], current_theme(), entry.warnings
        tags = [f"{name}: {value}" for name, value in entry.tags]
        item.setText(0, entry.name)
        item.setText(1, f"{entry.events:,}")
        mark = "alert-outline" if entry.alerts else "content-cut" if tailored or entry.cuts else ""
        mark = "pulse" if unsteady else mark
        item.setData(0, Qt.ItemDataRole.DecorationRole, icon(mark, theme.warning) if mark else None)
        notes = ["It has a tailored gate.", *warnings] if tailored else warnings
        flow = "Some of its run is cut out." if entry.cuts else "", unsteady
        item.setToolTip(
            0, tooltip(entry.name, *(str(source.path) for source in entry.sources), *tags, *flow, *notes)
        )
