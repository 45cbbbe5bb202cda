"""One plot for each sample of a group, made quickly enough to follow a drag."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.plots import Plot
from cytomedian.report.measuring.request import Distribution, Request
from cytomedian.report.measuring.results import Report
from cytomedian.report.plots.data import LayerData, PlacedGate, PlotData, placed_gates
from cytomedian.report.plots.density import EventDensity

_FEWEST_TO_COMPARE = 5
_ROBUST_SDS = 3.5
_LEAST_CHANGE = 0.2
"""The least difference of an outlier, as a share of the usual percentage or its remainder, if less."""


def grid_request(experiment: Experiment, plot: Plot, cells: int) -> Request:
    group = experiment.group_of(plot.sample)
    return Request(
        tuple(entry.id for entry in experiment.members(group.id)),
        tuple(group.gates.path(each) for each in (plot.population, *(plot.gates or ()))),
        channels=(),
        distributions=(Distribution(group.gates.path(plot.population), plot.dimensions, cells),),
    )


def grid_data(experiment: Experiment, plot: Plot, report: Report | None) -> list[PlotData]:
    """Return `plot` for every sample of its group, headed by its name, with what `report` knows of it.

    Its `gates` must have been drawn under the compensation of its axes.
    """
    group = experiment.group_of(plot.sample)
    gates, path = group.gates, group.gates.path(plot.population)
    shown = [gates[each] for each in plot.gates or ()]
    common = placed_gates(shown, plot.dimensions, gates, None, None)
    wanted = report.request.distributions if report else ()
    distribution = next(
        (each for each in wanted if (each.path, each.dimensions) == (path, plot.dimensions)), None
    )

    def placed_in(entry: SampleEntry) -> list[PlacedGate]:
        shapes = gates.tailored_shapes(entry.keys)
        if shapes.keys().isdisjoint(plot.gates or ()):
            return common
        own = [replace(gate, shape=shapes.get(gate.id, gate.shape)) for gate in shown]
        return placed_gates(own, plot.dimensions, gates, None, None)

    found = []
    for entry in experiment.members(group.id):
        density, whole, placed, problem = None, None, placed_in(entry), ""
        if report and (result := report.by_id.get(entry.id)):
            counts = result.distributions.get(distribution) if distribution else None
            density, whole = None if counts is None else EventDensity.of(counts), result.events(path)
            placed = [
                PlacedGate(e.gate, e.placement, result.events((*path, e.gate.name)), whole) for e in placed
            ]
            problem = next((each.error for each in result.populations if each.error), "")
        elif report:
            problem = report.errors.get(entry.id, "")
        layers = (LayerData(density),)
        found.append(
            PlotData(
                plot.dimensions,
                (),
                layers,
                tuple(placed),
                entry.name,
                whole,
                (),
                plot.smoothed,
                problem=problem,
            )
        )
    return found


def find_outliers(percentages: Sequence[float]) -> list[bool]:
    """Mark the outliers: far from the median of them all, both in robust SDs and in size. NaN never is."""
    values = np.array(percentages, dtype=np.float64)
    known = values[~np.isnan(values)]
    if known.size < _FEWEST_TO_COMPARE:
        return [False] * values.size
    usual = np.median(known)
    spread = 1.4826 * np.median(np.abs(known - usual))
    least = max(_ROBUST_SDS * spread, _LEAST_CHANGE * min(usual, 100 - usual), 0.5)
    return [bool(each) for each in np.abs(values - usual) > least]
