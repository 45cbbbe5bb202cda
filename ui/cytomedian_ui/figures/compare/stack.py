"""Histograms of many samples on one axis, in rows, with their medians marked."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from math import isfinite, nan

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.naming import tag_title
from cytomedian.model.pages import Numbers
from cytomedian.model.plots import Shade
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.statistics import MEDIAN
from cytomedian.phrases import Note
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.comparing.controls import estimate_of
from cytomedian.report.figures.colours import colouring_tag, sample_colours, tag_colours
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import NOT_COUNTED
from cytomedian.report.plots.density import smoothed_histogram
from cytomedian_ui.drawing.frame import Frame, paint_text, text_width
from cytomedian_ui.drawing.histogram import paint_histogram, paint_median
from cytomedian_ui.drawing.relabelling import as_number, is_shown, relabelled
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.drawing.ticks import ticks
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.labels import RIGHT, RowLabels, labelled
from cytomedian_ui.figures.figure import Figure, Spot
from cytomedian_ui.figures.marks import paint_marks
from cytomedian_ui.figures.plots.events import shade_of
from cytomedian_ui.figures.shading import TEXT

_HEAD, _AXIS, _TALLEST_ROW, _PRINTED_HEIGHT, _PRINTED_PLOT = 18, 38, 110, 150, 150
_PRINTED_ROWS = 16, 24
"""The least and greatest height of a row in print."""
_LEAST_SIDE = 105
"""The width that the names may take however narrow the figure is."""
_BETWEEN_COLUMNS = 22
"""The gap between columns. A rule in it keeps a number from being read as the next histogram's."""


@dataclass(frozen=True, slots=True)
class Ridge:
    """One histogram. `medians` and `divider` are in data units."""

    histogram: Callable[[], Floats | None]
    """Gives the counts when asked, so that only those that are painted are smoothed."""
    medians: Sequence[float]
    numbers: Sequence[str]
    """The texts beside it, under the stack's headings."""
    flags: Caveat
    describe: Callable[[], Iterable[str]]
    divider: float = nan


@dataclass(frozen=True)
class Stack:
    """A row per sample and a column of histograms per channel. Each histogram fills its own height."""

    captions: Captions
    labels: RowLabels
    path: NamePath
    scales: Sequence[Scale]
    """The scale of each of the captions' channels."""
    headings: Sequence[str]
    ridges: Sequence[Sequence[Ridge]]
    least_row_height: float = 27

    @property
    def rows(self) -> int:
        return len(self.ridges)

    def overhead(self, width: float) -> float:
        return _HEAD + _AXIS

    def natural_size(self, width: float) -> QSizeF:
        wanted = self.labels.width + len(self.scales) * (_PRINTED_PLOT + sum(self.number_widths))
        row = min(max(_PRINTED_HEIGHT / self.rows, _PRINTED_ROWS[0]), _PRINTED_ROWS[1])
        return QSizeF(min(wanted, width), _HEAD + _AXIS + self.rows * row)

    @cached_property
    def number_widths(self) -> list[float]:
        """The width of each column of numbers. None is ever cut: the histograms give way."""
        texts = [ridge.numbers for row in self.ridges for ridge in row if ridge.numbers]
        return [max(text_width(each, TEXT), 34) + 8 for each in zip(self.headings, *texts, strict=True)]

    @cached_property
    def _colours(self) -> list[Shade]:
        """The rows' colours: those of the tag that they are sorted by, as in a dot plot of its groups."""
        plan, subjects = self.captions.plan, self.captions.values.subjects
        if tag := plan.figure.sort_by:
            return tag_colours(plan.experiment, tag, [each.tag(tag) for each in subjects])
        return sample_colours(plan.experiment, subjects)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        height = min((box.height() - _HEAD - _AXIS) / len(rows), _TALLEST_ROW) * len(rows)
        spare = box.width() - len(self.scales) * (0.7 * _PRINTED_PLOT + sum(self.number_widths))
        side = min(self.labels.width, max(0.28 * box.width(), _LEAST_SIDE, min(spare, box.width() / 2)))
        top, step = box.top() + _HEAD, (box.width() - side + _BETWEEN_COLUMNS) / len(self.scales)
        self.labels.paint(painter, theme, QRectF(box.left(), top, side, height), rows)
        areas = (
            QRectF(box.left() + side + at * step, top, step - _BETWEEN_COLUMNS, height)
            for at in range(len(self.scales))
        )
        return [
            spot
            for at, area in enumerate(areas)
            for spot in self._paint_column(painter, theme, area, at, rows)
        ]

    def _paint_numbers(self, painter: QPainter, line: QRectF, texts: Sequence[str], colour: str) -> None:
        """Paint a row's numbers against the right end of its line."""
        left = line.right() - sum(self.number_widths)
        for text, width in zip(texts, self.number_widths, strict=False):
            paint_text(painter, QRectF(left, line.top(), width - 4, line.height()), text, colour, TEXT, RIGHT)
            left += width

    def _paint_column(
        self, painter: QPainter, theme: Theme, box: QRectF, column: int, rows: range
    ) -> list[Spot]:
        scale, height = self.scales[column], box.height() / len(rows)
        plots = box.adjusted(4, 0, 0, 0)
        plots.setWidth(max(box.width() - sum(self.number_widths) - 16, 8))
        _paint_axis(painter, theme, Frame(plots), scale, self.captions.channels[column])
        above = QRectF(box.left(), box.top() - _HEAD, box.width(), _HEAD)
        self._paint_numbers(painter, above, self.headings, theme.muted)
        if column:
            x = box.left() - _BETWEEN_COLUMNS / 2
            painter.setPen(QPen(QColor(theme.muted), 0.6))
            painter.drawLine(QPointF(x, above.top()), QPointF(x, box.bottom()))
        spots, handles, numbered = [], [], labelled(rows, height, self.labels.current)
        for place, row in enumerate(rows):
            ridge = self.ridges[row][column]
            line = QRectF(box.left(), box.top() + place * height, box.width(), height)
            frame = Frame(QRectF(plots.left(), line.top() + height / 10, plots.width(), 0.9 * height))
            painter.setOpacity(0.45 if Caveat.STALE in ridge.flags else 1)
            painter.setPen(QPen(QColor(theme.border), 0.8))
            painter.drawLine(frame.area.bottomLeft(), line.bottomRight())
            _paint_ridge(painter, theme, frame, scale, ridge, self._colours[row])
            self._paint_numbers(painter, line, ridge.numbers if row in numbered else (), theme.text)
            painter.setOpacity(1)
            paint_marks(
                painter, theme, ridge.flags, QPointF(plots.right() + 12, line.top()), min(height / 5, 4.5)
            )
            spots.append(Spot(line, self.captions.values.subjects[row].id, self.path, ridge.describe))
            if isfinite(ridge.divider):
                x = frame.pixel((min(max(float(scale.forward(ridge.divider)), 0), 1), 0)).x()
                handles.append(replace(spots[-1], area=QRectF(x - 7, line.top(), 14, height), handle=frame))
                _paint_divider(painter, theme, handles[-1].area, Caveat.TAILORED in ridge.flags)
        return spots + handles


