"""Each population's events by bin in all wells, updated by the events that changed, and read at any rank."""

from collections.abc import Mapping, Sequence

import numpy as np

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.intrinsics import BLOCK, claim, lowest
from cytomedian.kernels.threads import together
from cytomedian.live.events.bits import Words
from cytomedian.live.events.records import Record, RecordTable, array_in, number_in, record_of, threads_for
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.plate.bins import BINS, ChosenBins
from cytomedian.live.plate.histograms import locate_by_counts, update_counts
from cytomedian.live.plate.lists import UNUSED, Codes, count_below, locate_in_list, update_list
from cytomedian.live.plate.members import Changes, PlateMembers
from cytomedian.live.plate.selection import Scratch, new_scratch, select_in_well
from cytomedian.live.plate.well import Well
from cytomedian.model.gates import Population
from cytomedian.model.scales import Floats

_LISTED_EVENTS, _LISTED_SHARE = 1000, 1 / 16
"""A population is small, and kept as lists, up to this many events a well plus this share of all events."""
_ROOM_TO_GROW = 1.25
_POPULATIONS_A_TURN = 16

_COUNTS, _STARTS, _ROWS, _CODES, _LAST_BINS, _SIZES, _WORDS, _EVENTS, _CHANGED_STARTS, _CHANGED_ROWS = range(
    10
)
"""The fields of a tally's record."""


class _Tally:
    """One population in all wells: counts for each bin if it is large, and lists if it is small."""

    def __init__(self, events: Integers, channels: int, bins: int, small: bool) -> None:
        self.room = (events * _ROOM_TO_GROW // BLOCK + 1).astype(np.int64) * BLOCK * small
        """The length of each well's list."""
        self.small, self.revision, starts = small, -1, np.append(0, np.cumsum(self.room))
        self._arrays = (
            np.zeros((events.size, 0 if small else channels * bins), np.int32),
            starts,
            np.empty(starts[-1], np.uint32),
            np.full(starts[-1] * channels, UNUSED, np.uint8),
            np.zeros((events.size, channels), np.uint8),
            np.zeros(events.size, np.int64),
        )
        self.nbytes, self._own = sum(each.nbytes for each in self._arrays), record_of(*self._arrays)
        self.record = b""

    def aim_at(self, members: PlateMembers, changes: Changes | None) -> None:
        """Make the record for an update to these members. With no changes, all their events are added."""
        self.record = self._own + record_of(
            members.words, members.counts, *(changes[1:] if changes else (0, 0))
        )
        self._in_use = members, changes


class PlateCounts:
    """The bins of some channels in every well, and each population's events in those bins."""

    def __init__(self, wells: Sequence[Well], names: tuple[str, ...], offsets: Integers) -> None:
        bins = [well.make_bins(frozenset(names)) for well in wells]
        self.bins, self._offsets = RecordTable([ChosenBins(each, names) for each in bins]), offsets
        self._shape = len(wells), len(names)
        self._fullest, self._most_bins = max(each.fullest for each in bins), max(each.count for each in bins)
        self._most_listed = sum(_LISTED_EVENTS + _LISTED_SHARE * well.size for well in wells)
        self._have_nan = any(each.have_nan for each in bins)
        self.tallies: dict[Population, _Tally] = {}

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self.tallies.values())

    def missing(self, populations: Mapping[Population, PlateMembers]) -> Integers:
        """Count the NaN values, as populations x wells x channels. If no well has any, it is one column."""
        if not self._have_nan:
            return np.zeros((len(populations), self._shape[0], 1), np.int64)
        missing = np.empty((len(populations), *self._shape), np.int64)
        no_values = np.empty((*missing.shape, 0))
        self._run(populations, no_values.astype(np.int64), no_values, missing)
        return missing

    def at_ranks(self, populations: Mapping[Population, PlateMembers], ranks: Integers) -> Floats:
        """Return the exact values at ranks of populations x wells x channels x anything.

        One column of ranks serves for all channels. A negative rank gives NaN.
        """
        flat = np.ascontiguousarray(ranks).reshape(*ranks.shape[:3], -1)
        out = np.empty((len(populations), *self._shape, flat.shape[-1]))
        self._run(populations, flat, out, np.empty((0, 0, 0), np.int64))
        return out.reshape(*out.shape[:3], *ranks.shape[3:])

    def _run(
        self, populations: Mapping[Population, PlateMembers], ranks: Integers, out: Floats, missing: Integers
    ) -> None:
        # Tallies are put back only once they are updated, so that Ctrl+C leaves no half-updated one behind.
        tallies = [self._take_tally(*each) for each in populations.items()]
        table, turn = RecordTable(tallies), np.zeros(1, np.int64)
        channels, most_words = self._shape[1], np.diff(self._offsets).max()

        def measure() -> None:
            found, leaving = np.empty((channels, out.shape[3], 3), np.int64), np.zeros(most_words, np.uint64)
            scratch = found, leaving, new_scratch(self._fullest, channels * out.shape[3])
            _measure(self.bins.records, table.records, self._offsets, turn, ranks, out, missing, *scratch)

        together(measure, threads_for(self._offsets))
        for (population, members), tally in zip(populations.items(), tallies, strict=True):
            self.tallies[population], tally.revision = tally, members.revision

    def _take_tally(self, population: Population, members: PlateMembers) -> _Tally:
        """Remove and return a population's tally, or a new one if its changes cannot be applied."""
        tally, events = self.tallies.pop(population, None), members.counts
        changes = members.changes_since(tally.revision) if tally else None
        if not (tally and changes and self._suits(tally, events)):
            small = bool(events.sum() <= self._most_listed)
            tally, changes = _Tally(events, self._shape[1], self._most_bins, small), None
        tally.aim_at(members, changes)
        return tally

    def _suits(self, tally: _Tally, events: Integers) -> bool:
        """Whether lists have room for so many events, or counts are still worth their cost."""
        return bool((events <= tally.room).all() if tally.small else 2 * events.sum() > self._most_listed)


