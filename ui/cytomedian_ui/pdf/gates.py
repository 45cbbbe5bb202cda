"""The plots of a sample's gates in a PDF."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from cytomedian.errors import GateError
from cytomedian.live.engine import Engine
from cytomedian.model.experiment import Group
from cytomedian.model.gates import Gate, GateSet, Population
from cytomedian.model.shapes import Boolean, Dimension, Region
from cytomedian_ui.drawing.gate_plot import DrawnGate, EventDensity, paint_gate_plot, plot_frame
from cytomedian_ui.drawing.numbers import format_percent
from cytomedian_ui.drawing.outlines import Placement, axis_title, view_of
from cytomedian_ui.drawing.theme import LIGHT, Theme
from cytomedian_ui.figures.figure import Figure, Spot

_CELLS, _TEXT = 160, 9


@dataclass(frozen=True)
class GatePlot:
    view: tuple[Dimension, ...]
    titles: tuple[str, ...]
    density: EventDensity
    marks: list[DrawnGate]
    rows: int = 1
    least_row_height: float = 120

    def overhead(self, width: float) -> float:
        return 50

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        paint_gate_plot(
            painter, plot_frame(box, _TEXT), theme, self.view, self.titles, self.density, self.marks, _TEXT
        )
        return []


def gate_plots(
    engine: Engine, group: Group, gates: GateSet, wanted: Collection[str], name: str
) -> Iterator[Figure]:
    """Siblings on the same axes share a plot. Booleans, and gates of over two dimensions, have none."""
    plots: dict[tuple[Population, tuple[Dimension, ...]], list[tuple[Gate, Region]]] = {}
    for gate in gates:
        if gate.id in wanted and not isinstance(gate.shape, Boolean) and len(gate.shape.dimensions) <= 2:
            plots.setdefault((gate.parent, view_of(gate.shape, group)), []).append((gate, gate.shape))
    labels = {channel.name: channel.label for channel in engine.info.channels}
    for (parent, view), members in plots.items():
        try:
            density = EventDensity(LIGHT, engine.density(parent, view, _CELLS).copy())
            shares = [format_percent(engine.count(gate.id), engine.count(parent)) for gate, _ in members]
        except GateError:
            continue  # The report lists it among its failures.
        marks = [
            DrawnGate(Placement.of(region, view).outline(), gate.name + " (outside)" * gate.outside, share)
            for (gate, region), share in zip(members, shares, strict=True)
        ]
        titles = tuple(axis_title(dimension, labels) for dimension in view)
        heading = f"{gates.path(parent)[-1] if parent else gates.label(None)}: {engine.count(parent):,}"
        yield Figure(heading, "", GatePlot(view, titles, density, marks), footnotes=[name], compact=True)
