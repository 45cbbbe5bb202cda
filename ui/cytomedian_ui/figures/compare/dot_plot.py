"""Painting a dot plot: columns of dots with their bars, lines between partners, and brackets with p."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, pairwise
from math import isnan, nan, sqrt
from typing import NamedTuple

from PySide6.QtCore import QLineF, QPointF, QRectF, QSizeF
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.pages import Numbers
from cytomedian.model.plots import Colour, Shade
from cytomedian.model.scales import Linear, Log
from cytomedian.report.comparing.group_tests import LEVEL
from cytomedian_ui.drawing.frame import Frame, paint_text, text_width
from cytomedian_ui.drawing.numbers import NO_VALUE
from cytomedian_ui.drawing.relabelling import as_number, is_shown, part_of, relabelled
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.figures.compare.dots import LEFT, Dot, paint_replicate, paint_value_axis
from cytomedian_ui.figures.compare.labels import LINE, RIGHT, labelled, paint_centred, short_names
from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.figures.pages.text import wrapped
from cytomedian_ui.figures.plots.events import shade_of
from cytomedian_ui.figures.shading import TEXT

_BRACKET, _DOT, _USUAL_SLOT, _WIDEST_SLOT, _PRINTED_HEIGHT, _LEAST_HEIGHT = 16, 7.0, 44, 150, 100, 90
_MOST_LEVELS, _MOST_LINES, _LONGEST_NAME = 5, 4, 120
_BETWEEN_BLOCKS = 0.4
"""The gap between blocks, in widths of a column."""


@dataclass(frozen=True, slots=True)
class Column:
    """One group's dots, with their bar and whiskers."""

    name: str
    block: str
    """What it shares with its neighbours, such as a population or a cohort. Empty if there is one block."""
    dots: Sequence[Dot]
    replicates: Sequence[Sequence[float]]
    """For each dot, the values behind it, if there are several."""
    middle: float = nan
    low: float = nan
    high: float = nan
    """The upper whisker's end. `middle` is the bar, and `low` the lower whisker's end."""
    colour: Shade = Colour.BLUE


class Bracket(NamedTuple):
    """A p value over two columns, which are given by index."""

    left: int
    right: int
    p: float


