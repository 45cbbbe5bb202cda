"""Training a clustering or a map on an even draw from the samples, which are read one at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import sinh

import numpy as np
from numpy.typing import NDArray

from cytomedian.clustering import som, umap
from cytomedian.clustering.positions import Points
from cytomedian.errors import CytomedianError, GateError
from cytomedian.live.events.unmixing import Unmixer
from cytomedian.live.gated import GatedEvents
from cytomedian.model.channels import Channel, markers_differ
from cytomedian.model.clusters import Clustering, EventMap, Training, packed
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.scales import Arcsinh, Floats, Scale
from cytomedian.operations.clusters.choices import TrainingChoices, UndefinedValues
from cytomedian.operations.clusters.due import sample_record
from cytomedian.operations.files.sources import gated_events
from cytomedian.phrases import counted, few_of
from cytomedian.progress import Progress, part_of, silent

MOST_DRAWN, LEAST_DRAWN = 100_000, 100
_ARCSINH_PER_AXIS = 10
_BLOCK = 1 << 13
_USUALLY_UNDEFINED = 0.01
"""The share of events for which a formula may have no value, as at a division by zero, without a refusal."""


def train_clusters(
    experiment: Experiment, choices: TrainingChoices, progress: Progress = silent
) -> Clustering:
    training, events = _draw(experiment, choices, part_of(progress, 0, 0.5))
    nodes, heights = som.join(som.train(events, progress=part_of(progress, 0.5, 1)))
    counts = tuple(nodes.counts.tolist())
    return Clustering(("FlowSOM node",), training, packed(nodes.points), counts, tuple(heights.tolist()))


def train_map(experiment: Experiment, choices: TrainingChoices, progress: Progress = silent) -> EventMap:
    training, events = _draw(experiment, choices, part_of(progress, 0, 0.4))
    cells = som.train(events, umap.CELLS_SIDE, part_of(progress, 0.4, 0.55))
    landmarks = umap.choose_landmarks(events, cells)
    places = umap.lay_out(landmarks, part_of(progress, 0.55, 1))
    return EventMap(("UMAP 1", "UMAP 2"), training, *map(packed, (cells.points, landmarks, places)))


def read_samples(
    experiment: Experiment, entries: Sequence[SampleEntry], progress: Progress
) -> Iterator[tuple[SampleEntry, GatedEvents]]:
    for done, entry in enumerate(entries):
        progress(done, len(entries))
        yield entry, gated_events(experiment, entry.id)


def values_of(events: GatedEvents, names: Sequence[str], rows: NDArray[np.intp]) -> Floats:
    """Return the compensated values in these ascending rows, as channels x events."""
    return Unmixer(events.weights_of(names)).take(events.store, rows.astype(np.uint32))


def spread_evenly(rows: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    """Return at most so many of the rows, in order.

    Multiples of the golden ratio spread them over the whole run, and fall in step with no period of it.
    """
    if rows.size <= most:
        return rows
    keys = rows.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return np.extract(keys <= np.partition(keys, most - 1)[most - 1], rows)


def _draw(experiment: Experiment, choices: TrainingChoices, progress: Progress) -> tuple[Training, Points]:
    """Subsample the training events equally from each sample, whatever the order of samples or channels."""
    choices.check(experiment)
    entries = sorted(map(experiment.sample, choices.samples), key=lambda entry: entry.name)
    names, share = tuple(sorted(set(choices.channels))), max(MOST_DRAWN // len(entries), 1)
    scales = tuple(_scale(experiment, entries[0], name, choices.cofactor) for name in names)
    records = tuple(sorted(sample_record(entry, names) for entry in entries))
    cofactor = None if choices.cofactor is None else float(choices.cofactor)
    training = Training(names, ("",) * len(names), scales, cofactor, choices.population, 0, records)
    markers, pieces, undefined = _Markers(names), [], 0
    for entry, events in read_samples(experiment, entries, progress):
        markers.learn(entry, events)
        try:
            rows = np.flatnonzero(events.mask(experiment.group(entry.group).gates.find(choices.population)))
        except GateError as error:
            raise GateError(f"{entry.name}: {error}") from None
        defined = _defined_rows(entry, events, names, rows, choices.skips_undefined)
        undefined += rows.size - defined.size
        pieces.append(training.positions(values_of(events, names, spread_evenly(defined, share))))
    drawn = np.concatenate(sorted(pieces, key=lambda piece: piece.tobytes()))
    training = replace(training, markers=markers.texts, events=len(drawn), undefined=undefined)
    _require_variety(training, drawn)
    return training, drawn


def _scale(experiment: Experiment, entry: SampleEntry, name: str, cofactor: float | None) -> Scale:
    if cofactor is None:
        return experiment.group(entry.group).scale_by_name[name]
    return Arcsinh.with_cofactor(float(cofactor), 0.0, float(cofactor) * sinh(_ARCSINH_PER_AXIS))


class _Markers:
    """Checks that each channel holds the same marker in all the samples."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._first: dict[str, tuple[str, Channel]] = {}

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(self._first[name][1].marker if name in self._first else "" for name in self._names)

    def learn(self, entry: SampleEntry, events: GatedEvents) -> None:
        for own in (each for each in events.channels if each.name in self._names and each.marker_key):
            sample, first = self._first.setdefault(own.name, (entry.name, own))
            if markers_differ(first, own):
                raise CytomedianError(
                    f"{entry.name} lacks {first.antigen}: it has {own.antigen} on {own.name}, where {sample} "
                    f"has {first.antigen}. Leave that marker out, or train on samples with one panel."
                )


def _defined_rows(
    entry: SampleEntry, events: GatedEvents, names: Sequence[str], rows: NDArray[np.intp], skips: bool
) -> NDArray[np.intp]:
    """Return the rows that are finite in every channel. All are tested, not only the subsample.

    Unless it `skips` the others, it raises for any in a measured channel, and for many in a computed one.
    """
    faults, defined = np.zeros(len(names), np.int64), np.ones(rows.size, np.bool_)
    for first in range(0, rows.size, _BLOCK):
        if not (finite := np.isfinite(values_of(events, names, rows[first : first + _BLOCK]))).all():
            faults += (~finite).sum(axis=1)
            defined[first : first + _BLOCK] = finite.all(axis=0)
    channels = {each.name: each for each in events.table.channels}
    for name, count in zip(names, faults.tolist(), strict=True):
        if not skips and count > _USUALLY_UNDEFINED * rows.size * channels[name].computed:
            raise UndefinedValues(
                f"{entry.name} has NaN or infinite values in {channels[name].label} "
                f"({counted(count, 'event')}). Leave out that marker, or those events: any gate on it does."
            )
    return rows[defined] if faults.any() else rows


def _require_variety(training: Training, drawn: Points) -> None:
    population = "/".join(training.population) or "The samples"
    if len(drawn) < LEAST_DRAWN:
        raise CytomedianError(
            f"{population}: {counted(len(drawn), 'event')} in all are too few to train on. "
            f"It takes {LEAST_DRAWN} or more, so choose a larger population."
        )
    varies = (drawn != drawn[0]).any(axis=0)
    if constant := [each.label for each, varied in zip(training.inputs, varies, strict=True) if not varied]:
        raise CytomedianError(
            f"{population}: every event has the same value, or is far off the scale, in {few_of(constant)}. "
            "A constant channel tells no events apart, so leave it out."
        )
