"""A dot for each sample, in groups, with lines between partners and a test between each two groups."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import isnan, nan, sqrt
from statistics import median

from PySide6.QtCore import QLineF, QPointF, QRectF, QSizeF
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.compare_figures import CompareFigure, Relative
from cytomedian.report.comparing.group_tests import LEVEL
from cytomedian.report.comparing.groups import (
    Contrast,
    GroupComparison,
    Groups,
    contrasts_of,
    sort_into_groups,
)
from cytomedian_ui.drawing.frame import Frame, text_width
from cytomedian_ui.drawing.numbers import NO_VALUE, format_number
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.dots import (
    LEFT,
    Dot,
    WithResults,
    dot_of,
    paint_value_axis,
    plottable,
    value_scale,
)
from cytomedian_ui.figures.compare.labels import LINE, labelled, paint_centred, short_names
from cytomedian_ui.figures.figure import Figure, Spot
from cytomedian_ui.figures.shading import TEXT

MOST_TESTED_GROUPS = 8
"""A figure has no room for the tests between more. `Study.compare` has no limit."""
_MOST_BRACKETED_GROUPS, _MOST_NOTES, _LOG_VALUES = 4, 5, 100
_BELOW, _BRACKET, _DOT, _USUAL_SLOT, _WIDEST_SLOT, _PRINTED_HEIGHT = 3 * LINE + 8, 16, 7.0, 66, 150, 130


@dataclass(frozen=True)
class GroupsPlot:
    groups: Groups
    dots: dict[int, Dot]
    """By a member's index."""
    contrasts: Sequence[Contrast]
    x_title: str
    y_title: str
    rows: int = 1
    least_row_height: float = 110

    def overhead(self, width: float) -> float:
        return _BELOW

    def natural_size(self, width: float) -> QSizeF:
        slot = min(max(text_width(self.groups.members, TEXT) + 8, _USUAL_SLOT), _WIDEST_SLOT)
        levels = max((level + 1 for _, level in self.brackets()), default=0)
        width = min(LEFT + 4 + slot * len(self.groups.members), width)
        return QSizeF(width, _PRINTED_HEIGHT + _BELOW + 6 + _BRACKET * levels)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        names, scale = list(self.groups.members), value_scale(list(self.dots.values()), _LOG_VALUES)
        slot, brackets = min((box.width() - LEFT - 4) / len(names), _WIDEST_SLOT), self.brackets()
        above = 6 + _BRACKET * max((level + 1 for _, level in brackets), default=0)
        if box.height() - _BELOW - above < 90 or slot < text_width(["p = 0.000"], TEXT):
            brackets, above = [], 6
        area = QRectF(box.left() + LEFT, box.top() + above, slot * len(names), box.height() - above - _BELOW)
        paint_value_axis(painter, theme, Frame(area), scale, self.y_title, box)
        self._paint_names(painter, theme, area, slot)
        middles = {name: area.left() + (at + 0.5) * slot for at, name in enumerate(names)}
        for contrast, level in brackets:
            y = area.top() - 4 - _BRACKET * level
            line = QLineF(middles[contrast.a] + 2, y, middles[contrast.b] - 2, y)
            _paint_bracket(painter, theme, line, contrast.p_adjusted)

        def height_of(value: float) -> float:
            return Frame(area).pixel((0, float(scale.forward(value)))).y()

        return self._paint_samples(painter, theme, middles, slot, height_of)

    def _paint_samples(
        self, painter: QPainter, theme: Theme, middles: Mapping[str, float], slot: float,
        height_of: Callable[[float], float],
    ) -> list[Spot]:  # fmt: skip
        """The lines between partners and each group's median, with the dots over them."""
        centres, bars = dict[int, QPointF](), []
        for name, members in self.groups.members.items():
            heights, x = [height_of(member.value) for member in members], middles[name]
            for member, offset, y in zip(members, swarm(heights, 0.85 * slot), heights, strict=True):
                centres[member.index] = QPointF(x + offset, y)
            if members:
                y = height_of(median(member.value for member in members))
                bars.append(QLineF(x - 0.36 * slot, y, x + 0.36 * slot, y))
        painter.setPen(QPen(tint(theme.series[-1], 0.6), 0.9))
        for left, right in (pair for a, b in pairwise(middles) for pair in self.groups.pairs(a, b)):
            painter.drawLine(centres[left.index], centres[right.index])
        painter.setPen(QPen(QColor(theme.median), 2))
        for bar in bars:
            painter.drawLine(bar)
        return [self.dots[index].paint(painter, theme, theme.accent, at) for index, at in centres.items()]

    def brackets(self) -> list[tuple[Contrast, int]]:
        """Each contrast with its level above the plot, the narrow ones lowest."""
        places = {name: at for at, name in enumerate(self.groups.members)}
        tested = [each for each in self.contrasts if not isnan(each.p_adjusted)]
        found, ends = [], list[int]()
        for each in sorted(tested, key=lambda each: places[each.b] - places[each.a]):
            if not ends or ends[-1] > places[each.a]:
                ends.append(0)
            ends[-1] = places[each.b]
            found.append((each, len(ends) - 1))
        return found if len(places) <= _MOST_BRACKETED_GROUPS else []

    def _paint_names(self, painter: QPainter, theme: Theme, area: QRectF, slot: float) -> None:
        painter.setPen(QPen(QColor(theme.muted), 0.8))
        painter.drawLine(area.bottomLeft(), area.bottomRight())
        counts = [len(members) for members in self.groups.members.values()]
        shown = labelled(range(len(counts)), slot / 3)
        names = short_names(list(self.groups.members), slot * shown.step - 3)
        for at in shown:
            line = QRectF(area.left() + (at - 1.5) * slot - 20, area.bottom() + 4, 4 * slot + 40, LINE)
            paint_centred(painter, line, names[at], theme.text)
            paint_centred(painter, line.translated(0, LINE), f"n = {counts[at]}", theme.muted)
        line = QRectF(area.left(), area.bottom() + 7 + 2 * LINE, area.width(), LINE)
        paint_centred(painter, line, self.x_title, theme.text)


