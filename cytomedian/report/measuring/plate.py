"""Answering a request for all the wells of a plate at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np

from cytomedian.live.gating.density import Pixels
from cytomedian.live.plate.plate import Plate
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Shape
from cytomedian.model.statistics import Statistic, of_channels
from cytomedian.report.measuring.notes import gate_notes
from cytomedian.report.measuring.request import Distribution, Request, population_at
from cytomedian.report.measuring.results import PopulationResult, SampleResult
from cytomedian.report.measuring.sample_job import EventNotes, SampleJob, labelled, off_scale
from cytomedian.report.measuring.sensitivity import Outcome, Sensitivity, measure_sensitivity


@dataclass(frozen=True, slots=True)
class _Labels:
    """What a report says about one sample, wherever its gates lie."""

    fields: dict[str, Any]
    """Of its `SampleResult`."""
    notes: dict[str, tuple[str, ...]]
    tailored: set[str]


class Panel:
    """A plate of the samples of one group that have their channels in the same order."""

    def __init__(
        self, plate: Plate, entries: Sequence[SampleEntry], rows: list[int], notes: Sequence[EventNotes]
    ) -> None:
        self.plate, self.entries, self._notes = plate, entries, notes
        self.rows = rows
        """Where its samples come among those of the request."""
        self._labels: list[_Labels] = []
        self._labelled: object = None

    def gates(self, experiment: Experiment) -> GateSet:
        """The group's, which the plate is brought in line with."""
        gates = experiment.group(self.entries[0].group).gates
        self.plate.configure(gates)
        return gates

    def values(self, population: Population, statistic: Statistic, names: tuple[str, ...]) -> Floats:
        """Wells x channels, or a single column for a frequency."""
        if statistic.is_frequency:
            return self.plate.frequencies(population, statistic)[:, None]
        numbers = self.plate.summary(population, (statistic,), names).numbers
        return numbers[:, :, 0, 0] if names else np.full((len(self.entries), 0), nan)

    def prepare_drag(self, experiment: Experiment, request: Request, gate_id: Population) -> None:
        """Count what the request asks for, and lay out the tiles of a gate that it depends on."""
        list(self.results(experiment, replace(request, sensitivity=None)))
        if gate_id is not None:
            self.plate.prepare_drag(gate_id)

    def results(self, experiment: Experiment, request: Request) -> Iterator[SampleResult]:
        gates, names = (
            self.gates(experiment),
            request.channels_among(self.plate.names, self.plate.coordinates),
        )
        group, populations = experiment.group(self.entries[0].group), request.populations_in(gates)
        all_labels = self._label(experiment, group, names)
        sensitivities = self._sensitivities(group, populations, names, request)
        columns = [
            self._population(group, each, names, request, sensitivities.get(each)) for each in populations
        ]
        wholes = {None, *(gates[each].parent for each in populations if each is not None)}
        counts = [(gates.path(each), self.plate.members(each)) for each in wholes]
        counted = [(path, members.counts.tolist(), members.errors) for path, members in counts]
        distributions = list(self._distributions(gates, request))
        for place, labels in enumerate(all_labels):
            found: dict[str, Any] = {
                "populations": tuple([column[place] for column in columns]),
                "counts": {path: events[place] for path, events, errors in counted if place not in errors},
                "distributions": {key: each[place] for key, each in distributions if each[place] is not None},
            }
            yield SampleResult(**(labels.fields | found))

    def _population(
        self, group: Group, population: Population, names: tuple[str, ...], request: Request,
        sensitivities: Sequence[Sensitivity] | None,
    ) -> list[PopulationResult]:  # fmt: skip
        found = self.plate.summary(population, of_channels(request.statistics), names, request.intervals)
        path, errors, results = group.gates.path(population), found.members.errors, []
        for place, (labels, summary) in enumerate(zip(self._labels, found.by_well, strict=True)):
            if place in errors:
                results.append(PopulationResult(population, path, None, errors[place]))
                continue
            own = labels.notes.get(population or "", ()), population in labels.tailored
            sensitivity = sensitivities[place] if sensitivities else None
            beyond = self._off_scale(group, population, place, names) if request.off_scale else {}
            results.append(PopulationResult(population, path, summary, "", *own, sensitivity, beyond))
        return results

    def _off_scale(
        self, group: Group, population: Population, place: int, names: Sequence[str]
    ) -> dict[str, int]:
        well = self.plate.wells[place]
        members = self.plate.members(population).of_well(place, well.size)
        return {
            name: off_scale(well.values(members, name), group.scale_by_name[name], limited)
            for name, limited in zip(names, well.events_at_limit(members, names).tolist(), strict=True)
        }

    def _distributions(
        self, gates: GateSet, request: Request
    ) -> Iterator[tuple[Distribution, list[Pixels | None]]]:
        for wanted in request.distributions:
            for population in population_at(gates, wanted.path):
                yield wanted, self.plate.densities(population, wanted.dimensions, wanted.size)

    def _sensitivities(
        self, group: Group, populations: Sequence[Population], names: tuple[str, ...], request: Request
    ) -> dict[Population, list[Sensitivity]]:
        if request.sensitivity is None:
            return {}
        statistic = request.statistics[0]

        def evaluate(gates: GateSet, wanted: Sequence[Population]) -> dict[Population, Outcome]:
            self.plate.configure(gates)
            return {
                each: Outcome(self.plate.members(each).counts, self.values(each, statistic, names))
                for each in wanted
            }

        found = measure_sensitivity(
            group.gates, group.scale_by_name, request.sensitivity, populations, statistic, names, evaluate
        )
        self.plate.configure(group.gates)
        return found

    def _label(self, experiment: Experiment, group: Group, names: tuple[str, ...]) -> list[_Labels]:
        if (basis := (names, group.scales, _structure(group.gates))) != self._labelled:
            self._labels, self._labelled = [], None
            for entry, well, own in zip(self.entries, self.plate.wells, self._notes, strict=True):
                job = SampleJob.of(experiment, entry)
                notes = gate_notes(job.gates, job.tailored, entry.matrix, well.info.file_matrix)
                fields = vars(labelled(job, well.info, names, own))
                self._labels.append(_Labels(fields, notes, job.gates.dependants(job.tailored)))
            self._labelled = basis
        return self._labels


def _structure(gates: GateSet) -> object:
    """All of the gates but where they lie."""

    def axes(shape: Shape) -> object:
        return shape.dimensions, shape.needs

    common = [(gate.id, gate.name, gate.parent, axes(gate.shape)) for gate in gates.gates]
    return common, [(each.gate, each.sample, axes(each.shape)) for each in gates.tailorings], gates.matrices
