"""Showing a panel in the tab where it was made, and taking it back as it then is."""

from collections.abc import Callable
from dataclasses import replace

from cytomedian.errors import CytomedianError
from cytomedian.model.compare_figures import CompareFigure, View
from cytomedian.model.pages import ClusterFigure, Content
from cytomedian.model.plots import Plot, Strategy
from cytomedian.operations.gating.hierarchy import options_of
from cytomedian.report.figures.clusters import subject_of
from cytomedian.report.figures.planning import plan_figure
from cytomedian.report.measuring.request import population_at
from cytomedian_ui.window.clusters.feature import Clusters
from cytomedian_ui.window.compare.feature import Compare
from cytomedian_ui.window.compare.settings import store
from cytomedian_ui.window.gating.feature import Gating
from cytomedian_ui.window.shell.shell import Shell

Fetch = Callable[[Callable[[Content], None]], None]
"""Calls its argument with the figure as the tab now has it, once that is known."""


def reopen(shell: Shell, content: Content) -> Fetch:
    """Show the content in its own tab. Raises a CytomedianError if what it is of has gone."""
    if isinstance(content, ClusterFigure):
        return _in_clusters_tab(shell, content)
    return _in_compare(shell, content) if isinstance(content, CompareFigure) else _in_gate_tab(shell, content)


def _in_gate_tab(shell: Shell, content: Plot | Strategy) -> Fetch:
    document, gating = shell.document, shell.feature(Gating)
    if content.sample not in document.settled:
        raise CytomedianError("This panel's sample has gone. Select another, and “Use the current sample”.")
    options = content.options if isinstance(content, Strategy) else options_of(document.settled, content)
    document.select_sample(content.sample)
    document.set_view(lambda each: replace(each, plot_options=options))
    if isinstance(content, Strategy):
        if content.backgated is not None:
            document.select_population(content.backgated)
        gating.panel.show_view(gating.panel.strategy)
        gating.panel.set_backgating(content.backgated is not None)
    else:
        document.select_population(content.population)
        gating.panel.show_view(gating.panel.single)
        if all(name in shell.channel_labels() for each in content.dimensions for name in each.inputs):
            gating.navigation.show(document.population, content.dimensions)

    def fetch(take: Callable[[Content], None]) -> None:
        gating.panel.show_view(gating.panel.view)
        if figure := gating.panel.view.figure():
            if isinstance(figure, Strategy) and isinstance(content, Strategy):
                figure = replace(figure, left_out=content.left_out)
            take(figure)

    return fetch


def _in_compare(shell: Shell, figure: CompareFigure) -> Fetch:
    document, plan = shell.document, plan_figure(figure, shell.document.settled)
    document.select_sample(plan.lead.id)
    document.select_population(next(iter(population_at(document.gates, plan.path)), None))
    compare, plate = shell.feature(Compare), figure.view is View.PLATE
    store(document, **{"plate" if plate else "compare": plan.figure})
    compare.show_pane(plate)

    def fetch(take: Callable[[Content], None]) -> None:
        compare.show_pane(plate).live.when_current(lambda sheet: take(sheet.values.plan.as_shown))

    return fetch


def _in_clusters_tab(shell: Shell, figure: ClusterFigure) -> Fetch:
    document, clusters = shell.document, shell.feature(Clusters)
    if document.entry not in (entries := subject_of(document.settled, figure)[0]):
        document.select_sample(entries[0].id)
    if tab := clusters.show_tab():
        tab.show_figure(figure)

    def fetch(take: Callable[[Content], None]) -> None:
        if (tab := clusters.show_tab()) and (shown := tab.figure()):
            take(shown)

    return fetch
