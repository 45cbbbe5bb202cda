"""A gating strategy on a page: its plots in rows, with an arrow to each from its gate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from math import ceil

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter

from cytomedian.model.shapes import Point
from cytomedian.report.plots.data import PlotData
from cytomedian.report.plots.strategy_layout import ArrowStart, StrategyLayout, lay_out_strategy
from cytomedian_ui.drawing.theme import PRINT
from cytomedian_ui.figures.pages.arrows import APART, Arrow, boxes_of, paint_arrows, ways_out
from cytomedian_ui.figures.pages.artwork import PLOT_WIDTH, PlotArtwork
from cytomedian_ui.figures.pages.text import TEXT
from cytomedian_ui.figures.plots.painter import paint_plot, plot_frame, plot_margins, tick_width

_NARROWEST_STEP, _WIDEST_STEP = 176, 230
"""The limits of a plot's width, with the room beside it for arrows."""
_MOST_SPREAD = 120
"""The most room that is put between plots so that their row fills its panel."""
_FIRST_TRACK, _FIRST_LEVEL = 8, 8
"""The distance of the nearest arrows from the side of a plot's events, and from the top of its heading."""


@dataclass(frozen=True, slots=True)
class StrategyStep:
    data: PlotData
    gate: str | None
    """The gate that its arrow comes from: its population's, or else the nearest ancestor's that is drawn."""
    skips: bool
    """Whether gates that are not drawn lie between. The arrow is then dashed."""


@dataclass(frozen=True)
class StrategyArtwork:
    steps: Sequence[StrategyStep]
    stretches: bool = False

    @property
    def natural_width(self) -> float:
        return len(self.steps) * (PLOT_WIDTH + 2 * APART)

    def natural_height(self, width: float) -> float:
        across = ceil(len(self.steps) / ceil(len(self.steps) / self._most_across(width)))
        layout = lay_out_strategy(self._sources, across)
        step = min(width / across, _WIDEST_STEP) - _gap(layout)
        return _height(layout, max(each.natural_height(step) for each in self._parts(width / across)))

    def least_height(self, width: float) -> float:
        least = max(each.least_height(_NARROWEST_STEP) for each in self._parts(_NARROWEST_STEP))
        return _height(lay_out_strategy(self._sources, self._most_across(width)), least + 2 * TEXT)

    def paint(self, painter: QPainter, box: QRectF) -> None:
        paint_arrows(painter, self.paint_plots(painter, box)[1])

    def paint_plots(self, painter: QPainter, box: QRectF) -> tuple[list[QRectF], list[Arrow]]:
        """Paint the plots, and return the areas of their events and the arrows between them."""
        across = max(range(1, self._most_across(box.width()) + 1), key=lambda each: self._side(box, each))
        layout = lay_out_strategy(self._sources, across)
        cell, areas, boxes, ways = _cell(layout, box, across), [], [], dict[str, list[QPointF]]()
        # Plots are square, so the width that their height leaves over goes between them.
        first = self._parts(cell.width())[0]
        room = cell.marginsRemoved(plot_margins(first.data, first.look, cell.width()))
        spare = max(room.width() - room.height(), 0)
        cell.setWidth(cell.width() - spare)
        gap = _gap(layout) + min(spare * across / max(across - 1, 1), _MOST_SPREAD)
        headed = frozenset(each.gate for each in self.steps if not each.skips)
        tops = [*accumulate(lane + cell.height() for lane in _lanes(layout))]
        for place, (part, exits) in enumerate(zip(self._parts(cell.width()), self._exits, strict=True)):
            row, column = layout.cells[place]
            own = cell.translated(column * (cell.width() + gap), tops[row] - cell.height())
            frame = plot_frame(own, part.data, part.look)
            ways |= {gate: [*map(frame.pixel, way)] for gate, way in exits.items()}
            taken = [each for gate in exits for each in boxes_of(ways[gate], 2)]
            paint_plot(painter, PRINT, own, part.data, replace(part.look, named_elsewhere=headed), taken)
            areas.append(frame.area)
            boxes.append(frame.area.marginsAdded(plot_margins(part.data, part.look, own.width())))
        rights, heads = dict[int, float](), dict[int, float]()
        for place, (row, column) in layout.cells.items():
            rights[column] = max(areas[place].right(), rights.get(column, 0))
            heads[row] = min(boxes[place].top(), heads.get(row, box.bottom()))
        arrows = []
        for place, legs in layout.legs.items():
            step, target = self.steps[place], boxes[place]
            corners = [*ways[str(step.gate)]]
            for track, row, level in legs:
                x = rights[track.column] + _FIRST_TRACK + APART * track.number
                corners += QPointF(x, corners[-1].y()), QPointF(x, heads[row] - _FIRST_LEVEL - APART * level)
            x, y = areas[place].center().x(), corners[-1].y()
            corners += [QPointF(x, y), QPointF(x, target.top() + 3)] if legs else [QPointF(target.left(), y)]
            arrows.append(Arrow(str(step.gate), corners, step.skips))
        return areas, arrows

    def _parts(self, width: float) -> list[PlotArtwork]:
        """Return the plots for cells of this width. All leave the room for ticks that the neediest does."""
        room = max(tick_width(each.data, TEXT, width - 4 * TEXT) for each in self.steps)
        return [PlotArtwork(each.data, heading=True, tick_width=room) for each in self.steps]

    @cached_property
    def _exits(self) -> list[dict[str, list[Point]]]:
        return [ways_out(step.data.gates, {each.gate for each in self.steps}) for step in self.steps]

    @cached_property
    def _sources(self) -> list[ArrowStart | None]:
        sources = {
            g: ArrowStart(plot, at) for plot, own in enumerate(self._exits) for at, g in enumerate(own)
        }
        return [sources.get(each.gate or "") for each in self.steps]

    def _most_across(self, width: float) -> int:
        return min(max(int(width / _NARROWEST_STEP), 1), len(self.steps))

    def _side(self, box: QRectF, across: int) -> tuple[float, int]:
        """Return how large the events would be drawn. Of two layouts that are as good, the wider wins."""
        cell = _cell(lay_out_strategy(self._sources, across), box, across)
        first = self._parts(cell.width())[0]
        return plot_frame(cell, first.data, first.look).area.height(), across


def _gap(layout: StrategyLayout) -> float:
    """Return the room that arrows need to the right of each plot."""
    return APART * max(layout.tracks, 1)


def _lanes(layout: StrategyLayout) -> list[float]:
    """Return the room that arrows need above each row."""
    return [_FIRST_LEVEL + APART * count if count or row else 0 for row, count in enumerate(layout.levels)]


def _height(layout: StrategyLayout, each: float) -> float:
    return sum(lane + each for lane in _lanes(layout))


def _cell(layout: StrategyLayout, box: QRectF, across: int) -> QRectF:
    height = (box.height() - _height(layout, 0)) / len(layout.levels)
    return QRectF(box.left(), box.top(), box.width() / across - _gap(layout), height)
