"""Processor instructions for kernels, where numba offers none and the compiler finds none in a plain loop.

They are written in portable LLVM terms. numba's cache does not see changes made here: clear it after one.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

BLOCK = 64
"""How many values are tested at once: one for each bit of the answer."""
LINE_BYTES = 64
"""The length of a line of the processor's cache."""
BYTES_AHEAD = 2048
"""How far ahead to prefetch when reading an array from end to end."""

TILE_ROWS, TILE_COLUMNS = 8, 4
"""The size of what `copy_transposed` takes."""

_VECTOR_BITS = 256
_WORD, _HALF = ir.IntType(64), ir.IntType(32)
_PAIR = types.UniTuple(types.int64, 2)  # type: ignore[no-untyped-call]


def _instruction(typer: Callable[..., Any]) -> Callable[..., int]:
    """Make an `intrinsic`, typed as kernels call it: without the typing context."""
    return cast("Callable[..., int]", intrinsic(typer))


@_instruction
def lowest(typing: Any, bits: Any) -> Any:
    """Return the place of the lowest set bit."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.cttz(given[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


@_instruction
def count_ones(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.ctpop(given[0])

    return types.int64(types.uint64), emit


@_instruction
def float_bits(typing: Any, value: Any) -> Any:
    """Return a float's bits as an integer. They rise by 2**52 an octave, and so are a cheap logarithm."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.bitcast(given[0], _WORD)

    return types.int64(types.float64), emit


@_instruction
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading an element, counted through the whole array. An index beyond the array is harmless."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        _prefetch(builder, _address(context, builder, array, given), 0)

    return types.void(array, types.int64), emit


