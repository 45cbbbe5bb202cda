"""Each population's events by bin in all wells, updated by the events that changed, and read at any rank."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import BLOCK, claim, lowest
from cytomedian.kernels.threads import for_each
from cytomedian.live.events.bits import Words
from cytomedian.live.events.records import RecordTable, number_in, threads_for
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.plate.bins import BINS, ChosenBins
from cytomedian.live.plate.histograms import Counts, locate_by_counts, update_counts
from cytomedian.live.plate.lists import UNUSED, Codes, count_below, locate_in_list, update_list
from cytomedian.live.plate.members import PlateMembers
from cytomedian.live.plate.selection import new_scratch, select_in_well
from cytomedian.live.plate.well import Well
from cytomedian.model.scales import Floats

_LISTED_EVENTS, _LISTED_SHARE = 1000, 1 / 16
"""A population is small, and kept as a list, up to this many events a well plus this share of the rest."""
_ROOM_TO_GROW = 1.25


class _Tally(NamedTuple):
    """One population in all wells: either counts, or lists. The arrays of the other kind are empty."""

    counts: Counts
    """Wells x the counts of all channels' bins."""
    starts: Integers
    """Where each well's list begins in `rows`, and where the last ends."""
    rows: Rows
    codes: Codes
    last_bins: Codes
    """Wells x channels: where a search of a list begins."""
    sizes: Integers
    """How many events each well's counts or list hold."""


