"""Every sample's run as a strip, with the least steady first."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QShowEvent

from cytomedian.model.experiment import SampleEntry
from cytomedian.model.scales import Linear
from cytomedian.report.flow_check import FlowCheck
from cytomedian.runs.findings import Run
from cytomedian_ui.drawing.frame import MIDDLE, Align, Frame, paint_text
from cytomedian_ui.drawing.theme import Theme, current_theme
from cytomedian_ui.window.acquisition.cut_editor import CutEditor, TimeLane
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.widgets.parts import answer_tooltip
from cytomedian_ui.window.workers.flow import FlowChecks

ROW_HEIGHT = 26
_VERDICT_WIDTH = 110
_FULL_DEPARTURE = 3.0
"""A slice that departs by this multiple of what is allowed fills the strip's height."""


@dataclass(frozen=True, slots=True)
class RunStrip:
    entry: SampleEntry
    flow: FlowCheck | None

    @property
    def verdict(self) -> str:
        """The most important thing about the run, in a word or two."""
        if self.flow is None or self.flow.error:
            return "unreadable" if self.flow else "…"
        whole, left = self.flow.whole, self.flow.left
        if left.shift:
            return f"median {left.shift.share:+.0%}"
        if left.events < whole.events:
            return f"{1 - left.events / whole.events:.0%} cut"
        if left.drift:
            return f"drift {left.drift.share:+.0%}"
        return "no effect" if left.stretches else "steady" if left.departures else "not checked"

    @property
    def description(self) -> list[str]:
        if self.flow is None:
            return [self.entry.name, "Not checked yet."]
        whole, left = self.flow.whole, self.flow.left
        gone = f"{whole.events - left.events:,} of {whole.events:,} events are cut out."
        harmless = f"{left.unsteady_events:,} events came in unsteady flow, but they hardly move a median."
        return [
            self.entry.name,
            self.flow.error,
            gone if self.entry.cuts else "",
            left.shift_note or (harmless if left.stretches else ""),
            left.drift_note,
            ""
            if left.departures or self.flow.error
            else "Its events are too few, or shuffled between tubes.",
        ]


class RunStrips(CutEditor):
    """The list of runs. A click selects a sample, with Ctrl or Shift adds it, and a drag edits its cuts."""

    chosen = Signal()
    """The user picked a strip, whose sample is now the current one."""

    def __init__(self, document: Document, checks: FlowChecks) -> None:
        super().__init__(document)
        self._checks = checks
        self.strips: list[RunStrip] = []
        self.setAccessibleName("Runs of all samples")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        checks.changed.connect(self._list)
        document.committed.connect(self._list)
        document.changed.connect(self.update)

    def showEvent(self, event: QShowEvent) -> None:
        self._list()

    def _list(self) -> None:
        """List the strips, least steady first.

        Uncut runs are ranked, so that cutting moves no strip from under the mouse.
        """
        if self.isVisible():
            strips = [RunStrip(entry, self._checks.of(entry)) for entry in self._document.settled.samples]
            self.strips = sorted(strips, key=lambda e: e.flow.whole.severity if e.flow else (), reverse=True)
            self.setFixedHeight(ROW_HEIGHT * len(strips))
            self.update()

    @property
    def current_row(self) -> int:
        return next((at for at, e in enumerate(self.strips) if e.entry.id == self._document.sample_id), 0)

    def _choose(self, at: int, adding: bool = False) -> None:
        if 0 <= at < len(self.strips):
            sample_id = self.strips[at].entry.id
            self._document.select_sample(
                sample_id, [*self._document.selected_ids, sample_id] if adding else ()
            )
            self.chosen.emit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._choose(int(event.position().y()) // ROW_HEIGHT, bool(event.modifiers()))
        if not event.modifiers():
            super().mousePressEvent(event)

    def lane_at(self, point: QPointF) -> TimeLane | None:
        at = int(point.y()) // ROW_HEIGHT
        return self.lane(at) if 0 <= at < len(self.strips) else None

    def lane(self, at: int) -> TimeLane | None:
        """Return the time axis of a row, or None if its run has not been checked."""
        strip, experiment = self.strips[at], self._document.experiment
        if not (strip.flow and (run := strip.flow.whole).edges and strip.entry.id in experiment):
            return None
        # The end lies past the last event, so that a cut can take that too.
        scale = Linear(run.edges[0], run.edges[-1] + (run.edges[-1] - run.edges[0] or 1) / 500)
        return TimeLane(self._area(at), scale, not run.by_clock, experiment.sample(strip.entry.id).cuts)

    def _area(self, at: int) -> QRectF:
        row = QRectF(0, at * ROW_HEIGHT, self.width(), ROW_HEIGHT)
        return row.adjusted(0.2 * self.width(), 2, -_VERDICT_WIDTH, -2)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            self._choose(self.current_row + (1 if event.key() == Qt.Key.Key_Down else -1))
        else:
            super().keyPressEvent(event)

    def event(self, event: QEvent) -> bool:
        return answer_tooltip(self, event, self._describe) or super().event(event)

    def _describe(self, point: QPointF) -> list[str]:
        at = int(point.y()) // ROW_HEIGHT
        return self.strips[at].description if 0 <= at < len(self.strips) else []

    def paintEvent(self, event: QPaintEvent) -> None:
        theme = current_theme()
        selected = set(self._document.selected_ids)
        first, last = event.rect().top() // ROW_HEIGHT, event.rect().bottom() // ROW_HEIGHT
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), QColor(theme.surface))
            for at, strip in enumerate(self.strips[first : last + 1], first):
                box = QRectF(0, at * ROW_HEIGHT, self.width(), ROW_HEIGHT)
                if strip.entry.id in selected:
                    painter.fillRect(box, QColor(theme.selected))
                _paint_words(painter, theme, box, self._area(at), strip)
                painter.fillRect(self._area(at), QColor(theme.window))
                if strip.flow and (lane := self.lane(at)):
                    _paint_run(painter, theme, lane, strip.flow.whole)


def _paint_words(painter: QPainter, theme: Theme, box: QRectF, area: QRectF, strip: RunStrip) -> None:
    """Paint the sample's name before the strip's `area`, and its verdict after."""
    name = QRectF(box.left() + 4, box.top(), area.left() - box.left() - 10, box.height())
    paint_text(painter, name, strip.entry.name, theme.text, 12, elide=MIDDLE)
    flagged, right = bool(strip.flow and strip.flow.left.shift), Align.AlignRight | Align.AlignVCenter
    colour = theme.warning if flagged else theme.muted
    paint_text(painter, box.adjusted(area.right(), 0, -4, 0), strip.verdict, colour, 11, right, flagged)


def _paint_run(painter: QPainter, theme: Theme, lane: TimeLane, run: Run) -> None:
    """Paint each slice's departure against time, with the unsteady stretches in colour and cuts over them."""
    frame, edges = Frame(lane.area), np.nan_to_num(lane.scale.forward(run.edges)).clip(0, 1)
    heights = np.minimum(np.array(run.departures) / _FULL_DEPARTURE, 1)
    painter.setPen(Qt.PenStyle.NoPen)
    for slices, colour in (
        (range(heights.size), theme.parent),
        *((stretch.slices, theme.warning) for stretch in run.stretches),
    ):
        painter.setBrush(QColor(colour))
        x, y = edges[slices.start : slices.stop + 1], heights[slices]
        painter.drawPolygon(frame.polygon(np.repeat(x, 2), np.r_[0, np.repeat(y, 2), 0]))
    lane.paint_cuts(painter, theme)
