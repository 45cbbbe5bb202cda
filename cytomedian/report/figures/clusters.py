"""The numbers of a heatmap of clusters by markers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.naming import ChannelNaming
from cytomedian.model.pages import ClusterFigure
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import MEDIAN
from cytomedian.model.tags import has_value
from cytomedian.operations.clusters.edits import ClusterSet, cluster_sets
from cytomedian.phrases import counted
from cytomedian.progress import Progress, silent
from cytomedian.report.measuring.request import Request
from cytomedian.report.pooling.build import measure_pools
from cytomedian.report.tables.table import Row, Table, number


class ClusterProfile(NamedTuple):
    """One cluster's events in some samples, taken together."""

    events: int
    parent_events: int
    medians: Mapping[str, float]
    """The exact medians in data units, by channel."""
    problem: str
    """Why some medians are NaN, as when the samples' voltages differ."""


def subject_of(experiment: Experiment, figure: ClusterFigure) -> tuple[list[SampleEntry], ClusterSet]:
    """Return the samples, all of one group, and the clusters that a figure is of. Raises if they are gone."""
    entries = [
        entry
        for entry in experiment.samples
        if figure.sample in (None, entry.id)
        and all(has_value(entry, tag, value) for tag, value in figure.only)
    ]
    if not entries:
        raise CytomedianError("The samples that this figure is of are not in the experiment.")
    found = [
        (group_id, clusters)
        for group_id in dict.fromkeys(entry.group for entry in entries)
        for clusters in cluster_sets(experiment, experiment.group(group_id).gates)
        if figure.channel in clusters.clustering.names
    ]
    if not found:
        raise CytomedianError("This figure's clusters are gone.")
    group_id, clusters = max(
        found, key=lambda each: (each[0] == figure.group, each[1].parent == figure.parent)
    )
    return [entry for entry in entries if entry.group == group_id], clusters


def samples_in_words(entries: Sequence[SampleEntry]) -> str:
    return entries[0].name if len(entries) == 1 else f"{counted(len(entries), 'sample')} together"


def measure_profiles(
    experiment: Experiment, samples: tuple[str, ...], clusters: ClusterSet, gate_ids: Sequence[str],
    progress: Progress = silent,
) -> dict[str, ClusterProfile]:  # fmt: skip
    """Return by gate id the profiles of some clusters, from samples of one group."""
    gates, channels = experiment.group_of(samples[0]).gates, clusters.clustering.inputs
    paths = tuple(map(gates.path, gate_ids))
    report = measure_pools(experiment, Request(samples, paths, channels), None, progress=progress)
    if not report.samples or report.samples[0].failures:
        raise CytomedianError(report.failures[0])
    (pool,), profiles, problem = report.samples, {}, "".join(report.failures[:1])
    for gate_id, path in zip(gate_ids, paths, strict=True):
        medians = dict(zip(channels, report.numbers(path, MEDIAN, channels)[0, :, 0].tolist(), strict=True))
        profiles[gate_id] = ClusterProfile(
            pool.events(path) or 0, pool.events(path[:-1]) or 0, medians, problem
        )
    return profiles


@dataclass(frozen=True, eq=False)
class ClusterTable:
    """A table of the clusters' medians in the markers that they were trained on."""

    group: Group
    clusters: ClusterSet
    profiles: Sequence[ClusterProfile | None]
    """Each cluster's profile, or None until it has been measured."""
    whose: str
    """The samples, in words."""
    naming: ChannelNaming = ChannelNaming.MARKER

    @cached_property
    def channels(self) -> list[Channel]:
        return [each for each in self.group.channels if each.name in self.clusters.clustering.inputs]

    @cached_property
    def medians(self) -> Floats:
        """The medians, as clusters x channels."""
        rows = [[row.medians[each.name] if row else nan for each in self.channels] for row in self.profiles]
        return np.array(rows, np.float64)

    @cached_property
    def levels(self) -> Floats:
        """The medians from 0 to 1, from the lowest in each column up, on the scales of the training.

        A marker that hardly varies does not fill the range, so that noise does not look like expression.
        For the same reason, all medians below zero count as zero.
        """
        training = self.clusters.clustering.training
        scales = [training.scales[training.channels.index(each.name)] for each in self.channels]
        positions = np.array(
            [s.forward(column) for s, column in zip(scales, np.maximum(self.medians, 0).T, strict=True)]
        ).T
        positions = positions.clip(0, 2) - np.fmin.reduce(positions.clip(0, 2), axis=0)
        spans = np.fmax.reduce(positions, axis=0, initial=1e-300)
        levels: Floats = positions / np.maximum(spans, spans.max() / 2)
        return levels

    def table(self) -> Table:
        def rows() -> Iterator[Row]:
            for gate, row, medians in zip(self.clusters.gates, self.profiles, self.medians, strict=True):
                share = 100 * row.events / row.parent_events if row and row.parent_events else None
                yield self.whose, gate.name, row.events if row else None, share, *map(number, medians)

        labels = (f"median {each.label}" for each in self.channels)
        return Table(("samples", "cluster", "events", "percent_of_parent", *labels), rows)
