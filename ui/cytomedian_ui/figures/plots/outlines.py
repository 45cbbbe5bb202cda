"""A gate's outline on a plot."""

import numpy as np
from PySide6.QtCore import QLineF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from cytomedian.operations.gating.outlines import MARGIN
from cytomedian.report.plots.data import PlacedGate
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.theme import Theme, tint

_LONGEST_FINE_LINE = 12
"""The longest outline to paint with a wide pen, in axis lengths. Qt takes seconds over a jagged one."""


def paint_outline(
    painter: QPainter, theme: Theme, frame: Frame, placed: PlacedGate, ink: str, selected: bool, size: int
) -> None:
    """Paint the outline. An open side is dashed, just beyond the axes, except in a quadrant.

    In print it runs along the frame, so that a gate is a closed shape and never a bare divider.
    """
    outline, area, unit = placed.placement.points, frame.area, size / 11
    polygon, colour = frame.polygon(*outline.T), QColor(theme.gate if selected else ink)
    spare = 0 if theme.printed or placed.gate.family else MARGIN * max(area.width(), area.height()) + 2
    on_frame = theme.printed and not placed.gate.family and (outline.min() < 0 or outline.max() > 1)
    if on_frame:
        polygon, spare = polygon.intersected(QPolygonF(area)), 2 * unit
    painter.save()
    painter.setClipRect(area.adjusted(-spare, -spare, spare, spare), Qt.ClipOperation.IntersectClip)
    painter.setBrush(Qt.BrushStyle.NoBrush)
    if len(outline) > 50 and np.abs(np.diff(outline.clip(0, 1), axis=0)).sum() > _LONGEST_FINE_LINE:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, theme.printed)
        painter.setPen(QPen(colour, unit / 2 if theme.printed else 0))
    else:
        width, halo = (1.8, 3.6) if selected else (1.2, 2.2) if theme.printed else (1.4, 3.0)
        if on_frame and ink == theme.text:  # Only its weight tells it from the frame.
            width = 1.8
        if selected and placed.gate.family:
            painter.fillRect(polygon.boundingRect(), tint(theme.gate, 0.05))
        # A pale line under the coloured one keeps it visible over dense events.
        if not (theme.printed and placed.gate.family):  # There it would cut the neighbours' lines.
            painter.setPen(QPen(tint(theme.surface, 0.6), unit * halo))
            painter.drawPolygon(polygon)
        painter.setPen(QPen(colour, unit * width))
    painter.drawPolygon(polygon)
    if spare and not theme.printed and len(edges := placed.placement.open_edges()):
        lines = [QLineF(frame.pixel(start), frame.pixel(end)) for start, end in edges.tolist()]
        dashed = QPen(colour, painter.pen().widthF(), Qt.PenStyle.DashLine, Qt.PenCapStyle.FlatCap)
        for pen in (QPen(QColor(theme.surface), dashed.widthF() + 1), dashed):
            painter.setPen(pen)
            painter.drawLines(lines)
    painter.restore()
