"""Proposing a few ordinary gates that reproduce a cluster, and measuring how well they do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import isfinite

import numpy as np

from cytomedian.clustering.boxes import best_box
from cytomedian.errors import CytomedianError
from cytomedian.model.clusters import Training
from cytomedian.model.experiment import Experiment
from cytomedian.model.gate_edits import add_gates
from cytomedian.model.gates import Gate, new_id
from cytomedian.model.naming import stain_names
from cytomedian.model.shapes import Dimension, Interval, Rectangle
from cytomedian.operations.clusters.training import read_samples, spread_evenly, values_of
from cytomedian.progress import Progress, part_of, silent

_MOST_INSIDE, _MOST_OUTSIDE = 20_000, 100_000


@dataclass(frozen=True, slots=True)
class ProposedGate:
    """One gate of a sequence, with the events of all samples that it and those before it keep."""

    gate: Gate
    limits: str
    """The gate's limits in words, in data units."""
    events: int
    purity: float
    """The share of its events that are the cluster's."""
    recovered: float
    """The yield: the share of the cluster's events that it keeps."""


def explain(
    experiment: Experiment, group_id: str, cluster: Gate, training: Training, progress: Progress = silent
) -> list[ProposedGate]:
    """Return up to three rectangles, each inside the last, that begin in the cluster's parent.

    They are found on a draw from the group's samples, and then measured on all their events.
    """
    limits = _search(experiment, group_id, cluster, training, progress)
    proposed, words = zip(*_sequence(cluster, training, limits), strict=True)
    trial = experiment.with_gates(group_id, add_gates(experiment.group(group_id).gates, proposed))
    kept, hits, total = np.zeros(len(proposed), np.int64), np.zeros(len(proposed), np.int64), 0
    for _, events in read_samples(trial, trial.members(group_id), part_of(progress, 0.6, 1)):
        wanted, masks = events.mask(cluster.id), [events.mask(gate.id) for gate in proposed]
        kept += [np.count_nonzero(mask) for mask in masks]
        hits += [np.count_nonzero(mask & wanted) for mask in masks]
        total += events.count(cluster.id)
    found = zip(proposed, words, kept.tolist(), hits.tolist(), strict=True)
    return [
        ProposedGate(gate, text, size, hit / max(size, 1), hit / total) for gate, text, size, hit in found
    ]


def _search(
    experiment: Experiment, group_id: str, cluster: Gate, training: Training, progress: Progress
) -> dict[int, Interval]:
    """Return the best limits by channel. The cluster is subsampled apart, so that a rare one has enough."""
    entries = sorted(experiment.members(group_id), key=lambda entry: entry.name)
    pieces, wanted, weights = [], [], []
    for _, events in read_samples(experiment, entries, part_of(progress, 0, 0.4)):
        inside = events.mask(cluster.id)
        outside = events.mask(cluster.parent) & ~inside
        for mask, most in ((inside, _MOST_INSIDE), (outside, _MOST_OUTSIDE)):
            rows = spread_evenly(every := np.flatnonzero(mask), max(most // len(entries), 1))
            positions = training.positions(values_of(events, training.channels, rows))
            pieces.append(positions[np.isfinite(positions).all(axis=1)])
            wanted.append(np.full(len(pieces[-1]), mask is inside))
            weights.append(np.full(len(pieces[-1]), every.size / max(rows.size, 1)))
    if not any(each.any() for each in wanted):
        raise CytomedianError(f"{cluster.name} has no events, so there is nothing to explain.")
    drawn = np.concatenate(pieces), np.concatenate(wanted), np.concatenate(weights)
    if not (limits := best_box(*drawn, part_of(progress, 0.4, 0.6))):
        raise CytomedianError(f"No gate matches {cluster.name} better than its whole parent does.")
    return limits


def _sequence(cluster: Gate, training: Training, limits: dict[int, Interval]) -> Iterator[tuple[Gate, str]]:
    """Yield a gate for each two channels, with its limits in words. The last is named after the cluster."""
    order, parent = list(limits), cluster.parent
    for first in range(0, len(order), 2):
        pair = order[first : first + 2]
        dimensions = tuple(Dimension(training.channels[at], training.scales[at]) for at in pair)
        terms, words = zip(*(_describe(training, at, limits[at]) for at in pair), strict=True)
        gate = Gate(
            new_id("gate"), " ".join(terms), Rectangle(dimensions, tuple(limits[at] for at in pair)), parent
        )
        is_last = first + 2 >= len(order)
        yield replace(gate, name=f"{cluster.name} (gated)") if is_last else gate, " and ".join(words)
        parent = gate.id


def _describe(training: Training, channel: int, limits: Interval) -> tuple[str, str]:
    """Return a term for a gate's name, and the limits in words."""
    marker = stain_names(training.inputs, training.inputs)[channel]
    low, high = (f"{float(f'{value:.3g}'):,.10g}" for value in training.scales[channel].inverse(limits))
    if all(map(isfinite, limits)):
        return f"{marker}mid", f"{marker} from {low} to {high}"
    return (
        (f"{marker}hi", f"{marker} ≥ {low}") if isfinite(limits[0]) else (f"{marker}lo", f"{marker} < {high}")
    )
