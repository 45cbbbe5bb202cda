"""Finds each event's nearest points. An event's answer never depends on the events that come with it."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils as untyped_cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from cytomedian.clustering.positions import Points
from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.threads import split

cgutils: Any = untyped_cgutils

_LANES, _TILE = 16, 6
"""So many events meet so many points at once, which just fills the processor's vector registers."""
_PRODUCTS_PER_THREAD = 20_000_000


class Neighbours(NamedTuple):
    """Events x neighbours, the nearest first."""

    numbers: NDArray[np.int32]
    squares: NDArray[np.float32]
    """Squared distances, to three digits or better. NaN for an event with a NaN."""


class Targets:
    """Points made ready for searching."""

    def __init__(self, points: Points) -> None:
        count, channels = points.shape
        self._centre = points.mean(axis=0, dtype=np.float64).astype(np.float32)
        centred = points - self._centre
        # |x - w|² is the dot product of (x, |x|², 1) with (-2w, 1, |w|²). Spare rows are far from everything.
        self._rows = np.zeros((-(-count // _TILE) * _TILE, channels + 2), np.float32)
        self._rows[:count, :channels], self._rows[:, -2], self._rows[:, -1] = -2 * centred, 1, 1e30
        self._rows[:count, -1] = np.square(centred).sum(axis=1)
        self._mask = np.int32((1 << len(self._rows).bit_length()) - 1)

    def nearest(self, events: Points, count: int = 1) -> Neighbours:
        """Return the `count` nearest points of each event. There must be that many."""
        keys = np.empty((len(events), count), np.int32)

        def search(start: int, stop: int) -> None:
            block = np.empty((self._rows.shape[1], _LANES), np.float32)
            best = np.empty((count, _LANES), np.int32)
            _search(events[start:stop], self._centre, self._rows, self._mask, block, best, keys[start:stop])

        split(search, len(events), _PRODUCTS_PER_THREAD // self._rows.size)
        return Neighbours(keys & self._mask, (keys & ~self._mask).view(np.float32))


def _offer_tile(typing: Any, block: Any, rows: Any, first: Any, mask: Any, best: Any) -> Any:
    """Sort the keys of a tile of points, from `first` on, into each event's `best` keys.

    A key is a squared distance with the point's number in its lowest bits, so that integers order both.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        events, points, kept = (
            context.make_array(signature.args[at])(context, builder, given[at]) for at in (0, 1, 4)
        )
        half = ir.IntType(32)
        floats, integers = ir.VectorType(ir.FloatType(), _LANES), ir.VectorType(half, _LANES)
        name, shape = f"llvm.fmuladd.v{_LANES}f32", ir.FunctionType(floats, [floats] * 3)
        multiply_add = cgutils.get_or_insert_function(builder.module, shape, name)

        def repeated(value: Any, vector: Any) -> Any:
            one = builder.insert_element(vector(ir.Undefined), value, half(0))
            return builder.shuffle_vector(one, one, integers(None))

        def row(array: Any, index: Any, vector: Any) -> Any:
            return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [index])

        width = builder.extract_value(points.shape, 1)
        numbers = [builder.add(given[2], given[2].type(each)) for each in range(_TILE)]
        sums = [cgutils.alloca_once_value(builder, floats(None)) for _ in numbers]
        with cgutils.for_range(builder, width) as loop:
            values = builder.load(row(events, loop.index, floats), align=1)
            for number, total in zip(numbers, sums, strict=True):
                at = builder.add(builder.mul(number, width), loop.index)
                weight = repeated(builder.load(builder.gep(points.data, [at])), floats)
                builder.store(builder.call(multiply_add, [values, weight, builder.load(total)]), total)
        # Rounding can make a distance a little negative, so the sign goes too.
        digits = repeated(builder.xor(given[3], half(0x7FFFFFFF)), integers)
        keys = []
        for number, total in zip(numbers, sums, strict=True):
            square = builder.and_(builder.bitcast(builder.load(total), integers), digits)
            key = builder.or_(square, repeated(builder.trunc(number, half), integers))
            keys.append(cgutils.alloca_once_value(builder, key))
        with cgutils.for_range(builder, builder.extract_value(kept.shape, 0)) as loop:
            least = builder.load(row(kept, loop.index, integers), align=1)
            for key in keys:
                offered = builder.load(key)
                better = builder.icmp_signed("<", offered, least)
                builder.store(builder.select(better, least, offered), key)
                least = builder.select(better, offered, least)
            builder.store(least, row(kept, loop.index, integers), align=1)

    return types.void(block, rows, types.int64, types.int32, best), emit


_offer: Any = intrinsic(_offer_tile)


@kernel()
def _search(
    events: Points, centre: Points, rows: Points, mask: np.int32, block: Points, best: NDArray[np.int32],
    keys: NDArray[np.int32],
) -> None:  # fmt: skip
    size, channels = events.shape
    for start in range(0, size, _LANES):
        for lane in range(_LANES):
            event = min(start + lane, size - 1)
            for channel in range(channels):
                block[channel, lane] = events[event, channel] - centre[channel]
            block[channels, lane], block[channels + 1, lane] = 0, 1
            for rank in range(len(best)):
                best[rank, lane] = 0x7FFFFFFF
        for channel in range(channels):
            for lane in range(_LANES):
                block[channels, lane] += block[channel, lane] * block[channel, lane]
        for first in range(0, len(rows), _TILE):
            _offer(block, rows, first, mask, best)
        for lane in range(min(_LANES, size - start)):
            for rank in range(len(best)):
                keys[start + lane, rank] = best[rank, lane]
