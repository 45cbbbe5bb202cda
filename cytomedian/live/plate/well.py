"""One sample of a plate: its events under one matrix, their bins, and each gate's mask."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from cytomedian.cache import Cache
from cytomedian.live.events.bits import FULL, rows_in, words_for
from cytomedian.live.events.levels import levels_of
from cytomedian.live.events.table import ChannelTable
from cytomedian.live.events.unmixing import Integers, values_at
from cytomedian.live.gating.axes import EventAxis, Rough, RoughAxis, resolve
from cytomedian.live.gating.masks import ShapeMask
from cytomedian.live.gating.populations import Members
from cytomedian.live.gating.positions import PositionCache
from cytomedian.live.plate.bins import BYTES_PER_VALUE, WellBins
from cytomedian.live.plate.pixels import WellPixels
from cytomedian.live.saturation import Saturation
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Dimension

_POSITION_BYTES = 26
"""The bytes an event for gating: room for two axes, and for the tiles of two gates."""
_SPARE_PIXEL_BYTES = 1 << 20


def bytes_for(events: int, detectors: int, channels: int) -> int:
    """Estimate the memory that a well holds under a drag, with this many channels measured."""
    return int(events * (4 * detectors + BYTES_PER_VALUE * channels + _POSITION_BYTES))


class Well:
    """What is slow to work out about one sample. Several plates can share it.

    New events or another matrix need a new well. Raises GateError if the matrix does not fit.
    """

    def __init__(self, sample: Sample, matrix: Matrix | None, keys: Sequence[str] = ()) -> None:
        self.table = ChannelTable(sample, matrix)
        self.table.require_fit()
        self.info, self.size, self.names = self.table.info, len(sample.events), self.table.names
        self.store = self.table.store
        self.keys = tuple(keys)
        """The names by which a tailored gate may refer to this sample."""
        self.masks: dict[str, ShapeMask] = {}
        """Each gate's mask, by its id."""
        self.positions = PositionCache(self.store, _POSITION_BYTES * self.size)
        self._pixels = Cache(_SPARE_PIXEL_BYTES + self.store.nbytes)
        self._bins: WellBins | None = None

    def mask(self, gate_id: str, dimensions: Sequence[Dimension], gates: GateSet) -> ShapeMask:
        """Return a gate's mask, or a new one if its axes have changed. Raises GateError as `resolve` does."""
        axes, mask = self._axes(dimensions, gates), self.masks.get(gate_id)
        if mask is None or mask.axes != axes:
            self.masks[gate_id] = mask = ShapeMask(axes, self.positions)
        return mask

    def has_bins(self, names: frozenset[str]) -> bool:
        return not names or (self._bins is not None and names.issubset(self._bins.names))

    def make_bins(self, names: frozenset[str]) -> WellBins:
        """Return bins for at least these channels. Channels that had bins before keep having them."""
        if self._bins is None or not self.has_bins(names):
            names = names.union(self._bins.names if self._bins else ())
            ordered = tuple([each.name for each in self.table.channels if each.name in names])
            self._bins = None  # The old ones go first, to make room.
            self._bins = WellBins(self.table.events, ordered, self.table.weights_of(ordered))
        return self._bins

    def pixels(
        self, population: Population, dimensions: Sequence[Dimension], size: int, gates: GateSet
    ) -> WellPixels:
        """Return the pixel counts of one population's plot. Raises GateError if a channel is missing."""
        axes = self._axes(dimensions, gates)
        return self._pixels.get(
            (population, axes, size), lambda: WellPixels([self._jittered(axis) for axis in axes], size)
        )

    def values(self, members: Members, name: str) -> Floats:
        return values_at(self.store, self.table.weights_of([name])[0], rows_in(members.words, 0, self.size))

    @cached_property
    def most_at_limit(self) -> int:
        """The most events that any one detector has at its limit."""
        everyone = Members(np.full(words_for(self.size), FULL), self.size, self.size)
        return int(Saturation(self.table.columns, self.store).counts(everyone).max())

    def events_at_limit(self, members: Members, names: Sequence[str]) -> Integers:
        """Count, for each channel, the members that are at its detector's limit."""
        return self.table.at_limit(self._saturation.counts(members), names)

    @cached_property
    def _saturation(self) -> Saturation:
        return Saturation(self.table.columns, self.store)

    def _axes(self, dimensions: Sequence[Dimension], gates: GateSet) -> tuple[EventAxis, ...]:
        return tuple([resolve(each, self.table, gates) for each in dimensions])

    def _jittered(self, axis: EventAxis) -> Rough:
        """Return positions for drawing, with integer values jittered so that histograms have no gaps."""
        if len(axis.channel_weights) == 1:
            axis = replace(axis, levels=levels_of(axis.channel_weights[0], self.table.columns))
        return RoughAxis(axis, self.store).positions()
