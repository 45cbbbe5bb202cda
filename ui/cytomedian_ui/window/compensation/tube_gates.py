"""A control's plots, on which its gates are dragged, or drawn afresh."""

from collections.abc import Sequence
from math import isinf

from PySide6.QtGui import QMouseEvent

from cytomedian.model.gates import Gate
from cytomedian.model.shapes import Dimension, Interval, Rectangle
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian_ui.figures.plots.painter import Look
from cytomedian_ui.window.gating.views.new_gate import DrawablePlots, Drawing


class TubeGates(DrawablePlots):
    """A control's plots. A newly drawn gate replaces the plot's selected one, or else its first."""

    is_drawn_afresh = False
    """Whether the latest gesture drew a gate, rather than dragged one."""

    def __init__(self, widest: float) -> None:
        super().__init__(Look(size=11, legend=False, widest=widest))
        self.picked.connect(lambda _, gate: self.select(gate or self.look.selected))

    def takes(self, tool: Tool) -> bool:
        """Whether the tool makes one gate on as many axes as the plots have."""
        is_single = tool not in (Tool.QUADRANT, Tool.SPLIT)
        return is_single and bool(self.plots) and tool.dimensions == len(self.plots[0].dimensions)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.is_drawn_afresh &= self.is_held
        super().mousePressEvent(event)

    def new_drawing(self, tool: Tool, index: int) -> Drawing | None:
        view, ids = self.plots[index].dimensions, [each.gate.id for each in self.plots[index].gates]
        replaced = self.look.selected if self.look.selected in ids else ids[0]

        def show(gates: Sequence[Gate]) -> None:
            for shape in (gate.shape for gate in gates):
                if isinstance(shape, Rectangle):
                    # A control's plots take their scales from its gates, so these are not in data units.
                    shape = Rectangle(view, tuple(map(_on_axis, view, shape.limits)))
                self.reshaping.emit({replaced: shape})

        self.select(replaced)
        self.is_drawn_afresh = True
        return Drawing(Draft(tool, view, None, {}), index, self.frame_of(index), show)


def _on_axis(axis: Dimension, limits: Interval) -> Interval:
    low, high = (value if isinf(value) else float(axis.scale.forward(value)) for value in limits)
    return low, high
