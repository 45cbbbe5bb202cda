"""What kernels need that numba does not offer, or does not give types for."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

Kernel = TypeVar("Kernel")


def _count_ones(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, given: builder.ctpop(given[0])


def _float_bits(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.bitcast(given[0], ir.IntType(64))

    return types.int64(types.float64), emit


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        data = context.make_array(array)(context, builder, given[0]).data
        address, word = builder.bitcast(builder.gep(data, [given[1]]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


count_ones = cast("Callable[[Any], int]", intrinsic(_count_ones))
float_bits = cast("Callable[[Any], int]", intrinsic(_float_bits))
"""For positive floats these rise with the value, by 2**52 an octave: a logarithm that costs nothing."""
prefetch = cast("Callable[[Any, Any], None]", intrinsic(_prefetch))
"""Start loading an element, counted through the whole array. An index beyond the array is harmless."""


def lean(**options: Any) -> Callable[[Kernel], Kernel]:
    """`njit` for a kernel that allocates nothing, so that its views of arrays need no reference counts."""
    options["_nrt"] = False
    return cast("Callable[[Kernel], Kernel]", njit(**options))
