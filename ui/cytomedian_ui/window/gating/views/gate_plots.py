"""The base of the single plot, the strategy and the grid, which show and edit the document's gates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter

from PySide6.QtCore import QEvent, QPointF, QTimer, Signal
from PySide6.QtGui import QContextMenuEvent, QMouseEvent, QPaintEvent
from PySide6.QtWidgets import QScrollArea

from cytomedian.model.gate_edits import Shapes
from cytomedian.model.gates import Gate, Population
from cytomedian.model.plots import Plot, Strategy
from cytomedian.model.scales import Floats
from cytomedian.operations.gating.lineages import lineage_path
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian.report.plots.data import PlotData
from cytomedian_ui.figures.plots.labels import Label, label_offset
from cytomedian_ui.figures.plots.painter import Look
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.gating.throttle import Throttle
from cytomedian_ui.window.gating.views.editable_plots import Dragging, position_on
from cytomedian_ui.window.gating.views.new_gate import DrawablePlots, Drawing
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import popup_menu

_FRAME_MILLISECONDS = 14
_STEP_MILLISECONDS = 10
_SLOWEST_MILLISECONDS = 28
"""The longest pause between steps and paintings.

Going faster than slow workers only takes a core from them.
"""
_PATIENT_MILLISECONDS = 120


class GatePlots(DrawablePlots):
    """The base of the gate views.

    A subclass lists its plots in `describe`, and gives their data in `data_of`.
    """

    menu_wanted = Signal(object, object)
    """A context menu to fill, and the plot that it is for or None."""
    single_plot_wanted = Signal()

    def __init__(
        self, shell: Shell, navigation: PlotNavigation, editor: GateEditor, look: Look, smallest: int = 0
    ) -> None:
        super().__init__(look, smallest)
        self.described: Sequence[Plot] = ()
        """The description of each of `plots`."""
        self._shell, self._document = shell, shell.document
        self._navigation, self._editor = navigation, editor
        self._in_sight: int | None = None
        self._outdated = self._awaiting_events = False
        self._mouse = QPointF()
        self._paintings = Throttle(self, self.update, _FRAME_MILLISECONDS)
        self._steps = Throttle(self, self._follow_mouse, _STEP_MILLISECONDS)
        shell.current_sample.answered.connect(self._step_if_idle)
        self.picked.connect(self.pick)
        self.entered.connect(self.enter)
        self.reshaping.connect(self.preview)
        self.released.connect(self._document.commit_preview)
        self.cancelled.connect(self._document.cancel_preview)
        self.reshaped.connect(self._reshape)
        self._document.interrupted.connect(self.abandon)
        navigation.changed.connect(self.refresh)

    def describe(self) -> Sequence[Plot]:
        raise NotImplementedError

    def data_of(self, plots: Sequence[Plot]) -> Sequence[PlotData]:
        raise NotImplementedError

    def measure(self, plots: Sequence[Plot]) -> None:
        """Ask for the events of these plots, which have been laid out."""
        raise NotImplementedError

    def figure(self) -> Plot | Strategy | None:
        """Return what is shown, as it would go on a page."""
        return next(iter(self.described), None)

    def index_of_selection(self) -> int | None:
        """Return the index of the plot that should be scrolled into view."""
        return next(
            (at for at, each in enumerate(self.described) if self.look.selected in (each.gates or ())), None
        )

    def pick(self, index: int, gate_id: Population) -> None:
        self._document.select_population(gate_id or self.described[index].population)

    def enter(self, index: int, gate_id: Population) -> None:
        if gate_id is not None:
            self._navigation.enter(gate_id)

    def preview(self, shapes: Shapes) -> None:
        self._editor.preview_shapes(shapes)

    @property
    def plots(self) -> Sequence[PlotData]:
        self._catch_up()
        return self._plots

    def refresh(self) -> None:
        """Update the plots.

        In a drag this waits for the next painting, since a mouse reports far more often.
        """
        self._outdated = True
        if not self._document.previewing:
            self._catch_up()
            awaited = self._awaiting_events
            self._awaiting_events = any(not (e.problem or e.layers[0].density) for e in self._plots[:1])
            # Another sample's events are often there within a moment, and an empty plot would flicker.
            if self._awaiting_events != awaited:
                self._paintings.start(_PATIENT_MILLISECONDS if self._awaiting_events else 0)
        self._paintings.ask()

    def scroll_to(self, *indices: int | None) -> None:
        """Scroll these plots into view in turn, but not in a drag: it would move from under the mouse."""
        area = parent.parentWidget() if (parent := self.parentWidget()) else None
        if isinstance(area, QScrollArea) and not self.is_held:
            for box in (self.box(each).toRect() for each in indices if each is not None):
                area.ensureVisible(box.center().x(), box.center().y(), 0, box.height() // 2)

    def press_label(self, index: int, label: Label, pixel: QPointF) -> None:
        frame = self.frame_of(index)
        placed = next(each for each in self.plots[index].gates if each.gate.id == label.gate)
        super().press_label(index, label, pixel)

        def follow(shift: Floats) -> None:
            middle = label.box.center() + (frame.pixel((shift[0], shift[1])) - frame.pixel((0, 0)))
            self._editor.preview_label(label.gate, label_offset(frame, placed, middle))

        self.dragging = Dragging("Move label", frame, position_on(frame, pixel), follow, moves_label=True)

    def event(self, event: QEvent) -> bool:
        handled = super().event(event)
        if event.type() in (QEvent.Type.Show, QEvent.Type.Hide, QEvent.Type.Resize):
            self.refresh()
        return handled

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._mouse = event.position()
        super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if drawing := self._drawing:
            drawing.move(event.position())
            self._paintings.ask()
        elif self.dragging:
            self._mouse = event.position()
            self._steps.ask()
            self._step_if_idle()
        elif self.tool is None:
            super().mouseMoveEvent(event)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if self.dragging or self._drawing:
            return
        menu, pixel, plot = popup_menu(self), QPointF(event.pos()), None
        if (index := self.index_at(pixel)) is not None:
            plot = self.described[index]
            handle, label = self.handle_at(index, pixel), self.label_at(index, pixel)
            if handle and handle.removed:
                menu.addAction("Remove this vertex", partial(self.remove_vertex, handle.removed()))
            elif label:
                self.pick(index, label.gate)
            elif not handle and (placed := self.gate_at(index, pixel)):
                self.pick(index, placed.gate.id)
        self.menu_wanted.emit(menu, plot)
        menu.popup(event.globalPos())

    def paintEvent(self, event: QPaintEvent) -> None:
        began = perf_counter()
        super().paintEvent(event)
        # Painting holds Python's lock, so after a slow one the workers get a turn.
        if (spent := round(1000 * (perf_counter() - began))) > _FRAME_MILLISECONDS:
            self._paintings.start(spent // 2)

    def _follow_mouse(self) -> None:
        working = round(1000 * max(self._shell.requests.seconds, self._shell.current_sample.seconds))
        pause = min(working, _SLOWEST_MILLISECONDS)
        self._steps.milliseconds = max(pause, _STEP_MILLISECONDS)
        self._paintings.milliseconds = max(pause, _FRAME_MILLISECONDS)
        if self.dragging:
            self.dragging.move(self._mouse)

    def _step_if_idle(self) -> None:
        """Take the drag's next step at once if the workers are idle.

        Only busy ones make it skip mouse moves.
        """
        if self._shell.current_sample.is_current and self._shell.requests.is_current:
            self._steps.flush()

    def _catch_up(self) -> None:
        if not self._outdated:
            return
        self._outdated = False
        shown = self._document.sample_id is not None and self.isVisibleTo(self._shell.gate_tab)
        self.described = self.describe() if shown else ()
        self.look = replace(self.look, selected=self._document.population)
        self.set_plots(self.data_of(self.described))
        self.measure(self.described)
        if (index := self.index_of_selection()) != self._in_sight:
            self._in_sight = index
            QTimer.singleShot(0, self, lambda: self.scroll_to(self._in_sight))
        if (drawing := self._drawing) and not self._is_still_on_its_plot(drawing):
            self.abandon()

    def _is_still_on_its_plot(self, drawing: Drawing) -> bool:
        index, draft = drawing.plot, drawing.draft
        return index < len(self.plots) and (
            (self.plots[index].dimensions, self.described[index].population) == (draft.view, draft.parent)
        )

    def _reshape(self, name: str, shapes: Shapes, merges: bool) -> None:
        merge = (self._document.population, self._document.selected_ids) if merges else None
        self._editor.reshape(name, shapes, merge)

    def new_drawing(self, tool: Tool, index: int) -> Drawing | None:
        """Start a gate whose population is selected, and has live medians, as soon as it has an area."""
        document, data, parent = self._document, self.plots[index], self.described[index].population
        view, density = data.dimensions, data.layers[0].density if data.layers else None
        channels = {channel.name: channel for channel in self._shell.channels()}
        path = lineage_path(document.gates, parent)
        draft = Draft(tool, view, parent, channels, density.counts if density else None, path)

        def show(gates: Sequence[Gate]) -> None:
            if not gates:
                document.select_population(parent)
            self._editor.preview_gates(gates)
            if gates and document.population != gates[0].id:
                document.select_population(gates[0].id)

        def undo() -> None:
            if (document.population or "").startswith(draft.stem):
                document.population = parent

        return (
            Drawing(draft, index, self.frame_of(index), show, undo) if tool.dimensions <= len(view) else None
        )
