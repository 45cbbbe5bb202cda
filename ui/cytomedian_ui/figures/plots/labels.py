"""Words and places the labels of a plot's gates, so that they hide neither events nor outlines."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QLineF, QMarginsF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPainterPath, QPen

from cytomedian.model.gates import Population
from cytomedian.model.pages import Numbers
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Point
from cytomedian.operations.gating.handles import as_point
from cytomedian.operations.gating.label_places import LabelRequest, best_places, middle_of
from cytomedian.report.plots.data import PlacedGate
from cytomedian_ui.drawing.frame import Align, Frame, paint_text
from cytomedian_ui.drawing.names import shortened_keeping_signs, terms_of, without_shared_ending
from cytomedian_ui.drawing.numbers import format_percent
from cytomedian_ui.drawing.relabelling import is_shown, part_of, relabelled
from cytomedian_ui.drawing.theme import Theme, sized, tint

_LINE, _INK, _PADDING = 1.15, 0.9, 0.12
"""The height of a line and of its letters, and the space on either side of a label, in sizes."""
_FEW_GATES = 6
"""The most gates on a plot that is not taken to be crowded."""
_DISLIKE_OF_A_LINE, _DISLIKE_OF_A_CUT_NAME, _DISLIKE_OF_RAGGED_LINES = 0.15, 0.85, 0.1
_ALIGNMENTS = {0.5: Align.AlignHCenter, 0.0: Align.AlignLeft, 1.0: Align.AlignRight}


@dataclass(frozen=True, slots=True)
class Label:
    """A gate's label as it was placed, in pixels. `gate` is the gate's id."""

    gate: str
    box: QRectF
    name: str
    """As much of the gate's name as it has."""
    lines: list[str]
    alignment: float
    """Where a short line stands, from 0 for the left to 1 for the right."""
    over_events: bool
    needs_ground: bool
    gate_middle: QPointF
    leader: QPointF | None
    """The point of its gate that it is joined to, where it could be taken for another gate's."""


def share_of(placed: PlacedGate) -> str:
    known = placed.events is not None and placed.parent_events is not None
    return format_percent(placed.events or 0, placed.parent_events or 0) if known else ""


def place_labels(
    metrics: QFontMetricsF,
    frame: Frame,
    gates: Sequence[PlacedGate],
    selected: Population,
    size: int,
    cover: Callable[[Floats], Floats],
    held: Sequence[Label] = (),
    ragged: bool = False,
    named_elsewhere: Collection[Population] = (),
) -> list[Label]:
    """Place the gates' labels, first those that the user placed and then the selected gate's.

    Where labels would hide something, they leave off the words that all end in. With `ragged`, which takes
    longer, a quadrant's lines may stand to the left or the right. Gates that are `named_elsewhere` may
    leave off their names, but for quadrants.
    """
    before = {label.gate: label for label in held}
    if kept := [each for each in gates if each.gate.id in before]:
        return [_carried(metrics, frame, each, before[each.gate.id], size) for each in kept]
    ordered = sorted(gates, key=lambda each: (each.gate.label_offset is None, each.gate.id != selected))
    names = [relabelled(each.gate.name + (" (outside)" if each.gate.outside else "")) for each in ordered]
    if (short := without_shared_ending(names)) != names:
        # The user's own places are ignored, so that no name changes while a label is dragged.
        unmoved = [replace(each, gate=replace(each.gate, label_offset=None)) for each in ordered]
        tried = (
            _placed(metrics, frame, unmoved, names, size, cover, ragged) if len(gates) <= _FEW_GATES else []
        )
        if len(tried) < len(gates) or any(each.over_events or each.leader for each in tried):
            names = list(map(part_of, names, short))
    return _placed(metrics, frame, ordered, names, size, cover, ragged, named_elsewhere)


def _placed(
    metrics: QFontMetricsF, frame: Frame, gates: Sequence[PlacedGate], names: Sequence[str], size: int,
    cover: Callable[[Floats], Floats], ragged: bool, named_elsewhere: Collection[Population] = (),
) -> list[Label]:  # fmt: skip
    sides, wishes, all_forms = np.array([frame.area.width(), frame.area.height()]), [], []
    for placed, name in zip(gates, names, strict=True):
        forms = [
            (name, lines, alignment)
            for lines in _forms(metrics, frame, placed, name, size)
            for alignment in (_ALIGNMENTS if ragged and placed.gate.family and lines[1:] else [0.5])
        ]
        if placed.gate.id in named_elsewhere and not placed.gate.family:
            forms += [(name, lines, 0.5) for lines in _forms(metrics, frame, placed, "", size) if any(lines)]
        if placed.gate.label_offset and not ragged:
            del forms[1:]  # A label keeps its form while it is dragged.
        inks = np.array([_ink(metrics, lines, alignment, size) for _, lines, alignment in forms])
        extents = 2 * inks[..., 2:].max(axis=1) + np.array([0, _LINE - _INK]) * size
        costs, outline = [_dislike(*form) for form in forms], placed.placement.points
        wishes.append(LabelRequest(placed.gate, outline, extents / sides, costs, inks / np.tile(sides, 2)))
        all_forms.append(forms)
    labels = []
    for wish, forms, place in zip(wishes, all_forms, best_places(wishes, cover), strict=True):
        if place:
            left, bottom, right, top = place.box
            box = QRectF(frame.pixel((left, top)), frame.pixel((right, bottom)))
            leader = frame.pixel(place.leader) if place.leader else None
            middle = frame.pixel(as_point(middle_of(wish.outline)))
            under = place.over_events, place.needs_ground
            labels.append(Label(wish.gate.id, box, *forms[place.form], *under, middle, leader))
    return labels


