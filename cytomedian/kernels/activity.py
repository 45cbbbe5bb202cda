"""How far compiling has come, which can be asked without the wait of importing it."""

from threading import Event

has_compiled = Event()
"""Set once this process has met a kernel that was not in the cache."""

numpy_stands_in = Event()
"""Set during a first start, while another process compiles. The kernels that take longest to compile are then
passed over for numpy, which is slower and gives the very same values."""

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
