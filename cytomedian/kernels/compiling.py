"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Kernel = TypeVar("Kernel")


def kernel(*, brief: bool = False, allocates: bool = False) -> Callable[[Kernel], Kernel]:
    """Compile a function that Python calls, and save it for the next start.

    A `brief` one keeps the GIL, since winning it back could take longer than the work. Unless it
    `allocates`, its views of arrays need no reference counts, and it both runs and compiles sooner.
    """
    return _compiler(cache=True, nogil=not brief, _nrt=allocates)


def inner(**options: Any) -> Callable[[Kernel], Kernel]:
    """Compile a function that only the kernels in its own file call."""
    return _compiler(no_cpython_wrapper=True, _nrt=False, **options)


def _compiler(**options: Any) -> Callable[[Kernel], Kernel]:
    options |= {"no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast("Callable[[Kernel], Kernel]", njit(**options))
