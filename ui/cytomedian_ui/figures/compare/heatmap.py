"""Heatmaps of samples or populations, by channels or, for a frequency, by one another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QLineF, QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QBrush, QColor, QImage, QPainter, QPen

from cytomedian.model.compare_figures import Combine
from cytomedian.model.naming import sample_titles
from cytomedian.model.pages import Numbers
from cytomedian.model.scales import Floats
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.figures.grids import HeatmapAxes, count_heading, count_of
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import path_label
from cytomedian.report.plots.colouring import cluster_swatches
from cytomedian_ui.drawing.frame import Align, paint_text, text_width
from cytomedian_ui.drawing.relabelling import is_shown
from cytomedian_ui.drawing.theme import Theme, tint
from cytomedian_ui.figures.compare.captions import Captions
from cytomedian_ui.figures.compare.labels import (
    LINE,
    RIGHT,
    RowDetails,
    RowLabels,
    labelled,
    paint_centred,
    short_names,
    with_numbers,
)
from cytomedian_ui.figures.compare.tiles import (
    faded,
    fitting_texts,
    mark_tile,
    paint_dashes,
    shade,
    write_on_tiles,
)
from cytomedian_ui.figures.figure import Figure, Spot, TiledBody
from cytomedian_ui.figures.marks import paint_marks
from cytomedian_ui.figures.shading import TEXT, Shading

_WIDEST_COLUMN, _USUAL_COLUMN, _BARE_COLUMN, _TALLEST_ROW, _PRINTED_ROW = 130, 36, 18, 30, 15
_LONGEST_HEADING = 180
"""Long enough for a marker and its dye, such as "Granzyme B Alexa Fluor 700"."""
_THIN_ROW = 7
_GUTTER = 16
"""The room between the counts and the tiles, for the marks of whole rows."""


@dataclass(frozen=True)
class Heatmap(TiledBody):
    captions: Captions
    layout: HeatmapAxes
    labels: RowLabels
    headings: Sequence[str]
    subheadings: Sequence[str]
    """A second line for each column, such as its parent, where there is room."""
    numbers: Floats
    flags: NDArray[np.uint32]
    """The caveats of `numbers`. Both are rows x columns."""
    shading: Shading
    least_row_height: float = 17
    as_pattern: bool = False
    """Whether rows are too thin for a line each, and so have few names, and no tags or counts."""
    tallest_row = _TALLEST_ROW

    @property
    def rows(self) -> int:
        return len(self.numbers)

    def overhead(self, width: float) -> float:
        if self._upright(width):
            return 5 + LINE * (2 if self._subheaded(self._widths(width)[1]) else 1)
        return turned_height(self._heading_width)

    def natural_size(self, width: float) -> QSizeF:
        """Return the room that it needs. Columns fit their numbers, or else are narrow and have none."""
        texts = [self.captions.text(value) for value in self.numbers.ravel().tolist()]
        column = max(text_width(texts, TEXT) + 8, _USUAL_COLUMN) if is_shown(Numbers.VALUES) else _BARE_COLUMN
        most = (3 if is_shown(Numbers.VALUES) else 2) * column
        margin, count = self.labels.width + self._counts_width, len(self.headings)
        headed = max(self._heading_width, text_width(self.subheadings, TEXT)) + 6, self._heading_width + 6
        if fitting := [each for each in headed if margin + count * each <= width and each < most]:
            column = max(column, fitting[0])
        elif self._widths(width)[1] < _BARE_COLUMN + 4:
            column = _BARE_COLUMN
        width = min(margin + count * column, width)
        return QSizeF(width, self.overhead(width) + self.rows * _PRINTED_ROW)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> Iterator[Spot]:
        top, (side, width) = box.top() + self.overhead(box.width()), self._widths(box.width())
        height = min((box.bottom() - top) / len(rows), _TALLEST_ROW)
        if not self.as_pattern:
            if len(labelled(rows, height)) < len(rows):
                pattern = replace(self, labels=replace(self.labels, details=RowDetails()), as_pattern=True)
                return pattern.paint(painter, theme, box, rows)
            self._paint_counts(
                painter, theme, QRectF(box.left() + side, top, self._counts_width - _GUTTER, height), rows
            )
        first = QRectF(box.left() + side + self._counts_width, top, width, height)
        self.labels.paint(painter, theme, QRectF(box.left(), top, side, height * len(rows)), rows)
        heading = QRectF(first.left(), box.top(), width, top - box.top() - 3)
        if self._upright(box.width()):
            self._paint_headings(painter, theme, heading)
        else:
            paint_turned_headings(painter, theme, heading, self.headings)
        self._paint_tiles(painter, theme, first, rows)
        return self._spots(box.left(), first, rows)

    @property
    def _has_counts(self) -> bool:
        return self.layout.has_counts and is_shown(Numbers.COUNTS)

    @property
    def _count_heading(self) -> str:
        return count_heading(self.captions.values).capitalize()

    @cached_property
    def _counts(self) -> list[str]:
        rows = range(self.rows if self._has_counts else 0)
        counts = (count_of(self.captions.values, *self.layout.place(row, 0)[:2]) for row in rows)
        return [f"{count:,}" if isinstance(count, int) else count or "" for count in counts]

    @cached_property
    def _counts_width(self) -> float:
        """The width of the counts. It allows for the largest, so that the columns stand still in a drag."""
        if self.as_pattern:
            return 0
        if not self._has_counts:
            return _GUTTER
        most = 0 if self.captions.values.parts else max(entry.events for entry in self.captions.plan.entries)
        return text_width([self._count_heading, f"{most:,}", *self._counts], TEXT) + 2 + _GUTTER

    @cached_property
    def _heading_width(self) -> float:
        return text_width(self.headings, TEXT, bold=True)

    def _widths(self, width: float) -> tuple[float, float]:
        """Return the widths of the labels, and of each column."""
        room, count = width - self._counts_width, len(self.headings)
        # Names give way only to numbers, or to columns that would be too thin for their headings.
        has_numbers = is_shown(Numbers.VALUES) and room - 0.3 * width > 0.7 * count * _USUAL_COLUMN
        side = min(
            self.labels.width, max(0.3 * width, room - count * (_USUAL_COLUMN if has_numbers else LINE))
        )
        return side, min(max(room - side, 1) / count, _WIDEST_COLUMN)

    def _subheaded(self, column_width: float) -> bool:
        """Return whether the headings have second lines, which are never shortened."""
        return any(self.subheadings) and text_width(self.subheadings, TEXT) + 2 <= column_width

    def _upright(self, width: float) -> bool:
        return self._widths(width)[1] >= min(self._heading_width + 4, _WIDEST_COLUMN)

    def _paint_counts(self, painter: QPainter, theme: Theme, first: QRectF, rows: range) -> None:
        if self._has_counts:
            heading = QRectF(first.left(), first.top() - 17, first.width(), 16)
            paint_text(painter, heading, self._count_heading, theme.muted, TEXT, RIGHT)
            for place, row in enumerate(rows):
                line = first.translated(0, place * first.height())
                paint_text(painter, line, self._counts[row], theme.muted, TEXT, RIGHT)

    def _paint_headings(self, painter: QPainter, theme: Theme, first: QRectF) -> None:
        names = short_names(self.headings, first.width() - 3, bold=True)
        subheaded = first.height() > 2 * LINE and self._subheaded(first.width())
        for column, (name, second) in enumerate(zip(names, self.subheadings, strict=True)):
            line = QRectF(first.left() + column * first.width(), first.top() + 2.5, first.width(), LINE)
            paint_text(painter, line, name, theme.text, TEXT, Align.AlignCenter, bold=True)
            if subheaded:
                paint_centred(painter, line.translated(0, LINE), second, theme.muted)

    def _paint_tiles(self, painter: QPainter, theme: Theme, first: QRectF, rows: range) -> None:
        numbers, flags = self.numbers[rows.start : rows.stop], self.flags[rows.start : rows.stop]
        pixels = faded(self.shading.pixels(theme)[rows.start : rows.stop], flags, theme)
        fill_tiles(painter, theme, first, pixels)
        # A stale row that is thin, or has no numbers yet, is hatched as a whole.
        stale = (flags & Caveat.STALE.value).all(axis=1)
        hatched = stale & (np.isnan(numbers).all(axis=1) | (first.height() < _THIN_ROW))
        _hatch(painter, theme, first, hatched, numbers.shape[1])
        flags, written = np.where(hatched[:, None], flags & ~np.uint32(Caveat.STALE), flags), ~hatched
        if fitted := fitting_texts(numbers[written], self.captions.text, first.width() - 2, first.height()):
            cells = product(np.flatnonzero(written).tolist(), range(numbers.shape[1]))
            write_on_tiles(
                painter, (_tile(first, *cell) for cell in cells), fitted[0], pixels[written], fitted[1]
            )
        else:
            blanks = np.argwhere(np.isnan(numbers) & ~stale[:, None]).tolist()
            paint_dashes(painter, theme, [_tile(first, *cell) for cell in blanks])
        _mark(painter, theme, first, flags)

    def _spots(self, left: float, first: QRectF, rows: range) -> Iterator[Spot]:
        for row in rows:
            tile = _tile(first, row - rows.start, 0)
            margin = QRectF(left, tile.top(), first.left() - left - 2, tile.height())
            yield self.captions.spot(margin, self.layout.place(row, 0))
            for column in range(len(self.headings)):
                yield self.captions.spot(_tile(tile, 0, column), self.layout.place(row, column))


def turned_height(heading_width: float) -> float:
    """Return the height for headings of this width that are written upward."""
    return min(heading_width + 6, _LONGEST_HEADING)


def paint_turned_headings(painter: QPainter, theme: Theme, first: QRectF, headings: Sequence[str]) -> None:
    """Write the columns' headings upward. `first` is the room for the first one."""
    names, width = short_names(headings, first.height() - 3, bold=True), first.width()
    painter.save()
    painter.translate(first.bottomLeft())
    painter.rotate(-90)
    for column in labelled(range(len(names)), width):
        line = QRectF(0, column * width, first.height(), width)
        paint_text(painter, line, names[column], theme.text, TEXT, bold=True)
    painter.restore()


