"""The contents of panels. Each kind knows the room that it needs, and paints itself for print."""

from dataclasses import dataclass, replace
from typing import Protocol

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.plots import Stacking
from cytomedian.report.plots.data import PlotData
from cytomedian_ui.drawing.theme import PRINT
from cytomedian_ui.figures.figure import Figure
from cytomedian_ui.figures.pages.text import TEXT, paint_paragraph, paragraph_height
from cytomedian_ui.figures.plots.painter import Look, paint_plot, plot_margins

PLOT_WIDTH, _QUADRANT_WIDTH = 200, 260
_HISTOGRAM_SHAPE = 1.3
"""A histogram's width over its height."""


class Artwork(Protocol):
    """The content of a panel, which sizes and paints itself."""

    @property
    def natural_width(self) -> float: ...

    @property
    def stretches(self) -> bool:
        """Whether it makes good use of more height than it asks for."""

    def natural_height(self, width: float) -> float: ...

    def least_height(self, width: float) -> float:
        """Return the height below which text would overlap or rows would be lost."""

    def paint(self, painter: QPainter, box: QRectF) -> None: ...


@dataclass(frozen=True)
class PlotArtwork:
    data: PlotData
    heading: bool = False
    tick_width: float | None = None
    shares_legend: bool = False

    @property
    def natural_width(self) -> float:
        """The usual width, or more for the four labels of a quadrant."""
        return _QUADRANT_WIDTH if sum(bool(e.gate.family) for e in self.data.gates) > 2 else PLOT_WIDTH

    @property
    def stretches(self) -> bool:
        return len(self.data.dimensions) == 1

    @property
    def look(self) -> Look:
        look = Look(TEXT, self.heading, shares_legend=self.shares_legend, tick_width=self.tick_width)
        return replace(look, widest=4) if self.stretches else look

    def natural_height(self, width: float) -> float:
        margins = plot_margins(self.data, self.look, width)
        events = (width - margins.left() - margins.right()) / (_HISTOGRAM_SHAPE if self.stretches else 1)
        return max(events + margins.top() + margins.bottom(), self.least_height(width))

    def least_height(self, width: float) -> float:
        margins = plot_margins(self.data, self.look, width)
        rows = len(self.data.layers) if self.stretches and self.data.stacking is Stacking.OFFSET else 1
        return max(4, 3 * rows) * TEXT + margins.top() + margins.bottom()

    def paint(self, painter: QPainter, box: QRectF) -> None:
        paint_plot(painter, PRINT, box, self.data, self.look)


@dataclass(frozen=True)
class CompareArtwork:
    """A Compare figure without its title and notes, which the page prints itself."""

    figure: Figure

    @classmethod
    def of(cls, figure: Figure) -> "CompareArtwork":
        return cls(replace(figure, title="", facts=(), footnotes=()))

    @property
    def natural_width(self) -> float:
        return self.figure.natural_size(10_000).width()

    @property
    def stretches(self) -> bool:
        return True

    def natural_height(self, width: float) -> float:
        return self.figure.natural_size(width).height()

    def least_height(self, width: float) -> float:
        return min(self.figure.height_for(width, self.figure.body.rows), self.natural_height(width))

    def paint(self, painter: QPainter, box: QRectF) -> None:
        self.figure.paint(painter, PRINT, box)


@dataclass(frozen=True)
class MissingArtwork:
    """Stands in a panel that cannot be drawn, and says why."""

    reason: str
    natural_width: float = PLOT_WIDTH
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
