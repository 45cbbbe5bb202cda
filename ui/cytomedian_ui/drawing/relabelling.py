"""The user's own wording for a page's labels, the numbers that a panel hides, and what was painted.

Every painter writes through `paint_text`, so no figure needs code of its own to have its labels edited.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter

from cytomedian.model.pages import Numbers
from cytomedian.model.shapes import Point

_BETWEEN_TAGS = re.compile(r"(, | [\d.]+(?=, |$))")
"""Splits a sample's title, such as "D1, IL-6, day 7", so that each tag has its wording there too."""


class LabelText(str):
    """Text as it is painted, which remembers the label that it stands for. That is empty for a number."""

    original: str

    @classmethod
    def of(cls, text: str, original: str) -> "LabelText":
        made = cls(text)
        made.original = original
        return made


@dataclass(frozen=True, slots=True)
class PaintedLabel:
    original: str
    box: QRectF
    """In the pixels of the paint device."""


@dataclass(frozen=True, slots=True)
class PaintedGateLabel:
    """A gate's whole label, which can be dragged. All is in the pixels of the paint device."""

    gate: str
    box: QRectF
    gate_middle: QPointF
    plot: QRectF

    def offset_after(self, shift: QPointF) -> Point:
        """Return the `Gate.label_offset` that moves the label this far, within its plot."""
        plot, to = self.plot, self.box.center() + shift
        x, y = min(max(to.x(), plot.left()), plot.right()), min(max(to.y(), plot.top()), plot.bottom())
        return (x - self.gate_middle.x()) / plot.width(), (self.gate_middle.y() - y) / plot.height()


@dataclass(frozen=True, slots=True)
class Wording:
    texts: dict[str, str]
    hidden: Collection[Numbers]
    painted: list[PaintedLabel] = field(default_factory=list)
    gate_labels: list[PaintedGateLabel] = field(default_factory=list)
    numbers: set[Numbers] = field(default_factory=set)
    """The kinds of number that were painted, or would have been."""


_wording: ContextVar[Wording | None] = ContextVar("wording", default=None)


@contextmanager
def relabelling(labels: Iterable[tuple[str, str]], hidden: Collection[Numbers] = ()) -> Iterator[Wording]:
    """Make this thread paint each pair's second text in place of its first, and none of these numbers."""
    token = _wording.set(wording := Wording(dict(labels), hidden))
    try:
        yield wording
    finally:
        _wording.reset(token)


def is_shown(kind: Numbers) -> bool:
    if wording := _wording.get():
        wording.numbers.add(kind)
    return not wording or kind not in wording.hidden


def as_number(text: str) -> str:
    """Return the text, marked as a number even if it has letters, so that it cannot be retyped."""
    return LabelText.of(text, "")


def relabelled(name: str) -> str:
    """Return the user's wording for a name. It is never replaced a second time."""
    if (wording := _wording.get()) is None or isinstance(name, LabelText):
        return name
    by_parts = "".join(wording.texts.get(each, each) for each in _BETWEEN_TAGS.split(name))
    tidy = name if by_parts == name else ", ".join(filter(None, map(str.strip, by_parts.split(", "))))
    return LabelText.of(wording.texts.get(name, tidy), name)


def relabelled_words(text: str) -> str:
    """Return the user's wording for text, unless it has no letter and so may be a measured number."""
    return relabelled(text) if _wording.get() and any(map(str.isalpha, text)) else text


def part_of(label: str, text: str) -> str:
    """Return `text`, marked as a shortened form or a line of the label."""
    return LabelText.of(text, label.original) if isinstance(label, LabelText) else text


def note_label(painter: QPainter, box: QRectF, align: int, text: str) -> None:
    """Record where the painter writes this text, if it is a label."""
    if (wording := _wording.get()) and isinstance(text, LabelText) and text and text.original:
        place = painter.boundingRect(box, align, text)
        wording.painted.append(PaintedLabel(text.original, painter.worldTransform().mapRect(place)))


def note_gate_label(painter: QPainter, gate: str, box: QRectF, gate_middle: QPointF, plot: QRectF) -> None:
    """Record where the painter writes a gate's label."""
    if wording := _wording.get():
        to = painter.worldTransform()
        wording.gate_labels.append(
            PaintedGateLabel(gate, to.mapRect(box), to.map(gate_middle), to.mapRect(plot))
        )
