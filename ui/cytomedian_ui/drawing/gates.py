"""A gate's outline and label on a plot."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPen, QPolygonF

from cytomedian.model.scales import Floats
from cytomedian.operations.gating.outlines import MARGIN
from cytomedian_ui.drawing.frame import MIDDLE, Align, Frame, paint_text
from cytomedian_ui.drawing.theme import Theme, sized, tint


def paint_outline(
    painter: QPainter, frame: Frame, theme: Theme, outline: Floats, selected: bool = True
) -> None:
    """`outline` is points x 2 in positions, as `Placement.outline` gives it."""
    polygon, area = frame.polygon(*outline.T), frame.area
    spare = MARGIN * max(area.width(), area.height()) + 2
    painter.save()
    painter.setClipRect(area.adjusted(-spare, -spare, spare, spare), Qt.ClipOperation.IntersectClip)
    # A pale line under the coloured one keeps it visible over dense events.
    painter.setPen(QPen(tint(theme.surface, 0.7), 3.6 if selected else 2.6))
    painter.setBrush(tint(theme.gate, 0.06 if selected else 0))
    painter.drawPolygon(polygon)
    painter.setPen(QPen(QColor(theme.gate if selected else theme.text), 1.8 if selected else 1.1))
    painter.setBrush(Qt.BrushStyle.NoBrush)
    painter.drawPolygon(polygon)
    painter.restore()


def paint_label(
    painter: QPainter,
    frame: Frame,
    theme: Theme,
    outline: Floats,
    name: str,
    share: str,
    selected: bool = True,
    size: int = 12,
    taken: Sequence[QRectF] = (),
    others: Sequence[QPolygonF] = (),
) -> QRectF:
    """Above the outline or in its outermost corner, clear of `taken`. Returns its box, empty if none fits.

    It goes below instead where that keeps it off its own events, or those within the `others` outlines.
    """
    area, bounds = frame.area, frame.polygon(*np.clip(outline, 0, 1).T).boundingRect()
    metrics = QFontMetricsF(sized(painter.font(), size, bold=True))
    (left, bottom), (right, top) = outline.min(axis=0) <= 0, outline.max(axis=0) >= 1
    cornered = left != right and (top or bottom)
    lines = _lines(metrics, name, share, (0.5 if cornered else 0.95) * area.width() - 16)
    box = QRectF(0, 0, max(map(metrics.horizontalAdvance, lines)) + 12, len(lines) * (size + 3) + 4)
    x = bounds.center().x() - box.width() / 2
    y = bounds.top() - box.height() - 6
    if inside := y < area.top():  # and clear of the handles
        y = bounds.top() + 6

    def covers(level: float) -> bool:
        return any(each.intersects(QPolygonF(box.translated(x, level))) for each in others)

    below = bounds.bottom() + 6
    if below + box.height() < area.bottom() and (inside or covers(y)) and not covers(below):
        y = below
    if cornered:
        x = area.left() if left else area.right()
        # Two lines in a lower corner would hide the events piled at zero.
        y = area.top() if top else area.bottom() if len(lines) == 1 else bounds.top() + 4
    x = max(area.left() + 4, min(x, area.right() - box.width() - 4))
    y = max(area.top() + 4, min(y, area.bottom() - box.height() - 4))
    choices = (box.translated(x, y + step * (box.height() + 1)) for step in (0, 1, -1, 2, -2, 3, -3))
    free = (each for each in choices if area.contains(each) and not any(map(each.intersects, taken)))
    box = next(free, box.translated(x, y))
    if any(map(box.intersects, taken)):
        return QRectF()
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(tint(theme.surface, 0.88))
    painter.drawRoundedRect(box, 4, 4)
    for number, text in enumerate(lines):
        line = QRectF(box.left(), box.top() + 2 + number * (size + 3), box.width(), size + 3)
        paint_text(painter, line, text, theme.gate if selected else theme.text, size, Align.AlignCenter, True)
    return box


def _lines(metrics: QFontMetricsF, name: str, share: str, room: float) -> list[str]:
    """The share goes under the name before that is shortened, since quadrants' names differ in one sign."""
    if metrics.horizontalAdvance(text := f"{name}  {share}".strip()) <= room:
        return [text]
    return [metrics.elidedText(name, MIDDLE, room), *filter(None, [share])]
