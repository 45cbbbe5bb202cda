"""The population tree, with counts and percentages."""

from functools import lru_cache

from PySide6.QtCore import (
    QEvent,
    QItemSelectionModel,
    QModelIndex,
    QObject,
    QPersistentModelIndex,
    QRectF,
    QSignalBlocker,
    QSize,
    Qt,
    QTimer,
    Signal,
)
from PySide6.QtGui import QDropEvent, QFont, QFontMetrics, QIcon, QKeyEvent, QKeySequence, QPainter, QPixmap
from PySide6.QtWidgets import (
    QLineEdit,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
)

from cytomedian.model.gate_edits import tailored_among
from cytomedian.model.gates import ROOT_NAME, Gate, GateSet, Population
from cytomedian.model.shapes import Boolean, Cluster, Ellipsoid, Polygon
from cytomedian.operations.clusters.edits import cluster_sets
from cytomedian.operations.gating.new_gates import Tool
from cytomedian.phrases import counted
from cytomedian.report.plots.colouring import cluster_key
from cytomedian.report.plots.keys import Swatch
from cytomedian_ui.drawing.names import lines_of, shortened_keeping_signs
from cytomedian_ui.drawing.theme import current_theme, icon
from cytomedian_ui.figures.plots.keys import CHIP, paint_chip
from cytomedian_ui.window.gating.counts import PopulationCounts
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import RIGHT, prepare_sidebar_tree, set_heading, tooltip

TOOL_ICONS = {
    Tool.RANGE: "arrow-expand-horizontal",
    Tool.RECTANGLE: "rectangle-outline",
    Tool.POLYGON: "pentagon-outline",
    Tool.ELLIPSE: "ellipse-outline",
    Tool.QUADRANT: "grid-large",
    Tool.SPLIT: "arrow-split-vertical",
}
_ID = Qt.ItemDataRole.UserRole
_NAME_MARGINS = 14
_BETWEEN_NAMES = 8
_CHIP_TEXT = 40
_COPYING = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier


def _icon_name(gate: Gate) -> str:
    shape = gate.shape
    if isinstance(shape, Boolean):
        return "set-center" if shape.operator == "and" else "set-all"
    if isinstance(shape, Cluster):
        return "chart-bubble"
    if isinstance(shape, Polygon | Ellipsoid):
        return TOOL_ICONS[Tool.POLYGON if isinstance(shape, Polygon) else Tool.ELLIPSE]
    tools = (Tool.SPLIT, Tool.QUADRANT) if gate.family else (Tool.RANGE, Tool.RECTANGLE)
    return TOOL_ICONS[tools[len(shape.dimensions) > 1]]


def _cluster_icon(swatch: Swatch) -> QIcon:
    """Return the cluster's number on its colour, as the heatmap and the map's key have it."""
    picture = QPixmap(round(CHIP * _CHIP_TEXT), round(CHIP * _CHIP_TEXT))
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        paint_chip(painter, current_theme(), QRectF(picture.rect()), swatch, _CHIP_TEXT)
    return QIcon(picture)


@lru_cache(maxsize=1024)
def _fitted_name(name: str, room: int, font_text: str) -> str:
    """Return the name on as many lines as it needs. It is asked for every row at each step of a drag."""
    font = QFont()
    font.fromString(font_text)
    metrics = QFontMetrics(font)

    def fits(text: str) -> bool:
        return metrics.horizontalAdvance(text) <= room

    lines = [name] if fits(name) else lines_of(name, fits)
    return "\N{LINE SEPARATOR}".join(shortened_keeping_signs(line, fits) for line in lines)


class _NameDelegate(QStyledItemDelegate):
    def __init__(self, tree: QTreeWidget) -> None:
        super().__init__(tree)
        self._tree = tree
        tree.setUniformRowHeights(False)
        tree.header().sectionResized.connect(tree.scheduleDelayedItemsLayout)

    def initStyleOption(
        self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> None:
        """Fit a name to its column, on several lines if it has signs. Qt would cut out the first sign."""
        super().initStyleOption(option, index)
        room = self._tree.columnWidth(0) - option.decorationSize.width() - _NAME_MARGINS
        above = index.parent()
        while above.isValid():
            room, above = room - self._tree.indentation(), above.parent()
        option.text = _fitted_name(option.text, room, option.font.toString())

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex) -> QSize:
        """Leave a gap round a name of several lines, so that it does not run into the next."""
        size = super().sizeHint(option, index)
        return size + QSize(0, _BETWEEN_NAMES * (size.height() >= 2 * option.fontMetrics.height()))

    def eventFilter(self, editor: QObject, event: QEvent) -> bool:
        """Pass Undo to the window while a name is untouched: just after drawing, it means the gate."""
        if event.type() == QEvent.Type.ShortcutOverride and isinstance(event, QKeyEvent):
            untouched = isinstance(editor, QLineEdit) and not editor.isModified()
            if untouched and event.matches(QKeySequence.StandardKey.Undo):
                return True
        return super().eventFilter(editor, event)


