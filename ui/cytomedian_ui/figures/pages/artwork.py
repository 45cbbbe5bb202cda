"""What goes inside a panel: each kind knows the room that it needs, and paints itself for print."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Protocol

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.report.plots.data import PlotData
from cytomedian_ui.drawing.theme import PRINT
from cytomedian_ui.figures.figure import Figure
from cytomedian_ui.figures.pages.text import TEXT, paint_paragraph, paragraph_height
from cytomedian_ui.figures.plots.painter import Look, paint_plot, plot_frame, plot_margins

_PLOT_WIDTH = 200
_HISTOGRAM_SHAPE = 1.3
"""Its width over its height."""
_NARROWEST_STEP, _WIDEST_STEP, _ARROW = 164, 230, 10


class Artwork(Protocol):
    @property
    def natural_width(self) -> float: ...

    @property
    def stretches(self) -> bool:
        """Whether it makes good use of more height than it asks for."""

    def natural_height(self, width: float) -> float: ...

    def least_height(self, width: float) -> float:
        """Below it, text would overlap or rows would be lost."""

    def paint(self, painter: QPainter, box: QRectF) -> None: ...


@dataclass(frozen=True)
class PlotArtwork:
    data: PlotData
    heading: bool = False
    natural_width: float = _PLOT_WIDTH

    @property
    def stretches(self) -> bool:
        return len(self.data.dimensions) == 1

    @property
    def look(self) -> Look:
        return Look(TEXT, self.heading, widest=4 if self.stretches else 1)

    def natural_height(self, width: float) -> float:
        margins = plot_margins(self.data, self.look, width)
        events = (width - margins.left() - margins.right()) / (_HISTOGRAM_SHAPE if self.stretches else 1)
        return max(events + margins.top() + margins.bottom(), self.least_height(width))

    def least_height(self, width: float) -> float:
        margins = plot_margins(self.data, self.look, width)
        return 4 * TEXT + margins.top() + margins.bottom()

    def paint(self, painter: QPainter, box: QRectF) -> None:
        paint_plot(painter, PRINT, box, self.data, self.look)


@dataclass(frozen=True)
class StrategyArtwork:
    """Plots in reading order, each under its population's name, with an arrow from a parent on its left."""

    plots: Sequence[PlotData]
    leads_on: Sequence[bool]
    """For each plot, whether the next is of one of its gates."""
    stretches: bool = False

    @property
    def natural_width(self) -> float:
        return len(self.plots) * (_PLOT_WIDTH + _ARROW) - _ARROW

    def natural_height(self, width: float) -> float:
        across = self._most_across(width)
        across = ceil(len(self.plots) / self._down(across))
        step = min((width + _ARROW) / across - _ARROW, _WIDEST_STEP)
        return self._down(across) * max(each.natural_height(step) for each in self._parts)

    def least_height(self, width: float) -> float:
        least = max(each.least_height(_NARROWEST_STEP) for each in self._parts)
        return self._down(self._most_across(width)) * (least + 2 * TEXT)

    def paint(self, painter: QPainter, box: QRectF) -> None:
        across = max(range(1, self._most_across(box.width()) + 1), key=lambda each: self._side(box, each))
        cell = self._cell(box, across)
        for place, part in enumerate(self._parts):
            down, along = divmod(place, across)
            own = cell.translated(along * (cell.width() + _ARROW), down * cell.height())
            part.paint(painter, own)
            if self.leads_on[place] and along < across - 1:
                events = plot_frame(own, part.data, part.look).area
                _paint_arrow(painter, QPointF(events.right() + 2, events.center().y()), _ARROW - 1.5)

    @property
    def _parts(self) -> list[PlotArtwork]:
        return [PlotArtwork(data, heading=True) for data in self.plots]

    def _most_across(self, width: float) -> int:
        return min(max(int((width + _ARROW) / (_NARROWEST_STEP + _ARROW)), 1), len(self.plots))

    def _down(self, across: int) -> int:
        return ceil(len(self.plots) / across)

    def _cell(self, box: QRectF, across: int) -> QRectF:
        width, height = (box.width() + _ARROW) / across - _ARROW, box.height() / self._down(across)
        return QRectF(box.left(), box.top(), width, height)

    def _side(self, box: QRectF, across: int) -> tuple[float, int]:
        """How large the events would be drawn. Of two layouts that are as good, the wider wins."""
        first = self._parts[0]
        return plot_frame(self._cell(box, across), first.data, first.look).area.height(), across


def _paint_arrow(painter: QPainter, start: QPointF, length: float) -> None:
    tip = start + QPointF(length, 0)
    painter.setPen(QPen(QColor(PRINT.text), 1))
    painter.drawLine(start, tip - QPointF(4, 0))
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(PRINT.text))
    painter.drawPolygon([tip, tip + QPointF(-5, -2.6), tip + QPointF(-5, 2.6)])


@dataclass(frozen=True)
class CompareArtwork:
    """The page prints the figure's title and notes itself."""

    figure: Figure

    @classmethod
    def of(cls, figure: Figure) -> "CompareArtwork":
        return cls(replace(figure, title="", subtitle="", footnotes=()))

    @property
    def natural_width(self) -> float:
        return self.figure.natural_size(10_000).width()

    @property
    def stretches(self) -> bool:
        return True

    def natural_height(self, width: float) -> float:
        return self.figure.natural_size(width).height()

    def least_height(self, width: float) -> float:
        return self.figure.height_for(width, self.figure.body.rows)

    def paint(self, painter: QPainter, box: QRectF) -> None:
        self.figure.paint(painter, PRINT, box)


@dataclass(frozen=True)
class MissingArtwork:
    """Stands in a panel that cannot be drawn, and says why."""

    reason: str
    natural_width: float = _PLOT_WIDTH
    stretches: bool = True

    def natural_height(self, width: float) -> float:
        return max(self.least_height(width), 8 * TEXT)

    def least_height(self, width: float) -> float:
        return paragraph_height(self.reason, width - 2 * TEXT) + 2 * TEXT

    def paint(self, painter: QPainter, box: QRectF) -> None:
        painter.setPen(QPen(QColor(PRINT.error), 0.8, Qt.PenStyle.DashLine))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(box)
        paint_paragraph(painter, box.adjusted(TEXT, TEXT, -TEXT, -TEXT), self.reason, PRINT.error)
