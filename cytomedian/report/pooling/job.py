"""Runs one round's questions on some of a pool's files, on the computer that reads them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cytomedian.errors import CytomedianError, GateError
from cytomedian.live.gated import GatedEvents
from cytomedian.live.one_pass.columns import columns_of
from cytomedian.median.pooled import Answer, BinQuestion
from cytomedian.model.channels import Channel
from cytomedian.model.gates import Population
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Floats
from cytomedian.report.measuring.notes import gate_notes
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.sample_job import SampleJob, event_notes, sample_notes
from cytomedian.report.pooling.sums import PoolSums

_CHANGED = "Its events changed while the pool was being measured. Try again once the files are finished."


class PoolQuestion(NamedTuple):
    """A question about the values of one population in one channel."""

    path: NamePath
    channel: str
    question: BinQuestion


@dataclass(frozen=True, slots=True)
class PoolJob:
    """The questions of one round, for some of a pool's samples."""

    samples: tuple[SampleJob, ...]
    asks: tuple[PoolQuestion, ...]
    checksums: tuple[int, ...] | None
    """The checksums of the samples' events from the first round, or None in that round."""
    summing: bool
    """Whether the reply needs sums."""


@dataclass(frozen=True, slots=True)
class PopulationFacts:
    events: int
    at_limit: Mapping[str, int]
    """By channel, how many of the events are at the detector's limit."""
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class SampleFacts:
    """What the first round learns of a sample besides its bin counts."""

    id: str
    checksum: int
    channels: tuple[Channel, ...]
    populations: Mapping[NamePath, PopulationFacts | str]
    """The facts of each population, or an error message if it cannot be evaluated."""
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Reply:
    """The result of a `PoolJob`."""

    answers: Sequence[Answer]
    """An answer for each of the job's `asks`, added over its samples."""
    sums: Sequence[PoolSums]
    """The sums for each ask, which are empty unless the job is summing."""
    facts: Sequence[SampleFacts]


def answer(job: PoolJob) -> Reply | str:
    """Run a job. Return its reply, or an error message on the first sample that could not be measured."""
    answers, sums, facts = [Answer() for _ in job.asks], [PoolSums()] * len(job.asks), []
    for place, member in enumerate(job.samples):
        try:
            sample = member.load()
            events = GatedEvents(sample, member.gates, member.entry.matrix)
            if job.checksums is None:
                facts.append(_facts(member, sample, events))
            elif job.checksums[place] != _checksum(sample):
                return f"{member.entry.name}: {_CHANGED}"
            for at, values in _values_asked_for(member, events, job.asks):
                answers[at].add(job.asks[at].question.answer(values))
                if job.summing:
                    sums[at] += PoolSums.of(values)
        except CytomedianError as error:
            return f"{member.entry.name}: {error}"
        except MemoryError:
            return f"{member.entry.name}: There is not enough memory for its {member.entry.events:,} events."
        del sample, events
    for each in answers:
        each.shrink()
    return Reply(answers, sums, facts)


def _checksum(sample: Sample) -> int:
    """Return a checksum of every event, since a large file's fingerprint covers only parts."""
    return int(sample.events.reshape(-1).view(np.uint32).sum(dtype=np.uint32))


def _populations(member: SampleJob) -> dict[NamePath, Population]:
    return {(): None} | {member.gates.path(gate.id): gate.id for gate in member.gates}


def _facts(member: SampleJob, sample: Sample, events: GatedEvents) -> SampleFacts:
    names = events.channel_names
    notes = gate_notes(member.gates, (), member.entry, sample)
    populations: dict[NamePath, PopulationFacts | str] = {}
    for path, population in _populations(member).items():
        try:
            limited = events.events_at_limit(population, names).tolist()
        except GateError as error:
            populations[path] = str(error)
        else:
            at_limit = {name: count for name, count in zip(names, limited, strict=True) if count}
            populations[path] = PopulationFacts(
                events.count(population), at_limit, notes.get(population or "", ())
            )
    warnings = sample_notes(member.entry, event_notes(sample, member.entry.matrix))
    return SampleFacts(member.entry.id, _checksum(sample), events.channels, populations, warnings)


def _values_asked_for(
    member: SampleJob, events: GatedEvents, asks: Sequence[PoolQuestion]
) -> Iterator[tuple[int, Floats]]:
    """Yield each ask's index with the values that it is about. Every channel is compensated once."""
    populations = _populations(member)
    wanted: dict[str, dict[NamePath, list[int]]] = {}
    for at, ask in enumerate(asks):
        wanted.setdefault(ask.channel, {}).setdefault(ask.path, []).append(at)
    columns = columns_of(events.store, events.weights_of(wanted))
    for column, by_path in zip(columns, wanted.values(), strict=True):
        for path, places in by_path.items():
            try:
                members = events.populations.members(populations[path])
            except GateError:
                continue  # The sample's facts say why.
            values = np.asarray(column.among(members), np.float64)
            yield from ((at, values) for at in places)
