"""Painting the acquisition plot: the medians above, and the event rate below."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, log10

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from cytomedian.live.timeline import TimeCourse
from cytomedian.model.scales import Floats, Linear
from cytomedian.numbers import MULTIPLES
from cytomedian_ui.drawing.frame import Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.numbers import format_value
from cytomedian_ui.drawing.theme import Theme, current_theme, tint

_FEW_EVENTS = 10
"""A slice with fewer has too noisy a median to set the axis by."""


@dataclass(frozen=True)
class Chart:
    """A population's median and event rate against time."""

    trace: TimeCourse
    unit: str
    """The unit of time: "s", "ticks", or "events" where there is no time channel."""
    last_time: float | None = None
    """Where the run will end, if that is known."""

    @cached_property
    def time_scale(self) -> Linear:
        first, last = float(self.trace.edges[0]), float(self.trace.edges[-1])
        last = max(last, self.last_time if self.last_time is not None else last)
        return _rounded(first, max(last + ((last - first) / 200 or 1.0), first + 1e-6 * abs(first)), 20)

    @cached_property
    def median_scale(self) -> Linear:
        trace = self.trace
        full = trace.events >= min(_FEW_EVENTS, trace.events.max(initial=0))
        values = np.concatenate([trace.medians[full], *trace.running[-1:]])
        values = values[np.abs(values) < 1e100]
        if not values.size:
            return Linear()
        low, high = float(values.min()), float(values.max())
        # Mere counting noise must not fill the plot and look like trouble.
        margin = max((high - low) / 12, max(abs(low), abs(high)) / 8 - (high - low) / 2) or 1.0
        return _rounded(max(low - margin, 0.0) if low >= 0 else low - margin, high + margin, 6)

    @cached_property
    def rates(self) -> tuple[Floats, Floats]:
        """The rates of all events and of the population; zero for a slice that has barely begun."""
        widths = np.diff(self.trace.edges)
        widths = np.where(widths > widths.max(initial=0) / 3, widths, np.inf)
        return self.trace.all_events / widths, self.trace.events / widths

    def frames(self, box: QRectF) -> tuple[Frame, Frame]:
        area = box.adjusted(58, 6, -14, -22)
        lane = 0 if self.unit == "events" else max(0.26 * area.height(), 26)
        rate = QRectF(area.left(), area.bottom() - lane, area.width(), lane)
        return Frame(area.adjusted(0, 0, 0, -lane - 11 * bool(lane))), Frame(rate)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF) -> None:
        medians, rate = self.frames(box)
        self._paint_medians(painter, theme, medians)
        medians.paint_y_axis(painter, theme, self.median_scale)
        if rate.area.height():
            self._paint_rate(painter, theme, rate)
        rate.paint_x_axis(painter, theme, self.time_scale)
        corner = QRectF(box.left(), rate.area.bottom() + 4, 46, 16)
        title = {"s": "time, s", "ticks": "time", "events": "event"}[self.unit]
        paint_text(painter, corner, title, theme.muted, 11, Align.AlignRight | Align.AlignVCenter)

    def _paint_medians(self, painter: QPainter, theme: Theme, frame: Frame) -> None:
        trace, edges = self.trace, self.time_scale.forward(self.trace.edges)
        low, median, high = np.clip(self.median_scale.forward(trace.running), 0, 1).T
        ends, banded, known = edges[1:], ~np.isnan(low), ~np.isnan(median)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(tint(theme.median, 0.22))
        painter.drawPolygon(
            frame.polygon(np.r_[ends[banded], ends[banded][::-1]], np.r_[low[banded], high[banded][::-1]])
        )
        heights = np.clip(self.median_scale.forward(trace.medians), 0, 1)
        for x, y, events in zip((edges[:-1] + ends) / 2, heights, trace.events, strict=True):
            if not np.isnan(y):
                painter.setBrush(tint(theme.accent, 0.9 if events >= _FEW_EVENTS else 0.35))
                painter.drawEllipse(frame.pixel((x, y)), 2.4, 2.4)
        painter.setPen(QPen(QColor(theme.median), 2))
        painter.drawPolyline(frame.polygon(ends[known], median[known]))
        if known.any():
            painter.setBrush(QColor(theme.surface))
            painter.drawEllipse(frame.pixel((ends[-1], median[-1])), 3.2, 3.2)

    def _paint_rate(self, painter: QPainter, theme: Theme, frame: Frame) -> None:
        area, x = frame.area, np.repeat(self.time_scale.forward(self.trace.edges), 2)
        top = _rounded(0.0, float(self.rates[0].max(initial=0)) or 1.0, 5).top
        painter.setPen(Qt.PenStyle.NoPen)
        for rates, colour in zip(self.rates, (QColor(theme.parent), tint(theme.accent, 0.75)), strict=True):
            painter.setBrush(colour)
            painter.drawPolygon(frame.polygon(x, np.r_[0, np.repeat(rates / top, 2), 0]))
        painter.setPen(QPen(QColor(theme.muted), 0.8))
        painter.drawLines([QLineF(area.bottomLeft(), area.topLeft())])
        painter.drawLine(area.topLeft(), area.topLeft() - QPointF(4, 0))
        suffix = next((each for each, unit in MULTIPLES.items() if top >= 10 * unit), "")
        number = format_value(top / MULTIPLES.get(suffix, 1), 3) + suffix
        words = QRectF(area.left() - 58, area.top() - 3, 52, 14)
        text = number + ("/s" if self.unit == "s" else "")
        paint_text(painter, words, text, theme.muted, 11, Align.AlignRight | Align.AlignVCenter)


