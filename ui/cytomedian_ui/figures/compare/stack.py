"""Histograms of many samples on one axis, in rows or over one another, with their medians marked."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import isfinite, nan

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.channels import Channel
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.statistics import MEDIAN
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.comparing.controls import estimate_of
from cytomedian.report.comparing.measurements import NOT_COUNTED
from cytomedian.report.figures.channels import Axis
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import path_label
from cytomedian.report.plots.density import smoothed_histogram
from cytomedian_ui.drawing.density import colour_table
from cytomedian_ui.drawing.frame import Frame, paint_text, text_width
from cytomedian_ui.drawing.histogram import paint_histogram, paint_median, peak_of
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.drawing.ticks import ticks
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.labels import LINE, RIGHT, RowLabels, labelled
from cytomedian_ui.figures.figure import Figure, Spot
from cytomedian_ui.figures.marks import paint_marks
from cytomedian_ui.figures.shading import TEXT

_HEAD, _AXIS, _TALLEST_ROW, _PRINTED_ROW, _PRINTED_PLOT, _OVERLAY_HEIGHT = 18, 38, 110, 24, 190, 130


@dataclass(frozen=True, slots=True)
class Trace:
    """One histogram. `medians` and `divider` are in data units."""

    histogram: Callable[[], Floats | None]
    """Only those that are painted need be smoothed."""
    medians: Sequence[float]
    numbers: Sequence[str]
    """Written beside it, under the stack's headings."""
    flags: Caveat
    describe: Callable[[], Iterable[str]]
    divider: float = nan


@dataclass(frozen=True)
class Stack:
    """A row per sample and a column of histograms per channel. Each histogram fills its own height."""

    captions: Captions
    labels: RowLabels
    path: NamePath
    axes: Sequence[Axis]
    headings: Sequence[str]
    traces: Sequence[Sequence[Trace]]
    least_row_height: float = 27

    @property
    def rows(self) -> int:
        return len(self.traces)

    def overhead(self, width: float) -> float:
        return _HEAD + _AXIS

    def natural_size(self, width: float) -> QSizeF:
        wanted = self.labels.width + len(self.axes) * (_PRINTED_PLOT + sum(self.number_widths))
        return QSizeF(min(wanted, width), _HEAD + _AXIS + self.rows * _PRINTED_ROW)

    @cached_property
    def number_widths(self) -> list[float]:
        """No number is ever cut, so it is the histograms that give way."""
        texts = [trace.numbers for row in self.traces for trace in row if trace.numbers]
        return [max(text_width(each, TEXT), 34) + 8 for each in zip(self.headings, *texts, strict=True)]

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        height = min((box.height() - _HEAD - _AXIS) / len(rows), _TALLEST_ROW) * len(rows)
        side = min(self.labels.width, 0.28 * box.width())
        top, width = box.top() + _HEAD, (box.width() - side) / len(self.axes)
        self.labels.paint(painter, theme, QRectF(box.left(), top, side, height), rows)
        areas = (QRectF(box.left() + side + at * width, top, width, height) for at in range(len(self.axes)))
        return [
            spot
            for at, area in enumerate(areas)
            for spot in self._paint_column(painter, theme, area, at, rows)
        ]

    def paint_numbers(self, painter: QPainter, line: QRectF, texts: Sequence[str], colour: str) -> None:
        """Against the right end of the line."""
        left = line.right() - sum(self.number_widths)
        for text, width in zip(texts, self.number_widths, strict=False):
            paint_text(painter, QRectF(left, line.top(), width - 4, line.height()), text, colour, TEXT, RIGHT)
            left += width

    def _paint_column(
        self, painter: QPainter, theme: Theme, box: QRectF, column: int, rows: range
    ) -> list[Spot]:
        (channel, scale), height = self.axes[column], box.height() / len(rows)
        plots = box.adjusted(4, 0, 0, 0)
        plots.setWidth(max(box.width() - sum(self.number_widths) - 16, 8))
        _paint_axis(painter, theme, Frame(plots), scale, channel)
        above = QRectF(box.left(), box.top() - _HEAD, box.width(), _HEAD)
        self.paint_numbers(painter, above, self.headings, theme.muted)
        spots, handles, numbered = [], [], labelled(rows, height)
        for place, row in enumerate(rows):
            trace = self.traces[row][column]
            line = QRectF(box.left(), box.top() + place * height, box.width(), height)
            frame = Frame(QRectF(plots.left(), line.top() + height / 10, plots.width(), 0.9 * height))
            painter.setOpacity(0.45 if Caveat.STALE in trace.flags else 1)
            _paint_trace(painter, theme, frame, scale, trace, self.captions.is_control(row))
            self.paint_numbers(painter, line, trace.numbers if row in numbered else (), theme.text)
            painter.setOpacity(1)
            paint_marks(
                painter, theme, trace.flags, QPointF(plots.right() + 12, line.top()), min(height / 5, 4.5)
            )
            spots.append(Spot(line, self.captions.values.subjects[row].id, self.path, trace.describe))
            if isfinite(trace.divider):
                x = frame.pixel((min(max(float(scale.forward(trace.divider)), 0), 1), 0)).x()
                handles.append(replace(spots[-1], area=QRectF(x - 7, line.top(), 14, height), handle=frame))
                _paint_divider(painter, theme, handles[-1].area, Caveat.TAILORED in trace.flags)
        return spots + handles


