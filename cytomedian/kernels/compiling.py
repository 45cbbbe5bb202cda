"""How kernels are compiled, and saved for the next start where that is possible."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial, update_wrapper
from typing import Any, TypeVar, cast

from numba import njit, typeof
from numba.core import event
from numba.core.errors import NumbaError
from numba.extending import typeof_impl

from cytomedian.kernels import activity

Function = TypeVar("Function")


def kernel(*, brief: bool = False, allocates: bool = False) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It must raise no error of its own.

    A `brief` one keeps the GIL, since winning it back could take longer than the work. Unless it
    `allocates`, its views of arrays need no reference counts, and it both runs and compiles sooner.
    """
    return cast("Callable[[Function], Function]", partial(Kernel, nogil=not brief, _nrt=allocates))


def inner(**options: Any) -> Callable[[Function], Function]:
    """Compile a function that only kernels call. numba's cache does not see changes in another file's."""
    return cast("Callable[[Function], Function]", _compiler(no_cpython_wrapper=True, _nrt=False, **options))


def _compiler(**options: Any) -> Any:
    options |= {"no_cfunc_wrapper": True, "error_model": "numpy"}
    return njit(**options)


class Kernel:
    """A compiled function that works whatever the state of numba's cache, which only saves time."""

    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.compiled(*arguments)
        except (MemoryError, NumbaError):
            raise
        except Exception:
            # The cache failed before the function began, so it is safe to call it again.
            self._recover(tuple(map(typeof, arguments)))
        return self.compiled(*arguments)

    def _recover(self, signature: tuple[Any, ...]) -> None:
        for make in self._remedies():
            with suppress(Exception):
                (compiled := make()).compile(signature)
                self.compiled = compiled
                return
        self.uncached.compile(signature)
        self.compiled = self.uncached

    @cached_property
    def compiled(self) -> Any:
        try:
            return self._cached()
        except (RuntimeError, OSError):  # No folder can be written to.
            return self.uncached

    @cached_property
    def uncached(self) -> Any:
        return _compiler(**self._options)(self._function)

    def _remedies(self) -> Iterator[Callable[[], Any]]:
        """Code that could not be saved, as on a full disk, is there at the second try."""
        yield from (lambda: self.compiled, lambda: self.compiled, self._with_cache_emptied)

    def _cached(self) -> Any:
        return _compiler(cache=True, **self._options)(self._function)

    def _with_cache_emptied(self) -> Any:
        """Files that a power cut left empty would otherwise fail at every start."""
        compiled = self._cached()
        compiled.recompile()
        return compiled


@typeof_impl.register(Kernel)
def _type_within_a_kernel(called: Kernel, context: Any) -> Any:
    """A kernel that another calls becomes part of that one, and is saved with it."""
    return typeof_impl(called.uncached, context)


class _Announcer(event.Listener):
    def on_start(self, event: event.Event) -> None:
        activity.begin()

    def on_end(self, event: event.Event) -> None:
        activity.end()


event.register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]
