"""What goes inside a panel: each kind knows the room that it needs, and paints itself for print."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import Protocol

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

from cytomedian.model.gates import Population
from cytomedian.model.plots import Stacking
from cytomedian.report.plots.data import PlotData
from cytomedian_ui.drawing.theme import PRINT
from cytomedian_ui.figures.figure import Figure
from cytomedian_ui.figures.pages.arrows import GAP, LANE, StrategyStep, paint_arrows, route_arrows
from cytomedian_ui.figures.pages.text import TEXT, paint_paragraph, paragraph_height
from cytomedian_ui.figures.plots.painter import Look, paint_plot, plot_frame, plot_margins

_PLOT_WIDTH = 200
_HISTOGRAM_SHAPE = 1.3
"""A histogram's width over its height."""
_NARROWEST_STEP, _WIDEST_STEP = 164, 210


class Artwork(Protocol):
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
        rows = len(self.data.layers) if self.stretches and self.data.stacking is Stacking.OFFSET else 1
        return max(4, 3 * rows) * TEXT + margins.top() + margins.bottom()

    def paint(self, painter: QPainter, box: QRectF) -> None:
        paint_plot(painter, PRINT, box, self.data, self.look)


@dataclass(frozen=True)
class StrategyArtwork:
    """Plots in reading order, each under its population's name, with an arrow to it from its gate."""

    plots: Sequence[PlotData]
    populations: Sequence[Population]
    """The population of each plot."""
    stretches: bool = False

    @property
    def natural_width(self) -> float:
        return len(self.plots) * (_PLOT_WIDTH + GAP)

    def natural_height(self, width: float) -> float:
        across = ceil(len(self.plots) / self._down(self._most_across(width)))
        step = min(width / across - GAP, _WIDEST_STEP)
        return self._height(across, max(each.natural_height(step) for each in self._parts))

    def least_height(self, width: float) -> float:
        least = max(each.least_height(_NARROWEST_STEP) for each in self._parts)
        return self._height(self._most_across(width), least + 2 * TEXT)

    def paint(self, painter: QPainter, box: QRectF) -> None:
        paint_arrows(painter, route_arrows(self.paint_plots(painter, box)))

    def paint_plots(self, painter: QPainter, box: QRectF) -> list[StrategyStep]:
        across = max(range(1, self._most_across(box.width()) + 1), key=lambda each: self._side(box, each))
        cell, steps = self._cell(box, across), []
        for place, (part, population) in enumerate(zip(self._parts, self.populations, strict=True)):
            row, column = divmod(place, across)
            own = cell.translated(column * (cell.width() + GAP), row * (cell.height() + LANE))
            labels = [each.box for each in paint_plot(painter, PRINT, own, part.data, part.look)]
            frame = plot_frame(own, part.data, part.look)
            outlines = {each.gate.id: QPainterPath() for each in part.data.gates}
            for each in part.data.gates:
                outlines[each.gate.id].addPolygon(frame.polygon(*each.placement.points.T))
            around = frame.area.marginsAdded(plot_margins(part.data, part.look, own.width()))
            steps.append(StrategyStep(row, column, around, frame.area, outlines, labels, population))
        return steps

    @property
    def _parts(self) -> list[PlotArtwork]:
        return [PlotArtwork(data, heading=True) for data in self.plots]

    def _most_across(self, width: float) -> int:
        return min(max(int(width / (_NARROWEST_STEP + GAP)), 1), len(self.plots))

    def _down(self, across: int) -> int:
        return ceil(len(self.plots) / across)

    def _headroom(self, across: int) -> float:
        """Return the room above the first row, which it needs only if an arrow passes over a plot."""
        gates = [{each.gate.id for each in data.gates} for data in self.plots[:across]]
        skips = (
            self.populations[later] in own for later in range(across) for own in gates[: max(later - 1, 0)]
        )
        return LANE * any(skips)

    def _height(self, across: int, each: float) -> float:
        return self._headroom(across) + self._down(across) * (each + LANE) - LANE

    def _cell(self, box: QRectF, across: int) -> QRectF:
        height = (box.height() - self._height(across, 0)) / self._down(across)
        return QRectF(box.left(), box.top() + self._headroom(across), box.width() / across - GAP, height)

    def _side(self, box: QRectF, across: int) -> tuple[float, int]:
        """Return how large the events would be drawn. Of two layouts that are as good, the wider wins."""
        first = self._parts[0]
        return plot_frame(self._cell(box, across), first.data, first.look).area.height(), across


@dataclass(frozen=True)
class CompareArtwork:
    """A Compare figure without its title and notes, which the page prints itself."""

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
