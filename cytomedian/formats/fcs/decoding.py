"""Decodes the bytes of DATA to scale values."""

from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cytomedian.formats.fcs.keywords import Damaged
from cytomedian.formats.fcs.layout import DataLayout
from cytomedian.formats.fcs.parameters import Parameter
from cytomedian.model.sample import Events

_BLOCK_BYTES = 1 << 20
"""The size of a block to decode: small enough to stay in cache and avoid a second copy of the events."""

Bytes = NDArray[np.uint8]


def decode_events(file: BinaryIO, layout: DataLayout, first: int, stop: int) -> Events:
    """Decode events `first` to `stop`. An event's value never depends on which others are read with it."""
    narrow = all(column.fits_float32 for column in layout.columns)
    events: NDArray[Any] = np.empty((stop - first, len(layout.columns)), np.float32 if narrow else np.float64)
    if first == stop:
        return events
    # Floats may be any bit pattern, signalling NaNs among them.
    with np.errstate(all="ignore"):
        if layout.separated_bytes:
            events[:] = _separated(file, layout)[first:stop]
            _to_scale(events, layout.columns)
            return events
        stored = _common_float(layout)
        if stored is not None and stored == events.dtype:
            file.seek(layout.start + first * events[0].nbytes)
            _fill(file, events.view(np.uint8))
            _to_scale(events, layout.columns)
            return events
        step = max(8 * _BLOCK_BYTES // layout.event_bits, 1)
        for row in range(0, len(events), step):
            block = events[row : row + step]
            _read_block(file, layout, first + row, block)
            _to_scale(block, layout.columns)
    return events


def _read_block(file: BinaryIO, layout: DataLayout, first: int, block: Events) -> None:
    offset, skipped = divmod(first * layout.event_bits, 8)
    file.seek(layout.start + offset)
    raw = np.empty((skipped + len(block) * layout.event_bits + 7) // 8, np.uint8)
    _fill(file, raw)
    if (stored := _common_float(layout)) is not None:
        block[:] = raw.view(stored).reshape(block.shape)
    elif layout.packed:
        _unpack(raw, skipped, layout, block)
    else:
        rows, at = raw.reshape(len(block), -1), 0
        for j, column in enumerate(layout.columns):
            block[:, j] = _stored_values(rows[:, at : at + column.width], column, layout.byte_order)
            at += column.width


def _fill(file: Any, raw: Bytes) -> None:
    if file.readinto(raw.reshape(-1).data) < raw.size:
        raise Damaged("The file became shorter while it was being read.")


def _endianness(order: tuple[int, ...]) -> str:
    """Return numpy's sign for the byte order, or "" for a mixed one."""
    ascending = tuple(sorted(order))
    return "<" if order == ascending else ">" if order == ascending[::-1] else ""


def _common_float(layout: DataLayout) -> np.dtype[Any] | None:
    sign, first = _endianness(layout.byte_order), layout.columns[0]
    if sign and first.datatype in "FD" and all(each.datatype == first.datatype for each in layout.columns):
        return np.dtype(f"{sign}f{first.width}")
    return None


def _stored_values(raw: Bytes, column: Parameter, order: tuple[int, ...]) -> NDArray[Any]:
    """Decode one channel from its bytes in each event."""
    if column.datatype == "A":
        return _decimals(np.ascontiguousarray(raw).view(f"S{column.width}")[:, 0])
    sign, width = _endianness(order), column.width
    if not sign or width not in (1, 2, 4, 8):
        lowest_first = (
            raw if sign == "<" else raw[:, ::-1] if sign == ">" else raw[:, np.argsort(order[:width])]
        )
        sign, width = "<", 1 << (width - 1).bit_length()
        raw = np.zeros((len(raw), width), np.uint8)
        raw[:, : column.width] = lowest_first
    if column.datatype != "I":
        return raw.view(f"{sign}f{width}")[:, 0]
    integers: NDArray[Any] = raw.view(f"{sign}u{width}")[:, 0]
    return np.asarray(integers & integers.dtype.type(column.mask))


def _unpack(raw: Bytes, skipped: int, layout: DataLayout, block: Events) -> None:
    """Unpack bit-packed integers, which run from the least significant bit up, whatever $BYTEORD says."""
    bits = np.unpackbits(raw, bitorder="little")[skipped : skipped + len(block) * layout.event_bits]
    rows, at = bits.reshape(len(block), -1), 0
    for j, column in enumerate(layout.columns):
        whole_bytes = np.packbits(rows[:, at : at + column.bits], axis=1, bitorder="little")
        block[:, j] = _stored_values(whole_bytes, column, (1,))
        at += column.bits


def _separated(file: BinaryIO, layout: DataLayout) -> NDArray[np.float64]:
    file.seek(layout.start)
    words = file.read(layout.separated_bytes).replace(b",", b" ").split()
    wanted = layout.events * len(layout.columns)
    if len(words) < wanted:
        raise Damaged(f"DATA holds {len(words):,} values where $TOT needs {wanted:,}.")
    return _decimals(np.array(words[:wanted], dtype=object)).reshape(layout.events, -1)


def _decimals(words: NDArray[Any]) -> NDArray[np.float64]:
    try:
        return words.astype(np.float64)
    except ValueError:
        raise Damaged("DATA holds text that is not a number.") from None


def _to_scale(block: Events, columns: tuple[Parameter, ...]) -> None:
    for j, column in enumerate(columns):
        if column.laps is not None:
            block[:, j] += block[:, column.laps] * float(column.levels)
        if column.decades:
            # FlowJo puts gate limits on these very values, so their last bit decides who is inside.
            # `**` rounds otherwise on processors with AVX-512, and `float_power` does not.
            exponents = column.decades * block[:, j] / float(column.levels)
            block[:, j] = column.factor * np.float_power(10.0, exponents)
        elif column.factor != 1 or column.gain != 1:
            block[:, j] = block[:, j].astype(np.float64) * column.factor / column.gain
