"""Figures flowing down the pages of a PDF."""

from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QBuffer, QMarginsF, QRectF
from PySide6.QtGui import QColor, QFont, QPageLayout, QPageSize, QPainter, QPdfWriter

from cytomedian import __version__
from cytomedian.progress import Progress
from cytomedian_ui.drawing.frame import Align, paint_text
from cytomedian_ui.drawing.theme import LIGHT
from cytomedian_ui.figures.figure import Figure

_DPI = 96
PAGE = QRectF(40, 34, 1042, 710)
"""Where figures go on a sheet of A4 that lies on its side, in pixels of a 96th of an inch."""
_GAP, _HEADING, _FEWEST_ROWS = 14, 36, 6


@dataclass(frozen=True, slots=True)
class _Placed:
    figure: Figure
    box: QRectF
    first: int


class Pages:
    """Lay everything out with `heading`, `add` and `add_grid`, and then `paint` it."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._pages: list[list[_Placed | tuple[str, float]]] = [[]]
        self._top = PAGE.top()
        self._heading = ""

    def heading(self, text: str) -> None:
        """It goes above the next figure, on whichever page that begins."""
        self._heading = text

    def add(self, figure: Figure) -> None:
        """Its rows run on over pages, unless they would all fit on one."""
        first, rows, width = 0, figure.body.rows, PAGE.width()
        whole = figure.height_for(width, rows)
        least = whole if whole < 0.85 * PAGE.height() else figure.height_for(width, min(rows, _FEWEST_ROWS))
        while first < rows:
            self._make_room(PAGE.height() if first else least)
            count = min(figure.rows_within(width, PAGE.bottom() - self._top), rows - first)
            self._put([figure], figure.height_for(width, count), 1, first)
            first += count

    def add_grid(self, figures: Sequence[Figure], across: int, height: float) -> None:
        for first in range(0, len(figures), across):
            self._make_room(height)
            self._put(figures[first : first + across], height, across, 0)

    def paint(self, progress: Progress) -> bytes:
        buffer = QBuffer()
        buffer.open(QBuffer.OpenModeFlag.WriteOnly)
        writer = QPdfWriter(buffer)
        writer.setResolution(_DPI)
        sheet = QPageSize(QPageSize.PageSizeId.A4)
        writer.setPageLayout(QPageLayout(sheet, QPageLayout.Orientation.Landscape, QMarginsF()))
        writer.setTitle(self._title)
        writer.setCreator(f"cytomedian {__version__}")
        with QPainter(writer) as painter:
            font = QFont()
            font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
            painter.setFont(font)
            painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)
            for number in range(len(self._pages)):
                progress(number, len(self._pages))
                if number:
                    writer.newPage()
                self._paint_page(painter, number)
        return bytes(buffer.data().data())

    def _make_room(self, height: float) -> None:
        if self._pages[-1] and self._top + height + _HEADING * bool(self._heading) > PAGE.bottom():
            self._pages.append([])
            self._top = PAGE.top()
        if self._heading:
            self._pages[-1].append((self._heading, self._top))
            self._top, self._heading = self._top + _HEADING, ""

    def _put(self, figures: Sequence[Figure], height: float, across: int, first: int) -> None:
        step = (PAGE.width() + _GAP) / across
        for place, figure in enumerate(figures):
            box = QRectF(PAGE.left() + place * step, self._top, step - _GAP, height)
            self._pages[-1].append(_Placed(figure, box, first))
        self._top += height + _GAP

    def _contents(self) -> str:
        """Of the sections that begin after the first page."""
        sections = [
            f"{item[0]} {number}"
            for number, page in enumerate(self._pages[1:], 2)
            for item in page
            if not isinstance(item, _Placed)
        ]
        return f"Pages:  {'  ·  '.join(sections)}" if sections else ""

    def _paint_page(self, painter: QPainter, number: int) -> None:
        for item in self._pages[number]:
            if isinstance(item, _Placed):
                item.figure.paint(painter, LIGHT, item.box, item.first)
            else:
                line = QRectF(PAGE.left(), item[1], PAGE.width(), _HEADING - 9)
                paint_text(painter, line, item[0], LIGHT.accent, 19, bold=True)
                painter.fillRect(QRectF(line.left(), line.bottom(), line.width(), 1), QColor(LIGHT.accent))
        foot = QRectF(PAGE.left(), PAGE.bottom() + 10, PAGE.width(), 16)
        words = f"{self._title}  ·  cytomedian {__version__}" if number else self._contents()
        paint_text(painter, foot.adjusted(0, 0, -80, 0), words, LIGHT.muted if number else LIGHT.accent, 11)
        count = f"{number + 1} / {len(self._pages)}"
        paint_text(painter, foot, count, LIGHT.muted, 10, Align.AlignRight | Align.AlignVCenter)
