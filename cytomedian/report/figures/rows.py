"""The rows and columns that a heatmap could have, and the choices that select and order them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from cytomedian.model.compare_figures import Combine
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.naming import population_title, sample_titles
from cytomedian.model.tags import key_of_value, match_key
from cytomedian.operations.tags.controls import is_control, values_among
from cytomedian.report.figures.channels import channel_choices
from cytomedian.report.figures.plan import Plan
from cytomedian.report.figures.tags import shown_samples

Keys = tuple[str, ...]


@dataclass(frozen=True)
class HeatmapChoice:
    """One side of a heatmap."""

    heading: str
    titles: Mapping[str, str]
    """The title of every row or column that it could show, by key."""
    shown: Keys
    fields: Callable[[Keys], dict[str, object]]
    """Gives the fields of a `CompareFigure` that shows these keys, in this order."""


def heatmap_choices(plan: Plan) -> Iterator[HeatmapChoice]:
    """Yield each list that the user can select from and reorder: populations, samples, groups, channels."""
    figure = plan.figure
    if figure.has_tree:
        yield _populations(plan)
    if not figure.is_of_one_subject and figure.combine is Combine.NONE:
        yield _samples(plan)
    if not figure.is_of_one_subject and figure.combine_by:
        yield _groups(plan, figure.combine_by)
    if plan.axes:
        titles = {each.name: each.label for each, _ in channel_choices(plan.experiment, plan.lead)}
        yield HeatmapChoice("Channels", titles, plan.channel_names, lambda keys: {"channels": keys})


def _populations(plan: Plan) -> HeatmapChoice:
    keys = {path: key for path in plan.tree for key in plan.ids_of([path])[:1]}
    paths = {key: path for path, key in keys.items()}
    return HeatmapChoice(
        "Populations",
        {key: population_title(path, plan.tree) for key, path in paths.items()},
        tuple(keys[path] for path in plan.paths if path in keys),
        lambda chosen: {"populations": plan.ids_of([paths[key] for key in chosen])},
    )


def _listed(plan: Plan, entries: Sequence[SampleEntry]) -> list[SampleEntry]:
    """Return the samples, less the controls if the heatmap has no rows for those."""
    hidden = plan.figure.may_hide_controls and not plan.figure.show_controls
    return [each for each in entries if not (hidden and is_control(plan.experiment.controls, each))]


def _samples(plan: Plan) -> HeatmapChoice:
    entries = shown_samples(replace(plan.figure, only_samples=()), plan.experiment)
    entries = _listed(plan, entries)
    titles = dict(zip((each.id for each in entries), sample_titles(entries), strict=True))
    shown = tuple(each.id for each in _listed(plan, plan.entries))
    return HeatmapChoice("Samples", titles, shown, lambda keys: {"only_samples": keys, "sort_by": ""})


def _groups(plan: Plan, tag: str) -> HeatmapChoice:
    every = values_among(_listed(plan, plan.experiment.samples), tag)
    values, entries = {key_of_value(tag, each): each for each in every}, _listed(plan, plan.entries)
    shown = dict.fromkeys(values[match_key(each, tag)] for each in entries if each.tag(tag))

    def fields(keys: Keys) -> dict[str, object]:
        own = [(tag, key) for key in keys] if len(keys) < len(values) else []
        return {"only": (*(pair for pair in plan.figure.only if pair[0] != tag), *own), "order": keys}

    return HeatmapChoice(tag, {each: each for each in values.values()}, tuple(shown), fields)
