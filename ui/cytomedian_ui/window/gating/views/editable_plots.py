"""Plots whose gates are edited with the mouse and the arrow keys, without a document.

It changes nothing itself: its owner takes the signals, and shows the plots as they then are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPen

from cytomedian.model.gate_edits import Shapes
from cytomedian.model.gates import Gate, Population
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Point
from cytomedian.operations.gating.handles import Drag, EditableShape, Handle, as_point, editable
from cytomedian.operations.gating.outlines import MARGIN
from cytomedian.report.plots.data import PlacedGate
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.figures.plots.labels import Label
from cytomedian_ui.figures.plots.painter import Look
from cytomedian_ui.window.gating.views.plot_canvas import PlotCanvas

Cursor, Key = Qt.CursorShape, Qt.Key

REACH = 7
"""The distance in pixels within which a press takes a handle."""
_NARROWEST_WITH_HANDLES = 70
_CURSORS = {"x": Cursor.SizeHorCursor, "y": Cursor.SizeVerCursor}
_ARROWS = {Key.Key_Left: (-1, 0), Key.Key_Right: (1, 0), Key.Key_Up: (0, 1), Key.Key_Down: (0, -1)}


@dataclass
class Dragging:
    """A drag in progress, of a gate, a handle or a label."""

    name: str
    """The name of the undo step."""
    frame: Frame
    origin: Point
    follow: Callable[[Floats], object]
    """Takes how far the mouse has come, in positions."""
    slack: float = 3
    """How many pixels the mouse may slip in a click that is not meant as a drag."""
    moves_label: bool = False

    def move(self, pixel: QPointF) -> None:
        shift = np.subtract(position_on(self.frame, pixel), self.origin)
        if np.hypot(*shift) * self.frame.area.width() >= self.slack:
            self.slack = 0
            self.follow(shift)


def position_on(frame: Frame, pixel: QPointF) -> Point:
    return as_point(np.clip(frame.position(pixel), -MARGIN, 1 + MARGIN))


class EditablePlots(PlotCanvas):
    """Plots whose gates can be selected, dragged and nudged. Edits are emitted as signals."""

    picked = Signal(int, object)
    """A plot's index, and the id of the gate that was pressed there or None."""
    entered = Signal(int, object)
    """A double click, with the same arguments as `picked`."""
    reshaping = Signal(object)
    """The new shapes by gate id, at each step of a drag."""
    released = Signal(str)
    """The end of a drag, with a name for its undo step."""
    cancelled = Signal()
    reshaped = Signal(str, object, bool)
    """An edit with no drag: its name, the new shapes, and whether its repeats are one undo step."""

    def __init__(self, look: Look = Look(), smallest: int = 0) -> None:  # noqa: B008 (frozen)
        super().__init__(replace(look, overhang=MARGIN), smallest)
        self.dragging: Dragging | None = None
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def select(self, gate_id: Population) -> None:
        """Show this gate's handles."""
        self.look = replace(self.look, selected=gate_id)
        self.update()

    def has_handles(self, index: int) -> bool:
        return True

    def holds_labels(self) -> bool:
        return self.dragging is not None and not self.dragging.moves_label

    def selected_shape(self, index: int) -> EditableShape | None:
        gates = self.plots[index].gates if self.has_handles(index) else ()
        return next((self._editable(index, e.gate) for e in gates if e.gate.id == self.look.selected), None)

    def handle_at(self, index: int, pixel: QPointF) -> Handle | None:
        frame = self.frame_of(index)
        shape, area = self.selected_shape(index), frame.area
        if shape is None or area.width() < _NARROWEST_WITH_HANDLES:
            return None
        # On a small plot the reach is shorter, or nothing would be left to move the whole gate by.
        reach = min(REACH, area.width() / 25)
        return shape.handle_at(frame.position(pixel), (reach / area.width(), reach / area.height()))

    def gate_at(self, index: int, pixel: QPointF) -> PlacedGate | None:
        """Return the selected gate if the point is in it, or else the smallest that it is in."""
        frame, selected = self.frame_of(index), self.look.selected
        under = [
            each
            for each in self.plots[index].gates
            if frame.polygon(*each.placement.points.T).containsPoint(pixel, Qt.FillRule.OddEvenFill)
        ]
        return min(
            under,
            key=lambda e: (e.gate.id != selected, np.ptp(e.placement.points, axis=0).prod()),
            default=None,
        )

    def label_at(self, index: int, pixel: QPointF) -> Label | None:
        ids = {each.gate.id for each in self.plots[index].gates}
        return next((e for e in self.labels_of(index) if e.gate in ids and e.box.contains(pixel)), None)

    def press_label(self, index: int, label: Label, pixel: QPointF) -> None:
        self.picked.emit(index, label.gate)

    def abandon(self) -> None:
        dragging, self.dragging = self.dragging, None
        if dragging:
            self.cancelled.emit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        pixel = event.position()
        if event.button() != Qt.MouseButton.LeftButton or (index := self.index_at(pixel)) is None:
            return
        frame = self.frame_of(index)

        def take(name: str, drag: Drag, slack: float) -> None:
            origin = position_on(frame, pixel)
            self.dragging = Dragging(name, frame, origin, lambda by: self.reshaping.emit(drag(by)), slack)
            self.dragging.move(pixel)

        if handle := self.handle_at(index, pixel):
            self.picked.emit(index, self.look.selected)
            take("Reshape gate", handle.drag, 0 if handle.kind == "new vertex" else 2)
        elif label := self.label_at(index, pixel):
            self.press_label(index, label, pixel)
        elif placed := self.gate_at(index, pixel):
            shape = self._editable(index, placed.gate)
            self.picked.emit(index, placed.gate.id)
            take("Move gate", shape.moved, 3)
        else:
            self.picked.emit(index, None)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.dragging:
            self.dragging.move(event.position())
        else:
            self.setCursor(self._cursor_at(event.position()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (dragging := self.dragging):
            dragging.move(event.position())
            self.dragging = None
            self.released.emit(dragging.name)
            self.update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        pixel = event.position()
        if event.button() != Qt.MouseButton.LeftButton or (index := self.index_at(pixel)) is None:
            return
        if not (handle := self.handle_at(index, pixel)):
            placed = self.gate_at(index, pixel)
            self.entered.emit(index, placed and placed.gate.id)
        elif handle.removed:
            self.remove_vertex(handle.removed())

    def remove_vertex(self, remaining: Shapes) -> None:
        self.reshaped.emit("Remove vertex", remaining, False)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Key.Key_Escape:
            self.abandon()
        elif self.dragging or event.key() not in _ARROWS or not self._nudge(event):
            super().keyPressEvent(event)

    def paint_one(self, painter: QPainter, index: int, box: QRectF) -> None:
        super().paint_one(painter, index, box)
        self.paint_handles(painter, index)

    def paint_handles(self, painter: QPainter, index: int) -> None:
        theme, frame, shape = current_theme(), self.frame_of(index), self.selected_shape(index)
        if shape is None or frame.area.width() < _NARROWEST_WITH_HANDLES:
            return
        half = min(3.5, 1 + frame.area.width() / 90)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(theme.gate), 0.4 * half))
        painter.setBrush(QColor(theme.surface))
        for handle in (each for each in shape.handles() if each.shown):
            centre = frame.pixel(handle.middle)
            if handle.kind == "new vertex":
                painter.drawEllipse(centre, 0.6 * half, 0.6 * half)
            else:
                painter.drawRect(QRectF(centre.x() - half, centre.y() - half, 2 * half, 2 * half))

    def _editable(self, index: int, gate: Gate) -> EditableShape:
        return editable(gate, [(each.gate, each.placement) for each in self.plots[index].gates])

    def _nudge(self, event: QKeyEvent) -> bool:
        pixels = 10 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1
        for index in range(len(self.plots)):
            if shape := self.selected_shape(index):
                shift = (
                    np.array(_ARROWS[Key(event.key())]) * pixels / self.frame_of(index).area.size().toTuple()
                )
                self.reshaped.emit("Nudge gate", shape.moved(shift), True)
                return True
        return False

    def _cursor_at(self, pixel: QPointF) -> Qt.CursorShape:
        if (index := self.index_at(pixel)) is None:
            return Cursor.ArrowCursor
        if handle := self.handle_at(index, pixel):
            return _CURSORS.get(handle.kind, Cursor.PointingHandCursor)
        if self.label_at(index, pixel):
            return Cursor.OpenHandCursor
        return Cursor.SizeAllCursor if self.gate_at(index, pixel) else Cursor.ArrowCursor
