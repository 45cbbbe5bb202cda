"""A value against a numeric tag: a dose response, a time course or a titration."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product
from math import floor, log10
from statistics import median

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.compare_figures import Combine
from cytomedian.model.naming import name_and_unit, tag_title
from cytomedian.model.pages import Numbers
from cytomedian.model.plots import Colour, Shade
from cytomedian.model.scales import Linear, Log
from cytomedian.phrases import Note, few_of
from cytomedian.report.comparing.dose_fit import MODEL, DoseFit, fit_line
from cytomedian.report.figures.colours import distinct_colours, tag_colours
from cytomedian.report.figures.plan import NothingToShow
from cytomedian.report.figures.tags import read_doses, split_by, values_by_key
from cytomedian_ui.drawing.frame import Align, Frame, paint_text, text_width
from cytomedian_ui.drawing.numbers import format_number, format_value
from cytomedian_ui.drawing.relabelling import as_number, is_shown, relabelled
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.dots import (
    LEFT,
    Dot,
    WithResults,
    dot_of,
    linear_around,
    log_around,
    paint_value_axis,
    plottable,
    value_scale,
)
from cytomedian_ui.figures.compare.labels import LINE, labelled, short_names
from cytomedian_ui.figures.figure import Body, Figure, Spot
from cytomedian_ui.figures.plots.events import shade_of
from cytomedian_ui.figures.shading import TEXT

_ZERO_ROOM, _BELOW, _PLAIN_DECADES, _PRINTED_WIDTH, _PRINTED_HEIGHT = 34, 40, 4, 230, 150
_LOG_DOSES, _LOG_VALUES = 15, 1000
"""An axis is logarithmic where its largest number is more than this many times its smallest."""

_BARS = "Error bars are the 95% CI of each sample's median."

Series = Sequence[tuple[float, Dot]]
"""Each dot with its dose."""
_Place = Callable[[float, float], QPointF]


@dataclass(frozen=True)
class Curve:
    """A plot of series against dose. A line is its series' fit, or else joins the medians at each dose."""

    series: Mapping[str, Series]
    x_title: str
    y_title: str
    fits: Mapping[str, DoseFit | str] = field(default_factory=dict)
    """Each series' fit or why it has none, if fits are wanted."""
    colours: Sequence[Shade] = (Colour.BLUE,)
    rows: int = 1
    least_row_height: float = 130

    def overhead(self, width: float) -> float:
        return _BELOW

    def natural_size(self, width: float) -> QSizeF:
        height = max(_PRINTED_HEIGHT + _BELOW, (LINE + 1) * len(self.series))
        return QSizeF(min(LEFT + _PRINTED_WIDTH + self._legend_width(width), width), height)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        points = [point for series in self.series.values() for point in series]
        x_scale = _dose_scale([dose for dose, _ in points])
        ends = [end for _, dot in points for end in dot.interval or ()]
        y_scale = value_scale([dot.value for _, dot in points], ends, _LOG_VALUES)
        legend = self._legend_width(box.width())
        zero = _ZERO_ROOM * (isinstance(x_scale, Log) and any(dose == 0 for dose, _ in points))
        whole = Frame(box.adjusted(LEFT, 6, -8 - legend, -_BELOW))
        frame = Frame(whole.area.adjusted(zero, 0, 0, 0))
        if frame.area.width() < 10:
            return []
        paint_value_axis(painter, theme, whole, y_scale, self.y_title, box)
        _paint_dose_axis(painter, theme, frame, x_scale, tag_title(self.x_title))
        if zero:
            _paint_zero(painter, theme, whole.area)

        def place(x: float, y: float) -> QPointF:
            along = float(x_scale.forward(x)) if x or not zero else -0.6 * zero / frame.area.width()
            return frame.pixel((along, min(max(float(y_scale.forward(y)), 0), 1)))

        spots = []
        colours = [shade_of(each, theme) for each in self.colours]
        for (name, series), colour in zip(self.series.items(), colours, strict=True):
            if isinstance(fit := self.fits.get(name), DoseFit):
                _paint_fit(painter, colour, fit, frame, x_scale, y_scale)
                if theme.printed and not legend and is_shown(Numbers.VALUES):
                    _paint_ec50(painter, theme, fit, whole.area, self.x_title)
            else:
                _paint_line(painter, colour, series, place, bool(zero))
            for dose, dot in series:
                _paint_interval(painter, colour, [place(dose, end) for end in dot.interval or ()])
                spots.append(dot.paint(painter, theme, colour, place(dose, dot.value)))
        if legend:
            self._paint_legend(painter, theme, box.adjusted(box.width() - legend + 4, 0, 0, 0), colours)
        return spots

    def _legend_width(self, width: float) -> float:
        return min(text_width(self.series, TEXT) + 26, width / 4) if len(self.series) > 1 else 0

    def _paint_legend(self, painter: QPainter, theme: Theme, box: QRectF, colours: Sequence[str]) -> None:
        height, names = min(box.height() / len(colours), 17), short_names(list(self.series), box.width() - 19)
        for at in labelled(range(len(colours)), height):
            entry = QRectF(box.left(), box.top() + at * height, box.width(), height)
            painter.fillRect(QRectF(entry.left(), entry.center().y() - 1.5, 14, 3), QColor(colours[at]))
            paint_text(painter, entry.adjusted(18, 0, 2, 0), names[at], theme.text, TEXT)


