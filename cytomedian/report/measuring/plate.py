"""Answer a request for all the wells of a plate at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np

from cytomedian.live.gating.density import Pixels
from cytomedian.live.plate.plate import Plate, PlateSummary
from cytomedian.model.experiment import Experiment, Group, SampleEntry
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Shape
from cytomedian.model.statistics import Statistic, of_channels
from cytomedian.report.measuring.notes import gate_notes
from cytomedian.report.measuring.request import Distribution, Request, population_at
from cytomedian.report.measuring.results import PlateResult, PopulationResult, SampleResult, WellPopulations
from cytomedian.report.measuring.sample_job import EventNotes, SampleJob, labelled, off_scale
from cytomedian.report.measuring.sensitivity import Outcome, Sensitivity, measure_sensitivity


@dataclass(frozen=True, slots=True)
class _Labels:
    """What a report says about one sample, wherever its gates lie."""

    fields: dict[str, Any]
    """The fields of its `SampleResult`."""
    notes: dict[str, tuple[str, ...]]
    tailored: set[str]


class PlateMeasurer:
    """Measures those of a request's samples that share a group and the order of their channels."""

    def __init__(
        self, plate: Plate, entries: Sequence[SampleEntry], rows: list[int], notes: Sequence[EventNotes]
    ) -> None:
        self.plate, self.entries, self._notes = plate, entries, notes
        self.rows = np.array(rows)
        """Where its samples come among those of the request."""
        self._gates = GateSet()
        self._labels: list[_Labels] = []
        self._labelled: object = None
        self._asked: dict[Statistic, dict[Population, None]] = {}
        """What `values` has been asked for under the present gates."""
        self._expected: dict[Statistic, dict[Population, None]] = {}
        """What it was asked for before the last edit, and so is likely to be asked for again."""

    def use_gates(self, experiment: Experiment) -> GateSet:
        """Give the plate its group's gates, and return them."""
        gates = experiment.group(self.entries[0].group).gates
        if gates is not self._gates:
            self._gates, self._expected, self._asked = gates, self._asked, {}
        self.plate.configure(gates)
        return gates

    def values(self, population: Population, statistic: Statistic, names: tuple[str, ...]) -> Floats:
        """Return one population's statistic as wells x channels, or as one column for a frequency.

        A script that moves a gate asks for its populations one by one. The first question after a move
        therefore measures together all that were asked for before it.
        """
        self._asked.setdefault(statistic, {})[population] = None
        expected = (each for each in self._expected.pop(statistic, ()) if each is None or each in self._gates)
        found = self._summaries([population, *expected], statistic, names)[0]
        return self._values(self._gates, population, found, statistic)

    def prepare_drag(self, experiment: Experiment, request: Request, gate_id: Population) -> None:
        """Count what the request asks for, and make the tiles of a gate that it depends on."""
        list(self.results(experiment, replace(request, sensitivity=None)))
        if gate_id is not None:
            self.plate.prepare_drag(gate_id)

    def results(self, experiment: Experiment, request: Request) -> Iterator[SampleResult]:
        gates, group = self.use_gates(experiment), experiment.group(self.entries[0].group)
        names = request.channels_among(self.plate.names, self.plate.coordinates)
        populations, all_labels = request.populations_in(gates), self._label(experiment, group, names)
        sensitivities = self._sensitivities(group, populations, names, request)
        summaries = self.plate.summaries(
            populations, of_channels(request.statistics), names, request.intervals
        )
        paths = [gates.path(each) for each in populations]
        failures = [dict(self.plate.members(each).errors) for each in populations]
        beyond = {
            (each, place): self._off_scale(group, each, place, names)
            for each, errors in zip(populations, failures, strict=True)
            for place in range(len(all_labels) if request.off_scale else 0)
            if place not in errors
        }

        def of_well(place: int) -> tuple[PopulationResult, ...]:
            """Return one well's populations. Any thread may call this, so it never touches the plate."""
            labels, results = all_labels[place], []
            for each, path, found, errors in zip(populations, paths, summaries, failures, strict=True):
                if place in errors:
                    results.append(PopulationResult(each, path, None, errors[place]))
                    continue
                own = labels.notes.get(each or "", ()), each in labels.tailored
                shifted = sensitivities[each][place] if each in sensitivities else None
                more = shifted, beyond.get((each, place), {})
                results.append(PopulationResult(each, path, found.by_well[place], "", *own, *more))
            return tuple(results)

        ancestors = {None, *(gate.id for gate in gates.ancestry(*filter(None, populations)))}
        counts = [(gates.path(each), self.plate.members(each)) for each in ancestors]
        counted = [(path, members.counts.tolist(), members.errors) for path, members in counts]
        distributions = list(self._distributions(gates, request))
        whole = PlateResult(
            dict(zip(paths, summaries, strict=True)),
            {path: members.counts for path, members in counts},
            {
                gates.path(each): np.array([each in own.tailored for own in all_labels])
                for each in populations
            },
            of_well,
        )
        failed = {place for _, _, errors in counted for place in errors}
        for place, labels in enumerate(all_labels):
            found: dict[str, Any] = {
                "populations": of_well(place) if place in failed else WellPopulations(whole, place),
                "counts": {path: events[place] for path, events, errors in counted if place not in errors},
                "distributions": {key: each[place] for key, each in distributions if each[place] is not None},
            }
            yield SampleResult(**(labels.fields | found))

    def _summaries(
        self, populations: Sequence[Population], statistic: Statistic, names: tuple[str, ...]
    ) -> list[PlateSummary]:
        return self.plate.summaries(populations, of_channels([statistic]), names)

    def _values(
        self, gates: GateSet, population: Population, found: PlateSummary, statistic: Statistic
    ) -> Floats:
        if not statistic.is_frequency:
            return found.numbers[:, :, 0, 0] if found.channels else np.full((len(self.entries), 0), nan)
        if (whole := statistic.whole_of(gates.path(population))) is None:
            return np.full((len(self.entries), 1), nan)
        counts = [self.plate.members(each).counts.tolist() for each in (population, gates.find(whole))]
        return np.array([[statistic.frequency(*each)] for each in zip(*counts, strict=True)])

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
    ) -> Iterator[tuple[Distribution, Sequence[Pixels | None]]]:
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
            self.plate.try_gates(gates)
            return {
                each: Outcome(found.events, self._values(gates, each, found, statistic))
                for each, found in zip(wanted, self._summaries(wanted, statistic, names), strict=True)
            }

        found = measure_sensitivity(
            group.gates, group.scale_by_name, request.sensitivity, populations, statistic, names, evaluate
        )
        self.plate.configure(group.gates)
        return found

    def _label(self, experiment: Experiment, group: Group, names: tuple[str, ...]) -> list[_Labels]:
        """Return each sample's labels, which are made again only if more than a gate's position changed."""
        if (basis := (names, group.scales, _structure(group.gates))) != self._labelled:
            self._labels, self._labelled = [], None
            for entry, well, own in zip(self.entries, self.plate.wells, self._notes, strict=True):
                job = SampleJob.of(experiment, entry)
                notes = gate_notes(job.gates, job.tailored, entry, well.info)
                fields = vars(labelled(job, well.info, names, own))
                self._labels.append(_Labels(fields, notes, job.gates.dependants(job.tailored)))
            self._labelled = basis
        return self._labels


def _structure(gates: GateSet) -> object:
    """Return everything about the gates except where they lie."""

    def axes(shape: Shape) -> object:
        return shape.dimensions, shape.needs

    common = [(gate.id, gate.name, gate.parent, axes(gate.shape)) for gate in gates.gates]
    return common, [(each.gate, each.sample, axes(each.shape)) for each in gates.tailorings], gates.matrices
