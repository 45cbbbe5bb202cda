"""`cytomedian` with no subcommand: the window."""

import os
import sys
from argparse import ArgumentParser, Namespace

from cytomedian import __version__
from cytomedian.errors import CytomedianError, FileError
from cytomedian_ui.cli.arguments import SUBCOMMANDS, new_parser, path_argument
from cytomedian_ui.qt_libraries import needing_qt


def parser() -> ArgumentParser:
    others = "".join(f"  cytomedian {name:12}{summary}\n" for name, summary in SUBCOMMANDS.items())
    epilog = f"other commands:\n{others}\nAdd --help to one for its options."
    made = new_parser("window", "Flow cytometry medians that follow the gate as you drag it.", epilog)
    add = made.add_argument
    add("paths", nargs="*", type=path_argument, metavar="PATH", help="files, folders or a workspace")
    add("--demo", action="store_true", help="open a simulated experiment, already gated")
    add("--version", action="version", version=f"cytomedian {__version__}")
    return made


def window(options: Namespace) -> int:
    # A launcher with no console has no standard error. The window then names a missing file itself.
    for path in options.paths if sys.stderr else ():
        if not os.path.exists(path):
            raise FileError(path, "There is no such file, folder or command. See cytomedian --help.")
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, displays)):
        raise CytomedianError("There is no display for the window. `cytomedian report` needs none.")
    with needing_qt():
        from cytomedian_ui.window.app import run

    return run(options.paths, options.demo)
