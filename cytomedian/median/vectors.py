"""Vector instructions for kernels, where the compiler does not find them in a plain loop.

They are written in portable LLVM terms. numba's cache does not see changes made here: clear it after one.
"""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

BLOCK = 64
"""Values tested at once: one for each bit of the answer."""

_VECTOR_BITS = 256
_LINE_BITS = 512
_BYTES_AHEAD = 2048
_WORD, _HALF = ir.IntType(64), ir.IntType(32)


@intrinsic
def ones(typing: Any, bits: Any) -> Any:
    """How many bits are set."""
    return types.int64(types.int64), lambda context, builder, signature, given: builder.ctpop(given[0])


@intrinsic
def lowest(typing: Any, bits: Any) -> Any:
    """The place of the lowest set bit."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.cttz(given[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for the memory a little beyond an element. Past the array's end this is harmless."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        _prefetch(builder, _address(context, builder, array, given))

    return types.void(array, types.int64), emit


@intrinsic
def equal_to_either(typing: Any, codes: Any, start: Any, one: Any, other: Any) -> Any:
    """A bit for each integer of a block that equals one number or the other."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(codes.dtype), BLOCK)
        address = _address(context, builder, codes, given)
        _prefetch(builder, address)
        block = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        tests = [builder.icmp_unsigned("==", block, _repeated(builder, code, vector)) for code in given[2:]]
        return builder.bitcast(builder.or_(*tests), _WORD)

    return types.int64(codes, types.int64, codes.dtype, codes.dtype), emit


@intrinsic
def against_window(typing: Any, values: Any, start: Any, low: Any, high: Any) -> Any:
    """A bit for each float of a block strictly inside a window, and four counts of a byte each.

    From the lowest byte: below `low`, up to `low`, up to `high`, and not NaN. The window's ends are first
    rounded to the type of the values.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        width, compare = values.dtype.bitwidth, builder.fcmp_ordered
        lanes = _VECTOR_BITS // width
        floats = ir.VectorType(context.get_value_type(values.dtype), lanes)
        integers = ir.VectorType(ir.IntType(width), lanes)
        first = _address(context, builder, values, given)
        lows, highs = (_repeated(builder, end, floats) for end in given[2:])
        inside, sums = _WORD(0), [integers(None)] * 4
        for offset in range(0, BLOCK, lanes):
            address = builder.gep(first, [_WORD(offset)])
            if offset * width % _LINE_BITS == 0:
                _prefetch(builder, address)
            x = builder.load(builder.bitcast(address, floats.as_pointer()), align=1)
            tests = (
                compare("<", x, lows),
                compare("<=", x, lows),
                compare("<=", x, highs),
                compare("==", x, x),
            )
            sums = [builder.add(a, builder.sext(b, integers)) for a, b in zip(sums, tests, strict=True)]
            within = builder.and_(builder.not_(tests[1]), compare("<", x, highs))
            bits = builder.zext(builder.bitcast(within, ir.IntType(lanes)), _WORD)
            inside = builder.or_(inside, builder.shl(bits, _WORD(offset)))
        packed = reduce(builder.add, (builder.shl(x, integers([8 * i] * lanes)) for i, x in enumerate(sums)))
        negated = reduce(builder.add, (builder.extract_element(packed, _WORD(i)) for i in range(lanes)))
        counts = builder.zext(builder.neg(negated), _WORD)
        return context.make_tuple(builder, signature.return_type, [inside, counts])

    return types.UniTuple(types.int64, 2)(values, types.int64, values.dtype, values.dtype), emit


def _address(context: Any, builder: Any, array: Any, given: Any) -> Any:
    """Of an element, when the first two arguments are a contiguous array and an index."""
    return builder.gep(context.make_array(array)(context, builder, given[0]).data, [given[1]])


def _repeated(builder: Any, scalar: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), scalar, _HALF(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_HALF, vector.count)(None))


def _prefetch(builder: Any, address: Any) -> None:
    pointer = ir.IntType(8).as_pointer()
    shape = ir.FunctionType(ir.VoidType(), [pointer, _HALF, _HALF, _HALF])
    ahead = builder.gep(builder.bitcast(address, pointer), [_HALF(_BYTES_AHEAD)])
    function = get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    builder.call(function, [ahead, _HALF(0), _HALF(3), _HALF(1)])
