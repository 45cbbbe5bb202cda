"""How tags were taken from file names, so that later files can get theirs in the same way."""

from collections.abc import Mapping
from dataclasses import dataclass, replace


@dataclass(frozen=True, slots=True)
class NamePattern:
    """How a file name is split into tags.

    It fits only the names that its separators split into as many parts as it has `tags`.
    """

    separators: str
    tags: tuple[str, ...]
    """The tag that each part gives. Empty for a part that gives none."""

    def renamed(self, names: Mapping[str, str]) -> "NamePattern":
        return replace(self, tags=tuple(names.get(tag, tag) for tag in self.tags))
