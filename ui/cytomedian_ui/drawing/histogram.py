"""A histogram and its median line."""

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.scales import Floats, Scale
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.theme import tint


def peak_of(profile: Floats) -> float:
    """The height that fills a plot. A pile of events may run over it, rather than flatten the rest.

    They pile up on the edges, and where a channel begins abruptly, as it does at a mass cytometer's zero.
    """
    highest, first = float(profile.max(initial=0)), int((profile > 0).argmax())
    abrupt = profile[first : first + 2].max() > 0.7 * highest
    rest = profile[first + profile.size // 14 if abrupt else 1 : -1]
    if not rest.any():
        return 1.04 * highest or 1.0
    least = 3 * float(profile.mean()) if abrupt else 0.0
    return 1.04 * min(highest, max(1.3 * float(rest.max()), least))


def rescaled(profile: Floats, counted_on: Scale, shown_on: Scale) -> Floats:
    """The same events in slices of another axis. Those beyond it are piled on its edges."""
    if counted_on == shown_on:
        return profile
    edges, below = np.linspace(0, 1, profile.size + 1), np.r_[0, np.cumsum(profile)]
    inner = np.clip(counted_on.forward(shown_on.inverse(edges[1:-1])), 0, 1)
    return np.diff(np.interp(np.r_[0, np.nan_to_num(inner), 1], edges, below))


def paint_histogram(
    painter: QPainter,
    frame: Frame,
    profile: ArrayLike,
    colour: str,
    peak: float | None = None,
    opacity: float = 0.8,
) -> None:
    """`profile` holds the events in equal slices of the axis, as `Engine.profiles` gives them."""
    counts = np.asarray(profile, dtype=np.float64)
    heights = np.minimum(counts / (peak or peak_of(counts)), 1)
    x = np.concatenate(([0, 0], (np.arange(counts.size) + 0.5) / counts.size, [1, 1]))
    y = np.concatenate(([0], heights[:1], heights, heights[-1:], [0]))
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(tint(colour, opacity))
    painter.drawPolygon(frame.polygon(x, y))


def paint_median(painter: QPainter, frame: Frame, position: float, colour: str) -> None:
    """A line at the median's position on the axis; one that is off scale sits on the edge."""
    if not np.isnan(position):
        x = min(max(position, 0.0), 1.0)
        painter.setPen(QPen(QColor(colour), 1.6))
        painter.drawLine(frame.pixel((x, 0)), frame.pixel((x, 1)))
