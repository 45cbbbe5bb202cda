"""Measures the plots on which one control tube is gated: its scatter, and its dye's detector."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from cytomedian.model.control_tubes import ControlSet, ControlTube, Selection
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.plots import Colour
from cytomedian.model.scales import DATA_UNITS
from cytomedian.model.shapes import UNBOUNDED, Region
from cytomedian.operations.compensation.tube_events import TubeStore
from cytomedian.report.plots.data import LayerData, PlotData, placed_gates
from cytomedian.report.plots.density import EventDensity


class TubeGate(StrEnum):
    """The gates of a control. Each value is a gate's id, and the field that holds its shape."""

    SCATTER = "scatter"
    POSITIVE = "positive"
    NEGATIVE = "negative"
    NEGATIVE_SCATTER = "negative_scatter"


_NAMES = {TubeGate.POSITIVE: "Positive", TubeGate.NEGATIVE: "Negative"}


def with_shape(tube: ControlTube, gate: str, shape: Region) -> ControlTube:
    if gate == TubeGate.SCATTER or tube.stain is None:
        return replace(tube, scatter=shape)
    return replace(tube, stain=replace(tube.stain, **{gate: shape}))  # type: ignore[arg-type]


def with_gates_of(plot: PlotData, controls: ControlSet, tube: ControlTube) -> PlotData:
    """Return the plot with its gates where the tube has them now, ahead of their new counts."""
    shapes = _shapes(controls, tube)
    moved = [replace(each.gate, shape=shapes[each.gate.id] or each.gate.shape) for each in plot.gates]
    placed = placed_gates(moved, plot.dimensions, GateSet(), None, None)
    pairs = zip(plot.gates, placed, strict=False)
    return replace(
        plot, gates=tuple(replace(old, gate=new.gate, placement=new.placement) for old, new in pairs)
    )


def _shapes(controls: ControlSet, tube: ControlTube) -> dict[str, Region | None]:
    stain = tube.stain
    return {
        TubeGate.SCATTER: tube.scatter,
        TubeGate.POSITIVE: stain.positive if stain else None,
        TubeGate.NEGATIVE: stain.negative if stain else None,
        TubeGate.NEGATIVE_SCATTER: controls.negatives(tube).scatter if stain else None,
    }


def gate_plots(controls: ControlSet, tube: ControlTube, store: TubeStore, cells: int) -> list[PlotData]:
    """Measure the plots of a tube's scatter and detector, and of its negatives' scatter if gated apart."""
    shapes, stain = _shapes(controls, tube), tube.stain
    other = controls.tube(stain.negative_tube) if stain else tube
    selections = {
        TubeGate.SCATTER: Selection(tube.source, tube.scatter),
        TubeGate.POSITIVE: controls.positives(tube),
        TubeGate.NEGATIVE: controls.negatives(tube) if stain else Selection(tube.source, None),
        TubeGate.NEGATIVE_SCATTER: Selection(other.source, shapes[TubeGate.NEGATIVE_SCATTER]),
    }
    plots = [(tube, [TubeGate.SCATTER]), (tube, [TubeGate.POSITIVE, TubeGate.NEGATIVE])]
    if other.id != tube.id and shapes[TubeGate.NEGATIVE_SCATTER] != tube.scatter:
        plots.append((other, [TubeGate.NEGATIVE_SCATTER]))
    return [
        _gate_plot(owner.name, {gate: selections[gate] for gate in gates}, store, cells // len(gates))
        for owner, gates in plots
        if shapes[gates[0]]
    ]


def _gate_plot(heading: str, selections: dict[TubeGate, Selection], store: TubeStore, cells: int) -> PlotData:
    """Measure one plot: each selection's last gate, over the events that it selects from."""
    shapes = {name: shape for name, each in selections.items() if (shape := each.brightness or each.scatter)}
    parents = {
        name: Selection(each.source, each.scatter if each.brightness else None)
        for name, each in selections.items()
    }
    dimensions = tuple(replace(each, bounds=UNBOUNDED) for each in next(iter(shapes.values())).dimensions)

    def count(selection: Selection) -> int:
        return int(np.count_nonzero(store.tube(selection.source).mask(selection)))

    def layer(selection: Selection, is_first: bool) -> LayerData:
        tube, gate = store.tube(selection.source), selection.scatter
        gates = GateSet((Gate("scatter", "Scatter", gate),) if gate else ())
        tube.engine.configure(gates, None, dict.fromkeys(tube.sample.channel_names, DATA_UNITS))
        density = EventDensity.of(tube.engine.density("scatter" if gate else None, dimensions, cells))
        return LayerData(density) if is_first else LayerData(density, colour=Colour.GREY, behind=True)

    gates = [Gate(name, _NAMES.get(name, "Scatter"), shape) for name, shape in shapes.items()]
    placed = [
        replace(each, events=count(selections[name]), parent_events=count(parents[name]))
        for each in placed_gates(gates, dimensions, GateSet(), None, None)
        if (name := TubeGate(each.gate.id))
    ]
    shown = list(dict.fromkeys(parents.values()))
    labels = {channel.name: channel.label for channel in store.info(shown[0].source).channels}
    names = tuple(str(each.channel) for each in dimensions)
    layers = tuple(layer(each, at == 0) for at, each in enumerate(shown))
    titles = tuple(labels.get(name, name) for name in names)
    return PlotData(dimensions, titles, layers, tuple(placed), heading, count(shown[0]), names)
