"""The menu that chooses what a plot's colours stand for, and which samples it shows."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QMenu

from cytomedian.model.colouring import EACH_SAMPLE, MOST_VALUES, ColourBy, Colouring
from cytomedian.model.plots import Layer, Plot
from cytomedian.model.shapes import Cluster
from cytomedian.operations.clusters.edits import cluster_sets
from cytomedian.operations.gating.hierarchy import chosen_colouring, is_map
from cytomedian.operations.tags.controls import values_among
from cytomedian.report.plots.colouring import coloured_populations
from cytomedian_ui.window.gating.navigation import PlotNavigation
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.menus import add_choice, clear_menu


class ColourMenu:
    """The Colour menu. Maps keep one choice and all other plots another, so that gating stays plain."""

    def __init__(self, shell: Shell, navigation: PlotNavigation) -> None:
        self._shell, self._document, self._navigation = shell, shell.document, navigation
        self.offers_tags = self.offers_pooling = True
        """Whether the view can show several samples at all, and whether it can show them on one plot."""
        self.menu = QMenu(shell)
        self.menu.aboutToShow.connect(self._fill)

    def _set(self, colouring: Colouring) -> None:
        """Choose a colouring, and take off the overlays, which have colours of their own."""
        options = replace(self._document.settled.plot_options, samples=(), populations=())
        if is_map(self._document.settled, self._navigation.view):
            options = replace(options, map_colouring=colouring)
        else:
            options = replace(options, colouring=colouring)
        self._document.set_view(lambda each: replace(each, plot_options=options))

    def _offer(self, menu: QMenu, text: str, colouring: Colouring, checked: bool) -> None:
        add_choice(menu, text, checked, partial(self._set, colouring))

    def _submenu(self, text: str, is_chosen: bool) -> QMenu:
        menu = self.menu.addMenu(text)
        menu.setStyleSheet("QMenu { menu-scrollable: 1 }")
        menu.menuAction().setCheckable(True)
        menu.menuAction().setChecked(is_chosen)
        return menu

    def _fill(self) -> None:
        clear_menu(self.menu)
        experiment, sample, view = self._document.settled, self._document.sample_id, self._navigation.view
        if sample is None or not view:
            return
        group = experiment.group_of(sample)
        now = chosen_colouring(experiment, sample, view, experiment.plot_options)

        now = now if self.offers_tags else now.for_one_sample()

        def offer(menu: QMenu, text: str, by: ColourBy, name: str = "") -> None:
            is_chosen = now.by is by and name in ("", now.name)
            self._offer(menu, text, replace(now, by=by, name=name, populations=()), is_chosen)

        offer(self.menu, "Density", ColourBy.DENSITY)
        if len(sets := cluster_sets(experiment, group.gates)) > 1:
            clusters = self._submenu("Cluster", now.by is ColourBy.CLUSTER)
            for each in sets:
                text = f"{len(each.gates)} clusters of {group.gates.label(each.parent)}"
                offer(clusters, text, ColourBy.CLUSTER, each.clustering.names[0])
        elif sets:
            offer(self.menu, "Cluster", ColourBy.CLUSTER)
        if drawn := [gate.id for gate in group.gates if not isinstance(gate.shape, Cluster)]:
            populations = self._submenu("Population", now.by is ColourBy.POPULATION)
            self._list_populations(
                populations, drawn, Plot(view, (Layer(sample, self._navigation.plotted),)), now
            )
        markers = self._submenu("A marker's median", now.by is ColourBy.MARKER)
        for channel in self._shell.channels():
            if not (channel.coordinate or channel.name in group.hidden):
                offer(markers, channel.label, ColourBy.MARKER, channel.name)
        members = experiment.members(group.id)
        if len(members) < 2 or not self.offers_tags:
            return
        sizes = {tag: len(values_among(members, tag)) for tag in experiment.tag_names}
        tags = [tag for tag, size in ({EACH_SAMPLE: len(members)} | sizes).items() if 1 < size <= MOST_VALUES]
        menus = [self._submenu("Tag", now.by is ColourBy.TAG)]
        for tag in tags:
            offer(menus[0], tag, ColourBy.TAG, tag)
        if self.offers_pooling:
            menus.append(self._list_pools(tags, now))
        for menu in menus if not tags else ():
            menu.addAction(f"No tag has 2 to {MOST_VALUES} values").setEnabled(False)

    def _list_pools(self, tags: list[str], now: Colouring) -> QMenu:
        """Add the choices of which samples a plot shows, and return the submenu that lists the tags."""
        self.menu.addSeparator()
        is_together = now.is_pooled and not now.split_by
        self._offer(self.menu, "This sample", now.for_one_sample(), not now.is_pooled)
        self._offer(self.menu, "All samples together", replace(now, together=True, split_by=""), is_together)
        sides = self._submenu("Side by side by", bool(now.split_by))
        for tag in tags:
            self._offer(sides, tag, replace(now, together=False, split_by=tag), tag == now.split_by)
        return sides

    def _list_populations(self, menu: QMenu, ids: list[str], plot: Plot, now: Colouring) -> None:
        gates, is_chosen = self._document.gates, now.by is ColourBy.POPULATION
        usual = replace(now, by=ColourBy.POPULATION, name="", populations=())
        self._offer(menu, "The last gates", usual, is_chosen and not now.populations)
        menu.addSeparator()
        ticked = coloured_populations(gates, replace(plot, colouring=now)) if is_chosen else []
        for gate in ids:
            toggled = tuple(each for each in ids if (each in ticked) != (each == gate))
            self._offer(menu, gates.label(gate), replace(usual, populations=toggled), gate in ticked)
