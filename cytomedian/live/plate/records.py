"""How one kernel call reaches the arrays of many wells, each of which has its own sizes.

A well's state describes itself once, as a record of addresses and sizes. Just before a call the records are
joined into a table, so no address outlives its array. numba's own lists would be compiled at every start.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar, cast

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner
from cytomedian.kernels.intrinsics import LINE_BYTES, prefetch
from cytomedian.kernels.threads import split
from cytomedian.live.events.bits import Words
from cytomedian.live.events.unmixing import Integers

Record = Integers
"""Fields x (address, size). A plain number is kept as a size."""

T = TypeVar("T")

_LEAST_EVENTS_PER_THREAD = 200_000


class Recorded(Protocol):
    record: bytes
    """Of arrays that the object keeps for as long as it lives."""


def record_of(*fields: NDArray[Any] | int) -> bytes:
    """The arrays must be contiguous."""
    pairs = [(0, each) if isinstance(each, int) else (each.ctypes.data, each.size) for each in fields]
    return np.array(pairs, np.int64).tobytes()


class Span:
    """A set of events, as a record with that one field."""

    def __init__(self, words: Words) -> None:
        self.words, self.record = words, record_of(words)


class Table:
    """The records of some wells. It keeps their owners alive."""

    def __init__(self, owners: Sequence[Recorded]) -> None:
        self._owners = owners
        joined = bytearray().join([owner.record for owner in owners])
        self.records: Integers = np.frombuffer(joined, np.int64).reshape(len(owners), -1, 2)


def word_offsets(sizes: Sequence[int]) -> Integers:
    """Where each well begins in a set of events that spans the plate, and where the last ends."""
    return np.cumsum((np.array([0, *sizes], np.int64) + 63) // 64)


def across_wells(offsets: Integers, work: Callable[[int, int], T]) -> list[T]:
    """`work(start, stop)` on runs of wells with about equal numbers of events, over the pool of threads."""
    total, middles = int(offsets[-1]), (offsets[:-1] + offsets[1:]) // 2

    def share(low: int, high: int) -> T:
        start, stop = middles.searchsorted((low, high)).tolist()
        return work(start, stop if high < total else middles.size)

    return split(share, total, _LEAST_EVENTS_PER_THREAD // 64)


@inner(forceinline=True)
def send_for_all(array: NDArray[Any]) -> None:
    """Start loading a flat array that is about to be written all over, in no order."""
    for place in range(0, array.size, LINE_BYTES // array.itemsize):
        prefetch(array, place)


def _field(context: Any, builder: Any, signature: Any, given: Any, part: int) -> Any:
    """The address (part 0) or the size (part 1), when the first two arguments are a record and a field."""
    start = context.make_array(signature.args[0])(context, builder, given[0]).data
    place = builder.add(builder.add(given[1], given[1]), context.get_constant(types.int64, part))
    return builder.load(builder.gep(start, [place]))


def _array_in(typing: Any, record: Any, field: Any, kind: Any) -> Any:
    """`numba.carray` does the same, but only in kernels that count references."""
    flat = types.Array(kind.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address, size = (_field(context, builder, signature, given, part) for part in (0, 1))
        array, step = (
            context.make_array(flat)(context, builder),
            context.get_constant(types.intp, kind.dtype.bitwidth // 8),
        )
        data = builder.inttoptr(address, array.data.type)
        context.populate_array(array, data=data, shape=[size], strides=[step], itemsize=step, meminfo=None)
        return array._getvalue()

    return flat(record, types.int64, kind), emit


def _number_in(typing: Any, record: Any, field: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return _field(context, builder, signature, given, 1)

    return types.int64(record, types.int64), emit


array_in = cast("Callable[[Record, int, type[np.generic]], NDArray[Any]]", intrinsic(_array_in))
"""For kernels: one of a record's arrays, flat, with items of the given type."""
number_in = cast("Callable[[Record, int], int]", intrinsic(_number_in))
