"""A new gate, while it is being drawn."""

from dataclasses import dataclass, field

from PySide6.QtCore import QLineF, QPointF
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.shapes import Point
from cytomedian.operations.gating.handles import as_point
from cytomedian.operations.gating.new_gates import Draft, Tool
from cytomedian.operations.gating.outlines import snapped
from cytomedian_ui.drawing.frame import Frame
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.gating.editor import GateEditor
from cytomedian_ui.window.gating.views.editable_plots import REACH, position_on


@dataclass
class Drawing:
    """Its population is selected, and its medians live, from the moment that it has an area."""

    editor: GateEditor
    document: Document
    draft: Draft
    plot: int
    """The index of the plot that it is drawn on."""
    frame: Frame
    points: list[Point] = field(default_factory=list)
    """The positions that have been clicked."""
    cursor: Point | None = None
    gate_id: str = ""
    """Of the gate that has been selected."""

    @property
    def label(self) -> str:
        return f"Draw {self.draft.tool.lower()} gate"

    @property
    def takes_clicks(self) -> bool:
        return self.draft.tool is Tool.POLYGON

    def click(self, pixel: QPointF) -> bool:
        """Add a point, unless it is the last one again. True if it closes a polygon instead."""
        distances = [QLineF(self.frame.pixel(point), pixel).length() for point in self.points]
        if (
            len(distances) >= 3
            and min(distances[0], QLineF(self._pixel(self.points[0]), pixel).length()) <= REACH
        ):
            return True
        if not distances or distances[-1] > 2:
            self.points.append(position_on(self.frame, pixel))
            self.move(pixel)
        return False

    def move(self, pixel: QPointF | None) -> bool:
        """Show the gate as it would be with one more point. False if it would have no area."""
        point = self.cursor = None if pixel is None else position_on(self.frame, pixel)
        gates = self.draft.gates(self.points if point in (None, self.points[-1]) else [*self.points, point])
        if not gates:
            self.document.select_population(self.draft.parent)
        self.editor.preview_gates(gates)
        if gates and self.document.population != gates[0].id:
            self.gate_id = gates[0].id
            self.document.select_population(self.gate_id)
        return bool(gates)

    def cancel(self) -> None:
        if self.document.population == self.gate_id:
            self.document.population = self.draft.parent
        self.document.cancel_preview()

    def _pixel(self, point: Point) -> QPointF:
        """Return where the vertex for a clicked point is shown."""
        return self.frame.pixel(as_point(snapped(point)))

    def paint(self, painter: QPainter) -> None:
        """A polygon's edges so far, and the vertex that closes it."""
        if self.takes_clicks:
            theme, path = (
                current_theme(),
                [self._pixel(each) for each in (*self.points, self.cursor) if each],
            )
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(theme.gate), 1.4))
            painter.setBrush(QColor(theme.surface))
            painter.drawPolyline(path)
            painter.drawEllipse(path[0], 5, 5)
