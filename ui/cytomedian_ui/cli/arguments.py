"""Parsing the command line, whose flags are promised to users.

Each command is a module of this package, with a `parser()` and a function of the command's own name that
takes the options and returns the exit status. argparse is used because it loads quickly, and every start
of the window waits for it.
"""

import glob
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

SUBCOMMANDS = {
    "info": "a file's channels, keywords, data sets and warnings",
    "report": "a table or PDF of medians and other statistics",
    "screen": "what changed: every population and stain, tested between groups",
    "compensate": "a spillover or spectral matrix from control tubes",
    "figures": "a workspace's pages of figures",
    "install": "compile for this computer, and add to its menu",
}


def parse(arguments: Sequence[str]) -> Namespace:
    """Return the options, with `command` a subcommand or "window". A wrong call exits with status 2."""
    command, *rest = arguments if arguments and arguments[0] in SUBCOMMANDS else ("window", *arguments)
    parser: ArgumentParser = import_module(f"cytomedian_ui.cli.{command}").parser()
    options = parser.parse_intermixed_args(rest)
    for name, value in vars(options).items():
        if isinstance(value, list) and all(isinstance(each, Path) for each in value):
            setattr(options, name, [path for each in value for path in _expand_wildcards(each)])
    return options


def new_parser(command: str, description: str, epilog: str | None = None) -> ArgumentParser:
    parser = ArgumentParser(
        prog="cytomedian" if command == "window" else f"cytomedian {command}",
        description=description,
        epilog=epilog,
        formatter_class=RawDescriptionHelpFormatter,
        # An abbreviation that worked today could become ambiguous with the next flag.
        allow_abbrev=False,
    )
    parser.set_defaults(command=command)
    return parser


def add_equivalent_settings(add: Callable[..., object]) -> None:
    """Add the flag that reports and screens share. `add` is a parser's or a group's `add_argument`."""
    text = "compare whatever the voltages, cytometers and matrices"
    add("--equivalent-settings", action="store_true", help=text)


def path_argument(text: str) -> Path:
    """Parse a path argument. An empty one, as from an unset shell variable, is refused."""
    if not text:
        raise ArgumentTypeError("the name is empty")
    return Path(text)


def _expand_wildcards(path: Path) -> list[Path]:
    """Expand * and ?, as Windows shells do not. Brackets stay as typed, since file names have them."""
    if os.path.lexists(path):
        return [path]
    return [Path(name) for name in sorted(glob.glob(str(path).replace("[", "[[]")))] or [path]
