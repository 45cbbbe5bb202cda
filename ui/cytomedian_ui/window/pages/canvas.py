"""A page on the screen, where its panels are selected, moved and resized, and its labels edited."""

from dataclasses import dataclass, replace

from PySide6.QtCore import QEvent, QLineF, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QWheelEvent
from PySide6.QtWidgets import QApplication, QLineEdit, QWidget

from cytomedian.model.pages import COLUMNS, HEIGHTS, Page
from cytomedian_ui.drawing.relabelling import PaintedGateLabel, PaintedLabel
from cytomedian_ui.drawing.theme import LIGHT, current_theme, tint
from cytomedian_ui.figures.pages.layout import GUTTER, nearest_span, span_width
from cytomedian_ui.figures.pages.page import MARGIN, DrawnPage

BORDER = 14
"""Pixels of white around the page."""
_REACH, _HANDLE, _NOTCH = 6, 7, 120
_REMOVING = (Qt.Key.Key_Delete, Qt.Key.Key_Backspace)
_STEPS = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}
_CURSORS = {
    (False, False): Qt.CursorShape.OpenHandCursor,
    (True, False): Qt.CursorShape.SizeHorCursor,
    (False, True): Qt.CursorShape.SizeVerCursor,
    (True, True): Qt.CursorShape.SizeFDiagCursor,
}


@dataclass(frozen=True, eq=False)
class PagePreview:
    page: Page
    drawing: DrawnPage
    image: QImage
    zoom: float
    """Pixels of the widget to one of the page's units."""


@dataclass(frozen=True, slots=True)
class _PanelGrip:
    """Where a panel is held: by its right edge, its bottom, both, or neither to move it."""

    panel: int
    right: bool
    bottom: bool
    start: QPointF
    gate_label: PaintedGateLabel | None = None
    """The label of a gate that is held, which then moves in place of the panel."""

    @property
    def resizes(self) -> bool:
        return self.right or self.bottom


