"""A plot's events on two axes: density, smoothed density, contours with outliers, or dots."""

from collections.abc import Callable, Hashable
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen

from cytomedian.model.plots import Colour, Style
from cytomedian.report.plots.data import LayerData
from cytomedian.report.plots.density import EventDensity
from cytomedian_ui.drawing.density import density_image, smoothed_image
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.theme import Theme

_MOST_ROUND_DOTS = 600
"""More occupied cells than this are painted as an image, which is quicker and keeps a file small."""
_PRINTED_PIXELS = 800
"""Across a printed image. A viewer would blur one that it had to enlarge."""

_images: WeakKeyDictionary[EventDensity, dict[Hashable, QImage]] = WeakKeyDictionary()


def shade_of(colour: Colour | None, theme: Theme) -> str:
    if colour is Colour.GREY:
        return "#76828f" if theme.is_dark else "#a9b1ba"
    return theme.accent if colour is None else theme.series[list(Colour).index(colour)]


def paint_events(painter: QPainter, theme: Theme, frame: Frame, layer: LayerData, size: int) -> None:
    """`size` is that of the plot's text, which lines and dots keep in proportion to."""
    if (density := layer.density) is None or not density.events:
        return
    colour = None if layer.colour is None else shade_of(layer.colour, theme)

    def paint_image(make: Callable[[], QImage], blurred: bool = False) -> None:
        image = _image(density, (theme, colour, layer.style), make)
        if theme.printed and not blurred:
            image = image.scaled(image.size() * -(-_PRINTED_PIXELS // image.width()))
        # An image that is shrunk without blending loses single events.
        blend = blurred or (frame.area.width() < image.width() and not theme.printed)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, blend)
        painter.drawImage(frame.area, image)

    def paint_dots(cells: NDArray[np.bool_], ink: str) -> None:
        if (count := np.count_nonzero(cells)) > _MOST_ROUND_DOTS:
            paint_image(lambda: density_image(density.counts * cells, theme, ink))
            return
        rows, columns = np.nonzero(cells)
        width = size * (0.1 if layer.style is Style.CONTOURS else 0.14 if count > 300 else 0.22)
        painter.setPen(QPen(QColor(ink), width, c=Qt.PenCapStyle.RoundCap))
        painter.drawPoints(frame.polygon((columns + 0.5) / cells.shape[1], (rows + 0.5) / cells.shape[0]))

    match layer.style:
        case Style.DENSITY:
            paint_image(lambda: density_image(density.counts, theme, colour))
        case Style.SMOOTHED:
            paint_image(
                lambda: smoothed_image(density.counts, density.smoothed, density.levels[0], theme, colour)
            )
        case Style.DOTS:
            paint_dots(density.counts > 0, colour or theme.text)
        case Style.CONTOURS:
            paint_dots(density.outliers, colour or theme.text)
            # Qt strokes lines of up to a pixel far faster than wider ones.
            painter.setPen(QPen(QColor(colour or theme.text), size / 16 if theme.printed else 0))
            for line in density.contours:
                painter.drawPolyline(frame.polygon(*line.T))


def _image(density: EventDensity, key: Hashable, make: Callable[[], QImage]) -> QImage:
    made = _images.setdefault(density, {})
    return made[key] if key in made else made.setdefault(key, make())
