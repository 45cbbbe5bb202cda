"""Event counts on a grid, as a picture."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PySide6.QtGui import QColor, QImage

from cytomedian_ui.drawing.theme import LIGHT, Theme


@cache
def colour_table(name: str = "viridis") -> NDArray[np.uint8]:
    """256 x RGB of one of pyqtgraph's perceptually uniform maps."""
    from pyqtgraph import colormap

    return np.asarray(colormap.get(name).getLookupTable(nPts=256, alpha=False), dtype=np.uint8)


def density_image(counts: ArrayLike, theme: Theme, colour: str | None = None) -> QImage:
    """`counts` is [y, x] with y upward. Empty cells are clear; with `colour`, the rest are shades of it."""
    grid = np.asarray(counts, dtype=np.float32)[::-1]
    # Events piled on the edges must not set the colours of the rest.
    peak = max(float(grid[1:-1, 1:-1].max(initial=0)), 3.0)
    shade = np.log(np.maximum(grid, 1)) * (254 / np.log(peak))
    levels = np.ascontiguousarray(np.where(grid > 0, 1 + np.minimum(shade, 254), 0), dtype=np.uint8)
    height, width = levels.shape
    image = QImage(levels.data, width, height, width, QImage.Format.Format_Indexed8)
    image.setColorTable(_shades(theme, colour))
    return image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)


@cache
def _shades(theme: Theme, colour: str | None) -> list[int]:
    if colour is not None:
        rgb = QColor(colour).rgb() & 0xFFFFFF
        return [0, *(int(alpha) << 24 | rgb for alpha in np.linspace(150, 255, 255))]
    # On a dark ground the map's darkest quarter would hide single events.
    rows = np.linspace(10 if theme == LIGHT else 70, 255, 255).astype(np.intp)
    return [0, *(QColor(*rgb).rgba() for rgb in colour_table()[rows].tolist())]
