"""Makes a report from what the user asks for, for the window, the command line and `Study` alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment
from cytomedian.model.report_choices import ReportChoices, ReportLayout
from cytomedian.model.statistics import MEDIAN, parse_statistics
from cytomedian.operations.channels.batches import with_current_factors
from cytomedian.operations.gating.control_limits import follow_controls
from cytomedian.operations.inputs import Inputs
from cytomedian.operations.steady_flow import cut_unsteady
from cytomedian.operations.tags.finding import find_tag, with_named_controls
from cytomedian.phrases import few_of
from cytomedian.progress import Progress, silent
from cytomedian.report.comparing.controls import Comparer
from cytomedian.report.measuring.choosing import (
    ChannelFinder,
    find_population,
    find_statistic,
    population_paths,
    samples_lacking,
)
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.request import NamePath, Request
from cytomedian.report.measuring.results import Report, path_label
from cytomedian.report.measuring.runner import Runner


@dataclass(frozen=True, kw_only=True)
class ReportFlags:
    """The options of `cytomedian report` that decide what is measured, as they were typed."""

    statistics: str | Iterable[str] = ()
    population: str | NamePath | list[str | NamePath] | None = None
    """The populations to report. A tuple is the path of one, and a list is several."""
    channel: str | Sequence[str] | None = None
    wide: bool = False
    by_sample: bool = False
    sensitivity: float | None = None
    approx: bool = False
    control: str | None = None
    match: str | None = None
    equivalent_settings: bool = False
    cut_unsteady: bool = False
    screen: bool = False
    pool: bool = False
    pool_by: str | None = None
    scheduler: str | None = None


def make_report(
    experiment: Experiment,
    exact: bool = True,
    pool: bool = False,
    pool_by: str | None = None,
    runner: Runner | None = None,
    progress: Progress = silent,
    unopened: Sequence[str] = (),
) -> Report:
    """Measure the report that `report_choices` ask for. `unopened` names files that a pool may lack."""
    experiment = follow_controls(with_current_factors(experiment))
    choices = experiment.report_choices
    request = Request(
        populations=choices.populations or None,
        channels=ChannelFinder(experiment).names_of(choices.channels) or None,
        statistics=parse_statistics([MEDIAN, *choices.statistics]),
        exact=exact,
        intervals=True,
        sensitivity=choices.sensitivity,
    )
    if not (pool or pool_by):
        return measure_once(experiment, request, runner, progress)
    from cytomedian.report.pooling.build import measure_pools

    return measure_pools(experiment, request, pool_by, runner, progress, unopened)


def report_on(inputs: Inputs, flags: ReportFlags, progress: Progress = silent) -> Report:
    """Make the report that the flags ask for, with the inputs' failures, and pass its notes to `say`."""
    from cytomedian.report.measuring.dask_runner import open_runner

    if flags.pool and flags.pool_by is not None:
        raise CytomedianError("Pool either all samples, or those with each value of a tag.")
    experiment = with_named_controls(inputs.experiment, flags.control, flags.match)
    experiment = replace(experiment, report_choices=_choices(experiment, flags))
    if flags.equivalent_settings:
        experiment = replace(experiment, equivalent_settings=True)
    by = None if flags.pool_by is None else find_tag(experiment, flags.pool_by)
    if flags.cut_unsteady:
        experiment, _ = cut_unsteady(experiment, inputs.say, progress)
    with open_runner(flags.scheduler, experiment) as runner:
        unopened = list(inputs.unopened.values())
        report = make_report(experiment, not flags.approx, flags.pool, by, runner, progress, unopened)
    for note in (*sample_remarks(report), *_absences(experiment)):
        inputs.say("note", note)
    for failure in report.failures:
        inputs.say("error", failure)
    if not report.samples:
        cause = "No pool is complete" if flags.pool or by else "No sample could be read"
        raise CytomedianError(f"{cause}, so there is no report.")
    return replace(report, failures=(*inputs.failures, *report.failures))


def sample_remarks(report: Report) -> Iterator[str]:
    """Yield each note on a whole sample once, however many samples share it."""
    noted: dict[str, list[str]] = {}
    comparer = Comparer(report) if report.experiment.controls else None
    for sample in report.samples:
        for note in filter(None, (*sample.notes, comparer.why_none(sample) if comparer else "")):
            noted.setdefault(note, []).append(sample.name)
    for note, (first, *others) in noted.items():
        yield f"{first} and {len(others)} more: {note}" if others else f"{first}: {note}"


def _absences(experiment: Experiment) -> Iterator[str]:
    for path in experiment.report_choices.populations:
        if lacking := samples_lacking(experiment, path):
            yield f"There is no population {path_label(path)} in {few_of(lacking)}."
    known = set(map(path_label, population_paths(experiment)))
    for each in parse_statistics(experiment.report_choices.statistics):
        if each.ancestor and each.ancestor not in known:
            yield f"There is no population {each.ancestor}, so {each.name} is blank."
    finder = ChannelFinder(experiment)
    for text in experiment.report_choices.channels:
        if lacking := finder.samples_lacking(text):
            yield f"There is no channel or marker {text} in {few_of(lacking)}."


def _choices(experiment: Experiment, flags: ReportFlags) -> ReportChoices:
    if flags.wide and flags.by_sample:
        raise CytomedianError("A table is either wide or by sample.")
    populations = [flags.population] if isinstance(flags.population, str | tuple) else flags.population
    channels = [flags.channel] if isinstance(flags.channel, str) else flags.channel
    finder = ChannelFinder(experiment)
    spellings = map(finder.spelling, () if channels is None else channels)
    paths = (find_population(experiment, typed) for typed in (() if populations is None else populations))
    statistics = (find_statistic(experiment, each) for each in parse_statistics(flags.statistics or ()))
    by_population = ReportLayout.WIDE if flags.wide else ReportLayout.LONG
    return ReportChoices(
        statistics=tuple(each.name for each in statistics if each != MEDIAN),
        populations=tuple(dict.fromkeys(paths)),
        channels=tuple(dict.fromkeys(spellings)),
        layout=ReportLayout.BY_SAMPLE if flags.by_sample else by_population,
        sensitivity=flags.sensitivity,
        screen=flags.screen,
    )