class PageCanvas(QWidget):
    selection_changed = Signal()
    moved = Signal(int, int)
    """A panel's place, and the place that it is to have."""
    resized = Signal(object, object)
    """The selected panel's new columns, and its new height in millimetres. None leaves one as it is."""
    removed = Signal()
    opened = Signal()
    title_wanted = Signal()
    relabelled = Signal(str, str)
    """A label as the figure has it, and the user's wording for it."""
    gate_label_moved = Signal(str, object)
    """The id of a gate in the selected panel, and its label's new offset."""
    zoomed = Signal(int, QPointF)
    """1 for in or -1 for out, and the pixel that is to stay where it is."""
    dragged_to = Signal(int, int)
    """A pixel that must stay in sight."""

    def __init__(self) -> None:
        super().__init__()
        self.preview: PagePreview | None = None
        self.selected: int | None = None
        self._grip: _PanelGrip | None = None
        self._pointer: QPointF | None = None
        """The mouse's position in the page's units, once a drag has begun."""
        self._hovered: PaintedLabel | None = None
        self._edited = ""
        """The label in the editor."""
        self._turned = 0
        self.editor = QLineEdit(self, maxLength=2000)
        self.editor.hide()
        self.editor.setAccessibleName("Label")
        self.editor.editingFinished.connect(self._finish_label)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Page of figures")

    def show_preview(self, preview: PagePreview) -> None:
        if self.preview is None or preview.page != self.preview.page:
            self._grip = self._pointer = None
        self.preview, self._hovered = preview, None
        size = preview.image.deviceIndependentSize().toSize()
        self.setFixedSize(size.width() + 2 * BORDER, size.height() + 2 * BORDER)
        self.update()

    def select(self, place: int | None) -> None:
        if place != self.selected:
            self.selected = place
            self.selection_changed.emit()
            self.update()

    def box_of(self, place: int) -> QRectF:
        """Return a panel's rectangle in the widget."""
        return self._in_pixels(self._boxes[place])

    def label_box(self, label: PaintedLabel | PaintedGateLabel) -> QRectF:
        """Return a label's rectangle in the widget."""
        ratio = self.preview.image.devicePixelRatio() if self.preview else 1.0
        return QRectF(label.box.topLeft() / ratio, label.box.size() / ratio).translated(BORDER, BORDER)

    def _label_at(self, pixel: QPointF) -> PaintedLabel | None:
        labels = self.preview.drawing.labels if self.preview else ()
        return next((each for each in reversed(labels) if self.label_box(each).contains(pixel)), None)

    def _edit_label(self, label: PaintedLabel, drawing: DrawnPage) -> None:
        self._edited = label.original
        self.editor.setText(drawing.wording.get(label.original, label.original))
        self.editor.setPlaceholderText("Leave it out")
        width = max(self.editor.fontMetrics().horizontalAdvance(self.editor.text()) + 60, 150)
        box = QRect(0, 0, min(width, self.width()), self.editor.sizeHint().height())
        box.moveCenter(self.label_box(label).center().toPoint())
        box.moveLeft(min(max(box.left(), 0), self.width() - box.width()))
        self.editor.setGeometry(box)
        self.editor.show()
        self.editor.selectAll()
        self.editor.setFocus()

    def _finish_label(self) -> None:
        label, self._edited = self._edited, ""
        if self.editor.hasFocus():
            self.setFocus()
        self.editor.hide()
        if label and self.editor.isModified():
            self.relabelled.emit(label, self.editor.text().strip())

    @property
    def _boxes(self) -> list[QRectF]:
        return [place.box for place in self.preview.drawing.places] if self.preview else []

    @property
    def _zoom(self) -> float:
        return self.preview.zoom if self.preview else 1.0

    @property
    def _grid_width(self) -> float:
        return self.preview.drawing.picture.size.width() - 2 * MARGIN if self.preview else 1.0

    def _in_pixels(self, box: QRectF) -> QRectF:
        return QRectF(box.topLeft() * self._zoom, box.size() * self._zoom).translated(BORDER, BORDER)

    def _in_units(self, pixel: QPointF) -> QPointF:
        return (pixel - QPointF(BORDER, BORDER)) / self._zoom

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.preview is None:
            return
        with QPainter(self) as painter:
            painter.setPen(QColor(current_theme().border))
            painter.setBrush(QColor("white"))
            painter.drawRect(self.rect().adjusted(0, 0, -1, -1))
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(BORDER, BORDER, self.preview.image)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._hovered and not self._grip:
                painter.fillRect(
                    self.label_box(self._hovered).adjusted(-2, 0, 2, 0), tint(LIGHT.accent, 0.15)
                )
            if self._grip and self._pointer and self._grip.resizes:
                self._paint_grid(painter)
                _paint_selection(painter, self._in_pixels(self._resized_box(self._grip, self._pointer)))
            elif self.selected is not None and self.selected < len(self._boxes):
                _paint_selection(painter, self.box_of(self.selected))
            if self._grip and self._pointer and (label := self._grip.gate_label):
                shift = (self._pointer - self._grip.start) * self._zoom
                source = label.box.adjusted(-2, -2, 2, 2)
                target = self.label_box(replace(label, box=source)).translated(shift)
                painter.drawImage(target, self.preview.image, source)
            elif self._grip and self._pointer and not self._grip.resizes:
                self._paint_move(painter, self._grip, self._pointer)

    def _paint_grid(self, painter: QPainter) -> None:
        step, height = span_width(1, self._grid_width), self.height() / self._zoom
        for place in range(COLUMNS):
            box = QRectF(MARGIN + place * (step + GUTTER), -BORDER, step, height)
            painter.fillRect(self._in_pixels(box), tint(LIGHT.accent, 0.07))

    def _paint_move(self, painter: QPainter, grip: _PanelGrip, pointer: QPointF) -> None:
        held = self._boxes[grip.panel].translated(pointer - grip.start)
        painter.fillRect(self._in_pixels(held), tint(LIGHT.accent, 0.15))
        beside, after = self._drop_at(pointer)
        box = self.box_of(beside).adjusted(-GUTTER / 2, 0, GUTTER / 2, 0)
        x = box.right() if after else box.left()
        painter.setPen(QPen(QColor(LIGHT.accent), 4))
        painter.drawLine(QLineF(x, box.top(), x, box.bottom()))

    def _drop_at(self, pointer: QPointF) -> tuple[int, bool]:
        """Return the nearest panel, and whether the pointer is past its middle or below it."""

        def distance(box: QRectF) -> float:
            across = max(box.left() - pointer.x(), pointer.x() - box.right(), 0)
            return across + max(box.top() - pointer.y(), pointer.y() - box.bottom(), 0)

        nearest = min(self._boxes, key=distance)
        return self._boxes.index(
            nearest
        ), pointer.x() > nearest.center().x() or pointer.y() > nearest.bottom()

    def _resized_box(self, grip: _PanelGrip, pointer: QPointF) -> QRectF:
        box, pulled = QRectF(self._boxes[grip.panel]), pointer - grip.start
        if grip.right:
            columns = nearest_span(box.width() + pulled.x(), self._grid_width)
            box.setWidth(span_width(columns, self._grid_width))
        if grip.bottom:
            box.setHeight(max(box.height() + pulled.y(), 4 * GUTTER))
        return box

    def _grip_at(self, pixel: QPointF) -> _PanelGrip | None:
        for place in range(len(self._boxes)):
            box = self.box_of(place)
            if box.adjusted(0, 0, _REACH, _REACH).contains(pixel):
                right, bottom = pixel.x() > box.right() - _REACH, pixel.y() > box.bottom() - _REACH
                labels = self.preview.drawing.gate_labels if self.preview and not (right or bottom) else ()
                label = next((each for each in labels if self.label_box(each).contains(pixel)), None)
                return _PanelGrip(place, right, bottom, self._in_units(pixel), label)
        return None

    def mousePressEvent(self, event: QMouseEvent) -> None:
        grip = self._grip_at(event.position())
        self._grip, self._pointer = grip if event.button() == Qt.MouseButton.LeftButton else None, None
        self.select(grip.panel if grip else None)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.preview is None or event.button() != Qt.MouseButton.LeftButton:
            return
        if label := self._label_at(event.position()):
            self._edit_label(label, self.preview.drawing)
        elif self.selected is None:
            return
        elif self._in_units(event.position()).y() < self.preview.drawing.places[self.selected].body.top():
            self.title_wanted.emit()
        else:
            self.opened.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            event.ignore()
            return
        self._turned += event.angleDelta().y()  # A touchpad sends many small turns.
        if abs(self._turned) >= _NOTCH:
            step, self._turned = 1 if self._turned > 0 else -1, 0
            self.zoomed.emit(step, event.position())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        pointer = self._in_units(event.position())
        if self._grip is None:
            grip = self._grip_at(event.position())
            label = None if grip and grip.resizes else self._label_at(event.position())
            cursor = _CURSORS[grip.right, grip.bottom] if grip else Qt.CursorShape.ArrowCursor
            cursor = Qt.CursorShape.IBeamCursor if label else cursor
            self.setCursor(Qt.CursorShape.SizeAllCursor if grip and grip.gate_label else cursor)
            if label is not self._hovered:
                self._hovered = label
                self.update()
        elif (
            self._pointer or (pointer - self._grip.start).manhattanLength() > QApplication.startDragDistance()
        ):
            self._pointer = pointer
            self.dragged_to.emit(round(event.position().x()), round(event.position().y()))
            self.update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        grip, pointer, self._grip, self._pointer = self._grip, self._pointer, None, None
        self.update()
        if grip is None or pointer is None or self.preview is None:
            return
        if label := grip.gate_label:
            shift = (pointer - grip.start) * self._zoom * self.preview.image.devicePixelRatio()
            self.gate_label_moved.emit(label.gate, label.offset_after(shift))
        elif grip.resizes:
            box, drawing = self._resized_box(grip, pointer), self.preview.drawing
            height = (box.bottom() - drawing.places[grip.panel].body.top()) * drawing.picture.unit
            self.resized.emit(
                nearest_span(box.width(), self._grid_width) if grip.right else None,
                float(min(max(round(height), HEIGHTS[0]), HEIGHTS[1])) if grip.bottom else None,
            )
        else:
            gap = sum(self._drop_at(pointer))
            self.moved.emit(grip.panel, gap - (gap > grip.panel))

    def event(self, event: QEvent) -> bool:
        # Elsewhere these keys delete or nudge the selected gate.
        overriding = event.type() == QEvent.Type.ShortcutOverride
        if overriding and isinstance(event, QKeyEvent) and event.key() in (*_REMOVING, *_STEPS):
            event.accept()
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, selected, count = Qt.Key(event.key()), self.selected, len(self._boxes)
        if key == Qt.Key.Key_Escape:
            self._grip, self._pointer, self._edited = None, None, ""
            self._finish_label()
            self.update()
        elif self.editor.isVisible():
            return
        elif key in _REMOVING and selected is not None:
            self.removed.emit()
        elif key in _STEPS and count:
            to = 0 if selected is None else min(max(selected + _STEPS[key], 0), count - 1)
            if selected is not None and event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
                self.moved.emit(selected, to)
            else:
                self.select(to)
        else:
            super().keyPressEvent(event)


def _paint_selection(painter: QPainter, box: QRectF) -> None:
    box = box.adjusted(-2, -2, 2, 2)
    painter.setPen(QPen(QColor(LIGHT.accent), 1.4))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawRect(box)
    painter.setBrush(QColor("white"))
    centre, half = box.center(), _HANDLE / 2
    for x, y in ((box.right(), centre.y()), (centre.x(), box.bottom()), (box.right(), box.bottom())):
        painter.drawRect(QRectF(x - half, y - half, _HANDLE, _HANDLE))
