"""Coloured plots on a page: side by side, over their keys, and with the words that explain their colours."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil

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
    """Artwork with keys under it."""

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
        named = _NAMED_WIDTH * any(each.names_populations for each in self.keys)
        return max(self.artwork.natural_width, named, keys_width(self.keys, TEXT))

    def natural_height(self, width: float) -> float:
        return self.artwork.natural_height(width) + keys_height(self.keys, width, TEXT)

    def least_height(self, width: float) -> float:
        return self.artwork.least_height(width) + keys_height(self.keys, width, TEXT)

    def paint(self, painter: QPainter, box: QRectF) -> None:
        height = box.height() - keys_height(self.keys, box.width(), TEXT)
        if not self.stretches:
            height = min(height, self.artwork.natural_height(box.width()))
        self.artwork.paint(painter, QRectF(box.left(), box.top(), box.width(), height))
        paint_keys(painter, PRINT, box.adjusted(0, height, 0, 0), self.keys, TEXT)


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
        yield f"Each pixel has the colour of its commonest {key.title.lower()}, or grey for none"
