"""One number for each well of a plate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, product

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.formats.wells import ROW_LETTERS, plate_for, well_position
from cytomedian.phrases import counted
from cytomedian.report.comparing.caveats import Caveat
from cytomedian_ui.drawing.frame import Align, paint_text
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.labels import RowDetails, labelled, short_names
from cytomedian_ui.figures.compare.tiles import (
    faded,
    fitting_texts,
    mark_tile,
    paint_dashes,
    shade,
    write_on_tiles,
)
from cytomedian_ui.figures.figure import Figure, Spot
from cytomedian_ui.figures.marks import paint_ring
from cytomedian_ui.figures.shading import TEXT, Shading

_MARGIN, _WIDEST_WELL, _PRINTED_WELL, _CAPTIONED_WELL = 18, 130, 42, 38


@dataclass(frozen=True)
class PlateHeatmap:
    captions: Captions
    places: Sequence[tuple[int, int]]
    flags: NDArray[np.uint32]
    """The caveats of each of the figure's samples, in the order of `places`."""
    shading: Shading
    rows: int = 1

    @cached_property
    def size(self) -> tuple[int, int]:
        return plate_for(self.places)

    @property
    def least_row_height(self) -> float:
        return 140 + self.size[0] * 7

    def overhead(self, width: float) -> float:
        return _MARGIN

    def natural_size(self, width: float) -> QSizeF:
        down, across = self.size
        well = min((width - _MARGIN) / across, _PRINTED_WELL)
        return QSizeF(_MARGIN + across * well, _MARGIN + down * min(well, 24))

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> Iterator[Spot]:
        down, across = self.size
        width = min((box.width() - _MARGIN) / across, _WIDEST_WELL)
        height = min((box.height() - _MARGIN) / down, width)
        gap = min(max(height / 18, 0.6), 3)
        first = QRectF(box.left() + _MARGIN, box.top() + _MARGIN, width, height)
        self._paint_empty_plate(painter, theme, first, gap)
        areas = [first.translated(column * width, row * height) for row, column in self.places]
        self._paint_wells(painter, theme, [area.adjusted(gap, gap, -gap, -gap) for area in areas])
        for index in filter(self.captions.is_current, range(len(areas))):
            paint_ring(
                painter, theme.accent, areas[index].adjusted(0.5, 0.5, -0.5, -0.5), min(gap + 0.8, 2.5)
            )
        return (self.captions.spot(area, (index, 0, 0)) for index, area in enumerate(areas))

    def _paint_wells(self, painter: QPainter, theme: Theme, wells: Sequence[QRectF]) -> None:
        values, (width, height) = self.captions.values, (wells[0].width(), wells[0].height())
        pixels = faded(self.shading.pixels(theme)[:, 0], self.flags, theme)
        captioned = height >= _CAPTIONED_WELL
        rounding = min(height / 9, 6) if height >= 20 else 0
        painter.setPen(Qt.PenStyle.NoPen)
        for well, pixel in zip(wells, pixels.tolist(), strict=True):
            painter.setBrush(QColor.fromRgb(pixel))
            painter.drawRoundedRect(well, rounding, rounding)
        if fitted := fitting_texts(values.numbers, self.captions.text, width - 1, height):
            boxes = (well.translated(0, -7 * captioned) for well in wells)
            write_on_tiles(painter, boxes, fitted[0], pixels, 13 if captioned and width > 70 else fitted[1])
        else:
            paint_dashes(painter, theme, compress(wells, np.isnan(values.numbers.ravel())))
        if captioned:
            tags = RowDetails.of_tags(values.subjects).within(width - 4, 10).texts
            names = short_names(
                tags if any(tags) else [each.name for each in values.subjects], 1.1 * width - 6
            )
            write_on_tiles(painter, (well.translated(0, 9) for well in wells), names, pixels, 10)
        for index in np.flatnonzero(self.flags).tolist():
            mark_tile(painter, theme, wells[index], Caveat(int(self.flags[index])))

    def _paint_empty_plate(self, painter: QPainter, theme: Theme, first: QRectF, gap: float) -> None:
        (down, across), width, height = self.size, first.width(), first.height()
        for column in labelled(range(across), width / 1.3):
            head = QRectF(first.left() + (column - 1) * width, first.top() - _MARGIN, 3 * width, _MARGIN)
            paint_text(painter, head, str(column + 1), theme.muted, TEXT, Align.AlignCenter)
        for row in labelled(range(down), height):
            head = QRectF(first.left() - _MARGIN, first.top() + row * height, _MARGIN, height)
            paint_text(painter, head, ROW_LETTERS[row], theme.muted, TEXT)
        painter.setPen(QPen(QColor(theme.border), 0.8))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        well, rounding = first.adjusted(gap, gap, -gap, -gap), min(height / 10, 6)
        for row, column in sorted(set(product(range(down), range(across))) - set(self.places)):
            painter.drawRoundedRect(well.translated(column * width, row * height), rounding, rounding)


def plate_figure(captions: Captions) -> Figure:
    values, plan = captions.values, captions.plan
    controls = [Caveat.CONTROL.value * captions.is_control(row) for row in range(len(plan.entries))]
    flags = values.flags[:, 0, 0] | np.array(controls, np.uint32)
    shading = shade(values.comparable[:, 0], plan, captions.quantity, [captions.axis_title])
    body = PlateHeatmap(captions, [well_position(entry.well) for entry in plan.entries], flags, shading)
    unplaced = sum(not entry.well for entry in plan.experiment.samples)
    note = f"Not shown: {counted(unplaced, 'sample')} with no well" if unplaced else ""
    figure = captions.figure(body, note, shading=shading)
    return replace(figure, marks=list(Caveat(int(np.bitwise_or.reduce(flags)))))
