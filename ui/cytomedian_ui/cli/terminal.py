"""Standard output and standard error."""

import io
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from cytomedian.errors import FileError
from cytomedian.progress import Progress, silent

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_BAR = 24


def printable(text: str) -> str:
    """Text from a file on one line, with nothing that a terminal would obey."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def use_utf8() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def say(kind: str, message: str) -> None:
    """One line on standard error, if anybody is there to read it."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"{kind}: {printable(message)}", file=sys.stderr, flush=True)


@contextmanager
def standard_output() -> Iterator[TextIO]:
    """It does not translate newlines. A reader that leaves early, as `head` does, ends the block quietly."""
    stream = sys.stdout
    if stream is None:
        raise FileError("Standard output", "It is closed.")
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(newline="")
    try:
        yield stream
        stream.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would complain.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise FileError("Standard output", f"It could not be written ({error.strerror}).") from error


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A line on standard error that is wiped afterwards. Only a terminal gets one."""
    stream, shown, width = sys.stderr, 0.0, 0
    if stream is None or not stream.isatty():
        yield silent
        return

    def show(done: int, total: int) -> None:
        nonlocal shown, width
        if done == total or time.monotonic() - shown > 0.1:
            filled = _BAR * done // max(total, 1)
            line = f"{label} [{'#' * filled:{_BAR}}] {done:,} of {total:,}"
            print(f"\r{line:{width}}", end="", file=stream, flush=True)
            shown, width = time.monotonic(), max(width, len(line))

    try:
        yield show
    finally:
        print(f"\r{'':{width + 2}}\r", end="", file=stream, flush=True)
