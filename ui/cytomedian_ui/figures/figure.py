"""A figure: a body between a caption that says what it shows and a key to its marks and colours."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Protocol, cast, runtime_checkable

from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter

from cytomedian.phrases import dot_separated
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.measuring.request import NamePath
from cytomedian_ui.drawing.frame import MIDDLE, Frame, paint_text, text_width
from cytomedian_ui.drawing.theme import Theme, sized
from cytomedian_ui.figures.marks import paint_mark
from cytomedian_ui.figures.shading import KEY_HEIGHT, TEXT, Shading

_COMPACT_SIZE, _TITLE_GAP = 12, 14
_TITLE, _LINE, _KEY_GAP, _ABOVE_KEY = 22, 18, 16, 6
_WRAPPED = int(Qt.TextFlag.TextWordWrap) | int(Qt.TextFlag.TextDontClip)

_PaintKey = Callable[[QPainter, Theme, QRectF], None]


@dataclass(frozen=True, slots=True)
class Spot:
    """A place in a painted figure that stands for one sample's population."""

    area: QRectF
    sample_id: str
    path: NamePath
    describe: Callable[[], Iterable[str]]
    handle: Frame | None = None
    """For a divider that can be dragged, the plot that it moves along."""


class Body(Protocol):
    """The content of a figure, whose rows scroll or run on over pages. A plot is a single row."""

    @property
    def rows(self) -> int: ...

    @property
    def least_row_height(self) -> float: ...

    def overhead(self, width: float) -> float:
        """Return the height of the headers and axes, which are there whichever rows are."""

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> Iterable[Spot]:
        """Paint these rows and return their spots, which may be lazy: few are ever pointed at."""


@runtime_checkable
class SizedBody(Protocol):
    def natural_size(self, width: float) -> QSizeF:
        """Return the room that every row needs, at most `width` wide."""


class TiledBody:
    """A body whose rows grow only to a limit. The key then follows the last row."""

    tallest_row: ClassVar[float]


