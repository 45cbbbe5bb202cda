"""Heatmaps with a column per channel, and a row per sample or per population."""

from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from cytomedian.model.channels import Channel
from cytomedian.report.results import NamePath, path_label
from cytomedian_ui.drawing.frame import Align, paint_text, text_width
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.channels import Axis
from cytomedian_ui.figures.figure import Figure, Spot, marks_of
from cytomedian_ui.figures.labels import TALL_ROW, RowLabel, current_row, label_widths, tag_names
from cytomedian_ui.figures.marks import paint_tile
from cytomedian_ui.figures.readout import Cell, Readout, Subject
from cytomedian_ui.figures.shading import Shading, shade

_EVENTS, _WIDEST_COLUMN, _TALLEST_ROW = 66, 150, 40
_RIGHT = Align.AlignRight | Align.AlignVCenter


@dataclass(frozen=True)
class Heatmap:
    readout: Readout
    labels: Sequence[RowLabel]
    channels: Sequence[Channel]
    cells: Sequence[Sequence[Cell]]
    shading: Shading
    least_row_height: float = 18

    @property
    def rows(self) -> int:
        return len(self.labels)

    def overhead(self, width: float) -> float:
        return 34 if self._upright(width) else min(text_width(self._names, 11, bold=True) + 8, 96)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> list[Spot]:
        side, names = label_widths(self.labels, 0.3 * box.width())
        left, top = box.left() + side + _EVENTS, box.top() + self.overhead(box.width())
        width, height = self._column_width(box.width()), min((box.bottom() - top) / len(rows), _TALLEST_ROW)
        paint_text(
            painter, QRectF(left - _EVENTS, top - 18, _EVENTS - 8, 16), "events", theme.muted, 11, _RIGHT
        )
        if any(label.detail for label in self.labels):
            start = 6 if height >= TALL_ROW else min(names, 0.7 * side) + 14
            tags = tag_names(row[0].subject for row in self.cells)
            paint_text(
                painter, QRectF(box.left() + start, top - 18, side - start + 16, 16), tags, theme.muted, 11
            )
        for column, channel in enumerate(self.channels):
            head = QRectF(left + column * width, box.top(), width, top - box.top() - 2)
            _paint_heading(painter, theme, head, channel, self._upright(box.width()))
        spots = []
        for place, row in enumerate(rows):
            y, label, first = top + place * height, self.labels[row], self.cells[row][0]
            margin = QRectF(box.left(), y, left - box.left() - 2, height)
            if label.current:
                painter.fillRect(margin.adjusted(0, 0.5, 0, -0.5), QColor(theme.selected))
            label.paint(painter, theme, QRectF(box.left(), y, side, height), names)
            if (events := self.readout.events(first.subject, first.path)) is not None:
                paint_text(painter, margin.adjusted(0, 0, -6, 0), f"{events:,}", theme.muted, 11, _RIGHT)
            spots.append(Spot.of(margin, self.readout, first))
            for column, cell in enumerate(self.cells[row]):
                area = QRectF(left + column * width, y, width, height)
                colour = self.shading.colour(theme, row, column)
                paint_tile(painter, theme, area.adjusted(0.5, 0.5, -0.5, -0.5), cell, colour)
                spots.append(Spot.of(area, self.readout, cell))
        return spots

    @property
    def _names(self) -> list[str]:
        return [channel.marker or channel.name for channel in self.channels]

    def _column_width(self, width: float) -> float:
        room = width - label_widths(self.labels, 0.3 * width)[0] - _EVENTS
        return min(max(room, 1) / len(self.channels), _WIDEST_COLUMN)

    def _upright(self, width: float) -> bool:
        return self._column_width(width) >= min(text_width(self._names, 11, bold=True) + 4, 100)


def _paint_heading(painter: QPainter, theme: Theme, box: QRectF, channel: Channel, upright: bool) -> None:
    name = channel.marker or channel.name
    if upright:
        detector = channel.name if name != channel.name else ""
        line = QRectF(box.left() + 1, box.bottom() - 16, box.width() - 2, 16)
        paint_text(painter, line, detector, theme.muted, 10, Align.AlignCenter)
        paint_text(
            painter, line.translated(0, -14 * bool(detector)), name, theme.text, 11, Align.AlignCenter, True
        )
        return
    painter.save()
    painter.translate(box.bottomLeft())
    painter.rotate(-90)
    size = 11 if box.width() >= 13 else 8
    paint_text(painter, QRectF(2, 0, box.height() - 2, box.width()), name, theme.text, size, bold=True)
    painter.restore()


def samples_heatmap(
    readout: Readout,
    subjects: Sequence[Subject],
    path: NamePath,
    axes: Sequence[Axis],
    by_column: bool = False,
) -> Figure:
    labels = [RowLabel.of(readout, subject) for subject in subjects]
    rows = [(subject, path) for subject in subjects]
    return _figure(readout, f"{readout.title()} in {path_label(path)}", labels, rows, axes, by_column)


def populations_heatmap(
    readout: Readout,
    subject: Subject,
    paths: Sequence[NamePath],
    axes: Sequence[Axis],
    by_column: bool = False,
    current: NamePath | None = None,
) -> Figure:
    labels = [RowLabel(path_label(path[-1:]), current=path == current, depth=len(path)) for path in paths]
    rows = [(subject, path) for path in paths]
    return _figure(readout, f"{readout.title()} in {subject.name}", labels, rows, axes, by_column)


def _figure(
    readout: Readout,
    title: str,
    labels: Sequence[RowLabel],
    rows: Sequence[tuple[Subject, NamePath]],
    axes: Sequence[Axis],
    by_column: bool,
) -> Figure:
    channels = [channel for channel, _ in axes]
    cells = [readout.cells(subject, path, channels) for subject, path in rows]
    shading = shade(cells, [scale for _, scale in axes], readout.measure, by_column)
    body = Heatmap(readout, labels, channels, cells, shading)
    marks = marks_of(cell for row in cells for cell in row)
    return Figure(
        title, readout.subtitle(), body, marks, shading, readout.footnotes(channels), current_row(labels)
    )
