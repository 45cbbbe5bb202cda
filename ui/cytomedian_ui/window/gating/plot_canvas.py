"""A widget that lays out and paints any number of plots. It knows nothing of the document."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from math import ceil

from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPixmap, QResizeEvent
from PySide6.QtWidgets import QWidget

from cytomedian.report.plot_data import PlotData
from cytomedian_ui.drawing.frame import Align, Frame
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.figures.plots.labels import Label
from cytomedian_ui.figures.plots.painter import Look, paint_axes, paint_gates, paint_layers, plot_frame

_WIDEST_FINE_PLOT = 240
"""Up to this width a cell of the density is one pixel across, and beyond it two."""


class PlotCanvas(QWidget):
    """Plots are as large as fits. Under `smallest` pixels it grows downward, for a scroll area."""

    def __init__(self, look: Look = Look(), smallest: int = 0) -> None:  # noqa: B008 (frozen)
        super().__init__()
        self.look, self.smallest = look, smallest
        self.columns = 0
        """The number of columns to have, if that leaves the plots nearly as large as any other."""
        self.words = ""
        """Shown when there are no plots."""
        self._plots: Sequence[PlotData] = ()
        self._labels: dict[int, list[Label]] = {}
        self._pictures: dict[Hashable, tuple[object, QPixmap]] = {}
        self._layout: tuple[Hashable, tuple[int, QSizeF]] = (None, (1, QSizeF()))

    @property
    def plots(self) -> Sequence[PlotData]:
        return self._plots

    def show_plots(self, plots: Sequence[PlotData]) -> None:
        self.set_plots(plots)
        self.update()

    def set_plots(self, plots: Sequence[PlotData]) -> None:
        """For the next painting, without asking for one."""
        if len(plots) < len(self._plots):
            self._pictures.clear()
            self._labels.clear()
        self._plots = plots
        self._fit_height()

    def box(self, index: int) -> QRectF:
        columns, size = self.arrangement(len(self.plots))
        left = (self.width() - columns * size.width()) // 2
        row, column = divmod(index, columns)
        return QRectF(QPointF(left + column * size.width(), row * size.height()), size)

    def frame_of(self, index: int) -> Frame:
        return plot_frame(self.box(index), self.plots[index], self.look)

    def index_at(self, pixel: QPointF) -> int | None:
        nearby = self._indices_between(pixel.y(), pixel.y())
        return next((index for index in nearby if self.box(index).contains(pixel)), None)

    def labels_of(self, index: int) -> list[Label]:
        """As they were last painted."""
        return self._labels.get(index, [])

    @property
    def cells(self) -> int:
        """How finely to count the events of the plots that are shown."""
        side = int(self.frame_of(0).area.height()) if self.plots else _WIDEST_FINE_PLOT
        return side if side <= _WIDEST_FINE_PLOT else side // 2

    def arrangement(self, count: int) -> tuple[int, QSizeF]:
        """The number of columns, and the size of each plot's box."""
        parent = self.parentWidget()
        room = self.width(), (parent if self.smallest and parent else self).height()
        if (key := (count, room, self.smallest, self.columns)) != self._layout[0]:
            self._layout = key, self._arrange(max(count, 1), *room)
        return self._layout[1]

    def _arrange(self, count: int, width: int, height: int) -> tuple[int, QSizeF]:
        def side(columns: int) -> int:
            return min(width // columns, height // ceil(count / columns))

        columns = max(range(1, count + 1), key=lambda each: (side(each), each))
        if self.columns and side(self.columns) >= max(0.8 * side(columns), self.smallest):
            columns = self.columns
        if side(columns) < self.smallest:
            columns = min(max(width // self.smallest, 1), count)
            return columns, QSizeF(width // columns, max(min(width // columns, height), self.smallest))
        across, down = width // columns, height // ceil(count / columns)
        if count > 1:
            across, down = min(across, int(1.2 * down)), min(down, across + 2 * self.look.size)
        return columns, QSizeF(across, down)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit_height()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if not self.plots:
                painter.setPen(QColor(current_theme().muted))
                painter.drawText(
                    self.rect(), Align.AlignCenter.value | Qt.TextFlag.TextWordWrap.value, self.words
                )
            for index in self._indices_between(event.rect().top(), event.rect().bottom()):
                self.paint_one(painter, index, self.box(index))

    def holds_labels(self) -> bool:
        """Whether labels keep their places rather than look for the best, as they should during a drag."""
        return False

    def paint_one(self, painter: QPainter, index: int, box: QRectF) -> None:
        theme, data, look, frame = current_theme(), self.plots[index], self.look, self.frame_of(index)
        unmeasured = tuple(replace(each, density=None) for each in data.layers)
        events = replace(data, gates=(), events=data.events and 1), replace(look, selected=None)
        # A histogram's y axis depends on its events.
        axes = events if len(data.dimensions) == 1 else (replace(events[0], layers=unmeasured), events[1])

        def paint_events(on: QPainter) -> None:
            self.paint_kept(on, ("axes", index), box, axes, lambda under: paint_axes(under, theme, box, data, look))
            paint_layers(on, theme, frame, data, look.size)

        self.paint_kept(painter, index, box, events, paint_events)
        held = self.labels_of(index) if self.holds_labels() else ()
        self._labels[index] = paint_gates(painter, theme, frame, data, look, held)

    def paint_kept(
        self, painter: QPainter, slot: Hashable, box: QRectF, key: object, paint: Callable[[QPainter], object]
    ) -> None:
        """What `paint` paints in `box` is kept in `slot` as a picture, for as long as `key` stays the same."""
        ratio, theme = self.devicePixelRatioF(), current_theme()
        key = key, box.getRect(), ratio, theme
        if slot not in self._pictures or self._pictures[slot][0] != key:
            picture = QPixmap((box.size() * ratio).toSize())
            picture.setDevicePixelRatio(ratio)
            picture.fill(QColor(theme.surface))
            with QPainter(picture) as on:
                on.setFont(self.font())
                on.translate(-box.topLeft())
                paint(on)
            self._pictures[slot] = key, picture
        painter.drawPixmap(box.topLeft(), self._pictures[slot][1])

    def _indices_between(self, top: float, bottom: float) -> range:
        columns, size = self.arrangement(count := len(self.plots))
        first, last = (max(int(y // max(size.height(), 1)), 0) for y in (top, bottom))
        return range(first * columns, min((last + 1) * columns, count))

    def _fit_height(self) -> None:
        if self.smallest:
            self.setMinimumHeight(int(self.box(len(self.plots) - 1).bottom()) if self.plots else 0)
