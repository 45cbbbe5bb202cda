"""The names down the side of a figure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter

from cytomedian_ui.drawing.frame import MIDDLE, Align, paint_text, text_width
from cytomedian_ui.drawing.theme import Theme, sized, tint
from cytomedian_ui.figures.readout import Readout, Subject

TALL_ROW = 34
_BADGE, _SHORT_NAME = 50, 130


@dataclass(frozen=True, slots=True)
class RowLabel:
    name: str
    detail: str = ""
    control: bool = False
    current: bool = False
    depth: int = 0

    @classmethod
    def of(cls, readout: Readout, subject: Subject) -> "RowLabel":
        detail = tags_text(subject)
        current = subject.id == readout.current
        return cls(
            subject.name, "" if detail == subject.name else detail, readout.is_control(subject), current
        )

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, name_width: float) -> None:
        """The detail goes under the name in a tall row, and else in a column beside it."""
        size, tall = (12 if box.height() >= 18 else 10), box.height() >= TALL_ROW and bool(self.detail)
        box = box.adjusted(6 + 12 * min(self.depth, 8), 0, -6, 0)
        if self.control:
            badge = QRectF(box.right() - _BADGE + 4, box.center().y() - 7, _BADGE - 4, 14)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(tint(theme.muted, 0.16))
            painter.drawRoundedRect(badge, 7, 7)
            paint_text(painter, badge, "control", theme.muted, 10, Align.AlignCenter)
            box.setRight(badge.left() - 3)
        room = (
            min(name_width, max(0.7 * box.width(), min(box.width(), _SHORT_NAME)))
            if self.detail and not tall
            else box.width()
        )
        painter.setFont(sized(painter.font(), size))
        name = painter.fontMetrics().elidedText(self.name, MIDDLE, int(room))
        paint_text(
            painter, box.translated(0, -7 * tall), name, theme.accent if self.current else theme.text, size
        )
        beside = box.translated(0, 8) if tall else box.adjusted(room + 8, 0, 0, 0)
        if self.detail and beside.width() > 12:
            paint_text(painter, beside, self.detail, theme.muted, size - 1)


def current_row(labels: Sequence[RowLabel]) -> int | None:
    return next((row for row, label in enumerate(labels) if label.current), None)


def tags_text(subject: Subject) -> str:
    return " · ".join(value for _, value in subject.tags)


def tag_names(subjects: Iterable[Subject]) -> str:
    """What `tags_text` gives the values of."""
    return " · ".join(dict.fromkeys(name for subject in subjects for name, _ in subject.tags))


def label_widths(labels: Sequence[RowLabel], most: float, tall: bool = False) -> tuple[float, float]:
    """Of the whole column of labels, and of the names within it."""
    names = text_width((label.name for label in labels), 12)
    details = text_width((label.detail for label in labels), 11)
    extras = max((12 * min(label.depth, 8) + _BADGE * label.control for label in labels), default=0)
    return min((max(names, details) if tall else names + details + 8) + extras + 14, most), names
