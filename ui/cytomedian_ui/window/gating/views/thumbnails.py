"""Painting the small plots of the grid of samples, each under its name and percentage."""

from dataclasses import replace

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPainter, QPen, QPixmap

from cytomedian.model.gates import Population
from cytomedian.report.plots.data import PlotData
from cytomedian_ui.drawing.frame import Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.theme import current_theme, icon, sized, tint
from cytomedian_ui.figures.plots.outlines import paint_outline
from cytomedian_ui.figures.plots.painter import paint_layers

_CAPTION, _GAP = 13, 2
_EVENTS_OPACITY = 0.6
"""Paler events let a small gate stand out."""
_LINE_SIZE = 9
_RIGHT = int(Align.AlignRight | Align.AlignVCenter)


def thumbnail_area(box: QRectF) -> QRectF:
    """Return the part of a box where the events go."""
    width = box.width()
    down = max(min(width - 2 * _GAP, box.height() - _CAPTION - _GAP - 1), 8)
    across = max(min(width - 2 * _GAP, int(1.4 * down)), 8)
    return QRectF(box.left() + (width - across) // 2, box.top() + _CAPTION + 1, across, down)


class Thumbnails:
    """Paints the small plots for one painting of the grid. Shared outlines are painted once, and copied."""

    def __init__(self, font: QFont, size: int, pixel_ratio: float, focus: Population) -> None:
        self._theme, self._size, self._pixel_ratio, self._focus = current_theme(), size, pixel_ratio, focus
        self._fonts = sized(font, size), sized(font, size, bold=True)
        self._outlines: dict[tuple[int, ...], QPixmap] = {}
        self._ink = QColor(self._theme.text)

    def room_for_name(self, area: QRectF) -> float:
        return area.width() - (2 if _is_narrow(area) else 4.2 * self._size)

    def paint_events(
        self, painter: QPainter, area: QRectF, data: PlotData, name: str, selected: bool, tailored: bool,
        picked: Population,
    ) -> None:  # fmt: skip
        """Paint a sample's events and name. On a coloured plot, the `picked` population stands out."""
        theme, caption = self._theme, _caption(area)
        if selected:
            painter.fillRect(area.united(caption).adjusted(-_GAP, 0, _GAP, _GAP), QColor(theme.selected))
            painter.fillRect(area, QColor(theme.surface))
        else:
            painter.fillRect(caption, QColor(theme.window))
        painter.setOpacity(1 if data.problem or data.pixels else _EVENTS_OPACITY)
        paint_layers(
            painter, theme, Frame(area), replace(data, problem=data.problem and "error"), self._size, picked
        )
        painter.setOpacity(1)
        line = QRectF(
            area.left() + 2, (area if _is_narrow(area) else caption).top(), self.room_for_name(area), _CAPTION
        )
        if _is_narrow(area):
            ground = QRectF(
                area.left() + 1, area.top() + 1, min(text_width([name], self._size), line.width()), 11
            )
            painter.fillRect(ground, tint(theme.surface, 0.8))
        paint_text(painter, line, name, theme.text, self._size)
        if tailored:
            icon("content-cut", theme.warning).paint(
                painter, int(area.right()) - 13, int(area.top()) + 1, 12, 12
            )

    def paint_gates(self, painter: QPainter, area: QRectF, data: PlotData, tailored: bool) -> None:
        key = tuple([id(each.placement) for each in data.gates])
        if key not in self._outlines:
            self._outlines[key] = self._picture_of_gates(area, data, tailored)
        painter.drawPixmap(area.topLeft(), self._outlines[key])

    def paint_share(self, painter: QPainter, area: QRectF, share: str, odd: bool, stale: bool) -> None:
        """Paint a sample's percentage: framed in red if it is `odd`, and pale if it is `stale`."""
        colour = self._theme.error if odd else self._theme.text
        if odd:
            painter.setPen(QPen(QColor(colour), 1.5))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(area.united(_caption(area)))
        painter.setFont(self._fonts[odd])
        painter.setPen(tint(colour, 0.35 if stale else 1) if odd or stale else self._ink)
        painter.drawText(_caption(area), _RIGHT, share)

    def _picture_of_gates(self, area: QRectF, data: PlotData, tailored: bool) -> QPixmap:
        frame = Frame(QRectF(QPointF(), area.size()))
        theme = replace(self._theme, gate=self._theme.warning) if tailored else self._theme
        picture = QPixmap((area.size() * self._pixel_ratio).toSize())
        picture.setDevicePixelRatio(self._pixel_ratio)
        picture.fill(Qt.GlobalColor.transparent)
        with QPainter(picture) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for each in sorted(data.gates, key=lambda each: each.gate.id == self._focus):
                paint_outline(
                    painter, theme, frame, each, theme.text, each.gate.id == self._focus, _LINE_SIZE
                )
        return picture


def _is_narrow(area: QRectF) -> bool:
    """Return whether the caption fits only the percentage, so that the name goes in the plot's corner."""
    return area.width() < 100


def _caption(area: QRectF) -> QRectF:
    return QRectF(area.left(), area.top() - _CAPTION, area.width() - 1, _CAPTION)
