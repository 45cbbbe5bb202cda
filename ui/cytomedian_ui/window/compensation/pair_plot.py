"""The selected population on the two channels of one cell of the matrix."""

from dataclasses import dataclass

from numpy.typing import ArrayLike
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from cytomedian.model.shapes import Dimension
from cytomedian_ui.drawing.density import density_image
from cytomedian_ui.drawing.frame import Frame, paint_text
from cytomedian_ui.drawing.theme import current_theme

CELLS = 160
"""Along each axis."""


@dataclass(frozen=True, eq=False)
class PairDensity:
    x: Dimension
    y: Dimension
    counts: ArrayLike


class PairPlot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.density: PairDensity | None = None
        self._words = ""
        self.setMinimumSize(250, 130)

    def show_density(self, density: PairDensity) -> None:
        self.density = density
        self.update()

    def show_words(self, words: str) -> None:
        self.density, self._words = None, words
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, box = current_theme(), QRectF(self.rect())
        with QPainter(self) as painter:
            if self.density is None:
                paint_text(painter, box, self._words, theme.muted, 12, Qt.AlignmentFlag.AlignCenter)
                return
            frame = Frame(box.adjusted(58, 6, -10, -36))
            painter.drawImage(frame.area, density_image(self.density.counts, theme))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            frame.paint_x_axis(painter, theme, self.density.x.scale, str(self.density.x.channel), 10)
            frame.paint_y_axis(painter, theme, self.density.y.scale, str(self.density.y.channel), 10)
