"""What the Controls view draws of one tube. It is measured on a worker."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from PySide6.QtGui import QImage

from cytomedian.model.control_tubes import ControlSet, ControlTube, Selection
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.plots import Colour
from cytomedian.model.scales import DATA_UNITS, Arcsinh, Floats, Scale
from cytomedian.model.shapes import UNBOUNDED, Region
from cytomedian.operations.compensation.checks import TubeCheck, Unmixing
from cytomedian.operations.compensation.measuring import MeasuredControls
from cytomedian.operations.compensation.pairs import densities_of
from cytomedian.operations.compensation.tube_events import EVENTS_FOR_CHECKS, TubeStore
from cytomedian.report.plots.data import LayerData, PlotData, placed_gates
from cytomedian.report.plots.density import EventDensity
from cytomedian_ui.drawing.density import density_images
from cytomedian_ui.drawing.theme import Theme

_CHECK_CELLS = 56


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


@dataclass(frozen=True, eq=False)
class CheckPlot:
    """The tube after compensation: its dye across, and one other channel up."""

    image: QImage
    channel: str
    negatives: float
    """The height of the negatives' median on the plot."""
    positives: tuple[float, float]
    """Where the positives' medians lie on the plot."""
    gap: float
    """How far the positives lie from the negatives, in robust SDs of the negatives."""


class CheckPlotter:
    """Makes a tube's check plots. It keeps their scales, so that they move only because the matrix does."""

    def __init__(self) -> None:
        self._scales: tuple[object, list[Scale]] = None, []

    def plots(
        self, measured: MeasuredControls, tube: ControlTube, store: TubeStore, theme: Theme
    ) -> list[CheckPlot]:
        controls = measured.controls
        if controls.matrix is None or tube.stain is None or tube.id not in measured.rows:
            return []
        unmixing, own = Unmixing.of(controls.matrix, controls.detectors), measured.rows[tube.id]
        signal = measured.signals[tube.id]
        check = TubeCheck.of(signal, unmixing, own)
        shown = [store.select(Selection(tube.source, tube.scatter), EVENTS_FOR_CHECKS).some]
        if tube.stain.negative_tube != tube.id:
            shown.append(signal.negatives.some)
        values = np.hstack([unmixing.weights.T @ events.T for events in shown])
        if (
            case := (tube.id, tube.stain.detector, tube.stain.negative_tube, unmixing.channels)
        ) != self._scales[0]:
            self._scales = case, _check_scales(check, unmixing.weights.T @ signal.positives.some.T)
        scales = self._scales[1]
        others, gaps = [j for j in range(len(scales)) if j != own], check.gaps.tolist()
        images = density_images(densities_of(values, scales, [(own, j) for j in others], _CHECK_CELLS), theme)
        medians = np.column_stack([check.negative_medians, check.positive_medians])
        dim, bright = np.clip(
            [scale.forward(pair) for scale, pair in zip(scales, medians, strict=True)], 0, 1
        ).T.tolist()
        return [
            CheckPlot(image, unmixing.channels[j], dim[j], (bright[own], bright[j]), gaps[j])
            for j, image in zip(others, images, strict=True)
        ]


def _check_scales(check: TubeCheck, positives: Floats) -> list[Scale]:
    """Return a scale for each channel. All but the dye's own centre on zero, to show overcompensation."""
    low, high = np.quantile(positives, [0.05, 0.95], axis=1)
    widths = np.maximum(
        np.maximum(2 * check.negative_sds, (high - low) / 6), 1e-9 * abs(high[check.own]) + 1e-30
    )
    reaches = 10 * widths + 2 * np.abs(check.negative_medians)
    scales: list[Scale] = [
        Arcsinh.with_cofactor(w, -reach, reach)
        for w, reach in zip(widths.tolist(), reaches.tolist(), strict=True)
    ]
    top = 3 * abs(float(high[check.own])) + 1e-20
    noise = max(3 * float(check.negative_sds[check.own]), top / 1e5)
    scales[check.own] = Arcsinh.with_cofactor(
        noise, min(float(check.negative_medians[check.own]), 0) - 1.5 * noise, top
    )
    return scales