def _ink(metrics: QFontMetricsF, lines: Sequence[str], alignment: float, size: int) -> Floats:
    """Return the boxes of a label's lines, from its centre with y upward, repeated to make six."""
    widths = np.array([*map(metrics.horizontalAdvance, lines)]) + 2 * _PADDING * size
    lefts = alignment * (widths.max() - widths) - widths.max() / 2
    bottoms = (((len(lines) - 1) / 2 - np.arange(len(lines))) * _LINE - _INK / 2) * size
    return np.resize(np.column_stack((lefts, bottoms, lefts + widths, bottoms + _INK * size)), (6, 4))


def _dislike(name: str, lines: Sequence[str], alignment: float) -> float:
    """Return how much a form is disliked, for its lines and for cutting the name."""
    whole = " ".join(name.split()) in " ".join(" ".join(lines).split())
    ragged = _DISLIKE_OF_RAGGED_LINES * (alignment != 0.5)
    return _DISLIKE_OF_A_LINE * len(lines) + ragged + (0 if whole else _DISLIKE_OF_A_CUT_NAME)


def paint_label(painter: QPainter, theme: Theme, label: Label, selected: bool, size: int) -> None:
    box, colour = label.box, theme.gate if selected else theme.text
    if (end := label.leader) is not None:
        start = QPointF(
            min(max(end.x(), box.left()), box.right()), min(max(end.y(), box.top()), box.bottom())
        )
        painter.setPen(QPen(QColor(colour), size / 18))
        painter.drawLine(QLineF(start, end))
    if label.needs_ground:
        metrics, ground = QFontMetricsF(sized(painter.font(), size, bold=not theme.printed)), QPainterPath()
        ground.setFillRule(Qt.FillRule.WindingFill)
        for left, bottom, right, top in _ink(metrics, label.lines, label.alignment, size).tolist():
            line = QRectF(QPointF(left, -top), QPointF(right, -bottom)).translated(box.center())
            ground.addRoundedRect(line + QMarginsF(0, 1, 0, 1) * size / 5, size / 4, size / 4)
        painter.fillPath(ground, tint(theme.surface, 0.8))
    for number, text in enumerate(label.lines):
        line = QRectF(box.left(), box.top() + number * _LINE * size, box.width(), _LINE * size)
        paint_text(
            painter,
            line.adjusted(_PADDING * size, 0, -_PADDING * size, 0),
            part_of(label.name, text),
            colour,
            size,
            _ALIGNMENTS[label.alignment] | Align.AlignVCenter,
            not theme.printed,
            Qt.TextElideMode.ElideNone,
        )


def label_offset(frame: Frame, placed: PlacedGate, centre: QPointF) -> Point:
    """Return the `Gate.label_offset` that puts the middle of its label on this pixel."""
    x, y = np.clip(frame.position(centre), 0, 1) - middle_of(placed.placement.points)
    return float(x), float(y)


def _carried(metrics: QFontMetricsF, frame: Frame, placed: PlacedGate, label: Label, size: int) -> Label:
    """Return the label with its gate's present share, moved as far as the gate. A quadrant's stay put."""
    area, box = frame.area, QRectF(label.box)
    forms = _forms(metrics, frame, placed, label.name, size)
    lines = min(forms, key=lambda form: abs(len(form) - len(label.lines)))
    middle = frame.pixel(as_point(middle_of(placed.placement.points)))
    shift = QPointF() if placed.gate.family else middle - label.gate_middle
    box.moveLeft(max(min(box.left() + shift.x(), area.right() - box.width()), area.left()))
    box.moveTop(max(min(box.top() + shift.y(), area.bottom() - box.height()), area.top()))
    leader = None if label.leader is None else label.leader + shift
    return replace(label, box=box, lines=lines, gate_middle=middle, leader=leader)


def _room(placed: PlacedGate, frame: Frame, size: int) -> float:
    """Return how wide a label's line may be. A quadrant's stays within it, unless that is very narrow."""
    share = max(float(np.ptp(placed.placement.points[:, 0])), 0.42) if placed.gate.family else 1.0
    return min(share, 0.96) * frame.area.width() - 0.36 * size


def _forms(metrics: QFontMetricsF, frame: Frame, placed: PlacedGate, name: str, size: int) -> list[list[str]]:
    """Return the ways to break a label into lines. A name takes two before it is shortened."""
    room = _room(placed, frame, size)
    share = share_of(placed) * is_shown(Numbers.PERCENTAGES)
    terms = terms_of(name)

    def fits(text: str) -> bool:
        return metrics.horizontalAdvance(text) <= room

    if not name:
        return [[share]]
    parts = terms if len(terms) > 1 else name.split()
    halves = [[" ".join(parts[:at]), " ".join(parts[at:])] for at in range(1, len(parts))]
    broken = min(halves, key=lambda lines: max(map(metrics.horizontalAdvance, lines)), default=[name])
    ways = [broken] if not fits(name) else [[name], broken] if halves else [[name]]
    stacked = [[*(shortened_keeping_signs(e, fits) for e in way), *filter(None, [share])] for way in ways]
    return [[line], *stacked] if share and fits(line := f"{name}  {share}") else stacked
