"""Renames a tag wherever a figure or a page refers to it."""

from dataclasses import replace

from cytomedian.model.colouring import Colouring
from cytomedian.model.compare_figures import CompareFigure
from cytomedian.model.experiment import Experiment
from cytomedian.model.pages import (
    Panel,
    TemplateSample,
    with_colourings,
)


def with_figures_tag_renamed(experiment: Experiment, old: str, new: str) -> Experiment:
    """Rename a tag in the pages and Compare figures, so that their filters and groups keep working."""

    def tag(name: str) -> str:
        return new if name == old else name

    def figure(own: CompareFigure) -> CompareFigure:
        return replace(
            own,
            only=tuple((tag(name), value) for name, value in own.only),
            sort_by=tag(own.sort_by),
            combine_by=tag(own.combine_by),
            group_by=own.group_by and tag(own.group_by),
            split_by=tag(own.split_by),
            unit=own.unit and tag(own.unit),
            pair_by=own.pair_by and tag(own.pair_by),
            dose=own.dose and tag(own.dose),
            lines_by=own.lines_by and tuple(map(tag, own.lines_by)),
        )

    def colouring(own: Colouring) -> Colouring:
        return own.with_tags_renamed(tag)

    def sample(own: TemplateSample) -> TemplateSample:
        tags = tuple((tag(name), value) for name, value in own.tags)
        return replace(own, tags=tags, conditions=tuple(map(tag, own.conditions)))

    def panel(own: Panel) -> Panel:
        content = with_colourings(own.content, colouring)
        content = figure(content) if isinstance(content, CompareFigure) else content
        return replace(own, content=content, template_samples=tuple(map(sample, own.template_samples)))

    pages = (
        replace(e, panels=tuple(map(panel, e.panels)), repeat_by=tag(e.repeat_by)) for e in experiment.pages
    )
    tabs = experiment.compare
    tabs = replace(
        tabs,
        compare=figure(tabs.compare),
        plate=figure(tabs.plate),
        pinned=tabs.pinned and figure(tabs.pinned),
    )
    options = experiment.plot_options.with_colourings(colouring)
    return replace(experiment, pages=tuple(pages), compare=tabs, plot_options=options)
