"""The screen as a volcano plot: each test's change against its p."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import log10

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.scales import Linear
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.screening.screen import ScreenPlace
from cytomedian_ui.drawing.frame import Frame, paint_text, text_width
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.figures.compare.dots import LEFT, paint_value_axis
from cytomedian_ui.figures.compare.labels import LINE
from cytomedian_ui.figures.figure import Spot
from cytomedian_ui.figures.marks import paint_mark
from cytomedian_ui.figures.screen.colours import paint_dots
from cytomedian_ui.figures.screen.labels import ScreenLabels
from cytomedian_ui.figures.shading import TEXT

_AXIS, _MOST_NAMED, _PRINTED_SIZE, _LEAST_P = 40, 12, QSizeF(420, 280), 1e-300


@dataclass(frozen=True)
class Volcano:
    labels: ScreenLabels
    stale: bool
    rows: int = 1
    least_row_height: float = 120

    def overhead(self, width: float) -> float:
        return _AXIS

    def natural_size(self, width: float) -> QSizeF:
        return _PRINTED_SIZE.boundedTo(QSizeF(width, _PRINTED_SIZE.height()))

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> Iterator[Spot]:
        screen, frame = self.labels.screen, Frame(box.adjusted(LEFT - 10, 4, -8, -_AXIS))
        places = screen.ranking
        at = tuple(np.array(places, np.intp).reshape(-1, 3).T)
        changes, heights = screen.change[at], -np.log10(np.maximum(screen.outcomes.p[at], _LEAST_P))
        # Benjamini and Hochberg's bound: the findings are the tests whose p is at most this.
        bound = -log10(screen.scope.fdr * max(screen.found.sum(), 1) / max(screen.tested, 1))
        reach = 1.1 * float(np.abs(changes).max(initial=0.5))
        across, up = Linear(-reach, reach), Linear(0, 1.2 * float(heights.max(initial=bound)))
        paint_value_axis(painter, theme, frame, up, "−log10 p", box)
        frame.paint_x_axis(painter, theme, across, "Change, as an arcsinh ratio", TEXT)
        centres = [*map(frame.pixel, zip(across.forward(changes), up.forward(heights), strict=True))]
        found = 0 if self.stale else int(screen.found.sum())
        paint_dots(painter, tint(theme.muted, 0.2 if self.stale else 0.45), centres[found:], 2.6)
        if not self.stale:
            line = self._paint_bound(painter, theme, frame, float(up.forward(bound)))
            self._paint_findings(
                painter, theme, frame, dict(zip(places[:found], centres, strict=False)), line
            )
        areas = (QRectF(centre - QPointF(5, 5), QSizeF(10, 10)) for centre in reversed(centres))
        return map(self.labels.spot, areas, reversed(places))

    def _paint_bound(self, painter: QPainter, theme: Theme, frame: Frame, height: float) -> QRectF:
        """Paint the line that the findings lie above. Return the room that it and its words take."""
        left, right = frame.pixel((0, height)), frame.pixel((1, height))
        painter.setPen(QPen(QColor(theme.muted), 1, Qt.PenStyle.DashLine))
        painter.drawLine(left, right)
        words = QRectF(left.x() + 4, left.y() + 1, frame.area.width(), LINE)
        paint_text(painter, words, f"above: passes an FDR of {self.labels.fdr}", theme.muted, TEXT)
        return words.adjusted(-4, -1, 0, 0)

    def _paint_findings(
        self,
        painter: QPainter,
        theme: Theme,
        frame: Frame,
        centres: dict[ScreenPlace, QPointF],
        bound: QRectF,
    ) -> None:
        """Paint the findings, and name the first few where a name and its leader cross nothing."""
        screen = self.labels.screen
        for place, centre in centres.items():
            if place in screen.lost:
                paint_mark(painter, theme, Caveat.FRAGILE, centre)
            else:
                paint_dots(painter, theme.series[int(screen.change[place] > 0)], [centre], 3.2)
        dots = [QRectF(centre - QPointF(4, 4), QSizeF(8, 8)) for centre in centres.values()]
        names, taken = list[QRectF](), [bound, *dots]
        for place, centre in list(centres.items())[:_MOST_NAMED]:
            group = f", {self.labels.contrasts[place.contrast]}" if len(screen.contrasts) > 1 else ""
            text = self.labels.name(place) + group
            size = QSizeF(text_width([text], TEXT) + 2, LINE)
            lifts = (
                -LINE / 2,
                *(side * (step * LINE + 4) - LINE * (side < 0) for step in range(4) for side in (-1, 1)),
            )
            boxes = (QRectF(centre + QPointF(x, y), size) for y in lifts for x in (6, -6 - size.width()))
            for box in filter(frame.area.contains, boxes):
                end = QPointF(box.left() - 1 if box.left() > centre.x() else box.right(), box.center().y())
                leader = QRectF(centre, end).normalized()
                if any(map(box.intersects, taken)) or any(map(leader.intersects, names)):
                    continue
                names.append(box)
                taken += box, leader
                painter.setPen(QPen(tint(theme.muted, 0.6), 0.7))
                painter.drawLine(centre, end)
                paint_text(painter, box, text, theme.text, TEXT)
                break
