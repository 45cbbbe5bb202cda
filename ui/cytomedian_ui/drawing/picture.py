"""Saving what a widget shows."""

from pathlib import Path

from PySide6.QtCore import QBuffer, QPoint, QRect
from PySide6.QtGui import QColor, QImage, QPainter, QPicture
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QGraphicsView, QWidget

from cytomedian.formats.atomic import replacing
from cytomedian_ui.drawing.theme import current_theme

_PNG_ZOOM = 3


def save_picture(widget: QWidget, path: Path) -> None:
    """As SVG or, for any other suffix, as PNG at three times the screen's resolution."""
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    if path.suffix.lower() == ".svg":
        svg = QSvgGenerator()
        svg.setOutputDevice(buffer)
        svg.setSize(widget.size())
        svg.setViewBox(widget.rect())
        # pyqtgraph replays its axes from a QPicture: at another resolution they would not match the data.
        svg.setResolution(QPicture().logicalDpiX())
        _render(widget, QPainter(svg))
    else:
        image = QImage(widget.size() * _PNG_ZOOM, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_PNG_ZOOM)
        _render(widget, QPainter(image))
        image.save(buffer, "PNG")  # type: ignore[call-overload]  # the stubs ask for bytes, which fail
    with replacing(path) as draft:
        draft.write_bytes(buffer.data().data())


def _render(widget: QWidget, painter: QPainter) -> None:
    with painter:
        painter.fillRect(widget.rect(), QColor(current_theme().surface))
        if isinstance(widget, QGraphicsView):
            QGraphicsView.render(widget, painter, widget.rect(), QRect())
        else:
            widget.render(painter, QPoint(), renderFlags=QWidget.RenderFlag.DrawChildren)
