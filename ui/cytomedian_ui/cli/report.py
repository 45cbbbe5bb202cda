"""`cytomedian report`. The core loads after the flags are parsed, so that --help is quick."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from cytomedian.model.report_choices import ReportChoices
from cytomedian.numbers import NumberError, read_field
from cytomedian.progress import Progress
from cytomedian_ui.cli.arguments import add_equivalent_settings, new_parser, path_argument
from cytomedian_ui.cli.terminal import progress_bar, say, standard_output

if TYPE_CHECKING:
    from cytomedian.operations.inputs import Inputs
    from cytomedian.report.measuring.results import Report

_EPILOG = """\
exit status:
  0  all went well
  1  some samples or populations failed; the rest is reported
  2  nothing was reported, and any old output is untouched

example:
  cytomedian report plate/ --gates gates.xml --tags map.csv \\
      --control stim=none --match donor -o medians.xlsx"""


def parser() -> ArgumentParser:
    made = new_parser("report", "Report the median of every sample, population and channel.", _EPILOG)
    add_inputs(made)
    _add_contents(made)
    _add_outputs(made)
    return made


def add_inputs(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("what to read").add_argument
    add("inputs", nargs="+", type=path_argument, metavar="INPUT", help="FCS files, folders or a workspace")
    add("--gates", type=path_argument, metavar="FILE", help="Gating-ML, a FlowJo .wsp, or a workspace")
    add("--tags", type=path_argument, metavar="FILE", help="a CSV, TSV or XLSX table by file name or well")
    add(
        "--compensation",
        default="auto",
        metavar="auto|none|file|FILE",
        help="the samples' matrix (default: auto, the workspace's or else each file's own)",
    )


def _add_contents(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("what to measure")
    add = group.add_argument
    add("--population", action="append", metavar="PATH", help="only this, as Cells/T; may be repeated")
    add("--channel", action="append", metavar="NAME", help="only this $PnN or marker; may be repeated")
    add(
        "--statistics",
        action="extend",
        type=lambda text: filter(str.strip, text.split(",")),
        metavar="LIST",
        help="more columns: any of mean,geomean,sd,cv,mad,rsd,rcv, percentiles such as p5 or p99.5, "
        "and percent_of:PATH",
    )
    add(
        "--sensitivity",
        type=percentage,
        metavar="PERCENT",
        help="the range of each median when each gate is shifted by this much of its axis",
    )
    add("--cut-unsteady", action="store_true", help="first cut out clogs and other unsteady flow")
    add("--approx", action="store_true", help="binapprox with its bounds, instead of exact medians")
    add("--control", metavar="TAG=VALUE", help="compare with the samples that have this tag")
    add("--match", metavar="TAG", help="use only the controls that share this tag with the sample")
    add_equivalent_settings(add)
    add("--screen", action="store_true", help="add the workspace's screen to an .xlsx or .pdf")
    pooling = group.add_mutually_exclusive_group().add_argument
    pooling("--pool", action="store_true", help="medians of all samples' events taken together")
    pooling("--pool-by", metavar="TAG", help="the same, with a pool for each value of this tag")
    add("--scheduler", metavar="local|ADDRESS", help="run on Dask: a cluster on this computer, or another")


def _add_outputs(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("what to write")
    add, layout = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("-o", "--output", type=path_argument, metavar="FILE", help=".csv, .xlsx or .pdf (default: print CSV)")
    layout("--wide", action="store_true", help="a row per sample and population, a column per channel")
    layout("--by-sample", action="store_true", help="a row per sample, with its tags")
    add("--save-workspace", type=path_argument, metavar="FILE", help="a .cytomedian file of what was read")


def percentage(text: str) -> float:
    try:
        return read_field(text.strip().removesuffix("%"))
    except NumberError as error:
        raise ArgumentTypeError(str(error)) from error


def report(options: Namespace) -> int:
    from cytomedian.report.making import ReportFlags, report_on

    with progress_bar("Opening files") as progress:
        inputs = open_checked(options, progress)
    flags = ReportFlags(**{field.name: getattr(options, field.name) for field in fields(ReportFlags)})
    with progress_bar("Measuring") as progress:
        made = report_on(inputs, flags, progress)
    if options.save_workspace:
        _save_workspace(made, inputs.experiment.report_choices, options.save_workspace)
    _write(made, options.output)
    return int(bool(made.failures))


def _named_inputs(options: Namespace) -> list[Path]:
    return [
        path for path in (*options.inputs, options.gates, options.tags, Path(options.compensation)) if path
    ]


def open_checked(options: Namespace, progress: Progress) -> "Inputs":
    """Open the inputs, and refuse an output that cannot or must not be written."""
    from cytomedian.operations.inputs import open_inputs
    from cytomedian.report.destination import files_of

    _check_destinations(options, _named_inputs(options))
    inputs = open_inputs(options.inputs, options.gates, options.tags, options.compensation, say, progress)
    _check_destinations(options, files_of(inputs.experiment))
    return inputs


def _save_workspace(made: "Report", remembered: ReportChoices, path: Path) -> None:
    """Save the workspace with this report's choices for Export, or else with those that it had."""
    from cytomedian.operations.workspaces.file import store_keeping_other_work

    chosen = made.experiment.report_choices != ReportChoices()
    experiment = made.experiment if chosen else replace(made.experiment, report_choices=remembered)
    if kept := store_keeping_other_work(experiment, path):
        say("note", kept)


def _write(made: "Report", output: Path | None) -> None:
    from cytomedian.report.tables.csv_file import write_rows
    from cytomedian.report.tables.table import chosen_table
    from cytomedian_ui.export import export_report

    if output:
        with progress_bar("Writing") as progress:
            export_report(made, output, progress)
    else:
        with standard_output() as stream:
            write_rows(chosen_table(made), stream)


def _check_destinations(options: Namespace, inputs: Sequence[Path]) -> None:
    from cytomedian.report.destination import check_destination
    from cytomedian_ui.export import SUFFIXES

    if options.output:
        check_destination(options.output, SUFFIXES, inputs)
    if options.save_workspace:
        check_destination(options.save_workspace, (".cytomedian",), inputs)