@dataclass(frozen=True)
class Overlay:
    """A stack's first channel as outlines in one plot. Its labels and numbers become the legend."""

    stack: Stack
    rows: int = 1
    least_row_height: float = _OVERLAY_HEIGHT

    def overhead(self, width: float) -> float:
        return _HEAD + _AXIS

    def natural_size(self, width: float) -> QSizeF:
        height = max(_OVERLAY_HEIGHT + _AXIS, self.stack.rows * (LINE + 1))
        return QSizeF(self.stack.natural_size(width).width(), _HEAD + height)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        stack, (channel, scale) = self.stack, self.stack.axes[0]
        side = min(stack.labels.width, 0.25 * box.width())
        height = min((box.height() - _HEAD) / stack.rows, 18)
        left, every = box.right() - side - sum(stack.number_widths), range(stack.rows)
        plot = QRectF(box.left() + 4, box.top() + 4, max(left - box.left() - 32, 8), box.height() - _AXIS - 4)
        frame, legend = Frame(plot), QRectF(left, box.top() + _HEAD, side, height * stack.rows)
        _paint_axis(painter, theme, frame, scale, channel)
        stack.labels.paint(painter, theme, legend, every)
        above, numbered = QRectF(left, box.top(), box.right() - left, _HEAD), labelled(every, height)
        stack.paint_numbers(painter, above, stack.headings, theme.muted)
        spots = []
        for row, (trace, *_) in enumerate(stack.traces):
            line = QRectF(left - 20, legend.top() + row * height, box.right() - left + 20, height)
            colour = line_colour(theme, row, stack.rows)
            painter.setOpacity(0.45 if Caveat.STALE in trace.flags else 1)
            painter.fillRect(QRectF(line.left(), line.center().y() - 1.5, 16, 3), QColor(colour))
            stack.paint_numbers(painter, line, trace.numbers if row in numbered else (), theme.text)
            _paint_outline(painter, frame, scale, trace, colour, 2.4 if row == stack.labels.current else 1.3)
            painter.setOpacity(1)
            paint_marks(painter, theme, trace.flags, line.topLeft(), min(height / 4, 4))
            spots.append(Spot(line, stack.captions.values.subjects[row].id, stack.path, trace.describe))
        return spots


def line_colour(theme: Theme, index: int, count: int) -> str:
    """More lines than the theme has colours run through a ramp, so that no two are alike."""
    if count <= len(theme.series):
        return theme.series[index]
    first, last = (70, 255) if theme.is_dark else (0, 220)
    return QColor(*colour_table()[round(first + (last - first) * index / (count - 1))].tolist()).name()


def _paint_axis(painter: QPainter, theme: Theme, frame: Frame, scale: Scale, channel: Channel) -> None:
    painter.setPen(QPen(tint(theme.border, 0.7), 0.8))
    for tick in ticks(scale, round(frame.area.width() / 40, 1)):
        if tick.major:
            painter.drawLine(frame.pixel((tick.position, 0)), frame.pixel((tick.position, 1)))
    fits = text_width([channel.label], TEXT + 1) <= frame.area.width()
    frame.paint_x_axis(painter, theme, scale, channel.label if fits else channel.antigen, TEXT)


