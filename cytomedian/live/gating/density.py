"""Counts of a population's events by pixel, for a plot of one or two axes."""

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.live.events.storage import Rows
from cytomedian.live.gating.axes import EventAxis, Rough
from cytomedian.live.gating.populations import Follower, Members
from cytomedian.live.gating.positions import PositionCache

Pixels = NDArray[np.int32]


@kernel()
def _count_pixels(x: Rough, y: Rough, entered: Rows, left: Rows, counts: Pixels) -> None:
    height, width = counts.shape
    for rows, change in ((entered, 1), (left, -1)):
        for row in rows:
            across, up = x[row], y[row]
            if across == across and up == up:
                column = np.uint32(min(max(across * width, 0.0), width - 1.0))
                counts[np.uint32(min(max(up * height, 0.0), height - 1.0)), column] += change


class Density:
    """One population's counts by pixel, updated by the events that enter and leave."""

    def __init__(self, axes: tuple[EventAxis, ...], size: int, position_cache: PositionCache) -> None:
        self._axes, self._position_cache, self._follower = axes, position_cache, Follower()
        self._counts: Pixels = np.zeros((size if len(axes) == 2 else 1, size), np.int32)
        self._shown: Pixels | None = None

    @property
    def nbytes(self) -> int:
        return 2 * self._counts.nbytes + self._position_cache.store.size // 8

    def follow(self, members: Members) -> Pixels:
        """Update and return the counts, read-only. It is the same array if no event entered or left."""
        self._apply(*self._follower.catch_up(members))
        if self._shown is None:
            self._shown = (self._counts if len(self._axes) == 2 else self._counts[0]).copy()
            self._shown.flags.writeable = False
        return self._shown

    def truncate(self, count: int) -> None:
        left = self._follower.truncate(count)
        self._apply(left[:0], left)

    def _apply(self, entered: Rows, left: Rows) -> None:
        if entered.size or left.size:
            x, y = self._position_cache.rough(self._axes[0]), self._position_cache.rough(self._axes[-1])
            _count_pixels(x, y, entered, left, self._counts)
            self._shown = None
