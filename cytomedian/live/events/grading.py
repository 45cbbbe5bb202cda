"""Grades: small numbers that rise with a value and share the events about equally between them.

The leading bits of a value pick a cell, evenly near zero and by octaves beyond. A subsample says what share
of the events lies below each cell. Only the order of grades is relied on; their evenness is only for speed.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import float_bits
from cytomedian.live.events.storage import Rows
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats

Grades = NDArray[np.uint16]

_CELLS_PER_GRADE, _SPARE_CELLS = 4, 4
_LEAST_SUBSAMPLE = 256
_EVENTS_PER_RAMP = 12
"""Grades rise evenly across cells that hold so many of the subsample, which smooths out its noise."""
_OCTAVE = 1 << 20
"""How much `_key` rises when a value doubles."""


class Grading(NamedTuple):
    """Turns values into grades. Each array has a row for each of some channels."""

    tables: Grades
    """The grade of each cell, and last that of NaN."""
    keys: Floats
    """The unit that `_key` takes, the key of the first cell, and the cells to a key."""
    piles: Floats
    """The share of the subsample that lies in the fullest cell."""

    def write(self, values: Events, count: int, out: Grades) -> None:
        """Write the grades of the first `count` events of channels x events."""
        _grade(values, count, self.tables, self.keys, out)


def subsample_rows(size: int, grades: int) -> Rows:
    """Return enough rows to fit so many grades, scattered so that periodic events do not mislead."""
    count = min(size, max(grades // 2, _LEAST_SUBSAMPLE))
    places = np.arange(count) + (np.arange(count) * 0.6180339887 % 1 if count < size else 0)
    return np.minimum(places * (size / max(count, 1)), size - 1).astype(np.uint32)


def fit_grading(subsample: Floats, grades: int) -> Grading:
    """Fit grades to a subsample of channels x events. Numbers get grades below `grades`; NaN gets that."""
    channels = len(subsample)
    tables = np.zeros((channels, _CELLS_PER_GRADE * grades + _SPARE_CELLS), np.uint16)
    grading = Grading(tables, np.empty((channels, 3)), np.empty(channels))
    _fit(subsample, grades, *grading)
    return grading


@inner()
def _key(value: float, unit: float) -> float:
    along = float(np.int32((float_bits(abs(value) + unit) - float_bits(unit)) >> 32))
    return -along if value < 0 else along


@inner()
def _cell(value: float, unit: float, origin: float, per_key: float, cells: int) -> int:
    """Return a value's cell. Zero, which can be most of a channel, has a cell of its own."""
    place = (_key(value, unit) - origin) * per_key
    place = place if place > 0 else 0.0
    place = place if place < cells - _SPARE_CELLS else float(cells - _SPARE_CELLS)
    place += (1.0 if value >= 0 else 0.0) + (1.0 if value > 0 else 0.0)
    return int(np.int32(place if value == value else cells - 1.0))


@inner()
def _unit(values: Floats) -> float:
    """Return a size that is some octaves below that of the typical value."""
    octaves = count = 0
    for value in values:
        usual = 1e-100 < abs(value) < 1e100
        octaves += (float_bits(abs(value)) >> 52) - 1023 if usual else 0
        count += usual
    return float(2.0 ** (octaves / max(count, 1) - 2))


@inner()
def _ramp(table: Grades, per_event: float) -> int:
    """Turn the count of each cell into its grade. Return the greatest count."""
    start = below = fullest = 0
    while start < table.size:
        stop, events = start + 1, int(np.int64(table[start]))
        fullest = max(fullest, events)
        while stop < table.size and max(events, table[np.uint64(stop)]) < _EVENTS_PER_RAMP:
            events += table[np.uint64(stop)]
            stop += 1
        ramp, rise = table[start:stop], events * per_event / (stop - start)
        for cell in range(ramp.size):
            ramp[cell] = np.int32(below * per_event + rise * (cell + 0.5))
        start, below = stop, below + events
    return fullest


@kernel()
def _fit(subsample: Floats, grades: int, tables: Grades, keys: Floats, piles: Floats) -> None:
    cells = tables.shape[1]
    for channel in range(len(subsample)):
        values, table = subsample[channel], tables[channel]
        unit, low, high = _unit(values), inf, -inf
        for value in values:
            if abs(value) < inf:
                low, high = min(low, value), max(high, value)
        origin = _key(low if low <= high else 0.0, unit)
        per_key = (cells - _SPARE_CELLS) / max(_key(high, unit) - origin if low < high else _OCTAVE, 1.0)
        for value in values:
            table[_cell(value, unit, origin, per_key, cells)] += 1
        piles[channel] = _ramp(table[:-1], (grades - 1) / max(values.size - int(table[-1]), 1)) / max(
            values.size, 1
        )
        table[-1] = grades
        keys[channel, 0], keys[channel, 1], keys[channel, 2] = unit, origin, per_key


@kernel()
def _grade(values: Events, count: int, tables: Grades, keys: Floats, out: Grades) -> None:
    for channel in range(len(values)):
        row, table, grades = values[channel], tables[channel], out[channel]
        unit, origin, per_key = keys[channel, 0], keys[channel, 1], keys[channel, 2]
        for i in range(count):
            grades[i] = _cell(float(np.float64(row[i])), unit, origin, per_key, table.size)
        for i in range(count):
            grades[i] = table[grades[i]]
