"""A titration's histograms, with their dividers, beside its stain index curve."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import nan

from PySide6.QtCore import QRectF, QSizeF
from PySide6.QtGui import QPainter

from cytomedian.model.statistics import ROBUST_SD
from cytomedian.phrases import counted
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.comparing.titration import MOST_OFF_SCALE, STAIN_INDEX, TitrationTube, find_split
from cytomedian.report.figures.plan import Plan
from cytomedian.report.figures.tags import Doses, read_doses
from cytomedian_ui.drawing.numbers import format_in_full, format_number
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.curve import Curve
from cytomedian_ui.figures.compare.dots import Dot, plottable
from cytomedian_ui.figures.compare.labels import RowLabels
from cytomedian_ui.figures.compare.stack import Ridge, Stack, histogram_of
from cytomedian_ui.figures.figure import Figure, Spot

HEADINGS = ("negative", "positive", "robust SD", "stain index")
_FORMULAS = f"The stain index is {STAIN_INDEX}. The robust SD is {ROBUST_SD.formula}."
_CURVE_SHARE, _LEAST_CURVE = 0.33, 170


@dataclass(frozen=True)
class TitrationPlots:
    """A titration's histograms beside its stain index curve, which a narrow figure leaves out."""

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


def titration_figure(captions: Captions) -> tuple[Figure, list[TitrationTube]]:
    """Return the figure and tubes of a plan that has a split. With no numeric tag, tubes go in order."""
    values, plan = captions.values, captions.plan
    parent, rows = plan.histogram_path, range(len(values.subjects))
    numbered = Doses("Tube", {subject.id: number for number, subject in enumerate(values.subjects, 1)})
    doses = read_doses(values.subjects, plan.dose) if plan.dose else numbered
    dividers = _dividers(plan)
    tubes = {row: tube for row in rows if (tube := _tube(captions, row, dividers[row]))}
    ridges = [_ridge(captions, row, tubes.get(row), dividers[row]) for row in rows]
    points = []
    for row, tube in tubes.items():
        ridge, dose, index = ridges[row], doses.values.get(tube.sample.id, nan), tube.stain_index
        if plottable(dose) and plottable(index):
            dot = Dot(tube.sample.id, parent, index, ridge.flags, ridge.describe, captions.is_current(row))
            points.append((dose, dot))
    labels, scales = RowLabels.of_subjects(captions), [plan.axes[0][1]]
    stack = Stack(
        captions, labels, parent, scales, HEADINGS, [[each] for each in ridges], least_row_height=32
    )
    body = TitrationPlots(stack, Curve({"": points}, doses.title, "Stain index"))
    figure = captions.figure(body, _FORMULAS, *doses.notes, current_row=labels.current)
    title = f"Titration of {captions.channels[0]} in {captions.population(parent)}"
    marks = {mark for ridge in ridges for mark in ridge.flags}
    return replace(figure, title=title, marks=marks, description=[title]), list(tubes.values())


def numbers_of(tube: TitrationTube) -> tuple[float, ...]:
    """Return a tube's number for each of `HEADINGS`."""
    return tube.negative.median, tube.positive.median, tube.robust_sd, tube.stain_index


def _dividers(plan: Plan) -> list[float]:
    """Return each sample's divider in data units, or NaN if its group has no such split."""
    experiment, name = plan.experiment, plan.channel_names[0]
    splits = {group.id: find_split(group.gates, plan.histogram_path, name) for group in experiment.groups}
    found = ((splits[entry.group], experiment.gates_for(entry.id)) for entry in plan.entries)
    return [split.divider(gates) if split else nan for split, gates in found]


def _tube(captions: Captions, row: int, divider: float) -> TitrationTube | None:
    plan, sample = captions.plan, captions.reasons.sample((row, 0, 0))
    return (
        TitrationTube.of(sample, plan.paths, plan.channel_names[0], divider, plan.experiment.few_events)
        if sample
        else None
    )


def _ridge(captions: Captions, row: int, tube: TitrationTube | None, divider: float) -> Ridge:
    histogram = partial(histogram_of, captions, row)
    flags = captions.values.flag((row, 0, 0)) | captions.values.flag((row, 1, 0))
    if tube is None:
        return Ridge(histogram, (), (), flags, partial(captions.describe, (row, 1, 0)), divider)
    if tube.off_scale > MOST_OFF_SCALE:
        flags |= Caveat.LIMIT
    medians, texts = (tube.negative.median, tube.positive.median), list(map(format_number, numbers_of(tube)))
    return Ridge(histogram, medians, texts, flags, partial(_describe, tube), divider)


def _describe(tube: TitrationTube) -> Iterator[str]:
    yield tube.sample.name
    for name, side in (("Negatives", tube.negative), ("Positives", tube.positive)):
        yield f"{name}: median {format_in_full(side.median)} of {counted(side.events, 'event')}"
    yield f"Robust SD of the negatives: {format_in_full(tube.robust_sd)}"
    yield f"Stain index: {format_in_full(tube.stain_index)}"
    yield from tube.notes
