"""The names down the side of a figure."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from math import ceil
from operator import contains

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QFont, QPainter

from cytomedian.model.compare_figures import Combine, Relative
from cytomedian.model.experiment import Experiment
from cytomedian.model.naming import distinguishing_tags, is_control_flag, sample_titles
from cytomedian.report.figures.tags import Subject, tag_names
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.plots.colouring import cluster_swatches
from cytomedian.report.plots.keys import Swatch
from cytomedian_ui.drawing.frame import Align, paint_text, text_width
from cytomedian_ui.drawing.relabelling import part_of, relabelled
from cytomedian_ui.drawing.shortening import shortened
from cytomedian_ui.drawing.theme import Theme, sized
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.plots.keys import CHIP, paint_chip
from cytomedian_ui.figures.shading import TEXT

RIGHT = Align.AlignRight | Align.AlignVCenter
LINE = 13
"""The least height that a line of text needs."""
_GAP, _INDENT, _DEEPEST, _LEAST_DETAIL = 8, 10, 8, 30
_CONTROL = "control"


def short_names(names: Sequence[str], width: float, bold: bool = False) -> Sequence[str]:
    """Return the names in a page's wording, short enough for the width but still unlike one another."""
    names = [*map(relabelled, names)]
    if text_width(names, TEXT, bold) <= width + 2:
        return names
    return [*map(part_of, names, _short_names(tuple(names), int(width), bold, sized(QFont(), TEXT).key()))]


def with_numbers(names: Sequence[str], experiment: Experiment, paths: Sequence[NamePath]) -> list[str]:
    """Return populations' names, each cluster's after its number, for places with no room for a swatch."""
    pairs = zip(names, cluster_swatches(experiment, paths), strict=True)
    return [part_of(name, f"#{swatch.number} {name}") if swatch else name for name, swatch in pairs]


@lru_cache(maxsize=32)
def _short_names(names: tuple[str, ...], width: int, bold: bool, font: str) -> list[str]:
    """Shorten the names. `font` only tells the cached answers for screen and print apart."""
    return shortened(names, width, TEXT, bold)


@dataclass(frozen=True)
class RowDetails:
    """What is written beside each of some names, such as the values of their tags."""

    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By heading, a text for each name."""

    @classmethod
    def of_tags(cls, subjects: Sequence[Subject]) -> "RowDetails":
        """Return the subjects' tags, less any that only repeats the names."""
        names, tags = [each.name for each in subjects], [dict(each.tags) for each in subjects]
        columns = {tag: [own.get(tag, "") for own in tags] for tag in tag_names(subjects)}
        return cls({tag: values for tag, values in columns.items() if values != names})

    @cached_property
    def texts(self) -> list[str]:
        return [" · ".join(filter(None, row)) for row in zip(*self.columns.values(), strict=True)]

    @property
    def heading(self) -> str:
        return " · ".join(filter(None, self.columns))

    def width(self, size: int = TEXT, headed: bool = False) -> float:
        return max(text_width(self.texts, size), text_width([self.heading], size) if headed else 0)

    def within(self, width: float, size: int = TEXT, headed: bool = False) -> "RowDetails":
        """Drop whole columns until the rest fit: first those that never differ, then the widest."""
        if len(self.columns) < 2 or self.width(size, headed) <= width + 2:
            return self
        worst = max(self.columns.items(), key=lambda each: (len(set(each[1])) == 1, max(map(len, each[1]))))
        rest = RowDetails({tag: values for tag, values in self.columns.items() if tag != worst[0]})
        return rest.within(width, size, headed)


def paint_centred(painter: QPainter, box: QRectF, text: str, colour: str) -> None:
    paint_text(painter, box, text, colour, TEXT, Align.AlignCenter)


def labelled(rows: range, height: float, current: int | None = None) -> range:
    """Return the rows that get a label: all of them, unless they are too thin. `current` always does."""
    step = 1 if height >= LINE - 2 else ceil((LINE + 2) / height)
    first = rows.index(current) % step if current is not None and current in rows else step // 2
    return rows[first::step]


