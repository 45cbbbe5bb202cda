"""A titration's histograms, with their dividers, beside its stain index curve."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import nan

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from cytomedian.phrases import counted
from cytomedian.report.results import NamePath, path_label
from cytomedian.report.titration import MOST_OFF_SCALE, ROBUST_SD, STAIN_INDEX, Tube
from cytomedian_ui.drawing.numbers import format_median, format_value
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.channels import Axis
from cytomedian_ui.figures.curve import Curve, Point, left_out, plottable
from cytomedian_ui.figures.doses import Doses, read_doses
from cytomedian_ui.figures.figure import Figure, Spot
from cytomedian_ui.figures.labels import RowLabel, current_row
from cytomedian_ui.figures.readout import Flag, Readout, Subject, brief
from cytomedian_ui.figures.stack import Histograms, Stack, Trace

_HEADINGS = ("negative", "positive", "robust SD", "stain index")
_CURVE_SHARE = 0.33


@dataclass(frozen=True)
class Titration:
    path: NamePath
    """The population that is split."""
    sides: tuple[NamePath, NamePath]
    axis: Axis
    tubes: Mapping[str, Tube]
    dividers: Mapping[str, float]
    """Both by sample id."""


@dataclass(frozen=True)
class SideBySide:
    stack: Stack
    curve: Curve

    @property
    def rows(self) -> int:
        return self.stack.rows

    @property
    def least_row_height(self) -> float:
        return self.stack.least_row_height

    def overhead(self, width: float) -> float:
        return self.stack.overhead(width)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        width = _CURVE_SHARE * box.width()
        right = QRectF(box.right() - width + 12, box.top(), width - 12, min(box.height(), 1.4 * width))
        spots = self.stack.paint(painter, theme, box.adjusted(0, 0, -width, 0), rows)
        return spots + (self.curve.paint(painter, theme, right, range(1)) if width > 140 else [])


def titration_figure(
    readout: Readout, subjects: Sequence[Subject], titration: Titration, tag: str, histograms: Histograms
) -> Figure:
    """With no `tag`, the tubes are plotted in their order."""
    numbered = Doses("Tube", {subject.id: number for number, subject in enumerate(subjects, 1)})
    doses = read_doses(subjects, tag) if tag else numbered
    traces = [_trace(readout, subject, titration, histograms) for subject in subjects]
    points = [
        Point(subject.id, doses.values[subject.id], tube.stain_index.value, None, trace.marks, trace.describe)
        for subject, trace in zip(subjects, traces, strict=True)
        if (tube := titration.tubes.get(subject.id))
        and plottable(doses.values.get(subject.id, nan), tube.stain_index.value)
    ]
    labels, ids = (
        [RowLabel.of(readout, subject) for subject in subjects],
        [subject.id for subject in subjects],
    )
    stack = Stack(
        ids, labels, titration.path, [titration.axis], _HEADINGS, [[each] for each in traces], 36, 68
    )
    curve = Curve({"": points}, titration.path, doses.title, "Stain index", readout.current)
    notes = [
        f"Stain index = {STAIN_INDEX}",
        f"Robust SD = {ROBUST_SD}",
        *left_out(subjects, doses.values, tag),
    ]
    title = f"Titration of {titration.axis[0].label} in {path_label(titration.path)}"
    marks = {mark for trace in traces for mark in trace.marks}
    return Figure(
        title,
        readout.subtitle(),
        SideBySide(stack, curve),
        marks,
        None,
        ["  ·  ".join(notes)],
        current_row(labels),
    )


def _trace(readout: Readout, subject: Subject, titration: Titration, histograms: Histograms) -> Trace:
    (channel, scale), tube = titration.axis, titration.tubes.get(subject.id)
    histogram, divider = (
        histograms.get((subject.id, channel.name, scale)),
        titration.dividers.get(subject.id, nan),
    )
    marks = list(dict.fromkeys(mark for side in titration.sides for mark in readout.marks(subject, side)))
    cell = readout.cell(subject, titration.sides[1], channel)
    marks += [Flag.MARKER] * (Flag.MARKER in cell.marks)
    if tube is None:
        return Trace(histogram, (), (), marks, partial(readout.describe, cell), divider)
    off_scale = tube.spread.off_scale > MOST_OFF_SCALE
    sides = tube.negative, tube.positive
    numbers = [
        *((brief(side.median), f"n = {side.events:,}") for side in sides),
        (format_value(tube.spread.robust_sd, 3), ""),
        (brief(tube.stain_index), "off scale" * off_scale),
    ]
    medians = [side.median.value for side in sides]
    return Trace(
        histogram, medians, numbers, marks + [Flag.LIMIT] * off_scale, partial(_describe, tube), divider
    )


def _describe(tube: Tube) -> Iterator[str]:
    yield tube.sample.name
    for name, side in (("Negatives", tube.negative), ("Positives", tube.positive)):
        yield f"{name}: median {format_median(side.median)} of {counted(side.events, 'event')}"
    yield f"Robust SD of the negatives: {format_value(tube.spread.robust_sd)}"
    yield f"Stain index: {format_median(tube.stain_index)}"
    yield from tube.notes
