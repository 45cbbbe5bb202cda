"""Pass the arrays of many wells to one kernel call, though each well has its own sizes.

Each well's state describes itself once, as a record of addresses and sizes. The records are joined into a
table that keeps their owners alive. numba's own typed lists would be compiled again at every start.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar, cast

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner
from cytomedian.kernels.intrinsics import LINE_BYTES, prefetch
from cytomedian.kernels.threads import WORKERS, split
from cytomedian.live.events.bits import Words
from cytomedian.live.events.unmixing import Integers

Record = Integers
"""Fields x (address, size). A plain number is kept as a size."""

T = TypeVar("T")

_LEAST_EVENTS_PER_THREAD = 200_000


class Recorded(Protocol):
    """Something whose arrays a kernel reaches through a record."""

    record: bytes
    """It points only to arrays that the object keeps for as long as it lives."""


def record_of(*fields: NDArray[Any] | int) -> bytes:
    """Pack contiguous arrays and plain numbers into a record."""
    pairs = [(0, each) if isinstance(each, int) else (each.ctypes.data, each.size) for each in fields]
    return np.array(pairs, np.int64).tobytes()


class WordsRecord:
    """A set of events, as a record with that one field."""

    def __init__(self, words: Words) -> None:
        self.words, self.record = words, record_of(words)


class RecordTable:
    """The records of some wells. It keeps their owners alive."""

    def __init__(self, owners: Sequence[Recorded]) -> None:
        self._owners = owners
        joined = bytearray().join([owner.record for owner in owners])
        self.records: Integers = np.frombuffer(joined, np.int64).reshape(len(owners), -1, 2)


def word_offsets(sizes: Sequence[int]) -> Integers:
    """Return the word at which each well begins in a set of events that spans the plate, and then the end."""
    return np.cumsum((np.array([0, *sizes], np.int64) + 63) // 64)


def threads_for(offsets: Integers) -> int:
    """Return how many threads a plate with these `word_offsets` can keep busy."""
    return max(min(64 * int(offsets[-1]) // _LEAST_EVENTS_PER_THREAD, WORKERS), 1)


def across_wells(offsets: Integers, work: Callable[[int, int], T]) -> list[T]:
    """Run `work(start, stop)` in parallel on runs of wells that have about equal numbers of events."""
    if offsets.size == 2:
        return [work(0, 1)]
    total, middles = int(offsets[-1]), (offsets[:-1] + offsets[1:]) // 2

    def share(low: int, high: int) -> T:
        start, stop = middles.searchsorted((low, high)).tolist()
        return work(start, stop if high < total else middles.size)

    return split(share, total, _LEAST_EVENTS_PER_THREAD // 64)


@inner()
def prefetch_all(array: NDArray[Any]) -> None:
    """Start loading a flat array that is about to be written all over, in no order."""
    for place in range(0, array.size, LINE_BYTES // array.itemsize):
        prefetch(array, place)


def _field(context: Any, builder: Any, signature: Any, given: Any, part: int) -> Any:
    """Load the address (part 0) or the size (part 1), when given a record and a field."""
    start = context.make_array(signature.args[0])(context, builder, given[0]).data
    place = builder.add(builder.add(given[1], given[1]), context.get_constant(types.int64, part))
    return builder.load(builder.gep(start, [place]))


def _array_in(typing: Any, record: Any, field: Any, kind: Any) -> Any:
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
"""Return, in a kernel, one of a record's arrays, flat, with items of the given type."""
number_in = cast("Callable[[Record, int], int]", intrinsic(_number_in))