@dataclass(frozen=True)
class RowLabels:
    """A column of names, and beside it a paler one of details, which is the first to give way."""

    names: Sequence[str]
    details: RowDetails = field(default_factory=RowDetails)
    depths: Sequence[int] = ()
    current: int | None = None
    heading: str = ""
    """What the names are values of, if they are not those of samples or populations."""
    brief: Callable[[], Sequence[str]] | None = field(default=None, compare=False)
    """Gives the names by fewer tags, for when they do not fit."""
    swatches: Sequence[Swatch | None] = ()
    """Each row's number and colour, if it is a cluster."""

    @classmethod
    def of_subjects(cls, captions: Captions) -> "RowLabels":
        """Name the rows by their tags. If those cannot tell them apart, they stand beside the names."""
        subjects, rows = captions.values.subjects, range(len(captions.values.subjects))
        combined = captions.plan.figure.combine is not Combine.NONE
        names = [each.name for each in subjects] if combined else sample_titles(subjects)
        tags = {} if combined or distinguishing_tags(subjects) else RowDetails.of_tags(subjects).columns
        fields = [re.split("[ _]", each.name) for each in subjects]
        columns = {
            tag: values
            for tag, values in tags.items()
            if len(set(values)) >= min(len(values), 2) and not all(map(contains, fields, values))
        }
        rule = captions.plan.experiment.controls
        flagged = rule is not None and is_control_flag(rule.tag, rule.value)
        if rule and flagged:
            columns.pop(rule.tag, None)  # The word beside the controls says as much.
        is_compared = captions.plan.figure.relative is not Relative.NONE
        if rule and (is_compared or flagged) and rule.value != _CONTROL:
            columns[""] = [_CONTROL if captions.is_control(row) else "" for row in rows]
        current = next(filter(captions.is_current, rows), None)
        brief = None if combined else partial(sample_titles, subjects, brief=True)
        return cls(names, RowDetails(columns), (), current, captions.plan.figure.combine_by, brief)

    @cached_property
    def width(self) -> float:
        """The width with nothing shortened."""
        details = self.details.width(headed=True)
        return self._names_width + (details + _GAP if any(self.details.texts) else 0) + _GAP + 4

    @cached_property
    def _names_width(self) -> float:
        names = (
            text_width(self.names, TEXT)
            + self._chip_width
            + _INDENT * min(max(self.depths, default=0), _DEEPEST)
        )
        return max(names, text_width([self.heading], TEXT))

    @property
    def _chip_width(self) -> float:
        return (CHIP + 0.3) * TEXT * any(self.swatches)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> None:
        """Paint the rows' labels in `box`, which is as high as they are together, and the heading above."""
        height, room = box.height() / len(rows), box.width() - _GAP - 4
        detailed = any(self.details.texts)
        spare = room - self.details.width(headed=True) - _GAP + 0.01
        left = min(self._names_width, max(0.6 * room, min(room, 110), spare) if detailed else room)
        right = room - left - _GAP if detailed else 0
        left, right = (
            (left, right) if right >= min(_LEAST_DETAIL, self.details.width(headed=True) - 1) else (room, 0)
        )
        indent = _INDENT if left >= self._names_width else _INDENT / 3
        whole = self.brief() if self.brief and left + 2 < self._names_width else self.names
        names = short_names(
            whole, left - self._chip_width - indent * min(max(self.depths, default=0), _DEEPEST)
        )
        kept = self.details.within(right, headed=True) if right else RowDetails()
        details = short_names(kept.texts, right)
        if self.current is not None and self.current in rows:
            top = box.top() + (self.current - rows.start) * height
            painter.fillRect(QRectF(box.left(), top, box.width() - 2, height), QColor(theme.selected))
        for row in labelled(rows, height, self.current):
            line = QRectF(box.left() + 4, box.top() + (row - rows.start) * height, left + 2, height)
            depth = min(self.depths[row], _DEEPEST) if self.depths else 0
            name = line.adjusted(indent * depth, 0, 0, 0)
            if self.swatches and (swatch := self.swatches[row]):
                name.adjust(paint_chip(painter, theme, name, swatch, TEXT), 0, 0, 0)
            paint_text(painter, name, names[row], theme.text, TEXT)
            if details:
                beside = QRectF(line.left() + left + _GAP, line.top(), right + 2, height)
                paint_text(painter, beside, details[row], theme.muted, TEXT)
        above = QRectF(box.left() + 4, box.top() - 17, left + 2, 16)
        paint_text(painter, above, self.heading, theme.muted, TEXT)
        paint_text(
            painter,
            QRectF(above.left() + left + _GAP, above.top(), right + 2, 16),
            kept.heading,
            theme.muted,
            TEXT,
        )
