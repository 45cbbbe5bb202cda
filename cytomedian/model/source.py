"""The reference to a sample's file: its path, its data set and its fingerprint."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Source:
    """One data set of one file."""

    path: Path
    """The file's absolute path."""
    dataset: int = 0
    fingerprint: str = ""
    """A hash of the file's content, which survives a move and shows a change."""
    events: int = 0
    growing: bool = False
    """Whether the file was unfinished when last seen. Only its first `events` events then count."""
