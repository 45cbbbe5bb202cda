"""Standard output and standard error."""

import errno
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TextIO, cast

from cytomedian.errors import FileError
from cytomedian.progress import Progress, silent

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)
"""What writing to a pipe with no reader raises. The second is Windows's."""


def printable(text: str) -> str:
    """Escape control characters, so that text from a file is one line that no terminal obeys."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def use_utf8() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def say(kind: str, message: str) -> None:
    """Print one line on standard error, if that is open."""
    if sys.stderr is not None:
        with suppress(OSError), _bars_set_aside():
            print(f"{kind}: {printable(message)}", file=sys.stderr, flush=True)


def _bars_set_aside() -> AbstractContextManager[object]:
    if not sys.stderr.isatty():
        return nullcontext()
    from tqdm import tqdm

    return cast(AbstractContextManager[object], tqdm.external_write_mode(sys.stderr))


@contextmanager
def standard_output() -> Iterator[TextIO]:
    """Yield standard output, with no newline translation.

    A reader that leaves early, as `head` does, ends the block quietly.
    """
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
        if error.errno not in _CLOSED_PIPE:
            raise FileError("Standard output", f"It could not be written ({error.strerror}).") from error


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """Show a progress bar on standard error, if that is a terminal, and wipe it afterwards."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield silent
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=1, bar_format="{l_bar}{bar}| {remaining} left", leave=False) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show
