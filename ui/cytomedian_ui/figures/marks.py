"""The signs that flag a value, and a coloured tile that carries them."""

from collections.abc import Iterable
from math import isnan

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.report.figures.values import Flag
from cytomedian_ui.drawing.frame import MIDDLE, Align
from cytomedian_ui.drawing.numbers import format_value
from cytomedian_ui.drawing.theme import Theme, sized, tint
from cytomedian_ui.figures.readout import Cell


def _briefer(value: float) -> str:
    for unit, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= unit:
            return format_value(value / unit, 2) + suffix
    return format_value(round(value, 2), 2)


def paint_mark(painter: QPainter, theme: Theme, mark: Flag, centre: QPointF, radius: float = 4) -> None:
    """Each has its own shape as well as its own colour."""
    painter.setPen(QPen(QColor(theme.surface), 0.9))
    corners = {
        Flag.FEW: ((-1.1, 0.9), (1.1, 0.9), (0, -1.1)),
        Flag.MARKER: ((-1.1, -0.9), (1.1, -0.9), (0, 1.1)),
        Flag.LIMIT: ((-1.1, 0), (0, 1.1), (1.1, 0), (0, -1.1)),
        Flag.FAILED: ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    }
    if mark is Flag.CONTROL:
        painter.setPen(QPen(QColor(theme.text), 1))
        painter.setBrush(QColor(theme.surface))
        painter.drawEllipse(centre, 0.85 * radius, 0.85 * radius)
    elif mark is Flag.TAILORED:
        painter.setBrush(QColor(theme.gate))
        painter.drawEllipse(centre, 0.9 * radius, 0.9 * radius)
    elif mark is Flag.FRAGILE:
        for colour, width in ((theme.surface, 3.2), (theme.text, 1.3)):
            painter.setPen(QPen(QColor(colour), width))
            for reach in (QPointF(0.8 * radius, 0.8 * radius), QPointF(0.8 * radius, -0.8 * radius)):
                painter.drawLine(centre - reach, centre + reach)
    elif mark is Flag.STALE:
        box = QRectF(centre - QPointF(radius, radius), centre + QPointF(radius, radius))
        painter.fillRect(box, tint(theme.muted, 0.2))
        paint_slash(painter, theme, box)
    else:
        painter.setBrush(QColor(theme.warning if mark is Flag.FEW else theme.error))
        painter.drawPolygon([centre + QPointF(x * radius, y * radius) for x, y in corners[mark]])


def paint_marks(
    painter: QPainter, theme: Theme, marks: Iterable[Flag], corner: QPointF, radius: float = 4
) -> None:
    """In a row, leftward and down from a top right corner. Staleness is shown by fading instead."""
    for place, mark in enumerate(mark for mark in marks if mark is not Flag.STALE):
        paint_mark(
            painter, theme, mark, corner + QPointF(-(1.4 + 2.3 * place) * radius, 1.4 * radius), radius
        )


def paint_slash(painter: QPainter, theme: Theme, box: QRectF) -> None:
    reach = min(box.width(), box.height(), 12)
    painter.setPen(QPen(QColor(theme.muted), 1))
    painter.drawLine(box.topLeft() + QPointF(0, reach), box.topLeft() + QPointF(reach, 0))


def paint_tile(
    painter: QPainter, theme: Theme, box: QRectF, cell: Cell, colour: QColor | None, caption: str = ""
) -> None:
    """The value is written if it fits, and the caption beneath it if there is room."""
    stale = Flag.STALE in cell.marks
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setOpacity(0.35 if stale and colour else 1)
    painter.setBrush(colour or QColor(theme.hover))
    rounding = min(box.height() / 9, 6)
    painter.drawRoundedRect(box, rounding, rounding)
    painter.setOpacity(1)
    if stale:
        paint_slash(painter, theme, box)
    if stale or colour is None:
        painter.setPen(QColor(theme.muted))
    else:
        light = 0.299 * colour.red() + 0.587 * colour.green() + 0.114 * colour.blue() > 140
        painter.setPen(QColor("#14181d" if light else "#ffffff"))
    if box.height() >= 11 and box.width() >= 22 and not (stale and isnan(cell.value.value)):
        _write(painter, box, cell, caption if box.height() >= 40 else "")
    paint_marks(painter, theme, cell.marks, box.topRight(), min(max(box.height() / 7, 2.4), 4.5))


def _write(painter: QPainter, box: QRectF, cell: Cell, caption: str) -> None:
    size = round(min(max(min(box.height() / 2.2, box.width() / 4), 9), 14 if caption else 12))
    painter.setFont(sized(painter.font(), size, bold=bool(caption)))
    metrics, text = painter.fontMetrics(), cell.text
    if metrics.horizontalAdvance(text) > box.width() - 3:
        text = _briefer(cell.value.value)
    if metrics.horizontalAdvance(text) <= box.width() - 1:
        painter.drawText(box.adjusted(0, 0, 0, -14 * bool(caption)), int(Align.AlignCenter), text)
    if caption:
        painter.setFont(sized(painter.font(), 10))
        metrics, room, tags = painter.fontMetrics(), int(box.width() - 6), caption.split(" · ")
        # A few whole tags say more than scraps of all.
        while len(tags) > 1 and metrics.horizontalAdvance(" · ".join(tags)) > room:
            tags.remove(max(tags, key=len))
        text = metrics.elidedText(" · ".join(tags), MIDDLE, room)
        painter.drawText(box.adjusted(0, 20, 0, 0), int(Align.AlignCenter), text)


def paint_ring(painter: QPainter, colour: str, box: QRectF, width: float = 2) -> None:
    painter.setPen(QPen(QColor(colour), width))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawRoundedRect(box, 4, 4)
