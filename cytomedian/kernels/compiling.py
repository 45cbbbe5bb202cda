"""Compile kernels with numba, and cache them for the next start where that is possible."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial, update_wrapper
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

from numba import njit, typeof
from numba.core import event
from numba.extending import typeof_impl

from cytomedian import __version__
from cytomedian.kernels import activity

Function = TypeVar("Function")

_CACHE_ERRORS = (OSError, EOFError, UnpicklingError, AttributeError, ImportError)
"""What a full disk raises, or a cache file that is damaged or names a class that has gone. No kernel does."""

_jit: Any = partial(njit, error_model="numpy")


def kernel(*, brief: bool = False) -> Callable[[Function], Function]:
    """Compile a function that Python calls.

    It releases the GIL unless it is `brief`, when winning the GIL back could take longer than the work.
    """
    return cast("Callable[[Function], Function]", partial(Kernel, nogil=not brief))


def inner(**options: Any) -> Callable[[Function], Function]:
    """Compile a function that only kernels call. It is cached as a part of each of them."""
    return cast("Callable[[Function], Function]", _jit(**options))


class Kernel:
    """A compiled function that still works when numba's cache is damaged, full or missing."""

    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)
        # numba checks only a kernel's own source file, and pip leaves cache files behind, so an upgrade could
        # run the last release's callees. The version therefore goes into the name of the cache files. The
        # one documented setting, NUMBA_CACHE_DIR, would move the cache of every library in the user's
        # process, and comes too late if one of them has imported numba.
        function.__qualname__ = f"{function.__name__}_{__version__}"
        self._function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.compiled(*arguments)
        except _CACHE_ERRORS:  # Raised before the function began, so it is safe to call it again.
            self._recover(tuple(map(typeof, arguments)))
        return self.compiled(*arguments)

    @cached_property
    def compiled(self) -> Any:
        try:
            return _jit(cache=True, **self._options)(self._function)
        except (RuntimeError, OSError):  # No folder can be written to.
            return self.uncached

    @cached_property
    def uncached(self) -> Any:
        return _jit(**self._options)(self._function)

    def _recover(self, signature: tuple[Any, ...]) -> None:
        """Empty this kernel's cache and fill it again, or failing that do without one."""
        if signature in self.compiled.signatures:  # It was compiled, and only the saving failed.
            return
        with suppress(*_CACHE_ERRORS):
            self.compiled.recompile()
            self.compiled.compile(signature)
            return
        self.compiled = self.uncached


@typeof_impl.register(Kernel)
def _type_within_a_kernel(called: Kernel, context: Any) -> Any:
    """Let one kernel call another, which becomes a part of the caller and is cached with it."""
    return typeof_impl(called.uncached, context)


class _Announcer(event.Listener):
    """Tells `activity` when numba begins and ends a compilation."""

    def on_start(self, event: event.Event) -> None:
        activity.begin()

    def on_end(self, event: event.Event) -> None:
        activity.end()


event.register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]
