"""Every population of one sample at once, as a report needs them."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from cytomedian.errors import GateError
from cytomedian.live.columns import columns_of
from cytomedian.live.gated import GatedEvents
from cytomedian.live.populations import Members
from cytomedian.live.results import Summary
from cytomedian.live.saturation import Saturation
from cytomedian.live.unmixing import Weights
from cytomedian.median.ranks import interval_ranks, middle_ranks, midpoint
from cytomedian.median.result import NO_MEDIAN, Median
from cytomedian.median.selection import order_statistics
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.sample import Events, Sample
from cytomedian.model.scales import Scale
from cytomedian.model.shapes import Interval

_Found = tuple[Median, Interval | None, int]


def summarise(
    sample: Sample, gates: GateSet, matrix: Matrix | None, scales: Mapping[str, Scale], exact: bool
) -> dict[Population, Summary | GateError]:
    """All events and then each gate in the tree's order, with intervals. Only binapprox uses `scales`."""
    results: dict[Population, Summary | GateError] = {}
    if exact:
        summary = _ExactSummaries(GatedEvents(sample, gates, matrix)).summary
    else:
        from cytomedian.live.engine import Engine

        summary = partial(Engine(sample, gates, matrix, scales).summary, intervals=True)
    for population in (None, *(gate.id for gate in gates)):
        try:
            results[population] = summary(population)
        except GateError as error:
            results[population] = error.with_traceback(None)
    return results


class _ExactSummaries:
    """Each channel is compensated once for all populations."""

    def __init__(self, events: GatedEvents) -> None:
        self._events = events
        self._saturation = Saturation(events.info.channels, events.store)
        self._found: dict[Members, list[_Found]] = {}

    def summary(self, population: Population) -> Summary:
        members = self._events.populations.members(population)
        if not self._found:
            self._find_all(self._events.channel_weights)
        medians, intervals, missing = zip(*self._found[members], strict=True)
        return Summary(members.count, medians, True, intervals, missing, self._saturation.at_limit(members))

    def _find_all(self, channel_weights: tuple[Weights, ...]) -> None:
        populations, store = self._events.populations, self._events.store
        for population in (None, *(gate.id for gate in populations.gates)):
            try:
                self._found[populations.members(population)] = []
            except GateError:
                continue
        for column in columns_of(store, channel_weights, narrow=True):
            suspect = bool(np.isnan(column.values.max(initial=0)))
            for members, found in self._found.items():
                found.append(_median_of(column.among(members), suspect))


def _median_of(values: Events, may_have_nan: bool) -> _Found:
    missing = int(np.count_nonzero(np.isnan(values))) if may_have_nan else 0
    if not (size := values.size - missing):
        return NO_MEDIAN, None, missing
    first, second, *ends = order_statistics(
        values, [*middle_ranks(size), *(interval_ranks(size) or ())]
    ).tolist()
    value = midpoint(first, second)
    return Median(value, value, value), (ends[0], ends[1]) if ends else None, missing