def _rounded(low: float, high: float, steps: int) -> Linear:
    """Return an axis whose ends are round numbers, so that it stands still while most events arrive."""
    rough = (high - low) / steps
    power = 10.0 ** floor(log10(rough))
    step = max(power * multiple for multiple in (1, 2, 5) if power * multiple <= rough * 1.001)
    return Linear(floor(low / step) * step, ceil(high / step) * step)


class Legend(QWidget):
    """The plot's key, on as many lines as it needs."""

    _KEY, _GAP, _LINE, _SIZE = 21, 10, 18, 11
    _WORDS = ("Running median", "95% interval", "Slice medians", "Event rate", "of all events")

    def __init__(self) -> None:
        super().__init__()
        self._count = len(self._WORDS)

    def show_rate(self, shown: bool) -> None:
        if (count := len(self._WORDS) - (0 if shown else 2)) != self._count:
            self._count = count
            self.updateGeometry()
            self.update()

    def hasHeightForWidth(self) -> bool:
        return True

    def heightForWidth(self, width: int) -> int:
        return ceil(self.boxes(width)[-1].bottom())

    def boxes(self, width: int) -> list[QRectF]:
        """Return the box of each entry."""
        widths = [self._KEY + text_width([text], self._SIZE) for text in self._WORDS[: self._count]]
        boxes, x, y = [], 0.0, 0
        for own in widths:
            if x and x + own > width:
                x, y = 0, y + self._LINE
            boxes.append(QRectF(x, y, own, self._LINE))
            x += own + self._GAP
        return boxes

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, bar = current_theme(), QRectF(0, 4, 16, 10)
        keys = (
            (QRectF(0, 8, 16, 2), QColor(theme.median)),
            (bar, tint(theme.median, 0.22)),
            (QRectF(10, 6.5, 5, 5), QColor(theme.accent)),
            (bar, tint(theme.accent, 0.75)),
            (bar, QColor(theme.parent)),
        )
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for box, text, (shape, colour) in zip(self.boxes(self.width()), self._WORDS, keys, strict=False):
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(colour)
                painter.drawRoundedRect(shape.translated(box.topLeft()), 2.5, 2.5)
                paint_text(painter, box.adjusted(self._KEY, 0, 0, 0), text, theme.muted, self._SIZE)