@dataclass(frozen=True)
class DotPlot:
    columns: Sequence[Column]
    links: Sequence[tuple[int, int, int]]
    """For each line between partners: a column, the place of a dot in it, and that of one in the next."""
    brackets: Sequence[Bracket]
    scale: Linear | Log
    x_title: str
    y_title: str
    overall: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    """The name and p of the test of all a block's columns, by the block's name."""
    keeps_names: bool = False
    """Whether names that do not fit are turned or wrapped, and not shortened. That takes more height."""
    wholes: Mapping[str, str] = field(default_factory=dict)
    """A line under a block's name that says what it is a share of, where the blocks differ in that."""
    rows: int = 1
    least_row_height: float = 110

    def overhead(self, width: float) -> float:
        slot = self._slot(width)
        titles = LINE * max(map(len, self._block_titles(slot))) + 5 if self._blocks[1:] else 0
        return (self._turned_height(slot) or LINE) + (1 + is_shown(Numbers.COUNTS)) * LINE + 8 + titles

    def natural_size(self, width: float) -> QSizeF:
        slot = min(max(text_width([each.name for each in self.columns], TEXT) + 8, _USUAL_SLOT), _WIDEST_SLOT)
        width = min(LEFT + 4 + slot * self._slots, width)
        return QSizeF(width, _PRINTED_HEIGHT + self.overhead(width) + self._headroom)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        slot, below = self._slot(box.width()), self.overhead(box.width())
        needed = text_width(["p = 0.000"], TEXT)
        # In print no table repeats p, so the brackets always stay.
        roomy = theme.printed or (slot >= needed and box.height() - below - self._headroom >= _LEAST_HEIGHT)
        above = self._headroom if roomy else 6
        area = QRectF(box.left() + LEFT, box.top() + above, slot * self._slots, box.height() - above - below)
        paint_value_axis(painter, theme, Frame(area), self.scale, self.y_title, box)
        middles = [
            area.left() + (at + 0.5 + block * _BETWEEN_BLOCKS) * slot
            for block, places in enumerate(self._blocks)
            for at in places
        ]
        self._paint_names(painter, theme, area, middles, slot)
        if roomy:
            self._paint_brackets(painter, theme, area, middles)
        if roomy and self._shows_overall:
            self._paint_overall(painter, theme, box.top(), middles, slot)

        def height_of(value: float) -> float:
            position = 0.0 if isinstance(self.scale, Log) and value <= 0 else float(self.scale.forward(value))
            return Frame(area).pixel((0, min(max(position, 0), 1))).y()

        return self._paint_dots(painter, theme, middles, slot, height_of)

    @property
    def stacked(self) -> list[tuple[Bracket, int]]:
        """Each bracket with its level above the plot, the narrow ones lowest. Empty if they would tower."""
        found, levels = [], list[list[Bracket]]()
        shown = self.brackets if self.brackets and is_shown(Numbers.P) else ()
        for each in sorted(shown, key=lambda each: each.right - each.left):
            under = (
                at
                for at, level in enumerate(levels)
                for other in level
                if other.left < each.right and each.left < other.right
            )
            if (level := max(under, default=-1) + 1) == len(levels):
                levels.append([])
            levels[level].append(each)
            found.append((each, level))
        return found if len(levels) <= _MOST_LEVELS else []

    @cached_property
    def _blocks(self) -> list[list[int]]:
        return [
            list(each) for _, each in groupby(range(len(self.columns)), lambda at: self.columns[at].block)
        ]

    @property
    def _slots(self) -> float:
        return max(len(self.columns) + _BETWEEN_BLOCKS * (len(self._blocks) - 1), 1)

    def _slot(self, width: float) -> float:
        return min((width - LEFT - 4) / self._slots, _WIDEST_SLOT)

    def _turned_height(self, slot: float) -> float:
        """Return the height of the columns' names if they are written upward, and else 0."""
        widths = [text_width([each.name], TEXT) for each in self.columns] if self.keeps_names else []
        collide = any((left + right) / 2 + 1 > slot for left, right in pairwise(widths))
        return min(max(widths) + 2, _LONGEST_NAME) if collide else 0

    def _block_titles(self, slot: float) -> list[list[str]]:
        """Return the lines under each block: its name, and what it is a share of."""
        names, room = [self.columns[each[0]].block for each in self._blocks], slot * len(self._blocks[0])
        titles = self._lines(names, room, slot)
        if not self.wholes:
            return titles
        wholes = self._lines([self.wholes[each] for each in names], room, slot)
        return [title + whole for title, whole in zip(titles, wholes, strict=True)]

    def _lines(self, names: Sequence[str], room: float, slot: float) -> list[list[str]]:
        """Return the names wrapped to fit the room, or else shortened."""
        if self.keeps_names:
            titles = [
                [part_of(e, line) for line in wrapped(e, room + slot / 4)] for e in map(relabelled, names)
            ]
            if all(
                len(lines) <= min(len(name.split()), _MOST_LINES)
                for lines, name in zip(titles, names, strict=True)
            ):
                return titles
        return [[each] for each in short_names(names, room)]

    @property
    def _headroom(self) -> float:
        return 6 + _BRACKET * (self._shows_overall + max((level + 1 for _, level in self.stacked), default=0))

    @property
    def _shows_overall(self) -> bool:
        return bool(self.overall) and is_shown(Numbers.P)

    def _paint_brackets(
        self, painter: QPainter, theme: Theme, area: QRectF, middles: Sequence[float]
    ) -> None:
        """Paint the brackets. Where "p =" does not fit on each, it stands once, in front of their row."""
        rows: dict[float, list[tuple[QLineF, float]]] = {}
        for (left, right, p), level in sorted(self.stacked):
            y = area.top() - 4 - _BRACKET * level
            rows.setdefault(y, []).append((QLineF(middles[left] + 2, y, middles[right] - 2, y), p))
        needed = text_width([p_is(each.p) for each in self.brackets], TEXT) + 3
        pairs = (pair for row in rows.values() for pair in pairwise(line.center().x() for line, _ in row))
        wordy = all(right - left >= needed for left, right in pairs)
        for y, row in rows.items():
            if not wordy:
                paint_centred(
                    painter, QRectF(area.left() - 24, y - LINE, 20, LINE), as_number("p ="), theme.text
                )
            for line, p in row:
                _paint_bracket(painter, theme, line, p_is(p) if wordy else p_text(p))

    def _paint_overall(
        self, painter: QPainter, theme: Theme, top: float, middles: Sequence[float], slot: float
    ) -> None:
        """Write each block's overall p above it, with the test's name if there is room."""
        for places in self._blocks:
            if (block := self.columns[places[0]].block) in self.overall:
                test, p = self.overall[block]
                line = QRectF(middles[places[0]] - slot / 2, top, slot * len(places), LINE)
                text = f"{test} {p_is(p)}"
                text = text if text_width([text], TEXT) <= line.width() else f"Overall {p_is(p)}"
                paint_centred(painter, line, as_number(text), theme.text)

    def _paint_dots(
        self, painter: QPainter, theme: Theme, middles: Sequence[float], slot: float,
        height_of: Callable[[float], float],
    ) -> list[Spot]:  # fmt: skip
        """Paint the replicates, the lines between partners and the dots, and then the bars over them."""
        centres, colours = list[list[QPointF]](), []
        for column, x in zip(self.columns, middles, strict=True):
            heights = [height_of(dot.value) for dot in column.dots]
            centres.append(
                [
                    QPointF(x + offset, y)
                    for offset, y in zip(swarm(heights, 0.85 * slot), heights, strict=True)
                ]
            )
            colours.append(shade_of(column.colour, theme))
            for centre, values in zip(centres[-1], column.replicates, strict=True):
                for place, value in enumerate(values):
                    aside = 10 * (place / max(len(values) - 1, 1) - 0.5)
                    paint_replicate(painter, colours[-1], QPointF(centre.x() + aside, height_of(value)))
        painter.setPen(QPen(tint(theme.series[-1], 0.6), 0.9))
        for at, left, right in self.links:
            painter.drawLine(centres[at][left], centres[at + 1][right])
        spots = [
            dot.paint(painter, theme, colour, centre)
            for column, own, colour in zip(self.columns, centres, colours, strict=True)
            for dot, centre in zip(column.dots, own, strict=True)
        ]
        for column, x in zip(self.columns, middles, strict=True):
            _paint_bar(painter, theme.text, column, x, slot, height_of)
        return spots

    def _paint_names(
        self, painter: QPainter, theme: Theme, area: QRectF, middles: Sequence[float], slot: float
    ) -> None:
        def write(x: float, below: float, text: str, colour: str, width: float = 4 * slot + 40) -> None:
            paint_centred(painter, QRectF(x - width / 2, area.bottom() + below, width, LINE), text, colour)

        painter.setPen(QPen(QColor(theme.muted), 0.8))
        painter.drawLine(area.bottomLeft(), area.bottomRight())
        turned = self._turned_height(slot)
        shown, top = labelled(range(len(self.columns)), slot if turned else slot / 2), 4 + (turned or LINE)
        distinct = list(dict.fromkeys(each.name for each in self.columns))
        room = turned or (2 * slot if self.keeps_names else slot * shown.step - 3)
        names = dict(zip(distinct, short_names(distinct, room), strict=True))
        wordy, counted = slot * shown.step > text_width(["n = 00"], TEXT), is_shown(Numbers.COUNTS)
        for at in shown:
            if turned:
                _paint_turned(
                    painter, theme, QPointF(middles[at], area.bottom() + 4), names[self.columns[at].name]
                )
            else:
                write(middles[at], 4, names[self.columns[at].name], theme.text)
            if counted:
                write(
                    middles[at], top, as_number("n = " * wordy + str(len(self.columns[at].dots))), theme.muted
                )
        if counted and not wordy:
            write(area.left() - 14, top, as_number("n ="), theme.muted)
        top += counted * LINE
        if self._blocks[1:]:
            titles = self._block_titles(slot)
            for places, lines in zip(self._blocks, titles, strict=True):
                left, right = middles[places[0]] - 0.45 * slot, middles[places[-1]] + 0.45 * slot
                painter.fillRect(
                    QRectF(left, area.bottom() + top + 3, right - left, 0.8), QColor(theme.muted)
                )
                for number, line in enumerate(lines):
                    write(
                        (left + right) / 2, top + 5 + number * LINE, line, theme.text, right - left + slot / 2
                    )
            top += 5 + LINE * max(map(len, titles))
        write(area.center().x(), top + 3, self.x_title, theme.text, area.width())