def swarm(heights: Sequence[float], room: float) -> list[float]:
    """Sideways offsets, as small as keep the dots clear of each other, and then squeezed into `room`."""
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
    """From zero upward, among spans given by their middles and half their widths."""
    at = 0.0
    for low, high in sorted((x - half, x + half) for x, half in taken):
        if low + 1e-6 < at < high:
            at = high
    return at


def _paint_bracket(painter: QPainter, theme: Theme, line: QLineF, p: float) -> None:
    painter.setPen(QPen(QColor(theme.muted), 0.8))
    down = QPointF(0, 3)
    painter.drawPolyline([line.p1() + down, line.p1(), line.p2(), line.p2() + down])
    label = QRectF(line.center().x() - 50, line.y1() - LINE, 100, LINE)
    paint_centred(painter, label, _p_is(p), theme.text)


def p_text(p: float) -> str:
    """Two digits, or as many more as it takes for a p near 0.05 to stay on its side of it."""
    if isnan(p):
        return NO_VALUE
    if p < 1e-4:
        return "< 0.0001"
    texts = (f"{p:#.{digits}g}" for digits in range(2, 18))
    return next(text for text in texts if (float(text) == LEVEL) == (p == LEVEL))


def _p_is(p: float) -> str:
    return f"p {p_text(p)}" if p < 1e-4 else f"p = {p_text(p)}"


def groups_figure(captions: Captions) -> tuple[Figure, GroupComparison]:
    """The comparison has no contrasts if no test is wanted, or none can be shown."""
    values, plan = captions.values, captions.plan
    numbers = [value if plottable(value) else nan for value in values.comparable[:, 0, 0].tolist()]
    groups = sort_into_groups(values.subjects, numbers, plan.group_by, plan.pair_by, plan.first_group)
    # A test of some samples as they are, and others as they were, would be of no experiment at all.
    testable = len(groups.members) <= MOST_TESTED_GROUPS and not values.findings.stale
    contrasts = contrasts_of(groups, plan.figure.test) if plan.figure.test and testable else ()
    dots = {each.index: dot_of(captions, each.index) for group in groups.members.values() for each in group}
    plot = GroupsPlot(groups, dots, contrasts, plan.group_by, captions.axis_title)
    comparison = GroupComparison(groups, contrasts)
    cautions = [] if values.findings.stale else _cautions(plan.figure, comparison)
    return captions.figure(_with_tests(plot) if contrasts else plot, *cautions, _legend(plot)), comparison


def _cautions(figure: CompareFigure, comparison: GroupComparison) -> list[str]:
    groups, contrasts = comparison.groups, comparison.contrasts
    notes = list(dict.fromkeys((*(note for each in contrasts for note in each.notes), *comparison.notes)))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES - 1 :] = [
            f"{len(notes) - _MOST_NOTES + 1} more notes come with Save › Save the tests."
        ]
    if figure.test and len(groups.members) > MOST_TESTED_GROUPS:
        notes.append(
            f"No tests between over {MOST_TESTED_GROUPS} groups: choose some under Options › Samples."
        )
    if contrasts and not groups.paired_by and figure.relative is not Relative.NONE:
        notes.append(
            "This test takes the values to be independent, which those that share a control are not."
        )
    return notes


def _legend(plot: GroupsPlot) -> str:
    sentences = ["Bars are medians."]
    if plot.groups.paired_by:
        sentences.append(f"Lines join samples of one {plot.groups.paired_by}.")
    if plot.contrasts:
        sentences.append(f"The effect is the {plot.contrasts[0].outcome.effect_kind}, and p is two-sided.")
    if len(plot.contrasts) > 1 and plot.brackets():
        sentences.append("Brackets give p after Holm's correction.")
    return " ".join(sentences)


def _with_tests(plot: GroupsPlot) -> WithResults:
    paired, several = bool(plot.groups.paired_by), len(plot.contrasts) > 1
    headings = ["", "pairs" if paired else "n", "effect", "95% interval", "p", "Holm p"][: 5 + several]
    lines, sentences = [], []
    for each in plot.contrasts:
        found, name = each.outcome, f"{each.b} − {each.a}"
        count = str(each.counts[0]) if paired else f"{each.counts[1]} and {each.counts[0]}"
        effect, low, high = map(format_number, (found.effect, found.low, found.high))
        interval = low if isnan(found.low) else f"{low} to {high}"
        line = [name, count, effect, interval, p_text(found.p), p_text(each.p_adjusted)]
        lines.append(line[: len(headings)])
        within = "" if isnan(found.low) else f" (95% interval {interval})"
        holm = f", Holm {_p_is(each.p_adjusted)}" if several else ""
        sentences.append(f"{name}: {effect}{within}, n = {count}, {_p_is(found.p)}{holm}")
    return WithResults(plot, f"{plot.contrasts[0].outcome.test} test", headings, lines, sentences)
