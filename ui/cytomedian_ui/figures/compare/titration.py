"""A titration's histograms, with their dividers, beside its stain index curve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import nan

from PySide6.QtCore import QRectF, QSizeF
from PySide6.QtGui import QPainter

from cytomedian.model.statistics import ROBUST_SD
from cytomedian.phrases import counted
from cytomedian.report.figures.tags import Doses, read_doses
from cytomedian.report.figures.values import Flag
from cytomedian.report.results import path_label
from cytomedian.report.titration import MOST_OFF_SCALE, STAIN_INDEX, Tube, split_at
from cytomedian_ui.drawing.numbers import format_in_full, format_number
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.curve import Curve
from cytomedian_ui.figures.compare.dots import Dot, plottable
from cytomedian_ui.figures.compare.labels import RowLabels
from cytomedian_ui.figures.compare.stack import Stack, Trace, histogram_of
from cytomedian_ui.figures.figure import Figure, Spot

HEADINGS = ("negative", "positive", "robust SD", "stain index")
_CURVE_SHARE, _LEAST_CURVE = 0.33, 170


@dataclass(frozen=True)
class SideBySide:
    """In a narrow figure there is no room for the curve."""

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

    def natural_size(self, width: float) -> QSizeF:
        stack = self.stack.natural_size(width)
        return QSizeF(min(stack.width() / (1 - _CURVE_SHARE), width), max(stack.height(), _LEAST_CURVE))

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        if (width := _CURVE_SHARE * box.width()) < _LEAST_CURVE:
            return self.stack.paint(painter, theme, box, rows)
        right = QRectF(box.right() - width + 12, box.top(), width - 12, min(box.height(), 1.4 * width))
        spots = self.stack.paint(painter, theme, box.adjusted(0, 0, -width, 0), rows)
        return spots + self.curve.paint(painter, theme, right, range(1))


def titration_figure(captions: Captions) -> tuple[Figure, list[Tube]]:
    """The plan must have a split. With no numeric tag, the tubes are plotted in their order."""
    values, plan = captions.values, captions.plan
    subjects, channel, parent = values.subjects, values.channels[0], plan.histogram_path
    numbered = Doses("Tube", {subject.id: number for number, subject in enumerate(subjects, 1)})
    doses = read_doses(subjects, plan.dose) if plan.dose else numbered
    dividers, tubes = _dividers(captions), {}
    for row, subject in enumerate(subjects):
        sample, divider = captions.reasons.sample((row, 0, 0)), dividers.get(subject.id, nan)
        if sample and (
            tube := Tube.of(sample, plan.paths, channel.name, divider, plan.experiment.few_events)
        ):
            tubes[row] = tube
    traces = [
        _trace(captions, row, tubes.get(row), dividers.get(each.id, nan)) for row, each in enumerate(subjects)
    ]
    points = [
        (
            dose,
            Dot(
                tube.sample.id,
                parent,
                tube.stain_index,
                traces[row].flags,
                traces[row].describe,
                captions.is_current(row),
            ),
        )
        for row, tube in tubes.items()
        if plottable(dose := doses.values.get(tube.sample.id, nan)) and plottable(tube.stain_index)
    ]
    labels = RowLabels.of_subjects(captions)
    stack = Stack(
        captions, labels, parent, [(channel, plan.axes[0][1])], HEADINGS, [[each] for each in traces], 32
    )
    body = SideBySide(stack, Curve({"": points}, doses.title, "Stain index"))
    formulas = f"Stain index = {STAIN_INDEX}  ·  Robust SD = {ROBUST_SD.formula}"
    figure = captions.figure(body, formulas, *doses.notes, current_row=labels.current)
    marks = {mark for trace in traces for mark in trace.flags}
    return replace(figure, title=f"Titration of {channel.label} in {path_label(parent)}", marks=marks), [
        *tubes.values()
    ]


def _dividers(captions: Captions) -> Mapping[str, float]:
    """By sample id, in data units."""
    plan, name = captions.plan, captions.values.channels[0].name
    splits = {group.id: split_at(group.gates, plan.histogram_path, name) for group in plan.experiment.groups}
    found = ((entry.id, splits[entry.group]) for entry in plan.entries)
    return {each: split.divider(plan.experiment.gates_for(each)) for each, split in found if split}


def _trace(captions: Captions, row: int, tube: Tube | None, divider: float) -> Trace:
    histogram = partial(histogram_of, captions, row)
    flags = captions.values.flag((row, 0, 0)) | captions.values.flag((row, 1, 0))
    if tube is None:
        return Trace(histogram, (), (), flags, partial(captions.describe, (row, 1, 0)), divider)
    medians = tube.negative.median, tube.positive.median
    numbers = [*map(format_number, (*medians, tube.robust_sd, tube.stain_index))]
    flags |= Flag.LIMIT if tube.off_scale > MOST_OFF_SCALE else flags
    return Trace(histogram, medians, numbers, flags, partial(_describe, tube), divider)


def _describe(tube: Tube) -> Iterator[str]:
    yield tube.sample.name
    for name, side in (("Negatives", tube.negative), ("Positives", tube.positive)):
        yield f"{name}: median {format_in_full(side.median)} of {counted(side.events, 'event')}"
    yield f"Robust SD of the negatives: {format_in_full(tube.robust_sd)}"
    yield f"Stain index: {format_in_full(tube.stain_index)}"
    yield from tube.notes
