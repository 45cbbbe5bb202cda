"""Sets of events as a bit for each row, so that a population of ten million is combined in a moment."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import count_ones, lowest
from cytomedian.live.events.storage import Rows, with_room

Words = NDArray[np.uint64]

FULL = np.uint64(2**64 - 1)


def no_words() -> Words:
    return np.zeros(0, np.uint64)


def words_for(rows: int) -> int:
    return (rows + 63) // 64


def with_words(words: Words, length: int) -> Words:
    """Lengthen a set as `with_room` does. The added words are empty."""
    longer = with_room(words, length)
    longer[len(words) :] = 0
    return longer


def clear_from(words: Words, row: int) -> None:
    """Take out this row and all after it. The rows run along the first axis."""
    words[words_for(row) :] = 0
    if row % 64 and row // 64 < len(words):
        words[row // 64] &= np.uint64((1 << row % 64) - 1)


def as_mask(words: Words, size: int) -> NDArray[np.bool_]:
    octets = words.astype("<u8", copy=False).view(np.uint8)
    return np.unpackbits(octets, count=size, bitorder="little").view(np.bool_)


@inner()
def has_row(words: Words, row: int) -> np.uint64:
    """Return 1 if the set has this row, and otherwise 0."""
    bit: np.uint64 = words[np.uint64(row >> 6)] >> np.uint64(row & 63) & np.uint64(1)
    return bit


@kernel(brief=True)
def intersect(out: Words, first: Words, second: Words, negate: bool) -> tuple[int, bool]:
    """Make `out` the rows of `first` that are in `second`, or with `negate` those that are not.

    Return how many rows it gained, and whether it changed.
    """
    flip, growth, changes = FULL if negate else np.uint64(0), 0, np.uint64(0)
    for i in range(out.size):
        word = first[i] & (second[i] ^ flip)
        growth += count_ones(word) - count_ones(out[i])
        changes |= word ^ out[i]
        out[i] = word
    return growth, bool(changes)


@kernel(brief=True)
def assign(words: Words, rows: Rows, inside: NDArray[np.bool_]) -> None:
    for i in range(rows.size):
        word, place = rows[i] >> 6, np.uint64(rows[i] & 63)
        words[word] = words[word] & ~(np.uint64(1) << place) | np.uint64(inside[i]) << place


@kernel()
def pick(items: NDArray[Any], words: Words, out: NDArray[Any]) -> None:
    """Put the items of these rows at the start of `out`."""
    end = np.uint64(0)
    for i in range(words.size):
        word = words[i]
        while word:
            out[end] = items[np.uint64(64 * i + lowest(word))]
            end += np.uint64(1)
            word &= word - np.uint64(1)


@kernel(brief=True)
def _count_only_in(words: Words, other: Words) -> int:
    count = 0
    for i in range(words.size):
        count += count_ones(words[i] & ~other[i])
    return count


@kernel()
def _list_only_in(words: Words, other: Words, first: int, out: Rows) -> None:
    """List the rows in `words` but not `other`. It writes two at a time, so `out` needs two spare places."""
    end, one = np.uint64(0), np.uint64(1)
    for i in range(words.size):
        word, base = words[i] & ~other[i], first + 64 * i
        place = end
        end += np.uint64(count_ones(word))
        while True:
            out[place] = base + lowest(word)
            word &= word - one
            out[place + one] = base + lowest(word)
            word &= word - one
            place += one + one
            if not word:
                break


def rows_only_in(words: Words, other: Words, first: int = 0) -> Rows:
    """Return the rising rows in `words` but not in `other`, which is as long. Both begin at row `first`."""
    out = np.empty(_count_only_in(words, other) + 2, np.uint32)
    if out.size > 2:
        _list_only_in(words, other, first, out)
    return out[:-2]


def rows_in(words: Words, start: int, stop: int) -> Rows:
    """Return the set's rising rows from `start` up to `stop`."""
    part = words[start // 64 : words_for(stop)]
    rows = rows_only_in(part, np.zeros(part.size, np.uint64), start // 64 * 64)
    low, high = rows.searchsorted(np.array([start, stop], np.uint32))
    return rows[low:high]
