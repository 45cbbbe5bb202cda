"""Other samples or populations as outlines on the enlarged card, with their legend."""

import html

import numpy as np
import pyqtgraph as pg

from cytomedian.model.plots import Plot, Stacking
from cytomedian.model.shapes import Dimension
from cytomedian.operations.gating.hierarchy import plot_of
from cytomedian.report.plots.data import layer_colours, layer_labels
from cytomedian_ui.drawing.histogram import peak_of
from cytomedian_ui.drawing.theme import current_theme, tint
from cytomedian_ui.drawing.zoomable import ZoomablePlot
from cytomedian_ui.figures.plots.events import shade_of
from cytomedian_ui.window.cards.card import Card
from cytomedian_ui.window.gating.views.plot_events import PlotEvents
from cytomedian_ui.window.shell.shell import Shell


class Overlays:
    """The enlarged card's overlays. They are those of the gating plot, so one menu chooses for both."""

    def __init__(self, shell: Shell, view: ZoomablePlot) -> None:
        self._document, self._view = shell.document, view
        self.events = PlotEvents(shell)
        self.curves: list[pg.PlotCurveItem] = []
        self.labels: list[str] = []
        """The legend's labels, beginning with the card's own events. Empty while there is no overlay."""
        self.remarks: list[str] = []
        self.shades: list[str] = []
        """The colour of each of `labels`."""
        self._plot: Plot | None = None
        self._legend = pg.TextItem(anchor=(1, 0))
        self._legend.setParentItem(view.getViewBox())
        view.getViewBox().sigResized.connect(self._place_legend)

    def plot_of(self, card: Card | None) -> Plot | None:
        """Return the card's histogram and its overlays, as a page or a saved figure takes them."""
        document, experiment = self._document, self._document.experiment
        if card is None or document.sample_id is None:
            return None
        axes = (Dimension(card.channel.name, card.scale),)
        return plot_of(experiment, document.sample_id, document.population, axes, experiment.plot_options)

    def want(self, card: Card | None) -> None:
        plot = self.plot_of(card)
        self._plot = plot if plot and len(plot.layers) > 1 else None
        self.events.want([self._plot] if self._plot else [], card.counts.size if card else 0)

    def draw(self, peak: float, shown: bool) -> float:
        """Draw the overlays over a histogram of height `peak`. Return the height that all of them need."""
        while self.curves:
            self._view.removeItem(self.curves.pop())
        self.labels, self.remarks, self.shades = [], [], []
        plot, experiment = self._plot if shown else None, self._document.experiment
        if plot and all(layer.sample in experiment for layer in plot.layers):
            self.labels = layer_labels(experiment, plot.layers)
            self.shades = [shade_of(e, current_theme()) for e in layer_colours(experiment, plot.layers)]
            peak = self._draw_curves(plot, peak)
            self._write_legend()
        self._legend.setVisible(bool(self.labels))
        return peak

    def _draw_curves(self, plot: Plot, peak: float) -> float:
        (densities, problem), highest = self.events.of(plot), peak
        by_count = plot.stacking is Stacking.COUNTS
        self.remarks = (
            [problem] if problem else [] if by_count else ["Each overlay is scaled to its own peak."]
        )
        for place, (layer, density) in enumerate(zip(plot.layers[1:], densities[1:], strict=True), 1):
            if density is not None:
                counts = density.smoothed if plot.smoothed else density.counts.astype(np.float64)
                heights = counts if by_count else counts * peak / peak_of(counts)
                floor = place * peak if plot.stacking is Stacking.OFFSET else 0.0
                highest, shade = max(highest, floor + peak_of(heights)), self.shades[place]
                middles = (np.arange(counts.size) + 0.5) / counts.size
                curve = pg.PlotCurveItem(middles, floor + heights, fillLevel=floor, antialias=True)
                curve.setPen(shade, width=2)
                curve.setBrush(tint(shade, 0.15))
                curve.setZValue(-1 if layer.behind else 0)
                self._view.addItem(curve, ignoreBounds=True)
                self.curves.append(curve)
        return highest

    def _write_legend(self) -> None:
        theme = current_theme()
        lines = (
            f'<font color="{shade}">■</font> {html.escape(text)}'
            for shade, text in zip(self.shades, self.labels, strict=True)
        )
        self._legend.setColor(theme.text)
        self._legend.fill = pg.mkBrush(tint(theme.surface, 0.7))
        self._legend.setHtml("<br>".join(lines))
        self._place_legend()

    def _place_legend(self) -> None:
        self._legend.setPos(self._view.getViewBox().width(), 0)