def _tile(first: QRectF, row: float, column: int) -> QRectF:
    return first.translated(column * first.width(), row * first.height())


def _hatch(painter: QPainter, theme: Theme, first: QRectF, rows: NDArray[np.bool_], columns: int) -> None:
    for row in np.flatnonzero(rows).tolist():
        box = _tile(first, row, 0).united(_tile(first, row, columns - 1))
        painter.fillRect(box, QBrush(tint(theme.muted, 0.5), Qt.BrushStyle.BDiagPattern))


def _mark(painter: QPainter, theme: Theme, first: QRectF, flags: NDArray[np.uint32]) -> None:
    """Paint the tiles' marks. One that holds for a whole row is painted once, in front of it."""
    fresh, radius = flags & ~np.uint32(Caveat.STALE), min(max(first.height() / 5, 2.6), 3.5)
    common = np.bitwise_and.reduce(fresh, axis=1)
    for row in np.flatnonzero(common).tolist():
        corner = _tile(first, row + 0.5, 0).topLeft() - QPointF(-0.2 * radius, 1.4 * radius)
        paint_marks(painter, theme, Caveat(int(common[row])), corner, radius)
    own = flags & ~common[:, None]
    for row, column in np.argwhere(own).tolist():
        mark_tile(painter, theme, _tile(first, row, column), Caveat(int(own[row, column])))