def _paint_axis(painter: QPainter, theme: Theme, frame: Frame, scale: Scale, title: str) -> None:
    painter.setPen(QPen(tint(theme.border, 0.7), 0.8))
    for tick in ticks(scale, round(frame.area.width() / 40, 1)):
        if tick.major:
            painter.drawLine(frame.pixel((tick.position, 0)), frame.pixel((tick.position, 1)))
    frame.paint_x_axis(painter, theme, scale, title, TEXT)


def _paint_ridge(
    painter: QPainter, theme: Theme, frame: Frame, scale: Scale, ridge: Ridge, colour: Shade
) -> None:
    if (counts := ridge.histogram()) is not None:
        paint_histogram(painter, frame, counts, shade_of(colour, theme), opacity=0.7)
    for position in scale.forward(ridge.medians).tolist():
        paint_median(painter, frame, position, theme.text)


def _paint_divider(painter: QPainter, theme: Theme, area: QRectF, tailored: bool) -> None:
    centre = area.center()
    painter.setPen(QPen(QColor(theme.gate), 1.6, Qt.PenStyle.DashLine if tailored else Qt.PenStyle.SolidLine))
    painter.drawLine(QPointF(centre.x(), area.top()), QPointF(centre.x(), area.bottom()))
    if not theme.printed:
        painter.setPen(QPen(QColor(theme.gate), 1.4))
        painter.setBrush(QColor(theme.surface))
        painter.drawRoundedRect(QRectF(centre.x() - 3.5, centre.y() - 7, 7, 14), 3, 3)


def histogram_of(captions: Captions, row: int, column: int = 0) -> Floats | None:
    """Return a histogram as it is displayed. No statistic ever comes from the smoothed counts."""
    sample = captions.reasons.sample((row, 0, 0))
    if sample is None or (counts := sample.distributions.get(captions.plan.histograms[column])) is None:
        return None
    return smoothed_histogram(counts) if captions.plan.figure.smooth else counts.astype(np.float64)


def histograms_figure(captions: Captions) -> Figure:
    """Return the stacked histograms. Any channel can have a frequency beside it; several have no counts."""
    values, plan = captions.values, captions.plan
    statistic, alone = plan.figure.statistic, len(plan.axes) == 1
    shown = alone and is_shown(Numbers.COUNTS), is_shown(Numbers.VALUES)

    def ridge(row: int, column: int) -> Ridge:
        place, events = (row, 0, 0 if statistic.is_frequency else column), int(values.measured.events[row, 0])
        sample = captions.reasons.sample(place)
        medians = (
            [estimate_of(sample, plan.path, values.channels[column].name, MEDIAN).value] if sample else []
        )
        numbers = "" if events == NOT_COUNTED else f"{events:,}", captions.text(float(values.numbers[place]))
        histogram, describe = partial(histogram_of, captions, row, column), partial(captions.describe, place)
        return Ridge(
            histogram, medians, [*map(as_number, compress(numbers, shown))], values.flag(place), describe
        )

    ridges = [[ridge(row, column) for column in range(len(plan.axes))] for row in range(len(values.subjects))]
    scales = [scale for _, scale in plan.axes]
    labels, headings = RowLabels.of_subjects(captions), [*compress(("Events", captions.quantity), shown)]
    stack = Stack(captions, labels, plan.path, scales, headings, ridges, 27 if alone else 17)
    smoothed = " Histograms are smoothed." if plan.figure.smooth else ""
    tag = plan.figure.sort_by or colouring_tag(plan.experiment, values.subjects)
    colours = Note.of("", f"Colours follow {relabelled(tag_title(tag))}." if tag else "")
    note = Note.joined(
        colours, f"Each histogram is scaled to its peak, with a line at its median.{smoothed}", between=" "
    )
    title = f"{captions.channels[0] if alone else 'Histograms'} in {captions.population(plan.path)}"
    return replace(captions.figure(stack, note, current_row=labels.current), title=title)
