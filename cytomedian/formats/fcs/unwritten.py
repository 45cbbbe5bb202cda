"""Finding where the events end in a file that was given its full size and then only partly written."""

from bisect import bisect_left
from math import log
from typing import BinaryIO

import numpy as np

_BLOCK_BYTES = 1 << 16
_CHANCE = 1e-6
"""The probability below which a final run of zeros counts as unwritten, given the events before it."""


def count_written(file: BinaryIO, start: int, events: int, event_bytes: int, channels: int) -> int:
    """Return how many of the events that begin at `start` come before a run of zero bytes that is no data.

    A lone channel may well end in zeros, so it is always taken as written.
    """
    if channels < 2 or not events or any(_read(file, start + (events - 1) * event_bytes, event_bytes)):
        return events
    written = -(-_written_bytes(file, start, events * event_bytes) // event_bytes)
    count = min(written, max(_BLOCK_BYTES // event_bytes, 2))
    raw = _read(file, start + (written - count) * event_bytes, count * event_bytes)
    before = np.frombuffer(raw, np.uint8).reshape(count, event_bytes) != 0
    empty = count - np.count_nonzero(before.any(axis=1))
    if (events - written) * log((empty + 1) / (count + 2)) > log(_CHANCE):
        return events
    # Writing may have stopped within an event, which then ends in more zeros than any other.
    zeros_at_end = before[:, ::-1].argmax(axis=1)
    return written - int(count > 1 and zeros_at_end[-1] > zeros_at_end[:-1].max())


def _written_bytes(file: BinaryIO, start: int, length: int) -> int:
    def block(offset: int) -> bytes:
        return _read(file, start + offset, min(_BLOCK_BYTES, length - offset)).rstrip(b"\0")

    offsets = range(0, length, _BLOCK_BYTES)
    last = offsets[max(bisect_left(offsets, True, key=lambda offset: not block(offset)) - 1, 0)]
    return last + len(block(last))


def _read(file: BinaryIO, offset: int, length: int) -> bytes:
    file.seek(offset)
    return file.read(length).ljust(length, b"\0")
