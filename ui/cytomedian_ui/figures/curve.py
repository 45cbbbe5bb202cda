"""A value against a numeric tag: a dose response, a time course or a titration."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from math import floor, isfinite, log10
from statistics import median

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.channels import Channel
from cytomedian.model.scales import MOST_DECADES, Linear, Log
from cytomedian.model.shapes import Interval
from cytomedian.phrases import counted
from cytomedian.report.results import NamePath, path_label
from cytomedian_ui.drawing.frame import Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.numbers import format_value
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.drawing.ticks import ticks
from cytomedian_ui.figures.doses import read_doses
from cytomedian_ui.figures.figure import Figure, Spot
from cytomedian_ui.figures.marks import paint_marks
from cytomedian_ui.figures.readout import Flag, Readout, Relative, Subject

_ZERO_ROOM, _LEFT, _BELOW = 40, 66, 40
_LOG_DOSES, _LOG_VALUES = 15, 1000
"""An axis is logarithmic where its largest number is more than this many times its smallest."""
_LARGEST, _PLAIN_DECADES = 1e100, 4


@dataclass(frozen=True, slots=True)
class Point:
    sample_id: str
    x: float
    y: float
    interval: Interval | None
    marks: Sequence[Flag]
    describe: Callable[[], Iterable[str]]


@dataclass(frozen=True)
class Curve:
    """Each series' line runs through the median of its points at each dose."""

    series: Mapping[str, Sequence[Point]]
    path: NamePath
    x_title: str
    y_title: str
    current: str | None = None
    rows: int = 1
    least_row_height: float = 170

    def overhead(self, width: float) -> float:
        return _BELOW

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        points = [point for series in self.series.values() for point in series]
        x_scale, y_scale = _dose_scale([point.x for point in points]), _value_scale(points)
        zero = _ZERO_ROOM * (isinstance(x_scale, Log) and any(point.x == 0 for point in points))
        legend = min(text_width(self.series, 11) + 34, box.width() / 4) * (len(self.series) > 1)
        whole = Frame(box.adjusted(_LEFT, 6, -8 - legend, -_BELOW))
        frame = Frame(whole.area.adjusted(zero, 0, 0, 0))
        _paint_grid(painter, theme, whole, y_scale)
        whole.paint_y_axis(painter, theme, y_scale, self.y_title)
        if isinstance(x_scale, Log) and x_scale.decades < _PLAIN_DECADES:
            _paint_dose_axis(painter, theme, frame, x_scale, self.x_title)
        else:
            frame.paint_x_axis(painter, theme, x_scale, self.x_title)
        if zero:
            _paint_zero(painter, theme, whole.area)

        def place(x: float, y: float) -> QPointF:
            along = float(x_scale.forward(x)) if x or not zero else -0.6 * zero / frame.area.width()
            return frame.pixel((along, min(max(float(y_scale.forward(y)), 0), 1)))

        spots = []
        for index, (name, series) in enumerate(self.series.items()):
            colour = theme.series[index % len(theme.series)] if legend else theme.accent
            _paint_line(painter, colour, series, place, bool(zero))
            spots += [self._paint_point(painter, theme, colour, point, place) for point in series]
            entry = QRectF(whole.area.right() + 14, box.top() + 17 * index, legend - 6, 17)
            if legend and entry.bottom() <= box.bottom():
                painter.fillRect(QRectF(entry.left(), entry.center().y() - 1.5, 14, 3), QColor(colour))
                paint_text(painter, entry.adjusted(19, 0, 0, 0), name, theme.text, 11)
        return spots

    def _paint_point(
        self,
        painter: QPainter,
        theme: Theme,
        colour: str,
        point: Point,
        place: Callable[[float, float], QPointF],
    ) -> Spot:
        centre = place(point.x, point.y)
        if point.interval:
            painter.setPen(QPen(QColor(colour), 1.2))
            ends = [place(point.x, end) for end in point.interval]
            painter.drawLine(*ends)
            for end in ends:
                painter.drawLine(end - QPointF(3, 0), end + QPointF(3, 0))
        if point.sample_id == self.current:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(tint(colour, 0.25))
            painter.drawEllipse(centre, 9, 9)
        painter.setPen(QPen(QColor(colour), 1.4))
        painter.setBrush(QColor(theme.surface if Flag.STALE in point.marks else colour))
        painter.drawEllipse(centre, 3, 3)
        paint_marks(painter, theme, point.marks, centre + QPointF(5.6, -17))
        return Spot(
            QRectF(centre.x() - 8, centre.y() - 8, 16, 16), point.sample_id, self.path, point.describe
        )


def _paint_grid(painter: QPainter, theme: Theme, frame: Frame, scale: Linear | Log) -> None:
    painter.setPen(QPen(tint(theme.border, 0.7), 0.8))
    for tick in (tick for tick in ticks(scale, round(frame.area.height() / 35.2, 1)) if tick.major):
        painter.drawLine(frame.pixel((0, tick.position)), frame.pixel((1, tick.position)))


