"""The small plots that show whether one control is compensated in every other channel."""

from collections.abc import Mapping, Sequence
from math import isfinite

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QWidget

from cytomedian.operations.compensation.checks import LARGE_GAP
from cytomedian_ui.drawing.frame import Align, Frame, paint_text
from cytomedian_ui.drawing.theme import current_theme, sized
from cytomedian_ui.window.compensation.check_plotter import CheckPlot
from cytomedian_ui.window.gating.views.layout import BoxGrid

_SMALLEST, _TEXT = 74, 10


def gap_text(gap: float) -> str:
    return f"{round(gap, 1) + 0.0:+.1f}".replace("-", "−")


class CheckPlots(QWidget):
    """A grid of one control's plots, with a line at the negatives' median and a ring at the positives'.

    It grows downward, for a scroll area.
    """

    def __init__(self) -> None:
        super().__init__()
        self.checks: Sequence[CheckPlot] = ()
        self._names: Mapping[str, str] = {}
        self._words = ""

    def show_checks(self, checks: Sequence[CheckPlot], names: Mapping[str, str], words: str) -> None:
        """Show the plots, or `words` if there are none."""
        self.checks, self._names, self._words = checks, names, words
        self._fit()
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if not self.checks:
                paint_text(
                    painter, QRectF(self.rect()), self._words, current_theme().muted, 12, Align.AlignCenter
                )
                return
            layout = self._layout
            painter.setFont(sized(self.font(), _TEXT))
            for index in layout.between(event.rect().top(), event.rect().bottom()):
                self._paint_check(painter, self.checks[index], layout.box(index))

    @property
    def _room(self) -> int:
        return (self.parentWidget() or self).height()

    @property
    def _layout(self) -> BoxGrid:
        return BoxGrid.fitted(len(self.checks), self.width(), self._room, _SMALLEST)

    def _fit(self) -> None:
        height = self._layout.height
        self.setMinimumHeight(height if height > self._room else 0)

    def _paint_check(self, painter: QPainter, check: CheckPlot, box: QRectF) -> None:
        theme, frame = current_theme(), Frame(box.adjusted(2, _TEXT + 5, -2, -2))
        painter.drawImage(frame.area, check.image)
        painter.setPen(QColor(theme.border))
        painter.drawRect(frame.area)
        painter.setPen(QPen(QColor(theme.median), 1, Qt.PenStyle.DotLine))
        painter.drawLine(frame.pixel((0, check.negatives)), frame.pixel((1, check.negatives)))
        painter.setPen(QPen(QColor(theme.median), 1.5))
        painter.drawEllipse(frame.pixel(check.positives), 3, 3)
        name = self._names.get(check.channel, check.channel)
        if painter.fontMetrics().horizontalAdvance(name) > frame.area.width():
            name = check.channel
        painter.setPen(QColor(theme.text))
        painter.drawText(
            frame.area.topLeft() - QPointF(0, 4),
            painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, int(frame.area.width())),
        )
        if isfinite(check.gap):
            painter.setPen(QColor(theme.warning if abs(check.gap) > LARGE_GAP else theme.muted))
            painter.drawText(frame.area.topLeft() + QPointF(3, _TEXT + 1), gap_text(check.gap))
