"""The menus that choose how events are drawn, and what is overlaid on them."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

from PySide6.QtWidgets import QMenu

from cytomedian.model.gates import Population
from cytomedian.model.plots import PlotOptions, Stacking, Style
from cytomedian.operations.gating.hierarchy import MOST_OVERLAYS
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.menus import clear_menu
from cytomedian_ui.window.widgets.parts import literal

T = TypeVar("T")

_STYLES = {
    Style.DENSITY: "&Density",
    Style.SMOOTHED: "S&moothed density",
    Style.CONTOURS: "&Contours with outliers",
    Style.DOTS: "Do&ts",
}
_MOST_LISTED = 400
"""The most samples in a menu. Beyond that they are found and selected in the list."""


class DisplayMenus:
    """The Style and Overlay menus, which are filled from the experiment's `plot_options` as they open."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self.style = QMenu(shell)
        self.overlay = QMenu(shell)
        self.style.aboutToShow.connect(self._list_styles)
        self.overlay.aboutToShow.connect(self._list_overlays)

    @property
    def _options(self) -> PlotOptions:
        """The plot options, less any overlay whose sample or population has gone."""
        experiment = self._document.settled
        options = experiment.plot_options
        return replace(
            options,
            samples=tuple(filter(experiment.__contains__, options.samples)),
            populations=tuple(
                each
                for each in options.populations
                if each is None or any(each in group.gates for group in experiment.groups)
            ),
        )

    def _set(self, options: PlotOptions) -> None:
        if len(options.samples) + len(options.populations) > MOST_OVERLAYS:
            self._shell.messages.warn(
                f"A plot takes {MOST_OVERLAYS} overlays at most. Compare's histograms show more."
            )
        else:
            self._document.set_view(lambda each: replace(each, plot_options=options))

    def _offer(self, menu: QMenu, text: str, options: PlotOptions, checked: bool | None = None) -> None:
        action = menu.addAction(text, partial(self._set, options))
        action.setCheckable(checked is not None)
        action.setChecked(bool(checked))

    def _list_styles(self) -> None:
        menu, now = self.style, self._options
        menu.clear()
        for style, text in _STYLES.items():
            self._offer(menu, text, replace(now, style=style), style is now.style)
        menu.addSeparator()
        self._offer(menu, "Smooth the &histograms", replace(now, smoothed=not now.smoothed), now.smoothed)
        offset = now.stacking is Stacking.OFFSET
        stacking = Stacking.OVERLAID if offset else Stacking.OFFSET
        self._offer(menu, "&Offset overlaid histograms", replace(now, stacking=stacking), offset)

    def _list_overlays(self) -> None:
        menu, now, document = self.overlay, self._options, self._document
        clear_menu(menu)
        samples, populations = menu.addMenu("&A sample"), menu.addMenu("A pop&ulation")
        samples.setStyleSheet("QMenu { menu-scrollable: 1 }")
        for entry in document.settled.samples[:_MOST_LISTED]:
            self._offer_sample(samples, entry.id)
        for population in (None, *(gate.id for gate in document.gates)):
            self._offer_population(populations, population)
        both = tuple(dict.fromkeys((*now.samples, *document.selected_ids)))
        if both != now.samples:
            these = (
                "&The selected samples" if len(document.selected_ids) > 1 else "&This sample, on every other"
            )
            self._offer(menu, these, replace(now, samples=both))
        if now.samples or now.populations:
            menu.addSeparator()
            for sample in now.samples:
                self._offer_sample(menu, sample)
            for population in (each for each in now.populations if each is None or each in document.gates):
                self._offer_population(menu, population)
            menu.addSeparator()
            self._offer(menu, "Draw them &behind", replace(now, behind=not now.behind), now.behind)
            self._offer(menu, "Re&move all overlays", replace(now, samples=(), populations=()))

    def _offer_sample(self, menu: QMenu, sample: str) -> None:
        now, name = self._options, self._document.settled.sample(sample).name
        self._offer(
            menu, literal(name), replace(now, samples=_toggled(now.samples, sample)), sample in now.samples
        )

    def _offer_population(self, menu: QMenu, population: Population) -> None:
        now, name = self._options, self._document.gates.label(population)
        changed = replace(now, populations=_toggled(now.populations, population))
        self._offer(menu, literal(name), changed, population in now.populations)


def _toggled(items: tuple[T, ...], item: T) -> tuple[T, ...]:
    return tuple(each for each in items if each != item) if item in items else (*items, item)
