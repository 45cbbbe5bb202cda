"""Tables and figures flowing down the pages of a PDF."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from PySide6.QtCore import QRectF, QSizeF
from PySide6.QtGui import QColor, QPainter

from cytomedian import __version__
from cytomedian_ui.drawing.frame import MIDDLE, Align, paint_text
from cytomedian_ui.drawing.picture import Picture
from cytomedian_ui.drawing.theme import PRINT, print_font

_UNIT = 210 / 910
"""In millimetres. Text of size 11 is then a little over 7 points."""
_SHEET = QSizeF(910, 297 / _UNIT)
PAGE = QRectF(42, 32, 826, 1210)
"""Where blocks go on a sheet of A4."""
_GAP, _HEADING, _FEWEST_ROWS = 16, 34, 6


class Block(Protocol):
    """Something as wide as the page, whose rows can run on over pages."""

    @property
    def rows(self) -> int: ...

    def height(self, rows: int) -> float:
        """Return the height of this many rows, with all that is repeated on each page."""

    def paint(self, painter: QPainter, box: QRectF, rows: range) -> None: ...


@dataclass(frozen=True, slots=True)
class _Placed:
    block: Block
    box: QRectF
    rows: range


@dataclass(frozen=True, slots=True)
class _Heading:
    text: str
    top: float


class PageFlow:
    """The pages of a PDF. Lay everything out with `heading` and `add`, and then take its `pictures`."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._pages: list[list[_Placed | _Heading]] = [[]]
        self._top = PAGE.top()
        self._heading = ""

    def heading(self, text: str) -> None:
        """Put a heading above the next block, on whichever page that begins."""
        self._heading = text

    def add(self, block: Block, whole: bool = True) -> None:
        """Add a block, whose rows run on over pages unless it is to stay `whole` and would fit on one."""
        first, rows = 0, block.rows
        whole = whole and (len(self._pages) > 1 or len(self._pages[0]) > 2)  # Results begin on page one.
        fits = whole and block.height(rows) + _HEADING * bool(self._heading) <= PAGE.height()
        least = block.height(rows if fits else min(rows, _FEWEST_ROWS) if whole else 1)
        while first < rows:
            self._make_room(PAGE.height() if first else least)
            room = PAGE.bottom() - self._top
            count = max(bisect_right(range(1, rows - first + 1), room + 1e-6, key=block.height), 1)
            box = QRectF(PAGE.left(), self._top, PAGE.width(), block.height(count))
            self._pages[-1].append(_Placed(block, box, range(first, first + count)))
            self._top, first = box.bottom() + _GAP, first + count

    def pictures(self) -> list[Picture]:
        return [Picture(_SHEET, partial(self._paint, number), _UNIT) for number in range(len(self._pages))]

    def _make_room(self, height: float) -> None:
        if self._pages[-1] and self._top + height + _HEADING * bool(self._heading) > PAGE.bottom():
            self._pages.append([])
            self._top = PAGE.top()
        if self._heading:
            self._pages[-1].append(_Heading(self._heading, self._top))
            self._top, self._heading = self._top + _HEADING, ""

    def _contents(self) -> str:
        """Return a line that lists the sections which begin after the first page."""
        sections = [
            f"{item.text} {number}"
            for number, page in enumerate(self._pages[1:], 2)
            for item in page
            if isinstance(item, _Heading)
        ]
        return f"Pages:  {'  ·  '.join(sections)}" if sections else ""

    def _paint(self, number: int, painter: QPainter) -> None:
        with print_font():
            for item in self._pages[number]:
                painter.save()
                if isinstance(item, _Placed):
                    item.block.paint(painter, item.box, item.rows)
                else:
                    line = QRectF(PAGE.left(), item.top, PAGE.width(), _HEADING - 9)
                    paint_text(painter, line, item.text, PRINT.accent, 19, bold=True)
                    painter.fillRect(
                        QRectF(line.left(), line.bottom(), line.width(), 1), QColor(PRINT.accent)
                    )
                painter.restore()
            foot = QRectF(PAGE.left(), PAGE.bottom() + 6, PAGE.width(), 16)
            words = f"{self._title}  ·  cytomedian {__version__}" if number else self._contents()
            colour = PRINT.text if number else PRINT.accent
            paint_text(painter, foot.adjusted(0, 0, -60, 0), words, colour, 11, elide=MIDDLE)
            count = f"{number + 1} / {len(self._pages)}"
            paint_text(painter, foot, count, PRINT.text, 11, Align.AlignRight | Align.AlignVCenter)
