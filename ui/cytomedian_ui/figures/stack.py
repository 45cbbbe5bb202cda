"""Histograms of many samples, one above another on the same axis, with their medians marked."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite, nan

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.scales import Floats, Scale
from cytomedian.report.results import NamePath, path_label
from cytomedian_ui.drawing.frame import Align, Frame, paint_text
from cytomedian_ui.drawing.histogram import paint_histogram, paint_median
from cytomedian_ui.drawing.numbers import format_median
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.drawing.ticks import ticks
from cytomedian_ui.figures.channels import Axis
from cytomedian_ui.figures.figure import Figure, Spot
from cytomedian_ui.figures.labels import RowLabel, current_row, label_widths
from cytomedian_ui.figures.marks import paint_marks
from cytomedian_ui.figures.readout import Flag, Readout, Relative, Subject, brief

Histograms = Mapping[tuple[str, str, Scale], Floats]
"""One population's histograms, by sample id, channel name and the scale that they were counted on."""

HISTOGRAM_POINTS = 200

_HEAD, _AXIS, _TALLEST_ROW = 18, 38, 110
_RIGHT = Align.AlignRight | Align.AlignVCenter


@dataclass(frozen=True, slots=True)
class Trace:
    """One histogram. `medians` and `divider` are in data units."""

    histogram: Floats | None
    medians: Sequence[float]
    numbers: Sequence[tuple[str, str]]
    """Written beside it, each over a remark that shows if there is room."""
    marks: Sequence[Flag]
    describe: Callable[[], Iterable[str]]
    divider: float = nan


@dataclass(frozen=True)
class Stack:
    """A row per sample and a column of histograms per channel. Each histogram fills its own height."""

    sample_ids: Sequence[str]
    labels: Sequence[RowLabel]
    path: NamePath
    axes: Sequence[Axis]
    headings: Sequence[str]
    traces: Sequence[Sequence[Trace]]
    least_row_height: float = 27
    number_width: float = 84

    @property
    def rows(self) -> int:
        return len(self.labels)

    def overhead(self, width: float) -> float:
        return _HEAD + _AXIS

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        height = min((box.height() - _HEAD - _AXIS) / len(rows), _TALLEST_ROW)
        side, names = label_widths(self.labels, 0.26 * box.width(), tall=height >= 34)
        top, width = box.top() + _HEAD, (box.width() - side) / len(self.axes)
        for place, row in enumerate(rows):
            line = QRectF(box.left(), top + place * height, box.width(), height)
            if self.labels[row].current:
                painter.fillRect(line, tint(theme.selected, 0.45))
            self.labels[row].paint(painter, theme, QRectF(line.left(), line.top(), side, height), names)
        spots = []
        for column in range(len(self.axes)):
            area = QRectF(box.left() + side + column * width, top, width, height * len(rows))
            spots += self._paint_column(painter, theme, area, column, rows)
        return spots

    def _paint_column(
        self, painter: QPainter, theme: Theme, box: QRectF, column: int, rows: range
    ) -> list[Spot]:
        (channel, scale), height = self.axes[column], box.height() / len(rows)
        numbers = min(len(self.headings) * self.number_width, 0.6 * box.width())
        plots = box.adjusted(6, 0, -numbers - 12, 0)
        painter.setPen(QPen(tint(theme.border, 0.7), 0.8))
        for tick in (tick for tick in ticks(scale, round(plots.width() / 40, 1)) if tick.major):
            painter.drawLine(Frame(plots).pixel((tick.position, 0)), Frame(plots).pixel((tick.position, 1)))
        Frame(plots).paint_x_axis(painter, theme, scale, channel.label, 11 if plots.width() > 200 else 9)
        beside = QRectF(box.right() - numbers - 6, box.top() - _HEAD, numbers, _HEAD)
        _paint_numbers(painter, theme, beside, [(heading, "") for heading in self.headings], theme.muted, 11)
        spots, handles = [], []
        for place, row in enumerate(rows):
            trace, y = self.traces[row][column], box.top() + place * height
            frame = Frame(QRectF(plots.left(), y + height / 10, plots.width(), 0.9 * height))
            painter.setOpacity(0.45 if Flag.STALE in trace.marks else 1)
            _paint_trace(painter, theme, frame, scale, trace, self.labels[row].control)
            beside = QRectF(beside.left(), y, numbers, height)
            _paint_numbers(painter, theme, beside, trace.numbers, theme.text, 12 if height >= 24 else 10)
            painter.setOpacity(1)
            paint_marks(painter, theme, trace.marks, QPointF(plots.right() + 12, y), min(height / 5, 4.5))
            spot = Spot(
                QRectF(box.left(), y, box.width(), height), self.sample_ids[row], self.path, trace.describe
            )
            spots.append(spot)
            if isfinite(trace.divider):
                x = frame.pixel((min(max(float(scale.forward(trace.divider)), 0), 1), 0)).x()
                handles.append(replace(spot, area=QRectF(x - 7, y, 14, height), handle=frame))
                _paint_divider(painter, theme, handles[-1].area, Flag.TAILORED in trace.marks)
        return spots + handles


