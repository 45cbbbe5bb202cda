"""Coloured plots on a page: side by side, over their keys, and with the words that explain their colours."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil, inf

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from cytomedian.model.colouring import ColourBy
from cytomedian.model.plots import Plot
from cytomedian.report.plots.data import PlotData
from cytomedian.report.plots.keys import Key
from cytomedian_ui.drawing.theme import PRINT
from cytomedian_ui.figures.pages.artwork import Artwork, PlotArtwork
from cytomedian_ui.figures.pages.text import TEXT
from cytomedian_ui.figures.plots.keys import keys_height, keys_of, keys_width, paint_keys

_NARROWEST, _NAMED_WIDTH = 150, 340
"""The least width of a plot beside others, and that of a plot with names on it."""
_MOST_UNDER = 10
"""The most swatches in a key that always stays under its plot."""


@dataclass(frozen=True)
class PlotGrid:
    """Plots of one size in even rows, each under its heading."""

    plots: Sequence[PlotData]
    stretches: bool = False

    @property
    def natural_width(self) -> float:
        return len(self.plots) * self._first.natural_width

    def natural_height(self, width: float) -> float:
        across, down = self._grid(width)
        return down * self._first.natural_height(width / across)

    def least_height(self, width: float) -> float:
        across, down = self._grid(width)
        return down * self._first.least_height(width / across)

    def paint(self, painter: QPainter, box: QRectF) -> None:
        across, down = self._grid(box.width())
        cell = QRectF(box.left(), box.top(), box.width() / across, box.height() / down)
        for place, data in enumerate(self.plots):
            row, column = divmod(place, across)
            own = cell.translated(column * cell.width(), row * cell.height())
            PlotArtwork(data, heading=True).paint(painter, own)

    @property
    def _first(self) -> PlotArtwork:
        return PlotArtwork(self.plots[0], heading=True)

    def _grid(self, width: float) -> tuple[int, int]:
        down = ceil(len(self.plots) / max(int(width / _NARROWEST), 1))
        return ceil(len(self.plots) / down), down


@dataclass(frozen=True)
class ArtworkWithKeys:
    """Artwork with keys under it or, if they are long and there is room, beside it."""

    artwork: Artwork
    keys: Sequence[Key]

    @classmethod
    def of(cls, artwork: Artwork, plots: Sequence[PlotData]) -> Artwork:
        return cls(artwork, keys) if (keys := keys_of(plots, printed=True)) else artwork

    @property
    def stretches(self) -> bool:
        return self.artwork.stretches

    @property
    def natural_width(self) -> float:
        return max(self._artwork_width + self._side(inf), keys_width(self.keys, TEXT))

    def natural_height(self, width: float) -> float:
        return self._height(width, self.artwork.natural_height)

    def least_height(self, width: float) -> float:
        return self._height(width, self.artwork.least_height)

    def paint(self, painter: QPainter, box: QRectF) -> None:
        side = self._side(box.width())
        own = box.adjusted(0, 0, -side, 0 if side else -keys_height(self.keys, box.width(), TEXT))
        if not self.stretches:
            own.setHeight(min(own.height(), self.artwork.natural_height(own.width())))
        self.artwork.paint(painter, own)
        keys = box.adjusted(own.width(), 0, 0, 0) if side else box.adjusted(0, own.height(), 0, 0)
        paint_keys(painter, PRINT, keys, self.keys, TEXT)

    @property
    def _artwork_width(self) -> float:
        return max(self.artwork.natural_width, _NAMED_WIDTH * any(e.names_populations for e in self.keys))

    def _side(self, width: float) -> float:
        """Return the width of the keys beside the artwork, or 0 if they go under it."""
        is_long = any(len(each.swatches) > _MOST_UNDER for each in self.keys)
        side = keys_width(self.keys, TEXT) + 1
        return side if is_long and width - side >= 0.7 * self._artwork_width else 0

    def _height(self, width: float, of_artwork: Callable[[float], float]) -> float:
        if side := self._side(width):
            return max(of_artwork(width - side), keys_height(self.keys, side, TEXT))
        return of_artwork(width) + keys_height(self.keys, width, TEXT)


def colour_words(plot: Plot, key: Key) -> Iterator[str]:
    """Say for a figure's legend how the colours were given."""
    by, is_histogram = plot.colouring.by, len(plot.dimensions) == 1
    if by is ColourBy.MARKER:
        yield f"Colour is the m{key.title[1:]} of the events in each {'bin' if is_histogram else 'pixel'}"
    elif key.scale:
        yield "Colour is the density of events, as a share of each plot's, on one log scale"
    elif by is ColourBy.TAG and not is_histogram:
        yield f"Each pixel has the colour of one {key.title}, with odds by the share of its events there"
    elif not is_histogram:
        yield f"Each pixel has the colour of its commonest {key.title.lower()}, or grey if it has none"
