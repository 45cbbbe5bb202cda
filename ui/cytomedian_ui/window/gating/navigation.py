"""Tracks the plotted population and axes, and which gates can be drawn there."""

from collections.abc import Sequence

from PySide6.QtCore import QObject, Signal

from cytomedian.model.clusters import EventMap
from cytomedian.model.colouring import ColourBy
from cytomedian.model.experiment import Group
from cytomedian.model.gates import Gate, Population
from cytomedian.model.shapes import Cluster, Dimension, Region
from cytomedian.operations.gating.first_axes import first_axes
from cytomedian.operations.gating.hierarchy import chosen_colouring
from cytomedian.operations.gating.lineages import lineage_path
from cytomedian.operations.gating.outlines import on_scales_of, view_of
from cytomedian.report.plots.data import PlacedGate, placed_gates
from cytomedian_ui.window.shell.shell import Shell

View = tuple[Dimension, ...]


class PlotNavigation(QObject):
    """The plotted population and axes.

    Selecting a gate plots its parent's events, and entering it plots its own.
    """

    changed = Signal()

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self.plotted: Population = None
        self.view: View = ()
        self._shell, self._document = shell, shell.document
        self._followed: tuple[str | None, Population, Population] = (None, None, None)
        self._remembered: dict[tuple[str, Population], View] = {}
        self._channel_names: dict[str, set[str]] = {}
        self._document.changed.connect(self._follow)

    def reveal(self, population: Population) -> None:
        """Select a population and show the gate that makes it."""
        self._show_gate(population)
        self._document.select_population(population)

    def enter(self, population: Population) -> None:
        self.show(population, self.usual_view(population))
        self._document.select_population(population)

    def set_axis(self, axis: int, channel: str | None) -> None:
        """Put a channel on an axis. With none on y, the plot is a histogram."""
        view = list(self.view)
        view[axis : axis + 1] = [] if channel is None else [Dimension(channel)]
        self.show(self.plotted, tuple(view))

    def show(self, plotted: Population, view: View) -> None:
        """Plot this population on these axes, whatever is selected."""
        if group := self._document.group:
            view = self._remembered[group.id, plotted] = on_scales_of(group, view)
        self.plotted, self.view = plotted, view
        self.changed.emit()

    def placed(self) -> list[PlacedGate]:
        return self._placed(self._document.gates.children(self.plotted), self.view)

    def usual_view(self, population: Population) -> View:
        """Return the axes that a population was last plotted on, or else the likeliest."""
        gates, group = self._document.gates, self._document.group
        if group is None:
            return ()
        if known := self._remembered.get((group.id, population)):
            return known
        for child in gates.children(population):
            if isinstance(child.shape, Region):
                return view_of(child.shape, group)
        for made in reversed(self._document.experiment.computed):
            is_its_map = isinstance(made, EventMap) and made.training.population == gates.path(population)
            if is_its_map and made.outputs[0] in group.scale_by_name:
                return tuple(map(Dimension, made.outputs))
        shapes = [gate.shape for gate in gates.lineage(population)]
        used = {name for shape in shapes for dimension in shape.dimensions for name in dimension.inputs}
        channels = self._shell.channels()
        shown = [channel for channel in channels if channel.name not in group.hidden]
        axes = first_axes(shown or channels, used, lineage_path(gates, population))
        return tuple(Dimension(channel.name) for channel in axes)

    def _follow(self) -> None:
        group, selected = self._document.group, self._document.population
        if group is None:
            self._followed, self.plotted, self.view = (None, None, None), None, ()
            self.changed.emit()
            return
        self._forget_lost_channels(group)
        state = group.id, selected, None if selected is None else group.gates[selected].parent
        if group.id != self._followed[0] or (self.plotted is not None and self.plotted not in group.gates):
            self.view = ()
        if not self.view or (state != self._followed and selected != self.plotted):
            self._show_gate(selected)
        self._followed = state
        self.show(self.plotted, self.view)

    def _forget_lost_channels(self, group: Group) -> None:
        """Drop the views of channels that have been renamed or deleted since the group was last shown."""
        names = set(group.scale_by_name)
        lost, self._channel_names[group.id] = self._channel_names.get(group.id, names) - names, names
        for key, view in list(self._remembered.items()) if lost else ():
            if key[0] == group.id and any(lost.intersection(each.inputs) for each in view):
                del self._remembered[key]
        if any(lost.intersection(each.inputs) for each in self.view):
            self.view = ()

    def _show_gate(self, population: Population) -> None:
        gates, group = self._document.gates, self._document.group
        gate = None if population is None else gates[population]
        if gate and isinstance(gate.shape, Cluster):
            self.view = self.view or self.usual_view(gate.parent)
            # Clusters are told apart by stepping through them on one plot: among the others, if by colour.
            self.show(gate.parent if self._colours_clusters() else population, self.view)
            return
        if gate is None or group is None or not isinstance(gate.shape, Region):
            self.show(population, self.usual_view(population))
            return
        known = self._remembered.get((group.id, gate.parent), ())
        self.show(gate.parent, known if self._placed([gate], known) else view_of(gate.shape, group))

    def _colours_clusters(self) -> bool:
        experiment, sample = self._document.experiment, self._document.sample_id
        if sample is None or len(self.view) < 2:
            return False
        return chosen_colouring(experiment, sample, self.view, experiment.plot_options).by is ColourBy.CLUSTER

    def _placed(self, candidates: Sequence[Gate], view: View) -> list[PlacedGate]:
        entry, info = self._document.entry, self._shell.current_sample.current_info
        matrices = entry.matrix if entry else None, info.file_matrix if info else None
        return placed_gates(candidates, view, self._document.gates, *matrices)
