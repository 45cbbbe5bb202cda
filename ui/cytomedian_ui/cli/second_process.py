"""Two pieces of Python's own work at once, which threads cannot do.

`multiprocessing` would run the calling script again, and let Ctrl-C reach the second process.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from cytomedian.kernels.threads import WORKERS
from cytomedian_ui.cli.main import prepare_process

Result = TypeVar("Result")


def can_start() -> bool:
    """A built application has no Python to start. Development mode shows faults where they happen."""
    return WORKERS > 1 and not (getattr(sys, "frozen", False) or sys.flags.dev_mode)


def side_by_side(there: Callable[[], Result], here: Callable[[], object]) -> Result:
    """What `there` returns or raises in a second process, which shares standard error, while `here` runs.

    If that process cannot start, or ends with no answer, `there` is done in this one.
    """
    program = f"import sys; sys.path[:] = {[*map(str, sys.path)]!a}; from {__name__} import serve; serve()"
    try:
        process = subprocess.Popen(
            [sys.executable, "-c", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except OSError:
        return there()
    with process:
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            with suppress(OSError), process.stdin:
                pickle.dump(there, process.stdin)
            here()
            answer: Result | Exception = pickle.load(process.stdout)
        except (EOFError, pickle.UnpicklingError):
            return there()
        finally:
            process.kill()
    if isinstance(answer, Exception):
        raise answer
    return answer


def serve() -> None:
    """The second process."""
    prepare_process()
    try:
        answer = pickle.load(sys.stdin.buffer)()
    except Exception as error:
        answer = error
    with suppress(Exception), sys.stdout.buffer as pipe:
        pickle.dump(answer, pipe)