def _paint_dose_axis(painter: QPainter, theme: Theme, frame: Frame, scale: Linear | Log, title: str) -> None:
    """Paint the dose axis. A few decades are labelled as doses are written: 0.1, 0.3, 1."""
    area = frame.area
    line = QRectF(area.left() - 20, area.bottom() + 21, area.width() + 40, LINE + 2)
    paint_text(painter, line, title, theme.text, TEXT, Align.AlignCenter)
    if isinstance(scale, Linear) or scale.decades >= _PLAIN_DECADES or area.width() / scale.decades < 30:
        frame.paint_x_axis(painter, theme, scale, size=TEXT)
        return
    top, multiples = floor(log10(scale.top)), (1, 3) if area.width() / scale.decades > 90 else (1,)
    for exponent, multiple in product(range(top - _PLAIN_DECADES, top + 1), range(1, 10)):
        if 0 <= (position := float(scale.forward(dose := multiple * 10.0**exponent))) <= 1:
            _paint_tick(painter, theme, frame.pixel((position, 0)), dose if multiple in multiples else None)
    painter.setPen(QPen(QColor(theme.muted), 0.8))
    painter.drawLine(area.bottomLeft(), area.bottomRight())


def _paint_tick(painter: QPainter, theme: Theme, at: QPointF, dose: float | None) -> None:
    painter.setPen(QPen(QColor(theme.muted), 0.8))
    painter.drawLine(at, at + QPointF(0, 2 if dose is None else 4))
    if dose is not None:
        box = QRectF(at.x() - 40, at.y() + 4, 80, 16)
        text = as_number(format_value(dose)) if dose else relabelled("0")  # Zero may be called "Vehicle".
        paint_text(painter, box, text, theme.muted, TEXT, Align.AlignCenter)


def _paint_zero(painter: QPainter, theme: Theme, area: QRectF) -> None:
    """Paint a short axis for a dose of zero, which a logarithmic one cannot show."""
    painter.setPen(QPen(QColor(theme.muted), 0.8))
    painter.drawLine(area.bottomLeft(), area.bottomLeft() + QPointF(0.75 * _ZERO_ROOM, 0))
    _paint_tick(painter, theme, area.bottomLeft() + QPointF(0.4 * _ZERO_ROOM, 0), 0)


def _paint_line(painter: QPainter, colour: str, series: Series, place: _Place, broken: bool) -> None:
    doses: dict[float, list[float]] = {}
    for dose, dot in series:
        doses.setdefault(dose, []).append(dot.value)
    for (x, start), (_, end) in pairwise((x, place(x, median(doses[x]))) for x in sorted(doses)):
        style = Qt.PenStyle.DotLine if broken and x == 0 else Qt.PenStyle.SolidLine
        painter.setPen(QPen(tint(colour, 0.8), 1.4, style))
        painter.drawLine(start, end)


def _paint_fit(
    painter: QPainter, colour: str, fit: DoseFit, frame: Frame, x_scale: Linear | Log, y_scale: Linear | Log
) -> None:
    """Paint a fitted curve, and a dashed line down from its EC50."""
    along = np.linspace(0, 1, 120)
    doses = x_scale.inverse(along)
    heights = y_scale.forward(fit.at(np.maximum(doses, 0)))
    shown = (doses >= 0) & (heights >= 0) & (heights <= 1)
    painter.setPen(QPen(QColor(colour), 1.6))
    painter.drawPolyline(frame.polygon(along[shown], heights[shown]))
    x, y = float(x_scale.forward(fit.ec50)), float(y_scale.forward(fit.at(fit.ec50)))
    if 0 <= y <= 1:
        painter.setPen(QPen(tint(colour, 0.7), 0.9, Qt.PenStyle.DashLine))
        painter.drawLine(frame.pixel((x, 0)), frame.pixel((x, y)))


