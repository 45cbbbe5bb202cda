"""Measure one sample from its file. The job holds nothing of other samples, so it is cheap to send."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cytomedian.errors import CytomedianError, FileError, GateError
from cytomedian.formats.matrices.evidence import EVENTS_TO_JUDGE, TWICE, spillover_evidence
from cytomedian.live.results import Summary
from cytomedian.model.compensation import Matrix
from cytomedian.model.computed import Computation, applicable
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.sample import Sample, SampleInfo
from cytomedian.model.scales import Floats, Scale, axis_ends
from cytomedian.operations.files.sources import load_sample
from cytomedian.operations.steady_flow import check_flow
from cytomedian.phrases import few_of
from cytomedian.report.measuring.notes import (
    channel_edit_notes,
    cut_note,
    gate_notes,
    raw_twin_notes,
    source_notes,
    training_notes,
)
from cytomedian.report.measuring.request import Distribution, Request, population_at
from cytomedian.report.measuring.results import PopulationResult, SampleResult
from cytomedian.report.measuring.sensitivity import Outcome, Sensitivity, measure_sensitivity

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine


@dataclass(frozen=True, slots=True)
class SampleJob:
    """All that is needed to read and gate one sample."""

    entry: SampleEntry
    gates: GateSet
    """Its group's gates, with the sample's tailored shapes in place."""
    tailored: frozenset[str]
    scales: Mapping[str, Scale]
    panel: frozenset[str]
    computed: tuple[Computation, ...] = ()

    @classmethod
    def of(cls, experiment: Experiment, entry: SampleEntry) -> "SampleJob":
        group = experiment.group(entry.group)
        tailored = frozenset(group.gates.tailored_shapes(entry.keys))
        gates, computed = experiment.gates_for(entry.id), experiment.computed_for(entry.id)
        return cls(entry, gates, tailored, group.scale_by_name, group.panel_of(entry), computed)

    def load(self) -> Sample:
        return self.checked(load_sample(self.entry, self.computed))

    def checked(self, sample: Sample) -> Sample:
        if differing := sorted(self.panel ^ set(sample.channel_names)):
            cause = f"It has other channels than the workspace says ({few_of(differing)}). Open it again."
            raise FileError(self.entry.sources[0].path, cause)
        return sample


@dataclass(frozen=True, slots=True)
class EventNotes:
    """The notes on a sample that need its events to work out."""

    sentences: tuple[str, ...] = ()
    unsteady: bool = False


_NO_NOTES = EventNotes()


def measure(request: Request, job: SampleJob) -> SampleResult | str:
    """Read the sample and answer for it, keeping nothing. A sentence says why there is no answer."""
    from cytomedian.live.engine import Engine

    try:
        sample = job.load()
        notes = event_notes(sample, job.entry.matrix)
        engine = Engine(sample, job.gates, job.entry.matrix, job.scales)
        del sample  # An engine with computed channels holds a copy.
        return measure_engine(engine, job, request, notes, once=True)
    except CytomedianError as error:
        return str(error)
    except MemoryError:
        return lack_of_memory(job.entry)


def lack_of_memory(entry: SampleEntry) -> str:
    return f"There is not enough memory for its {entry.events:,} events."


def measure_engine(
    engine: "Engine", job: SampleJob, request: Request, notes: EventNotes = _NO_NOTES, once: bool = False
) -> SampleResult:
    """Answer from an engine that has the job's gates.

    If it is asked only `once`, exact statistics come from one pass over the events, with no bins.
    """
    names = request.channels_among(engine.channel_names, engine.table.coordinates)
    engine.weights_of(names)
    summaries = _summaries(engine, request.populations_in(job.gates), names, request, once)
    measured = [population for population, found in summaries.items() if isinstance(found, Summary)]
    sensitivities = _sensitivities(engine, job, measured, names, request)
    populations = [
        replace(
            each,
            sensitivity=sensitivities.get(each.id),
            off_scale=_off_scale(engine, each.id, names, job.scales) if request.off_scale else {},
        )
        if each.summary
        else each
        for each in population_results(job, engine.info, summaries)
    ]
    wholes = {None, *(gate.id for each in filter(None, measured) for gate in job.gates.ancestry(each))}
    return replace(
        labelled(job, engine.info, names, notes),
        populations=tuple(populations),
        counts={job.gates.path(each): engine.count(each) for each in wholes},
        distributions=dict(_distributions(engine, job.gates, request)),
    )


def _summaries(
    engine: "Engine", populations: Sequence[Population], names: tuple[str, ...], request: Request, once: bool
) -> dict[Population, Summary | GateError]:
    from cytomedian.live.one_pass.summary import summarise_events

    if once and request.exact:
        return summarise_events(engine, populations, request.statistics, names, request.intervals)
    found: dict[Population, Summary | GateError] = {}
    for each in populations:
        try:
            found[each] = engine.summary(each, request.exact, request.intervals, request.statistics, names)
        except GateError as error:
            found[each] = error.with_traceback(None)
    return found


def _distributions(
    engine: "Engine", gates: GateSet, request: Request
) -> Iterator[tuple[Distribution, NDArray[np.int32]]]:
    for wanted in request.distributions:
        for population in population_at(gates, wanted.path):
            with suppress(GateError):
                yield wanted, engine.density(population, wanted.dimensions, wanted.size)


def _off_scale(
    engine: "Engine", population: Population, names: Sequence[str], scales: Mapping[str, Scale]
) -> dict[str, int]:
    at_limit = engine.events_at_limit(population, names).tolist()
    return {
        name: off_scale(engine.values(population, name), scales[name], limited)
        for name, limited in zip(names, at_limit, strict=True)
    }


def off_scale(values: Floats, scale: Scale, at_limit: int) -> int:
    """Count events above the axis, or the saturated ones if more, since compensation moves those."""
    return max(at_limit, int(np.count_nonzero(values > axis_ends(scale)[1])))


def _sensitivities(
    engine: "Engine",
    job: SampleJob,
    populations: Sequence[Population],
    names: tuple[str, ...],
    request: Request,
) -> dict[Population, Sensitivity]:
    if request.sensitivity is None:
        return {}
    statistic, engine = request.statistics[0], engine.fork()

    def outcome(gates: GateSet, population: Population) -> Outcome:
        events = engine.count(population)
        if statistic.is_frequency:
            whole = statistic.whole_of(gates.path(population))
            values = np.array(
                [statistic.frequency(events, 0 if whole is None else engine.count(gates.find(whole)))]
            )
        else:
            values = engine.summary(population, True, False, [statistic], names).numbers[:, :1, 0].reshape(-1)
        return Outcome(np.array([events]), values[None])

    def evaluate(gates: GateSet, wanted: Sequence[Population]) -> dict[Population, Outcome]:
        engine.configure(gates, job.entry.matrix, job.scales)
        return {population: outcome(gates, population) for population in wanted}

    found = measure_sensitivity(
        job.gates, job.scales, request.sensitivity, populations, statistic, names, evaluate
    )
    return {population: each[0] for population, each in found.items()}


def event_notes(sample: Sample, matrix: Matrix | None) -> EventNotes:
    """Check a sample's events as they are read: its matrix, its cuts and the steadiness of its flow."""
    run = check_flow(sample)
    sentences = _matrix_warning(sample, matrix), cut_note(sample), run.shift_note, run.drift_note
    return EventNotes(tuple(filter(None, sentences)), run.shift is not None)


