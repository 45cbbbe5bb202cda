"""Which events a drawn shape holds, whatever its parent."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.threads import split
from cytomedian.live.events.bits import Words, assign, clear_from, no_words, rows_in, with_words, words_for
from cytomedian.live.events.storage import Cache, EventStore, Rows
from cytomedian.live.gating.axes import Axis, Rough, RoughAxis
from cytomedian.live.gating.grid import Grid, Trail
from cytomedian.live.gating.outline import Outline, in_polygon, is_jagged, judge_events, outline_of
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Cluster, EventTest, Polygon, Rectangle

LEAST_FOR_GRID = 150_000
"""Fewer events are simply all judged again."""

_SPARE_BYTES = 192 << 20
_BLOCK = 1 << 16


def contains(shape: EventTest, positions: Sequence[Floats]) -> NDArray[np.bool_]:
    """The definition of membership. An event's answer does not depend on the events beside it."""
    if isinstance(shape, Cluster):
        return shape.holds(positions[0])
    if isinstance(shape, Polygon):
        return in_polygon(shape, *positions)
    if isinstance(shape, Rectangle):
        tests = [
            (low <= each) & (each < high) for each, (low, high) in zip(positions, shape.limits, strict=True)
        ]
        return np.asarray(np.all(tests, axis=0))
    precision, distance = np.linalg.inv(shape.covariance), np.zeros(positions[0].size)
    with np.errstate(all="ignore"):
        offsets = [each - mean for each, mean in zip(positions, shape.mean, strict=True)]
        for (i, j), weight in np.ndenumerate(precision):
            distance += offsets[i] * weight * offsets[j]
    return np.asarray((distance <= shape.distance_square) & np.isfinite(distance))


def _has_like_edges(shape: EventTest, other: EventTest | None) -> bool:
    """An ellipse never has, since its outline is not the whole truth about it."""
    if isinstance(shape, Polygon) and isinstance(other, Polygon):
        return len(shape.vertices) == len(other.vertices)
    return isinstance(shape, Rectangle) and isinstance(other, Rectangle)


class PositionCache:
    """The rough positions and grids of the axes in recent use, shared by all gates and plots."""

    def __init__(self, store: EventStore) -> None:
        self.store = store
        self._cache = Cache(lambda: _SPARE_BYTES + store.size * store.width * 2)

    @property
    def nbytes(self) -> int:
        return self._cache.nbytes

    def rough(self, axis: Axis, start: int = 0) -> Rough:
        """From the row `start`. An append never brings back a whole axis that there was no room for."""
        if start and axis not in self._cache:
            return RoughAxis(axis, self.store, start).positions()
        return self._cache.get(axis, lambda: RoughAxis(axis, self.store)).positions()[start:]

    def grid(self, axes: tuple[Axis, ...]) -> Grid:
        """Events that came since it was made are not in it, until they are many."""

        def make() -> Grid:
            return Grid(self.rough(axes[0]), self.rough(axes[-1]))

        grid = self._cache.get(axes, make)
        if self.store.size - grid.size > grid.size // 8 + LEAST_FOR_GRID:
            self._cache.discard(axes)
            return self._cache.get(axes, make)
        return grid

    def trim(self) -> None:
        self._cache.trim()

    def truncate(self, count: int) -> None:
        for key, held in self._cache.items():
            if isinstance(held, RoughAxis):
                held.truncate(count)
            elif held.size > count:
                self._cache.discard(key)


class Selection:
    """The events inside a shape that moves over fixed axes."""

    def __init__(self, axes: tuple[Axis, ...], position_cache: PositionCache) -> None:
        self.axes, self._position_cache = axes, position_cache
        self.inside: Words = no_words()
        self._shape: EventTest | None = None
        self._outline: Outline | None = None
        self._size = 0
        self._trail: Trail | None = None

    def follow(self, shape: EventTest) -> None:
        """Bring `inside` up to date with this shape and with the events that have arrived."""
        size = self._position_cache.store.size
        self.inside = with_words(self.inside, words_for(size))
        if shape != self._shape:
            if self._trail and not _has_like_edges(shape, self._shape):
                self._trail = self._trail._replace(outline=None)
            moved, self._shape = self._shape is not None, shape
            self._outline, self._size = outline_of(shape, self.axes), 0
            if not ((moved or self._is_jagged) and self._judge_by_cell()):
                self._trail = None
        if self._size < size:
            self._judge_from(self._size // 64)
            self._size = size

    def prepare_drag(self) -> None:
        if self._shape is not None and self._trail is None and self._judge_by_cell():
            self.follow(self._shape)

    @property
    def _is_jagged(self) -> bool:
        return self._outline is not None and is_jagged(self._outline)

    def _judge_by_cell(self) -> bool:
        """False where that is not worth while."""
        least = LEAST_FOR_GRID // 50 if self._is_jagged else LEAST_FOR_GRID
        if self._outline is None or self._position_cache.store.size < least:
            return False
        grid = self._position_cache.grid(self.axes)
        before = self._trail if self._trail and self._trail.serial == grid.serial else None
        if before is None:
            self.inside[:] = self._size = 0
        self._trail, in_doubt = grid.move(self._outline, before, self.inside)
        self._settle(in_doubt)
        self._size = max(self._size, grid.size)
        return True

    def truncate(self, count: int) -> None:
        self._size = min(self._size, count)
        clear_from(self.inside, count)

    def _judge_from(self, word: int) -> None:
        size, outline = self._position_cache.store.size, self._outline
        if isinstance(self._shape, Cluster):
            # Whole numbers lose nothing as rough positions, which all the clusters share.
            held = self._shape.holds(self._position_cache.rough(self.axes[0], 64 * word))
            bits = np.packbits(held, bitorder="little")
            self.inside[word : words_for(size)] = 0
            self.inside[word:].view(np.uint8)[: bits.size] = bits
            return
        if outline is None:
            self._settle(np.arange(64 * word, size, dtype=np.uint32))
            return
        x, y = (self._position_cache.rough(axis, 64 * word) for axis in (self.axes[0], self.axes[-1]))
        inside = self.inside[word : words_for(size)]
        in_doubt = np.empty_like(inside)

        def judge(start: int, stop: int) -> None:
            rows = slice(64 * start, 64 * stop)
            judge_events(outline, x[rows], y[rows], inside[start:stop], in_doubt[start:stop])

        split(judge, inside.size, 512)
        self._settle(rows_in(in_doubt, 0, x.size) + np.uint32(64 * word))

    def _settle(self, rows: Rows) -> None:
        assert self._shape is not None
        for first in range(0, rows.size, _BLOCK):
            block = rows[first : first + _BLOCK]
            positions = [axis.positions(self._position_cache.store, block) for axis in self.axes]
            assign(self.inside, block, contains(self._shape, positions))
