"""The Every pair view: the current population on each pair of compensated channels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QStyleOptionViewItem, QWidget

from cytomedian.model.channels import Kind
from cytomedian.model.compensation import describe_matrix
from cytomedian.model.naming import compensation_caption
from cytomedian.operations.compensation.detectors import one_per_detector
from cytomedian.report.plots.pairs import pair_densities
from cytomedian_ui.drawing.density import density_images
from cytomedian_ui.drawing.frame import Align, paint_text
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.window.compensation.headings import (
    HeadedModel,
    HeadedTable,
    Index,
    OutlinedCell,
    Role,
    headings_of,
)
from cytomedian_ui.window.compensation.pair_editor import Pair, PairEditor
from cytomedian_ui.window.compensation.scope import EditScope
from cytomedian_ui.window.compensation.table import largest_spillover, percent
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import Line, column, label, row, tooltip
from cytomedian_ui.window.workers.current_sample import Question

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine

_SMALLEST, _FINEST = 62, 96
"""The side of a plot in pixels, and the most cells along it."""
_BEYOND_SIGHT = 1
"""So many rows and columns beyond those in sight are drawn too, ready for a scroll."""


@dataclass(frozen=True, eq=False)
class PairPictures:
    about: object
    """The sample, population and scales. Pictures of other pairs stay good while these and the matrix do."""
    images: dict[Pair, QImage]
    caption: str


class PairModel(HeadedModel):
    """A plot for each pair of channels, with the row's on x and the column's on y, as in the matrix."""

    def __init__(self) -> None:
        super().__init__()
        self.images: dict[Pair, QImage] = {}
        self.spillover: dict[Pair, float] = {}

    def pair_at(self, index: Index) -> Pair | None:
        valid = index.isValid() and index.row() != index.column()
        return (self.rows[index.row()].name, self.columns[index.column()].name) if valid else None

    def data(self, index: Index, role: int = Role.DisplayRole) -> object:
        if role != Role.ToolTipRole or (pair := self.pair_at(index)) is None:
            return None
        spillover = f"Spillover: {percent(self.spillover[pair])}%" if pair in self.spillover else ""
        return tooltip(
            f"Across: {self.rows[index.row()].line}", f"Up: {self.columns[index.column()].line}", spillover
        )


class _PairCell(OutlinedCell):
    def __init__(self, model: PairModel, parent: QWidget) -> None:
        super().__init__(parent)
        self._model = model

    def paint_cell(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        theme, box, model = current_theme(), QRectF(option.rect), self._model
        if (pair := model.pair_at(index)) is None:
            heading = model.rows[index.row()]
            painter.fillRect(box, QColor(theme.hover))
            paint_text(painter, box, heading.marker or heading.name, theme.muted, 11, Align.AlignCenter)
        elif image := model.images.get(pair):
            painter.drawImage(box.adjusted(2, 2, -2, -2), image)


class PairsView(QWidget):
    """The grid of pairs. Only visible plots are measured, so a panel of any size follows the slider."""

    def __init__(self, shell: Shell, scope: EditScope) -> None:
        super().__init__()
        self._shell, self._document = shell, shell.document
        self.model = PairModel()
        self.table = HeadedTable(self.model, "Every pair of channels", _SMALLEST)
        self.table.setItemDelegate(_PairCell(self.model, self.table))
        self.table.verticalHeader().setMinimumSectionSize(_SMALLEST)
        self.editor = PairEditor(shell, scope)
        self.editor.setFixedSize(290, 300)
        self.caption = Line("muted")
        self._about: object = None
        hint = (
            "Each row's channel runs across, and each column's up. Click a plot to edit its value, until the "
            "bright events are level with the dim ones."
        )
        side = column(self.editor, label(hint, "muted", wrap=True), None)
        self.setLayout(column((row((self.table, 1), side), 1), self.caption))
        self.table.selectionModel().currentChanged.connect(
            lambda index: self.editor.show_pair(self.model.pair_at(index))
        )
        for bar in (self.table.horizontalScrollBar(), self.table.verticalScrollBar()):
            bar.valueChanged.connect(lambda _: shell.current_sample.refresh())
        shell.restyled.connect(shell.current_sample.refresh)
        shell.document.changed.connect(self._follow)
        shell.current_sample.listen(self._ask, self._show, self._fail)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()
        self._shell.current_sample.refresh()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._shell.current_sample.refresh()

    def _follow(self) -> None:
        if not self.isVisible():
            return
        channels, entry = self._shell.channels(), self._document.entry
        matrix, model = entry.matrix if entry else None, self.model
        stained = [
            each for each in channels if each.kind in (Kind.FLUORESCENCE, Kind.MASS) and not each.computed
        ]
        names = matrix.fluorochromes if matrix else [each.name for each in one_per_detector(stained)]
        square = matrix if matrix and matrix.fluorochromes == matrix.detectors else None
        model.spillover = {
            (source, target): value
            for source, values in zip(names, square.rows if square else (), strict=False)
            for target, value in zip(names, values, strict=True)
        }
        if (headings := headings_of(names, channels)) != model.rows:
            model.show_headings(headings, headings)
        if len(names) > 1 and not self.table.currentIndex().isValid():
            self.table.setCurrentIndex(model.index(*(largest_spillover(square) if square else (0, 1))))
        if entry is None:
            self._fail("Open the samples to see their pairs of channels.")

    def _in_sight(self) -> list[Pair]:
        table, room = self.table, self.table.viewport().rect()
        beyond = 0 if self._document.previewing else _BEYOND_SIGHT

        def span(first: int, last: int) -> list[str]:
            stop = None if last < 0 else last + 1 + beyond
            return [each.name for each in self.model.rows[max(first - beyond, 0) : stop]]

        rows = span(table.rowAt(0), table.rowAt(room.bottom()))
        return [(x, y) for y in span(table.columnAt(0), table.columnAt(room.right())) for x in rows if x != y]

    def _ask(self) -> Question[PairPictures] | None:
        document, theme = self._document, current_theme()
        entry, group, population = document.entry, document.group, document.population
        if not self.isVisible() or entry is None or group is None:
            return None
        self._follow()
        pairs, scales = self._in_sight(), dict(group.scale_by_name)
        size = min(self.table.columnWidth(0), self.table.rowHeight(0), _FINEST + 4) - 4 if pairs else 1
        about = entry, document.gates, population, group.scales, size, theme, document.event_limit
        compensation = compensation_caption([describe_matrix(entry.matrix)], entry.is_unmixed)
        whose = f"{document.population_name} in {document.sample_name} · {compensation}"

        def measure(engine: "Engine") -> PairPictures:
            densities, shown, events = pair_densities(engine, population, pairs, scales, size)
            some = f"{shown:,} of {events:,} events" if shown < events else f"{events:,} events"
            images = dict(zip(pairs, density_images(densities, theme), strict=True))
            return PairPictures(about, images, f"{whose} · {some}")

        return measure

    def _show(self, pictures: PairPictures) -> None:
        kept = self.model.images if pictures.about == self._about else {}
        self._about, self.model.images = pictures.about, kept | pictures.images
        self.caption.set_text(pictures.caption)
        self.table.viewport().update()

    def _fail(self, words: str) -> None:
        self._show(PairPictures(None, {}, words))
        self.model.images = {}
