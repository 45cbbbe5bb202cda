"""Which events the plot shows, on which axes, and which gates can be drawn there."""

from dataclasses import replace
from itertools import permutations

from PySide6.QtCore import QObject, Signal

from cytomedian.model.compensation import Compensation, NamedMatrix
from cytomedian.model.gates import Gate, GateSet, Population
from cytomedian.model.shapes import Boolean, Dimension
from cytomedian.operations.gating.first_axes import first_axes
from cytomedian.operations.gating.outlines import Placement, view_of
from cytomedian.report.notes import matrix_effect
from cytomedian_ui.window.shell.shell import Shell

View = tuple[Dimension, ...]


class PlotNavigation(QObject):
    """Selecting a gate shows it over its parent's events. Entering it shows its own, to gate further."""

    changed = Signal()

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self.plotted: Population = None
        self.view: View = ()
        self._shell, self._document = shell, shell.document
        self._followed: tuple[str | None, Population, Population] = (None, None, None)
        self._remembered: dict[tuple[str, Population], View] = {}
        self._document.changed.connect(self._follow)

    def reveal(self, population: Population) -> None:
        """Select a population and show the gate that makes it."""
        self._show_gate(population)
        self._document.select_population(population)

    def enter(self, population: Population) -> None:
        self._look(population, self._usual_view(population))
        self._document.select_population(population)

    def set_axis(self, axis: int, channel: str | None) -> None:
        """With no channel on y, the plot is a histogram."""
        view = list(self.view)
        view[axis : axis + 1] = [] if channel is None else [Dimension(channel)]
        self._look(self.plotted, tuple(view))
        self._shell.current_sample.refresh()

    def placed(self) -> list[tuple[Gate, Placement]]:
        gates = self._document.gates
        placements = ((gate, self._place(gate, gates, self.view)) for gate in gates.children(self.plotted))
        return [(gate, placement) for gate, placement in placements if placement]

    def _follow(self) -> None:
        group, selected = self._document.group, self._document.population
        if group is None:
            self._followed, self.plotted, self.view = (None, None, None), None, ()
            return
        state = group.id, selected, None if selected is None else group.gates[selected].parent
        if group.id != self._followed[0] or (self.plotted is not None and self.plotted not in group.gates):
            self.view = ()
        if not self.view or (state != self._followed and selected != self.plotted):
            self._show_gate(selected)
        self._followed = state
        self._look(self.plotted, self.view)

    def _show_gate(self, population: Population) -> None:
        gates, group = self._document.gates, self._document.group
        gate = None if population is None else gates[population]
        if gate is None or group is None or isinstance(gate.shape, Boolean):
            self._look(population, self._usual_view(population))
            return
        known = self._remembered.get((group.id, gate.parent), ())
        self._look(gate.parent, known if self._place(gate, gates, known) else view_of(gate.shape, group))

    def _look(self, plotted: Population, view: View) -> None:
        if group := self._document.group:
            scales = group.scale_by_name
            view = tuple(replace(each, scale=scales.get(str(each.channel), each.scale)) for each in view)
            self._remembered[group.id, plotted] = view
        self.plotted, self.view = plotted, view
        self.changed.emit()

    def _usual_view(self, population: Population) -> View:
        gates, group = self._document.gates, self._document.group
        if group is None:
            return ()
        if known := self._remembered.get((group.id, population)):
            return known
        for child in gates.children(population):
            if not isinstance(child.shape, Boolean):
                return view_of(child.shape, group)
        shapes = [gate.shape for gate in gates.lineage(population) if not isinstance(gate.shape, Boolean)]
        used = {name for shape in shapes for dimension in shape.dimensions for name in dimension.inputs}
        shown = [channel for channel in group.channels if channel.name not in group.hidden]
        return tuple(Dimension(channel.name) for channel in first_axes(shown or list(group.channels), used))

    def _place(self, gate: Gate, gates: GateSet, view: View) -> Placement | None:
        """A gate is drawn only over the very values that it tests."""
        if isinstance(gate.shape, Boolean):
            return None
        wanted = [self._values_of(dimension, gates) for dimension in gate.shape.dimensions]
        shown = [self._values_of(dimension, gates) for dimension in view]
        for axes in permutations(range(len(view)), len(wanted)):
            if [shown[axis] for axis in axes] == wanted:
                return Placement.of(gate.shape, view, axes)
        return None

    def _values_of(self, dimension: Dimension, gates: GateSet) -> tuple[object, object]:
        """Equal for dimensions that hold the same numbers in the current sample."""
        entry, current_sample, matrix = self._document.entry, self._shell.current_sample, None
        if isinstance(dimension.compensation, NamedMatrix):
            matrix = next((each for each in gates.matrices if each.name == dimension.compensation.name), None)
        elif dimension.compensation is Compensation.SAMPLE and entry:
            matrix = entry.matrix
        elif dimension.compensation is Compensation.FILE and current_sample.info:
            matrix = current_sample.info.file_matrix
        return dimension.channel, matrix_effect(matrix, dimension)