def fill_tiles(painter: QPainter, theme: Theme, first: QRectF, pixels: NDArray[np.uint32]) -> None:
    """Fill the tiles: as the pixels of one image on screen, and as shapes, which stay sharp, in print."""
    (down, across), width, height = pixels.shape, first.width(), first.height()
    area = QRectF(first.topLeft(), QSizeF(across * width, down * height))
    if theme.printed:
        for (row, column), pixel in np.ndenumerate(pixels):
            painter.fillRect(_tile(first, row, column), QColor.fromRgb(int(pixel)))
    else:
        painter.drawImage(area, QImage(pixels.data, across, down, QImage.Format.Format_RGB32))
    xs = [area.left() + column * width for column in range(1, across)] if width >= _THIN_ROW else []
    ys = [area.top() + row * height for row in range(1, down)] if height >= _THIN_ROW else []
    lines = [QLineF(x, area.top(), x, area.bottom()) for x in xs]
    lines += [QLineF(area.left(), y, area.right(), y) for y in ys]
    if lines:
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, theme.printed)
        painter.setPen(QPen(QColor(theme.surface), 1))
        painter.drawLines(lines)
        painter.restore()


def heatmap(captions: Captions) -> Figure:
    values, plan = captions.values, captions.plan
    layout = HeatmapAxes.of(values)
    numbers, comparable = (
        each.transpose(layout.order)[..., 0] for each in (values.numbers, values.comparable)
    )
    flags = values.flags.transpose(layout.order)[..., 0]
    labels = _population_labels(captions) if layout.down else RowLabels.of_subjects(captions)
    headings, subheadings = _headings(captions, layout)
    shading = shade(comparable, plan, captions.quantity, headings)
    body = Heatmap(captions, layout, labels, headings, subheadings, numbers, flags, shading)
    return captions.figure(body, shading=shading, current_row=labels.current)


def _population_labels(captions: Captions) -> RowLabels:
    paths, path = captions.plan.paths, captions.plan.path
    current = paths.index(path) if captions.current and path in paths else None
    names, depths, above = [], [], list[NamePath]()
    for each in paths:
        # A row is indented under an ancestor only while that ancestor's rows follow one another.
        above = [other for other in above if each[: len(other)] == other]
        names.append(path_label(each[-1:]) if above[-1:] == [each[:-1]] else captions.population(each))
        depths.append(len(above))
        above.append(each)
    swatches = cluster_swatches(captions.plan.experiment, paths)
    return RowLabels(names, depths=depths, current=current, swatches=swatches)


def _headings(captions: Captions, layout: HeatmapAxes) -> tuple[list[str], list[str]]:
    """Return each column's name and its second line."""
    if layout.across == 1:
        paths = captions.plan.paths
        names = with_numbers([*map(captions.population, paths)], captions.plan.experiment, paths)
        return names, [f"in {path[-2]}" if path[1:] else "" for path in paths]
    subjects, combined = captions.values.subjects, captions.plan.figure.combine is not Combine.NONE
    if layout.across == 2:
        names = captions.channels
    else:
        names = [each.name for each in subjects] if combined else sample_titles(subjects)
    return names, [""] * len(names)
