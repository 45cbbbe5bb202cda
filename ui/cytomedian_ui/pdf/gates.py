"""The gating strategies in a PDF."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import ceil
from operator import itemgetter

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.plots import PlotOptions, Strategy
from cytomedian.operations.gating.hierarchy import strategy_plots
from cytomedian.progress import Progress
from cytomedian.report.engines import Engines
from cytomedian.report.plot_data import PlotData, measure_plot
from cytomedian.report.results import Report, SampleResult
from cytomedian.report.runner import ThreadRunner
from cytomedian_ui.drawing.theme import PRINT
from cytomedian_ui.figures.pages.artwork import PlotArtwork
from cytomedian_ui.figures.pages.text import paint_paragraph, paragraph_height
from cytomedian_ui.pdf.contents import members_of
from cytomedian_ui.pdf.flow import PAGE

MOST_GATES_IN_EVERY_SAMPLE = 48
"""Samples x gates. Beyond it, gates are drawn in a typical sample of each group, and wherever tailored."""
MOST_TAILORED_SAMPLES = 12
_ACROSS, _CELLS = 4, 160


@dataclass(frozen=True)
class GateRows:
    """One sample's plots, under its name."""

    title: str
    plots: Sequence[PlotData]

    @property
    def rows(self) -> int:
        return ceil(len(self.plots) / _ACROSS)

    def height(self, rows: int) -> float:
        return paragraph_height(self.title, PAGE.width(), bold=True) + rows * self._row_height

    def paint(self, painter: QPainter, box: QRectF, rows: range) -> None:
        paint_paragraph(painter, box, self.title, PRINT.text, bold=True)
        first = QRectF(box.left(), box.top() + self.height(0), box.width() / _ACROSS, self._row_height)
        for place, data in enumerate(self.plots[rows.start * _ACROSS : rows.stop * _ACROSS]):
            down, along = divmod(place, _ACROSS)
            own = first.translated(along * first.width(), down * first.height())
            PlotArtwork(data, heading=True).paint(painter, own)

    @cached_property
    def _row_height(self) -> float:
        return max(
            PlotArtwork(data, heading=True).natural_height(PAGE.width() / _ACROSS) for data in self.plots
        )


@dataclass(frozen=True)
class GateChoice:
    """Whose gates are drawn."""

    whole: Sequence[SampleEntry]
    tailored: Sequence[SampleEntry]
    """These show only the gates that are tailored to them."""
    left_out: Sequence[str]


def choose_gates(report: Report) -> GateChoice:
    experiment = report.experiment
    pairs = [(sample, entry) for sample in report.samples for entry in members_of(experiment, sample)]
    entries = [entry for _, entry in pairs]
    if sum(len(experiment.group(entry.group).gates) for entry in entries) <= MOST_GATES_IN_EVERY_SAMPLE:
        return GateChoice(entries, [], [])
    typical = list(_typical(experiment, pairs))
    tailored = [entry for entry in entries if entry not in typical and _tailored(experiment, entry)]
    shown = tailored[:MOST_TAILORED_SAMPLES]
    others = f", and the tailored gates of {len(shown)} of {len(tailored)}" if tailored else ""
    left_out = f"The gates' plots, but for those of a typical sample{others}."
    return GateChoice(typical, shown, [left_out] if len(typical) < len(entries) else [])


def draw_gates(experiment: Experiment, choice: GateChoice, progress: Progress) -> list[GateRows]:
    jobs = [*((entry, False) for entry in choice.whole), *((entry, True) for entry in choice.tailored)]
    drawn = []
    for rows in ThreadRunner.for_experiment(experiment).map(partial(_draw, experiment), jobs):
        drawn.append(rows)
        progress(len(drawn), len(jobs))
    return [rows for rows in drawn if rows.plots]


def _draw(experiment: Experiment, job: tuple[SampleEntry, bool]) -> GateRows:
    (entry, only_tailored), options = job, experiment.plot_options
    strategy = Strategy(entry.id, options=PlotOptions(options.style, options.smoothed))
    tailored, engine_of = _tailored(experiment, entry), partial(Engines(0).engine, experiment)
    plots = strategy_plots(experiment, strategy, tailored if only_tailored else None)
    title = f"{entry.name} (tailored)" if tailored else entry.name
    return GateRows(title, [measure_plot(experiment, plot, engine_of, _CELLS) for plot in plots])


def _tailored(experiment: Experiment, entry: SampleEntry) -> set[str]:
    return set(experiment.group(entry.group).gates.tailored_shapes(entry.keys))


def _typical(
    experiment: Experiment, pairs: Sequence[tuple[SampleResult, SampleEntry]]
) -> Iterator[SampleEntry]:
    """Of each group, the middle sample by its rarest population, so that it is not a tube of beads.

    If it can be, it is one with no tailored gate.
    """
    groups: dict[str, list[tuple[float, SampleEntry]]] = {}
    for sample, entry in pairs:
        rarest = min((sample.percent(each.path, ()) or 0 for each in sample.populations), default=0)
        groups.setdefault(entry.group, []).append((rarest, entry))
    for members in groups.values():
        common = [pair for pair in members if not _tailored(experiment, pair[1])] or members
        yield sorted(common, key=itemgetter(0))[len(common) // 2][1]
