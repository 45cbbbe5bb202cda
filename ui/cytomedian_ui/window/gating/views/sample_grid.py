"""One gate on every sample of the group, so that a misplaced gate stands out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from math import nan

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent

from cytomedian.errors import CytomedianError
from cytomedian.model.colouring import PLAIN, ColourBy
from cytomedian.model.gate_edits import Shapes, tailored_among
from cytomedian.model.gates import Population
from cytomedian.model.plots import Layer, Plot
from cytomedian.model.shapes import Dimension
from cytomedian.operations.gating.hierarchy import coloured, plot_of
from cytomedian.report.plots.colouring import with_colours
from cytomedian.report.plots.data import PlacedGate, PlotData
from cytomedian.report.plots.grid import find_outliers, grid_data, grid_request
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.shortening import shortened
from cytomedian_ui.figures.plots.labels import share_of
from cytomedian_ui.figures.plots.painter import Look
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.gating.views.gate_plots import GatePlots
from cytomedian_ui.window.gating.views.plot_colours import PlotColours
from cytomedian_ui.window.gating.views.thumbnails import Thumbnails, thumbnail_area
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import answer_tooltip

SMALLEST, LARGEST = 56, 260
"""The sizes that the user can give a sample's box, in pixels."""
_WIDE_ENOUGH_FOR_NAMES = 110


