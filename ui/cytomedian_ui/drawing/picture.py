"""Saving what a widget shows."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer, QPoint, QRect, QRectF, QSize
from PySide6.QtGui import QColor, QImage, QPainter, QPicture
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QGraphicsView, QWidget

from cytomedian.formats.atomic import replacing
from cytomedian_ui.drawing.frame import MIDDLE, paint_text
from cytomedian_ui.drawing.theme import current_theme

_PNG_ZOOM = 3
_LINE, _INDENT = 20, 8


def save_picture(widget: QWidget, path: Path, caption: Sequence[str] = ()) -> None:
    """As SVG or, for any other suffix, as PNG at three times the screen's resolution."""
    size = widget.size() + QSize(0, _LINE * len(caption))
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    if path.suffix.lower() == ".svg":
        svg = QSvgGenerator()
        svg.setOutputDevice(buffer)
        svg.setSize(size)
        svg.setViewBox(QRect(QPoint(), size))
        # pyqtgraph replays its axes from a QPicture: at another resolution they would not match the data.
        svg.setResolution(QPicture().logicalDpiX())
        _render(widget, QPainter(svg), caption)
    else:
        image = QImage(size * _PNG_ZOOM, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_PNG_ZOOM)
        _render(widget, QPainter(image), caption)
        image.save(buffer, "PNG")  # type: ignore[call-overload]  # the stubs ask for bytes, which fail
    with replacing(path) as draft:
        draft.write_bytes(buffer.data().data())


def _render(widget: QWidget, painter: QPainter, caption: Sequence[str]) -> None:
    theme, above = current_theme(), _LINE * len(caption)
    with painter:
        painter.fillRect(widget.rect().adjusted(0, 0, 0, above), QColor(theme.surface))
        painter.save()
        for line, text in enumerate(caption):
            box = QRectF(_INDENT, line * _LINE, widget.width() - 2 * _INDENT, _LINE)
            paint_text(
                painter, box, text, theme.muted if line else theme.text, 12, bold=not line, elide=MIDDLE
            )
        painter.restore()
        painter.translate(0, above)
        if isinstance(widget, QGraphicsView):
            QGraphicsView.render(widget, painter, widget.rect(), QRect())
        else:
            widget.render(painter, QPoint(), renderFlags=QWidget.RenderFlag.DrawChildren)