@dataclass(frozen=True, eq=False)
class Figure:
    """A body with its title, key and footnotes."""

    title: str
    facts: Sequence[str]
    """The phrases of the subtitle, which a page prints as sentences of its legend."""
    body: Body
    marks: Collection[Caveat] | None = None
    """The marks that occur in the body."""
    shading: Shading | None = None
    footnotes: Sequence[str] = ()
    current_row: int | None = None
    compact: bool = False
    """Whether the title is small, and shares its line with a subtitle that fits there."""
    whole: bool = False
    """Whether every row is painted, however thin that makes them."""
    description: Sequence[str] = ()
    """What it shows and what it finds, as the sentences that open its part of a page's legend."""

    @property
    def subtitle(self) -> str:
        return dot_separated(self.facts)

    def height_for(self, width: float, rows: int) -> float:
        body = self.body.overhead(width) + rows * self.body.least_row_height
        return self._above(width) + body + self._below(width)

    def natural_size(self, width: float) -> QSizeF:
        """Return the room that every row and the whole caption need, at most `width` wide."""
        if not isinstance(self.body, SizedBody):
            return QSizeF(width, self.height_for(width, self.body.rows))
        caption = max(text_width([self.title], 15, bold=True), text_width([self.subtitle], TEXT))
        key = max((each for each, _ in self._key_items()), default=0)
        width = min(max(self.body.natural_size(width).width(), caption, key), width)
        return QSizeF(width, self._above(width) + self.body.natural_size(width).height() + self._below(width))

    def rows_within(self, width: float, height: float) -> int:
        if self.whole:
            return self.body.rows
        room = (height - self.height_for(width, 0)) / self.body.least_row_height
        return min(max(int(room + 1e-6), 1), self.body.rows)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, first: int = 0) -> Iterable[Spot]:
        """Paint the figure with as many rows as fit, from `first` on."""
        last = min(first + self.rows_within(box.width(), box.height()), self.body.rows)
        if isinstance(self.body, TiledBody):
            most = self.height_for(box.width(), 0) + (last - first) * self.body.tallest_row + _ABOVE_KEY
            box = QRectF(box.left(), box.top(), box.width(), min(box.height(), most))
        return self.paint_rows(painter, theme, box, range(first, last))

    def paint_rows(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> Iterable[Spot]:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        line = QRectF(box.left(), box.top(), box.width(), _TITLE)
        size = _COMPACT_SIZE if self.compact else 15
        width = paint_text(painter, line, self.title, theme.text, size, bold=True, elide=MIDDLE)
        if self._shares_line(box.width()):
            paint_text(painter, line.adjusted(width + _TITLE_GAP, 0, 0, 0), self.subtitle, theme.muted, TEXT)
        else:
            paint_wrapped(
                painter, box.adjusted(0, _TITLE * bool(self.title), 0, 0), self.subtitle, theme.muted
            )
        below = self._below(box.width())
        self._paint_foot(painter, theme, QRectF(box.left(), box.bottom() - below, box.width(), below))
        inner = box.adjusted(0, self._above(box.width()), 0, -below)
        if inner.width() < 100 or inner.height() < self.body.overhead(box.width()) + 8:
            return []
        return self.body.paint(painter, theme, inner, rows)

    def _above(self, width: float) -> float:
        title = _TITLE * bool(self.title)
        if not self.subtitle or self._shares_line(width):
            return title
        return title + wrapped_height(self.subtitle, width) + (2 if self.compact else 10)

    def _shares_line(self, width: float) -> bool:
        """Return whether the whole subtitle fits beside a compact title."""
        title = text_width([self.title], _COMPACT_SIZE, bold=True)
        return self.compact and title + _TITLE_GAP + text_width([self.subtitle], TEXT) <= width

    def _below(self, width: float) -> float:
        text = "\n".join(self.footnotes)
        return self.key_height(width) + (wrapped_height(text, width) + 4 if text else 0)

    def _key_items(self) -> Iterator[tuple[float, _PaintKey]]:
        if self.shading is not None:
            yield self.shading.key_width, self.shading.paint_key
        for mark in sorted(self.marks or ()):
            yield 14 + text_width([mark.label], TEXT), partial(_paint_mark_key, mark)

    def _key(self, width: float) -> Iterator[tuple[QRectF, _PaintKey]]:
        """Yield the box and the painter of each item of the key, running on over lines."""
        left, top, height = 0.0, 4.0, KEY_HEIGHT if self.shading else _LINE
        for needed, paint in self._key_items():
            if left and left + needed > width:
                left, top, height = 0, top + height, _LINE
            yield QRectF(left, top, min(needed, width), height), paint
            left += needed + _KEY_GAP

    def key_height(self, width: float) -> float:
        return max((box.bottom() for box, _ in self._key(width)), default=0)

    def _paint_foot(self, painter: QPainter, theme: Theme, box: QRectF) -> None:
        for place, paint in self._key(box.width()):
            paint(painter, theme, place.translated(box.topLeft()))
        notes = box.adjusted(0, self.key_height(box.width()) + 3, 0, 0)
        paint_wrapped(painter, notes, "\n".join(self.footnotes), theme.muted)


def with_shared_colours(figures: Sequence[Figure]) -> list[Figure]:
    """Return the figures, with one range of colours for those of each measure."""
    ranges = [each.shading.range for each in figures if each.shading and each.shading.range]

    def shared(figure: Figure) -> Figure:
        if not (figure.shading and figure.shading.range):
            return figure
        shading = figure.shading.range.shading(ranges)
        return replace(figure, body=replace(cast(Any, figure.body), shading=shading), shading=shading)

    return [*map(shared, figures)]


def _paint_mark_key(mark: Caveat, painter: QPainter, theme: Theme, box: QRectF) -> None:
    box = QRectF(box.topLeft(), QSizeF(box.width(), _LINE - 2))
    paint_mark(painter, theme, mark, QPointF(box.left() + 5, box.center().y()), 4.5)
    paint_text(painter, box.adjusted(14, 0, 0, 0), mark.label, theme.muted, TEXT)


def wrapped_height(text: str, width: float) -> float:
    return QFontMetricsF(sized(QFont(), TEXT)).boundingRect(QRectF(0, 0, width, 0), _WRAPPED, text).height()


def paint_wrapped(painter: QPainter, box: QRectF, text: str, colour: str) -> None:
    painter.setFont(sized(painter.font(), TEXT))
    painter.setPen(QColor(colour))
    painter.drawText(box, _WRAPPED, text)
