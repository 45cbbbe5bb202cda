"""Every population of one sample at once, as a report needs them."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from cytomedian.errors import GateError
from cytomedian.live.bits import Words, words_for
from cytomedian.live.gated import GatedEvents
from cytomedian.live.populations import Members
from cytomedian.live.results import Summary
from cytomedian.live.saturation import Saturation
from cytomedian.live.storage import EventStore
from cytomedian.live.unmixing import Recipe, Unmixer
from cytomedian.median.compiling import kernel
from cytomedian.median.instructions import lowest
from cytomedian.median.ranks import interval_ranks, middle_ranks, midpoint
from cytomedian.median.result import NO_MEDIAN, Median
from cytomedian.median.selection import order_statistics
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.sample import Events, Sample
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.shapes import Interval
from cytomedian.threads import split

_SCRATCH_BYTES = 32 << 20
"""For compensated columns, besides half the size of the events."""

_BLOCK = 256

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
    """Channels are compensated a few at a time, once for all populations."""

    def __init__(self, events: GatedEvents) -> None:
        self._events = events
        self._saturation = Saturation(events.info.channels, events.store)
        self._found: dict[Members, list[_Found]] = {}

    def summary(self, population: Population) -> Summary:
        members = self._events.populations.members(population)
        if not self._found:
            self._find_all(self._events.recipes)
        medians, intervals, missing = zip(*self._found[members], strict=True)
        return Summary(members.count, medians, True, intervals, missing, self._saturation.at_limit(members))

    def _find_all(self, recipes: tuple[Recipe, ...]) -> None:
        populations, store = self._events.populations, self._events.store
        for population in (None, *(gate.id for gate in populations.gates)):
            try:
                self._found[populations.members(population)] = []
            except GateError:
                continue
        step = max((_SCRATCH_BYTES + store.nbytes // 2) // (8 * store.size + 1), 1)
        for first in range(0, len(recipes), step):
            columns = _columns(store, recipes[first : first + step])
            picked = np.empty_like(columns, shape=store.size)
            for column in columns:
                suspect = bool(np.isnan(column.max(initial=0)))
                for members, found in self._found.items():
                    if members.count < store.size:
                        _pick(column, members.words[: words_for(store.size)], picked)
                    values = picked[: members.count] if members.count < store.size else column
                    found.append(_median_of(values, suspect))


@kernel()
def _pick(column: Events, words: Words, out: Events) -> None:
    end = np.uint64(0)
    for i in range(words.size):
        word = words[i]
        while word:
            out[end] = column[np.uint64(64 * i + lowest(word))]
            end += np.uint64(1)
            word &= word - np.uint64(1)


def _columns(store: EventStore, recipes: tuple[Recipe, ...]) -> Events:
    """Channels x events. Neighbouring channels that need no compensation keep their precision, for speed."""
    first = recipes[0][0][0]
    if not store.size or recipes != tuple(((first + k, 1.0),) for k in range(len(recipes))):
        return _compensate(store, recipes)
    ((_, events),) = store.pieces(0, store.size)
    columns = np.empty_like(events, shape=(len(recipes), store.size), order="C")
    _transpose(events, first, columns)
    return columns


@kernel()
def _transpose(events: Events, first: int, columns: Events) -> None:
    for start in range(0, len(events), _BLOCK):
        block = events[start : start + _BLOCK]
        for j in range(len(columns)):
            column, source = columns[j][start : start + _BLOCK], np.uint64(first + j)
            for i in range(len(block)):
                column[i] = block[i, source]


def _compensate(store: EventStore, recipes: tuple[Recipe, ...]) -> Floats:
    unmixer, columns = Unmixer(recipes), np.empty((len(recipes), store.size))
    split(lambda start, stop: unmixer.fill(store, start, stop, columns, start), store.size, 1 << 17)
    return columns


def _median_of(values: Events, may_have_nan: bool) -> _Found:
    missing = int(np.count_nonzero(np.isnan(values))) if may_have_nan else 0
    if not (size := values.size - missing):
        return NO_MEDIAN, None, missing
    first, second, *ends = order_statistics(
        values, [*middle_ranks(size), *(interval_ranks(size) or ())]
    ).tolist()
    value = midpoint(first, second)
    return Median(value, value, value), (ends[0], ends[1]) if ends else None, missing
