"""Paints the plot that the user has navigated to."""

from PySide6.QtCore import QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from cytomedian.model.gates import Population
from cytomedian.operations.gating.handles import EditableShape, figures
from cytomedian.operations.gating.outlines import axis_title
from cytomedian_ui.drawing.frame import Align, Frame
from cytomedian_ui.drawing.gate_plot import DrawnGate, EventDensity, paint_gate_plot, plot_frame
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.gating.counts import PopulationCounts
from cytomedian_ui.window.gating.densities import DensityRequest
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.workers.current_sample import Question

_CELL = 2
"""Pixels across one cell of the density."""
_FRAME_MILLISECONDS = 16


class Canvas(QWidget):
    def __init__(self, shell: Shell, navigation: PlotNavigation, counts: PopulationCounts) -> None:
        super().__init__()
        self.highlight: Population = None
        """The backgated population."""
        self._shell = shell
        self._current_sample, self._document, self._navigation, self._counts = (
            shell.current_sample,
            shell.document,
            navigation,
            counts,
        )
        self._shown: tuple[DensityRequest, EventDensity] | None = None
        self._asked: DensityRequest | None = None
        self._error = ""
        shell.current_sample.listen(self._ask, self._show, self._fail)
        self._owed = False
        self._next_frame = QTimer(self, singleShot=True, interval=_FRAME_MILLISECONDS)
        self._next_frame.setTimerType(Qt.TimerType.PreciseTimer)
        self._next_frame.timeout.connect(lambda: self.redraw() if self._owed else None)
        navigation.changed.connect(self.redraw)
        counts.changed.connect(self.redraw)

    def redraw(self) -> None:
        """No more often than a screen shows it: a mouse reports far faster, and medians need the time."""
        self._owed = self._next_frame.isActive()
        if not self._owed:
            self._next_frame.start()
            self.update()

    @property
    def frame(self) -> Frame:
        return plot_frame(QRectF(self.rect()), step=2 * _CELL, wanted_width=340)

    def figures(self) -> list[EditableShape]:
        return figures(self._navigation.placed())

    def selected_shape(self) -> EditableShape | None:
        return next((each for each in self.figures() if each.gate.id == self._document.population), None)

    def paintEvent(self, event: QPaintEvent) -> None:
        group, view, request = self._document.group, self._navigation.view, self._request()
        if group is None or not view:
            return
        if request != self._asked:  # the size or the theme has changed
            self._current_sample.refresh()
        theme, frame, density = current_theme(), self.frame, None
        if self._shown and (self._shown[0].population, self._shown[0].view) == (request.population, view):
            density = self._shown[1]
        labels = self._shell.channel_labels()
        titles = tuple(axis_title(dimension, labels) for dimension in view)
        with QPainter(self) as painter:
            paint_gate_plot(
                painter, frame, theme, view, titles, density, [self._mark(f) for f in self.figures()]
            )
            if remark := self._error or ("No events" if self._counts.count(request.population) == 0 else ""):
                painter.setPen(QColor(theme.error if self._error else theme.muted))
                flags = Align.AlignCenter.value | Qt.TextFlag.TextWordWrap.value
                painter.drawText(frame.area.adjusted(12, 12, -12, -12), flags, remark)

    def _mark(self, figure: EditableShape) -> DrawnGate:
        gate = figure.gate
        name = f"{gate.name} (outside)" if gate.outside else gate.name
        return DrawnGate(figure.outline, name, self._counts.share(gate), gate.id == self._document.population)

    def _request(self) -> DensityRequest:
        plotted, view, gates = self._navigation.plotted, self._navigation.view, self._document.gates
        ancestors = [gate.parent for gate in gates.lineage(self.highlight)] if self.highlight in gates else []
        cells = int(self.frame.area.width()) // _CELL
        return DensityRequest(
            plotted, view, cells, current_theme(), self.highlight if plotted in ancestors else None
        )

    def _ask(self) -> Question[tuple[DensityRequest, EventDensity]] | None:
        request = self._asked = self._request()
        known = self._shown[1] if self._shown else None
        return (lambda engine: (request, request.answer(engine, known))) if request.view else None

    def _show(self, shown: tuple[DensityRequest, EventDensity]) -> None:
        self._shown, self._error = shown, ""
        self.redraw()

    def _fail(self, error: str) -> None:
        self._shown, self._error = None, error
        self.update()
