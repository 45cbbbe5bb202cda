"""One round's work on some of a pool's files. It runs where the files are read, and no events leave."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.errors import CytomedianError, GateError
from cytomedian.live.gated import GatedEvents
from cytomedian.live.unmixing import Unmixer
from cytomedian.median.pooled import Answer, Question
from cytomedian.model.channels import Channel
from cytomedian.model.gates import Population
from cytomedian.model.sample import Sample
from cytomedian.report.measure import SampleJob, matrix_warning, sample_notes
from cytomedian.report.notes import gate_notes
from cytomedian.report.results import NamePath

_CHANGED = "Its events changed while the pool was being measured. Try again once the files are at rest."

_CHANNELS_AT_ONCE = 8


class Ask(NamedTuple):
    path: NamePath
    channel: str
    question: Question


@dataclass(frozen=True, slots=True)
class PoolJob:
    samples: tuple[SampleJob, ...]
    asks: tuple[Ask, ...]
    checksums: tuple[int, ...] | None
    """What the samples' events came to in the first round. None in that round."""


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
    """A sentence stands for a population that cannot be evaluated."""
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Reply:
    answers: Sequence[Answer]
    """One for each ask, added over the job's samples."""
    facts: Sequence[SampleFacts]


def answer(job: PoolJob) -> Reply | str:
    """The reply, or a sentence on the first sample that could not be measured."""
    answers, facts = [Answer() for _ in job.asks], []
    for place, member in enumerate(job.samples):
        try:
            sample = member.load()
            events = GatedEvents(sample, member.gates, member.entry.matrix)
            if job.checksums is None:
                facts.append(_facts(member, sample, events))
            elif job.checksums[place] != _checksum(sample):
                return f"{member.entry.name}: {_CHANGED}"
            _add_answers(member, events, job.asks, answers)
        except CytomedianError as error:
            return f"{member.entry.name}: {error}"
        except MemoryError:
            return f"{member.entry.name}: There is not enough memory for its {member.entry.events:,} events."
        del sample, events
    for each in answers:
        each.shrink()
    return Reply(answers, facts)


def _checksum(sample: Sample) -> int:
    """Covers every event, where a large file's fingerprint covers only parts."""
    return int(sample.events.reshape(-1).view(np.uint32).sum(dtype=np.uint32))


def _populations(member: SampleJob) -> dict[NamePath, Population]:
    return {(): None} | {member.gates.path(gate.id): gate.id for gate in member.gates}


def _at_limit(sample: Sample) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows and columns of the values at a detector's limit. One rough comparison first rules out most."""
    ceilings = np.array([np.inf if each.ceiling is None else each.ceiling for each in sample.channels])
    rough = min(0.999 * float(ceilings.min()), 1e38)
    rows, columns = np.divmod(np.flatnonzero(sample.events >= rough), ceilings.size)
    limited = np.isfinite(ceilings[columns]) & (sample.events[rows, columns] >= ceilings[columns])
    return rows[limited], columns[limited]


def _facts(member: SampleJob, sample: Sample, events: GatedEvents) -> SampleFacts:
    names = sample.channel_names
    rows, columns = _at_limit(sample)
    notes = gate_notes(member.gates, (), member.entry.matrix, sample.file_matrix)
    populations: dict[NamePath, PopulationFacts | str] = {}
    for path, population in _populations(member).items():
        try:
            limited = np.bincount(columns[events.mask(population)[rows]]).tolist()
        except GateError as error:
            populations[path] = str(error)
        else:
            at_limit = {name: count for name, count in zip(names, limited, strict=False) if count}
            populations[path] = PopulationFacts(
                events.count(population), at_limit, notes.get(population or "", ())
            )
    warnings = sample_notes(member.entry, matrix_warning(sample, member.entry.matrix))
    return SampleFacts(member.entry.id, _checksum(sample), sample.channels, populations, warnings)


def _add_answers(
    member: SampleJob, events: GatedEvents, asks: Sequence[Ask], answers: Sequence[Answer]
) -> None:
    """Channels are compensated a few at a time, once for all populations."""
    populations = _populations(member)
    recipes = dict(zip(events.info.channel_names, events.recipes, strict=True))
    wanted: dict[NamePath, dict[str, list[tuple[Question, Answer]]]] = {}
    for (path, channel, question), total in zip(asks, answers, strict=True):
        wanted.setdefault(path, {}).setdefault(channel, []).append((question, total))
    channels = list(dict.fromkeys(ask.channel for ask in asks))
    for first in range(0, len(channels), _CHANNELS_AT_ONCE):
        names = channels[first : first + _CHANNELS_AT_ONCE]
        columns = Unmixer([recipes[name] for name in names]).span(events.store, 0, events.size)
        for path, by_channel in wanted.items():
            try:
                rows = np.flatnonzero(events.mask(populations[path])) if path else slice(None)
            except GateError:
                continue  # The sample's facts say why.
            for name, column in zip(names, columns, strict=True):
                if name in by_channel:
                    values = column[rows]
                    for question, total in by_channel[name]:
                        total.add(question.answer(values))
