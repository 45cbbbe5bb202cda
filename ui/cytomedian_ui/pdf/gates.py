"""The gating strategies in a PDF."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import itemgetter

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.plots import Stacking, Strategy
from cytomedian.operations.gating.hierarchy import strategy_plots
from cytomedian.progress import Progress
from cytomedian.report.comparing.settings import members_of
from cytomedian.report.measuring.engines import Engines
from cytomedian.report.measuring.results import Report, SampleResult
from cytomedian.report.measuring.runner import ThreadRunner
from cytomedian.report.plots.data import PlotData
from cytomedian.report.plots.keys import Key
from cytomedian.report.plots.pixels import measure_one_sample
from cytomedian_ui.drawing.theme import PRINT
from cytomedian_ui.figures.pages.artwork import PlotArtwork
from cytomedian_ui.figures.pages.measuring import SMALL_PLOT_CELLS
from cytomedian_ui.figures.pages.text import TEXT, paint_paragraph, paragraph_height
from cytomedian_ui.figures.plots.keys import keys_height, keys_of, paint_keys
from cytomedian_ui.pdf.page_flow import PAGE

MOST_GATES_IN_EVERY_SAMPLE = 48
"""The most samples x gates to draw. Beyond it, only a typical sample's and tailored gates are drawn."""
MOST_TAILORED_SAMPLES = 12
_ACROSS, _GAP = 4, 10
_WIDTH = PAGE.width() / _ACROSS


@dataclass(frozen=True)
class NamedPlots:
    """Plots of one sample."""

    name: str
    plots: Sequence[PlotData]


@dataclass(frozen=True)
class GateRow:
    """A row of plots, under the names of their samples."""

    runs: Sequence[NamedPlots]
    keys: Sequence[Key] = ()
    """The keys that go under the row."""
    rows: int = 1

    def height(self, rows: int) -> float:
        plots = (PlotArtwork(data, heading=True) for run in self.runs for data in run.plots)
        return self._name_height + max(each.natural_height(_WIDTH) for each in plots) + self._keys_height

    def paint(self, painter: QPainter, box: QRectF, rows: range) -> None:
        cell = box.adjusted(0, self._name_height, _WIDTH - box.width(), -self._keys_height)
        paint_keys(painter, PRINT, QRectF(box.left(), cell.bottom(), box.width(), 0), self.keys, TEXT)
        for run in self.runs:
            above = QRectF(cell.left(), box.top(), len(run.plots) * _WIDTH - _GAP, self._name_height)
            paint_paragraph(painter, above, run.name, PRINT.text, bold=True)
            for data in run.plots:
                PlotArtwork(data, heading=True).paint(painter, cell)
                cell.translate(_WIDTH, 0)

    @cached_property
    def _keys_height(self) -> float:
        return keys_height(self.keys, PAGE.width(), TEXT)

    @cached_property
    def _name_height(self) -> float:
        return max(paragraph_height(run.name, len(run.plots) * _WIDTH - _GAP, bold=True) for run in self.runs)


@dataclass(frozen=True)
class GateChoice:
    """Whose gates are drawn."""

    whole: Sequence[SampleEntry]
    tailored: Sequence[SampleEntry]
    """The samples that show only the gates that are tailored to them."""
    left_out: Sequence[str]


def choose_gates(report: Report) -> GateChoice:
    """Choose every sample or, if that is too many gates, a typical one and some that are tailored."""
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


def draw_gates(experiment: Experiment, choice: GateChoice, progress: Progress) -> list[GateRow]:
    """Measure the chosen gates' plots, in rows. Samples share a row only if their plots all fit in it."""
    jobs = [*((entry, False) for entry in choice.whole), *((entry, True) for entry in choice.tailored)]
    rows: list[list[NamedPlots]] = []
    for done, drawn in enumerate(
        ThreadRunner.for_experiment(experiment).map(partial(_draw, experiment), jobs)
    ):
        progress(done, len(jobs))
        for first in range(0, len(drawn.plots), _ACROSS):
            if not rows or sum(len(run.plots) for run in (*rows[-1], drawn)) > _ACROSS:
                rows.append([])
            rows[-1].append(NamedPlots(drawn.name, drawn.plots[first : first + _ACROSS]))
    keys = keys_of((data for runs in rows for run in runs for data in run.plots), printed=True)
    return [GateRow(runs, keys if runs is rows[-1] else ()) for runs in rows]


def _draw(experiment: Experiment, job: tuple[SampleEntry, bool]) -> NamedPlots:
    (entry, only_tailored), options = job, experiment.plot_options
    strategy = Strategy(
        entry.id, options=replace(options, samples=(), populations=(), stacking=Stacking.OVERLAID)
    )
    tailored, engine_of = _tailored(experiment, entry), partial(Engines(0).engine, experiment)
    plots = strategy_plots(experiment, strategy, tailored if only_tailored else None)
    title = f"{entry.name} (tailored)" if tailored else entry.name
    return NamedPlots(
        title, [measure_one_sample(experiment, plot, engine_of, SMALL_PLOT_CELLS) for plot in plots]
    )


def _tailored(experiment: Experiment, entry: SampleEntry) -> set[str]:
    return set(experiment.group(entry.group).gates.tailored_shapes(entry.keys))


def _typical(
    experiment: Experiment, pairs: Sequence[tuple[SampleResult, SampleEntry]]
) -> Iterator[SampleEntry]:
    """Yield each group's middle sample by its rarest population, so that it is not a tube of beads.

    If it can be, it is one with no tailored gate.
    """
    groups: dict[str, list[tuple[float, SampleEntry]]] = {}
    for sample, entry in pairs:
        rarest = min((sample.percent(each.path, ()) or 0 for each in sample.populations), default=0)
        groups.setdefault(entry.group, []).append((rarest, entry))
    for members in groups.values():
        common = [pair for pair in members if not _tailored(experiment, pair[1])] or members
        yield sorted(common, key=itemgetter(0))[len(common) // 2][1]
