"""The command line's flags, which are promised to users.

They are parsed with argparse, which loads quickly: every start of the window waits for this module.
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from pathlib import Path

from cytomedian import __version__

_COMMANDS = """\
other commands:
  cytomedian info FILE         channels, keywords, data sets and warnings
  cytomedian report INPUT ...  a table or PDF of medians, with no window

Add --help to either for its options."""

_STATUSES = """\
exit status:
  0  all went well
  1  some samples or populations failed; the rest is reported
  2  nothing was reported, and any old output is untouched

example:
  cytomedian report plate/ --gates gates.xml --tags map.csv \\
      --control stim=none --match donor -o medians.xlsx"""


def parse(arguments: Sequence[str]) -> Namespace:
    """The options, with `command` set to "window", "info" or "report". A wrong call exits with status 2."""
    if arguments and arguments[0] in ("info", "report"):
        parser = info_parser() if arguments[0] == "info" else report_parser()
        return parser.parse_intermixed_args(arguments[1:])
    return window_parser().parse_intermixed_args(arguments)


def _parser(command: str, description: str, epilog: str | None = None) -> ArgumentParser:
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


def window_parser() -> ArgumentParser:
    parser = _parser("window", "Flow cytometry medians that follow the gate as you drag it.", _COMMANDS)
    parser.add_argument("paths", nargs="*", type=_path, metavar="PATH", help="files, folders or a workspace")
    parser.add_argument("--demo", action="store_true", help="open a simulated experiment, already gated")
    parser.add_argument("--version", action="version", version=f"cytomedian {__version__}")
    return parser


def info_parser() -> ArgumentParser:
    parser = _parser("info", "Show the data sets, channels, warnings and keywords of an FCS file.")
    parser.add_argument("file", type=_path, metavar="FILE")
    return parser


def report_parser() -> ArgumentParser:
    parser = _parser("report", "Report the median of every sample, population and channel.", _STATUSES)
    add = parser.add_argument
    add("inputs", nargs="+", type=_path, metavar="INPUT", help="FCS files, folders or a workspace")
    add(
        "-o",
        "--output",
        type=_path,
        metavar="FILE",
        help=".csv, .xlsx or .pdf (default: CSV on standard output)",
    )
    add("--gates", type=_path, metavar="FILE", help="Gating-ML, a FlowJo .wsp, or a workspace as a template")
    add(
        "--compensation",
        default="auto",
        metavar="auto|none|FILE",
        help="the samples' matrix (default: auto, the workspace's or else each file's own)",
    )
    add("--approx", action="store_true", help="binapprox with its bounds, instead of exact medians")
    add("--wide", action="store_true", help="a row per sample and population, a column per channel")
    add("--tags", type=_path, metavar="FILE", help="a CSV, TSV or XLSX table keyed by file name or well")
    add(
        "--control",
        type=_tag_and_value,
        metavar="TAG=VALUE",
        help="compare with the samples that have this tag",
    )
    add("--match", metavar="TAG", help="use only the controls that share this tag with the sample")
    pooling = parser.add_mutually_exclusive_group().add_argument
    pooling("--pool", action="store_true", help="medians of all samples' events taken together")
    pooling("--pool-by", metavar="TAG", help="the same, with a pool for each value of this tag")
    add(
        "--scheduler",
        metavar="local|ADDRESS",
        help="run on Dask: a cluster on this computer, or an existing one",
    )
    add("--save-workspace", type=_path, metavar="FILE", help="a .cytomedian file that repeats this report")
    return parser


def _path(text: str) -> Path:
    """An unset shell variable must not come to mean the current folder."""
    if not text:
        raise ArgumentTypeError("the name is empty")
    return Path(text)


def _tag_and_value(text: str) -> tuple[str, str]:
    tag, _, value = (part.strip() for part in text.partition("="))
    if not (tag and value):
        raise ArgumentTypeError("give a tag and its value, such as stim=none")
    return tag, value
