"""Shows a figure: its rows scroll under their headings, and its spots answer the mouse."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QFont,
    QHelpEvent,
    QImage,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
)
from PySide6.QtWidgets import QAbstractScrollArea, QToolTip

from cytomedian_ui.drawing.theme import Theme, current_theme, sized
from cytomedian_ui.figures.figure import Figure, Spot
from cytomedian_ui.figures.marks import paint_ring
from cytomedian_ui.window.widgets.parts import tooltip
from cytomedian_ui.window.workers.newest import Newest

_MARGIN = 10


def _inside(size: QSize) -> QRectF:
    return QRectF(_MARGIN, _MARGIN / 2, size.width() - 2 * _MARGIN, size.height() - _MARGIN)


@dataclass(frozen=True)
class _Drawn:
    figure: Figure
    image: QImage
    unlisted: Iterable[Spot]

    @cached_property
    def spots(self) -> list[Spot]:
        return list(self.unlisted)


@dataclass(frozen=True, slots=True)
class _PaintRequest:
    figure: Figure
    first_row: int
    size: QSize
    pixel_ratio: float
    theme: Theme
    font: QFont

    def draw(self) -> _Drawn:
        image = QImage(self.size * self.pixel_ratio, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(self.pixel_ratio)
        image.fill(QColor(self.theme.surface))
        with QPainter(image) as painter:
            painter.setFont(self.font)
            spots = self.figure.paint(painter, self.theme, _inside(self.size), self.first_row)
        return _Drawn(self.figure, image, spots)


class Canvas(QAbstractScrollArea):
    """Shows a figure, which a worker paints: hundreds of cells take too long for the GUI thread."""

    chosen = Signal(object)
    dragged = Signal(object, float)
    """The spot of a divider, and the position on its axis that it has been dragged to."""
    dropped = Signal(bool)
    """The end of a divider's drag: True if it was finished, and False if it was called off."""

    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QAbstractScrollArea.Shape.NoFrame)
        self.figure: Figure | None = None
        self.message = ""
        self.painting: Newest[_Drawn] = Newest("painting", self._receive)
        self.on_screen: Figure | None = None
        """The figure whose picture was last put on the screen, which may be a moment behind `figure`."""
        self._asked: _PaintRequest | None = None
        self._drawn: _Drawn | None = None
        self._pressed: Spot | None = None
        self._hovered: QRectF | None = None
        self._grip = QPointF()
        self._is_marked: Callable[[Spot], bool] | None = None
        self.setMinimumSize(300, 140)
        self.viewport().setMouseTracking(True)
        self.viewport().setAutoFillBackground(False)
        self.verticalScrollBar().valueChanged.connect(lambda: self._hover(None))

    @property
    def spots(self) -> list[Spot]:
        return self._drawn.spots if self._drawn else []

    @property
    def is_current(self) -> bool:
        return self.painting.is_current and self._wanted() in (None, self._asked)

    def show_figure(self, figure: Figure | None, message: str = "") -> None:
        """Show a figure, or `message` in place of one that cannot be drawn."""
        before = self.figure.current_row if self.figure else None
        self.figure, self.message = figure, message
        self._fit()
        bar, row = self.verticalScrollBar(), figure.current_row if figure else None
        if row is not None and row != before:
            bar.setValue(min(max(bar.value(), row + 1 - bar.pageStep()), row))
        if figure is None:
            self.painting.cancel()
            self._drawn = self._asked = self.on_screen = None
            self.viewport().update()
        self._draw()

    def mark(self, is_marked: Callable[[Spot], bool] | None) -> None:
        """Keep a ring around the spots that pass this test, in this figure and later ones."""
        self._is_marked = is_marked
        self.viewport().update()

    def let_go(self) -> None:
        self._pressed = None

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, box = current_theme(), _inside(self.viewport().size())
        with QPainter(self.viewport()) as painter:
            if self.figure is None:
                painter.setFont(sized(self.font(), 14))
                painter.setPen(QColor(theme.muted))
                flags = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
                painter.drawText(box.adjusted(box.width() / 5, 0, -box.width() / 5, 0), flags, self.message)
            elif self._drawn is not None:
                painter.drawImage(0, 0, self._drawn.image)
                self.on_screen = self._drawn.figure
                if self._hovered is not None and any(spot.area == self._hovered for spot in self.spots):
                    paint_ring(painter, theme.muted, self._hovered, 1)
                for spot in filter(self._is_marked, self.spots) if self._is_marked else ():
                    paint_ring(painter, theme.text, spot.area)
        self._draw()

    def _wanted(self) -> _PaintRequest | None:
        if self.figure is None or not self.isVisible():
            return None
        first, ratio = self.verticalScrollBar().value(), self.devicePixelRatioF()
        return _PaintRequest(self.figure, first, self.viewport().size(), ratio, current_theme(), self.font())

    def _draw(self) -> None:
        if (wanted := self._wanted()) and wanted != self._asked:
            self._asked = wanted
            self.painting.ask(wanted.draw)

    def _receive(self, drawn: _Drawn) -> None:
        self._drawn = drawn
        self.viewport().update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def viewportEvent(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            spot = self._spot_at(QPointF(event.pos()))
            text = tooltip(*spot.describe()) if spot else ""
            QToolTip.showText(
                event.globalPos(), text, self.viewport(), (spot.area if spot else QRectF()).toRect()
            )
            return True
        if event.type() == QEvent.Type.Leave:
            self._hover(None)
        return super().viewportEvent(event)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (spot := self._spot_at(event.position())):
            self._pressed, self._grip = spot, spot.area.center() - event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed is not None and self._pressed.handle is not None:
            along = self._pressed.handle.position(event.position() + self._grip)[0]
            self.dragged.emit(self._pressed, min(max(along, 0.0), 1.0))
        else:
            self._hover(self._spot_at(event.position()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton or (spot := self._pressed) is None:
            return
        self._pressed = None
        if spot.handle is not None:
            self.dropped.emit(True)
        elif spot.area.contains(event.position()):
            self.chosen.emit(spot)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape and self._pressed is not None:
            self._pressed = None
            self.dropped.emit(False)
        else:
            super().keyPressEvent(event)

    def _fit(self) -> None:
        box, figure, bar = _inside(self.viewport().size()), self.figure, self.verticalScrollBar()
        shown = figure.rows_within(box.width(), box.height()) if figure else 0
        bar.setRange(0, figure.body.rows - shown if figure else 0)
        bar.setPageStep(max(shown, 1))

    def _spot_at(self, point: QPointF) -> Spot | None:
        return next((spot for spot in reversed(self.spots) if spot.area.contains(point)), None)

    def _hover(self, spot: Spot | None) -> None:
        shape = Qt.CursorShape
        cursor = shape.ArrowCursor
        if spot is not None:
            cursor = shape.SplitHCursor if spot.handle else shape.PointingHandCursor
        self.viewport().setCursor(cursor)
        area = spot.area if spot and not spot.handle else None
        if area is None or self._hovered is None or area != self._hovered:
            for each in (each for each in (area, self._hovered) if each is not None):
                self.viewport().update(each.adjusted(-2, -2, 2, 2).toAlignedRect())
            self._hovered = area
