"""The Compare figures in a PDF: plate maps, dose responses and stacked histograms."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from cytomedian.model.compare_figures import CompareFigure, Relative, View
from cytomedian.progress import Progress
from cytomedian.report.comparing.settings import members_of
from cytomedian.report.figures.channels import ChannelAxis
from cytomedian.report.figures.pdf_contents import HISTOGRAMS_ACROSS, Contents
from cytomedian.report.figures.plan import NothingToShow
from cytomedian.report.figures.planning import plan_figure
from cytomedian.report.figures.tags import samples_by_plate
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.request import Distribution, NamePath, Request
from cytomedian.report.measuring.results import Findings, Report
from cytomedian_ui.drawing.theme import PRINT
from cytomedian_ui.figures.compare.sheet import draw
from cytomedian_ui.figures.figure import Figure, paint_wrapped, wrapped_height
from cytomedian_ui.figures.pages.text import paint_paragraph, paragraph_height
from cytomedian_ui.pdf.page_flow import PAGE, Block

_FEW_WELLS, _GAP = 4, 24
_THINNEST_ROW, _STACK_HEIGHT, _TALLEST_ROW = 11.05, 260, 30


@dataclass(frozen=True)
class FigurePair:
    """One or two figures, each in half of the page's width."""

    figures: Sequence[Figure]
    rows: int = 1
    width: float = (PAGE.width() - _GAP) / 2

    def height(self, rows: int) -> float:
        return self._title_height + max(
            _bare(each).natural_size(self.width).height() for each in self.figures
        )

    def paint(self, painter: QPainter, box: QRectF, rows: range) -> None:
        for place, figure in enumerate(self.figures):
            own = QRectF(box.left() + place * (self.width + _GAP), box.top(), self.width, box.height())
            paint_paragraph(painter, own, figure.title, PRINT.text, bold=True)
            _bare(figure).paint(painter, PRINT, own.adjusted(0, self._title_height, 0, 0))

    @cached_property
    def _title_height(self) -> float:
        return max(paragraph_height(each.title, self.width, bold=True) for each in self.figures)


@dataclass(frozen=True)
class StackRows:
    """A figure of a row per sample, which can run on over pages."""

    figure: Figure

    @property
    def rows(self) -> int:
        return self.figure.body.rows

    def height(self, rows: int) -> float:
        each = min(max(_STACK_HEIGHT / self.rows, _THINNEST_ROW), _TALLEST_ROW)
        return self._title_height + _bare(self.figure).height_for(PAGE.width(), 0) + rows * each

    def paint(self, painter: QPainter, box: QRectF, rows: range) -> None:
        paint_paragraph(painter, box, self.figure.title, PRINT.text, bold=True)
        _bare(self.figure).paint_rows(painter, PRINT, box.adjusted(0, self._title_height, 0, 0), rows)

    @cached_property
    def _title_height(self) -> float:
        return paragraph_height(self.figure.title, PAGE.width(), bold=True)


@dataclass(frozen=True)
class _Footnotes:
    notes: Sequence[str]
    rows: int = 1

    def height(self, rows: int) -> float:
        return wrapped_height("\n".join(self.notes), PAGE.width())

    def paint(self, painter: QPainter, box: QRectF, rows: range) -> None:
        paint_wrapped(painter, box, "\n".join(self.notes), PRINT.muted)


def _bare(figure: Figure) -> Figure:
    """Return the figure without its title and subtitle, which the page gives."""
    return replace(figure, title="", facts=())


def with_histograms(report: Report, parts: Sequence[Contents], progress: Progress) -> Report:
    """Return the report with the histograms that are drawn, from a second pass over the files."""
    experiment, samples = report.experiment, dict(report.by_id)
    for contents in parts:
        wanted = [
            Distribution.histogram(path, channel.name, scale)
            for path, axes in contents.drawn.items()
            for channel, scale in axes
        ]
        request = Request(tuple(each.id for each in contents.entries), ((),), (), distributions=tuple(wanted))
        counted = measure_once(experiment, request, progress=progress).by_id if wanted else {}
        for sample in contents.samples:
            members = [counted[e.id].distributions for e in members_of(experiment, sample) if e.id in counted]
            found = {each: [own[each] for own in members if each in own] for each in wanted}
            totals = {each: np.sum(counts, axis=0) for each, counts in found.items() if counts}
            samples[sample.id] = replace(sample, distributions=totals)
    return replace(report, samples=tuple(samples.values()))


