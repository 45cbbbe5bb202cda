"""One channel of one population, well by well."""

from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.formats.wells import ROW_LETTERS, plate_for, well_position
from cytomedian.model.experiment import SampleEntry
from cytomedian.report.results import NamePath, path_label
from cytomedian_ui.drawing.frame import Align, paint_text
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.channels import Axis
from cytomedian_ui.figures.figure import Figure, Spot, marks_of
from cytomedian_ui.figures.labels import tags_text
from cytomedian_ui.figures.marks import paint_ring, paint_tile
from cytomedian_ui.figures.readout import Cell, Flag, Readout
from cytomedian_ui.figures.shading import Shading, shade

_MARGIN, _WIDEST_WELL = 18, 130


def plates_of(entries: Sequence[SampleEntry]) -> dict[str, list[SampleEntry]]:
    """The samples that have wells, by plate. Where wells repeat, each folder has its own plates."""
    placed = [entry for entry in entries if entry.well]
    if len({entry.well for entry in placed}) == len(placed):
        return {"Plate": placed} if placed else {}
    folders: dict[object, list[dict[str, SampleEntry]]] = {}
    for entry in placed:
        plates = folders.setdefault(entry.sources[0].path.parent, [])
        if all(entry.well in plate for plate in plates):
            plates.append({})
        next(plate for plate in plates if entry.well not in plate)[entry.well] = entry
    found = [list(plate.values()) for plates in folders.values() for plate in plates]
    return {
        f"{number}: {plate[0].sources[0].path.parent.name}": plate for number, plate in enumerate(found, 1)
    }


@dataclass(frozen=True)
class Plate:
    readout: Readout
    places: Sequence[tuple[int, int]]
    cells: Sequence[Cell]
    shading: Shading
    rows: int = 1

    @property
    def size(self) -> tuple[int, int]:
        return plate_for(self.places)

    @property
    def least_row_height(self) -> float:
        return 140 + self.size[0] * 7

    def overhead(self, width: float) -> float:
        return _MARGIN

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        down, across = self.size
        width = min((box.width() - _MARGIN) / across, _WIDEST_WELL)
        height = min((box.height() - _MARGIN) / down, width)
        gap = min(max(height / 18, 0.6), 3)
        first = QRectF(box.left() + _MARGIN, box.top() + _MARGIN, width, height)
        self._paint_empty_plate(painter, theme, first, gap)
        spots = []
        for index, ((row, column), cell) in enumerate(zip(self.places, self.cells, strict=True)):
            area = first.translated(column * width, row * height)
            well = area.adjusted(gap, gap, -gap, -gap)
            caption = tags_text(cell.subject) or cell.subject.name
            paint_tile(painter, theme, well, cell, self.shading.colour(theme, index, 0), caption)
            if cell.subject.id == self.readout.current:
                paint_ring(painter, theme.accent, area.adjusted(0.5, 0.5, -0.5, -0.5), min(gap + 0.8, 2.5))
            spots.append(Spot.of(area, self.readout, cell))
        return spots

    def _paint_empty_plate(self, painter: QPainter, theme: Theme, first: QRectF, gap: float) -> None:
        (down, across), width, height = self.size, first.width(), first.height()
        size = 11 if min(width, height) >= 16 else 7
        for column in range(across):
            head = QRectF(first.left() + (column - 1) * width, first.top() - _MARGIN, 3 * width, _MARGIN)
            paint_text(painter, head, str(column + 1), theme.muted, size, Align.AlignCenter)
        for row in range(down):
            head = QRectF(first.left() - _MARGIN, first.top() + row * height, _MARGIN, height)
            paint_text(painter, head, ROW_LETTERS[row], theme.muted, size)
        painter.setPen(QPen(QColor(theme.border), 0.8))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        well, rounding, filled = first.adjusted(gap, gap, -gap, -gap), min(height / 10, 6), set(self.places)
        for row in range(down):
            for column in (column for column in range(across) if (row, column) not in filled):
                painter.drawRoundedRect(well.translated(column * width, row * height), rounding, rounding)


def plate_heatmap(readout: Readout, plate: Sequence[SampleEntry], path: NamePath, axis: Axis) -> Figure:
    channel, scale = axis
    cells = [readout.cell(entry, path, channel) for entry in plate]
    cells = [
        c._replace(marks=(Flag.CONTROL, *c.marks)) if readout.is_control(c.subject) else c for c in cells
    ]
    shading = shade([[cell] for cell in cells], [scale], readout.measure)
    body = Plate(readout, [well_position(entry.well) for entry in plate], cells, shading)
    title = f"{readout.title(channel)} in {path_label(path)}"
    return Figure(title, readout.subtitle(), body, marks_of(cells), shading, readout.footnotes([channel]))
