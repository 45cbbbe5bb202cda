"""How kernels are compiled, and the processor instructions that they need and numba does not offer."""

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


def kernel(*, brief: bool = False, allocates: bool = False) -> Callable[[Kernel], Kernel]:
    """Compile a function that Python calls, and save it for the next start.

    A `brief` one keeps the GIL, since winning it back could take longer than the work. Unless it
    `allocates`, its views of arrays need no reference counts, and it both runs and compiles sooner.
    """
    return _compiler(cache=True, nogil=not brief, _nrt=allocates)


def inner(**options: Any) -> Callable[[Kernel], Kernel]:
    """Compile a function that only the kernels in its own file call."""
    return _compiler(no_cpython_wrapper=True, _nrt=False, **options)


def _compiler(**options: Any) -> Callable[[Kernel], Kernel]:
    options |= {"no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast("Callable[[Kernel], Kernel]", njit(**options))
