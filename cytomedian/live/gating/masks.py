"""Which of a sample's events lie inside one shape, whatever the gate's parent."""

from collections.abc import Callable, Sequence
from functools import cached_property
from weakref import ref

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.threads import split
from cytomedian.live.events.bits import Words, assign, clear_from, rows_in, with_words, words_for
from cytomedian.live.events.storage import Rows
from cytomedian.live.events.values import ValueReader
from cytomedian.live.gating.axes import EventAxis
from cytomedian.live.gating.outline import Outline, classify_events, in_polygon
from cytomedian.live.gating.positions import PositionCache
from cytomedian.live.gating.tiles import TileMask, Tiles
from cytomedian.model.scales import Floats
from cytomedian.model.shapes import Cluster, EventTest, Polygon, Rectangle

_BLOCK = 1 << 16


def contains(shape: EventTest, positions: Sequence[Floats]) -> NDArray[np.bool_]:
    """Test events by their exact positions. This is the definition of membership."""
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


class ShapeMask:
    """A bit for each event that is inside a shape on fixed axes. `moving.move_masks` changes the shape."""

    def __init__(self, axes: tuple[EventAxis, ...], positions: PositionCache) -> None:
        self.axes, self.store, self._positions = axes, positions.store, positions
        self.words: Words = np.zeros(words_for(self.store.size), np.uint64)
        self.shape: EventTest | None = None
        """The shape that the words hold. None at first, and while they are being changed."""
        self.size = 0
        """How many events have been tested against the shape."""
        self._tiles: ref[Tiles] | None = None
        self.tiled: Callable[[], TileMask | None] = _untiled
        """Returns the same bits by tile, if any. They go when the cache drops the tiles that own them."""

    @cached_property
    def inputs(self) -> ValueReader:
        """The channels behind the axes, for a sample that is never appended to."""
        weights = [each for axis in self.axes for each in axis.channel_weights]
        return ValueReader(self.store.first_chunk, weights)

    def make_room(self) -> None:
        """Lengthen the words for appended events."""
        if self.words.size < words_for(self.store.size):
            self.words = with_words(self.words, words_for(self.store.size))
            self.drop_tiles()

    def use_tiles(self) -> TileMask:
        """Return the bits by tile. If there were none on the current tiles, the mask starts again empty."""
        tiles = self._positions.tiles(self.axes)
        if self not in tiles.masks:
            self.drop_tiles()
            self.shape = None
            tiles.masks[self] = tiled = TileMask(tiles, self.words)
            self._tiles, self.tiled = ref(tiles), ref(tiled)
        return tiles.masks[self]

    def drop_tiles(self) -> None:
        self.tiled = _untiled
        if self._tiles and (tiles := self._tiles()):
            tiles.masks.pop(self, None)

    def truncate(self, count: int) -> None:
        self.size = min(self.size, count)
        clear_from(self.words, count)
        if (tiled := self.tiled()) and tiled.size > count:
            self.drop_tiles()

    def test_from(self, row: int, shape: EventTest, outline: Outline | None) -> None:
        """Test every event from this row on, without tiles. The earlier ones must already suit the shape."""
        size, word = self.store.size, row // 64
        if row < size:
            words = self.words[word : words_for(size)]
            if isinstance(shape, Cluster):
                # Whole numbers lose nothing as rough positions, which all the clusters share.
                held = shape.holds(self._positions.rough(self.axes[0], 64 * word))
                bits, words[:] = np.packbits(held, bitorder="little"), 0
                words.view(np.uint8)[: bits.size] = bits
            elif outline is None:
                self._test_exactly(np.arange(64 * word, size, dtype=np.uint32), shape)
            else:
                self._test_exactly(self._test_roughly(word, outline, words), shape)
        self.shape, self.size = shape, size

    def _test_roughly(self, word: int, outline: Outline, words: Words) -> Rows:
        """Fill `words` by rough positions. Return the rows that are too near the outline to tell."""
        x, y = (self._positions.rough(axis, 64 * word) for axis in (self.axes[0], self.axes[-1]))
        uncertain = np.empty_like(words)

        def test(start: int, stop: int) -> None:
            rows = slice(64 * start, 64 * stop)
            classify_events(outline, x[rows], y[rows], words[start:stop], uncertain[start:stop])

        split(test, words.size, 512)
        return rows_in(uncertain, 0, x.size) + np.uint32(64 * word)

    def _test_exactly(self, rows: Rows, shape: EventTest) -> None:
        for first in range(0, rows.size, _BLOCK):
            block = rows[first : first + _BLOCK]
            positions = [axis.positions(self.store, block) for axis in self.axes]
            assign(self.words, block, contains(shape, positions))


def _untiled() -> None:
    return None
