"""A histogram and its median line."""

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.scales import Floats
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.theme import tint


def peak_of(histogram: Floats) -> float:
    """Return the height that fills a plot. A pile of events may run over it, not flatten the rest.

    They pile up on the edges, and where a channel begins abruptly, as it does at a mass cytometer's zero.
    """
    highest, first = float(histogram.max(initial=0)), int((histogram > 0).argmax())
    abrupt = histogram[first : first + 2].max() > 0.7 * highest
    rest = histogram[first + histogram.size // 14 if abrupt else 1 : -1]
    if not rest.any():
        return 1.04 * highest or 1.0
    least = 3 * float(histogram.mean()) if abrupt else 0.0
    return 1.04 * min(highest, max(1.3 * float(rest.max()), least))


def paint_histogram(
    painter: QPainter,
    frame: Frame,
    histogram: ArrayLike,
    colour: str,
    peak: float | None = None,
    opacity: float = 0.8,
) -> None:
    """Paint a filled histogram of the counts in equal bins, as `Engine.histograms` gives them."""
    counts = np.asarray(histogram, dtype=np.float64)
    heights = np.minimum(counts / (peak or peak_of(counts)), 1)
    x = np.concatenate(([0, 0], (np.arange(counts.size) + 0.5) / counts.size, [1, 1]))
    y = np.concatenate(([0], heights[:1], heights, heights[-1:], [0]))
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(tint(colour, opacity))
    painter.drawPolygon(frame.polygon(x, y))


def paint_median(painter: QPainter, frame: Frame, position: float, colour: str) -> None:
    """Paint a line at the median's position on the axis. One that is off scale sits on the edge."""
    if not np.isnan(position):
        x = min(max(position, 0.0), 1.0)
        painter.setPen(QPen(QColor(colour), 1.6))
        painter.drawLine(frame.pixel((x, 0)), frame.pixel((x, 1)))