class PopulationTree(QTreeWidget):
    """The current sample's populations. One is selected, or several while a figure of several is in sight."""

    several_selected = Signal(tuple)
    """The ids of the selected gates, in the tree's order. Empty if only one population is selected."""

    def __init__(
        self, shell: Shell, navigation: PlotNavigation, counts: PopulationCounts, editor: GateEditor
    ) -> None:
        super().__init__()
        self._document = shell.document
        self._navigation = navigation
        self._counts = counts
        self._editor = editor
        self._items: dict[Population, QTreeWidgetItem] = {}
        self._folders: dict[tuple[Population, str], QTreeWidgetItem] = {}
        """The rows that clusters fold into, by their parent and their clustering's channel."""
        self._built: object = None
        self._several: tuple[str, ...] | None = None
        self._errors: dict[Population, str] = {}
        prepare_sidebar_tree(self, "Population", {"%": "0.0000%", "Events": "000,000"})
        self.setIndentation(9)
        set_heading(self, 1, "Percent of the parent", Qt.ItemDataRole.ToolTipRole)
        self.setItemDelegateForColumn(0, _NameDelegate(self))
        self.setDragDropMode(QTreeWidget.DragDropMode.InternalMove)
        self.currentItemChanged.connect(self._reveal)
        self.itemSelectionChanged.connect(self._take_selection)
        self.itemClicked.connect(self._click)
        self.itemDoubleClicked.connect(self._enter)
        self.itemChanged.connect(self._rename)
        self._document.changed.connect(self._follow)
        counts.changed.connect(self._show_counts)

    def item_of(self, population: Population) -> QTreeWidgetItem:
        return self._items[population]

    def select_several(self, gates: tuple[str, ...] | None) -> None:
        """Select these gates too, and let a drag select rather than move. None allows only one again."""
        if gates != self._several:
            self._several, modes, drags = gates, QTreeWidget.SelectionMode, QTreeWidget.DragDropMode
            self.setSelectionMode(modes.SingleSelection if gates is None else modes.ExtendedSelection)
            self.setDragDropMode(drags.InternalMove if gates is None else drags.NoDragDrop)
            self._follow()

    def start_renaming(self) -> None:
        if self._document.population is not None:
            self.editItem(self._items[self._document.population], 0)

    def dropEvent(self, event: QDropEvent) -> None:
        target, moved = self.itemAt(event.position().toPoint()), self._document.population
        # The tree is rebuilt from the gates, so Qt must not move its own item.
        event.setDropAction(Qt.DropAction.IgnoreAction)
        event.accept()
        parent = None if target is None else target.data(0, _ID)
        group = self._document.group
        if moved is not None and group and event.modifiers() & _COPYING:
            QTimer.singleShot(0, self, lambda: self._editor.copy_to(moved, group.id, parent))
        elif moved is not None and parent != moved:
            QTimer.singleShot(0, self, lambda: self._editor.reparent(moved, parent))

    def _reveal(self, item: QTreeWidgetItem | None) -> None:
        if self._several is not None:
            self._take_selection()
        elif item is not None and not self._is_folder(item):
            self._navigation.reveal(item.data(0, _ID))

    def _take_selection(self) -> None:
        """Pass on a selection of several rows. The last one clicked becomes the document's population."""
        if self._several is None:
            return
        selected = [population for population, item in self._items.items() if item.isSelected()]
        selected = selected or [self._document.population]
        current = (each for each in selected if each is None or self._items[each] is self.currentItem())
        before, self._several = self._several, tuple(filter(None, selected)) if len(selected) > 1 else ()
        self._navigation.reveal(next(current, selected[0]))
        if self._several != before:
            self.several_selected.emit(self._several)

    def _enter(self, item: QTreeWidgetItem) -> None:
        self._click(item) if self._is_folder(item) else self._navigation.enter(item.data(0, _ID))

    def _click(self, item: QTreeWidgetItem) -> None:
        """Select the row's population. A folder of clusters folds or unfolds, and selects their parent."""
        if self._is_folder(item):
            item.setExpanded(not item.isExpanded())
        if self._several is None:
            self._navigation.reveal(item.data(0, _ID))

    def _is_folder(self, item: QTreeWidgetItem) -> bool:
        return any(item is folder for folder in self._folders.values())

    def _row_above(self, gate: Gate) -> QTreeWidgetItem:
        """Return the item that the gate's goes in: its parent's, or for a cluster a folder in that."""
        if not isinstance(gate.shape, Cluster):
            return self._items[gate.parent]
        if (key := (gate.parent, gate.shape.channel)) not in self._folders:
            folder = self._folders[key] = QTreeWidgetItem(self._items[gate.parent])
            folder.setData(0, _ID, gate.parent)
            folder.setIcon(0, icon("folder-outline"))
            folder.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsDropEnabled)
        return self._folders[key]

    def _rename(self, item: QTreeWidgetItem) -> None:
        gate_id, name = item.data(0, _ID), item.text(0)

        def rename() -> None:
            self._editor.rename(gate_id, name)
            self._built = None  # a refused name must not stay on screen
            self._follow()

        QTimer.singleShot(0, self, rename)

    def _follow(self) -> None:
        group, entry = self._document.group, self._document.entry
        gates = group.gates if group else GateSet()
        tailorings = gates.tailorings_for(entry.keys).values() if entry else ()
        own = {each.gate for each in tailorings if not each.by_rule}
        outline = (
            [
                (g.id, g.name, g.parent, type(g.shape), g.id in own, g.origins)
                for g in self._document.gates.gates
            ],
            len(gates.tailorings),
        )
        with QSignalBlocker(self):
            if outline != self._built:
                self._built = outline
                self._build(gates, own)
            self._show_selection()

    def _show_selection(self) -> None:
        wanted = {self._document.population, *(self._several or ())}
        if any(item.isSelected() != (population in wanted) for population, item in self._items.items()):
            flag = QItemSelectionModel.SelectionFlag
            self.setCurrentItem(self._items[self._document.population], 0, flag.ClearAndSelect | flag.Rows)
            for population in wanted & self._items.keys():
                self._items[population].setSelected(True)
            # Unfolding may bring a scroll bar, which wraps the names anew and so moves the rows.
            QTimer.singleShot(0, self, lambda: self.scrollTo(self.currentIndex()))

    def _build(self, gates: GateSet, tailored: set[str]) -> None:
        scrolled, group = self.verticalScrollBar().value(), self._document.group
        members = self._document.experiment.members(group.id) if group else ()
        unfolded = {key for key, folder in self._folders.items() if folder.isExpanded()}
        self._folders = {}
        self.clear()
        self._items, self._errors = {None: QTreeWidgetItem(self, [ROOT_NAME])}, {}
        keys = map(cluster_key, cluster_sets(self._document.experiment, gates))
        swatches = {each.population: each for key in keys for each in key.swatches}
        for gate in gates:
            item = self._items[gate.id] = QTreeWidgetItem(self._row_above(gate), [gate.name])
            item.setData(0, _ID, gate.id)
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
            others = len(tailored_among(gates, gate.id, members))
            note = f"Tailored for {counted(others, 'sample')}" if others else ""
            if gate.id in tailored:
                note += ", this one included"
                font = self.font()
                font.setItalic(True)
                item.setFont(0, font)
            mark = _cluster_icon(swatches[gate.id]) if gate.id in swatches else icon(_icon_name(gate))
            if gate.id in tailored:
                mark = icon("content-cut", current_theme().warning)
            origins = self._document.gates[gate.id].origins
            if any(each.problem for each in origins):
                mark = icon("alert-outline", current_theme().warning)
            item.setIcon(0, mark)
            item.setToolTip(0, tooltip(gates.label(gate.id), note, *map(str, origins)))
        for item in self._items.values():
            for index in (1, 2):
                item.setTextAlignment(index, RIGHT)
        self.expandAll()
        for key, folder in self._folders.items():
            folder.setText(0, counted(folder.childCount(), "cluster"))
            folder.setExpanded(key in unfolded)
        self.verticalScrollBar().setValue(scrolled)
        self._show_counts()

    def _show_counts(self) -> None:
        gates = self._document.gates
        if entry := self._document.entry:
            self.setColumnWidth(2, self.fontMetrics().horizontalAdvance("0" * len(f"{entry.events:6,}")) + 8)
        self.viewport().update()
        # Told of each new number, the tree would measure that row's height again.
        with QSignalBlocker(self.model()):
            for population, item in self._items.items():
                count, error = self._counts.count(population), self._counts.error(population)
                item.setText(
                    1, self._counts.share(gates[population]) if population and population in gates else ""
                )
                item.setText(2, "error" if error else "" if count is None else f"{count:,}")
                if error != self._errors.get(population, ""):
                    self._errors[population] = error
                    item.setIcon(1, icon("alert-circle-outline", current_theme().error) if error else QIcon())
                    for index in (1, 2):
                        item.setToolTip(index, tooltip(error))
