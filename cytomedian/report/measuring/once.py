"""Answer a request once, straight from the files, as a report does. Nothing is kept."""

from dataclasses import replace
from functools import partial

from cytomedian.model.experiment import Experiment
from cytomedian.progress import Progress, silent
from cytomedian.report.measuring.request import Request
from cytomedian.report.measuring.results import Report, SampleResult
from cytomedian.report.measuring.runner import Runner, ThreadRunner
from cytomedian.report.measuring.sample_job import SampleJob, measure


def measure_once(
    experiment: Experiment, request: Request, runner: Runner | None = None, progress: Progress = silent
) -> Report:
    """Answer a request from the files. What fails is named in the report's `failures`, and stops no other."""
    runner, entries = runner or ThreadRunner.for_experiment(experiment), request.entries(experiment)
    jobs = (SampleJob.of(experiment, entry) for entry in entries)
    found: dict[str, SampleResult | str] = {}
    progress(0, len(entries))
    for result in runner.map(partial(measure, replace(request, samples=None)), jobs):
        found[entries[len(found)].id] = result
        progress(len(found), len(entries))
    return Report.of(experiment, request, found)
