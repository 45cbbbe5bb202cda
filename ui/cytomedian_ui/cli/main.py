"""The `cytomedian` command.

It imports next to nothing until `main` can catch Ctrl-C, and then only what the subcommand needs.
"""

import gc
import os
import signal
import sys

REFUSED = 2
"""The status when nothing was done. Python's own for a crash is 1, which here means partial success."""
INTERRUPTED = 130


def main() -> int:
    interrupts = _record_interrupts()
    for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) is not signal.SIG_IGN:  # as nohup leaves SIGHUP
            signal.signal(number, _terminate)
    try:
        _prepare_process()
        status = run(sys.argv[1:])
    except (Exception, KeyboardInterrupt) as error:
        from cytomedian_ui.cli.terminal import say

        # A library that is interrupted while it loads may raise any error in place of KeyboardInterrupt.
        if interrupts:
            say("stopped", "Any old output is untouched.")
            return INTERRUPTED
        if sys.flags.dev_mode:
            raise
        say("error", _describe_unexpected(error))
        return REFUSED
    gc.freeze()
    return status


def run(arguments: list[str]) -> int:
    """Run a command and return its exit status. Errors that the user can mend go to standard error."""
    from importlib import import_module

    from cytomedian.errors import CytomedianError, plain_message
    from cytomedian_ui.cli.arguments import parse
    from cytomedian_ui.cli.terminal import say

    try:
        options = parse(arguments)
        command = getattr(import_module(f"cytomedian_ui.cli.{options.command}"), options.command)
        return int(command(options))
    except (CytomedianError, MemoryError) as error:
        say("error", plain_message(error))
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}." if error.filename else str(error))
    return REFUSED


def _prepare_process() -> None:
    from cytomedian_ui.cli.terminal import use_utf8

    use_utf8()
    # Nothing here needs BLAS's threads, which spin for a while after numpy loads and take cores from ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading numba makes a great many lasting objects. Searching them for garbage, as they are made and once
    # more on the way out, would be a good part of a short report's time.
    gc.set_threshold(1_000_000)


def _record_interrupts() -> list[int]:
    """Return a list that gains an item at each Ctrl-C, which still raises KeyboardInterrupt."""
    interrupts: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    def interrupt_again(lost: "sys.UnraisableHookArgs") -> None:
        """Repeat a Ctrl-C that Python dropped, as it does in a finaliser or a callback from C."""
        if lost.exc_type is KeyboardInterrupt:
            from threading import Timer

            Timer(0.02, signal.raise_signal, [signal.SIGINT]).start()
        else:
            sys.__unraisablehook__(lost)

    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = interrupt_again
    return interrupts


def _terminate(number: int, frame: object) -> None:
    """End as the signal would have, but leave no half-written file."""
    try:
        from cytomedian.formats.atomic import remove_drafts

        remove_drafts()
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        os._exit(128 + number)  # The first process of a container is not ended by the signal.


def _describe_unexpected(error: BaseException) -> str:
    cause = f"{type(error).__name__}: {error}".partition("\n")[0]
    return (
        f"Something went wrong inside cytomedian ({cause}). Any old output is untouched. "
        "To see where, run it again with PYTHONDEVMODE=1 in the environment."
    )
