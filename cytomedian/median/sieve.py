"""One pass over memory that counts the values outside a window and keeps those inside it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from cytomedian.median.values import Values
from cytomedian.threads import split

LEAST_PER_THREAD = 1 << 17
_LANES = 64


@dataclass(frozen=True, slots=True)
class Sieved:
    """Values in order: `below` the window, equal to `low`, `kept` (unsorted), equal to `high`, the rest.

    Ties at either end are only counted, so a mostly zero channel keeps next to nothing.
    """

    low: float
    high: float
    below: int
    up_to_low: int
    kept: NDArray[np.float64]
    up_to_high: int
    count: int
    """All the values that are not NaN."""


def _comparison(operator: str) -> Callable[..., Any]:
    """A kernel's `compare(values, start, bound)`: a bit for each of 64 values, set where the test holds.

    Spelt as one vector operation because the compiler does not find it in a loop. `bound` is first
    rounded to the type of the values.
    """

    def compare(typing: Any, values: Any, start: Any, bound: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(values)(context, builder, arguments[0]).data
            vector = ir.VectorType(context.get_value_type(values.dtype), _LANES)
            address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
            scalar = context.cast(builder, arguments[2], bound, values.dtype)
            first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
            bounds = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _LANES)(None))
            held = builder.fcmp_ordered(operator, builder.load(address, align=1), bounds)
            return builder.bitcast(held, ir.IntType(_LANES))

        return types.int64(values, types.int64, bound), emit

    kernel: Callable[..., Any] = intrinsic(compare)
    return kernel


_less, _at_most = _comparison("<"), _comparison("<=")


@intrinsic
def _ones(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, given: builder.ctpop(given[0])


@njit(nogil=True, cache=True)
def _sieve(values: Values, low: float, high: float, kept: NDArray[np.float64]) -> tuple[int, int, int, int, int]:
    below = up_to_low = inside = up_to_high = count = 0
    whole = values.size - values.size % _LANES
    for start in range(0, whole, _LANES):
        at_most_low = _at_most(values, start, low)
        below += _ones(_less(values, start, low))
        up_to_low += _ones(at_most_low)
        up_to_high += _ones(_at_most(values, start, high))
        count += _ones(_at_most(values, start, np.inf))
        bits = _less(values, start, high) & ~at_most_low
        if inside + _ones(bits) > kept.size:
            return 0, 0, -1, 0, 0
        while bits:
            kept[np.uint64(inside)] = values[np.uint64(start + _ones(~bits & (bits - 1)))]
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
        out[drawn] = values[min(int((i + state / 2.0**32) * stride), values.size - 1)]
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
        sum(part.count for part in parts),
    )
