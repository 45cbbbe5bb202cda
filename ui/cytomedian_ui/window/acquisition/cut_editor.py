"""Cutting stretches of time out of the current sample with the mouse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen
from PySide6.QtWidgets import QApplication, QWidget

from cytomedian.model.cuts import Cut
from cytomedian.model.experiment import Experiment
from cytomedian.model.scales import Linear
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.window.document import Document

Part = Literal["new", "start", "end", "whole", "remove"]

_REACH = 5
_CURSORS = {
    "new": Qt.CursorShape.CrossCursor,
    "start": Qt.CursorShape.SizeHorCursor,
    "end": Qt.CursorShape.SizeHorCursor,
    "whole": Qt.CursorShape.OpenHandCursor,
    "remove": Qt.CursorShape.PointingHandCursor,
}


@dataclass(frozen=True, slots=True)
class TimeLane:
    """An area across which a sample's time runs, with its cuts."""

    area: QRectF
    scale: Linear
    by_event: bool
    """Whether the scale counts events. Only cuts in the same units are shown."""
    all_cuts: Sequence[Cut]

    @property
    def cuts(self) -> list[Cut]:
        return [cut for cut in self.all_cuts if cut.by_event == self.by_event]

    def x_of(self, time: float) -> float:
        return self.area.left() + self.area.width() * float(np.clip(self.scale.forward(time), 0, 1))

    def time_at(self, x: float) -> float:
        """Return the time at a pixel, rounded to that pixel's precision."""
        area, scale = self.area, self.scale
        time = float(scale.inverse(np.clip((x - area.left()) / area.width(), 0, 1)))
        return round(time, -int(np.floor(np.log10((scale.top - scale.bottom) / area.width()))))

    def band(self, cut: Cut) -> QRectF:
        left, right = self.x_of(cut.start), self.x_of(cut.end)
        return QRectF(left, self.area.top(), right - left, self.area.height())

    def remover(self, cut: Cut) -> QRectF:
        """Return the place of the cross that removes a cut: inside it, or else on the side with room."""
        band = self.band(cut)
        inside, after, before = (
            QRectF(left, band.top() + 1, 16, 16)
            for left in (band.right() - 22, band.right() + _REACH, band.left() - _REACH - 16)
        )
        if band.width() > 40:
            return inside
        others = [self.band(each).adjusted(-_REACH, 0, _REACH, 0) for each in self.cuts if each != cut]
        free = (e for e in (after, before) if self.area.contains(e) and not any(map(e.intersects, others)))
        return next(free, after)

    def part_at(self, point: QPointF) -> tuple[Part, Cut] | None:
        """Return what a press here takes hold of. Outside the cuts that is a new one, which is empty."""
        for cut in self.cuts:
            band = self.band(cut)
            tests: dict[Part, bool] = {
                "remove": self.remover(cut).contains(point),
                "end": abs(point.x() - band.right()) <= _REACH,
                "start": abs(point.x() - band.left()) <= _REACH,
                "whole": band.contains(point),
            }
            if part := next((part for part, hit in tests.items() if hit), None):
                return part, cut
        time, near = self.time_at(point.x()), self.area.adjusted(-2 * _REACH, 0, 2 * _REACH, 0)
        return ("new", Cut(time, time, by_event=self.by_event)) if near.contains(point) else None

    def paint_cuts(self, painter: QPainter, theme: Theme) -> None:
        painter.setPen(QPen(QColor(theme.gate), 1.4))
        for cut in self.cuts:
            band, cross = self.band(cut), self.remover(cut).adjusted(4.5, 4.5, -4.5, -4.5)
            painter.fillRect(band, tint(theme.surface, 0.6))
            painter.fillRect(band, tint(theme.gate, 0.13))
            ends = [QLineF(band.topLeft(), band.bottomLeft()), QLineF(band.topRight(), band.bottomRight())]
            arms = [
                QLineF(cross.topLeft(), cross.bottomRight()),
                QLineF(cross.bottomLeft(), cross.topRight()),
            ]
            painter.drawLines([*ends, *arms])


@dataclass(frozen=True, slots=True)
class _CutGrip:
    """A part of a cut, as it was when the mouse took hold of it at `x`."""

    part: Part
    cut: Cut
    lane: TimeLane
    x: float

    def dragged_to(self, x: float) -> Cut:
        cut, time = self.cut, self.lane.time_at(x)
        if self.part == "whole":
            shift = time - self.lane.time_at(self.x)
            return replace(cut, start=cut.start + shift, end=cut.end + shift)
        start, end = sorted((cut.end if self.part == "start" else cut.start, time))
        return replace(cut, start=start, end=end)


class CutEditor(QWidget):
    """A widget on whose lanes the current sample's cuts are drawn, dragged and removed."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self._grip: _CutGrip | None = None
        self._dragging = False
        self.setMouseTracking(True)
        document.interrupted.connect(self._let_go)

    def lane_at(self, point: QPointF) -> TimeLane | None:
        raise NotImplementedError

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._grip, self._dragging = self._grip_at(event.position()), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        grip, x = self._grip, event.position().x()
        if grip is None:
            hovered = self._grip_at(event.position())
            self.setCursor(_CURSORS[hovered.part] if hovered else Qt.CursorShape.ArrowCursor)
        elif grip.part != "remove":
            # A click that slips a little must not cut anything.
            self._dragging |= abs(x - grip.x) >= (
                QApplication.startDragDistance() if grip.part == "new" else 3
            )
            if self._dragging and (cut := grip.dragged_to(x)).start < cut.end:
                self._document.preview(partial(self._with_cut, grip.cut, cut))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        grip, dragged = self._grip, self._dragging
        if grip is None or event.button() != Qt.MouseButton.LeftButton:
            return
        self._let_go()
        if dragged:
            self._document.commit_preview("Cut time out")
        elif grip.part == "remove" and grip.lane.remover(grip.cut).contains(event.position()):
            self._document.edit("Bring time back", partial(self._with_cut, grip.cut, None))

    def _let_go(self) -> None:
        self._grip, self._dragging = None, False

    def _grip_at(self, point: QPointF) -> _CutGrip | None:
        lane = self.lane_at(point)
        return _CutGrip(*held, lane, point.x()) if lane and (held := lane.part_at(point)) else None

    def _with_cut(self, old: Cut, new: Cut | None, experiment: Experiment) -> Experiment:
        """Remove a cut from the current sample, if it has it, and add the new one, if there is one."""
        if (sample_id := self._document.sample_id) is None:
            return experiment
        entry = experiment.sample(sample_id)
        cuts = (*(cut for cut in entry.cuts if cut != old), *filter(None, [new]))
        return experiment.with_samples([replace(entry, cuts=cuts)])