class PlateCounts:
    """The bins of some channels in every well, and each population's events in those bins."""

    def __init__(self, wells: Sequence[Well], names: tuple[str, ...]) -> None:
        bins = [well.make_bins(frozenset(names)) for well in wells]
        self._table, self._shape = (
            RecordTable([ChosenBins(each, names) for each in bins]),
            (len(wells), len(names)),
        )
        self._fullest, self._most_bins = max(each.fullest for each in bins), max(each.count for each in bins)
        self._most_listed = sum(_LISTED_EVENTS + _LISTED_SHARE * well.size for well in wells)
        self._have_nan = any(each.have_nan for each in bins)
        self.tallies: dict[str | None, tuple[int, _Tally]] = {}
        """By population, the revision that was last counted and its tally."""

    @property
    def nbytes(self) -> int:
        return sum(
            each.counts.nbytes + each.rows.nbytes + each.codes.nbytes for _, each in self.tallies.values()
        )

    def missing(self, populations: dict[str | None, PlateMembers]) -> Integers:
        """Count the NaN values, as populations x wells x channels. If no well has any, it is one column."""
        if not self._have_nan:
            return np.zeros((len(populations), self._shape[0], 1), np.int64)
        missing = np.empty((len(populations), *self._shape), np.int64)
        self._run(
            populations, np.empty((*missing.shape, 0), np.int64), np.empty((*missing.shape, 0)), missing
        )
        return missing

    def at_ranks(self, populations: dict[str | None, PlateMembers], ranks: Integers) -> Floats:
        """Return the exact values at ranks of populations x wells x channels x anything.

        One column of ranks serves for all channels. A negative rank gives NaN.
        """
        flat = np.ascontiguousarray(ranks).reshape(*ranks.shape[:3], -1)
        out = np.empty((len(populations), *self._shape, flat.shape[-1]))
        self._run(populations, flat, out, np.empty((len(populations), self._shape[0], 0), np.int64))
        return out.reshape(*out.shape[:3], *ranks.shape[3:])

    def _run(
        self, populations: dict[str | None, PlateMembers], ranks: Integers, out: Floats, missing: Integers
    ) -> None:
        """Update and search the tallies. Threads take whole populations, or share the wells of a few."""
        jobs, tallies = [], {}
        next_wells = np.zeros((len(populations), 8), np.int64)  # Each in a cache line of its own.
        for number, (population, members) in enumerate(populations.items()):
            tally, starts, rows = self._take_tally(population, members)
            tallies[population] = members.revision, tally
            state = members.offsets, members.words, members.counts, starts, rows, tally
            answers = ranks[number], out[number], missing[number]
            jobs.append((self._table.records, self._fullest, next_wells[number], *state, *answers))
        threads = threads_for(members.offsets)
        sharing = min(ceil(2 * threads / len(jobs)), threads)
        for_each(lambda job: _measure(*job), [job for job in jobs for _ in range(sharing)], threads)
        self.tallies |= tallies

    def _take_tally(self, population: str | None, members: PlateMembers) -> tuple[_Tally, Integers, Rows]:
        """Return a population's tally with the starts and rows of its changes, or else an empty tally.

        It is put back only once it is updated, so that Ctrl+C leaves no half-updated one behind.
        """
        revision, tally = self.tallies.pop(population, (-1, None))
        if tally and (changes := members.changes_since(revision)) and self._suits(tally, members.counts):
            return tally, changes.starts, changes.rows
        return self._new_tally(members), np.empty(0, np.int64), np.empty(0, np.uint32)

    def _suits(self, tally: _Tally, events: Integers) -> bool:
        """Whether lists have room for so many events, or counts are still worth their cost."""
        if tally.starts.size:
            return bool((events <= tally.starts[1:] - tally.starts[:-1]).all())
        return bool(2 * events.sum() > self._most_listed)

    def _new_tally(self, members: PlateMembers) -> _Tally:
        wells, channels = self._shape
        if members.counts.sum() > self._most_listed:
            counts, starts = np.zeros((wells, channels * self._most_bins), np.int32), np.empty(0, np.int64)
        else:
            lengths = (members.counts * _ROOM_TO_GROW // BLOCK + 1).astype(np.int64) * BLOCK
            counts, starts = np.zeros((wells, 0), np.int32), np.append(0, np.cumsum(lengths))
        slots = starts[-1] if starts.size else 0
        rows, codes = np.empty(slots, np.uint32), np.full(slots * channels, UNUSED, np.uint8)
        return _Tally(counts, starts, rows, codes, np.zeros(self._shape, np.uint8), np.zeros(wells, np.int64))


@inner()
def _rows_of(members: Words, count: int) -> Rows:
    rows, end = np.empty(count, np.uint32), np.uint64(0)
    for i in range(members.size):
        word = members[i]
        while word:
            rows[end] = 64 * i + lowest(word)
            end += np.uint64(1)
            word &= word - np.uint64(1)
    return rows


@kernel()
def _measure(
    records: Integers, fullest: int, next_well: Integers, offsets: Integers, words: Words, events: Integers,
    changed_starts: Integers, changed_rows: Rows, tally: _Tally, ranks: Integers, out: Floats,
    missing: Integers,
) -> None:  # fmt: skip
    """Update one population's tally and search it, well by well, while it is in the processor's cache.

    With no `changed_starts`, all its events are added. Threads with the same `next_well` share the wells.
    """
    counts, starts, all_rows, all_codes, last_bins, sizes = tally
    channels, per_channel, most_words = out.shape[1], out.shape[2], 0
    for well in range(len(records)):
        most_words = max(most_words, offsets[well + 1] - offsets[well])
    found, leaving = np.empty((channels, per_channel, 3), np.int64), np.zeros(most_words, np.uint64)
    scratch = new_scratch(fullest, channels * per_channel)
    for _ in range(len(records)):
        well = claim(next_well)
        if well >= len(records):
            break
        record, members, size = records[well], words[offsets[well] : offsets[well + 1]], events[well]
        if changed_starts.size:
            changed = changed_rows[changed_starts[well] : changed_starts[well + 1]]
        else:
            changed = _rows_of(members, size)
        first, last = (starts[well], starts[well + 1]) if starts.size else (0, 0)
        rows, columns = all_rows[first:last], all_codes[first * channels : last * channels]
        bins = number_in(record, BINS)
        if starts.size:
            update_list(record, changed, members, rows, columns, sizes[well], leaving)
            locate_in_list(columns, size, last_bins[well], ranks[well], found)
            for channel in range(missing.shape[1]):
                missing[well, channel] = size - count_below(columns, channel * rows.size, size, bins - 1)
        else:
            update_counts(record, changed, members, counts[well])
            locate_by_counts(record, counts[well], ranks[well], found)
            for channel in range(missing.shape[1]):
                missing[well, channel] = counts[well, (channel + 1) * bins - 1]
        sizes[well] = size
        if per_channel:
            select_in_well(record, members, rows, columns, found, out[well], scratch)
