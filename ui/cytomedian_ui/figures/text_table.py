"""A table of text, for the pages of a report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from cytomedian_ui.drawing.frame import MIDDLE, Align, paint_text, text_width
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.figure import Spot

_SIZE, _GAP, _LINE = 10, 14, 13
_MOST_STRETCH = 2.2


@dataclass(frozen=True)
class TextTable:
    """The first `text_columns` are aligned left and give way if room is short; the rest hold numbers."""

    headings: Sequence[str]
    """A newline gives a second line."""
    lines: Sequence[Sequence[str]]
    text_columns: int
    least_row_height: float = 16

    @property
    def rows(self) -> int:
        return len(self.lines)

    def overhead(self, width: float) -> float:
        return 5 + _LINE * max(len(heading.splitlines()) for heading in self.headings)

    @cached_property
    def natural_widths(self) -> list[float]:
        columns = zip(self.headings, *self.lines, strict=True)
        return [
            _GAP + max(min(text_width(heading.splitlines(), _SIZE, bold=True), 260), text_width(texts, _SIZE))
            for heading, *texts in columns
        ]

    def parts(self, leading: int, width: float) -> Iterator[range]:
        """Runs of the other columns that each fit in `width`, beside the `leading` ones."""
        room, first = max(width - sum(self.natural_widths[:leading]), width / 2), leading
        for column in range(leading + 1, len(self.headings)):
            if sum(self.natural_widths[first : column + 1]) > room:
                yield range(first, column)
                first = column
        yield range(first, len(self.headings))

    def with_columns(self, columns: Sequence[int]) -> "TextTable":
        headings, *lines = ([line[column] for column in columns] for line in (self.headings, *self.lines))
        return replace(self, headings=headings, lines=lines)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        widths, top = self._widths(box.width()), box.top() + self.overhead(box.width())
        line = QRectF(box.left(), top, sum(widths), self.least_row_height)
        if any(self.headings):
            painter.fillRect(QRectF(line.left(), top - 1, line.width(), 0.8), QColor(theme.muted))
        parts = [heading.splitlines()[::-1] for heading in self.headings]
        for level in range(max(map(len, parts))):
            texts = [each[level] if level < len(each) else "" for each in parts]
            self._write(painter, theme, line.translated(0, -18 - _LINE * level), widths, texts, bold=True)
        for place, row in enumerate(rows):
            area = line.translated(0, place * line.height())
            if place % 2:
                painter.fillRect(area, QColor(theme.window))
            self._write(painter, theme, area, widths, self.lines[row])
        return []

    def _widths(self, room: float) -> list[float]:
        widths = list(self.natural_widths)
        while (excess := sum(widths) - room) > 0.5:
            widest = max(range(self.text_columns), key=widths.__getitem__)
            widths[widest] -= min(excess, 10)
        return [width * min(room / sum(widths), _MOST_STRETCH) for width in widths]

    def _write(
        self,
        painter: QPainter,
        theme: Theme,
        line: QRectF,
        widths: Sequence[float],
        texts: Sequence[str],
        bold: bool = False,
    ) -> None:
        left = line.left()
        for column, (width, text) in enumerate(zip(widths, texts, strict=True)):
            align = (Align.AlignLeft if column < self.text_columns else Align.AlignRight) | Align.AlignVCenter
            paint_text(
                painter,
                QRectF(left + 3, line.top(), width - 6, line.height()),
                text,
                theme.text,
                _SIZE,
                align,
                bold,
                MIDDLE,
            )
            left += width
