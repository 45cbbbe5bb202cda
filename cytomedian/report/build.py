"""From an experiment to its report. The window and the command line both come through here."""

from cytomedian.model.experiment import Experiment
from cytomedian.progress import Progress, silent
from cytomedian.report.measure import SampleJob, measure
from cytomedian.report.results import Report, SampleResult
from cytomedian.report.runner import Runner, ThreadRunner


def build_report(
    experiment: Experiment, exact: bool = True, runner: Runner | None = None, progress: Progress = silent
) -> Report:
    """Every sample, population and channel. One that fails is named in `failures` and stops no other."""
    runner = runner or ThreadRunner.for_experiment(experiment)
    jobs = (SampleJob.of(experiment, entry, exact) for entry in experiment.samples)
    samples: list[SampleResult] = []
    failures: list[str] = []
    progress(0, len(experiment.samples))
    for done, result in enumerate(runner.map(measure, jobs), 1):
        if isinstance(result, str):
            failures.append(result)
        else:
            samples.append(result)
            failures.extend(population_failures(result))
        progress(done, len(experiment.samples))
    return Report(experiment, exact, tuple(samples), tuple(failures))


def population_failures(sample: SampleResult) -> list[str]:
    return [f"{sample.name}, {each.label}: {each.error}" for each in sample.populations if each.error]