class SampleGrid(GatePlots):
    """A small plot for each sample.

    A press makes its sample current, so a drag acts as in the single plot.
    """

    draws_without_tool = False  # A small gate is too easily missed.

    answered = Signal()
    widest_fine_plot = 110

    def __init__(self, shell: Shell, navigation: PlotNavigation, editor: GateEditor) -> None:
        self.focus: Population = None
        """The gate whose percentage is shown."""
        self.odd: list[bool] = []
        """Whether each sample's percentage stands out from the others'."""
        self._ids: list[str] = []
        self._wells: list[str] = []
        self._has_wells = False
        self._tailored: set[str] = set()
        self._modifiers = Qt.KeyboardModifier.NoModifier
        self._standing = shell.requests.stand()
        self.colours = PlotColours(shell, apart=True)
        super().__init__(shell, navigation, editor, Look(size=10), SMALLEST)
        self.colours.changed.connect(self.refresh)
        self._standing.answered.connect(self.refresh)
        self._standing.answered.connect(self.answered)

    @property
    def waiting(self) -> str:
        findings = self._standing.findings
        return findings.waiting if findings else "Reading the samples…"

    def set_smallest(self, pixels: int) -> None:
        self.smallest, self._in_sight = pixels, None
        self.refresh()

    def describe(self) -> Sequence[Plot]:
        """Return the current sample's plot once for each sample of its group."""
        document, navigation = self._document, self._navigation
        if document.entry is None or not navigation.view or not self.isVisible():
            return []
        entries, placed = document.experiment.members(document.entry.group), navigation.placed()
        focus = next((each for each in placed if each.gate.id == document.population), None)
        focus = focus or next(iter(placed), None)
        view = _as_drawn(navigation.view, focus) if focus else navigation.view
        gates = tuple(each.gate.id for each in placed if _as_drawn(view, each) == view)
        self.focus = focus.gate.id if focus else None
        self._ids, self._wells = [each.id for each in entries], [each.well for each in entries]
        self._has_wells = all(self._wells) and len(set(self._wells)) == len(self._wells)
        self.columns = _plate_columns(self._wells)
        common = document.experiment.group(document.entry.group).gates
        self._tailored = {each.id for each in tailored_among(common, self.focus or "", entries)}
        layer = Layer(document.entry.id, navigation.plotted)
        options = replace(document.experiment.plot_options, samples=(), populations=())
        plot = coloured(document.experiment, Plot(view, (layer,), gates, options.smoothed), options)
        if plot.colouring.by is ColourBy.DENSITY:
            plot = replace(plot, colouring=PLAIN)
        return [plot] * len(entries)

    def data_of(self, plots: Sequence[Plot]) -> list[PlotData]:
        report = self._standing.findings.report if self._standing.findings else None
        found = grid_data(self._document.experiment, plots[0], report) if plots else []
        self.odd = find_outliers([_percentage(self._focused(each)) for each in found])
        if not plots or plots[0].colouring == PLAIN:
            return found
        with suppress(CytomedianError):
            known = self.colours.known(plots[0])
            pixels = {
                own[0][0]: each
                for (_, own), (each, _) in zip(known.scheme.panels, known.panels, strict=False)
            }
            pairs = zip(self._ids, found, strict=True)
            found = [with_colours(data, known.scheme.key, pixels.get(sample)) for sample, data in pairs]
        return found

    def measure(self, plots: Sequence[Plot]) -> None:
        self._standing.ask(grid_request(self._document.experiment, plots[0], self.cells) if plots else None)
        self.colours.want(plots[:1], self.cells)

    def figure(self) -> Plot | None:
        if not self.described:
            return None
        experiment, plot = self._document.experiment, self.described[0]
        own = plot_of(experiment, plot.sample, plot.population, plot.dimensions, experiment.plot_options)
        return coloured(experiment, own, experiment.plot_options)

    def index_of_selection(self) -> int | None:
        return self._ids.index(self._document.sample_id) if self._plots and self._document.sample_id else None

    def pick(self, index: int, gate_id: Population) -> None:
        """Select the plot's sample and gate. Ctrl adds the sample to those selected, as in the list."""
        document, sample = self._document, self._ids[index]
        keeps = sample in document.selected_ids or self._modifiers & Qt.KeyboardModifier.ControlModifier
        document.select_sample(sample, document.selected_ids if keeps else ())
        if gate_id is not None:
            document.select_population(gate_id)

    def enter(self, index: int, gate_id: Population) -> None:
        self.single_plot_wanted.emit()

    def preview(self, shapes: Shapes) -> None:
        self._editor.preview_shapes(shapes, bool(self._modifiers & Qt.KeyboardModifier.ShiftModifier))

    def has_handles(self, index: int) -> bool:
        return self.tool is None and self._ids[index] == self._document.sample_id

    def frame_of(self, index: int) -> Frame:
        return Frame(thumbnail_area(self.box(index)))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._modifiers = event.modifiers()
        if swatch := self.key_row_at(event.position()):
            self._document.select_population(swatch.population)
        else:
            super().mousePressEvent(event)

    def event(self, event: QEvent) -> bool:
        return answer_tooltip(self, event, self._describe_sample) or super().event(event)

    def _describe_sample(self, pixel: QPointF) -> list[str]:
        if (index := self.index_at(pixel)) is None:
            return []
        data = self.plots[index]
        shares = [
            f"{each.gate.name}: {share_of(each)}, {each.events:,} of {each.parent_events:,} events"
            for each in data.gates
            if share_of(each)
        ]
        odd = "Its percentage is far from the other samples'." if self.odd[index] else ""
        tailored = "The gate is tailored to it." if self._ids[index] in self._tailored else ""
        return [data.heading, *shares, odd, tailored, data.problem]

    def paintEvent(self, event: QPaintEvent) -> None:
        self._thumbnails = Thumbnails(self.font(), self.look.size, self.devicePixelRatioF(), self.focus)
        super().paintEvent(event)

    def paint_one(self, painter: QPainter, index: int, box: QRectF) -> None:
        data, sample, area = self._plots[index], self._ids[index], thumbnail_area(box)
        selected, tailored = sample in self._document.selected_ids, sample in self._tailored
        picked = self.look.selected if data.pixels else None
        events = data.layers, data.key, data.pixels, picked
        key = events, data.heading, data.problem, data.events == 0, data.smoothed, selected, tailored

        def paint_events(on: QPainter) -> None:
            self._thumbnails.paint_events(on, area, data, self._name(index, area), selected, tailored, picked)

        self.paint_kept(painter, index, box, key, paint_events)
        self._thumbnails.paint_gates(painter, area, data, tailored)
        if placed := self._focused(data):
            stale = self._standing.findings is not None and sample in self._standing.findings.stale
            self._thumbnails.paint_share(painter, area, share_of(placed), self.odd[index], stale)
        if selected:
            self.paint_handles(painter, index)

    def _name(self, index: int, area: QRectF) -> str:
        if area.width() < _WIDE_ENOUGH_FOR_NAMES and self._has_wells:
            return self._wells[index]
        names = tuple(each.heading for each in self._plots)
        return _shortened(names, self._thumbnails.room_for_name(area), self.look.size)[index]

    def _focused(self, data: PlotData) -> PlacedGate | None:
        return next((each for each in data.gates if each.gate.id == self.focus), None)


def _as_drawn(view: tuple[Dimension, ...], placed: PlacedGate) -> tuple[Dimension, ...]:
    """Return the axes under the gate's own compensation, so that it lies over the values that it tests."""
    own = dict(zip(placed.placement.axes, placed.placement.region.dimensions, strict=True))
    return tuple(
        replace(each, compensation=own.get(axis, each).compensation) for axis, each in enumerate(view)
    )


def _percentage(placed: PlacedGate | None) -> float:
    if placed is None or placed.events is None or not placed.parent_events:
        return nan
    return 100 * placed.events / placed.parent_events


def _plate_columns(wells: Sequence[str]) -> int:
    """Return how many wells a row has, if the samples fill a plate row by row, or else 0."""
    rows = [well.rstrip("0123456789") for well in wells]
    columns = rows.count(rows[0])
    return columns if all(rows) and all(row == rows[at - at % columns] for at, row in enumerate(rows)) else 0


@lru_cache(maxsize=2)
def _shortened(names: tuple[str, ...], width: float, size: int) -> list[str]:
    return shortened(names, width, size)
