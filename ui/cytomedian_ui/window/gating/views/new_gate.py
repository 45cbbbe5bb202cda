"""Drawing a new gate with the mouse, on plots that know nothing of the document."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from PySide6.QtCore import QLineF, QPointF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QApplication

from cytomedian.model.gates import Gate
from cytomedian.model.shapes import Point
from cytomedian.operations.gating.freehand import loop_in
from cytomedian.operations.gating.handles import as_point
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian.operations.gating.outlines import snapped
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.gating.views.editable_plots import REACH, EditablePlots, position_on

_SNAP_PIXELS = 5


@dataclass
class Drawing:
    """A gate that is being drawn."""

    draft: Draft
    plot: int
    """The index of the plot that it is drawn on."""
    frame: Frame
    show: Callable[[Sequence[Gate]], None]
    """Takes the gates at each movement. There are none while the points enclose no area."""
    undo: Callable[[], None] = lambda: None
    """Takes back what `show` did, beyond what the plots' `cancelled` signal does."""
    points: list[Point] = field(default_factory=list)
    """The positions that have been clicked."""
    cursor: Point | None = None
    trail: list[Point] = field(default_factory=list)
    """Where the mouse has been dragged. Empty if the gate cannot be drawn freehand."""
    loop: Sequence[Point] = ()
    """The vertices of the polygon that the trail makes, if it makes one."""

    @property
    def label(self) -> str:
        return f"Draw {(Tool.POLYGON if self.loop else self.draft.tool).lower()} gate"

    @property
    def takes_clicks(self) -> bool:
        return self.draft.tool is Tool.POLYGON and not self.loop

    def click(self, pixel: QPointF) -> bool:
        """Add a point, unless it is the last one again. Return True if it closes a polygon instead."""
        distances = [QLineF(self.frame.pixel(point), pixel).length() for point in self.points]
        if (
            len(distances) >= 3
            and min(distances[0], QLineF(self._pixel(self.points[0]), pixel).length()) <= REACH
        ):
            return True
        if not distances or distances[-1] > 2:
            self.points.append(self._position(pixel))
            self.move(pixel)
        return False

    def move(self, pixel: QPointF | None) -> bool:
        """Show the gate as it would be with one more point. Return False if it would have no area."""
        point = self.cursor = None if pixel is None else self._position(pixel)
        if point and self.trail:
            self.trail.append(point)
            self.loop = loop_in(self.trail)
        if self.loop:
            gates = replace(self.draft, tool=Tool.POLYGON).gates(self.loop)
        else:
            gates = self.draft.gates(
                self.points if point in (None, self.points[-1]) else [*self.points, point]
            )
        self.show(gates)
        return bool(gates)

    def _position(self, pixel: QPointF) -> Point:
        """Return a pixel's position, or the axis's end if that is near, however small the plot is."""
        at, near = np.array(position_on(self.frame, pixel)), _SNAP_PIXELS / self.frame.area.height()
        return as_point(
            np.where(at < near, np.minimum(at, 0), np.where(at > 1 - near, np.maximum(at, 1), at))
        )

    def _pixel(self, point: Point) -> QPointF:
        """Return where the vertex for a clicked point is shown."""
        return self.frame.pixel(as_point(snapped(point)))

    def paint(self, painter: QPainter) -> None:
        """Paint the mouse's trail, a polygon's edges so far, and the vertex that closes it."""
        theme = current_theme()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        if self.trail and not self.loop:
            painter.setPen(QPen(QColor(theme.gate), 1))
            painter.drawPolyline([self.frame.pixel(each) for each in self.trail])
        if self.takes_clicks:
            path = [self._pixel(each) for each in (*self.points, self.cursor) if each]
            painter.setPen(QPen(QColor(theme.gate), 1.4))
            painter.setBrush(QColor(theme.surface))
            painter.drawPolyline(path)
            painter.drawEllipse(path[0], 5, 5)


class DrawablePlots(EditablePlots):
    """Plots on which the mouse draws gates. `released` ends a drawing, as it does a drag."""

    tool_changed = Signal()
    drawn = Signal()

    draws_without_tool = True
    """Whether a drag from outside every gate draws one: a rectangle, a freehand polygon or a range."""
    tool: Tool | None = None
    _drawing: Drawing | None = None
    _free_press: QPointF | None = None
    """Where the button went down, if that took hold of nothing."""

    def takes(self, tool: Tool) -> bool:
        return True

    def new_drawing(self, tool: Tool, index: int) -> Drawing | None:
        """Start a gate on one plot, or return None if the tool does not suit it."""
        raise NotImplementedError

    @property
    def is_held(self) -> bool:
        """Whether a gate is being dragged or drawn."""
        return bool(self.dragging or self._drawing)

    def set_tool(self, tool: Tool | None) -> None:
        self.abandon()
        self.tool = tool
        self.setCursor(Qt.CursorShape.CrossCursor if tool else Qt.CursorShape.ArrowCursor)
        self.tool_changed.emit()
        self.update()

    def has_handles(self, index: int) -> bool:
        return self.tool is None and self._drawing is None

    def abandon(self) -> None:
        super().abandon()
        drawing, self._drawing = self._drawing, None
        if drawing:
            drawing.undo()
            self.cancelled.emit()
            self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        pixel, is_left = event.position(), event.button() == Qt.MouseButton.LeftButton
        if self._drawing:
            if is_left and self._drawing.click(pixel):
                self._finish(self._drawing, None)
        elif self.tool is None:
            super().mousePressEvent(event)
            self._free_press = pixel if self.draws_without_tool and not self.is_held else None
        elif is_left and (index := self.index_at(pixel)) is not None:
            self._start(self.tool, index, pixel, freehand=self.tool is Tool.POLYGON)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        start = self._free_press
        if event.buttons() != Qt.MouseButton.LeftButton:
            self._free_press = None
        elif start and (event.position() - start).manhattanLength() > QApplication.startDragDistance():
            self._free_press = None
            self._draw_from(start)
        if self._drawing:
            self._drawing.move(event.position())
            self.update()
        elif self.tool is None:
            super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._free_press = None
        if (drawing := self._drawing) is None:
            super().mouseReleaseEvent(event)
        elif drawing.takes_clicks:
            drawing.trail.clear()
        elif event.button() == Qt.MouseButton.LeftButton:
            self._finish(drawing, event.position())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self._drawing:
            self._finish(self._drawing, None)
        elif self.tool:
            self.mousePressEvent(event)
        else:
            super().mouseDoubleClickEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.set_tool(None)
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self._drawing:
            self._finish(self._drawing, None)
        else:
            super().keyPressEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self._drawing:
            with QPainter(self) as painter:
                self._drawing.paint(painter)

    def _draw_from(self, pixel: QPointF) -> None:
        if (index := self.index_at(pixel)) is not None:
            has_y = len(self.plots[index].dimensions) == 2
            self._start(Tool.RECTANGLE if has_y else Tool.RANGE, index, pixel, freehand=has_y)

    def _start(self, tool: Tool, index: int, pixel: QPointF, freehand: bool) -> None:
        if drawing := self.new_drawing(tool, index):
            self._drawing = drawing
            drawing.click(pixel)
            drawing.trail = drawing.points[:1] if freehand else []

    def _finish(self, drawing: Drawing, pixel: QPointF | None) -> None:
        if drawing.move(pixel):
            self._drawing = None
            self.released.emit(drawing.label)
            self.set_tool(None)
            self.drawn.emit()
        else:
            self.abandon()
