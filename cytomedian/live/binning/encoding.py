"""Which bin a value falls in, among edges of any spacing, without applying a scale to it.

A table, looked up by the leading bits of the value's distance from where the edges are densest, gives the
edges that it has surely passed. Two comparisons nearly always settle the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import float_bits
from cytomedian.model.scales import Floats

Codes = NDArray[np.uint16]
"""Numbers of bins: how many edges each value has reached."""

MOST_EDGES = 4230
MISSING = MOST_EDGES + 1
"""The code of NaN."""
CODES = MISSING + 1

_CELLS = 8192
_TILE = 64


class Encoder(NamedTuple):
    """Turns values into bin numbers. Each array has a row for each of some channels."""

    edges: Floats
    """The edges in rising order, padded with NaN."""
    tables: Codes
    """How many edges lie before each cell."""
    centres: Floats
    """The centre and unit that `_cell` takes."""
    shifts: NDArray[np.int64]
    """The shift that `_cell` takes, and the number of the table's first cell."""

    def write(self, values: Floats, codes: Codes, columns: NDArray[np.int64]) -> None:
        """Encode channels x events into those columns of `codes`. `values` may have more events than it."""
        _encode(self, values, np.empty(values.shape, np.uint16), codes, columns)

    def codes(self, values: Floats) -> Codes:
        """Return the bins of some values of the first channel."""
        codes = np.empty((values.size, 1), np.uint16)
        self.write(values.reshape(1, -1), codes, np.zeros(1, np.int64))
        return codes[:, 0]


def encoder_for(edges: Floats, centre: float, unit: float) -> Encoder:
    """Make an encoder for edges that are about even within `unit` of `centre`, and no closer further out."""
    padded, table = np.full((1, CODES), np.nan), np.zeros((1, _CELLS), np.uint16)
    padded[0, :MOST_EDGES][: edges.size] = edges
    return Encoder(
        padded, table, np.array([[centre, unit]]), np.array([_tabulate(edges, centre, unit, table[0])])
    )


def joined(encoders: Sequence[Encoder]) -> Encoder:
    return Encoder(*map(np.concatenate, zip(*encoders, strict=True)))


@inner()
def _cell(value: float, centre: float, unit: float, shift: int) -> int:
    """Return a number that rises with the value: evenly within `unit` of `centre`, and by octaves beyond."""
    offset = value - centre
    along = (float_bits(abs(offset) + unit) - float_bits(unit)) >> shift
    return along ^ -int(offset < 0)


def _tabulate(edges: Floats, centre: float, unit: float, table: Codes) -> tuple[int, int]:
    """Fill the table from the edges' cells, at the finest shift that fits. Return shift and origin."""
    offsets = edges - centre
    along = (np.abs(offsets) + unit).view(np.int64) - np.float64(unit).view(np.int64)
    cells, shift = np.where(offsets < 0, ~along, along), 32
    first, last = int(cells[0]), int(cells[-1])
    while (last >> shift) - (first >> shift) >= table.size - 3:
        shift += 1
    origin = (first >> shift) - 1
    table[:] = np.bincount((cells >> shift) - origin + 1, minlength=table.size).cumsum()
    return shift, origin


@kernel()
def _encode(
    encoder: Encoder, values: Floats, scratch: Codes, codes: Codes, columns: NDArray[np.int64]
) -> None:
    one = np.uint64(1)
    for k in range(columns.size):
        edges, table, row, found = encoder.edges[k], encoder.tables[k], values[k], scratch[k]
        centre, unit = encoder.centres[k, 0], encoder.centres[k, 1]
        shift, origin = encoder.shifts[k, 0], encoder.shifts[k, 1]
        for i in range(len(codes)):
            found[i] = min(max(_cell(row[i], centre, unit, shift) - origin, 0), _CELLS - 2)
        for i in range(len(codes)):
            value, cell = row[i], np.uint64(found[i])
            low, high = np.uint64(table[cell]), np.uint64(table[cell + one])
            while high > low + one + one:
                middle = (low + high) >> one
                low, high = (middle + one, high) if value >= edges[middle] else (low, middle)
            code = low + np.uint64(value >= edges[low]) + np.uint64(value >= edges[low + one])
            found[i] = code if value == value else np.uint64(MISSING)
    for first in range(0, len(codes), _TILE):
        tile = codes[first : first + _TILE]
        for k in range(columns.size):
            found, column = scratch[k][first:], np.uint64(columns[k])
            for i in range(len(tile)):
                tile[i, column] = found[i]
