"""Adds the commands that train clusters and maps, and the Clusters tab, which shows once there are any."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from cytomedian.errors import CytomedianError
from cytomedian.model.clusters import Clustering, EventMap, Trained
from cytomedian.model.experiment import Experiment
from cytomedian.model.shapes import Dimension
from cytomedian.operations.clusters import edits
from cytomedian.operations.clusters.choices import UndefinedValues
from cytomedian.operations.clusters.due import due_for_training, due_note
from cytomedian.operations.clusters.edits import ClusterSet
from cytomedian.progress import Progress
from cytomedian.report.measuring.request import population_at
from cytomedian.report.measuring.results import path_label
from cytomedian_ui.window.clusters.form import TrainingForm, TrainingRequest, first_choices
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.shell.messages import Banner
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.menus import clear_menu
from cytomedian_ui.window.widgets.parts import column, literal, panel

if TYPE_CHECKING:
    from cytomedian_ui.window.clusters.tab import ClustersTab


class Clusters:
    """The feature that trains and shows clusters and maps."""

    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self._holder = panel(column(margin=6))
        self.tab: ClustersTab | None = None
        self._due: dict[Trained, Banner] = {}
        """The clusterings and maps that need training again, with the message that said so."""
        shell.tabs.setTabVisible(shell.tabs.addTab(self._holder, "Clusters"), False)
        shell.manual_pages[self._holder] = "clusters"
        for rank, text, clusters, icon_name in (
            (18, "Find clusters (FlowSOM)…", edits.USUAL_CLUSTERS, "chart-bubble"),
            (19, "Make a map (UMAP)…", None, "map-outline"),
        ):
            begin = partial(self._begin, clusters)
            action = shell.commands.add(
                "Gate", rank, text, begin, None, icon_name, lambda: self._document.group
            )
            shell.feature(Gating).context.append(action)
        self.maps_menu = shell.commands.add_menu("Channels", 39, "Maps (UMAP)", lambda: self._maps)
        self.maps_menu.aboutToShow.connect(self._list_maps)
        shell.tabs.currentChanged.connect(self._fill)
        self._document.changed.connect(self._show_tab_if_needed)
        self._document.committed.connect(self._say_what_is_due)

    def train_again(self, old: ClusterSet | EventMap) -> None:
        """Open the training form with the last choices, and replace `old` with the result."""
        gates = self._document.gates
        if self._document.group is None:
            return
        if isinstance(old, ClusterSet):
            choices = first_choices(self._shell, old.clustering, gates.path(old.parent))
            self._ask(TrainingRequest(choices, min(max(len(old.gates), 2), edits.MOST_CLUSTERS), old))
        else:
            path = old.training.population
            self._ask(
                TrainingRequest(
                    first_choices(self._shell, old, path if population_at(gates, path) else ()), None, old
                )
            )

    def show_map(self, clusters: ClusterSet) -> None:
        """Plot the clusters' parent on a map of the same markers, which is made if there is none."""
        settled, path = self._document.settled, self._document.gates.path(clusters.parent)
        for each in reversed(settled.computed):
            wanted = clusters.clustering.inputs, path
            if isinstance(each, EventMap) and (each.inputs, each.training.population) == wanted:
                self._plot(each, path)
                return
        self._train(TrainingRequest(first_choices(self._shell, clusters.clustering, path), None))

    def show_tab(self) -> "ClustersTab | None":
        """Go to the tab, if the current sample has clusters."""
        if not self._shell.tabs.isTabVisible(self._shell.tabs.indexOf(self._holder)):
            return None
        self._shell.tabs.setCurrentWidget(self._holder)
        return self.tab

    def _list_maps(self) -> None:
        clear_menu(self.maps_menu)
        for made in self._maps:
            path = made.training.population
            menu = self.maps_menu.addMenu(literal(f"{' and '.join(made.names)}, of {path_label(path)}"))
            menu.addAction("Plot", partial(self._plot, made, path))
            menu.addAction("Train again…", partial(self.train_again, made))
            menu.addAction("Delete", partial(self._delete_map, made))

    @property
    def _maps(self) -> list[EventMap]:
        return [each for each in self._document.settled.computed if isinstance(each, EventMap)]

    def _delete_map(self, made: EventMap) -> None:
        from cytomedian.operations.channels.formulas import without_computed

        self._document.edit("Delete the map", lambda settled: without_computed(settled, made.names[0]))

    def _begin(self, clusters: int | None) -> None:
        """Open the training form, with the markers that were ticked last time."""
        document = self._document
        document.cancel_preview()
        last = next((each for each in reversed(document.settled.computed) if isinstance(each, Trained)), None)
        self._ask(
            TrainingRequest(
                first_choices(self._shell, last, document.gates.path(document.population)), clusters
            )
        )

    def _ask(self, request: TrainingRequest) -> None:
        if self._document.group:
            TrainingForm(self._shell, request, self._train).open()

    def _train(self, request: TrainingRequest) -> None:
        experiment = self._document.settled

        def work(progress: Progress) -> Clustering | EventMap:
            from cytomedian.operations.clusters.training import train_clusters, train_map

            return (train_clusters if request.clusters else train_map)(experiment, request.choices, progress)

        def failed(error: CytomedianError) -> None:
            offers = {"Choose again…": partial(self._ask, request)}
            if isinstance(error, UndefinedValues):
                skipping = replace(request, choices=replace(request.choices, skips_undefined=True))
                offers["Train without those events"] = partial(self._train, skipping)
            self._shell.messages.error(str(error), offers=offers)

        label = "Finding clusters" if request.clusters else "Making the map"
        self._shell.tasks.run(label, work, partial(self._add, request), failed)

    def _add(self, request: TrainingRequest, trained: Clustering | EventMap) -> None:
        document, old, count = self._document, request.replacing, request.clusters or 0

        def added(experiment: Experiment) -> Experiment:
            request.choices.check(experiment)
            if isinstance(trained, EventMap):
                return edits.add_map(experiment, trained, old if isinstance(old, EventMap) else None)
            if isinstance(old, ClusterSet):
                return edits.retrained(experiment, old, trained, count)
            return edits.add_clusters(experiment, request.choices.samples, trained, count)

        if not document.edit("Find clusters" if count else "Make a map", added):
            return
        for note in trained.training.notes:
            self._shell.messages.note(note)
        if isinstance(made := document.settled.computed[-1], EventMap):
            self._plot(made, request.choices.population)
            if isinstance(old, EventMap) and old in document.settled.computed:
                self._shell.messages.note(f"{' and '.join(old.names)} stay, with the gates drawn on them.")
        elif tab := self.show_tab():
            tab.show_newest()

    def _plot(self, made: EventMap, path: tuple[str, ...]) -> None:
        gating, group = self._shell.feature(Gating), self._document.group
        if group and made.names[0] in group.scale_by_name:
            population = next(iter(population_at(group.gates, path)), None)
            gating.navigation.enter(population)
            gating.navigation.show(population, tuple(map(Dimension, made.names)))
            gating.panel.show_view(gating.plot)

    def _fill(self) -> None:
        if self.tab is None and self._shell.tabs.currentWidget() is self._holder:
            from cytomedian_ui.window.clusters.tab import ClustersTab

            self.tab = ClustersTab(self._shell, self.train_again, self.show_map)
            if layout := self._holder.layout():
                layout.addWidget(self.tab)

    def _show_tab_if_needed(self) -> None:
        document, tabs = self._document, self._shell.tabs
        if not document.previewing:
            wanted = bool(document.group and edits.cluster_sets(document.settled, document.group.gates))
            if not wanted and tabs.currentWidget() is self._holder:
                tabs.setCurrentWidget(self._shell.gate_tab)
            if wanted != tabs.isTabVisible(index := tabs.indexOf(self._holder)):
                tabs.setTabVisible(index, wanted)

    def _say_what_is_due(self) -> None:
        """Warn once of each clustering or map that needs training again. Undo withdraws the warning."""
        before, self._due = self._due, {}
        for trained in due_for_training(self._document.settled):
            offers = {"Train again…": partial(self._train_due, trained)}
            said = before.pop(trained) if trained in before else None
            self._due[trained] = said or self._shell.messages.warn(due_note(trained), offers=offers)
        self._shell.messages.dismiss(*before.values())

    def _train_due(self, trained: Trained) -> None:
        group = self._document.group
        sets = edits.cluster_sets(self._document.settled, group.gates) if group else []
        own = (
            [trained]
            if isinstance(trained, EventMap)
            else [each for each in sets if each.clustering == trained]
        )
        if own:
            self.train_again(own[0])
