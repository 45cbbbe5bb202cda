"""The heatmap of clusters as a widget: selecting rows, renaming one in place, and tooltips."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from cytomedian.report.figures.clusters import ClusterTable
from cytomedian_ui.drawing.numbers import format_in_full
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.figures.clusters import ClusterHeatmap, Columns, cluster_figure
from cytomedian_ui.window.widgets.parts import answer_tooltip

_MARGIN = 8
_STEPS = {Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1}


class _NameEditor(QLineEdit):
    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.setModified(False)
            self.hide()
        else:
            super().keyPressEvent(event)


class ClusterCanvas(QWidget):
    """The heatmap of clusters. Each of its signals carries a gate's id."""

    picked = Signal(str)
    opened = Signal(str)
    renamed = Signal(str, str)

    def __init__(self) -> None:
        super().__init__()
        self.table: ClusterTable | None = None
        self.selected: list[str] = []
        """The selected gates' ids. The first is where a range begins, and the last was picked last."""
        self._notes: Sequence[str] = ()
        self._columns: Columns | None = None
        self._editing = ""
        self.editor = _NameEditor(self)
        self.editor.hide()
        self.editor.editingFinished.connect(self._finish_renaming)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)

    def show_table(self, table: ClusterTable, notes: Sequence[str]) -> None:
        self.table, self._notes = table, notes
        self.selected = [each for each in self.selected if each in table.clusters.nodes]
        height = cluster_figure(table, (), notes).height_for(max(self.width(), 600), len(table.profiles))
        self.setMinimumHeight(round(height) + 2 * _MARGIN)
        self.update()

    def select(self, gate_ids: Sequence[str]) -> None:
        self.selected = list(gate_ids)
        self.update()

    def name_box(self, gate_id: str) -> QRectF:
        """Return where a cluster's name was last painted."""
        columns = self._columns
        return columns.row(self._ids.index(gate_id), columns.name) if columns else QRectF()

    def start_renaming(self, gate_id: str) -> None:
        if self.table:
            self._editing = gate_id
            self.editor.setText(self.table.group.gates[gate_id].name)
            self.editor.setGeometry(self.name_box(gate_id).adjusted(0, -5, 60, 5).toRect())
            self.editor.selectAll()
            self.editor.show()
            self.editor.setFocus()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(current_theme().surface))
            if self.table:
                figure = cluster_figure(self.table, self.selected, self._notes)
                figure.paint(
                    painter,
                    current_theme(),
                    QRectF(self.rect()).adjusted(_MARGIN, _MARGIN, -_MARGIN, -_MARGIN),
                )
                self._columns = (
                    figure.body.painted[0]
                    if isinstance(figure.body, ClusterHeatmap) and figure.body.painted
                    else None
                )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        gate_id = self._cluster_at(event.position())
        if gate_id and not (event.button() == Qt.MouseButton.RightButton and gate_id in self.selected):
            self._pick(gate_id, event.modifiers())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if gate_id := self._cluster_at(event.position()):
            on_name = self.name_box(gate_id).contains(event.position())
            self.start_renaming(gate_id) if on_name else self.opened.emit(gate_id)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if (step := _STEPS.get(Qt.Key(event.key()))) and (ids := self._ids):
            row = ids.index(self.selected[-1]) + step if self.selected else 0
            self._pick(ids[min(max(row, 0), len(ids) - 1)], event.modifiers())
        else:
            super().keyPressEvent(event)

    def event(self, event: QEvent) -> bool:
        return answer_tooltip(self, event, self._describe) or super().event(event)

    @property
    def _ids(self) -> list[str]:
        return list(self.table.clusters.nodes) if self.table else []

    def _cluster_at(self, point: QPointF) -> str | None:
        row = (
            int((point.y() - self._columns.name.top()) // self._columns.name.height())
            if self._columns
            else -1
        )
        return self._ids[row] if 0 <= row < len(self._ids) else None

    def _pick(self, gate_id: str, keys: Qt.KeyboardModifier) -> None:
        if keys & Qt.KeyboardModifier.ShiftModifier and self.selected:
            first, last = (self._ids.index(each) for each in (self.selected[0], gate_id))
            self.select(self._ids[first : last + 1] or self._ids[last : first + 1][::-1])
        elif keys & Qt.KeyboardModifier.ControlModifier:
            others = [each for each in self.selected if each != gate_id]
            self.select(others if gate_id in self.selected else [*others, gate_id])
        else:
            self.select([gate_id])
        self.picked.emit(self.selected[-1] if self.selected else "")

    def _describe(self, point: QPointF) -> list[str]:
        table, gate_id = self.table, self._cluster_at(point)
        if not (table and gate_id and self._columns):
            return []
        lines, row, tile = [table.group.gates[gate_id].name], self._ids.index(gate_id), self._columns.tile
        if 0 <= (column := int((point.x() - tile.left()) // tile.width())) < len(table.channels):
            lines.append(
                f"{table.channels[column].label}: median {format_in_full(float(table.medians[row, column]))}"
            )
        return lines

    def _finish_renaming(self) -> None:
        gate_id, self._editing = self._editing, ""
        self.editor.hide()
        if gate_id and self.editor.isModified():
            self.renamed.emit(gate_id, self.editor.text())
