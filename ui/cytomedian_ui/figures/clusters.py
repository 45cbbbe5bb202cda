"""The heatmap of clusters by markers, with their sizes and their dendrogram."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF
from PySide6.QtGui import QColor, QPainter, QPen

from cytomedian.model.naming import channel_titles
from cytomedian.model.pages import Numbers
from cytomedian.report.figures.clusters import ClusterTable
from cytomedian.report.plots.colouring import cluster_key
from cytomedian_ui.drawing.frame import paint_text, text_width
from cytomedian_ui.drawing.numbers import format_number, format_percent
from cytomedian_ui.drawing.relabelling import is_shown
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.figures.compare.heatmap import fill_tiles, paint_turned_headings, turned_height
from cytomedian_ui.figures.compare.labels import RIGHT
from cytomedian_ui.figures.compare.tiles import (
    fitting_texts,
    write_on_tiles,
)
from cytomedian_ui.figures.figure import Figure, Spot, TiledBody
from cytomedian_ui.figures.plots.keys import CHIP, paint_chip
from cytomedian_ui.figures.shading import BY_COLUMN, COLUMN_ENDS, TEXT, Shading

_TREE, _GAP = 70, 8
_THINNEST_COLUMN, _BARE_COLUMN, _USUAL_COLUMN, _WIDEST_COLUMN, _TALLEST_ROW = 12, 18, 34, 70, 28
_COLOURS = (
    "Colours run from each column's minimum (or zero, if that is more) to its maximum on the scale used for "
    "clustering, but a marker with under half the widest range keeps to the lower colours"
)


class Columns(NamedTuple):
    """Where the parts of the first row lie."""

    name: QRectF
    events: QRectF
    share: QRectF
    tile: QRectF

    def row(self, number: int, part: QRectF) -> QRectF:
        return part.translated(0, number * part.height())


@dataclass(frozen=True, eq=False)
class ClusterHeatmap(TiledBody):
    table: ClusterTable
    shading: Shading
    selected: Collection[str] = ()
    """The selected clusters' gate ids."""
    least_row_height: float = 15
    painted: list[Columns] = field(default_factory=list)
    """Where it was painted, for a widget to find its rows."""
    tallest_row = _TALLEST_ROW

    @property
    def rows(self) -> int:
        return len(self.table.profiles)

    def overhead(self, width: float) -> float:
        return max(turned_height(text_width(self._headings, TEXT, bold=True)), 20)

    def natural_size(self, width: float) -> QSizeF:
        column = _USUAL_COLUMN if is_shown(Numbers.VALUES) else _BARE_COLUMN
        width = min(width, _TREE + sum(self._label_widths()) + _GAP + len(self._headings) * column)
        return QSizeF(width, self.overhead(width) + self.rows * self.least_row_height)

    def _columns(self, box: QRectF) -> Columns:
        top, (tree, *widths) = box.top() + self.overhead(box.width()), self._widths(box.width())
        height, left, parts = min((box.bottom() - top) / self.rows, _TALLEST_ROW), box.left() + tree, []
        for width in widths:
            parts.append(QRectF(left, top, width, height))
            left += width + _GAP * (len(parts) == 3)
        return Columns(*parts)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> Iterable[Spot]:
        self.painted[:] = [columns := self._columns(box)]
        first = columns.tile
        heading = QRectF(first.left(), box.top(), first.width(), first.top() - box.top() - 3)
        paint_turned_headings(painter, theme, heading, self._headings)
        self._paint_labels(painter, theme, columns)
        self._paint_tree(painter, theme, box.left(), columns.name)
        pixels = np.ascontiguousarray(self.shading.pixels(theme))
        fill_tiles(painter, theme, first, pixels)
        known = np.flatnonzero([each is not None for each in self.table.profiles]).tolist()
        if fitted := fitting_texts(
            self.table.medians[known], format_number, first.width() - 2, first.height()
        ):
            cells = product(known, range(len(self._headings)))
            boxes = (first.translated(at * first.width(), row * first.height()) for row, at in cells)
            write_on_tiles(painter, boxes, fitted[0], pixels[known], fitted[1])
        return []

    @cached_property
    def _headings(self) -> list[str]:
        return [*channel_titles(self.table.channels, self.table.naming).values()]

    @cached_property
    def _counts(self) -> list[str]:
        return [f"{each.events:,}" if each else "" for each in self.table.profiles]

    @cached_property
    def _shares(self) -> list[str]:
        return [
            format_percent(each.events, each.parent_events) if each else "" for each in self.table.profiles
        ]

    def _label_widths(self) -> tuple[float, float, float]:
        """Return the widths that the names, the counts and the shares need. Hidden numbers need none."""
        widest = max(text_width([gate.name], TEXT) for gate in self.table.clusters.gates)
        counts = text_width(["Events", *self._counts], TEXT) * is_shown(Numbers.COUNTS)
        shares = (text_width(["00.0%", *self._shares], TEXT) + _GAP) * is_shown(Numbers.PERCENTAGES)
        return (CHIP + 0.3) * TEXT + widest + _GAP, counts, shares

    def _widths(self, width: float) -> tuple[float, ...]:
        """Return the widths of the tree, names, counts, shares and each tile.

        The tree and then the counts give way before the names do.
        """
        (name, events, share), count = self._label_widths(), len(self._headings)
        spare = width - name - share - _GAP - count * _THINNEST_COLUMN
        events *= spare - events >= _TREE / 4
        tree = min(max(spare - events, _TREE / 4), _TREE)
        name = min(name, max(name + spare - events - tree, 0.3 * width))
        tiles = max(width - tree - name - events - share - _GAP, 1)
        return tree, name, events, share, min(tiles / count, _WIDEST_COLUMN)

    def _paint_labels(self, painter: QPainter, theme: Theme, columns: Columns) -> None:
        def write(box: QRectF, text: str, colour: str) -> None:
            if box.width():
                paint_text(painter, box, text, colour, TEXT, RIGHT)

        for part, heading in ((columns.events, "Events"), (columns.share, "%")):
            write(QRectF(part.left(), part.top() - 18, part.width(), 15), heading, theme.muted)
        largest = max((each.events for each in self.table.profiles if each), default=0)
        swatches = cluster_key(self.table.clusters).swatches
        for row, (swatch, profile) in enumerate(zip(swatches, self.table.profiles, strict=True)):
            name, events, share, tile = (columns.row(row, part) for part in columns)
            if swatch.population in self.selected:
                painter.fillRect(QRectF(name.topLeft(), tile.bottomLeft()), QColor(theme.selected))
            indent = paint_chip(painter, theme, name, swatch, TEXT)
            paint_text(painter, name.adjusted(indent, 0, 0, 0), swatch.label, theme.text, TEXT)
            if profile:
                bar = QRectF(events.topLeft(), share.bottomRight()).adjusted(0, 2, 0, -2)
                bar.setLeft(bar.right() - bar.width() * profile.events / max(largest, 1))
                painter.fillRect(bar, tint(theme.accent, 0.2))
                write(events, self._counts[row], theme.muted)
                write(share, self._shares[row], theme.text)

    def _paint_tree(self, painter: QPainter, theme: Theme, left: float, first: QRectF) -> None:
        forks = self.table.clusters.dendrogram()
        reach = (first.left() - left - 6) / max([1e-300, *(fork.height for fork in forks)])

        def point(row: float, height: float) -> QPointF:
            return QPointF(first.left() - 2 - reach * height, first.top() + (row + 0.5) * first.height())

        painter.setPen(QPen(QColor(theme.muted), 0.9))
        for one, other, height in forks:
            painter.drawPolyline([point(*one), point(one[0], height), point(other[0], height), point(*other)])


def cluster_figure(table: ClusterTable, selected: Collection[str] = (), notes: Sequence[str] = ()) -> Figure:
    shading = Shading(table.levels, False, f"Median{BY_COLUMN}", COLUMN_ENDS, _COLOURS)
    title = f"{len(table.profiles)} clusters of {table.group.gates.label(table.clusters.parent)}"
    subtitle = f"Exact medians and sizes in {table.whose}"
    opening = f"Median of each marker in the {title}, in {table.whose}"
    body = ClusterHeatmap(table, shading, selected)
    return Figure(
        title, [subtitle], body, None, shading, notes, compact=True, whole=True, description=[opening]
    )
