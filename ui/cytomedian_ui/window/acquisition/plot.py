"""The acquisition plot as a widget, on which stretches of time are cut out with the mouse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from PySide6.QtCore import QEvent, QLineF, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from cytomedian.model.cuts import Cut
from cytomedian.phrases import counted
from cytomedian_ui.drawing.frame import Align, paint_text, text_width
from cytomedian_ui.drawing.numbers import format_number, format_span, format_value
from cytomedian_ui.drawing.theme import Theme, current_theme, tint
from cytomedian_ui.window.acquisition.chart import Chart
from cytomedian_ui.window.widgets.parts import answer_tooltip

Part = Literal["new", "start", "end", "whole", "remove"]

_REACH = 5
_CURSORS = {
    "new": Qt.CursorShape.CrossCursor,
    "start": Qt.CursorShape.SizeHorCursor,
    "end": Qt.CursorShape.SizeHorCursor,
    "whole": Qt.CursorShape.OpenHandCursor,
    "remove": Qt.CursorShape.PointingHandCursor,
}


@dataclass(frozen=True, slots=True)
class _CutGrip:
    part: Part
    cut: Cut
    """The cut as it was when the mouse took hold of it."""
    time: float
    x: float

    def dragged_to(self, time: float) -> Cut:
        cut, shift = self.cut, time - self.time
        if self.part == "whole":
            return replace(cut, start=cut.start + shift, end=cut.end + shift)
        start, end = sorted((cut.end if self.part == "start" else cut.start, time))
        return replace(cut, start=start, end=end)


class AcquisitionPlot(QWidget):
    cut_dragged = Signal(object, object)
    """A cut as it was before the drag, and as it is now. A new one was empty."""
    cut_released = Signal()
    cut_removed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self.message = ""
        self.cuts: Sequence[Cut] = ()
        self.unsteady: Sequence[tuple[float, float]] = ()
        self._outdated = self._dragging = False
        self._grip: _CutGrip | None = None
        self.setMouseTracking(True)
        self.setAccessibleName("Median against time")

    def minimumSizeHint(self) -> QSize:
        return QSize(300, 120)

    def show_chart(self, chart: Chart | None, message: str = "") -> None:
        self.chart, self.message, self._outdated = chart, message, False
        self.update()

    def show_cuts(self, cuts: Sequence[Cut], unsteady: Sequence[tuple[float, float]]) -> None:
        """Show the cuts, and the start and end of each unsteady stretch, all in the units of the chart."""
        if (cuts, unsteady) != (self.cuts, self.unsteady):
            self.cuts, self.unsteady = cuts, unsteady
            self.update()

    def fade(self) -> None:
        """Show that the chart lags behind the gates, until the next one comes."""
        if not self._outdated:
            self._outdated = True
            self.update()

    def let_go(self) -> None:
        self._grip, self._dragging = None, False

    def x_of(self, time: float) -> float:
        assert self.chart is not None
        area = self._area()
        return area.left() + area.width() * float(np.clip(self.chart.time_scale.forward(time), 0, 1))

    def _time_at(self, x: float) -> float:
        """Return the time at a pixel, rounded to that pixel's precision."""
        assert self.chart is not None
        area, scale = self._area(), self.chart.time_scale
        time = float(scale.inverse(np.clip((x - area.left()) / area.width(), 0, 1)))
        return round(time, -int(np.floor(np.log10((scale.top - scale.bottom) / area.width()))))

    def _area(self) -> QRectF:
        assert self.chart is not None
        medians, rate = self.chart.frames(QRectF(self.rect()))
        return QRectF(medians.area.topLeft(), rate.area.bottomRight())

    def _band(self, cut: Cut) -> QRectF:
        area = self._area()
        return QRectF(QPointF(self.x_of(cut.start), area.top()), QPointF(self.x_of(cut.end), area.bottom()))

    def _remover(self, cut: Cut) -> QRectF:
        band = self._band(cut)
        return QRectF(
            band.right() - 22 if band.width() > 40 else band.right() + _REACH, band.top() + 1, 16, 16
        )

    def _grip_at(self, point: QPointF) -> _CutGrip | None:
        if self.chart is None:
            return None
        x, time = point.x(), self._time_at(point.x())
        for cut in self.cuts:
            band = self._band(cut)
            tests: dict[Part, bool] = {
                "remove": self._remover(cut).contains(point),
                "end": abs(x - band.right()) <= _REACH,
                "start": abs(x - band.left()) <= _REACH,
                "whole": band.contains(point),
            }
            if part := next((part for part, hit in tests.items() if hit), None):
                return _CutGrip(part, cut, time, x)
        near = self._area().adjusted(-2 * _REACH, 0, 2 * _REACH, 0).contains(point)
        return (
            _CutGrip("new", Cut(time, time, by_event=not self.chart.trace.by_clock), time, x)
            if near
            else None
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._grip, self._dragging = self._grip_at(event.position()), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        grip, x = self._grip, event.position().x()
        if grip is None:
            hovered = self._grip_at(event.position())
            self.setCursor(_CURSORS[hovered.part] if hovered else Qt.CursorShape.ArrowCursor)
        elif self.chart and grip.part != "remove" and (self._dragging or abs(x - grip.x) >= 3):
            self._dragging = True
            cut = grip.dragged_to(self._time_at(x))
            if cut.start < cut.end:
                self.cut_dragged.emit(grip.cut, cut)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        grip, dragged = self._grip, self._dragging
        if grip is None or event.button() != Qt.MouseButton.LeftButton:
            return
        self.let_go()
        if dragged:
            self.cut_released.emit()
        elif grip.part == "remove" and self.chart and self._remover(grip.cut).contains(event.position()):
            self.cut_removed.emit(grip.cut)

    def event(self, event: QEvent) -> bool:
        return answer_tooltip(self, event, self.describe) or super().event(event)

    def describe(self, point: QPointF) -> list[str]:
        """Return the tooltip's lines for a point."""
        if self.chart is None or not self._area().contains(point):
            return []
        if (grip := self._grip_at(point)) and grip.part == "remove":
            return ["Bring these events back"]
        trace = self.chart.trace
        at = int(np.searchsorted(trace.edges, self._time_at(point.x()), side="right")) - 1
        if not 0 <= at < len(trace.events):
            return []
        low, median, high = trace.running[at].tolist()
        return [
            f"{format_value(trace.edges[at])} to {format_value(trace.edges[at + 1])} {self.chart.unit}",
            f"{counted(int(trace.events[at]), 'event')} of {trace.all_events[at]:,}",
            f"Median of this slice: {format_number(trace.medians[at])}",
            f"Running median: {format_number(median)}",
            "" if np.isnan(low) else f"95% interval: {format_span(low, high)}",
        ]

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, box = current_theme(), QRectF(self.rect())
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self.chart is None:
                paint_text(painter, box, self.message, theme.muted, 13, Align.AlignCenter)
                return
            for start, end in self.unsteady:
                band = self._band(Cut(start, end))
                painter.fillRect(band, tint(theme.warning, 0.14))
                if band.width() > 60:
                    paint_text(
                        painter, band, "unsteady", theme.warning, 11, Align.AlignHCenter | Align.AlignTop
                    )
            painter.setOpacity(0.4 if self._outdated else 1.0)
            self.chart.paint(painter, theme, box)
            painter.setOpacity(1.0)
            for cut in self.cuts:
                self._paint_cut(painter, theme, cut, self.chart.unit)

    def _paint_cut(self, painter: QPainter, theme: Theme, cut: Cut, unit: str) -> None:
        band = self._band(cut)
        painter.fillRect(band, tint(theme.gate, 0.13))
        painter.setPen(QPen(QColor(theme.gate), 1.4))
        painter.drawLines(
            [QLineF(band.topLeft(), band.bottomLeft()), QLineF(band.topRight(), band.bottomRight())]
        )
        cross = self._remover(cut).adjusted(4.5, 4.5, -4.5, -4.5)
        painter.drawLines(
            [QLineF(cross.topLeft(), cross.bottomRight()), QLineF(cross.bottomLeft(), cross.topRight())]
        )
        words = f"Cut {format_value(cut.start)} to {format_value(cut.end)} {unit}"
        box = QRectF(0, band.top() + 1, text_width([words], 11, bold=True) + 10, 16)
        if box.width() + 28 < band.width():
            box.moveLeft(band.left() + 3)
        elif box.width() + 6 < band.left() - self._area().left():
            box.moveRight(band.left() - 3)
        else:
            box.moveLeft(band.right() + 24)
        painter.fillRect(box, tint(theme.surface, 0.88))
        paint_text(painter, box, words, theme.gate, 11, Align.AlignCenter, bold=True)
