"""A dot for each sample, in groups, with lines between partners and a test between each two groups."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from math import isnan
from statistics import median

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, QSizeF
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.compare_figures import Relative
from cytomedian.report.groups import Contrast, GroupComparison, Groups, contrasts_of, sort_into_groups
from cytomedian_ui.drawing.frame import Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.numbers import format_number
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.dots import (
    LEFT,
    Dot,
    WithResults,
    paint_value_axis,
    plottable,
    value_scale,
)
from cytomedian_ui.figures.compare.labels import LINE, labelled, short_names
from cytomedian_ui.figures.figure import Body, Figure, Spot
from cytomedian_ui.figures.shading import TEXT

MOST_TESTED_GROUPS = 8
"""A figure has no room for the tests between more. `Study.compare` has no limit."""
_MOST_BRACKETED_GROUPS, _MOST_NOTES, _LOG_VALUES = 4, 5, 100
_BELOW, _BRACKET, _DOT, _USUAL_SLOT, _WIDEST_SLOT, _PRINTED_HEIGHT = 3 * LINE + 8, 16, 6.5, 60, 150, 130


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
        frame = Frame(
            QRectF(box.left() + LEFT, box.top() + above, slot * len(names), box.height() - above - _BELOW)
        )
        paint_value_axis(painter, theme, frame, scale, self.y_title, box)
        self._paint_names(painter, theme, frame.area, slot)

        def heights(values: Sequence[float]) -> list[float]:
            return list(
                (frame.area.bottom() - np.clip(scale.forward(values), 0, 1) * frame.area.height()).tolist()
            )

        middles = {name: frame.area.left() + (at + 0.5) * slot for at, name in enumerate(names)}
        centres: dict[int, QPointF] = {}
        for name, members in self.groups.members.items():
            ys = heights([member.value for member in members])
            for member, x, y in zip(members, _swarm(ys, 0.6 * slot), ys, strict=True):
                centres[member.index] = QPointF(middles[name] + x, y)
        painter.setPen(QPen(tint(theme.series[-1], 0.6), 0.9))
        for left, right in (pair for a, b in pairwise(names) for pair in self.groups.pairs(a, b)):
            painter.drawLine(centres[left.index], centres[right.index])
        spots = [
            self.dots[index].paint(painter, theme, theme.accent, centre) for index, centre in centres.items()
        ]
        painter.setPen(QPen(QColor(theme.median), 2))
        for name, members in self.groups.members.items():
            for y in heights([median(member.value for member in members)] if members else []):
                painter.drawLine(QLineF(middles[name] - 0.28 * slot, y, middles[name] + 0.28 * slot, y))
        for contrast, level in brackets:
            y = frame.area.top() - 4 - _BRACKET * level
            _paint_bracket(
                painter, theme, QLineF(middles[contrast.a] + 2, y, middles[contrast.b] - 2, y), contrast
            )
        return spots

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
        shown = labelled(range(len(self.groups.members)), slot / 3)
        names, members = (
            short_names(list(self.groups.members), slot * shown.step - 3),
            [*self.groups.members.values()],
        )
        for at in shown:
            line = QRectF(area.left() + (at - 1.5) * slot - 20, area.bottom() + 4, 4 * slot + 40, LINE)
            paint_text(painter, line, names[at], theme.text, TEXT, Align.AlignCenter)
            paint_text(
                painter,
                line.translated(0, LINE),
                f"n = {len(members[at])}",
                theme.muted,
                TEXT,
                Align.AlignCenter,
            )
        line = QRectF(area.left(), area.bottom() + 7 + 2 * LINE, area.width(), LINE)
        paint_text(painter, line, self.x_title, theme.text, TEXT, Align.AlignCenter)


def _swarm(heights: Sequence[float], room: float) -> list[float]:
    """Sideways offsets that keep dots of about the same height apart."""
    bands = [round(height / _DOT) for height in heights]
    sizes, seen, offsets = Counter(bands), Counter[int](), []
    for band in bands:
        offsets.append((seen[band] - (sizes[band] - 1) / 2) * min(_DOT + 0.5, room / sizes[band]))
        seen[band] += 1
    return offsets


def _paint_bracket(painter: QPainter, theme: Theme, line: QLineF, contrast: Contrast) -> None:
    painter.setPen(QPen(QColor(theme.muted), 0.8))
    down = QPointF(0, 3)
    painter.drawPolyline([line.p1() + down, line.p1(), line.p2(), line.p2() + down])
    label = QRectF(line.center().x() - 50, line.y1() - LINE, 100, LINE)
    paint_text(painter, label, _p_is(contrast.p_adjusted), theme.text, TEXT, Align.AlignCenter)


def p_text(p: float) -> str:
    """Two digits, or as many more as it takes for a p near 0.05 to stay on its side of it."""
    if isnan(p) or p < 1e-4:
        return format_number(p) if isnan(p) else "< 0.0001"
    return next(text for digits in range(2, 18) if float(text := f"{p:#.{digits}g}") != 0.05 or p == 0.05)


def _p_is(p: float, name: str = "p") -> str:
    return f"{name} {text}" if (text := p_text(p)).startswith("<") else f"{name} = {text}"


def groups_figure(captions: Captions) -> tuple[Figure, GroupComparison]:
    """The comparison has no contrasts if no test is wanted, or none can be shown."""
    values, plan, rule = captions.values, captions.plan, captions.plan.experiment.controls
    numbers = [value if plottable(value) else np.nan for value in values.comparable[:, 0, 0].tolist()]
    first = rule.value if rule and rule.tag == plan.group_by else None
    groups = sort_into_groups(values.subjects, numbers, plan.group_by, plan.pair_by, first)
    test, notes = (
        plan.figure.test,
        ["Bars are medians" + (f"; lines join samples of one {plan.pair_by}." if plan.pair_by else ".")],
    )
    if test and len(groups.members) > MOST_TESTED_GROUPS:
        test = None
        notes.append(
            f"No tests between more than {MOST_TESTED_GROUPS} groups: choose some under Options, Samples."
        )
    # A test of some samples as they are and others as they were would be of no experiment at all.
    contrasts = contrasts_of(groups, test) if test and not values.findings.stale else ()
    comparison = GroupComparison(groups, contrasts)
    dots = {
        row: Dot(
            each.id,
            plan.path,
            numbers[row],
            values.flag((row, 0, 0)),
            partial(captions.describe, (row, 0, 0)),
            captions.is_current(row),
        )
        for row, each in enumerate(values.subjects)
        if each.tag(plan.group_by) and not isnan(numbers[row])
    }
    plot = GroupsPlot(groups, dots, contrasts, plan.group_by, captions.axis_title)
    body: Body = _with_tests(plot) if contrasts else plot
    cautions = list(dict.fromkeys((*(note for each in contrasts for note in each.notes), *comparison.notes)))
    if contrasts and not plan.pair_by and plan.figure.relative is not Relative.NONE:
        cautions.insert(0, "Values that share a control are not independent, as this test assumes.")
    if values.findings.stale:
        cautions = []
    if len(cautions) > _MOST_NOTES:
        cautions[_MOST_NOTES - 1 :] = [
            f"{len(cautions) - _MOST_NOTES + 1} more notes are in the table of tests."
        ]
    figure = captions.figure(body, " ".join(notes))
    return replace(figure, footnotes=(*cautions, *figure.footnotes)), comparison


def _with_tests(plot: GroupsPlot) -> WithResults:
    paired, first, several = bool(plot.groups.paired_by), plot.contrasts[0].outcome, len(plot.contrasts) > 1
    headings = ["", "pairs" if paired else "n", "difference", "95% interval", "p", "Holm p"][: 5 + several]
    lines, sentences = [], []
    for each in plot.contrasts:
        found, name = each.outcome, f"{each.b} − {each.a}"
        count = str(each.counts[0]) if paired else f"{each.counts[1]} and {each.counts[0]}"
        effect, low, high = map(format_number, (found.effect, found.low, found.high))
        interval = low if isnan(found.low) else f"{low} to {high}"
        lines.append(
            [name, count, effect, interval, p_text(found.p), p_text(each.p_adjusted)][: len(headings)]
        )
        parts = [
            f"{name}: {effect}" + ("" if isnan(found.low) else f" (95% interval {interval})"),
            f"n = {count}",
            _p_is(found.p),
        ]
        sentences.append(", ".join([*parts, _p_is(each.p_adjusted, "Holm p")] if several else parts))
    title = f"{first.test} test; {first.effect_kind}" + (
        "; brackets give Holm's p" if several and plot.brackets() else ""
    )
    return WithResults(plot, title, headings, lines, sentences)