def plate_maps(report: Report, contents: Contents) -> Iterator[Block]:
    """Yield a map of each plate for each highlighted population and channel."""
    plates = {} if contents.samples[0].pooled else samples_by_plate(contents.entries)
    relative = Relative.ARCSINH_RATIO if report.experiment.controls else Relative.NONE
    figures = [
        replace(figure, title=f"{name}. {figure.title}" if len(plates) > 1 else figure.title)
        for place, (name, plate) in enumerate(plates.items())
        if len(plate) > _FEW_WELLS
        for path, axis in contents.highlights
        for figure in _drawn(
            report, contents, CompareFigure(view=View.PLATE, relative=relative, plate=place), path, [axis]
        )
    ]
    return _in_pairs(figures)


def dose_responses(report: Report, contents: Contents) -> Iterator[Block]:
    figures = [
        figure
        for tag in filter(None, [contents.dose])
        for path, axis in contents.highlights
        for figure in _drawn(report, contents, CompareFigure(view=View.RESPONSE, dose=tag), path, [axis])
    ]
    return _in_pairs(figures)


def histograms(report: Report, contents: Contents) -> Iterator[StackRows]:
    """Yield the stacked histograms of each drawn population, a few channels at a time."""
    figure = CompareFigure(view=View.HISTOGRAMS, smooth=report.experiment.plot_options.smoothed)
    figures: list[Figure] = []
    for path, varied in contents.drawn.items():
        axes = sorted(varied, key=contents.axes.index)
        across = ceil(len(axes) / ceil(len(axes) / HISTOGRAMS_ACROSS))
        for first in range(0, len(axes), across):
            figures += _drawn(report, contents, figure, path, axes[first : first + across])
    return _in_rows(figures)


def _drawn(
    report: Report, contents: Contents, figure: CompareFigure, path: NamePath, axes: Sequence[ChannelAxis]
) -> Iterator[Figure]:
    """Yield the figure, or nothing if it has no values. The tables and notes then say why."""
    pooled, ids = contents.samples[0].pooled, tuple(entry.id for entry in contents.entries)
    plan = plan_figure(replace(figure, population=path, only_samples=ids), report.experiment)
    with suppress(NothingToShow):
        plan = replace(plan, axes=axes, candidates=(), pools=contents.samples if pooled else None)
        yield draw(plan, Findings(report)).figure


def _in_pairs(figures: Sequence[Figure]) -> Iterator[Block]:
    """Yield the figures two to a row, and then the footnotes that they all have."""
    shared = _shared_footnotes(figures)
    for first in range(0, len(figures), 2):
        yield FigurePair([_without(each, shared) for each in figures[first : first + 2]])
    if shared:
        yield _Footnotes(shared)


def _in_rows(figures: Sequence[Figure]) -> Iterator[StackRows]:
    """Yield the figures, with a shared footnote under the first, and a population's own under its last."""
    shared = set(_shared_footnotes(figures))
    for place, figure in enumerate(figures):
        others = (each for each in figures[place + 1 :] if each.title == figure.title)
        later = {note for each in others for note in each.footnotes}
        yield StackRows(_without(figure, later | shared if place else later - shared))


def _shared_footnotes(figures: Sequence[Figure]) -> list[str]:
    notes = figures[0].footnotes if figures else ()
    return [note for note in notes if all(note in each.footnotes for each in figures)]


def _without(figure: Figure, footnotes: Collection[str]) -> Figure:
    return replace(figure, footnotes=[note for note in figure.footnotes if note not in footnotes])
