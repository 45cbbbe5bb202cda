"""Matches the populations and channels of a pool's samples, and withholds those that cannot be compared."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import Population
from cytomedian.model.scales import Scale
from cytomedian.model.statistics import MEDIAN
from cytomedian.model.tags import has_value
from cytomedian.phrases import counted, few_of
from cytomedian.report.comparing.caveats import (
    EQUIVALENT_SETTINGS,
    Codes,
    field_of,
    ignoring,
    least_and_most,
    union,
    why_incomparable,
)
from cytomedian.report.comparing.copies import originals_of, sharing_files
from cytomedian.report.comparing.settings import Setups
from cytomedian.report.measuring.request import NamePath, Request
from cytomedian.report.measuring.results import SampleResult
from cytomedian.report.pooling.job import SampleFacts

MOST_NAMED = 5
"""The number of its samples' warnings that a pool repeats. It counts the rest."""


@dataclass(slots=True)
class PooledPopulation:
    """One population's counts and notes, added over a pool's samples."""

    id: Population
    error: str = ""
    events: int = 0
    at_limit: Counter[str] = field(default_factory=Counter)
    notes: dict[str, None] = field(default_factory=dict)


class PoolMembers:
    """Matches the populations of a pool's samples by name, and their channels by $PnN."""

    def __init__(self, experiment: Experiment, entries: Sequence[SampleEntry], request: Request) -> None:
        self._copies = originals_of(experiment, entries)
        self.entries = [entry for entry in entries if entry.name not in self._copies]
        self.populations: dict[NamePath, PooledPopulation] = {(): PooledPopulation(None)}
        self.scales: dict[str, Scale] = {}
        self.unpooled: dict[str, str] = {}
        """By channel, why it has no pooled median."""
        self._experiment = experiment
        self._panels: dict[tuple[Channel, ...], tuple[Channel, ...]] = {}
        """The samples' distinct panels, so that thousands of samples hold only a few."""
        self._samples: list[SampleResult] = []
        self._warned: dict[str, list[str]] = {}
        self._match_groups()
        self._withhold_shared_events(self._note_tailoring())
        self.scales = {name: self.scales[name] for name in request.channels_among(list(self.scales))}

    def learn(self, facts: SampleFacts) -> None:
        entry = self._experiment.sample(facts.id)
        name, panel = entry.name, self._panels.setdefault(facts.channels, facts.channels)
        self._samples.append(
            SampleResult(
                id=entry.id,
                name=name,
                sources=entry.sources,
                channels=panel,
                scales=(),
                compensation="",
                populations=(),
            )
        )
        for each in (each for each in panel if each.caution and not each.bead_range):
            self.unpooled.setdefault(each.name, f"Not pooled, because of {name}. {each.caution}")
        for path, found in facts.populations.items():
            population = self.populations[path]
            if isinstance(found, str):
                population.error = population.error or f"In {name}: {found}"
            else:
                population.events += found.events
                population.at_limit.update(found.at_limit)
                population.notes |= dict.fromkeys(found.notes)
        for note in facts.notes:
            self._warned.setdefault(note, []).append(name)

    def judge_settings(self) -> None:
        """Withhold each channel and population in which two of the learnt samples cannot be compared."""
        setups = Setups(self._experiment, self._samples)
        names, paths = list(self.scales), list(self.populations)
        for name, codes in zip(names, setups.of_channels(names)[:, 0].swapaxes(0, 1), strict=True):
            # A comparison would show an unmarked sample's value, but a pool would hide it among the others.
            marker = field_of(codes, "marker")
            marker[marker == 0] = marker.max() + 1
            if why := self._why_unlike(codes):
                self.unpooled.setdefault(name, f"Not pooled: {why}")
        of_gates = setups.of_gates(self._experiment, paths, MEDIAN)[:, :, 0].swapaxes(0, 1)
        for population, codes in zip(self.populations.values(), of_gates, strict=True):
            if not population.error and (why := self._why_unlike(codes)):
                population.error = f"Not pooled, as its gates hold other cells: {why}"

    def _why_unlike(self, codes: Codes) -> str:
        """Say which samples' settings differ from the commonest, and how to mend that. Empty if none do.

        Each sample may have its own matrix, as in a study of several days: a pool draws no contrast.
        """
        codes = ignoring(codes, "matrix")
        if not why_incomparable(*least_and_most(codes)):
            return ""
        usual = [Counter(filter(None, column.tolist())).most_common(1) or [(0, 0)] for column in codes.T]
        faults = why_incomparable(np.array([each[0][0] for each in usual], np.int32), codes)
        cause, names = union(faults), [self._samples[row].name for row in np.flatnonzero(faults)]
        return " ".join((f"{cause.label} in {few_of(names)}.", *cause.remedies))

    @property
    def panel(self) -> dict[str, Channel]:
        """The samples' channels by name, with only what they do not contradict each other in."""
        merged: dict[str, list[Channel]] = {}
        for channel in dict.fromkeys(each for panel in self._panels for each in panel):
            merged.setdefault(channel.name, []).append(channel)
        return {name: _in_common(channels) for name, channels in merged.items()}

    @property
    def tags(self) -> tuple[tuple[str, str], ...]:
        """The tags that every sample has."""
        return tuple(
            (name, value)
            for name, value in self.entries[0].tags
            if all(has_value(entry, name, value) for entry in self.entries)
        )

    @property
    def compensation(self) -> str:
        names = dict.fromkeys(entry.compensation for entry in self.entries)
        return next(iter(names)) if len(names) == 1 else f"each sample's own: {few_of(names)}"

    def notes(self) -> Iterator[str]:
        """Yield the notes on the whole pool."""
        sources = [source for entry in self.entries for source in entry.sources]
        files, samples = len({source.path for source in sources}), len(self.entries)
        among = "" if samples == files else f" ({counted(samples, 'sample')})"
        yield f"Pooled from {counted(files, 'file')}{among}: a pool weighs events, not samples."
        if copies := [f"{copy} of {original}" for copy, original in self._copies.items()]:
            yield f"Copies are left out, so that their events count once: {few_of(copies)}."
        if self._experiment.equivalent_settings:
            yield f"{EQUIVALENT_SETTINGS.capitalize()}."
        for note, names in islice(self._warned.items(), MOST_NAMED):
            yield f"{few_of(names)}: {note}"
        if len(self._warned) > MOST_NAMED:
            yield f"A report by sample shows {counted(len(self._warned) - MOST_NAMED, 'further note')}."

    def _match_groups(self) -> None:
        entries = list(_first_of_each_kind(self.entries))
        paths: list[Mapping[NamePath, str]] = []
        channels = [
            [each.name for each in self._experiment.channels_of(entry.id) if not each.coordinate]
            for entry in entries
        ]
        for entry, names in zip(entries, channels, strict=True):
            group = self._experiment.group(entry.group)
            paths.append({group.gates.path(gate.id): gate.id for gate in group.gates})
            for path, gate_id in paths[-1].items():
                self.populations.setdefault(path, PooledPopulation(gate_id))
            for name in names:
                self.scales.setdefault(name, group.scale_by_name[name])
        for entry, own, names in zip(entries, paths, channels, strict=True):
            for path in self.populations.keys() - own.keys() - {()}:
                self.populations[path].error = f"Not pooled: {entry.name} has no such population."
            for name in self.scales.keys() - names:
                self.unpooled[name] = f"Not pooled: {entry.name} has no such channel."

    def _note_tailoring(self) -> set[NamePath]:
        """Note the tailored gates in the populations that depend on them, and return those."""
        tailored: Counter[tuple[str, str]] = Counter()
        for entry in self.entries:
            shapes = self._experiment.group(entry.group).gates.tailored_shapes(entry.keys)
            tailored.update((entry.group, gate_id) for gate_id in shapes)
        for (group_id, gate_id), count in tailored.items():
            gates = self._experiment.group(group_id).gates
            note = f"Gate {gates[gate_id].name} is tailored in {counted(count, 'sample')}."
            for dependant in gates.dependants([gate_id]):
                self.populations[gates.path(dependant)].notes[note] = None
        return {path for path, population in self.populations.items() if population.notes}

    def _withhold_shared_events(self, tailored: set[NamePath]) -> None:
        """Withhold the populations in which samples that are not plain copies have the same events."""
        if names := [entry.name for entry in sharing_files(self.entries)]:
            error = f"Not pooled: {few_of(names)} share a file, whose events would count twice."
            for path in self.populations.keys() - tailored:
                self.populations[path].error = error


def _in_common(channels: Sequence[Channel]) -> Channel:
    """Return the first channel, with a marker, a voltage and a cytometer only if none contradicts them."""

    def agreed(texts: Mapping[object, str]) -> str:
        known = [text for text in texts.values() if text]
        return known[0] if len(known) == 1 else ""

    return replace(
        channels[0],
        marker=channels[0].marker if len({each.marker_key for each in channels}) == 1 else "",
        voltage=agreed({each.gain.voltage: each.voltage for each in channels}),
        cytometer=agreed({each.cytometer: each.cytometer for each in channels}),
    )


def _first_of_each_kind(entries: Iterable[SampleEntry]) -> Iterable[SampleEntry]:
    """Return one sample for each set of populations and channels: by group, detectors and dyes."""
    first: dict[object, SampleEntry] = {}
    for entry in entries:
        first.setdefault((entry.group, entry.lacks, entry.matrix.dyes if entry.matrix else ()), entry)
    return first.values()
