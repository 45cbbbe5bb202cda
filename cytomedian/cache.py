"""A cache that is limited in bytes, for large things that can be made again."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from typing import Any, Protocol, TypeVar, cast

from cachetools import LRUCache


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Item = TypeVar("Item", bound=Sized)


class Cache:
    """Holds up to `limit` bytes, and drops the least recently used items first.

    The `always` most recent items stay whatever their size. By default that is two axes and their tiles,
    without which no step of a drag would be quick. An item is measured when it is put in.
    """

    def __init__(self, limit: int, always: int = 3) -> None:
        self._always = always
        self._items = self._empty(limit)

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self._items.values())

    def __contains__(self, key: Hashable) -> bool:
        return key in self._items

    def __iter__(self) -> Iterator[Hashable]:
        return iter(list(self._items))

    def values(self) -> list[Any]:
        return list(self._items.values())

    def get(self, key: Hashable, make: Callable[[], Item]) -> Item:
        """Return the item with this key, making it first if it is not held."""
        if (item := self._items.get(key)) is None:
            self.put(key, item := make())
        return cast(Item, item)

    def put(self, key: Hashable, item: Sized) -> None:
        with suppress(ValueError):  # It is larger than the whole cache.
            self._items[key] = item

    def pop(self, key: Hashable) -> Any:
        """Remove and return an item, or return None."""
        return self._items.pop(key, None)

    def clear(self) -> None:
        self._items.clear()

    def set_limit(self, limit: int) -> None:
        """Change the limit, and measure every item again."""
        old, self._items = self._items, self._empty(limit)
        while old:
            self.put(*old.popitem())

    def _empty(self, limit: int) -> LRUCache[Hashable, Sized]:
        limit = max(limit, self._always)
        largest = limit // self._always if self._always else limit + 1
        return LRUCache(limit, lambda item: min(max(item.nbytes, 1), largest))
