"""Find the saturated events: those at a detector's limit before compensation."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import count_ones
from cytomedian.live.events.bits import Words, clear_from, with_words, words_for
from cytomedian.live.events.storage import EventStore
from cytomedian.live.gating.populations import Members
from cytomedian.model.channels import Channel
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats

_ROWS = 8


@kernel()
def _mark(
    events: Events, values: Events, first: int, ceilings: Floats, alarms: Events, words: Words,
    totals: NDArray[np.int64],
) -> None:  # fmt: skip
    """Set a bit for each value at its ceiling. Rows are skipped a few at a time if none reaches `alarms`."""
    for start in range(0, len(events), _ROWS):
        block, alarmed = values[start * ceilings.size : (start + _ROWS) * ceilings.size], False
        for i in range(block.size):
            alarmed |= block[i] >= alarms[i]
        for i in range(start, min(start + _ROWS, len(events)) if alarmed else start):
            word, place = np.uint64((first + i) >> 6), np.uint64((first + i) & 63)
            for j in range(ceilings.size):
                limited = events[i, j] >= ceilings[j]
                words[word, j] |= np.uint64(limited) << place
                totals[j] += limited


@kernel(brief=True)
def _count_among(words: Words, members: Words, counts: NDArray[np.int64]) -> None:
    for i in range(members.size):
        if members[i]:
            for j in range(counts.size):
                counts[j] += count_ones(words[i, j] & members[i])


class Saturation:
    """A bit for each event and detector, set where the event is saturated. It keeps up with appends."""

    def __init__(self, channels: Sequence[Channel], store: EventStore) -> None:
        self._store, self._size = store, 0
        self._ceilings = np.array([channel.ceiling for channel in channels], np.float64)
        self._has_limits = not np.isnan(self._ceilings).all()
        self._words: Words = np.zeros((0, len(channels)), np.uint64)
        self._at_most = np.zeros(len(channels), np.int64)

    @property
    def nbytes(self) -> int:
        return self._words.nbytes

    def truncate(self, count: int) -> None:
        self._size = min(self._size, count)
        clear_from(self._words, count)

    def may_hold(self, members: Members, least: float) -> bool:
        """Whether some channel could have so many members at its limit. It does not count them."""
        self._catch_up(members.size)
        return self._has_limits and int(self._at_most.max()) >= max(least - 1, 1)

    def counts(self, members: Members) -> NDArray[np.int64]:
        """Count, by column, the members that are at its limit."""
        self._catch_up(members.size)
        counts = np.zeros_like(self._at_most)
        if self._at_most.any():
            _count_among(self._words, members.words[: words_for(members.size)], counts)
        return counts

    def _catch_up(self, size: int) -> None:
        if self._has_limits and self._size < size:
            self._words = with_words(self._words, words_for(size))
            for first, events in self._store.pieces(self._size, size):
                alarms = np.empty_like(events, shape=_ROWS * self._ceilings.size)
                with np.errstate(over="ignore"):  # Rounding keeps order, so no value at a ceiling is missed.
                    alarms[:] = np.tile(self._ceilings, _ROWS)
                _mark(events, events.reshape(-1), first, self._ceilings, alarms, self._words, self._at_most)
            self._size = size
