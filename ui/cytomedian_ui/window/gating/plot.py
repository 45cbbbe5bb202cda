"""The density plot, and the mouse and keys that draw and edit its gates."""

from functools import partial

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QContextMenuEvent, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen

from cytomedian.model.shapes import Point
from cytomedian.operations.gating.handles import EditableShape, Handle, as_point
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian.operations.gating.outlines import MARGIN
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.gating.canvas import Canvas
from cytomedian_ui.window.gating.counts import PopulationCounts
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.gestures import Drawing, Reshaping
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import popup_menu

Cursor, Key = Qt.CursorShape, Qt.Key

_REACH = 7
"""Pixels from which a handle can be taken."""
_CURSORS = {"x": Cursor.SizeHorCursor, "y": Cursor.SizeVerCursor}
_ARROWS = {Key.Key_Left: (-1, 0), Key.Key_Right: (1, 0), Key.Key_Up: (0, 1), Key.Key_Down: (0, -1)}


class GatePlot(Canvas):
    tool_changed = Signal()
    drawn = Signal()
    menu_wanted = Signal(object)

    def __init__(
        self, shell: Shell, navigation: PlotNavigation, counts: PopulationCounts, editor: GateEditor
    ) -> None:
        super().__init__(shell, navigation, counts)
        self.tool: Tool | None = None
        self._shows_handles = True
        self._editor = editor
        self._gesture: Drawing | Reshaping | None = None
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._document.interrupted.connect(self._abandon)
        navigation.changed.connect(self._drop_misplaced_drawing)

    def minimumSizeHint(self) -> QSize:
        return QSize(260, 220)

    def set_tool(self, tool: Tool | None) -> None:
        self._abandon()
        self.tool = tool
        self.setCursor(Cursor.CrossCursor if tool else Cursor.ArrowCursor)
        self.tool_changed.emit()
        self.update()

    def save_picture(self) -> None:
        self._shows_handles = False
        self._shell.save_picture(self, "gate", lambda: self._document.caption(self._navigation.plotted))
        self._shows_handles = True
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton or not self._navigation.view:
            return
        pixel, point = event.position(), self._point(event)
        if isinstance(self._gesture, Drawing):
            self._add_vertex(self._gesture, pixel, point)
        elif self.tool:
            if self.tool.dimensions <= len(self._navigation.view):
                channels = {channel.name: channel for channel in self._shell.channels()}
                draft = Draft(self.tool, self._navigation.view, self._navigation.plotted, channels)
                self._gesture = Drawing(self._editor, self._document, draft, [point])
                self._gesture.move(point)
        elif handle := self._handle_at(pixel):
            slack = 0.0 if handle.kind == "new vertex" else 2 / self.frame.area.width()
            self._gesture = Reshaping(self._editor, "Reshape gate", handle.drag, point, slack)
            self._gesture.move(point)
        elif figure := self._figure_at(pixel):
            self._document.select_population(figure.gate.id)
            self._gesture = Reshaping(
                self._editor, "Move gate", figure.moved, point, 3 / self.frame.area.width()
            )
        else:
            self._document.select_population(self._navigation.plotted)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._gesture:
            self._gesture.move(self._point(event))
            self.redraw()
        elif self.tool is None:
            if handle := self._handle_at(event.position()):
                self.setCursor(_CURSORS.get(handle.kind, Cursor.PointingHandCursor))
            else:
                self.setCursor(
                    Cursor.SizeAllCursor if self._figure_at(event.position()) else Cursor.ArrowCursor
                )

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        gesture = self._gesture
        if event.button() != Qt.MouseButton.LeftButton:
            return
        if isinstance(gesture, Reshaping):
            gesture.move(self._point(event))
            self._gesture = None
            self._document.commit_preview(gesture.label)
        elif gesture and not gesture.takes_clicks:
            self._finish(gesture, self._point(event))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        handle = self._handle_at(event.position())
        if isinstance(self._gesture, Drawing):
            self._finish(self._gesture, None)
        elif self.tool:
            self.mousePressEvent(event)
        elif handle and handle.removed:
            self._editor.reshape("Remove vertex", handle.removed())
        elif not handle and (figure := self._figure_at(event.position())):
            self._navigation.enter(figure.gate.id)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, figure = Key(event.key()), self.selected_shape()
        if key == Key.Key_Escape:
            self.set_tool(None)
        elif key in (Key.Key_Return, Key.Key_Enter) and isinstance(self._gesture, Drawing):
            self._finish(self._gesture, None)
        elif key in _ARROWS and figure and not self._gesture:
            pixels = 10 if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else 1
            shapes = figure.moved(np.array(_ARROWS[key]) * pixels / self.frame.area.size().toTuple())
            self._editor.reshape("Nudge gate", shapes, merge=(figure.gate.id, self._document.selected_ids))
        else:
            super().keyPressEvent(event)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if self._gesture:
            return
        menu, pixel = popup_menu(self), QPointF(event.pos())
        if (handle := self._handle_at(pixel)) and handle.removed:
            menu.addAction(
                "Remove this vertex", partial(self._editor.reshape, "Remove vertex", handle.removed())
            )
        elif not handle and (figure := self._figure_at(pixel)):
            self._document.select_population(figure.gate.id)
        self.menu_wanted.emit(menu)
        menu.popup(event.globalPos())

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        theme, frame, figure = current_theme(), self.frame, self.selected_shape()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(theme.gate), 1.4))
            painter.setBrush(QColor(theme.surface))
            if isinstance(drawing := self._gesture, Drawing):
                if drawing.takes_clicks:
                    path = [frame.pixel(point) for point in (*drawing.points, drawing.cursor) if point]
                    painter.drawPolyline(path)
                    painter.drawEllipse(path[0], 5, 5)
                return
            for handle in self._handles() if self._shows_handles else ():
                if handle.end and figure and figure.gate.family and len(figure.placement.axes) == 2:
                    continue  # a quadrant shows only its crossing
                centre = (frame.pixel(handle.start) + frame.pixel(handle.end or handle.start)) / 2
                if handle.kind == "new vertex":
                    painter.drawEllipse(centre, 2.2, 2.2)
                else:
                    painter.drawRect(QRectF(centre.x() - 3.5, centre.y() - 3.5, 7, 7))

    def _point(self, event: QMouseEvent) -> Point:
        return as_point(np.clip(self.frame.position(event.position()), -MARGIN, 1 + MARGIN))

    def _handles(self) -> list[Handle]:
        figure = self.selected_shape()
        return figure.handles() if figure and not self.tool else []

    def _handle_at(self, pixel: QPointF) -> Handle | None:
        """Corners and vertices come before sides and the middles of edges."""
        near = [(handle, self._distance(handle, pixel)) for handle in self._handles()]
        near = [pair for pair in near if pair[1] <= _REACH]
        return min(near, key=lambda pair: (pair[0].kind != "point", pair[1]))[0] if near else None

    def _distance(self, handle: Handle, pixel: QPointF) -> float:
        box = QRectF(
            self.frame.pixel(handle.start), self.frame.pixel(handle.end or handle.start)
        ).normalized()
        nearest = QPointF(
            np.clip(pixel.x(), box.left(), box.right()), np.clip(pixel.y(), box.top(), box.bottom())
        )
        return QLineF(nearest, pixel).length()

    def _figure_at(self, pixel: QPointF) -> EditableShape | None:
        """The selected gate if the point is in it, or else the smallest that it is in."""
        frame, selected = self.frame, self._document.population
        under = [
            figure
            for figure in self.figures()
            if frame.polygon(*figure.outline.T).containsPoint(pixel, Qt.FillRule.OddEvenFill)
        ]
        return min(
            under, key=lambda f: (f.gate.id != selected, np.ptp(f.outline, axis=0).prod()), default=None
        )

    def _add_vertex(self, drawing: Drawing, pixel: QPointF, point: Point) -> None:
        if len(drawing.points) >= 3 and QLineF(self.frame.pixel(drawing.points[0]), pixel).length() <= _REACH:
            self._finish(drawing, None)
        elif QLineF(self.frame.pixel(drawing.points[-1]), pixel).length() > 2:
            drawing.points.append(point)
            drawing.move(point)

    def _finish(self, drawing: Drawing, point: Point | None) -> None:
        if drawing.move(point):
            self._gesture = None
            self._document.commit_preview(drawing.label)
            self.set_tool(None)
            self.drawn.emit()
        else:
            self._abandon()

    def _abandon(self) -> None:
        gesture, self._gesture = self._gesture, None
        if isinstance(gesture, Drawing) and self._navigation.plotted == gesture.draft.parent:
            self._document.population = gesture.draft.parent
        if gesture:
            self._document.cancel_preview()
            self.update()

    def _drop_misplaced_drawing(self) -> None:
        if isinstance(drawing := self._gesture, Drawing):
            draft = drawing.draft
            if (draft.view, draft.parent) != (self._navigation.view, self._navigation.plotted):
                self._abandon()
