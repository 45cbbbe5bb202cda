"""A plot's events on one axis: histograms, overlaid or offset."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.plots import Colour, Stacking
from cytomedian.model.scales import Floats, Linear
from cytomedian.report.plots.data import LayerData, PlotData
from cytomedian_ui.drawing.frame import MIDDLE, Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.histogram import paint_histogram, peak_of
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.plots.events import shade_of

_HEADROOM, _SOLID = 1.1, 0.8


@dataclass(frozen=True, slots=True)
class Histograms:
    """How high a plot's histograms are drawn."""

    heights: list[tuple[LayerData, Floats]]
    """Each layer with its heights, as shares of the room that it has to itself."""
    offset: bool
    scale: Linear | None
    """The y axis's scale. Offset rows have none."""
    title: str

    @classmethod
    def of(cls, data: PlotData) -> "Histograms":
        counts = [
            (each, each.density.smoothed if data.smoothed else each.density.counts.astype(np.float64))
            for each in data.layers
            if each.density
        ]
        peaks = [_HEADROOM * peak_of(histogram) for _, histogram in counts]
        several = len(data.layers) > 1
        offset = several and data.stacking is Stacking.OFFSET
        if several and data.stacking is not Stacking.COUNTS:
            scale, title = Linear(0, 104 * _HEADROOM), "% of peak"
        else:
            peaks = [max(peaks, default=1.0)] * len(peaks)
            scale, title = Linear(0, max(peaks, default=1.0)), "Events"
        heights = [(each, np.minimum(c / peak, 1)) for (each, c), peak in zip(counts, peaks, strict=True)]
        return cls(heights, offset, None if offset or not counts else scale, "" if offset else title)

    def paint(self, painter: QPainter, theme: Theme, frame: Frame, size: int) -> None:
        if not self.offset:
            ordered = sorted(self.heights, key=lambda e: (not e[0].behind, e[0].colour is not Colour.GREY))
            for layer, heights in ordered:
                # Many fills on top of one another would turn to mud, so only a control keeps its own.
                faint = len(ordered) > 2 and layer.colour is not Colour.GREY
                fill = _SOLID if len(ordered) == 1 else 0.08 if faint else 0.3
                _paint_one(painter, theme, frame, layer, heights, fill, size)
            return
        area = frame.area
        step = area.height() / max(len(self.heights), 1)
        ends = (np.array_split(heights, 4) for _, heights in self.heights)
        crowding = sum(each[0].max(initial=0) - each[-1].max(initial=0) for each in ends)
        align = (Align.AlignLeft if crowding < 0 else Align.AlignRight) | Align.AlignBottom
        for row, (layer, heights) in enumerate(self.heights):
            box = QRectF(area.left(), area.top() + row * step, area.width(), step)
            # A row is named in place of a legend, on the side that is emptier in all of them.
            under = Frame(box.adjusted(0, min(size, step / 3), 0, 0))
            _paint_one(painter, theme, under, layer, heights, 0.4, size)
            reach = round(heights.size * (text_width([layer.label], size) + 3) / area.width()) + 1
            beneath = heights[:reach] if crowding < 0 else heights[-reach:]
            line = box.adjusted(3, 1, -3, -1 - float(beneath.max()) * under.area.height())
            paint_text(painter, line, layer.label, theme.text, size, align, elide=MIDDLE)


def _paint_one(
    painter: QPainter, theme: Theme, frame: Frame, layer: LayerData, heights: Floats, fill: float, size: int
) -> None:
    """Paint a histogram with this opacity. One that is not solid gets an outline."""
    colour = shade_of(layer.colour, theme)
    paint_histogram(painter, frame, heights, colour, 1.0, fill)
    if fill < _SOLID:
        painter.setPen(QPen(QColor(colour), size / 9))
        painter.drawPolyline(frame.polygon((np.arange(heights.size) + 0.5) / heights.size, heights))
