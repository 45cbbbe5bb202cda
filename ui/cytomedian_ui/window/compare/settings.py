"""Keeping the tabs' figures in the experiment, so that they are saved with it."""

from dataclasses import replace

from cytomedian.model.compare_figures import CompareFigure
from cytomedian.report.figures.planning import population_of
from cytomedian.report.measuring.request import population_at
from cytomedian_ui.window.document import Document


def store(document: Document, **figures: CompareFigure | None) -> None:
    """Set fields of `CompareSettings`. They are view settings, and so no undo step."""
    settings = replace(document.settled.compare, **figures)  # type: ignore[arg-type]  # only `pinned` is None
    document.set_view(lambda experiment: replace(experiment, compare=settings))


def of_selection(figure: CompareFigure, document: Document) -> CompareFigure:
    """Return the figure for the selected population and the current sample."""
    path = document.gates.path(document.population)
    return replace(figure, population=path, gate=document.population, sample=document.sample_id)


def to_keep(figure: CompareFigure) -> CompareFigure:
    """Return the figure as it is saved: without the current sample, unless it is of that sample."""
    return figure if figure.is_of_one_subject else replace(figure, sample=None)


def select_as_saved(figure: CompareFigure, document: Document) -> None:
    """Select what a saved figure shows, unless the user has gone on from the first gate since opening it."""
    first = next((gate.id for gate in document.gates), None)
    if (
        figure == CompareFigure(view=figure.view)
        or document.can_undo
        or document.population not in (None, first)
    ):
        return
    if figure.sample is not None:
        document.select_sample(figure.sample)
    for population in population_at(document.gates, population_of(figure, document.settled)):
        document.select_population(population)
