"""The picture of a bead calibration: the beads' histogram, the peaks on their curve, and the residuals."""

from math import ceil, floor, log10

import numpy as np
from PySide6.QtCore import QLineF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from cytomedian.model.scales import Log
from cytomedian.operations.channels.calibrating import BeadPeaks
from cytomedian.runs.beads import WORST_RESIDUAL, BeadFit, fit_curve
from cytomedian_ui.drawing.frame import Align, Frame, paint_text
from cytomedian_ui.drawing.histogram import paint_histogram
from cytomedian_ui.drawing.theme import Theme, current_theme, tint

_LANE, _RESIDUAL_SPAN = 64, 2 * WORST_RESIDUAL


def _log_axis(values: list[float]) -> Log:
    """Return an axis of half decades with room around the positive values."""
    positive = [each for each in values if 1e-9 < each < 1e30] or [1.0]
    low, high = floor(2 * log10(min(positive) / 2)) / 2, ceil(2 * log10(max(positive) * 1.5)) / 2
    return Log(10.0**high, min(high - low, 9))


class BeadChart(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._found: BeadPeaks | None = None
        self._unit = ""
        self.setAccessibleName("The beads' curve")

    def minimumSizeHint(self) -> QSize:
        return QSize(400, 280)

    def show_peaks(self, found: BeadPeaks | None, unit: str) -> None:
        self._found, self._unit = found, unit
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, found = current_theme(), self._found
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(theme.surface))
            if found is None:
                words = "Choose the beads, and give their lot's values."
                paint_text(painter, QRectF(self.rect()), words, theme.muted, 13, Align.AlignCenter)
                return
            area = QRectF(self.rect()).adjusted(68, 10, -14, -42)
            curve = Frame(area.adjusted(0, 0, 0, -_LANE - 10))
            lane = Frame(area.adjusted(0, area.height() - _LANE, 0, 0))
            signal = _log_axis([peak.signal for peak in found.peaks])
            counts = np.histogram(signal.forward(found.singlets), 200, (0, 1))[0]
            paint_histogram(painter, curve, counts, theme.parent, 2.0 * counts.max() or 1.0)
            lane.paint_x_axis(painter, theme, signal, f"{found.detector.name} of single beads")
            if fit := fit_curve(found.peaks):
                self._paint_fit(painter, theme, curve, lane, signal, found, fit)
            painter.setPen(QPen(QColor(theme.muted), 1, Qt.PenStyle.DashLine))
            for x in signal.forward([peak.signal for peak in found.peaks if peak.value is None]).clip(0, 1):
                painter.drawLine(QLineF(curve.pixel((x, 0)), curve.pixel((x, 1))))

    def _paint_fit(
        self,
        painter: QPainter,
        theme: Theme,
        curve: Frame,
        lane: Frame,
        signal: Log,
        found: BeadPeaks,
        fit: BeadFit,
    ) -> None:
        pairs = [(p.signal, p.value + fit.autofluorescence) for p in found.peaks if p.value is not None]
        signals, values = np.array(pairs).T
        units, colour = _log_axis(values.tolist()), QColor(theme.accent if fit.is_good else theme.error)
        curve.paint_y_axis(painter, theme, units, f"{self._unit} + autofluorescence")
        along = np.linspace(0, 1, 100)
        with np.errstate(all="ignore"):
            heights = units.forward(fit.factor * signal.inverse(along) ** fit.slope)
        shown = (heights >= 0) & (heights <= 1)
        painter.setPen(QPen(QColor(theme.median), 1.6))
        painter.drawPolyline(curve.polygon(along[shown], heights[shown]))
        painter.fillRect(lane.area.adjusted(0, _LANE / 4, 0, -_LANE / 4), tint(theme.accent, 0.1))
        for height, words in (
            (0.75, f"+{WORST_RESIDUAL:.0%}"),
            (0.5, "residual"),
            (0.25, f"−{WORST_RESIDUAL:.0%}"),
        ):
            box = QRectF(0, lane.pixel((0, height)).y() - 8, lane.area.left() - 6, 16)
            paint_text(painter, box, words, theme.muted, 11, Align.AlignRight | Align.AlignVCenter)
        painter.setPen(QPen(colour, 1.2))
        painter.setBrush(colour)
        offsets = np.clip(0.5 + np.array(fit.residuals) / (2 * _RESIDUAL_SPAN), 0, 1)
        for x, y, offset in zip(signal.forward(signals), units.forward(values), offsets, strict=True):
            painter.drawEllipse(curve.pixel((x, y)), 3.5, 3.5)
            painter.drawLine(QLineF(lane.pixel((x, 0.5)), lane.pixel((x, offset))))
            painter.drawEllipse(lane.pixel((x, offset)), 2.2, 2.2)
