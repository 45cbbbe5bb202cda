"""`cytomedian screen`. The core loads after the flags are parsed, so that --help is quick."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

from cytomedian.errors import CytomedianError
from cytomedian_ui.cli.arguments import add_equivalent_settings, new_parser, path_argument
from cytomedian_ui.cli.report import add_inputs, open_checked, percentage
from cytomedian_ui.cli.terminal import progress_bar, say, standard_output

if TYPE_CHECKING:
    from cytomedian.report.screening.screen import Screen

_EPILOG = """\
exit status:
  0  all went well, whether or not anything changed
  1  some samples or populations failed; the rest is tested
  2  nothing was tested, and any old output is untouched

example:
  cytomedian screen plate/ --gates gates.xml --tags map.csv \\
      --by stim --against none --paired-by donor -o screen.xlsx"""


def parser() -> ArgumentParser:
    description = "Test every population and stain between groups, with the false discovery rate controlled."
    made = new_parser("screen", description, _EPILOG)
    add_inputs(made)
    add = made.add_argument_group("what to compare").add_argument
    add("--by", required=True, action="append", metavar="TAG", help="the groups; a second tag splits them")
    add("--paired-by", metavar="TAG", help="the tag that partners share, such as their donor")
    add("--against", metavar="VALUE", help="test only against this group (default: every two groups)")
    add("--only", action="append", metavar="TAG=VALUE", help="only these samples; may be repeated")
    add("--unit", default="auto", metavar="auto|none|TAG", help="the tag whose samples are replicates")
    add("--test", default="rank", choices=("rank", "t"), help="by ranks (the default) or by means")
    add(
        "--fdr", type=percentage, default=5.0, metavar="PERCENT", help="what counts as a finding (default: 5)"
    )
    add("--relative", choices=("difference", "fold", "arcsinh_ratio"), help="test values against controls")
    add("--control", metavar="TAG=VALUE", help="the controls are the samples that have this tag")
    add("--match", metavar="TAG", help="use only the controls that share this tag with the sample")
    add_equivalent_settings(add)
    add = made.add_argument_group("what to measure").add_argument
    add("--population", action="append", metavar="PATH", help="only this, as Cells/T; may be repeated")
    add("--channel", action="append", metavar="NAME", help="only this $PnN or marker; may be repeated")
    text = "name the findings that are lost when a gate is shifted by this much of its axis"
    add("--sensitivity", type=percentage, metavar="PERCENT", help=text)
    add("--cut-unsteady", action="store_true", help="first cut out clogs and other unsteady flow")
    add("--scheduler", metavar="local|ADDRESS", help="run on Dask: a cluster on this computer, or another")
    add = made.add_argument_group("what to write").add_argument
    add("-o", "--output", type=path_argument, metavar="FILE", help=".csv, .xlsx or .pdf (default: print CSV)")
    add("--save-workspace", type=path_argument, metavar="FILE", help="a .cytomedian file with this screen")
    return made


def screen(options: Namespace) -> int:
    from cytomedian.operations.channels.batches import with_current_factors
    from cytomedian.operations.gating.control_limits import follow_controls
    from cytomedian.operations.steady_flow import cut_unsteady
    from cytomedian.operations.tags.finding import find_tag_value
    from cytomedian.report.comparing.asking import ask
    from cytomedian.report.figures.tags import values_by_key
    from cytomedian.report.making import sample_remarks
    from cytomedian.report.measuring.choosing import ChannelFinder
    from cytomedian.report.measuring.dask_runner import open_runner
    from cytomedian.report.measuring.once import measure_once
    from cytomedian.report.screening.scope import find_scope
    from cytomedian.report.screening.screen import run_screen
    from cytomedian.report.screening.table import cautions_on

    with progress_bar("Opening files") as progress:
        inputs = open_checked(options, progress)
    experiment = inputs.experiment
    if options.equivalent_settings:
        experiment = replace(experiment, equivalent_settings=True)
    only = tuple(find_tag_value(experiment, each, "filter", "stim=none") for each in options.only or ())
    with progress_bar("Measuring") as progress:
        if options.cut_unsteady:
            experiment, _ = cut_unsteady(experiment, say, progress)
        asked = ask(
            follow_controls(with_current_factors(experiment)), options.by, options.paired_by, options.test,
            None if options.unit == "none" else options.unit, options.control, options.match,
            options.relative, values_by_key(only), options.against,
        )  # fmt: skip
        chosen = options.population, options.channel, options.fdr / 100, options.sensitivity
        scope = find_scope(asked, ChannelFinder(asked.experiment), *chosen)
        with open_runner(options.scheduler, asked.experiment) as runner:
            report = measure_once(asked.experiment, scope.request, runner, progress)
    for failure in report.failures:
        say("error", failure)
    if not report.samples:
        raise CytomedianError("No sample could be read, so there is no screen.")
    found = run_screen(scope, replace(report, failures=(*inputs.failures, *report.failures)))
    for note in sample_remarks(replace(report, experiment=replace(asked.experiment, controls=None))):
        say("note", note)
    for caution in cautions_on(found):
        say("warning", caution)
    _write(found, options, only)
    return int(bool(found.report.failures))


def _write(found: "Screen", options: Namespace, only: tuple[tuple[str, str], ...]) -> None:
    from cytomedian.operations.workspaces.file import store_keeping_other_work
    from cytomedian.report.screening.figures import figure_of
    from cytomedian.report.screening.table import ScreenTable
    from cytomedian.report.tables.csv_file import write_rows
    from cytomedian_ui.export import export_screen

    if options.save_workspace:
        experiment = found.report.experiment
        compare = replace(experiment.compare, compare=figure_of(found.scope, only))
        if kept := store_keeping_other_work(replace(experiment, compare=compare), options.save_workspace):
            say("note", kept)
    if options.output:
        export_screen(found, options.output)
    else:
        with standard_output() as stream:
            write_rows(ScreenTable(found).table(), stream)
