"""Where events come from."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Source:
    """One data set of one file."""

    path: Path
    """Absolute."""
    dataset: int = 0
    fingerprint: str = ""
    """Of the file's content, so that it survives a move and shows a change."""
    events: int = 0
    growing: bool = False
    """The file was unfinished when last seen: only its first `events` events count."""
