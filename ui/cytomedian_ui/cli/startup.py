"""Shortening the start of a report, which is most of a small one's time."""

from typing import Any

CHECKED_NUMBA_VERSIONS = {(0, 68)}
"""The shortcut leans on numba's internals, so any other version loads kernels in numba's own way."""


def load_kernels_without_the_compiler() -> None:
    """Before it reads a cached kernel, numba imports all that it might need to compile one.

    A cached kernel needs only the runtime. On a miss, the compiler still imports the rest itself.
    """
    import numba

    if numba.version_info.short not in CHECKED_NUMBA_VERSIONS:
        return
    from numba.core.caching import Cache
    from numba.core.runtime.nrt import rtsys

    def load_overload(cache: Any, signature: object, context: object) -> object:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)
        return None

    Cache.load_overload = load_overload  # type: ignore[method-assign]
