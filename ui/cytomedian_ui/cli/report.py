"""`cytomedian report`."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cytomedian.errors import CytomedianError
from cytomedian.report.build import build_report
from cytomedian.report.cluster import open_runner
from cytomedian.report.comparison import Comparer
from cytomedian.report.csv_file import write_rows
from cytomedian.report.results import Report
from cytomedian.report.table import long_table, wide_table
from cytomedian_ui.cli.arguments import new_parser, path_argument
from cytomedian_ui.cli.inputs import Inputs, find_tag, gather
from cytomedian_ui.cli.terminal import progress_bar, say, standard_output
from cytomedian_ui.export import SUFFIXES, check_destination, export_report

_STATUSES = """\
exit status:
  0  all went well
  1  some samples or populations failed; the rest is reported
  2  nothing was reported, and any old output is untouched

example:
  cytomedian report plate/ --gates gates.xml --tags map.csv \\
      --control stim=none --match donor -o medians.xlsx"""


def parser() -> ArgumentParser:
    made = new_parser("report", "Report the median of every sample, population and channel.", _STATUSES)
    add = made.add_argument
    add("inputs", nargs="+", type=path_argument, metavar="INPUT", help="FCS files, folders or a workspace")
    add(
        "-o",
        "--output",
        type=path_argument,
        metavar="FILE",
        help=".csv, .xlsx or .pdf (default: CSV on standard output)",
    )
    add(
        "--gates",
        type=path_argument,
        metavar="FILE",
        help="Gating-ML, a FlowJo .wsp, or a workspace as a template",
    )
    add(
        "--compensation",
        default="auto",
        metavar="auto|none|FILE",
        help="the samples' matrix (default: auto, the workspace's or else each file's own)",
    )
    add("--approx", action="store_true", help="binapprox with its bounds, instead of exact medians")
    add("--wide", action="store_true", help="a row per sample and population, a column per channel")
    add(
        "--tags",
        type=path_argument,
        metavar="FILE",
        help="a CSV, TSV or XLSX table keyed by file name or well",
    )
    add(
        "--control",
        type=_tag_and_value,
        metavar="TAG=VALUE",
        help="compare with the samples that have this tag",
    )
    add("--match", metavar="TAG", help="use only the controls that share this tag with the sample")
    pooling = made.add_mutually_exclusive_group().add_argument
    pooling("--pool", action="store_true", help="medians of all samples' events taken together")
    pooling("--pool-by", metavar="TAG", help="the same, with a pool for each value of this tag")
    add(
        "--scheduler",
        metavar="local|ADDRESS",
        help="run on Dask: a cluster on this computer, or an existing one",
    )
    add(
        "--save-workspace",
        type=path_argument,
        metavar="FILE",
        help="a .cytomedian file that repeats this report",
    )
    return made


def _tag_and_value(text: str) -> tuple[str, str]:
    tag, _, value = (part.strip() for part in text.partition("="))
    if not (tag and value):
        raise ArgumentTypeError("give a tag and its value, such as stim=none")
    return tag, value


def report(options: Namespace) -> int:
    named = [*options.inputs, options.gates, options.tags, Path(options.compensation)]
    _check_destinations(options, [path for path in named if path])
    inputs = gather(options)
    experiment = inputs.experiment
    _check_destinations(options, [source.path for entry in experiment.samples for source in entry.sources])
    made = _measure(inputs, options)
    _say_notes(made)
    for failure in made.failures:
        inputs.fail(failure)
    if not made.samples:
        pooled = options.pool or options.pool_by
        cause = "No pool is complete" if pooled else "No sample could be read"
        raise CytomedianError(f"{cause}, so there is no report.")
    if options.save_workspace:
        from cytomedian.formats.workspace.file import write_workspace

        write_workspace(experiment, options.save_workspace)
    _write(replace(made, failures=tuple(inputs.failures)), options)
    return int(bool(inputs.failures))


def _check_destinations(options: Namespace, inputs: Sequence[Path]) -> None:
    if options.output:
        check_destination(options.output, SUFFIXES, inputs)
    if options.save_workspace:
        check_destination(options.save_workspace, (".cytomedian",), inputs)


def _measure(inputs: Inputs, options: Namespace) -> Report:
    experiment, exact = inputs.experiment, not options.approx
    by = None if options.pool_by is None else find_tag(experiment, options.pool_by, "--pool-by")
    with open_runner(options.scheduler, experiment) as runner, progress_bar("Finding medians") as progress:
        if not (options.pool or by):
            return build_report(experiment, exact, runner, progress)
        from cytomedian.report.pooling.build import build_pooled_report

        return build_pooled_report(experiment, by, exact, runner, progress, unopened=inputs.unopened)


def _say_notes(made: Report) -> None:
    """Each note on a whole sample once, however many samples share it."""
    noted: dict[str, list[str]] = {}
    comparer = Comparer(made) if made.experiment.controls else None
    for sample in made.samples:
        for note in filter(None, (*sample.notes, comparer.why_none(sample) if comparer else "")):
            noted.setdefault(note, []).append(sample.name)
    for note, (first, *others) in noted.items():
        say("note", f"{first} and {len(others)} more: {note}" if others else f"{first}: {note}")


def _write(made: Report, options: Namespace) -> None:
    if options.output:
        with progress_bar("Writing") as progress:
            export_report(made, options.output, options.wide, progress)
    else:
        with standard_output() as stream:
            write_rows(wide_table(made) if options.wide else long_table(made), stream)
