"""A second process that compiles kernels into numba's cache, since one process compiles on one core only.

It can be started without the wait of importing numba. Nothing depends on its finishing.
"""

import gc
import os
import sys
from contextlib import suppress
from pathlib import Path
from threading import Lock, RLock, Thread
from typing import Any

from platformdirs import user_cache_path

from cytomedian import __version__
from cytomedian.kernels.activity import numpy_stands_in

warming = RLock()
"""Held while the first screen's kernels are shared out. An engine at work meanwhile would repeat the other
process's share, so a new one waits."""

_started = Lock()


def _note() -> tuple[Path, str]:
    """A file, and what it says once this installation's kernels have all been compiled."""
    folder = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("cytomedian", appauthor=False)
    return Path(folder, "cytomedian-compiled.txt"), f"{__version__} {sys.version} {__file__!a}\n"


def kernels_are_cached() -> bool:
    """A guess, which only decides how soon the second process starts."""
    path, text = _note()
    with suppress(OSError, ValueError):
        return text in path.read_text("ascii")
    return False


def note_that_all_are_cached() -> None:
    if not kernels_are_cached():
        path, text = _note()
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a", encoding="ascii") as file:
                file.write(text)


def compile_in_background(*, numpy_meanwhile: bool = False) -> None:
    """At most once. The process ends with this one, and imports its `__main__`, as `multiprocessing` does."""
    if (os.cpu_count() or 1) > 1 and _started.acquire(blocking=False):
        from multiprocessing import get_context

        context = get_context("spawn")
        news, sender = context.Pipe(duplex=False)
        process = context.Process(target=_compile, args=[sender], name="cytomedian-compiler", daemon=True)
        with sender, suppress(OSError):
            process.start()
            if numpy_meanwhile:
                numpy_stands_in.set()
            Thread(target=_await_kernels, args=[news, process], name=process.name, daemon=True).start()


def _await_kernels(news: Any, process: Any) -> None:
    """The pipe is closed when the first screen's kernels are all in the cache.

    On Windows it stays open if the process dies before it has taken its end.
    """
    from multiprocessing.connection import wait

    with news, suppress(OSError):
        wait([news, process.sentinel])
    numpy_stands_in.clear()


def _compile(sender: Any) -> None:
    gc.disable()
    # Whatever goes wrong here will be met, and told, by the process that needs the kernel.
    with suppress(Exception, KeyboardInterrupt):
        from cytomedian.live.warmup import warm_from_the_other_end

        warm_from_the_other_end(sender.close)