def _paint_turned(painter: QPainter, theme: Theme, end: QPointF, name: str) -> None:
    """Write a name upward, so that it ends at this point."""
    painter.save()
    painter.translate(end)
    painter.rotate(-90)
    paint_text(
        painter, QRectF(-_LONGEST_NAME - 2, -LINE / 2, _LONGEST_NAME + 2, LINE), name, theme.text, TEXT, RIGHT
    )
    painter.restore()


def _paint_bar(
    painter: QPainter,
    colour: str,
    column: Column,
    x: float,
    slot: float,
    height_of: Callable[[float], float],
) -> None:
    def across(value: float, reach: float) -> QLineF:
        return QLineF(x - reach * slot, height_of(value), x + reach * slot, height_of(value))

    if not isnan(column.low):
        painter.setPen(QPen(QColor(colour), 1.1))
        stem = QLineF(x, height_of(column.low), x, height_of(column.high))
        painter.drawLines([stem, across(column.low, 0.16), across(column.high, 0.16)])
    if not isnan(column.middle):
        painter.setPen(QPen(QColor(colour), 1.5))
        painter.drawLine(across(column.middle, 0.36))


def swarm(heights: Sequence[float], room: float) -> list[float]:
    """Return sideways offsets, just enough to keep the dots apart, and then squeezed into `room`."""
    offsets, placed = [0.0] * len(heights), list[int]()
    for own in sorted(range(len(heights)), key=heights.__getitem__):
        rises = ((offsets[each], heights[own] - heights[each]) for each in placed)
        taken = [(x, sqrt(_DOT**2 - rise**2)) for x, rise in rises if rise < _DOT]
        right = _first_free(taken)
        left = _first_free([(-x, half) for x, half in taken])
        offsets[own] = right if right <= left else -left
        placed.append(own)
    low, high = min(offsets, default=0), max(offsets, default=0)
    squeeze = min(room / (high - low + _DOT), 1)
    return [(each - (low + high) / 2) * squeeze for each in offsets]


def _first_free(taken: Sequence[tuple[float, float]]) -> float:
    """Return the first free place from zero up, among spans given by their middles and half their widths."""
    at = 0.0
    for low, high in sorted((x - half, x + half) for x, half in taken):
        if low + 1e-6 < at < high:
            at = high
    return at


def _paint_bracket(painter: QPainter, theme: Theme, line: QLineF, text: str) -> None:
    painter.setPen(QPen(QColor(theme.muted), 0.8))
    down = QPointF(0, 3)
    painter.drawPolyline([line.p1() + down, line.p1(), line.p2(), line.p2() + down])
    label = QRectF(line.center().x() - 50, line.y1() - LINE, 100, LINE)
    paint_centred(painter, label, as_number(text), theme.text)


def p_text(p: float) -> str:
    """Return two digits, or as many more as it takes for a p near 0.05 to stay on its side of it."""
    if isnan(p):
        return NO_VALUE
    if p < 1e-4:
        return "< 0.0001"
    texts = (f"{p:#.{digits}g}" for digits in range(2, 18))
    return next(text for text in texts if (float(text) == LEVEL) == (p == LEVEL))


def p_is(p: float) -> str:
    return f"p {p_text(p)}" if p < 1e-4 else f"p = {p_text(p)}"
