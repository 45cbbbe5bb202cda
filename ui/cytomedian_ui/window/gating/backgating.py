"""Backgating: every gate on the way to a population, with that population's events in colour."""

from dataclasses import dataclass

from PySide6.QtCore import QRectF, QSize, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QScrollArea, QWidget

from cytomedian.model.gates import Gate, Population
from cytomedian.model.shapes import Boolean
from cytomedian.operations.gating.outlines import Placement, axis_title, view_of
from cytomedian_ui.drawing.frame import Align, paint_text
from cytomedian_ui.drawing.gate_plot import DrawnGate, EventDensity, paint_gate_plot, plot_frame
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.gating.counts import PopulationCounts
from cytomedian_ui.window.gating.densities import DensityRequest
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import column, icon_button, label, panel, row
from cytomedian_ui.window.workers.current_sample import Question

_LINK = QSize(188, 180)
_TITLE = 18
_CELLS = 128


@dataclass(frozen=True, slots=True)
class _Link:
    gate: Gate
    request: DensityRequest
    density: EventDensity


class Backgating(QWidget):
    """It keeps its population while the user visits that population's ancestors, and follows otherwise."""

    changed = Signal()
    chosen = Signal(object)

    def __init__(self, shell: Shell, counts: PopulationCounts) -> None:
        super().__init__()
        self.active = False
        self.population: Population = None
        self.links: list[_Link] = []
        self._shell, self._document, self._counts = shell, shell.document, counts
        self._heading = label(role="heading")
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setWidget(self)
        scroll.setFixedHeight(_LINK.height() + 12)
        self.setAutoFillBackground(False)
        scroll.viewport().setAutoFillBackground(False)
        save = icon_button("image-outline", "Save as a picture", self._save_picture)
        close = icon_button("close", "Stop backgating", lambda: self.set_active(False))
        body = column(row(self._heading, None, save, close), scroll, margin=6, spacing=0)
        self.panel = panel(body, card=True)
        self.panel.hide()
        shell.document.changed.connect(self._follow)
        shell.current_sample.listen(self._ask, self._show, lambda _: self._show([]))

    def set_active(self, active: bool) -> None:
        self.active, self.population = active, None
        if active:
            self._shell.gate_tab.open_panel(self.panel, lambda: self.set_active(False))
        else:
            self._shell.gate_tab.close_panel(self.panel)
        self._follow()
        self._shell.current_sample.refresh()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        index = int(event.position().x()) // _LINK.width()
        if index < len(self.links) and self.links[index].gate.id in self._document.gates:
            self.chosen.emit(self.links[index].gate.id)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, labels, gates = current_theme(), self._shell.channel_labels(), self._document.gates
        with QPainter(self) as painter:
            for index, link in enumerate(self.links):
                gate, view = link.gate, link.request.view
                box = QRectF(index * _LINK.width(), _TITLE, _LINK.width(), _LINK.height() - _TITLE)
                frame, marks = plot_frame(box, 9), []
                if not isinstance(gate.shape, Boolean) and len(gate.shape.dimensions) <= 2:
                    outline = Placement.of(gate.shape, view).outline()
                    marks.append(
                        DrawnGate(outline, "", self._counts.share(gate), gate.id == self._document.population)
                    )
                titles = tuple(axis_title(dimension, labels) for dimension in view)
                paint_gate_plot(painter, frame, theme, view, titles, link.density, marks, 9)
                if gate.id in gates:
                    title = QRectF(frame.area.left() - 20, 4, frame.area.width() + 40, _TITLE)
                    paint_text(painter, title, gate.name, theme.text, 12, Align.AlignCenter, bold=True)

    def _save_picture(self) -> None:
        self._shell.save_picture(self, "backgating", lambda: self._document.caption(self.population))

    def _follow(self) -> None:
        gates, selected = self._document.gates, self._document.population
        on_the_way = (
            [None, *(g.id for g in gates.lineage(self.population))] if self.population in gates else []
        )
        if self.active and selected not in on_the_way:
            self.population = selected
        name = gates[self.population].name if self.population and self.population in gates else ""
        self._heading.setText(f"Backgating: {name}, in orange" if name else "Backgating: select a population")
        self.changed.emit()

    def _ask(self) -> Question[list[_Link]] | None:
        group, theme = self._document.group, current_theme()
        if not self.active or group is None:
            return None
        requests = [
            (gate, DensityRequest(gate.parent, view_of(gate.shape, group), _CELLS, theme, self.population))
            for gate in self._document.gates.lineage(self.population)
            if not isinstance(gate.shape, Boolean)
        ]
        known = {link.gate.id: link.density for link in self.links}
        return lambda engine: [_Link(g, each, each.answer(engine, known.get(g.id))) for g, each in requests]

    def _show(self, links: list[_Link]) -> None:
        self.links = links
        self.setMinimumWidth(len(links) * _LINK.width())
        self.update()
