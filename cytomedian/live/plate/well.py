"""One sample of a plate: its events under one matrix, and what is kept about them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from cytomedian.errors import GateError
from cytomedian.live.binning.sums import Sums
from cytomedian.live.events.bits import rows_in, words_for
from cytomedian.live.events.levels import levels_of
from cytomedian.live.events.table import ChannelTable
from cytomedian.live.events.unmixing import Integers, Unmixer, Weights, values_at
from cytomedian.live.gating.axes import Axis, Rough, RoughAxis, resolve
from cytomedian.live.gating.populations import Members
from cytomedian.live.gating.regions import PositionCache, Selection
from cytomedian.live.plate import bins, tiles
from cytomedian.live.plate.bins import WellBins
from cytomedian.live.plate.counts import WellCounts
from cytomedian.live.plate.pixels import WellPixels
from cytomedian.live.plate.records import Span, Table
from cytomedian.live.plate.tiles import Tiles, Trace
from cytomedian.live.plate.values import Values
from cytomedian.live.saturation import Saturation
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Cluster, Dimension, EventTest

T = TypeVar("T")

MOST_COUNTS = 64
"""Populations whose bin counts are kept."""
_MOST_TILINGS, _MOST_PLOTS = 3, 32


def bytes_for(events: int, detectors: int, channels: int) -> int:
    """About what a well comes to hold under a drag, with this many channels measured."""
    return int(events * (4 * detectors + bins.BYTES_PER_VALUE * channels + tiles.BYTES_PER_EVENT))


class Recent(dict[Hashable, T], Generic[T]):
    """The few things of a kind that were last used."""

    def __init__(self, most: int) -> None:
        self._most = most

    def get_or_make(self, key: Hashable, make: Callable[[], T]) -> T:
        self[key] = found = self.pop(key) if key in self else make()
        if len(self) > self._most:
            del self[next(iter(self))]
        return found


@dataclass(slots=True, eq=False)
class Cohort:
    """What is common to insides that move together, so that a step need do nothing well by well."""

    shape: EventTest | None = None
    """None while their words are being changed."""
    size: int = 0
    """It falls when one leaves, and none joins later."""
    traces: Table | None = None


class Inside(Span):
    """The events of one well within one gate's shape, whatever its parent."""

    def __init__(self, axes: tuple[Axis, ...], matrices: tuple[Matrix, ...], size: int) -> None:
        super().__init__(np.zeros(words_for(size), np.uint64))
        self.axes, self.matrices = axes, matrices
        self.cohort = Cohort(size=1)
        self.trace: Trace | None = None

    def join(self, cohort: Cohort) -> None:
        self.cohort.size, self.cohort.traces = self.cohort.size - 1, None
        self.cohort = cohort


