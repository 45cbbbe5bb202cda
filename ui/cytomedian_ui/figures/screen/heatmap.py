"""The screen as tiles: populations down, their share and each channel across, and a dot on each finding."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRectF, QSizeF
from PySide6.QtGui import QColor, QPainter

from cytomedian.report.comparing.caveats import DOUBTFUL, Caveat, Caveats
from cytomedian.report.comparing.groups import Contrast
from cytomedian.report.measuring.results import path_label
from cytomedian.report.plots.colouring import cluster_swatches
from cytomedian.report.screening.screen import ScreenPlace
from cytomedian_ui.drawing.frame import Align, paint_text, text_width
from cytomedian_ui.drawing.theme import Theme
from cytomedian_ui.figures.compare.heatmap import fill_tiles, paint_turned_headings, turned_height
from cytomedian_ui.figures.compare.labels import LINE, RowDetails, RowLabels
from cytomedian_ui.figures.compare.tiles import faded, is_light, paint_dashes
from cytomedian_ui.figures.figure import Spot, TiledBody
from cytomedian_ui.figures.marks import paint_mark, paint_marks
from cytomedian_ui.figures.screen.colours import paint_dots
from cytomedian_ui.figures.screen.labels import ScreenLabels
from cytomedian_ui.figures.shading import TEXT, Shading

_WIDEST, _PRINTED_COLUMN, _TALLEST, _PRINTED_ROW = 84, 20, 32, 15
_GAP = 6
"""The gap between the shares and the channels."""


@dataclass(frozen=True)
class ScreenHeatmap(TiledBody):
    """A heatmap with a row for each contrast and population. While `stale`, it is faded and unmarked."""

    labels: ScreenLabels
    shading: Shading
    stale: bool
    least_row_height: float = 16
    tallest_row = _TALLEST

    @property
    def rows(self) -> int:
        return len(self.shading.levels)

    @cached_property
    def flags(self) -> Caveats:
        """Rows x columns: why a test is withheld, or else the caveats of its samples."""
        flags = self.labels.screen.gathered(_caveats_of).reshape(self.shading.levels.shape)
        return np.full_like(flags, Caveat.STALE) if self.stale else flags

    def overhead(self, width: float) -> float:
        return LINE + 5 if self._upright(width) else turned_height(self._heading_width)

    def natural_size(self, width: float) -> QSizeF:
        width = min(self._names.width + _GAP + len(self.labels.columns) * _PRINTED_COLUMN, width)
        return QSizeF(width, self.overhead(width) + self.rows * _PRINTED_ROW)

    def paint(self, painter: QPainter, theme: Theme, box: QRectF, rows: range) -> Iterator[Spot]:
        top, (side, width) = box.top() + self.overhead(box.width()), self._widths(box.width())
        height = min((box.bottom() - top) / len(rows), _TALLEST)
        self._names.paint(painter, theme, QRectF(box.left(), top, side, height * len(rows)), rows)
        first, shown = QRectF(box.left() + side, top, width, height), slice(rows.start, rows.stop)
        levels, flags = self.shading.levels[shown], self.flags[shown]
        pixels = faded(self.shading.pixels(theme)[shown], flags, theme)
        pixels[np.isnan(levels)] = QColor(theme.surface).rgb()
        for columns in slice(0, 1), slice(1, None):
            start = _tile(first, 0, columns.start)
            fill_tiles(painter, theme, start, np.ascontiguousarray(pixels[:, columns]))
            room = QRectF(start.left(), box.top(), width, top - box.top() - 3)
            self._paint_headings(painter, theme, room, self._headings[columns], box.width())
        if not self.stale:
            self._paint_findings(painter, theme, first, rows, pixels)
            self._paint_caveats(painter, theme, first, rows)
        self._paint_dividers(painter, theme, box, first, rows)
        return self._spots(first, rows)

    @cached_property
    def _names(self) -> RowLabels:
        """The rows' labels, which are indented as a tree only if every parent is there."""
        screen, count = self.labels.screen, len(self.labels.contrasts)
        paths, names, depths = screen.scope.paths, self.labels.populations, list[int]()
        least, every = min(map(len, paths)), set(paths)
        tops = {path[:-1] for path in paths if len(path) == least}
        if len(tops) == 1 and all(len(path) == least or path[:-1] in every for path in paths):
            names, depths = [path_label(path[-1:]) for path in paths], [len(path) - least for path in paths]
        groups = [name for name in self.labels.contrasts for _ in paths]
        details = RowDetails({" · ".join(screen.scope.question.design.by): groups} if count > 1 else {})
        swatches = cluster_swatches(screen.scope.question.experiment, paths)
        return RowLabels(names * count, details, depths * count, swatches=swatches * count)

    @property
    def _headings(self) -> list[str]:
        return ["%", *self.labels.columns[1:]]

    @cached_property
    def _heading_width(self) -> float:
        return text_width(self._headings, TEXT, bold=True)

    def _widths(self, width: float) -> tuple[float, float]:
        """Return the widths of the names, and of each column."""
        count = len(self.labels.columns)
        side = min(self._names.width, max(0.35 * width, width - _GAP - count * LINE))
        return side, min(max(width - side - _GAP, 1) / count, max(_WIDEST, self._heading_width + 8))

    def _upright(self, width: float) -> bool:
        return self._widths(width)[1] >= self._heading_width + 4

    def _paint_headings(
        self, painter: QPainter, theme: Theme, first: QRectF, names: list[str], width: float
    ) -> None:
        if not self._upright(width) and names != self._headings[:1]:
            paint_turned_headings(painter, theme, first, names)
            return
        for column, name in enumerate(names):
            box = QRectF(first.left() + column * first.width(), first.bottom() - LINE, first.width(), LINE)
            paint_text(painter, box, name, theme.text, TEXT, Align.AlignCenter, bold=True)

    def _paint_findings(
        self, painter: QPainter, theme: Theme, first: QRectF, rows: range, pixels: NDArray[np.uint32]
    ) -> None:
        """Paint a dot on each finding, or a cross if the gate shifts lose it."""
        screen, radius = self.labels.screen, min(first.height() / 4, first.width() / 4, 3.2)
        found, count = screen.found.copy(), len(screen.scope.paths)
        for place in screen.lost:
            found[place] = False
            if (row := place.contrast * count + place.population) in rows:
                centre = _tile(first, row - rows.start, place.column).center()
                paint_mark(painter, theme, Caveat.FRAGILE, centre, 1.4 * radius)
        shown, light = found.reshape(self.rows, -1)[rows.start : rows.stop], is_light(pixels)
        for colour, chosen in ("#000000", shown & light), ("#ffffff", shown & ~light):
            centres = [_tile(first, *cell).center() for cell in np.argwhere(chosen).tolist()]
            paint_dots(painter, colour, centres, radius)

    def _paint_caveats(self, painter: QPainter, theme: Theme, first: QRectF, rows: range) -> None:
        """Paint the caveats' marks: a blank's cause in its middle, and those of a whole row once."""
        shown, radius = slice(rows.start, rows.stop), min(max(first.height() / 5, 2.2), 3.6)
        flags, tested = self.flags[shown], ~np.isnan(self.shading.levels[shown])
        blank = ~tested & self.labels.screen.exists.reshape(self.rows, -1)[shown]
        paint_dashes(painter, theme, [_tile(first, *at) for at in np.argwhere(blank & (flags == 0)).tolist()])
        for cell in np.argwhere(blank & (flags > 0)).tolist():
            cause = next(iter(Caveat(int(flags[*cell]))))
            paint_mark(painter, theme, cause, _tile(first, *cell).center(), radius)
        own, medians = flags * tested, tested[:, 1:]
        common = np.bitwise_and.reduce(own[:, 1:], axis=1, where=medians) * medians.any(axis=1)
        own[:, 1:] &= ~common[:, None]
        for cell in np.argwhere(own).tolist():
            paint_marks(painter, theme, Caveat(int(own[*cell])), _tile(first, *cell).topRight(), 0.8 * radius)
        for row in np.flatnonzero(common).tolist():
            corner = QPointF(first.left(), _tile(first, row, 0).center().y() - 1.4 * radius)
            paint_marks(painter, theme, Caveat(int(common[row])), corner, radius)

    def _paint_dividers(
        self, painter: QPainter, theme: Theme, box: QRectF, first: QRectF, rows: range
    ) -> None:
        right = _tile(first, 0, len(self.labels.columns) - 1).right()
        for row in rows[1:]:
            if row % len(self.labels.populations) == 0:
                top = _tile(first, row - rows.start, 0).top()
                painter.fillRect(QRectF(box.left(), top - 0.5, right - box.left(), 1), QColor(theme.muted))

    def _spots(self, first: QRectF, rows: range) -> Iterator[Spot]:
        exists = self.labels.screen.exists.reshape(self.rows, -1)[rows.start : rows.stop]
        for row, column in np.argwhere(exists).tolist():
            contrast, population = divmod(rows.start + row, len(self.labels.populations))
            yield self.labels.spot(_tile(first, row, column), ScreenPlace(contrast, population, column))


def _tile(first: QRectF, row: int, column: int) -> QRectF:
    return first.translated(column * first.width() + _GAP * (column > 0), row * first.height())


def _caveats_of(contrast: Contrast) -> Caveats:
    admission = contrast.admission
    doubtful = (
        caveats * ~np.isnan(values) & np.uint32(DOUBTFUL)
        for caveats, values in zip(admission.caveats, admission.values, strict=True)
    )
    others = np.bitwise_or.reduce(np.concatenate([*admission.faults, *doubtful]), axis=0)
    return np.where(admission.withheld > 0, admission.withheld, others)