def _paint_ec50(painter: QPainter, theme: Theme, fit: DoseFit, area: QRectF, doses: str) -> None:
    """Write the EC50 in the upper corner that the curve leaves empty."""
    side = Align.AlignLeft if fit.end > fit.start else Align.AlignRight
    text = as_number(f"EC50 = {_ec50_text(fit, doses)}")
    paint_text(painter, area.adjusted(8, 0, -8, 0), text, theme.text, TEXT, side | Align.AlignTop)


def _ec50_text(fit: DoseFit, doses: str) -> str:
    """Return the EC50 with the unit that the doses' title has, if any."""
    return f"{format_number(fit.ec50)} {name_and_unit(doses)[1]}".rstrip()


def _paint_interval(painter: QPainter, colour: str, ends: Sequence[QPointF]) -> None:
    painter.setPen(QPen(QColor(colour), 1.1))
    for start, end in pairwise(ends):
        painter.drawLine(start, end)
    for end in ends:
        painter.drawLine(end - QPointF(3, 0), end + QPointF(3, 0))


def _dose_scale(doses: Sequence[float]) -> Linear | Log:
    positive = [dose for dose in doses if dose > 0]
    if positive and min(doses) >= 0 and max(positive) > _LOG_DOSES * min(positive):
        return log_around(min(positive), max(positive))
    return linear_around(min(doses, default=0), max(doses, default=1))


def response_figure(captions: Captions) -> tuple[Figure, Curve]:
    """Return the dose response, with a line for each combination of the plan's tags for lines."""
    values, plan = captions.values, captions.plan
    if not plan.dose:
        whose = "all the samples of each pool" if plan.figure.combine is Combine.POOL else "the samples"
        raise NothingToShow(
            f"This needs a tag that gives {whose} a number, such as a dose or a time.\n"
            "Take one from the file names, or type, paste or load one in the Tags tab."
        )
    doses = read_doses(values.subjects, plan.dose)
    series = dict[str, Series]()
    fits = dict[str, DoseFit | str]()
    omissions = list[str]()
    for key, rows in split_by(values.subjects, plan.lines_by).items():
        name = " · ".join(value or f"no {tag}" for tag, value in zip(plan.lines_by, key, strict=True))
        name = name or captions.quantity
        dosed = [row for row in rows if values.subjects[row].id in doses.values]
        amounts = [doses.values[values.subjects[row].id] for row in dosed]
        points = zip(amounts, (dot_of(captions, row) for row in dosed), strict=True)
        if kept := [(dose, dot) for dose, dot in points if plottable(dose) and plottable(dot.value)]:
            series[name] = kept
        if kept and plan.figure.fit and not values.findings.stale:
            fits[name], notes = fit_line(plan.line_design(dosed), values.measured.take(dosed), amounts)
            omissions += notes
    colours = distinct_colours(len(series))
    if len(plan.lines_by) == 1:
        colours = tag_colours(plan.experiment, plan.lines_by[0], [*series])
    curve = Curve(series, doses.title, captions.axis_title, fits, colours)
    notes = [_BARS] if plan.request.intervals else []
    if fits:
        how = "fitted by least squares, with a profile-likelihood CI."
        notes.append(
            Note.of(f"The curve is {MODEL}, {how}", f"The curve is a four-parameter logistic, {how}")
        )
    failed = values_by_key((fit, name) for name, fit in fits.items() if isinstance(fit, str))
    undetermined = (
        f"The data{f' of {few_of(names)}' if len(fits) > 1 else ''} do not determine an EC50: {reason}."
        for reason, names in failed.items()
    )
    body: Body = _with_fits(curve) if fits else curve
    return captions.figure(
        body, *undetermined, *dict.fromkeys(omissions), *doses.notes, Note.joined(*notes, between=" ")
    ), curve


def _with_fits(curve: Curve) -> WithResults:
    lines, sentences = [], list[str]()
    for name, fit in curve.fits.items():
        label = name if len(curve.fits) > 1 else ""
        lead = f"{label}: " if label else ""
        if isinstance(fit, str):
            lines.append([label, "not determined"])
            sentences.append(Note.of(f"{lead}EC50 not determined"))  # A legend has the footnote on why.
        else:
            ec50, low, high, slope = map(format_number, (fit.ec50, fit.low, fit.high, fit.slope))
            start, end = format_number(fit.start), format_number(fit.end)
            lines.append([label, ec50, f"{low} to {high}", slope, start, end])
            shape = f"the slope {slope}, and the plateaus {start} and {end}"
            sentences.append(
                f"{lead}The EC50 is {_ec50_text(fit, curve.x_title)} (95% CI {low} to {high}), {shape}"
            )
    title = Note.of(f"Four-parameter fit against {curve.x_title}")
    return WithResults(curve, title, ["", "EC50", "95% interval", "slope", "start", "end"], lines, sentences)
