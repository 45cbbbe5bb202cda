"""The small plots that show whether one control is compensated in every other channel."""

from collections.abc import Mapping, Sequence
from math import isfinite

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.operations.compensation.checks import LARGE_GAP
from cytomedian_ui.drawing.frame import Align, Frame, paint_text
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.figures.plots.painter import paint_layers
from cytomedian_ui.window.compensation.tube_plots import CheckPlot
from cytomedian_ui.window.gating.views.plot_canvas import PlotCanvas

_SMALLEST, _TEXT = 74, 10


def gap_text(gap: float) -> str:
    return f"{round(gap, 1) + 0.0:+.1f}".replace("-", "−")


class CheckPlots(PlotCanvas):
    """A line runs level from the negatives' median. A ring marks the positives', and should be on it."""

    def __init__(self) -> None:
        super().__init__(smallest=_SMALLEST)
        self.checks: Sequence[CheckPlot] = ()
        self._names: Mapping[str, str] = {}

    def show_checks(self, checks: Sequence[CheckPlot], names: Mapping[str, str], words: str) -> None:
        self.checks, self._names, self.words = checks, names, words
        self.show_plots([each.data for each in checks])

    def frame_of(self, index: int) -> Frame:
        return Frame(self.box(index).adjusted(2, _TEXT + 5, -2, -2))

    def paint_one(self, painter: QPainter, index: int, box: QRectF) -> None:
        theme, check, frame = current_theme(), self.checks[index], self.frame_of(index)
        paint_layers(painter, theme, frame, check.data, _TEXT)
        large = abs(check.gap) > LARGE_GAP
        painter.setPen(QPen(QColor(theme.median), 1, Qt.PenStyle.DotLine))
        painter.drawLine(frame.pixel((0, check.negatives[1])), frame.pixel((1, check.negatives[1])))
        painter.setPen(QPen(QColor(theme.median), 1.5))
        painter.drawEllipse(frame.pixel(check.positives), 3, 3)
        above = QRectF(box.left() + 2, box.top() + 1, box.width() - 4, _TEXT + 4)
        paint_text(painter, above, self._names.get(check.channel, check.channel), theme.text, _TEXT)
        if isfinite(check.gap):
            corner, colour = frame.area.adjusted(3, 1, -3, -1), theme.warning if large else theme.muted
            paint_text(
                painter, corner, gap_text(check.gap), colour, _TEXT, Align.AlignLeft | Align.AlignTop, large
            )
