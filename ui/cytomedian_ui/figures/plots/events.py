"""A plot's events on two axes: density, smoothed density, contours with outliers, or dots."""

from collections.abc import Callable, Hashable
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen

from cytomedian.model.plots import Colour, Hue, Shade, Style
from cytomedian.report.plots.data import LayerData
from cytomedian.report.plots.density import EventDensity
from cytomedian_ui.drawing.density import colour_table, density_image, smoothed_image
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.palette import distinct_hue
from cytomedian_ui.drawing.theme import Theme

_MOST_ROUND_DOTS = 600
"""The most occupied cells to paint as dots. More make an image, which is quicker and smaller."""
_PRINTED_PIXELS = 800
"""The least width of a printed image in pixels. A viewer would blur one that it had to enlarge."""

_images: WeakKeyDictionary[EventDensity, dict[Hashable, QImage]] = WeakKeyDictionary()


def shade_of(colour: Shade | None, theme: Theme) -> str:
    """Return the colour as this theme paints it."""
    if colour is None:
        return theme.accent
    if colour is Colour.GREY:
        return "#828d99" if theme.is_dark else "#979ea6"
    if isinstance(colour, Colour):
        return theme.series[list(Colour).index(colour)]
    if isinstance(colour, Hue):
        return distinct_hue(colour.place)
    first, last = (70, 255) if theme.is_dark else (0, 220)
    return QColor(*colour_table()[round(first + (last - first) * colour)].tolist()).name()


def is_plain(layer: LayerData) -> bool:
    """Whether the layer is contours or dots with no colour. These are grey, so that gates stand out."""
    return layer.colour is None and layer.style in (Style.CONTOURS, Style.DOTS)


def paint_events(painter: QPainter, theme: Theme, frame: Frame, layer: LayerData, size: int) -> None:
    """Paint a layer's events. Lines and dots keep in proportion to `size`, that of the plot's text."""
    if (density := layer.density) is None or not density.events:
        return
    colour = None if layer.colour is None else shade_of(layer.colour, theme)
    line_ink = colour or ("#8b96a2" if theme.is_dark else "#5c6168")

    def paint_kept(make: Callable[[], QImage]) -> None:
        paint_image(painter, theme, frame, _image(density, (theme, colour, layer.style), make))

    def paint_dots(cells: NDArray[np.bool_], ink: str) -> None:
        if (count := np.count_nonzero(cells)) > _MOST_ROUND_DOTS:
            paint_kept(lambda: density_image(density.counts * cells, theme, ink))
            return
        rows, columns = np.nonzero(cells)
        width = size * (0.1 if layer.style is Style.CONTOURS else 0.14 if count > 300 else 0.22)
        painter.setPen(QPen(QColor(ink), width, c=Qt.PenCapStyle.RoundCap))
        painter.drawPoints(frame.polygon((columns + 0.5) / cells.shape[1], (rows + 0.5) / cells.shape[0]))

    match layer.style:
        case Style.DENSITY:
            paint_kept(lambda: density_image(density.counts, theme, colour))
        case Style.SMOOTHED:
            paint_kept(
                lambda: smoothed_image(density.counts, density.smoothed, density.levels[0], theme, colour)
            )
        case Style.DOTS:
            paint_dots(density.counts > 0, line_ink)
        case Style.CONTOURS:
            paint_dots(density.outliers, line_ink)
            # Qt strokes lines of up to a pixel far faster than wider ones.
            painter.setPen(QPen(QColor(line_ink), size / 16 if theme.printed else 0))
            for line in density.contours:
                painter.drawPolyline(frame.polygon(*line.T))


def paint_image(painter: QPainter, theme: Theme, frame: Frame, image: QImage) -> None:
    """Fill the frame with a picture of events, keeping its pixels sharp."""
    if theme.printed:
        image = image.scaled(image.size() * -(-_PRINTED_PIXELS // image.width()))
    # An image that is shrunk without blending loses single events.
    blend = frame.area.width() < image.width() and not theme.printed
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, blend)
    painter.drawImage(frame.area, image)


def _image(density: EventDensity, key: Hashable, make: Callable[[], QImage]) -> QImage:
    made = _images.setdefault(density, {})
    return made[key] if key in made else made.setdefault(key, make())