def _paint_dose_axis(painter: QPainter, theme: Theme, frame: Frame, scale: Log, title: str) -> None:
    """A few decades, labelled as doses are written: 0.1, 0.3, 1."""
    area, top = frame.area, floor(log10(scale.top))
    labelled = (1, 3) if area.width() / scale.decades > 90 else (1,)
    for exponent, multiple in product(range(top - _PLAIN_DECADES, top + 1), range(1, 10)):
        if 0 <= (position := float(scale.forward(dose := multiple * 10.0**exponent))) <= 1:
            at = frame.pixel((position, 0))
            painter.setPen(QPen(QColor(theme.muted), 0.8))
            painter.drawLine(at, at + QPointF(0, 4 if multiple in labelled else 2))
            if multiple in labelled:
                _paint_dose(painter, theme, at, dose)
    painter.setPen(QPen(QColor(theme.muted), 0.8))
    painter.drawLine(area.bottomLeft(), area.bottomRight())
    paint_text(
        painter,
        QRectF(area.left(), area.bottom() + 19, area.width(), 19),
        title,
        theme.text,
        12,
        Align.AlignCenter,
    )


def _paint_dose(painter: QPainter, theme: Theme, at: QPointF, dose: float) -> None:
    box = QRectF(at.x() - 40, at.y() + 4, 80, 16)
    paint_text(painter, box, format_value(dose), theme.muted, 11, Align.AlignCenter)


def _paint_zero(painter: QPainter, theme: Theme, area: QRectF) -> None:
    """A logarithmic axis has no zero, so it gets a short axis of its own."""
    at = area.bottomLeft() + QPointF(0.4 * _ZERO_ROOM, 0)
    painter.setPen(QPen(QColor(theme.muted), 0.8))
    painter.drawLine(area.bottomLeft(), at + QPointF(0.35 * _ZERO_ROOM, 0))
    painter.drawLine(at, at + QPointF(0, 4))
    _paint_dose(painter, theme, at, 0)


def _paint_line(
    painter: QPainter,
    colour: str,
    series: Sequence[Point],
    place: Callable[[float, float], QPointF],
    broken: bool,
) -> None:
    doses: dict[float, list[float]] = {}
    for point in series:
        doses.setdefault(point.x, []).append(point.y)
    for (x, start), (_, end) in pairwise((x, place(x, median(doses[x]))) for x in sorted(doses)):
        style = Qt.PenStyle.DotLine if broken and x == 0 else Qt.PenStyle.SolidLine
        painter.setPen(QPen(tint(colour, 0.8), 1.6, style))
        painter.drawLine(start, end)


def _dose_scale(doses: Sequence[float]) -> Linear | Log:
    positive = [dose for dose in doses if dose > 0]
    if positive and min(doses) >= 0 and max(positive) > _LOG_DOSES * min(positive):
        return _log_around(min(positive), max(positive))
    return _linear_around(min(doses, default=0), max(doses, default=1))


def _value_scale(points: Sequence[Point]) -> Linear | Log:
    values = [point.y for point in points]
    if values and min(values) > 0 and max(values) > _LOG_VALUES * min(values):
        return _log_around(min(values), max(values))
    values += [end for point in points for end in point.interval or () if plottable(end)]
    around = _linear_around(min([0, *values]), max([0, *values]))
    return around if min(values, default=0) < 0 else Linear(0, 1.03 * around.top)


def _log_around(low: float, high: float) -> Log:
    decades = min(log10(high) - log10(low), MOST_DECADES / 2)
    return Log(high * 10 ** (0.05 * decades), 1.1 * decades)


def _linear_around(low: float, high: float) -> Linear:
    spare = 0.05 * ((high - low) or abs(high) or 1)
    return Linear(low - spare, high + spare)


def plottable(*numbers: float) -> bool:
    return all(isfinite(number) and abs(number) < _LARGEST for number in numbers)


def left_out(subjects: Sequence[Subject], doses: Mapping[str, float], title: str) -> list[str]:
    count = sum(subject.id not in doses for subject in subjects)
    return [f"Left out: {counted(count, 'sample')} with no number for {title}"] if count else []


def response_curve(
    readout: Readout,
    subjects: Sequence[Subject],
    path: NamePath,
    channel: Channel,
    tag: str,
    lines: Sequence[str],
) -> Figure:
    """A line for each combination of the tags in `lines`."""
    doses = read_doses(subjects, tag)
    series: dict[str, list[Point]] = {}
    for subject in (subject for subject in subjects if subject.id in doses.values):
        cell, dose = readout.cell(subject, path, channel), doses.values[subject.id]
        points = series.setdefault(" · ".join(subject.tag(name) or f"no {name}" for name in lines), [])
        if plottable(dose, cell.value.value):
            sample = readout.report.by_id[subject.id]
            summary = sample.summary(path) if readout.measure is Relative.MEDIAN else None
            interval = summary.intervals[sample.columns[channel.name]] if summary else None
            points.append(
                Point(
                    subject.id, dose, cell.value.value, interval, cell.marks, partial(readout.describe, cell)
                )
            )
    shown = [point for points in series.values() for point in points]
    notes = [*readout.footnotes([channel]), *left_out(subjects, doses.values, doses.title)]
    if readout.measure is Relative.MEDIAN:
        notes.insert(0, "Bars: the 95% interval of each median, from counting only so many events")
    if blank := len(doses.values) - len(shown):
        notes.append(f"No value for {counted(blank, 'sample')}")
    body = Curve(series, path, doses.title, readout.measure.value, readout.current)
    title = f"{readout.title(channel)} in {path_label(path)}"
    marks = {mark for point in shown for mark in point.marks}
    return Figure(title, readout.subtitle(), body, marks, None, ["  ·  ".join(notes)])
