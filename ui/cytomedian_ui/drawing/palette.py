"""Any number of colours that are easy to tell apart, for clusters."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtGui import QColor

from cytomedian.model.scales import Floats
from cytomedian_ui.drawing.theme import LIGHT

_SIZE = 100
_LIGHTNESS, _CHROMA = (0.47, 0.87), (0.055, 0.2)
"""In Oklab. Such colours show on white and on the dark theme, and are neither grey nor garish."""
_TO_CONES = np.array([[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.6300]])
_TO_OKLAB = np.array([[0.2105, 0.7936, -0.0041], [1.9780, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]])


def distinct_hue(place: int) -> str:
    """Return a colour of a sequence in which each is as far as can be from all those before it."""
    return _sequence()[place % _SIZE]


def oklab(rgb: ArrayLike) -> Floats:
    """Convert rows of sRGB, from 0 to 255, to Oklab, where distance is roughly the difference seen."""
    linear = ((np.asarray(rgb) / 255 + 0.055) / 1.055) ** 2.4
    return np.asarray(np.cbrt(linear @ _TO_CONES.T) @ _TO_OKLAB.T)


@cache
def _sequence() -> list[str]:
    """Begin with the usual colours, and add the farthest each time, as Glasbey does."""
    grid = 17 * np.indices((16, 16, 16)).reshape(3, -1).T
    places = oklab(grid)
    lightness, chroma = places[:, 0], np.hypot(places[:, 1], places[:, 2])
    allowed = (lightness.clip(*_LIGHTNESS) == lightness) & (chroma.clip(*_CHROMA) == chroma)
    gaps, colours = np.where(allowed, np.inf, 0), [QColor(each) for each in LIGHT.series[:-1]]
    for at in range(_SIZE):
        if at == len(colours):
            colours.append(QColor(*grid[gaps.argmax()].tolist()))
        last = colours[at].red(), colours[at].green(), colours[at].blue()
        # In a few pixels, a difference of hue shows better than one of lightness.
        gaps = np.minimum(gaps, np.linalg.norm((places - oklab(last)) * (0.7, 1, 1), axis=1))
    return [each.name() for each in colours]
