"""One pass over memory that counts the values outside a window and keeps those inside it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import BLOCK, lowest, not_outside, strictly_inside
from cytomedian.kernels.threads import split
from cytomedian.median.values import Values

LEAST_PER_THREAD = 1 << 17


class Sieved(NamedTuple):
    """The result of `sieve`: the values inside the window, and counts of the rest.

    In order, they are `below` the window, equal to `low`, `kept` (unsorted), equal to `high`, and above.

    Ties at either end are only counted, so a mostly zero channel keeps next to nothing.
    """

    low: float
    high: float
    below: int
    up_to_low: int
    kept: NDArray[np.float64]
    up_to_high: int
    total: int
    """The number of values that are not NaN."""


@kernel()
def _sieve(
    values: Values, low: float, high: float, kept: NDArray[np.float64]
) -> tuple[int, int, int, int, int]:
    """Copy the values inside the window to `kept`, and return five counts.

    They are below, at `low`, inside, at `high` and NaN. Inside is -1 when `kept` has too little room.
    """
    below = at_low = inside = at_high = missing = bits = 0
    crowded = False
    for start in range(0, values.size, BLOCK):
        if inside + BLOCK > kept.size:
            return 0, 0, -1, 0, 0
        if start + BLOCK > values.size:
            bits = (1 << values.size - start) - 1
            for i in range(start, values.size):
                below += values[i] < low
        elif crowded:
            # Many ties or NaNs: it pays to count them in bulk.
            bits, counts = strictly_inside(values, start, low, high)
            below += counts & 255
            at_low += counts >> 8 & 255
            at_high += counts >> 16 & 255
            missing += counts >> 24
            crowded = counts >> 8 != 0
        else:
            bits, counts = not_outside(values, start, low, high)
            below += counts
        while bits:
            value = values[np.uint64(start + lowest(bits))]
            bits &= bits - 1
            if low < value and value < high:
                kept[np.uint64(inside)] = value
                inside += 1
            else:
                at_low += value == low
                at_high += value == high
                missing += value != value
                crowded = True
    return below, at_low, inside, at_high, missing


@kernel()
def _draw(values: Values, out: NDArray[np.float64]) -> int:
    stride, state, drawn = values.size / out.size, 1, 0
    for i in range(out.size):
        state = (state * 1664525 + 1013904223) & 0xFFFFFFFF
        place = np.int64((i + state / 2.0**32) * stride)
        out[drawn] = values[place if place < values.size else -1]
        drawn += out[drawn] == out[drawn]
    return drawn


def draw(values: Values, size: int) -> NDArray[np.float64]:
    """Return a repeatable subsample without NaN: one value from each of `size` stretches, to cover drift.

    The place within a stretch is scattered, so that periodic values do not fool it.
    """
    out = np.empty(min(size, values.size))
    return out[: _draw(values, out)] if out.size else out


def sieve(values: Values, low: float, high: float, room: int) -> Sieved:
    """Keep the values between `low` and `high`, and count the others.

    `low` and `high` must be infinite or among the values. `room` is a guess at the most to keep.
    """

    def sieve_slice(start: int, stop: int) -> Sieved:
        part, kept = values[start:stop], np.empty(min(room, stop - start) + BLOCK)
        while (tally := _sieve(part, low, high, kept))[2] < 0:
            kept = np.empty(part.size + BLOCK)
        below, at_low, inside, at_high, missing = tally
        up_to_high = below + at_low + inside + (at_high if high > low else 0)
        return Sieved(low, high, below, below + at_low, kept[:inside], up_to_high, part.size - missing)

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
