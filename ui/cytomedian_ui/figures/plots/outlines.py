"""A gate's outline on a plot."""

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.scales import Floats
from cytomedian.operations.gating.outlines import MARGIN
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.theme import Theme, tint

_LONGEST_FINE_LINE = 12
"""In lengths of the axis. Qt takes seconds to stroke a long, jagged line with a wide pen."""


def paint_outline(
    painter: QPainter, theme: Theme, frame: Frame, outline: Floats, selected: bool, size: int
) -> None:
    """`outline` is points x 2 in positions. In print it ends at the axes."""
    polygon, area, unit = frame.polygon(*outline.T), frame.area, size / 11
    spare = 0 if theme.printed else MARGIN * max(area.width(), area.height()) + 2
    colour = QColor(theme.gate if selected else theme.text)
    painter.save()
    painter.setClipRect(area.adjusted(-spare, -spare, spare, spare), Qt.ClipOperation.IntersectClip)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    if len(outline) > 50 and np.abs(np.diff(np.clip(outline, 0, 1), axis=0)).sum() > _LONGEST_FINE_LINE:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, theme.printed)
        painter.setPen(QPen(colour, unit / 2 if theme.printed else 0))
    else:
        # A pale line under the coloured one keeps it visible over dense events.
        painter.setPen(
            QPen(tint(theme.surface, 0.6), unit * (3.6 if selected else 1.7 if theme.printed else 2.6))
        )
        painter.drawPolygon(polygon)
        painter.setPen(QPen(colour, unit * (1.8 if selected else 0.9 if theme.printed else 1.1)))
    painter.drawPolygon(polygon)
    painter.restore()
