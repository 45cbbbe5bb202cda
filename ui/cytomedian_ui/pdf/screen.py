"""The screen in a PDF: its heatmap, its volcano plot and its findings."""

from dataclasses import dataclass, replace

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from cytomedian.model.compare_figures import ScreenStyle
from cytomedian.report.screening.screen import Screen
from cytomedian_ui.drawing.theme import PRINT
from cytomedian_ui.figures.figure import Figure
from cytomedian_ui.figures.screen.figure import cut_to_findings, screen_figure
from cytomedian_ui.pdf.page_flow import PAGE, PageFlow

_VOLCANO_HEIGHT = 280


@dataclass(frozen=True)
class _Rows:
    """A figure whose rows can run on over pages."""

    figure: Figure
    spare_height: float = 0

    @property
    def rows(self) -> int:
        return self.figure.body.rows

    def height(self, rows: int) -> float:
        return self.figure.height_for(PAGE.width(), rows) + self.spare_height

    def paint(self, painter: QPainter, box: QRectF, rows: range) -> None:
        self.figure.paint_rows(painter, PRINT, box, rows)


def add_screen(flow: PageFlow, screen: Screen) -> None:
    heatmap, volcano, table = (screen_figure(screen, style) for style in ScreenStyle)
    flow.heading("Screen")
    flow.add(_Rows(heatmap))
    if screen.tested:
        volcano, table = (replace(each, title="", facts=(), footnotes=()) for each in (volcano, table))
        flow.add(_Rows(volcano, _VOLCANO_HEIGHT - volcano.body.least_row_height))
        flow.add(_Rows(cut_to_findings(table)), whole=False)
