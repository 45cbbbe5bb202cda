"""A table on the pages of a report. It never cuts a cell: text is wrapped or columns go to another table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, zip_longest

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter

from cytomedian_ui.drawing.theme import LIGHT, PRINT, sized
from cytomedian_ui.figures.pages.text import LINE, paint_paragraph, paragraph_height, wrapped
from cytomedian_ui.pdf.page_flow import PAGE

USUAL, SMALL = 11, 9
"""Sizes of text. In the small one, 96 rows fit on a page."""
_PADDING, _MOST_STRETCH = 3, 1.8


@dataclass(frozen=True)
class TextTable:
    """A table of texts. The first `text_columns` are aligned left, and the rest hold numbers."""

    headings: Sequence[str]
    """The headings, in which a newline gives a second line. Those of numbers stand on end if too wide."""
    lines: Sequence[Sequence[str]]
    text_columns: int
    size: int = USUAL
    title: str = ""
    footnote: str = ""
    tints: Mapping[tuple[int, int], QColor] = field(default_factory=dict)
    """The cells' background colours, by row and column."""
    striped: bool = True

    @property
    def rows(self) -> int:
        return len(self.lines)

    @property
    def fits(self) -> bool:
        return sum(self._least_widths) <= PAGE.width()

    def height(self, rows: int) -> float:
        return self._title_height + self._heading_height + rows * self._row_height + self._footnote_height

    def wrapping(self) -> "TextTable":
        """Return the table with its longest texts wrapped, so that it fits the page."""
        widths = list(self._upright_widths)
        while (excess := sum(widths) - PAGE.width()) > 0:
            widest = max(range(self.text_columns), key=widths.__getitem__)
            widths[widest] -= min(excess + 0.1, max(10, excess / 4), widths[widest] / 2)

        def parts(cells: Sequence[str], bold: bool = False) -> list[list[str]]:
            rooms = (width - 2 * _PADDING + 0.01 for width in widths)
            return [
                wrapped(text, room, self.size, bold) or [""] for text, room in zip(cells, rooms, strict=True)
            ]

        lines = [line for cells in self.lines for line in zip_longest(*parts(cells), fillvalue="")]
        headings = ["\n".join(each) for each in parts(self.headings, bold=True)]
        return replace(self, headings=headings, lines=lines, striped=self.striped and len(lines) == self.rows)

    def parts(self, leading: int) -> Iterator["TextTable"]:
        """Yield tables that each fit the page, with the `leading` columns and a run of the others."""
        widths, first = self._least_widths, leading
        room = PAGE.width() - sum(widths[:leading])
        for end in range(leading + 1, len(widths) + 1):
            if end == len(widths) or sum(widths[first : end + 1]) > room:
                part = self.with_columns([*range(leading), *range(first, end)])
                yield replace(part, title=f"{self.title}, continued") if first > leading else part
                first = end

    def with_columns(self, columns: Sequence[int]) -> "TextTable":
        headings, *lines = ([line[column] for column in columns] for line in (self.headings, *self.lines))
        places = {column: place for place, column in enumerate(columns)}
        tints = {
            (row, places[column]): tint for (row, column), tint in self.tints.items() if column in places
        }
        return replace(self, headings=headings, lines=lines, tints=tints)

    def paint(self, painter: QPainter, box: QRectF, rows: range) -> None:
        paint_paragraph(painter, box, self.title, PRINT.text, bold=True)
        edges = list(accumulate(self._widths, initial=box.left()))
        top = box.top() + self._title_height + self._heading_height
        if any(self.headings):
            painter.fillRect(QRectF(box.left(), top - 0.8, edges[-1] - box.left(), 0.8), QColor(PRINT.text))
            self._paint_headings(painter, edges, top - 4)
        painter.setFont(sized(painter.font(), self.size))
        painter.setPen(QColor(PRINT.text))
        for place, row in enumerate(rows):
            self._paint_row(painter, edges, top + place * self._row_height, row)
        below = box.adjusted(0, box.height() - self._footnote_height + 2, 0, 0)
        paint_paragraph(painter, below, self.footnote, PRINT.text)

    def _paint_headings(self, painter: QPainter, edges: Sequence[float], baseline: float) -> None:
        painter.setFont(sized(painter.font(), self.size, bold=True))
        painter.setPen(QColor(PRINT.text))
        for column, heading in enumerate(self.headings):
            for level, text in enumerate(reversed(heading.splitlines())):
                rise = level * self._row_height
                if self._on_end(column):
                    painter.save()
                    painter.translate(edges[column + 1] - _PADDING - rise, baseline)
                    painter.rotate(-90)
                    painter.drawText(QPointF(), text)
                    painter.restore()
                else:
                    left = self._left(edges, column, self._bold.horizontalAdvance(text))
                    painter.drawText(QPointF(left, baseline - rise), text)

    def _paint_row(self, painter: QPainter, edges: Sequence[float], top: float, row: int) -> None:
        height = self._row_height
        if self.striped and row % 2:
            painter.fillRect(QRectF(edges[0], top, edges[-1] - edges[0], height), QColor(LIGHT.window))
        for column, text in enumerate(self.lines[row]):
            if tint := self.tints.get((row, column)):
                painter.fillRect(QRectF(edges[column], top, self._widths[column], height), tint)
            left = self._left(edges, column, self._plain.horizontalAdvance(text))
            painter.drawText(QPointF(left, top + height / 2 + 0.36 * self.size), text)

    def _left(self, edges: Sequence[float], column: int, width: float) -> float:
        return (
            edges[column] + _PADDING if column < self.text_columns else edges[column + 1] - _PADDING - width
        )

    @cached_property
    def _plain(self) -> QFontMetricsF:
        return QFontMetricsF(sized(QFont(), self.size))

    @cached_property
    def _bold(self) -> QFontMetricsF:
        return QFontMetricsF(sized(QFont(), self.size, bold=True))

    @property
    def _row_height(self) -> float:
        return 10.5 if self.size == SMALL else LINE + 1

    @cached_property
    def _heading_widths(self) -> list[float]:
        measure = self._bold.horizontalAdvance
        return [max(map(measure, each.splitlines()), default=0) + 2 * _PADDING for each in self.headings]

    @cached_property
    def _cell_widths(self) -> list[float]:
        measure, columns = self._plain.horizontalAdvance, zip(self.headings, *self.lines, strict=True)
        return [max(map(measure, set(texts)), default=0) + 2 * _PADDING for _, *texts in columns]

    @cached_property
    def _upright_widths(self) -> list[float]:
        return list(map(max, self._heading_widths, self._cell_widths))

    @cached_property
    def _least_widths(self) -> list[float]:
        """The columns' widths when the headings of numbers stand on end."""
        on_end = (len(heading.splitlines()) * self._row_height + _PADDING for heading in self.headings)
        numbers = list(map(max, on_end, self._cell_widths))[self.text_columns :]
        return [*self._upright_widths[: self.text_columns], *numbers]

    @cached_property
    def _upright(self) -> bool:
        return sum(self._upright_widths) <= PAGE.width() + 0.1

    def _on_end(self, column: int) -> bool:
        return not self._upright and column >= self.text_columns

    @cached_property
    def _widths(self) -> list[float]:
        widths = self._upright_widths if self._upright else self._least_widths
        return [width * max(min(PAGE.width() / sum(widths), _MOST_STRETCH), 1) for width in widths]

    @cached_property
    def _heading_height(self) -> float:
        heights = (
            self._heading_widths[column]
            if self._on_end(column)
            else len(heading.splitlines()) * self._row_height
            for column, heading in enumerate(self.headings)
        )
        return max(heights) + 3 if any(self.headings) else 0

    @cached_property
    def _title_height(self) -> float:
        return paragraph_height(self.title, PAGE.width(), bold=True) + 3 if self.title else 0

    @cached_property
    def _footnote_height(self) -> float:
        return paragraph_height(self.footnote, PAGE.width()) + 2 if self.footnote else 0
