"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[int, int], None]
"""Called with (done, total) on the thread that started the work. It may raise `Cancelled`."""


def silent(done: int, total: int) -> None:
    """The progress callback of a caller that shows none."""