def _matrix_warning(sample: Sample, matrix: Matrix | None) -> str:
    """Warn if the matrix is unlikely, or is applied to events that look compensated already."""
    if matrix is None:
        return ""
    if matrix == sample.default_matrix:
        # The file's own matrix is on for such events only by choice, or in an older workspace.
        some = sample.events[:: len(sample.events) // EVENTS_TO_JUDGE + 1]
        found = spillover_evidence(some, sample.channel_names, matrix)
        return TWICE.format(found.example) if found.plainly_compensated else ""
    from cytomedian.formats.matrices.file import compensation_warning

    return compensation_warning(sample, matrix)


def sample_notes(entry: SampleEntry, notes: EventNotes) -> tuple[str, ...]:
    """Return all the notes on a sample, given its `event_notes`."""
    return *source_notes(entry.sources), *filter(None, entry.warnings), *notes.sentences


def population_results(
    job: SampleJob, info: SampleInfo, summaries: Mapping[Population, Summary | GateError]
) -> Iterator[PopulationResult]:
    """Yield the populations in `summaries`, with all that a report says about them."""
    notes = gate_notes(job.gates, job.tailored, job.entry, info)
    tailored = job.gates.dependants(job.tailored)
    for population in (None, *(gate.id for gate in job.gates)):
        found, path = summaries.get(population), job.gates.path(population)
        if isinstance(found, GateError):
            yield PopulationResult(population, path, None, str(found))
        elif found is not None:
            own = notes.get(population or "", ())
            yield PopulationResult(population, path, found, "", own, population in tailored)


def labelled(job: SampleJob, info: SampleInfo, names: Sequence[str], notes: EventNotes) -> SampleResult:
    """Return all that a report says about the sample and these channels, with no populations yet."""
    entry = job.entry
    channels = {channel.name: channel for channel in info.channels_under(entry.matrix)}
    computed = applicable(info.computed, (each for each in channels.values() if not each.computed))
    remarks = [(name, each.note(inputs)) for each, inputs in computed for name in each.outputs]
    remarks += raw_twin_notes(channels.values())
    remarks += training_notes(entry, info)
    return SampleResult(
        id=entry.id,
        name=entry.name,
        sources=entry.sources,
        channels=tuple([channels[name] for name in names]),
        panel=tuple(channels.values()),
        scales=tuple([job.scales[name] for name in names]),
        compensation=entry.compensation,
        populations=(),
        tags=entry.tags,
        notes=sample_notes(entry, notes),
        unsteady=notes.unsteady,
        channel_notes=tuple((name, note) for name, note in remarks if note and name in names),
        edit_notes=tuple(channel_edit_notes(entry)),
    )
