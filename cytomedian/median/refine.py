"""The paper's two exact algorithms, on scratch float64 values without NaN."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

BINS = 1000
FEW = 20
"""So few values are finished by insertion sort."""


@njit(nogil=True, cache=True)
def _partition(values: NDArray[np.float64], start: int, stop: int, pivot: float, ties: bool) -> int:
    """Move what is below the pivot (or equal, with `ties`) to the front, without branching on the values."""
    end = np.uint64(start)
    for i in range(np.uint64(start), np.uint64(stop)):
        value = values[i]
        values[i] = values[end]
        values[end] = value
        end += np.uint64(value <= pivot if ties else value < pivot)
    return np.int64(end)  # type: ignore[return-value]


@njit(nogil=True, cache=True)
def _quickselect(values: NDArray[np.float64], start: int, rank: int) -> float:
    """Put the value of `rank` in its place, with none greater before it and none less after it."""
    stop, state = values.size, 1
    while stop - start > FEW:
        # The median of three scattered values, so that no orderly input is a worst case.
        third = (stop - start) // 3
        state = (state * 1664525 + 1013904223) & 0xFFFFFFFF
        first = start + int(state / 2.0**32 * third)
        a, b, c = values[first], values[first + third], values[first + 2 * third]
        pivot = max(min(a, b), min(max(a, b), c))
        end = _partition(values, start, stop, pivot, start < 0)
        if rank < end:
            stop = end
        elif end > start:
            start = end
        else:
            start = _partition(values, start, stop, pivot, start >= 0)
            if rank < start:
                return float(pivot)
    for i in range(start + 1, stop):
        value, place = values[i], i
        while place > start and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    return float(values[rank])


@njit(nogil=True, cache=True)
def by_partitioning(values: NDArray[np.float64], ranks: NDArray[np.int64], out: NDArray[np.float64]) -> None:
    """Quickselect. The values are rearranged; ranks are quickest in rising order."""
    start = 0
    for i in range(ranks.size):
        out[i] = _quickselect(values, start if start <= ranks[i] else 0, ranks[i])
        start = ranks[i]


@njit(nogil=True, cache=True, fastmath={"reassoc"})
def _moments(values: NDArray[np.float64]) -> tuple[float, float]:
    origin, total, squares = values[0], 0.0, 0.0
    for i in range(values.size):
        offset = values[i] - origin
        total += offset
        squares += offset * offset
    mean = total / values.size
    return origin + mean, np.sqrt(abs(squares / values.size - mean * mean))


@njit(nogil=True, cache=True)
def _count(values: NDArray[np.float64], codes: NDArray[np.uint16], counts: NDArray[np.int64]) -> None:
    """Bin across mean ± SD, with one more bin at each end. With no usable SD, all share the first bin."""
    mean, deviation = _moments(values)
    low, scale = mean - deviation, BINS / 2 / deviation if deviation > 0 else 0.0
    for i in range(values.size):
        place = (values[i] - low) * scale + 1
        place = place if place > 0 else 0.0
        codes[i] = np.int32(place if place < BINS + 1 else BINS + 1.0)
    for code in range(counts.size):
        counts[code] = 0
    for i in range(values.size):
        counts[codes[i]] += 1


@njit(nogil=True, cache=True)
def _locate(counts: NDArray[np.int64], rank: int) -> tuple[int, int]:
    """The bin that holds a rank, and the rank within it."""
    code = 0
    while rank >= counts[code]:
        rank -= counts[code]
        code += 1
    return code, rank


@njit(nogil=True, cache=True)
def _gather(values: NDArray[np.float64], codes: NDArray[np.uint16], code: int, out: NDArray[np.float64]) -> int:
    """Copy one bin's values to `out`, which may be `values` itself."""
    size, wanted = 0, np.uint16(code)
    for i in range(values.size):
        if codes[i] == wanted:
            out[size] = values[i]
            size += 1
    return size


@njit(nogil=True, cache=True)
def by_binning(values: NDArray[np.float64], ranks: NDArray[np.int64], out: NDArray[np.float64]) -> None:
    """Binmedian, for any ranks, which share its first round. The values are left as they are."""
    codes, counts = np.empty(values.size, np.uint16), np.empty(BINS + 2, np.int64)
    inner_codes, inner_counts = np.empty(values.size, np.uint16), np.empty(BINS + 2, np.int64)
    members = np.empty(values.size, np.float64)
    _count(values, codes, counts)
    for i in range(ranks.size):
        code, rank = _locate(counts, ranks[i])
        before, size = values.size, _gather(values, codes, code, members)
        # Ties, infinities and wild magnitudes defeat equal bins; partitioning takes over when a round fails.
        while FEW < size <= before // 2:
            _count(members[:size], inner_codes, inner_counts)
            code, rank = _locate(inner_counts, rank)
            before, size = size, _gather(members[:size], inner_codes, code, members)
        out[i] = _quickselect(members[:size], size - size, rank)
