"""One pass over memory that counts the values outside a window and keeps those inside it."""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cytomedian.median.values import Values
from cytomedian.median.vectors import BLOCK, against_window, lowest, ones
from cytomedian.threads import split

LEAST_PER_THREAD = 1 << 17


class Sieved(NamedTuple):
    """Values in order: `below` the window, equal to `low`, `kept` (unsorted), equal to `high`, the rest.

    Ties at either end are only counted, so a mostly zero channel keeps next to nothing.
    """

    low: float
    high: float
    below: int
    up_to_low: int
    kept: NDArray[np.float64]
    up_to_high: int
    total: int
    """All the values that are not NaN."""


@njit(nogil=True, cache=True)
def _sieve(
    values: Values, low: float, high: float, kept: NDArray[np.float64]
) -> tuple[int, int, int, int, int]:
    below = up_to_low = inside = up_to_high = count = 0
    whole = values.size - values.size % BLOCK
    for start in range(0, whole, BLOCK):
        bits, counts = against_window(values, start, low, high)
        below += counts & 255
        up_to_low += counts >> 8 & 255
        up_to_high += counts >> 16 & 255
        count += counts >> 24
        if inside + ones(bits) > kept.size:
            return 0, 0, -1, 0, 0
        while bits:
            kept[np.uint64(inside)] = values[np.uint64(start + lowest(bits))]
            inside += 1
            bits &= bits - 1
    for i in range(whole, values.size):
        value = values[i]
        below += value < low
        up_to_low += value <= low
        up_to_high += value <= high
        count += value == value
        if low < value < high:
            if inside == kept.size:
                return 0, 0, -1, 0, 0
            kept[inside] = value
            inside += 1
    return below, up_to_low, inside, up_to_high, count


@njit(nogil=True, cache=True)
def _draw(values: Values, out: NDArray[np.float64]) -> int:
    stride, state, drawn = values.size / out.size, 1, 0
    for i in range(out.size):
        state = (state * 1664525 + 1013904223) & 0xFFFFFFFF
        place = np.int64((i + state / 2.0**32) * stride)
        out[drawn] = values[place if place < values.size else -1]
        drawn += out[drawn] == out[drawn]
    return drawn


def draw(values: Values, size: int) -> NDArray[np.float64]:
    """A repeatable subsample, less its NaNs: one value from each of `size` stretches, so drift is covered.

    The place within a stretch is scattered, so that periodic values do not fool it.
    """
    out = np.empty(min(size, values.size))
    return out[: _draw(values, out)] if out.size else out


def sieve(values: Values, low: float, high: float, room: int) -> Sieved:
    """`low` and `high` must be infinite or among the values. `room` is a guess at the most to keep."""

    def sieve_slice(start: int, stop: int) -> Sieved:
        part, kept = values[start:stop], np.empty(min(room, stop - start))
        while (tally := _sieve(part, low, high, kept))[2] < 0:
            kept = np.empty(part.size)
        below, up_to_low, inside, up_to_high, count = tally
        return Sieved(low, high, below, up_to_low, kept[:inside], up_to_high, count)

    parts = split(sieve_slice, values.size, LEAST_PER_THREAD)
    if len(parts) == 1:
        return parts[0]
    return Sieved(
        low,
        high,
        sum(part.below for part in parts),
        sum(part.up_to_low for part in parts),
        np.concatenate([part.kept for part in parts]),
        sum(part.up_to_high for part in parts),
        sum(part.total for part in parts),
    )
