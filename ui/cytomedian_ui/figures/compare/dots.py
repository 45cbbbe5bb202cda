"""The parts of every plot with a dot per sample: the dots, their axis and a table of results."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import isfinite, log10
from textwrap import wrap
from typing import Protocol

from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.scales import MOST_DECADES, Linear, Log
from cytomedian.model.shapes import Interval
from cytomedian.report.comparing.admission import Cell
from cytomedian.report.comparing.caveats import DOUBTFUL, SPOILING, Caveat
from cytomedian.report.measuring.request import NamePath
from cytomedian_ui.drawing.frame import Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.relabelling import as_number
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.drawing.ticks import ticks
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.labels import RIGHT, paint_centred
from cytomedian_ui.figures.figure import Body, SizedBody, Spot, paint_wrapped, wrapped_height
from cytomedian_ui.figures.marks import paint_mark
from cytomedian_ui.figures.shading import TEXT

LEFT = 66
"""The room for the axis of values."""
_WORST_FIRST = *SPOILING, Caveat.FRAGILE, *DOUBTFUL, Caveat.TAILORED
_TICKS_APART = 2.0
"""The least distance between labels, in text sizes. It is small, since values are read off this axis."""
_LARGEST, _ROW, _GAP, _LEAST_PLOT = 1e100, 17, 14, 300


@dataclass(frozen=True, slots=True)
class Dot:
    """One sample's or one donor's value on a plot."""

    sample_id: str
    path: NamePath
    value: float
    flags: Caveat
    describe: Callable[[], Iterable[str]]
    current: bool = False
    interval: Interval | None = None

    def paint(self, painter: QPainter, theme: Theme, colour: str, centre: QPointF) -> Spot:
        if self.current:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(tint(colour, 0.25))
            painter.drawEllipse(centre, 9, 9)
        # A mark beside the dot would look like another sample, so it takes the dot's place.
        if marks := [mark for mark in _WORST_FIRST if mark in self.flags and Caveat.STALE not in self.flags]:
            paint_mark(painter, replace(theme, warning=colour) if theme.printed else theme, marks[0], centre)
        else:
            painter.setPen(QPen(QColor(colour), 1.2))
            painter.setBrush(QColor(theme.surface if Caveat.STALE in self.flags else colour))
            painter.drawEllipse(centre, 2.8, 2.8)
        return Spot(QRectF(centre.x() - 6, centre.y() - 6, 12, 12), self.sample_id, self.path, self.describe)


def dot_of(captions: Captions, row: int, cell: Cell = (0, 0)) -> Dot:
    """Return a subject's dot, with its median's interval if the figure shows those."""
    values, plan, place = captions.values, captions.plan, (row, *cell)
    sample = captions.reasons.sample(place) if plan.request.intervals else None
    summary = sample.summary(plan.path) if sample else None
    interval = summary.interval(values.channels[0].name) if summary else None
    value, describe = float(values.comparable[place]), partial(captions.describe, place)
    subject, current = values.subjects[row], captions.is_current(row)
    return Dot(subject.id, plan.paths[cell[0]], value, values.flag(place), describe, current, interval)


def paint_replicate(painter: QPainter, colour: str, centre: QPointF) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(tint(colour, 0.4))
    painter.drawEllipse(centre, 1.7, 1.7)


def plottable(number: float) -> bool:
    return isfinite(number) and abs(number) < _LARGEST


def value_scale(values: Sequence[float], ends: Sequence[float], logarithmic_from: float) -> Linear | Log:
    """Return an axis from zero, or a log one if the largest value is `logarithmic_from` times the smallest.

    `ends` are those of intervals and whiskers, which the axis holds too.
    """
    every = [*values, *filter(plottable, ends)]
    if values and min(values) > 0 and max(values) > logarithmic_from * min(values):
        return log_around(min(each for each in every if each > 0), max(every))
    around = linear_around(min([0, *every]), max([0, *every]))
    return around if min(every, default=0) < 0 else Linear(0, around.top)


def log_around(low: float, high: float) -> Log:
    decades = min(log10(high) - log10(low), MOST_DECADES / 2)
    spare = max(0.05 * decades, (1 - decades) / 2)
    return Log(high * 10**spare, decades + 2 * spare)


def linear_around(low: float, high: float) -> Linear:
    spare = 0.05 * ((high - low) or abs(high) or 1)
    return Linear(low - spare, high + spare)


def paint_value_axis(
    painter: QPainter, theme: Theme, frame: Frame, scale: Linear | Log, title: str, box: QRectF
) -> None:
    """Paint the value axis and its grid. A title longer than `box` is high takes a second line."""
    painter.setPen(QPen(tint(theme.border, 0.7), 0.8))
    for tick in () if theme.printed else ticks(scale, round(frame.area.height() / (_TICKS_APART * TEXT), 1)):
        if tick.major:
            painter.drawLine(frame.pixel((0, tick.position)), frame.pixel((1, tick.position)))
    frame.paint_y_axis(painter, theme, scale, size=TEXT, apart=_TICKS_APART)
    length = max(frame.area.height(), min(text_width([title], TEXT), box.height()))
    fits = text_width([title], TEXT) <= length
    lines = [title] if fits else wrap(title, len(title) * 2 // 3, max_lines=2, placeholder="…")
    foot = min(max(frame.area.center().y() + length / 2, box.top() + length), box.bottom())
    painter.save()
    painter.translate(box.left(), foot)
    painter.rotate(-90)
    for at, line in enumerate(lines):
        paint_centred(painter, QRectF(0, 8 if fits else 12 * at, length, 14), line, theme.text)
    painter.restore()


class _Plot(Body, SizedBody, Protocol):
    pass


@dataclass(frozen=True)
class WithResults:
    """A plot with its tests or fits: a table beside it or, in a narrow figure, sentences below."""

    plot: _Plot
    title: str
    headings: Sequence[str]
    lines: Sequence[Sequence[str]]
    """The table's rows. One that is shorter than the headings has a remark in place of its numbers."""
    sentences: Sequence[str]
    rows: int = 1

    @property
    def least_row_height(self) -> float:
        return self.plot.least_row_height

    def overhead(self, width: float) -> float:
        return self.plot.overhead(width) + self._below(width)

    def natural_size(self, width: float) -> QSizeF:
        if self._below(width):
            size = self.plot.natural_size(width)
            width = min(max(size.width(), text_width(self.sentences, TEXT)), width)
            return QSizeF(width, size.height() + self._below(width))
        size = self.plot.natural_size(width - self._table_width)
        return QSizeF(size.width() + self._table_width, max(size.height(), _ROW * (len(self.lines) + 2)))

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> Iterable[Spot]:
        if below := self._below(box.width()):
            paint_wrapped(painter, box.adjusted(0, box.height() - below + 4, 0, 0), self._text, theme.text)
            return self.plot.paint(painter, theme, box.adjusted(0, 0, 0, -below), rows)
        room = box.width() - self._table_width
        width = min(room, 2 * self.plot.natural_size(room).width())
        self._paint_table(painter, theme, box.adjusted(width + 2 * _GAP, 0, 0, 0))
        return self.plot.paint(painter, theme, QRectF(box.left(), box.top(), width, box.height()), rows)

    @property
    def _text(self) -> str:
        return "\n".join((f"{self.title}.", *self.sentences))

    @cached_property
    def _widths(self) -> list[float]:
        whole = (line for line in self.lines if len(line) == len(self.headings))
        widths = [text_width(column, TEXT) + _GAP for column in zip(self.headings, *whole, strict=True)]
        return [max(widths[0], text_width((line[0] for line in self.lines), TEXT) + _GAP), *widths[1:]]

    @property
    def _table_width(self) -> float:
        remarks = text_width((line[-1] for line in self.lines if len(line) < len(self.headings)), TEXT)
        widest = max(sum(self._widths), self._widths[0] + remarks, text_width([self.title], TEXT, bold=True))
        return widest + 2 * _GAP

    def _below(self, width: float) -> float:
        least = min(self.plot.natural_size(width).width(), _LEAST_PLOT)
        return 0 if least + self._table_width <= width + 0.5 else wrapped_height(self._text, width) + 6

    def _paint_table(self, painter: QPainter, theme: Theme, box: QRectF) -> None:
        room = max(int(box.height() / _ROW + 0.01) - 2, 1)
        line = QRectF(box.left(), box.top(), box.width(), _ROW)
        paint_text(painter, line, self.title, theme.text, TEXT, bold=True)
        painter.fillRect(
            QRectF(box.left(), line.bottom() + _ROW, self._table_width - 2 * _GAP, 0.8), QColor(theme.border)
        )
        more = ["…", f"and {len(self.lines) - room + 1} more"]
        lines = self.lines if len(self.lines) <= room else [*self.lines[: room - 1], more]
        for at, cells in enumerate((self.headings, *lines), 1):
            left, colour = box.left(), theme.text if at > 1 else theme.muted
            widths = [
                *self._widths[: len(cells) - 1],
                self._table_width - 2 * _GAP - sum(self._widths[: len(cells) - 1]),
            ]
            for column, (text, width) in enumerate(zip(cells, widths, strict=True)):
                cell = QRectF(left, box.top() + at * _ROW, width, _ROW)
                paint_text(
                    painter,
                    cell,
                    as_number(text) if column and at > 1 else text,
                    colour,
                    TEXT,
                    RIGHT if column else Align.AlignVCenter,
                )
                left += width
