"""One card at full size, which can show the bins that its median comes from."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import SignalInstance
from PySide6.QtGui import QColor, QHideEvent, QShowEvent
from PySide6.QtWidgets import QCheckBox, QFrame

from cytomedian.live.results import ChannelBins
from cytomedian.model.scales import Floats, Linear
from cytomedian.phrases import counted
from cytomedian_ui.drawing.histogram import peak_of
from cytomedian_ui.drawing.theme import current_theme, tint
from cytomedian_ui.drawing.zoomable import ZoomablePlot
from cytomedian_ui.window.cards.card import Card
from cytomedian_ui.window.cards.overlays import Overlays
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.gating.forms.scale import ScaleForm
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import Line, button, column, icon_button, label, row, tooltip
from cytomedian_ui.window.workers.current_sample import Question

_MOST_SINGLE_BINS = 300
"""The most bins in view that are drawn one by one. More are too narrow to tell apart."""


class EnlargedCard(QFrame):
    def __init__(self, shell: Shell, close: Callable[[], object]) -> None:
        super().__init__()
        self._shell = shell
        self._card: Card | None = None
        self._bins: tuple[str, ChannelBins] | None = None
        self.setProperty("role", "card")
        self.title, self.value, self.caption = Line(), Line("title"), label(role="muted", wrap=True)
        self.caption.setMinimumHeight(3 * self.fontMetrics().lineSpacing())
        self.plot = ZoomablePlot()
        self.plot.setMinimumHeight(110)
        self.plot.setMouseEnabled(y=False)
        self.plot.setLimits(xMin=0, xMax=1, minXRange=1e-7)
        self._band = pg.LinearRegionItem(movable=False, pen=pg.mkPen(None))
        self._behind, self._own, self._middle = (pg.PlotCurveItem(fillLevel=0) for _ in range(3))
        self._edges, self._median = pg.PlotCurveItem(connect="pairs"), pg.InfiniteLine()
        self._mark = pg.InfiniteLine()
        curves = self._behind, self._own, self._middle, self._edges
        for item in (self._band, *curves, self._median, self._mark):
            self.plot.addItem(item, ignoreBounds=True)
        self.overlays = Overlays(shell, self.plot)
        self.overlays.events.changed.connect(self._draw)
        self.binning = QCheckBox("Show the bins")
        self.binning.toggled.connect(shell.current_sample.refresh)
        self.plot.sigXRangeChanged.connect(self._draw)
        self.zoom = button("Zoom to the median", self._zoom)
        overlay_menu = shell.feature(Gating).panel.menus.overlay
        heading = row(
            (self.title, 1),
            icon_button("layers-outline", "Overlay other samples or populations", overlay_menu),
            icon_button("tune-variant", "Change the scale", self._edit_scale),
            icon_button(
                "file-image-plus-outline", "Add to the figure page", lambda: self._send(shell.add_to_page)
            ),
            icon_button("image-outline", "Save as a picture", lambda: self._send(shell.save_figure)),
            icon_button("close", "Back to all channels", close),
        )
        controls = row(
            self.binning,
            None,
            self.zoom,
            icon_button("fit-to-screen-outline", "Whole axis", self._whole_axis),
        )
        self.setLayout(column(heading, self.value, (self.plot, 1), controls, self.caption, margin=10))
        shell.current_sample.listen(self._ask, self._show_bins, lambda _: self._show_bins(None))

    def show_card(self, card: Card) -> None:
        old, self._card = self._card, card
        self.title.set_text(card.channel.label)
        self.value.set_text(f"{card.statistic.label} {card.text}")
        self.value.setToolTip(tooltip(*card.describe()))
        if old is None or (old.channel, old.scale) != (card.channel, card.scale):
            self.plot.x_axis.show_scale(card.scale, card.channel.label)
            self.plot.y_axis.show_scale(Linear(), "Events")
            self._whole_axis()
            self._shell.current_sample.refresh()
        self.overlays.want(card)
        self._draw()

    def hideEvent(self, event: QHideEvent) -> None:
        self.overlays.want(None)

    def showEvent(self, event: QShowEvent) -> None:
        self.overlays.want(self._card)

    @property
    def bins(self) -> ChannelBins | None:
        current = self._card and self._bins and self._bins[0] == self._card.channel.name
        return self._bins[1] if self._bins and current and self.binning.isChecked() else None

    def _ask(self) -> Question[tuple[str, ChannelBins]] | None:
        group, population = self._shell.document.group, self._shell.document.population
        name = self._card.channel.name if self._card else ""
        if not self.isVisible() or group is None or name not in group.scale_by_name:
            return None
        return lambda engine: (name, engine.bins(population, name))

    def _show_bins(self, bins: tuple[str, ChannelBins] | None) -> None:
        self._bins = bins
        self._draw()

    def _draw(self) -> None:
        card, bins, theme = self._card, self.bins, current_theme()
        if card is None:
            return
        low, high = self.plot.viewRange()[0]
        edges, counts = np.linspace(0, 1, card.histogram.size + 1), card.histogram
        single = False
        if bins is not None:
            first, last = np.searchsorted(bins.edges, [low, high]).tolist()
            single = last - first <= _MOST_SINGLE_BINS
            if single:
                first, last = max(first - 1, 0), min(last, bins.counts.size)
                edges, counts = bins.edges[first : last + 1], bins.counts[first:last].astype(np.float64)
            self._draw_scheme(bins, edges, counts)
        peak = 1.1 * max(counts.max(initial=1), 1) if single else peak_of(counts)
        peak = self.overlays.draw(peak, shown=not single)
        _fill(self._own, edges, counts, tint(next(iter(self.overlays.shades), theme.accent), 0.8))
        if card.parent_histogram is not None and not single:
            _fill(
                self._behind,
                edges,
                card.parent_histogram * peak / peak_of(card.parent_histogram),
                tint(theme.parent, 0.8),
            )
        self._behind.setVisible(card.parent_histogram is not None and not (single or self.overlays.labels))
        self._band.setVisible(bins is not None)
        self._middle.setVisible(single)
        self._edges.setVisible(single)
        _place(self._median, card, card.median.value, theme.median)
        _place(self._mark, card, card.estimate.value if card.is_marked else np.nan, theme.text)
        self.plot.setYRange(0, peak, padding=0)
        self.caption.setText(self._describe(card, bins, single))

    def _draw_scheme(self, bins: ChannelBins, edges: Floats, counts: Floats) -> None:
        theme, (first, last) = current_theme(), bins.median_bins
        self._band.setBrush(tint(theme.median, 0.1))
        self._band.setRegion(bins.band)
        _fill(
            self._middle,
            bins.edges[first : last + 2],
            bins.counts[first : last + 1],
            tint(theme.median, 0.75),
        )
        heights = np.c_[np.zeros(counts.size), counts].ravel()
        self._edges.setData(np.repeat(edges[:-1], 2), heights, pen=pg.mkPen(theme.surface), connect="pairs")

    def _describe(self, card: Card, bins: ChannelBins | None, single: bool) -> str:
        if bins is None:
            return " ".join((*self.overlays.remarks, *card.details())) or "Scroll over the plot to zoom."
        if not single:
            return (
                "The shaded band is the mean ± 1 SD of the sample on this scale, "
                "cut into 1,000 bins. Zoom in to see them."
            )
        first, last = bins.median_bins
        held = counted(int(bins.counts[first : last + 1].sum()), "event")
        return (
            f"The counts pass half of the events in the orange bin, which holds {held}. "
            "binapprox stops there; binmedian looks inside it."
        )

    def _zoom(self) -> None:
        self.binning.setChecked(True)
        if (bins := self.bins) is not None:
            first, last = bins.median_bins
            self.plot.setXRange(
                *bins.edges[[max(first - 20, 0), min(last + 21, bins.counts.size)]], padding=0
            )

    def _whole_axis(self) -> None:
        self.plot.setXRange(0, 1, padding=0)

    def _send(self, signal: SignalInstance) -> None:
        if plot := self.overlays.plot_of(self._card):
            signal.emit(plot)

    def _edit_scale(self) -> None:
        if self._card:
            ScaleForm(self._shell, self._card.channel.name).open_beside(self)


def _place(line: pg.InfiniteLine, card: Card, value: float, colour: str) -> None:
    line.setPen(pg.mkPen(colour, width=2))
    line.setVisible(not np.isnan(value))
    line.setValue(float(np.clip(np.nan_to_num(card.scale.forward(value)), 0, 1)))


def _fill(curve: pg.PlotCurveItem, edges: Floats, counts: ArrayLike, colour: QColor) -> None:
    curve.setData(
        edges, np.asarray(counts, dtype=np.float64), stepMode="center", brush=colour, pen=pg.mkPen(None)
    )
