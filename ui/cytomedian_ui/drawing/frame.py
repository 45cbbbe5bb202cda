"""A plot's rectangle: positions to pixels and back, and its axes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen, QPolygonF

from cytomedian.model.scales import Scale
from cytomedian.model.shapes import Point
from cytomedian_ui.drawing.relabelling import note_label, part_of, relabelled_words
from cytomedian_ui.drawing.theme import Theme, sized
from cytomedian_ui.drawing.ticks import clear_places, ticks

Align = Qt.AlignmentFlag
MIDDLE = Qt.TextElideMode.ElideMiddle
"""How samples' names are elided, since they often differ only at their ends."""


@dataclass(frozen=True, slots=True)
class Frame:
    """A plot's area, which shows positions 0 to 1 with y upward. Axes are painted outside it."""

    area: QRectF

    def pixel(self, point: Point) -> QPointF:
        area = self.area
        return QPointF(area.left() + point[0] * area.width(), area.bottom() - point[1] * area.height())

    def position(self, pixel: QPointF) -> Point:
        area = self.area
        return (pixel.x() - area.left()) / area.width(), (area.bottom() - pixel.y()) / area.height()

    def polygon(self, x: ArrayLike, y: ArrayLike) -> QPolygonF:
        # Importing the package waits for a thread that is loading it. Importing a submodule would break both.
        from pyqtgraph import functions

        if not np.size(x):
            return QPolygonF()
        area = self.area
        polygon: QPolygonF = functions.create_qpolygonf(np.size(x))
        pixels = functions.ndarray_from_qpolygonf(polygon)
        pixels[:, 0] = area.left() + np.asarray(x) * area.width()
        pixels[:, 1] = area.bottom() - np.asarray(y) * area.height()
        return polygon

    def paint_x_axis(
        self, painter: QPainter, theme: Theme, scale: Scale, title: str = "", size: int = 11, gap: float = 0,
        numbered: bool = True,
    ) -> None:  # fmt: skip
        """Paint the x axis in `gap` + `size` + 8 pixels below the area. A title takes `size` + 8 more."""
        area, bottom = self.area, self.area.bottom()
        found = ticks(scale, round(area.width() / (2.9 * size), 1))
        places = [area.left() + tick.position * area.width() for tick in found]
        marks = [
            QLineF(x, bottom, x, bottom + 2 + 2 * tick.major) for x, tick in zip(places, found, strict=True)
        ]
        _paint_marks(painter, theme, [QLineF(area.bottomLeft(), area.bottomRight()), *marks], size)
        metrics, reach = QFontMetricsF(painter.font()), (area.left() - size / 2, area.right() + size / 2)
        labels = [(x, tick.label) for x, tick in zip(places, found, strict=True) if tick.label and numbered]
        lefts = clear_places([(x, metrics.horizontalAdvance(text)) for x, text in labels], reach)
        for left, (_, text) in zip(lefts, labels, strict=True):
            if left is not None:
                painter.drawText(QPointF(left, bottom + gap + size + 5), text)
        if title:
            box = QRectF(area.left(), bottom + gap + size + 8, area.width(), size + 8)
            paint_text(painter, box, title, theme.text, size + 1, Align.AlignCenter)

    def paint_y_axis(
        self,
        painter: QPainter,
        theme: Theme,
        scale: Scale,
        title: str = "",
        size: int = 11,
        apart: float = 3.2,
        gap: float = 0,
        numbered: bool = True,
    ) -> None:
        """Paint the y axis in `gap` + 4 * `size` pixels left of the area; a title takes `size` + 8 more.

        Labels are at least `apart` sizes apart.
        """
        area, left = self.area, self.area.left()
        found = ticks(scale, round(area.height() / (apart * size), 1))
        places = [area.bottom() - tick.position * area.height() for tick in found]
        marks = [QLineF(left, y, left - 2 - 2 * tick.major, y) for y, tick in zip(places, found, strict=True)]
        _paint_marks(painter, theme, [QLineF(area.bottomLeft(), area.topLeft()), *marks], size)
        for y, tick in zip(places, found, strict=True):
            if tick.label and numbered:
                width = QFontMetricsF(painter.font()).horizontalAdvance(tick.label)
                painter.drawText(QPointF(left - gap - 6 - width, y + 0.36 * size), tick.label)
        if title:
            painter.save()
            painter.translate(left - gap - 5 * size - 8, area.bottom())
            painter.rotate(-90)
            paint_text(
                painter, QRectF(0, 0, area.height(), size + 8), title, theme.text, size + 1, Align.AlignCenter
            )
            painter.restore()


def _paint_marks(painter: QPainter, theme: Theme, lines: list[QLineF], size: int) -> None:
    painter.setPen(QPen(QColor(theme.muted), 0.8))
    painter.drawLines(lines)
    painter.setFont(sized(painter.font(), size))


def paint_text(
    painter: QPainter,
    box: QRectF,
    text: str,
    colour: str,
    size: int,
    align: Qt.AlignmentFlag = Align.AlignLeft | Align.AlignVCenter,
    bold: bool = False,
    elide: Qt.TextElideMode = Qt.TextElideMode.ElideRight,
) -> float:
    """Paint one line of plain text, shortened to fit. Returns its width."""
    painter.setFont(sized(painter.font(), size, bold))
    painter.setPen(QColor(colour))
    label = relabelled_words(text)
    metrics, text = QFontMetricsF(painter.font()), " ".join(label.splitlines())
    if (width := metrics.horizontalAdvance(text)) > box.width():
        text = metrics.elidedText(text, elide, box.width())
        width = metrics.horizontalAdvance(text)
    painter.drawText(box, int(align) | Qt.TextFlag.TextDontClip.value, text)
    note_label(painter, box, int(align), part_of(label, text))
    return width


def text_width(texts: Iterable[str], size: int, bold: bool = False) -> float:
    """Return the width of the widest text. Only the longest few are measured."""
    metrics = QFontMetricsF(sized(QFont(), size, bold))
    longest = sorted(map(relabelled_words, texts), key=len)[-8:]
    return max(map(metrics.horizontalAdvance, longest), default=0) + 2
