"""Two pieces of Python's own work at once, which threads cannot do.

`multiprocessing` would run the calling script again, and let Ctrl-C reach the second process.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, TypeVar, cast

from cytomedian.kernels.threads import WORKERS
from cytomedian_ui.cli.main import prepare_process

Result = TypeVar("Result")


class _Call(NamedTuple):
    callback: int
    arguments: tuple[object, ...]


class _Answer(NamedTuple):
    value: object


def can_start() -> bool:
    """A built application has no Python to start. Development mode shows faults where they happen."""
    return WORKERS > 1 and not (getattr(sys, "frozen", False) or sys.flags.dev_mode)


def shares(path: Path) -> bool:
    """False where the name may mean another file to another process, as /dev/stdin or a link to it does."""
    return not (path.is_relative_to("/dev") or os.path.islink(path))


def side_by_side(
    there: Callable[..., Result], here: Callable[[], object], *callbacks: Callable[..., object]
) -> Result:
    """What `there(*callbacks)` returns or raises in a second process, while `here` runs.

    The callbacks are run in this process, once `here` has ended. If that process cannot start, or ends with
    no answer, `there` is done in this one.
    """
    program = f"import sys; sys.path[:] = {[*map(str, sys.path)]!a}; from {__name__} import serve; serve()"
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-X", f"utf8={sys.flags.utf8_mode}", "-c", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except OSError:
        return there(*callbacks)
    with process:
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            with suppress(OSError), process.stdin:
                pickle.dump((there, len(callbacks)), process.stdin)
            here()
            while isinstance(message := _receive(process.stdout), _Call):
                callbacks[message.callback](*message.arguments)
        finally:
            process.kill()
    if not isinstance(message, _Answer):
        return there(*callbacks)
    if isinstance(message.value, Exception):
        raise message.value
    return cast(Result, message.value)


def _receive(pipe: IO[bytes]) -> object:
    try:
        return pickle.load(pipe)
    except Exception:
        return None


def _send(message: _Call | _Answer) -> None:
    """The second process ends as soon as it finds that the first has gone."""
    try:
        sys.stdout.buffer.write(pickle.dumps(message))
        sys.stdout.buffer.flush()
    except Exception:
        os._exit(1)


def _call_back(callback: int, *arguments: object) -> None:
    _send(_Call(callback, arguments))


def serve() -> None:
    """The second process."""
    prepare_process()
    with suppress(Exception):
        there, callbacks = pickle.load(sys.stdin.buffer)
        try:
            value = there(*(partial(_call_back, number) for number in range(callbacks)))
        except Exception as error:
            value = error
        _send(_Answer(value))
