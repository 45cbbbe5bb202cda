"""The paper's two exact algorithms, on scratch float64 values without NaN."""

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import BLOCK, equal_to_either, lowest

Codes = NDArray[np.uint16]

BINS = 1000
FEW = 20
"""The most values that are finished by insertion sort."""


@inner()
def partition_at(values: NDArray[np.float64], start: int, stop: int, rank: int) -> float:
    """Put the value of `rank` in its place, with none greater before it and none less after it."""
    state = 1
    while stop - start > FEW:
        # The median of three scattered values, so that no orderly input is a worst case.
        third = (stop - start) // 3
        state = (state * 1664525 + 1013904223) & 0xFFFFFFFF
        first = start + np.int64(state / 2.0**32 * third)
        a, b, c = values[first], values[first + third], values[first + 2 * third]
        a, b = (a, b) if a < b else (b, a)
        pivot = a if c < a else b if c > b else c
        # Partition without branching on the values. If none is below the pivot, split off its ties instead.
        end = start
        for ties in range(2):
            for i in range(start, stop):
                value = values[np.uint64(i)]
                values[np.uint64(i)] = values[np.uint64(end)]
                values[np.uint64(end)] = value
                end += value <= pivot if ties else value < pivot
            if end > start:
                break
        if rank >= end:
            start = end
        elif ties:
            return float(pivot)
        else:
            stop = end
    for i in range(start + 1, stop):
        value, place = values[i], i
        while place > start and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    return float(values[rank])


@kernel()
def by_partitioning(values: NDArray[np.float64], ranks: NDArray[np.int64], out: NDArray[np.float64]) -> None:
    """Fill `out` with the values at `ranks`, best given rising, by quickselect. It rearranges them."""
    for i in range(ranks.size):
        start = ranks[i - 1] if i and ranks[i - 1] <= ranks[i] else 0
        out[i] = partition_at(values, start, values.size, ranks[i])


@inner(fastmath={"reassoc"})
def _band(values: NDArray[np.float64], size: int) -> tuple[float, float]:
    """Return mean - SD, and the number of bins in one unit of the values."""
    origin, total, squares = values[0], 0.0, 0.0
    for i in range(size):
        offset = values[i] - origin
        total += offset
        squares += offset * offset
    mean = total / size
    deviation = (squares / size - mean * mean) ** 0.5
    return origin + mean - deviation, BINS / 2 / deviation


@inner()
def _count(values: NDArray[np.float64], size: int, codes: Codes, counts: NDArray[np.int64]) -> None:
    """Bin across mean ± SD, with one more bin at each end. With no usable SD, only those two are filled."""
    low, scale = _band(values, size)
    for i in range(size):
        place = (values[i] - low) * scale + 1
        place = place if place > 0 else 0.0
        codes[i] = np.int32(place if place < BINS + 1 else BINS + 1.0)
    for code in range(counts.size):
        counts[code] = 0
    for i in range(size):
        counts[codes[i]] += 1


@inner()
def _narrow(
    values: NDArray[np.float64],
    size: int,
    codes: Codes,
    counts: NDArray[np.int64],
    rank: int,
    out: NDArray[np.float64],
) -> tuple[int, int]:
    """Copy the bin that holds a rank to `out`, which may be `values`. Return its size and the rank in it."""
    code = found = 0
    while rank >= counts[code]:
        rank -= counts[code]
        code += 1
    for start in range(0, size - size % BLOCK, BLOCK):
        bits = equal_to_either(codes, start, code, code)
        while bits:
            out[found] = values[start + lowest(bits)]
            found += 1
            bits &= bits - 1
    for i in range(size - size % BLOCK, size):
        if codes[i] == code:
            out[found] = values[i]
            found += 1
    return found, rank


@kernel()
def bin_repeatedly(
    values: NDArray[np.float64],
    ranks: NDArray[np.int64],
    out: NDArray[np.float64],
    members: NDArray[np.float64],
    codes: Codes,
    counts: NDArray[np.int64],
) -> None:
    """Fill `out` with the values at `ranks`, by binning each rank's bin again until few values are left.

    Row 0 of `codes` and `counts` keeps the first round for all the ranks; row 1 serves later rounds.
    """
    _count(values, values.size, codes[0], counts[0])
    for i in range(ranks.size):
        before = values.size
        size, rank = _narrow(values, before, codes[0], counts[0], ranks[i], members)
        # Ties, infinities and wild magnitudes defeat equal bins; partitioning takes over when a round fails.
        while FEW < size <= before // 2:
            before = size
            _count(members, size, codes[1], counts[1])
            size, rank = _narrow(members, size, codes[1], counts[1], rank, members)
        # A literal 0 would compile a second version.
        out[i] = partition_at(members, np.int64(0), size, rank)  # type: ignore[arg-type]


def binning_room(size: int) -> tuple[NDArray[np.float64], Codes, NDArray[np.int64]]:
    """Return the scratch arrays that `bin_repeatedly` needs for up to `size` values."""
    return np.empty(size), np.empty((2, size), np.uint16), np.empty((2, BINS + 2), np.int64)


def by_binning(values: NDArray[np.float64], ranks: NDArray[np.int64], out: NDArray[np.float64]) -> None:
    """Fill `out` with the values at `ranks`, by binmedian. The values are left as they are."""
    bin_repeatedly(values, ranks, out, *binning_room(values.size))


@kernel()
def _bin_each_row(
    rows: NDArray[np.float64],
    ranks: NDArray[np.int64],
    out: NDArray[np.float64],
    members: NDArray[np.float64],
    codes: Codes,
    counts: NDArray[np.int64],
) -> None:
    for row in range(len(rows)):
        bin_repeatedly(rows[row], ranks, out[row], members, codes, counts)


def rows_by_binning(rows: NDArray[np.float64], ranks: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return each row's values at `ranks`, as rows x ranks. One kernel call serves many short rows."""
    out = np.empty((len(rows), ranks.size))
    _bin_each_row(rows, ranks, out, *binning_room(rows.shape[1]))
    return out
