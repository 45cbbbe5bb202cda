"""A figure: a body between a caption that says what it shows and a key to its marks and colours."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter

from cytomedian.report.results import NamePath
from cytomedian_ui.drawing.frame import MIDDLE, Frame, paint_text
from cytomedian_ui.drawing.theme import Theme, sized
from cytomedian_ui.figures.marks import paint_mark
from cytomedian_ui.figures.readout import Cell, Flag, Readout
from cytomedian_ui.figures.shading import Shading

_TITLE, _LINE, _KEY = 22, 18, 24
_WRAPPED = int(Qt.TextFlag.TextWordWrap)


@dataclass(frozen=True, slots=True)
class Spot:
    """A place in a painted figure that stands for one sample's population."""

    area: QRectF
    sample_id: str
    path: NamePath
    describe: Callable[[], Iterable[str]]
    handle: Frame | None = None
    """For a divider that can be dragged, the plot that it moves along."""

    @classmethod
    def of(cls, area: QRectF, readout: Readout, cell: Cell) -> "Spot":
        return cls(area, cell.subject.id, cell.path, lambda: readout.describe(cell))


class Body(Protocol):
    """Its rows scroll, or run on over pages. A plot that cannot be cut is a single row."""

    @property
    def rows(self) -> int: ...

    @property
    def least_row_height(self) -> float: ...

    def overhead(self, width: float) -> float:
        """The height of headers and axes, which are there whichever rows are."""

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]: ...


@dataclass(frozen=True, eq=False)
class Figure:
    title: str
    subtitle: str
    body: Body
    marks: Collection[Flag] | None = None
    """Those that occur in the body; None leaves no room for a key."""
    shading: Shading | None = None
    footnotes: Sequence[str] = ()
    current_row: int | None = None
    compact: bool = False
    """Title and subtitle share a line."""

    def height_for(self, width: float, rows: int) -> float:
        return (
            self._above + self._below(width) + self.body.overhead(width) + rows * self.body.least_row_height
        )

    def rows_within(self, width: float, height: float) -> int:
        room = (height - self.height_for(width, 0)) / self.body.least_row_height
        return min(max(int(room + 1e-6), 1), self.body.rows)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, first: int = 0) -> list[Spot]:
        """As many rows as fit, from `first` on."""
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        line = QRectF(box.left(), box.top(), box.width(), _TITLE)
        width = paint_text(
            painter, line, self.title, theme.text, 12 if self.compact else 15, bold=True, elide=MIDDLE
        )
        second = line.adjusted(width + 14, 0, 0, 0) if self.compact else line.translated(0, _LINE + 1)
        paint_text(painter, second, self.subtitle, theme.muted, 12)
        below = self._below(box.width())
        self._paint_foot(painter, theme, QRectF(box.left(), box.bottom() - below, box.width(), below))
        inner = box.adjusted(0, self._above, 0, -below)
        if inner.width() < 120 or inner.height() < self.body.overhead(box.width()) + 8:
            return []
        last = min(first + self.rows_within(box.width(), box.height()), self.body.rows)
        return self.body.paint(painter, theme, inner, range(first, last))

    @property
    def _above(self) -> float:
        return _TITLE * bool(self.title) + (_LINE + 6) * bool(self.subtitle and not self.compact)

    def _below(self, width: float) -> float:
        text = "\n".join(self.footnotes)
        notes = QFontMetricsF(sized(QFont(), 11)).boundingRect(QRectF(0, 0, width, 0), _WRAPPED, text)
        return _KEY * (self.marks is not None) + (notes.height() + 2 if text else 0)

    def _paint_foot(self, painter: QPainter, theme: Theme, box: QRectF) -> None:
        if self.marks is not None:
            key = QRectF(box.left(), box.top() + 4, box.width(), _KEY - 4)
            if self.shading is not None:
                key.setRight(self.shading.paint_key(painter, theme, key))
            for mark in (mark for mark in Flag if mark in self.marks and key.width() > 30):
                paint_mark(painter, theme, mark, QPointF(key.left() + 5, key.center().y()), 4.5)
                key.setLeft(key.left() + 14)
                key.setLeft(key.left() + paint_text(painter, key, mark.value, theme.muted, 11) + 14)
            box = box.adjusted(0, _KEY, 0, 0)
        painter.setFont(sized(painter.font(), 11))
        painter.setPen(QColor(theme.muted))
        painter.drawText(box.adjusted(0, 0, 0, _LINE), _WRAPPED, "\n".join(self.footnotes))


def marks_of(cells: Iterable[Cell]) -> set[Flag]:
    return {mark for cell in cells for mark in cell.marks}
