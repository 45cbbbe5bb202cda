"""One population's events in every well, and the list of those that last entered or left."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import count_ones, lowest
from cytomedian.live.events.bits import FULL, Words
from cytomedian.live.events.records import RecordTable, across_wells, array_in
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.gating.populations import Members, new_revision

_MOST_CHANGES_PER_WORD = 2
"""A child finds more of its parent's changes than this sooner by comparing all its words."""


class Changes(NamedTuple):
    """The events that entered or left a population since an earlier revision."""

    since: int
    starts: Integers
    """Where each well begins in `rows`, and where the last ends."""
    rows: Rows


@dataclass(frozen=True, slots=True, eq=False)
class PlateMembers:
    """One revision of a population in all wells. The next revision may overwrite its words."""

    words: Words
    offsets: Integers
    """The word at which each well begins, and where the last ends."""
    counts: Integers
    errors: Mapping[int, str]
    """By a well's place, why it cannot have the population. Its bits and count then mean nothing."""
    changes: Changes | None = None
    """What changed since the last revision. None if it is new, or if counting it again is quicker."""
    revision: int = field(default_factory=new_revision)

    def of_well(self, place: int, size: int) -> Members:
        words = self.words[self.offsets[place] : self.offsets[place + 1]]
        return Members(words, size, int(self.counts[place]))

    def changes_since(self, revision: int) -> Changes | None:
        """Return what has changed since a revision, or None if that is not known."""
        if revision == self.revision:
            return Changes(revision, np.zeros_like(self.offsets), np.empty(0, np.uint32))
        return self.changes if self.changes and self.changes.since == revision else None

    def few_changes_since(self, revision: int) -> Changes | None:
        """Return what has changed since a revision, if that is little enough for `pass_down`."""
        changes = self.changes_since(revision)
        return changes if changes and changes.rows.size <= _MOST_CHANGES_PER_WORD * self.words.size else None


def intersect(
    parent: PlateMembers, masks: RecordTable, outside: bool, errors: Mapping[int, str],
    before: PlateMembers | None,
) -> PlateMembers:  # fmt: skip
    """Return the parent's events that are in the masks, or `outside` them. Return `before` if it is equal."""
    offsets, words, old = parent.offsets, np.empty_like(parent.words), (before or parent).words
    counts, changed = np.empty_like(parent.counts), np.empty_like(parent.counts)

    def some_wells(start: int, stop: int) -> Rows:
        own, records = offsets[start : stop + 1], masks.records[start:stop]
        total = _intersect(records, own, parent.words, outside, old, words, counts[start:], changed[start:])
        rows = np.empty((total if before else 0) + 2, np.uint32)
        if rows.size > 2:
            _list_changes(own, old, words, rows)
        return rows[:-2]

    rows = np.concatenate(across_wells(offsets, some_wells))
    if before and not rows.size and errors == before.errors:
        return before
    if before is None or rows.size > counts.sum():
        return PlateMembers(words, offsets, counts, errors)
    starts = np.zeros_like(offsets)
    changed.cumsum(out=starts[1:])
    return PlateMembers(words, offsets, counts, errors, Changes(before.revision, starts, rows))


def pass_down(changes: Changes, masks: RecordTable, outside: bool, before: PlateMembers) -> PlateMembers:
    """Apply a parent's changes to a child whose own masks have not changed, overwriting its words."""
    counts, starts, rows = before.counts.copy(), np.zeros_like(changes.starts), np.empty_like(changes.rows)
    _pass_down(
        masks.records,
        before.offsets,
        outside,
        changes.starts,
        changes.rows,
        before.words,
        counts,
        starts,
        rows,
    )
    if not starts[-1]:
        return before
    own = Changes(before.revision, starts, rows[: starts[-1]].copy())
    return PlateMembers(before.words, before.offsets, counts, before.errors, own)


@kernel()
def _intersect(
    masks: Integers, offsets: Integers, parent: Words, outside: bool, old: Words, new: Words,
    counts: Integers, changes: Integers,
) -> int:  # fmt: skip
    """Fill `new` and `counts`. Put each well's bits that differ from `old` in `changes`; return their sum."""
    flip, total = FULL if outside else np.uint64(0), 0
    for well in range(len(masks)):
        mask, count, changed = array_in(masks[well], 0, np.uint64), 0, 0
        within, was, own = parent[offsets[well] :], old[offsets[well] :], new[offsets[well] :]
        for i in range(mask.size):
            own[i] = word = within[i] & (mask[i] ^ flip)
            count += count_ones(word)
            changed += count_ones(word ^ was[i])
        counts[well], changes[well], total = count, changed, total + changed
    return total


@kernel()
def _list_changes(offsets: Integers, old: Words, new: Words, rows: Rows) -> None:
    """List each well's rows that differ. Two are written at a time, so `rows` needs two spare places."""
    end, one = np.uint64(0), np.uint64(1)
    for well in range(offsets.size - 1):
        was, own = old[offsets[well] : offsets[well + 1]], new[offsets[well] :]
        for i in range(was.size):
            changed, place = was[i] ^ own[i], end
            end += np.uint64(count_ones(changed))
            while True:
                rows[place] = 64 * i + lowest(changed)
                changed &= changed - one
                rows[place + one] = 64 * i + lowest(changed)
                changed &= changed - one
                place += one + one
                if not changed:
                    break


@kernel()
def _pass_down(
    masks: Integers, offsets: Integers, outside: bool, parent_starts: Integers, parent_rows: Rows,
    words: Words, counts: Integers, starts: Integers, rows: Rows,
) -> None:  # fmt: skip
    """List the parent's changed rows that the masks admit, and flip their bits in `words`."""
    one, flip, end = np.uint64(1), np.uint64(outside), np.uint64(0)
    for well in range(len(masks)):
        mask, own, first = array_in(masks[well], 0, np.uint64), words[offsets[well] :], end
        for i in range(np.uint64(parent_starts[well]), np.uint64(parent_starts[well + 1])):
            rows[end] = row = parent_rows[i]
            end += mask[np.uint64(row >> 6)] >> np.uint64(row & 63) & one ^ flip
        for i in range(first, end):
            word, bit = np.uint64(rows[i] >> 6), one << np.uint64(rows[i] & 63)
            own[word] ^= bit
            counts[well] += 2 * np.int64(own[word] & bit != 0) - 1
        starts[well + 1] = end