@inner()
def _changed_rows(tally: Record, well: int, members: Words) -> Rows:
    """Return the events that entered or left in one well. For a new tally, that is all its members."""
    starts = array_in(tally, _CHANGED_STARTS, np.int64)
    if starts.size:
        return array_in(tally, _CHANGED_ROWS, np.uint32)[starts[well] : starts[well + 1]]
    rows, end = np.empty(array_in(tally, _EVENTS, np.int64)[well], np.uint32), np.uint64(0)
    for i in range(members.size):
        word = members[i]
        while word:
            rows[end] = 64 * i + lowest(word)
            end += np.uint64(1)
            word &= word - np.uint64(1)
    return rows


@inner()
def _list_in(tally: Record, well: int, channels: int) -> tuple[Rows, Codes]:
    """Return one well's list, which is empty for a large population."""
    starts = array_in(tally, _STARTS, np.int64)
    start, stop = starts[well], starts[well + 1]
    rows, codes = array_in(tally, _ROWS, np.uint32), array_in(tally, _CODES, np.uint8)
    return rows[start:stop], codes[start * channels : stop * channels]


@kernel()
def _measure(
    wells: Integers, tallies: Integers, offsets: Integers, turn: Integers, ranks: Integers, out: Floats,
    missing: Integers, found: Integers, leaving: Words, scratch: Scratch,
) -> None:  # fmt: skip
    """Update each tally and find its ranks, well by well, so that a well's events stay in the cache.

    The threads that run this together take turns at the next few populations of the next well. The
    arguments after `missing` are scratch.
    """
    channels, turns = out.shape[2], -(-len(tallies) // _POPULATIONS_A_TURN)
    for _ in range(turns * len(wells)):
        well, part = divmod(claim(turn), turns)
        if well >= len(wells):
            break
        record, bins = wells[well], number_in(wells[well], BINS)
        for number in range(part * _POPULATIONS_A_TURN, min((part + 1) * _POPULATIONS_A_TURN, len(tallies))):
            tally = tallies[number]
            members = array_in(tally, _WORDS, np.uint64)[offsets[well] : offsets[well + 1]]
            changed, (rows, columns) = _changed_rows(tally, well, members), _list_in(tally, well, channels)
            if rows.size:
                sizes, size = array_in(tally, _SIZES, np.int64), array_in(tally, _EVENTS, np.int64)[well]
                update_list(record, changed, members, rows, columns, sizes[well], leaving)
                sizes[well], last_bins = size, array_in(tally, _LAST_BINS, np.uint8)[well * channels :]
                coming = _list_in(tallies[min(number + 1, len(tallies) - 1)], well, channels)
                locate_in_list(columns, size, last_bins, ranks[number, well], found, *coming)
                for channel in range(missing.shape[2]):
                    numbers = count_below(columns, channel * rows.size, size, bins - 1)
                    missing[number, well, channel] = size - numbers
            else:
                all_counts = array_in(tally, _COUNTS, np.int32)
                counts = all_counts[all_counts.size // len(wells) * well :][: channels * bins]
                update_counts(record, changed, members, counts)
                locate_by_counts(record, counts, ranks[number, well], found)
                for channel in range(missing.shape[2]):
                    missing[number, well, channel] = counts[(channel + 1) * bins - 1]
            if out.shape[3]:
                select_in_well(record, members, rows, columns, found, out[number, well], scratch)
