"""Turns event counts on a grid into an image."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PySide6.QtGui import QColor, QImage

from cytomedian.model.scales import Floats
from cytomedian_ui.drawing.theme import Theme


@cache
def colour_table(name: str = "viridis") -> NDArray[np.uint8]:
    """Return one of pyqtgraph's perceptually uniform colour maps, as 256 x RGB."""
    from pyqtgraph import colormap

    return np.asarray(colormap.get(name).getLookupTable(nPts=256, alpha=False), dtype=np.uint8)


def density_image(counts: ArrayLike, theme: Theme, colour: str | None = None) -> QImage:
    """Return a density plot of `counts`, which is [y, x] with y upward.

    Empty cells are clear. With `colour`, the rest are shades of it.
    """
    grid = np.asarray(counts, dtype=np.float32)
    shade = np.log(np.maximum(grid, 1)) / np.log(np.float32(max(_peak(grid), 3.0)))
    return _shaded(shade, grid > 0, theme, colour)


def density_images(counts: NDArray[np.int32], theme: Theme) -> list[QImage]:
    """Return the `density_image` of many small plots at once. `counts` is [plot, y, x]."""
    plots, height, width = counts.shape
    peaks = counts[:, 1:-1, 1:-1].max(axis=(1, 2), initial=3, keepdims=True)
    shade = np.log(np.maximum(counts, 1), dtype=np.float32) / np.log(peaks, dtype=np.float32)
    strip = _shaded(shade.reshape(-1, width), counts.reshape(-1, width) > 0, theme, None)
    return [strip.copy(0, height * at, width, height) for at in reversed(range(plots))]


def smoothed_image(
    counts: ArrayLike, smoothed: Floats, least: float, theme: Theme, colour: str | None = None
) -> QImage:
    """Return a smoothed density plot. Under a density of `least`, only cells with events are painted."""
    shade = np.log(np.maximum(smoothed / least, 1)) / np.log(max(_peak(smoothed) / least, 2.0))
    return _shaded(shade, (smoothed >= least) | (np.asarray(counts) > 0), theme, colour)


def _peak(grid: NDArray[np.float32] | Floats) -> float:
    """Return the highest count away from the edges, where piled events would set the colours."""
    return float(grid[1:-1, 1:-1].max(initial=0))


def _shaded(shade: ArrayLike, painted: NDArray[np.bool_], theme: Theme, colour: str | None) -> QImage:
    levels = np.ascontiguousarray(np.where(painted, 1 + 254 * np.minimum(shade, 1), 0)[::-1], dtype=np.uint8)
    height, width = levels.shape
    image = QImage(levels.data, width, height, width, QImage.Format.Format_Indexed8)
    image.setColorTable(_shades(theme, colour))
    return image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied)


@cache
def _shades(theme: Theme, colour: str | None) -> list[int]:
    if colour is not None:
        rgb = QColor(colour).rgb() & 0xFFFFFF
        return [0, *(int(alpha) << 24 | rgb for alpha in np.linspace(150, 255, 255))]
    return [0, *colour_map(theme)]


@cache
def colour_map(theme: Theme) -> list[int]:
    """Return the 255 colours of a density or a median, from low to high, as 0xAARRGGBB."""
    # On a dark ground the map's darkest quarter would hide single events.
    rows = np.linspace(70 if theme.is_dark else 10, 255, 255).astype(np.intp)
    return [QColor(*rgb).rgba() for rgb in colour_table()[rows].tolist()]
