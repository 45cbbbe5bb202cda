"""Where events lie along a gate's dimension: exactly for a few of them, and roughly for all."""

from dataclasses import dataclass
from functools import lru_cache
from math import frexp, ldexp

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import float_bits
from cytomedian.kernels.threads import split
from cytomedian.live.events.levels import Levels
from cytomedian.live.events.storage import EventStore, Rows, with_room
from cytomedian.live.events.table import ChannelTable
from cytomedian.live.events.unmixing import Weights, unmixer_of, values_at
from cytomedian.model.compensation import Compensation, NamedMatrix
from cytomedian.model.gates import GateSet
from cytomedian.model.scales import Floats, Linear, Log, Scale
from cytomedian.model.shapes import Dimension, Ratio

Rough = NDArray[np.float32]

FAR = 2.0**100
"""Rough positions stop here, infinite ones too."""
ROUNDING = 2.0**-21
"""A generous bound on the relative error of a position that is kept as float32."""

_TINY = 1e-36
_MANY = 1000
_BLOCK = 1 << 16
_STEP_BITS = 45
"""The low bits of a float's mantissa that lie within one step of a table, for 128 steps an octave."""
_STEPS = 50 << (52 - _STEP_BITS)


@dataclass(frozen=True, slots=True)
class EventAxis:
    """A dimension as it is measured in one sample."""

    dimension: Dimension
    channel_weights: tuple[Weights, ...]
    """One for each of the dimension's inputs."""
    levels: Levels | None = None
    """An integer channel's levels, within which events are jittered. Only plots give them."""

    @property
    def error(self) -> float:
        """How far a rough position can be from the true one, apart from `ROUNDING`."""
        table = _table_for(self.dimension.scale)
        return _TINY if table is None else table.error

    def positions(self, store: EventStore, rows: Rows) -> Floats:
        """Return the exact positions, which define membership. Zeros, often the most, are scaled once."""
        values = self.combine([values_at(store, each, rows) for each in self.channel_weights])
        if values.size < _MANY:
            return self.dimension.positions(values)
        others = np.flatnonzero(values)
        positions = np.repeat(self.dimension.positions([0.0]), values.size)
        positions[others] = self.dimension.positions(values[others])
        return positions

    def rough_positions(self, store: EventStore, start: int, stop: int) -> Floats:
        values = self.combine([unmixer_of(each).span(store, start, stop)[0] for each in self.channel_weights])
        if self.levels:
            values = self.levels.spread(values, start, seed=self.channel_weights[0][0][0])
        low, high = self.dimension.bounds
        positions = rough_forward(self.dimension.scale, values)
        positions.clip(min(max(low, -FAR), FAR), min(max(high, -FAR), FAR), positions)
        return positions

    def combine(self, inputs: list[Floats]) -> Floats:
        """Return the dimension's values, from those of its inputs."""
        ratio = self.dimension.channel
        if not isinstance(ratio, Ratio):
            return inputs[0]
        with np.errstate(all="ignore"):
            ratios: Floats = ratio.a * (inputs[0] - ratio.b) / (inputs[1] - ratio.c)
        return np.asarray(ratios.clip(*ratio.bounds))


def resolve(dimension: Dimension, table: ChannelTable, gates: GateSet) -> EventAxis:
    """Find a dimension's weights, under its own matrix. Raises GateError as `weights_for` does."""
    compensation, matrix = dimension.compensation, table.matrix
    if isinstance(compensation, NamedMatrix):
        matrix = gates.matrix(compensation.name)
    elif compensation is not Compensation.SAMPLE:
        matrix = table.info.file_matrix if compensation is Compensation.FILE else None
    return EventAxis(dimension, tuple(table.weights_under(matrix, channel) for channel in dimension.inputs))


class RoughAxis:
    """The rough positions of the events from the row `start`, kept up with as they arrive."""

    def __init__(self, axis: EventAxis, store: EventStore, start: int = 0) -> None:
        self._axis, self._store, self._start, self._size = axis, store, start, 0
        self._positions: Rough = np.empty(0, np.float32)

    @property
    def nbytes(self) -> int:
        return self._positions.itemsize * self._store.size

    def truncate(self, count: int) -> None:
        self._size = min(self._size, max(count - self._start, 0))

    def positions(self) -> Rough:
        if self._size < (size := self._store.size - self._start):
            self._positions = with_room(self._positions, size)
            split(self._fill, size - self._size, _BLOCK)
            self._size = size
        return self._positions[: self._size]

    def _fill(self, start: int, stop: int) -> None:
        for first in range(self._size + start, self._size + stop, _BLOCK):
            last = min(first + _BLOCK, self._size + stop)
            rows = self._start + first, self._start + last
            self._positions[first:last] = self._axis.rough_positions(self._store, *rows)


@dataclass(frozen=True, slots=True, eq=False)
class _Table:
    """A scale as straight steps, evenly spaced in the leading bits of |value| + `unit`."""

    unit: float
    lines: Floats
    """Sign x step x (start, rise). The rise is NaN where a line would be out by more than `error`."""
    error: float


@lru_cache(maxsize=128)
def _table_for(scale: Scale) -> _Table | None:
    if isinstance(scale, Linear | Log) or not 1e-200 < scale.top < 1e200:
        return None
    unit = ldexp(1.0, frexp(scale.top)[1] - 30)
    halves = np.float64(unit).view(np.int64) + (np.arange(2 * _STEPS + 3, dtype=np.int64) << _STEP_BITS - 1)
    values = halves.view(np.float64) - unit
    positions = scale.forward(np.stack([values, -values]))
    starts, middles, ends = positions[:, :-1:2], positions[:, 1::2], positions[:, 2::2]
    with np.errstate(invalid="ignore"):
        # A curve that bends one way is nowhere further from a chord than twice as far as at its middle.
        errors, rises = np.abs((starts + ends) / 2 - middles), ends - starts
    allowed = 1.5 * float(np.quantile(np.where(np.isfinite(errors), errors, 0.0), 0.95)) + 1e-9
    rises[~(errors <= allowed)] = rises[:, -1] = np.nan
    return _Table(unit, np.stack([starts, rises], axis=-1), 4 * allowed)


@kernel()
def _interpolate(values: Floats, unit: float, lines: Floats, out: Floats) -> int:
    origin, last, unknown = float_bits(unit), lines.shape[1] - 1, 0
    for i in range(values.size):
        along = float_bits(abs(values[i]) + unit) - origin
        sign, step = np.uint64(values[i] < 0), np.uint64(max(min(along >> _STEP_BITS, last), 0))
        share = (along & (1 << _STEP_BITS) - 1) * 2.0**-_STEP_BITS
        out[i] = lines[sign, step, 0] + share * lines[sign, step, 1]
        unknown += out[i] != out[i]
    return unknown


def rough_forward(scale: Scale, values: Floats) -> Floats:
    """Apply a scale to about five decimals, which is many times as quick for logicle and the like."""
    table = _table_for(scale)
    if table is None:
        return scale.forward(values)
    positions = np.empty(values.size)
    if _interpolate(values, table.unit, table.lines, positions):
        unknown = np.flatnonzero(np.isnan(positions))
        positions[unknown] = scale.forward(values[unknown])
    return positions