def _paint_trace(
    painter: QPainter, theme: Theme, frame: Frame, scale: Scale, trace: Trace, control: bool
) -> None:
    painter.setPen(QPen(QColor(theme.border), 0.8))
    painter.drawLine(frame.area.bottomLeft(), frame.area.bottomRight())
    if (counts := trace.histogram()) is not None:
        paint_histogram(painter, frame, counts, theme.series[-1] if control else theme.accent, opacity=0.7)
    for position in scale.forward(trace.medians).tolist():
        paint_median(painter, frame, position, theme.median)


def _paint_outline(
    painter: QPainter, frame: Frame, scale: Scale, trace: Trace, colour: str, width: float
) -> None:
    """The median is a stub on the axis."""
    painter.setPen(QPen(QColor(colour), width))
    if (counts := trace.histogram()) is not None:
        along = (np.arange(counts.size) + 0.5) / counts.size
        painter.drawPolyline(frame.polygon(along, np.minimum(counts / peak_of(counts), 1)))
    for position in filter(isfinite, np.clip(scale.forward(trace.medians), 0, 1).tolist()):
        painter.drawLine(QLineF(frame.pixel((position, 0)), frame.pixel((position, 0.08))))


def _paint_divider(painter: QPainter, theme: Theme, area: QRectF, tailored: bool) -> None:
    centre = area.center()
    painter.setPen(QPen(QColor(theme.gate), 1.6, Qt.PenStyle.DashLine if tailored else Qt.PenStyle.SolidLine))
    painter.drawLine(QPointF(centre.x(), area.top()), QPointF(centre.x(), area.bottom()))
    if not theme.printed:
        painter.setPen(QPen(QColor(theme.gate), 1.4))
        painter.setBrush(QColor(theme.surface))
        painter.drawRoundedRect(QRectF(centre.x() - 3.5, centre.y() - 7, 7, 14), 3, 3)


def histogram_of(captions: Captions, row: int, column: int = 0) -> Floats | None:
    """As it is displayed. No statistic ever comes from the smoothed counts."""
    sample = captions.reasons.sample((row, 0, 0))
    if sample is None or (counts := sample.distributions.get(captions.plan.histograms[column])) is None:
        return None
    return smoothed_histogram(counts) if captions.plan.figure.smooth else counts.astype(np.float64)


def histograms_figure(captions: Captions) -> Figure:
    """A frequency stands beside the histograms of any channel. With several channels, counts are left out."""
    values, plan = captions.values, captions.plan
    statistic, alone = plan.figure.statistic, len(plan.axes) == 1

    def trace(row: int, column: int) -> Trace:
        place, events = (row, 0, 0 if statistic.is_frequency else column), int(values.measured.events[row, 0])
        sample = captions.reasons.sample(place)
        medians = (
            [estimate_of(sample, plan.path, values.channels[column].name, MEDIAN).value] if sample else []
        )
        numbers = "" if events == NOT_COUNTED else f"{events:,}", captions.text(float(values.numbers[place]))
        histogram, describe = partial(histogram_of, captions, row, column), partial(captions.describe, place)
        return Trace(histogram, medians, numbers[not alone :], values.flag(place), describe)

    traces = [[trace(row, column) for column in range(len(plan.axes))] for row in range(len(values.subjects))]
    axes = [(channel, scale) for channel, (_, scale) in zip(values.channels, plan.axes, strict=True)]
    labels, headings = RowLabels.of_subjects(captions), ("events", captions.quantity)[not alone :]
    stack = Stack(captions, labels, plan.path, axes, headings, traces, 27 if alone else 17)
    smoothed = " and is smoothed for display" if plan.figure.smooth else ""
    note = f"Each histogram fills its own height{smoothed}. The line is its median."
    overlaid = plan.figure.overlay and alone
    figure = captions.figure(
        Overlay(stack) if overlaid else stack, note, current_row=None if overlaid else labels.current
    )
    return replace(figure, title=f"{axes[0][0].label if alone else 'Histograms'} in {path_label(plan.path)}")
