"""The acquisition plot as a widget, on which stretches of time are cut out with the mouse."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, QSize
from PySide6.QtGui import QPainter, QPaintEvent

from cytomedian.model.cuts import Cut
from cytomedian.phrases import counted
from cytomedian_ui.drawing.frame import Align, paint_text, text_width
from cytomedian_ui.drawing.numbers import format_number, format_span, format_value
from cytomedian_ui.drawing.theme import Theme, current_theme, tint
from cytomedian_ui.window.acquisition.chart import Chart
from cytomedian_ui.window.acquisition.cut_editor import CutEditor, TimeLane
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.widgets.parts import answer_tooltip


class AcquisitionPlot(CutEditor):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.chart: Chart | None = None
        self.message = ""
        self.cuts: Sequence[Cut] = ()
        self.unsteady: Sequence[tuple[float, float]] = ()
        self._outdated = False
        self.setAccessibleName("Median against time")

    def minimumSizeHint(self) -> QSize:
        return QSize(300, 120)

    def show_chart(self, chart: Chart | None, message: str = "") -> None:
        self.chart, self.message, self._outdated = chart, message, False
        self.update()

    def show_cuts(self, cuts: Sequence[Cut], unsteady: Sequence[tuple[float, float]]) -> None:
        """Show the cuts, and the start and end of each unsteady stretch in the units of the chart."""
        if (cuts, unsteady) != (self.cuts, self.unsteady):
            self.cuts, self.unsteady = cuts, unsteady
            self.update()

    def fade(self) -> None:
        """Show that the chart lags behind the gates, until the next one comes."""
        if not self._outdated:
            self._outdated = True
            self.update()

    @property
    def lane(self) -> TimeLane:
        assert self.chart is not None
        medians, rate = self.chart.frames(QRectF(self.rect()))
        area = QRectF(medians.area.topLeft(), rate.area.bottomRight())
        return TimeLane(area, self.chart.time_scale, not self.chart.trace.by_clock, self.cuts)

    def lane_at(self, point: QPointF) -> TimeLane | None:
        return self.lane if self.chart else None

    def event(self, event: QEvent) -> bool:
        return answer_tooltip(self, event, self.describe) or super().event(event)

    def describe(self, point: QPointF) -> list[str]:
        """Return the tooltip's lines for a point."""
        if self.chart is None or not self.lane.area.contains(point):
            return []
        if (held := self.lane.part_at(point)) and held[0] == "remove":
            return ["Bring these events back"]
        trace = self.chart.trace
        at = int(np.searchsorted(trace.edges, self.lane.time_at(point.x()), side="right")) - 1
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
                band = self.lane.band(Cut(start, end))
                painter.fillRect(band, tint(theme.warning, 0.14))
                if band.width() > 60:
                    paint_text(
                        painter, band, "unsteady", theme.warning, 11, Align.AlignHCenter | Align.AlignTop
                    )
            painter.setOpacity(0.4 if self._outdated else 1.0)
            self.chart.paint(painter, theme, box)
            painter.setOpacity(1.0)
            self.lane.paint_cuts(painter, theme)
            for cut in self.lane.cuts:
                self._paint_label(painter, theme, cut, self.chart.unit)

    def _paint_label(self, painter: QPainter, theme: Theme, cut: Cut, unit: str) -> None:
        band = self.lane.band(cut)
        words = f"Cut {format_value(cut.start)} to {format_value(cut.end)} {unit}"
        box = QRectF(0, band.top() + 1, text_width([words], 11, bold=True) + 10, 16)
        if box.width() + 28 < band.width():
            box.moveLeft(band.left() + 3)
        elif box.width() + 6 < band.left() - self.lane.area.left():
            box.moveRight(band.left() - 3)
        else:
            box.moveLeft(band.right() + 24)
        painter.fillRect(box, tint(theme.surface, 0.88))
        paint_text(painter, box, words, theme.gate, 11, Align.AlignCenter, bold=True)
