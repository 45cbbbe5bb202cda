"""The names down the side of a figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import ceil

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QFont, QPainter

from cytomedian.report.figures.tags import Subject, tag_names
from cytomedian_ui.drawing.frame import Align, paint_text, text_width
from cytomedian_ui.drawing.shortening import shortened
from cytomedian_ui.drawing.theme import Theme, sized
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.shading import TEXT

RIGHT = Align.AlignRight | Align.AlignVCenter
LINE = 13
"""The least height that a line of text needs."""
_GAP, _INDENT, _DEEPEST, _LEAST_DETAIL = 8, 10, 8, 30
_CONTROL = "control"


def short_names(names: Sequence[str], width: float, bold: bool = False) -> Sequence[str]:
    """Names that fit the width and can still be told apart."""
    if text_width(names, TEXT, bold) <= width + 2:
        return names
    return _short_names(tuple(names), int(width), bold, sized(QFont(), TEXT).key())


@lru_cache(maxsize=32)
def _short_names(names: tuple[str, ...], width: int, bold: bool, font: str) -> list[str]:
    """The font is only there to tell the cached answers for screen and print apart."""
    return shortened(names, width, TEXT, bold)


def tags_text(subject: Subject) -> str:
    return " · ".join(value for _, value in subject.tags)


def labelled(rows: range, height: float) -> range:
    """Those rows that get a label: all of them, unless they are too thin."""
    return rows[:: ceil((LINE - 2) / height)]


@dataclass(frozen=True)
class RowLabels:
    """A column of names, and beside it a paler one of details, which is the first to give way."""

    names: Sequence[str]
    details: Sequence[str] = ()
    heading: str = ""
    """What the details are."""
    depths: Sequence[int] = ()
    current: int | None = None

    @classmethod
    def of_subjects(cls, captions: Captions) -> "RowLabels":
        subjects, grouped = captions.values.subjects, captions.values.parts is not None
        details = ["" if grouped or tags_text(each) == each.name else tags_text(each) for each in subjects]
        heading = " · ".join(tag_names(subjects)) if any(details) else ""
        for row in filter(captions.is_control, range(len(subjects))):
            if _CONTROL not in details[row]:
                details[row] = f"{details[row]} ({_CONTROL})".lstrip()
        current = next(filter(captions.is_current, range(len(subjects))), None)
        return cls(
            [each.name for each in subjects], details if any(details) else (), heading, current=current
        )

    @property
    def width(self) -> float:
        """With nothing shortened."""
        return self._names_width + (text_width(self.details, TEXT) + _GAP if self.details else 0) + _GAP + 4

    @property
    def _names_width(self) -> float:
        return text_width(self.names, TEXT) + _INDENT * min(max(self.depths, default=0), _DEEPEST)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> None:
        """`box` is as high as the rows together. The heading goes above it."""
        height, room = box.height() / len(rows), box.width() - _GAP - 4
        left = min(self._names_width, max(0.6 * room, min(room, 110)) if self.details else room)
        right = room - left - _GAP if self.details else 0
        left, right = (left, right) if right >= _LEAST_DETAIL else (room, 0)
        indent = _INDENT if left >= self._names_width else _INDENT / 3
        names = short_names(self.names, left - indent * min(max(self.depths, default=0), _DEEPEST))
        details = short_names(self.details, right) if right else ()
        if self.current is not None and self.current in rows:
            top = box.top() + (self.current - rows.start) * height
            painter.fillRect(QRectF(box.left(), top, box.width() - 2, height), QColor(theme.selected))
        for row in labelled(rows, height):
            line = QRectF(box.left() + 4, box.top() + (row - rows.start) * height, left + 2, height)
            depth = min(self.depths[row], _DEEPEST) if self.depths else 0
            paint_text(painter, line.adjusted(indent * depth, 0, 0, 0), names[row], theme.text, TEXT)
            if details:
                beside = QRectF(line.left() + left + _GAP, line.top(), right + 2, height)
                paint_text(painter, beside, details[row], theme.muted, TEXT)
        if details:
            heading = QRectF(box.left() + 4 + left + _GAP, box.top() - 17, right + _GAP, 16)
            paint_text(painter, heading, self.heading, theme.muted, TEXT)
