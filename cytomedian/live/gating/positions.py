"""The cache of where a sample's events lie on the axes in recent use."""

from cytomedian.cache import Cache
from cytomedian.live.events.storage import EventStore
from cytomedian.live.gating.axes import EventAxis, Rough, RoughAxis
from cytomedian.live.gating.tiles import Tiles

_SPARE_BYTES = 192 << 20
_MOST_UNTILED = 150_000
"""Tiles are made again once this many events, and an eighth more, have been appended."""


class PositionCache:
    """The rough positions and tiles that all of a sample's gates and plots share.

    Without a `limit` in bytes, its limit grows with the events. With one, as in each well of a plate, it also
    drops the positions that it has sorted into tiles.
    """

    def __init__(self, store: EventStore, limit: int | None = None) -> None:
        self.store, self._is_limited = store, limit is not None
        self._cache = Cache(self._growing_limit() if limit is None else limit)

    @property
    def nbytes(self) -> int:
        return self._cache.nbytes

    def rough(self, axis: EventAxis, start: int = 0) -> Rough:
        """Return the rough positions from the row `start`. An append never reloads a whole evicted axis."""
        if start and axis not in self._cache:
            return RoughAxis(axis, self.store, start).positions()
        return self._cache.get(axis, lambda: RoughAxis(axis, self.store)).positions()[start:]

    def tiles(self, axes: tuple[EventAxis, ...]) -> Tiles:
        """Return the tiles on these axes. They lack the events that were appended lately."""

        def make() -> Tiles:
            positions = [self.rough(axis) for axis in axes]
            for axis in axes if self._is_limited else ():
                self._cache.pop(axis)
            return Tiles(*positions)

        tiles = self._cache.get(axes, make)
        if self.store.size - tiles.size > tiles.size // 8 + _MOST_UNTILED:
            self._cache.pop(axes)
            return self._cache.get(axes, make)
        return tiles

    def note_append(self) -> None:
        self._cache.set_limit(self._growing_limit())

    def truncate(self, count: int) -> None:
        for key in self._cache:
            item = self._cache.pop(key)
            if isinstance(item, RoughAxis):
                item.truncate(count)
            if item and (isinstance(item, RoughAxis) or item.size <= count):
                self._cache.put(key, item)

    def _growing_limit(self) -> int:
        return _SPARE_BYTES + self.store.size * self.store.width * 2
