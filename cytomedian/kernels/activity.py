"""Whether numba is compiling. The window can ask this without the wait of importing numba."""

from threading import Event

has_compiled = Event()
"""Set once this process has met a kernel that was not in the cache."""

_depth = 0


def is_compiling() -> bool:
    return _depth > 0


def begin() -> None:
    """Record that a compilation began. They nest, but numba runs them on one thread at a time."""
    global _depth
    _depth += 1
    has_compiled.set()


def end() -> None:
    global _depth
    _depth -= 1
