"""Turning the population and markers that a user names into what clusters or a map are trained on."""

from collections.abc import Iterable, Sequence

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment
from cytomedian.operations.clusters.choices import TrainingChoices
from cytomedian.phrases import few_of
from cytomedian.report.measuring.choosing import ChannelFinder, find_population, samples_lacking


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
