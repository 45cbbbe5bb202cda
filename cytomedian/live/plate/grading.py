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
from cytomedian.live.storage import Rows
from cytomedian.model.scales import Floats

Grades = NDArray[np.uint16]

_MOST_CELLS, _SPARE_CELLS = 16384, 4
_MOST_SUBSAMPLE = 4096
_OCTAVE = 1 << 20
"""Of keys."""


class Grading(NamedTuple):
    """A row for each of some channels."""

    tables: Grades
    """The grade of each cell, and last that of NaN."""
    keys: Floats
    """The unit that `_key` takes, the key of the first cell, and the cells to a key."""
    piles: Floats
    """The share of the subsample that lies in the fullest cell."""

    def write(self, values: Floats, count: int, out: Grades) -> None:
        """The grades of the first `count` of channels x events."""
        _grade(values, count, self.tables, self.keys, out)


def subsample_rows(size: int) -> Rows:
    """Rising, and scattered by the golden ratio so that periodic events do not mislead."""
    count = min(size, _MOST_SUBSAMPLE)
    places = np.arange(count) + (np.arange(count) * 0.6180339887 % 1 if count < size else 0)
    return np.minimum(places * (size / max(count, 1)), size - 1).astype(np.uint32)


def fit_grading(subsample: Floats, grades: int) -> Grading:
    """From channels x events. Numbers get grades below `grades`, and NaN gets that."""
    channels, count = subsample.shape
    tables = np.zeros((channels, min(4 * count, _MOST_CELLS) + _SPARE_CELLS), np.uint16)
    grading = Grading(tables, np.empty((channels, 3)), np.empty(channels))
    _fit(subsample, grades, *grading)
    return grading


@inner(forceinline=True)
def _key(value: float, unit: float) -> float:
    along = float(np.int32((float_bits(abs(value) + unit) - float_bits(unit)) >> 32))
    return -along if value < 0 else along


@inner(forceinline=True)
def _cell(value: float, unit: float, origin: float, per_key: float, cells: int) -> int:
    """Zero, which can be most of a channel, has a cell of its own."""
    place = (_key(value, unit) - origin) * per_key
    place = place if place > 0 else 0.0
    place = place if place < cells - _SPARE_CELLS else float(cells - _SPARE_CELLS)
    place += (1.0 if value >= 0 else 0.0) + (1.0 if value > 0 else 0.0)
    return int(np.int32(place if value == value else cells - 1.0))


@inner()
def _unit(values: Floats) -> float:
    """Some octaves below the typical size of the values."""
    octaves = count = 0
    for value in values:
        usual = 1e-100 < abs(value) < 1e100
        octaves += (float_bits(abs(value)) >> 52) - 1023 if usual else 0
        count += usual
    return float(2.0 ** (octaves / max(count, 1) - 2))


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
        per_event, below, fullest = (grades - 1) / max(values.size - np.int64(table[-1]), 1), 0, 0
        for cell in range(cells - 1):
            here = int(table[cell])
            table[cell] = np.int32((below + here / 2) * per_event)
            below, fullest = below + here, max(fullest, here)
        table[-1], piles[channel] = grades, fullest / max(values.size, 1)
        keys[channel, 0], keys[channel, 1], keys[channel, 2] = unit, origin, per_key


@kernel()
def _grade(values: Floats, count: int, tables: Grades, keys: Floats, out: Grades) -> None:
    for channel in range(len(values)):
        row, table, grades = values[channel], tables[channel], out[channel]
        unit, origin, per_key = keys[channel, 0], keys[channel, 1], keys[channel, 2]
        for i in range(count):
            grades[i] = _cell(row[i], unit, origin, per_key, table.size)
        for i in range(count):
            grades[i] = table[grades[i]]
