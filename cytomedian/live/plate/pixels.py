"""A population's counts by pixel in many wells, for histograms and densities."""

from collections.abc import Sequence

import numpy as np

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import lowest
from cytomedian.live.events.bits import Words, words_for
from cytomedian.live.events.records import RecordTable, across_wells, array_in, number_in, record_of
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.gating.axes import Rough
from cytomedian.live.gating.density import Pixels

MOST_PIXELS = 2**16 - 2
"""The most pixels along one axis."""

_ACROSS, _UP, _SEEN, _COUNTS, _STRIDE = range(5)
_NOWHERE = MOST_PIXELS + 1


class WellPixels:
    """Each event's pixel on one or two axes, and the counts of the events that have been seen."""

    def __init__(self, positions: Sequence[Rough], size: int) -> None:
        with np.errstate(over="ignore"):
            places = [(each.astype(np.float64) * size).clip(0, size - 1) for each in positions]
        self._pixels = [np.where(np.isnan(each), _NOWHERE, each).astype(np.uint16) for each in places]
        self._seen = np.zeros(words_for(places[0].size), np.uint64)
        self._counts: Pixels = np.zeros((size,) * len(places), np.int32)
        self.shown: Pixels | None = None
        self.nbytes = sum(each.nbytes for each in self._pixels) + self._seen.nbytes + 2 * self._counts.nbytes
        stride = size if len(places) == 2 else 0
        self.record = record_of(self._pixels[0], self._pixels[-1], self._seen, self._counts, stride)

    def counts(self) -> Pixels:
        """Return the counts, read-only. It is the same array as last time if no event entered or left."""
        if self.shown is None:
            self.shown = self._counts.copy()
            self.shown.flags.writeable = False
        return self.shown


def update_pixels(wells: Sequence[WellPixels], spans: Integers, words: Words) -> list[Pixels]:
    """Update each well's counts to the events in `words`. `spans` has the word at which each well begins."""
    table, changes = RecordTable(wells), np.zeros(len(wells), np.int64)
    before = [well.shown for well in wells]
    for well in wells:
        well.shown = None

    def update(start: int, stop: int) -> None:
        _update(table.records[start:stop], spans[start:stop], words, changes[start:stop])

    across_wells(np.append(spans, words.size) - spans[0], update)
    for well, shown, changed in zip(wells, before, changes.tolist(), strict=True):
        well.shown = None if changed else shown
    return [well.counts() for well in wells]


@kernel()
def _update(records: Integers, spans: Integers, words: Words, changes: Integers) -> None:
    for well in range(len(records)):
        record, members = records[well], words[spans[well] :]
        across, up = array_in(record, _ACROSS, np.uint16), array_in(record, _UP, np.uint16)
        seen, counts = array_in(record, _SEEN, np.uint64), array_in(record, _COUNTS, np.int32)
        for i in range(seen.size):
            changed, seen[i] = seen[i] ^ members[i], members[i]
            while changed:
                place = lowest(changed)
                row, entered = np.uint64(64 * i + place), members[i] >> np.uint64(place) & np.uint64(1)
                if across[row] != _NOWHERE and up[row] != _NOWHERE:
                    counts[np.uint64(up[row] * number_in(record, _STRIDE) + across[row])] += (
                        1 if entered else -1
                    )
                    changes[well] += 1
                changed &= changed - np.uint64(1)
