"""A widget that lays out and paints any number of plots. It knows nothing of the document."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPixmap, QResizeEvent
from PySide6.QtWidgets import QWidget

from cytomedian.report.plots.data import PlotData
from cytomedian.report.plots.keys import Key, Swatch
from cytomedian_ui.drawing.frame import Align, Frame
from cytomedian_ui.drawing.theme import current_theme
from cytomedian_ui.figures.plots.colours import PlacedName, paint_names, place_names, selected_swatch
from cytomedian_ui.figures.plots.keys import (
    KeyRows,
    keys_height,
    keys_of,
    keys_width,
    paint_keys,
    paint_swatches,
    rows_within,
)
from cytomedian_ui.figures.plots.labels import Label
from cytomedian_ui.figures.plots.painter import Look, paint_axes, paint_gates, paint_layers, plot_frame
from cytomedian_ui.window.gating.views.layout import BoxGrid

_SIDE_TEXT, _WIDEST_SIDE = 10, 0.36
"""The size of the text in a key beside the plots, and the greatest share of the width that it takes."""


class PlotCanvas(QWidget):
    """Paints plots as large as fits. Rather than go under `smallest` pixels, it grows for a scroll area."""

    widest_fine_plot = 200
    """Up to this width a cell of the density is one pixel across, and beyond it two."""

    def __init__(self, look: Look = Look(), smallest: int = 0) -> None:  # noqa: B008 (frozen)
        super().__init__()
        self.look, self.smallest = look, smallest
        self.columns = 0
        """The number of columns to have, if that leaves the plots nearly as large as any other."""
        self.words = ""
        """The text that is shown when there are no plots."""
        self._plots: Sequence[PlotData] = ()
        self._labels: dict[int, list[Label]] = {}
        self._names: dict[int, list[PlacedName]] = {}
        self._keys: list[Key] = []
        self._side_key: Key | None = None
        """A key to numbered clusters, which is too long to go under the plots."""
        self._side = QRectF()
        self._rows_under: KeyRows = []
        self._rows_beside: KeyRows = []
        self._pictures: dict[Hashable, tuple[object, QPixmap]] = {}
        self._layout = BoxGrid.fitted(0, self.width(), self.height())

    @property
    def plots(self) -> Sequence[PlotData]:
        return self._plots

    def show_plots(self, plots: Sequence[PlotData]) -> None:
        self.set_plots(plots)
        self.update()

    def set_plots(self, plots: Sequence[PlotData]) -> None:
        """Set the plots for the next painting, without asking for one."""
        if len(plots) < len(self._plots):
            self._pictures.clear()
            self._labels.clear()
            self._names.clear()
        keys = keys_of(plots, printed=False)
        self._side_key = next((each for each in keys if each.is_numbered), None)
        self._plots, self._keys = plots, [each for each in keys if each is not self._side_key]
        self._lay_out()

    def box(self, index: int) -> QRectF:
        return self._layout.box(index)

    def frame_of(self, index: int) -> Frame:
        data = self.plots[index]
        return plot_frame(self.box(index), data, self.look)

    def index_at(self, pixel: QPointF) -> int | None:
        nearby = self._layout.between(pixel.y(), pixel.y()) if self.plots else ()
        return next((index for index in nearby if self.box(index).contains(pixel)), None)

    @property
    def key_rows(self) -> KeyRows:
        return self._rows_under + (self._rows_beside if self._side_key else [])

    def key_row_at(self, pixel: QPointF) -> Swatch | None:
        """Return the cluster or population whose row of a key is here."""
        return next((each for each, row in self.key_rows if each.population and row.contains(pixel)), None)

    def labels_of(self, index: int) -> list[Label]:
        """Return a plot's labels as they were last painted."""
        return self._labels.get(index, [])

    @property
    def cells(self) -> int:
        """How finely to count the events of the plots that are shown."""
        side = int(self.frame_of(0).area.height()) if self.plots else self.widest_fine_plot
        return side if side <= self.widest_fine_plot else side // 2

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._lay_out()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if not self.plots:
                painter.setPen(QColor(current_theme().muted))
                painter.drawText(
                    self.rect(), Align.AlignCenter.value | Qt.TextFlag.TextWordWrap.value, self.words
                )
            for index in self._layout.between(event.rect().top(), event.rect().bottom()):
                self.paint_one(painter, index, self.box(index))
            under = QRectF(0, self._layout.height, self.width() - self._side.width(), 0)
            self._rows_under = paint_keys(
                painter, current_theme(), under, self._keys, self.look.size, self.look.selected
            )
            if self._side_key:
                self.paint_kept(
                    painter, "key", self._side, (self._side_key, self.look.selected), self._paint_side_key
                )

    def _paint_side_key(self, painter: QPainter) -> None:
        assert self._side_key
        box, rows = self._side, rows_within(self._side.height(), _SIDE_TEXT)
        self._rows_beside = paint_swatches(
            painter, current_theme(), box, self._side_key, _SIDE_TEXT, rows, self.look.selected
        )

    def holds_labels(self) -> bool:
        """Whether labels keep their places rather than look for the best, as they should during a drag."""
        return False

    def paint_one(self, painter: QPainter, index: int, box: QRectF) -> None:
        theme, data, look, frame = current_theme(), self.plots[index], self.look, self.frame_of(index)
        unmeasured = tuple(replace(each, density=None) for each in data.layers)
        picked = look.selected if selected_swatch(data, look.selected) >= 0 else None
        events = replace(data, gates=(), events=data.events and 1), replace(look, selected=picked)
        # A histogram's y axis depends on its events.
        axes = (
            events
            if len(data.dimensions) == 1
            else (replace(events[0], layers=unmeasured, pixels=None), events[1])
        )

        def paint_events(on: QPainter) -> None:
            self.paint_kept(
                on, ("axes", index), box, axes, lambda under: paint_axes(under, theme, box, data, look)
            )
            paint_layers(on, theme, frame, data, look.size, picked)

        self.paint_kept(painter, index, box, events, paint_events)
        held = self.labels_of(index) if self.holds_labels() else ()
        self._labels[index] = paint_gates(painter, theme, frame, data, look, held)
        if not (self.holds_labels() and index in self._names):
            taken = [each.box for each in self._labels[index]]
            self._names[index] = place_names(theme, frame, data, look.selected, look.size, taken)
        paint_names(painter, theme, self._names[index], look.selected, look.size)

    def paint_kept(
        self, painter: QPainter, slot: Hashable, box: QRectF, key: object, paint: Callable[[QPainter], object]
    ) -> None:
        """Paint from the picture cached in `slot`, calling `paint` to remake it whenever `key` changes."""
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

    def _lay_out(self) -> None:
        parent = self.parentWidget()
        height = (parent if self.smallest and parent else self).height()
        beside = [self._side_key] if self._side_key else []
        side = min(
            keys_width(beside, _SIDE_TEXT, rows_within(height, _SIDE_TEXT)), _WIDEST_SIDE * self.width()
        )
        width = self.width() - round(side)
        self._side = QRectF(width, 0, round(side), height)
        keys = min(round(keys_height(self._keys, width, self.look.size)), 2 * height // 3)
        self._layout = BoxGrid.fitted(len(self._plots), width, height - keys, self.smallest, self.columns)
        if self.smallest:
            needed = self._layout.height + keys
            self.setMinimumHeight(needed if needed > height else 0)
