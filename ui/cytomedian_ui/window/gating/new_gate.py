"""A new gate, while it is being drawn. Points are positions on the plot."""

from dataclasses import dataclass, field

from cytomedian.model.shapes import Point
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.gating.editor import GateEditor


@dataclass
class Drawing:
    """A new gate. Its population is selected, and its medians live, from the moment that it has an area."""

    editor: GateEditor
    document: Document
    draft: Draft
    plot: int
    """The index of the plot that it is drawn on."""
    frame: Frame
    points: list[Point] = field(default_factory=list)
    """Those that have been clicked."""
    cursor: Point | None = None

    @property
    def label(self) -> str:
        return f"Draw {self.draft.tool.lower()} gate"

    @property
    def takes_clicks(self) -> bool:
        return self.draft.tool is Tool.POLYGON

    def move(self, point: Point | None) -> bool:
        """Show the gate as it would be with one more point. False if it would have no area."""
        self.cursor = point
        gates = self.draft.gates(self.points if point in (None, self.points[-1]) else [*self.points, point])
        if not gates:
            self.document.select_population(self.draft.parent)
        self.editor.preview_gates(gates)
        if gates and self.document.population != gates[0].id:
            self.document.select_population(gates[0].id)
        return bool(gates)
