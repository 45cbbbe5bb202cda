"""The `cytomedian` command. Each subcommand imports only what it needs."""

import gc
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from cytomedian.errors import CytomedianError, FileError
from cytomedian_ui.cli.arguments import parse
from cytomedian_ui.cli.terminal import say, use_utf8

REFUSED = 2
INTERRUPTED = 130


def main() -> int:
    use_utf8()
    # Nothing here needs BLAS's threads, which spin for a while after numpy loads and take cores from ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading numba makes a great many lasting objects. Searching them for garbage, as they are made and once
    # more on the way out, would be a good part of a short report's time.
    gc.set_threshold(50_000)
    status = run(sys.argv[1:])
    gc.freeze()
    return status


def run(arguments: Sequence[str]) -> int:
    """The exit status of a call."""
    try:
        return _dispatch(parse(arguments))
    except CytomedianError as error:
        say("error", str(error))
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        say("error", "There is not enough memory.")
    except KeyboardInterrupt:
        say("stopped", "Any old output is untouched.")
        return INTERRUPTED
    return REFUSED


def _dispatch(options: Namespace) -> int:
    if options.command == "report":
        from cytomedian_ui.cli.report import report

        return report(options)
    if options.command == "info":
        from cytomedian_ui.cli.info import info

        return info(options.file)
    return _window(options)


def _window(options: Namespace) -> int:
    for path in options.paths:
        if not os.path.exists(path):
            raise FileError(path, "There is no such file, folder or command. See cytomedian --help.")
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, displays)):
        raise CytomedianError("There is no display for the window. `cytomedian report` needs none.")
    from cytomedian_ui.qt_libraries import needing_qt

    with needing_qt():
        from cytomedian_ui.window.app import run as run_window

    return run_window(options.paths, options.demo)