def _paint_trace(
    painter: QPainter, theme: Theme, frame: Frame, scale: Scale, trace: Trace, control: bool
) -> None:
    painter.setPen(QPen(QColor(theme.border), 0.8))
    painter.drawLine(frame.area.bottomLeft(), frame.area.bottomRight())
    if trace.histogram is not None:
        paint_histogram(
            painter, frame, trace.histogram, theme.muted if control else theme.accent, opacity=0.7
        )
    for position in scale.forward(trace.medians).tolist():
        paint_median(painter, frame, position, theme.median)


def _paint_divider(painter: QPainter, theme: Theme, area: QRectF, tailored: bool) -> None:
    centre = area.center()
    painter.setPen(QPen(QColor(theme.gate), 1.6, Qt.PenStyle.DashLine if tailored else Qt.PenStyle.SolidLine))
    painter.drawLine(QPointF(centre.x(), area.top()), QPointF(centre.x(), area.bottom()))
    painter.setPen(QPen(QColor(theme.gate), 1.4))
    painter.setBrush(QColor(theme.surface))
    painter.drawRoundedRect(QRectF(centre.x() - 3.5, centre.y() - 7, 7, 14), 3, 3)


def _paint_numbers(
    painter: QPainter, theme: Theme, box: QRectF, numbers: Sequence[tuple[str, str]], colour: str, size: int
) -> None:
    for place, (text, remark) in enumerate(numbers):
        width, tall = box.width() / len(numbers), bool(remark) and box.height() >= 34
        area = QRectF(box.left() + place * width, box.top(), width, box.height())
        paint_text(painter, area.translated(0, -7 * tall), text, colour, size, _RIGHT)
        if tall:
            paint_text(painter, area.translated(0, 8), remark, theme.muted, 10, _RIGHT)


def stacked_histograms(
    readout: Readout,
    subjects: Sequence[Subject],
    path: NamePath,
    axes: Sequence[Axis],
    histograms: Histograms,
) -> Figure:
    plain, compared = replace(readout, measure=Relative.MEDIAN), readout.measure is not Relative.MEDIAN

    def trace(subject: Subject, axis: Axis) -> Trace:
        name, events = axis[0].name, readout.events(subject, path)
        median, cell = plain.cell(subject, path, axis[0]).value, readout.cell(subject, path, axis[0])
        text = format_median(median) if len(axes) == 1 else brief(median)
        numbers = [(text, "" if events is None or len(axes) > 1 else f"{events:,} events"), (cell.text, "")]
        histogram = histograms.get((subject.id, name, axis[1]))
        return Trace(
            histogram, [median.value], numbers[: 1 + compared], cell.marks, partial(readout.describe, cell)
        )

    traces = [[trace(subject, axis) for axis in axes] for subject in subjects]
    labels = [RowLabel.of(readout, subject) for subject in subjects]
    headings = ["median", readout.measure.value.lower()][: 1 + compared]
    body = Stack([subject.id for subject in subjects], labels, path, axes, headings, traces)
    if len(axes) > 1:
        body = replace(body, least_row_height=min(max(440 / len(subjects), 17), 44), number_width=44)
    title = f"{axes[0][0].label if len(axes) == 1 else 'Histograms'} in {path_label(path)}"
    marks = {mark for row in traces for each in row for mark in each.marks}
    notes = (
        "Each histogram fills its own height, and the line is its median",
        *readout.footnotes([axis[0] for axis in axes]),
    )
    return Figure(title, readout.subtitle(), body, marks, None, ["  ·  ".join(notes)], current_row(labels))
