"""One population's sums in all wells, for means and SDs, updated by the events that changed."""

from collections.abc import Callable

import numpy as np

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import BLOCK, lowest
from cytomedian.live.events.bits import Words
from cytomedian.live.events.records import RecordTable, across_wells, array_in
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.events.values import gather
from cytomedian.live.plate.bins import PLACES
from cytomedian.live.plate.members import PlateMembers
from cytomedian.live.sums import RUN, TERMS, Sums, add_terms
from cytomedian.model.scales import Floats


class PlateSums:
    """One population's sums, as wells x channels. `bins` has each well's `ChosenBins`."""

    def __init__(self, bins: RecordTable, channels: int, members: PlateMembers, logarithms: bool) -> None:
        self.sums, self.nbytes = Sums((len(bins.records), channels)), members.words.nbytes
        self._bins, self._logarithms, self._seen = bins, logarithms, members.words.copy()

    def follow(self, members: PlateMembers, medians: Callable[[], Floats]) -> None:
        """Update the sums. Wells that are new or have lost precision are summed again, about `medians`."""
        if (again := self.sums.update(*self._changes(members))).any():
            self.sums.origins[again] = np.nan_to_num(medians()[again], posinf=0, neginf=0)
            self._seen[again.repeat(np.diff(members.offsets))] = 0
            self.sums.restart(self._changes(members)[0], again)

    def _changes(self, members: PlateMembers) -> tuple[Floats, Floats]:
        """Return the terms of the events that entered since the last call, and of those that left."""
        origins, offsets = self.sums.origins, members.offsets
        gained, lost = np.zeros((2, *origins.shape, TERMS))

        def some_wells(start: int, stop: int) -> None:
            wells = self._bins.records[start:stop], offsets[start:], origins[start:], self._logarithms
            scratch = np.empty(RUN + BLOCK, np.uint32), np.empty(RUN + BLOCK)
            _add_only_in(*wells, members.words, self._seen, gained[start:], *scratch)
            _add_only_in(*wells, self._seen, members.words, lost[start:], *scratch)

        across_wells(offsets, some_wells)
        self._seen[:] = members.words
        return gained, lost


@kernel()
def _add_only_in(
    wells: Integers, offsets: Integers, origins: Floats, logarithms: bool, words: Words, other: Words,
    terms: Floats, rows: Rows, values: Floats,
) -> None:  # fmt: skip
    """Add the events that are in `words` but not in `other` to `terms`. `rows` and `values` are scratch."""
    for well in range(len(wells)):
        record, first, stop, count = wells[well], offsets[well], offsets[well + 1], 0
        places = array_in(record, PLACES, np.int64)
        for i in range(first, stop):
            word = words[i] & ~other[i]
            while word:
                rows[count] = 64 * (i - first) + lowest(word)
                count += 1
                word &= word - np.uint64(1)
            if count >= RUN or (count and i == stop - 1):
                some_rows, some_values = rows[:count], values[:count]
                for channel in range(places.size):
                    gather(record, places[channel], some_rows, values)
                    add_terms(some_values, origins[well, channel], logarithms, terms[well, channel])
                count = 0
