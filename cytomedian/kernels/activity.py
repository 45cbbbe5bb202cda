"""Whether numba is compiling at this moment, which can be asked without the wait of importing it."""

from threading import Event

has_compiled = Event()
"""Set once this process has met a kernel that was not in the cache."""

_depth = 0


def is_compiling() -> bool:
    return _depth > 0


def begin() -> None:
    """numba compiles on one thread at a time, but one function within another."""
    global _depth
    _depth += 1
    has_compiled.set()


def end() -> None:
    global _depth
    _depth -= 1