class Well:
    """Raises GateError if the matrix does not fit. New events or another matrix make a new well."""

    def __init__(self, sample: Sample, matrix: Matrix | None, keys: Sequence[str] = ()) -> None:
        self.table = ChannelTable(sample, matrix)
        self.table.require_fit()
        self.info, self.size, self.names = self.table.info, len(sample.events), self.table.names
        self.keys = tuple(keys)
        """What a tailoring may call it."""
        self._events, self.store = self.table.events, self.table.store
        self.insides: dict[str, Inside] = {}
        """By gate id."""
        self._pixels: Recent[WellPixels | None] = Recent(_MOST_PLOTS)
        self._nodes = PositionCache(self.store)
        """Each event's nearest node, which all of a clustering's clusters test."""
        self._bins: WellBins | None = None
        self._tiles: Recent[Tiles] = Recent(_MOST_TILINGS)
        self._counts: Recent[WellCounts] = Recent(MOST_COUNTS)
        self._sums: Recent[Sums] = Recent(MOST_COUNTS)

    def weights_of(self, names: Sequence[str]) -> list[Weights]:
        return self.table.weights_of(names)

    def axes(self, dimensions: Sequence[Dimension], gates: GateSet) -> tuple[Axis, ...]:
        return tuple([resolve(each, self.table, gates) for each in dimensions])

    def has_bins(self, names: frozenset[str]) -> bool:
        return not names or (self._bins is not None and names.issubset(self._bins.names))

    def make_bins(self, names: frozenset[str]) -> WellBins:
        """For these channels, and for those that have bins already."""
        if self._bins is None or not self.has_bins(names):
            names = names.union(self._bins.names if self._bins else ())
            ordered, self._bins = (
                tuple([each.name for each in self.table.channels if each.name in names]),
                None,
            )
            self._counts.clear()
            self._bins = WellBins(self._events, ordered, self.weights_of(ordered))
        return self._bins

    def counts(self, population: Population, names: tuple[str, ...]) -> WellCounts:
        def make() -> WellCounts:
            return WellCounts(self.make_bins(frozenset(names)), self.size, names)

        return self._counts.get_or_make((population, names), make)

    def sums(self, population: Population, names: tuple[str, ...], logarithms: bool) -> Sums:
        def make() -> Sums:
            return Sums(self.store, Unmixer(self.weights_of(names)), logarithms)

        return self._sums.get_or_make((population, names, logarithms), make)

    def pixels(
        self, key: Hashable, dimensions: Sequence[Dimension], size: int, gates: GateSet
    ) -> WellPixels | None:
        """None if the well lacks a channel. Whole numbers are spread over their levels, lest a comb show."""

        def positions(axis: Axis) -> Rough:
            if len(axis.channel_weights) == 1:
                axis = replace(axis, levels=levels_of(axis.channel_weights[0], self.table.columns))
            return RoughAxis(axis, self.store).positions()

        def make() -> WellPixels | None:
            try:
                return WellPixels([positions(axis) for axis in self.axes(dimensions, gates)], size)
            except GateError:
                return None

        return self._pixels.get_or_make(key, make)

    def start_afresh(self, gate_id: str, axes: tuple[Axis, ...], matrices: tuple[Matrix, ...]) -> Inside:
        if former := self.insides.get(gate_id):
            former.join(Cohort())
        self.insides[gate_id] = inside = Inside(axes, matrices, self.size)
        return inside

    def judge(self, inside: Inside, shape: EventTest) -> None:
        """Test every event, as for a gate that may never move."""
        positions = self._nodes if isinstance(shape, Cluster) else PositionCache(self.store)
        selection = Selection(inside.axes, positions)
        selection.follow(shape)
        inside.trace = None
        inside.words[:] = selection.inside[: inside.words.size]

    def trace(self, inside: Inside) -> None:
        """Get a gate ready to move. Until it does, it holds no events."""

        def make() -> Tiles:
            positions = [RoughAxis(axis, self.store).positions() for axis in inside.axes]
            inputs = [weights for axis in inside.axes for weights in axis.channel_weights]
            return Tiles(positions[0], positions[-1], Values(self._events, inputs))

        inside.trace = Trace(self._tiles.get_or_make(inside.axes, make), inside.words)
        for other in self.insides.values():
            if other.trace and other.trace.tiles is not self._tiles.get(other.axes):
                other.trace = other.cohort.traces = None

    def values(self, members: Members, name: str) -> Floats:
        return values_at(self.store, self.weights_of([name])[0], rows_in(members.words, 0, self.size))

    @cached_property
    def most_at_limit(self) -> int:
        """The most events that any one detector has at its limit."""
        everyone = Members(np.full(words_for(self.size), ~np.uint64(0)), self.size, self.size)
        return int(Saturation(self.table.columns, self.store).counts(everyone).max())

    def events_at_limit(self, members: Members, names: Sequence[str]) -> Integers:
        """By channel, the members at the limit of its detector."""
        return self.table.at_limit(self._saturation.counts(members), names)

    @cached_property
    def _saturation(self) -> Saturation:
        return Saturation(self.table.columns, self.store)