def _borrowed(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        view = context.make_array(array)(context, builder, given[0])
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()

    return array(array), emit


borrowed = cast("Callable[[NDArray[Any]], NDArray[Any]]", intrinsic(_borrowed))
"""Return a view of a function's argument whose slices count no references, which would slow a hot loop."""


@_instruction
def claim(typing: Any, counter: Any) -> Any:
    """Add one to an array's first number, and return what it was. No two threads are given the same."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address = context.make_array(counter)(context, builder, given[0]).data
        return builder.atomic_rmw("add", address, _WORD(1), "monotonic")

    return types.int64(counter), emit


@_instruction
def equal_to_either(typing: Any, codes: Any, start: Any, one: Any, other: Any) -> Any:
    """Return a bit for each integer of a block that equals one number or the other."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(codes.dtype), BLOCK)
        address = _address(context, builder, codes, given)
        _prefetch(builder, address, BYTES_AHEAD)
        block = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
        tests = [builder.icmp_unsigned("==", block, _repeated(builder, code, vector)) for code in given[2:]]
        return builder.bitcast(builder.or_(*tests), _WORD)

    return types.int64(codes, types.int64, codes.dtype, codes.dtype), emit


@_instruction
def less_than(typing: Any, codes: Any, start: Any, limit: Any) -> Any:
    """Return a bit for each unsigned integer of a block that is below the limit."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(codes.dtype), BLOCK)
        address = builder.bitcast(_address(context, builder, codes, given), vector.as_pointer())
        limits = _repeated(builder, given[2], vector)
        return builder.bitcast(builder.icmp_unsigned("<", builder.load(address, align=1), limits), _WORD)

    return types.int64(codes, types.int64, codes.dtype), emit


@_instruction
def having_bit(typing: Any, codes: Any, start: Any, bit: Any) -> Any:
    """Return a bit for each integer of a block that has this bit set."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(codes.dtype), BLOCK)
        address = builder.bitcast(_address(context, builder, codes, given), vector.as_pointer())
        masked = builder.and_(builder.load(address, align=1), _repeated(builder, given[2], vector))
        return builder.bitcast(builder.icmp_unsigned("!=", masked, vector(None)), _WORD)

    return types.int64(codes, types.int64, codes.dtype), emit


@_instruction
def copy_transposed(typing: Any, table: Any, start: Any, out: Any, at: Any) -> Any:
    """Copy a tile of one table of floats, so that its columns become rows of another, which may be wider.

    `start` and `at` are the tiles' first elements, counted through the whole of each table.
    """

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        def rows(array: Any, given: Any, count: int, length: int) -> list[Any]:
            width = builder.extract_value(context.make_array(array)(context, builder, given[0]).shape, 1)
            first = _address(context, builder, array, given)
            pointer = ir.VectorType(context.get_value_type(array.dtype), length).as_pointer()
            starts = (builder.gep(first, [builder.mul(width, _WORD(i))]) for i in range(count))
            return [builder.bitcast(each, pointer) for each in starts]

        def pairs(a: Any, b: Any, *places: int) -> Any:
            """Pick the same places in each half of two vectors, which is one instruction."""
            return _shuffled(builder, a, b, [*places, *(place + 4 for place in places)])

        loaded = [builder.load(row, align=1) for row in rows(table, given[:2], TILE_ROWS, TILE_COLUMNS)]
        a, b, c, d = (_shuffled(builder, loaded[i], loaded[i + 4], [*range(8)]) for i in range(4))
        halves = [(pairs(a, b, *places), pairs(c, d, *places)) for places in ((0, 8, 1, 9), (2, 10, 3, 11))]
        columns = [pairs(*half, *places) for half in halves for places in ((0, 1, 8, 9), (2, 3, 10, 11))]
        for column, row in zip(columns, rows(out, given[2:], TILE_COLUMNS, TILE_ROWS), strict=True):
            wide = column if table.dtype == out.dtype else builder.fpext(column, row.type.pointee)
            builder.store(wide, row, align=1)

    return types.void(table, types.int64, out, types.int64), emit


def _window_test(tests: Callable[[Any, Any, Any, Any], list[Any]]) -> Any:
    """Make a kernel's `test(values, start, low, high)` on a block of floats, whose type the ends must fit.

    It gives a bit for each value that passes the first of `tests`, and how many pass each of the others,
    a byte apiece.
    """

    def test(typing: Any, values: Any, start: Any, low: Any, high: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            width = values.dtype.bitwidth
            lanes = _VECTOR_BITS // width
            floats = ir.VectorType(context.get_value_type(values.dtype), lanes)
            integers = ir.VectorType(ir.IntType(width), lanes)
            first = _address(context, builder, values, given)
            ends = [_repeated(builder, end, floats) for end in given[2:]]
            bits, counted = _WORD(0), []
            for offset in range(0, BLOCK, lanes):
                address = builder.gep(first, [_WORD(offset)])
                if offset * width // 8 % LINE_BYTES == 0:
                    _prefetch(builder, address, BYTES_AHEAD)
                marked, *others = tests(
                    builder, builder.load(builder.bitcast(address, floats.as_pointer()), align=1), *ends
                )
                marks = builder.zext(builder.bitcast(marked, ir.IntType(lanes)), _WORD)
                bits = builder.or_(bits, builder.shl(marks, _WORD(offset)))
                counted.append([builder.sext(passed, integers) for passed in others])
            return context.make_tuple(builder, signature.return_type, [bits, _packed(builder, counted)])

        return _PAIR(values, types.int64, values.dtype, values.dtype), emit

    return _instruction(test)


@_window_test
def not_outside(builder: Any, x: Any, low: Any, high: Any) -> list[Any]:
    """Mark NaN and what lies in the window or on its ends. Count what is below it."""
    below = builder.fcmp_ordered("<", x, low)
    return [builder.not_(builder.or_(below, builder.fcmp_ordered(">", x, high))), below]


@_window_test
def strictly_inside(builder: Any, x: Any, low: Any, high: Any) -> list[Any]:
    """Mark what lies between the ends. Count what is below `low`, equal to each end, and NaN."""
    compare = builder.fcmp_ordered
    ends = compare("==", x, low), compare("==", x, high)
    inside = builder.and_(compare(">", x, low), compare("<", x, high))
    return [inside, compare("<", x, low), *ends, builder.fcmp_unordered("uno", x, x)]


def _packed(builder: Any, counted: list[list[Any]]) -> Any:
    """Total each column of vectors, whose lanes hold 0 or -1, into a byte of its own."""
    vector = counted[0][0].type
    sums = [reduce(builder.add, column) for column in zip(*counted, strict=True)]
    packed = reduce(builder.add, (builder.shl(x, vector([8 * i] * vector.count)) for i, x in enumerate(sums)))
    total = reduce(builder.add, (builder.extract_element(packed, _WORD(i)) for i in range(vector.count)))
    return builder.zext(builder.neg(total), _WORD)


def _address(context: Any, builder: Any, array: Any, given: Any) -> Any:
    """Return the address of an element, when the first two arguments are a contiguous array and an index."""
    return builder.gep(context.make_array(array)(context, builder, given[0]).data, [given[1]])


def _shuffled(builder: Any, one: Any, other: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.VectorType(_HALF, len(places))(places))


def _repeated(builder: Any, scalar: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), scalar, _HALF(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_HALF, vector.count)(None))


def _prefetch(builder: Any, address: Any, offset: int) -> None:
    pointer = ir.IntType(8).as_pointer()
    shape = ir.FunctionType(ir.VoidType(), [pointer, _HALF, _HALF, _HALF])
    ahead = builder.gep(builder.bitcast(address, pointer), [_HALF(offset)])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=shape)
    builder.call(function, [ahead, _HALF(0), _HALF(3), _HALF(1)])
