"""The signs that flag a value."""

from collections.abc import Iterable

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.report.comparing.caveats import DOUBTFUL, Caveat
from cytomedian_ui.drawing.theme import Theme, tint


def paint_mark(painter: QPainter, theme: Theme, mark: Caveat, centre: QPointF, radius: float = 4) -> None:
    """Paint a caveat's mark, each in its own shape. In print it is hollow, unlike a value or a finding."""
    colour = theme.warning if mark in DOUBTFUL | Caveat.TAILORED else theme.error
    outline, fill = (colour, theme.surface) if theme.printed else (theme.surface, colour)
    painter.setPen(QPen(QColor(outline), 0.9))
    painter.setBrush(QColor(fill))
    corners = {
        Caveat.FEW: ((-1.1, 0.9), (1.1, 0.9), (0, -1.1)),
        Caveat.MARKER: ((-1.1, -0.9), (1.1, -0.9), (0, 1.1)),
        Caveat.DETECTOR: ((0.9, -1.1), (0.9, 1.1), (-1.1, 0)),
        Caveat.VOLTAGE: ((-0.9, -1.1), (-0.9, 1.1), (1.1, 0)),
        Caveat.CYTOMETER: ((-0.5, -0.9), (0.5, -0.9), (1.2, 0.9), (-1.2, 0.9)),
        Caveat.COMPENSATION: ((-1.1, -1), (1.1, -1), (-1.1, 1), (1.1, 1)),
        Caveat.BATCH: ((-1.1, -1), (1.1, 1), (-1.1, 1)),
        Caveat.CONDITION: ((-1.1, -1), (-1.1, 1), (1.1, -1), (1.1, 1)),
        Caveat.UNSTEADY: ((-1.2, -0.5), (1.2, -0.5), (1.2, 0.5), (-1.2, 0.5)),
        Caveat.EXTRAPOLATED: ((-0.5, -1.2), (0.5, -1.2), (0.5, 1.2), (-0.5, 1.2)),
        Caveat.MATRIX_VOLTAGE: ((-1, -1), (-1, 1), (1, 1)),
        Caveat.LIMIT: ((-1.1, 0), (0, 1.1), (1.1, 0), (0, -1.1)),
        Caveat.FAILED: ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    }
    if mark is Caveat.CONTROL:
        painter.setPen(QPen(QColor(theme.text), 1))
        painter.setBrush(QColor(theme.surface))
        painter.drawEllipse(centre, 0.85 * radius, 0.85 * radius)
    elif mark is Caveat.TAILORED and theme.printed:
        for ring in 0.85 * radius, 0.15 * radius:
            painter.drawEllipse(centre, ring, ring)
    elif mark is Caveat.TAILORED:
        painter.setBrush(QColor(theme.gate))
        painter.drawEllipse(centre, 0.9 * radius, 0.9 * radius)
    elif mark is Caveat.FRAGILE:
        for ink, width in ((theme.surface, 3.2), (theme.text, 1.3)):
            painter.setPen(QPen(QColor(ink), width))
            for reach in (QPointF(0.8 * radius, 0.8 * radius), QPointF(0.8 * radius, -0.8 * radius)):
                painter.drawLine(centre - reach, centre + reach)
    elif mark is Caveat.STALE:
        box = QRectF(centre - QPointF(radius, radius), centre + QPointF(radius, radius))
        painter.fillRect(box, tint(theme.muted, 0.2))
        paint_slash(painter, theme, box)
    else:
        painter.drawPolygon([centre + QPointF(x * radius, y * radius) for x, y in corners[mark]])


def paint_marks(
    painter: QPainter, theme: Theme, marks: Iterable[Caveat], corner: QPointF, radius: float = 4
) -> None:
    """Paint marks in a row, leftward from a top right corner. Staleness is shown by fading instead."""
    for place, mark in enumerate(mark for mark in marks if mark is not Caveat.STALE):
        paint_mark(
            painter, theme, mark, corner + QPointF(-(1.4 + 2.3 * place) * radius, 1.4 * radius), radius
        )


def paint_slash(painter: QPainter, theme: Theme, box: QRectF) -> None:
    reach = min(box.width(), box.height(), 12)
    painter.setPen(QPen(QColor(theme.muted), 1))
    painter.drawLine(box.topLeft() + QPointF(0, reach), box.topLeft() + QPointF(reach, 0))


def paint_ring(painter: QPainter, colour: str, box: QRectF, width: float = 2) -> None:
    painter.setPen(QPen(QColor(colour), width))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawRoundedRect(box, 4, 4)
