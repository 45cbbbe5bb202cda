"""Chooses what clusters or a map are trained on: by default, or from what a user names."""

from collections.abc import Iterable, Sequence

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel
from cytomedian.model.clusters import Trained
from cytomedian.model.experiment import Experiment, Group
from cytomedian.operations.clusters.choices import TrainingChoices
from cytomedian.operations.clusters.markers import is_type_marker
from cytomedian.phrases import few_of
from cytomedian.report.figures.channels import idle_channels, shown_axes, stains
from cytomedian.report.measuring.choosing import ChannelFinder, find_population, samples_lacking
from cytomedian.report.measuring.request import NamePath, population_at


def find_choices(
    experiment: Experiment,
    population: str | Sequence[str] | None,
    channels: Iterable[str],
    cofactor: float | None,
) -> TrainingChoices:
    """Choose every sample that has the population. Each must have every marker, on the same detector."""
    path, finder = find_population(experiment, population), ChannelFinder(experiment)
    names: list[str] = []
    others = set(samples_lacking(experiment, path))
    for typed in [channels] if isinstance(channels, str) else channels:
        places: dict[str | None, list[str]] = {}
        for entry, name in zip(experiment.samples, finder.in_each_sample(typed), strict=True):
            if entry.name not in others:
                places.setdefault(name, []).append(entry.name)
        if None in places:
            raise CytomedianError(
                f"There is no {typed} in {few_of(places[None])}. Leave it out, or those samples."
            )
        if len(places) > 1:
            where = " but ".join(f"on {name} in {few_of(samples)}" for name, samples in places.items())
            raise CytomedianError(f"{typed} is {where}. Give the channels one name first, or leave it out.")
        names += filter(None, places)
    samples = tuple(entry.id for entry in experiment.samples if entry.name not in others)
    return TrainingChoices(samples, path, tuple(names), cofactor)


def usual_choices(
    experiment: Experiment,
    group: Group,
    offered: Sequence[Channel],
    last: Trained | None,
    population: NamePath,
) -> TrainingChoices:
    """Return an earlier training's markers and scale if this panel has them, or else its type markers."""
    if last and all(name in group.scale_by_name for name in last.inputs):
        channels, cofactor = last.inputs, last.training.cofactor
    else:
        own = [each for each in offered if not each.computed]
        left_out = [*group.hidden, *(each.name for each in idle_channels(own))]
        axes = stains(shown_axes(own, [group.scale_by_name[each.name] for each in own], left_out))
        types = tuple(channel.name for channel, _ in axes if is_type_marker(channel))
        channels, cofactor = types if len(types) > 1 else tuple(channel.name for channel, _ in axes), None
    able = {
        each.id
        for each in experiment.groups
        if population_at(each.gates, population) and all(name in each.scale_by_name for name in channels)
    }
    return TrainingChoices(
        tuple(e.id for e in experiment.samples if e.group in able), population, channels, cofactor
    )
