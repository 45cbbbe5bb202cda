"""The callbacks by which long work reports its progress and its messages."""

from collections.abc import Callable
from typing import Literal

Progress = Callable[[int, int], None]
"""Called with (done, total) on the thread that started the work. It may raise `Cancelled`."""
Severity = Literal["error", "warning", "note"]
Say = Callable[[Severity, str], None]
"""Called with each message for the user."""


def silent(done: int, total: int) -> None:
    """Ignore progress. It is the default callback."""


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    """Return the callback for a stage of some work, which runs from one share of the whole to another."""
    return lambda done, total: progress(round(1000 * (start + (stop - start) * done / max(total, 1))), 1000)
