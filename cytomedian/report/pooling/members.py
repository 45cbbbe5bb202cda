"""Matches the populations and channels of a pool's samples, and notes where they differ."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

from cytomedian.formats.fcs.parameters import voltage_of
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import Population
from cytomedian.model.scales import Scale
from cytomedian.model.tags import has_value
from cytomedian.phrases import counted, few_of
from cytomedian.report.measuring.request import NamePath, Request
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
        self.entries = entries
        self.populations: dict[NamePath, PooledPopulation] = {(): PooledPopulation(None)}
        self.scales: dict[str, Scale] = {}
        self.unpooled: dict[str, str] = {}
        """By channel, why it has no pooled median."""
        self._experiment = experiment
        self._channels: dict[str, Channel] = {}
        self._markers: dict[str, dict[str, str]] = {}
        self._voltages: dict[str, dict[object, str]] = {}
        self._warned: dict[str, list[str]] = {}
        self._other_gains: set[str] = set()
        """The channels that are unpooled only for their voltages or factors, which beads make up for."""
        self._match_groups()
        self._note_tailoring()
        self._match_compensation()
        self.scales = {name: self.scales[name] for name in request.channels_among(list(self.scales))}

    def learn(self, facts: SampleFacts) -> None:
        name = self._experiment.sample(facts.id).name
        for channel in facts.channels:
            self._learn_channel(channel, name)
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

    @property
    def channels(self) -> tuple[Channel, ...]:
        """The channel of each of `scales`. A marker or a voltage that differs is left blank."""
        return tuple(
            replace(
                self._channels[name],
                marker=self._channels[name].marker if len(self._markers[name]) == 1 else "",
                voltage=self._channels[name].voltage if len(self._voltages[name]) == 1 else "",
            )
            for name in self.scales
        )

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
        if plain := self._uncompensated():
            yield f"Only some samples are compensated: not {few_of(plain)}."
        copies = Counter((source.fingerprint or source.path, source.dataset) for source in sources)
        if same := [
            each.path.name for each in sources if copies[each.fingerprint or each.path, each.dataset] > 1
        ]:
            yield f"The same events are counted more than once ({few_of(same)})."
        if differing := [name for name in self.scales if len(self._voltages[name]) > 1]:
            yield f"The files were measured at different voltages ({few_of(differing)})."
        for note, names in islice(self._warned.items(), MOST_NAMED):
            yield f"{few_of(names)}: {note}"
        if len(self._warned) > MOST_NAMED:
            yield f"A report by sample shows {counted(len(self._warned) - MOST_NAMED, 'further note')}."

    def channel_notes(self) -> Iterator[tuple[str, str]]:
        for name in self.scales:
            if name in self.unpooled:
                yield name, self.unpooled[name]
            elif len(self._voltages[name]) > 1:
                yield name, f"Voltages differ: {few_of(self._voltages[name].values())}."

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

    def _uncompensated(self) -> list[str]:
        """Return the samples that are not compensated, if others are."""
        plain = [
            entry.name
            for entry in self.entries
            if (entry.matrix is None or entry.matrix.is_identity) and not entry.exported_compensated
        ]
        return plain if len(plain) < len(self.entries) else []

    def _match_compensation(self) -> None:
        if plain := self._uncompensated():
            matrices = {id(each.matrix): each.matrix for each in self.entries if each.matrix}
            for matrix in (each for each in matrices.values() if not each.is_identity):
                for name in matrix.fluorochromes:
                    self._withhold(name, f"there is no compensation in {few_of(plain)}")

    def _withhold(self, channel: str, why: str) -> None:
        if not self._experiment.equivalent_settings:
            advice = "If the values are comparable anyway, declare the settings equivalent."
            self.unpooled.setdefault(channel, f"Not pooled: {why}. {advice}")

    def _note_tailoring(self) -> None:
        tailored: Counter[tuple[str, str]] = Counter()
        for entry in self.entries:
            shapes = self._experiment.group(entry.group).gates.tailored_shapes(entry.keys)
            tailored.update((entry.group, gate_id) for gate_id in shapes)
        for (group_id, gate_id), count in tailored.items():
            gates = self._experiment.group(group_id).gates
            note = f"Gate {gates[gate_id].name} is tailored in {counted(count, 'sample')}."
            for dependant in gates.dependants([gate_id]):
                self.populations[gates.path(dependant)].notes[note] = None

    def _learn_channel(self, channel: Channel, sample: str) -> None:
        first = self._channels.setdefault(channel.name, channel)
        if channel.caution and not channel.bead_range:
            self.unpooled.setdefault(channel.name, f"Not pooled, because of {sample}. {channel.caution}")
        if channel.moved_from != first.moved_from:
            self.unpooled.setdefault(
                channel.name, f"Not pooled: the marker is on another detector in {sample}."
            )
        elif channel.normalised != first.normalised and channel.name not in self.unpooled:
            self.unpooled[channel.name] = "Not pooled: only some of the batches are normalised."
            self._other_gains.add(channel.name)
        markers = self._markers.setdefault(channel.name, {})
        if channel.marker_key not in markers:
            markers[channel.marker_key] = f"{channel.marker if channel.marker_key else 'none'} in {sample}"
            if len(markers) > 1:
                self.unpooled[channel.name] = f"Not pooled: the markers differ ({few_of(markers.values())})."
                self._other_gains.discard(channel.name)
        for each in channel.inputs:
            if each.name in self.unpooled and not (channel.bead_range and each.name in self._other_gains):
                self.unpooled[channel.name] = self.unpooled[each.name]
        voltages = self._voltages.setdefault(channel.name, {})
        if behind := [each for each in channel.measured_from if each.voltage and not each.normalised]:
            text = " and ".join(each.voltage for each in behind)
            voltages.setdefault(tuple(map(voltage_of, behind)), f"{text} in {sample}")
            if len(voltages) > 1 and channel.name not in self.unpooled:
                self._other_gains.add(channel.name)
                self._withhold(channel.name, f"the voltages differ ({few_of(voltages.values())})")


def _first_of_each_kind(entries: Iterable[SampleEntry]) -> Iterable[SampleEntry]:
    """Return one sample for each set of populations and channels: by group, detectors and dyes."""
    first: dict[object, SampleEntry] = {}
    for entry in entries:
        first.setdefault((entry.group, entry.lacks, entry.matrix.dyes if entry.matrix else ()), entry)
    return first.values()
