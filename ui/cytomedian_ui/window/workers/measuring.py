"""What a view asks of each sample, and the answer. `read` runs on a worker."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cytomedian.errors import GateError
from cytomedian.live.results import Summary
from cytomedian.median.result import NO_MEDIAN
from cytomedian.model.gates import GateSet, Population
from cytomedian.report.measure import SampleJob, sample_result
from cytomedian.report.results import NamePath, SampleResult
from cytomedian.report.titration import Spread, measure_spread
from cytomedian_ui.figures.stack import HISTOGRAM_POINTS, Histograms

if TYPE_CHECKING:
    from cytomedian.live.engine import Engine


@dataclass(frozen=True, slots=True)
class Wanted:
    paths: tuple[NamePath, ...]
    intervals: bool = False
    histogram: str | None = None
    """A channel whose histogram is wanted, for the first population."""
    sides: tuple[NamePath, ...] = ()
    """The negatives and positives of a titration of that channel."""


@dataclass(frozen=True, slots=True)
class SampleMeasurement:
    ask: Wanted
    result: SampleResult | None
    error: str = ""
    histograms: Histograms = field(default_factory=dict)
    spread: Spread | None = None


def population_at(gates: GateSet, path: NamePath) -> list[Population]:
    """The population with these names, or nothing if this sample's gates have none."""
    try:
        found = gates.find(path)
    except GateError:
        return []
    return [found] if gates.path(found) == path else []


def read(engine: "Engine", job: SampleJob, ask: Wanted) -> SampleMeasurement:
    summaries: dict[Population, Summary | GateError] = {}
    for population in (each for path in (*ask.paths, *ask.sides) for each in population_at(job.gates, path)):
        try:
            summaries[population] = engine.summary(population, job.exact, ask.intervals)
        except GateError as error:
            summaries[population] = error.with_traceback(None)
    measured = [population for population, found in summaries.items() if isinstance(found, Summary)]
    for whole in {None, *(job.gates[each].parent for each in measured if each is not None)} - set(summaries):
        summaries[whole] = _count_only(engine, whole, job.exact)
    result, histograms, spread = sample_result(job, engine.info, summaries), {}, None
    if ask.histogram in result.columns and ask.histogram and result.summary(ask.paths[0]):
        column, population = result.columns[ask.histogram], result.by_path[ask.paths[0]].id
        histogram = engine.histograms(population, HISTOGRAM_POINTS)[column].copy()
        histograms[job.entry.id, ask.histogram, result.scales[column]] = histogram
        if ask.sides and all(map(result.summary, ask.sides)):
            negative, positive = (str(result.by_path[side].id) for side in ask.sides)
            spread = measure_spread(engine, job, negative, positive, ask.histogram)
    return SampleMeasurement(ask, result, "", histograms, spread)


def _count_only(engine: "Engine", population: Population, exact: bool) -> Summary:
    """For the percentages of the populations within it."""
    width = len(engine.info.channels)
    blanks = (None,) * width, (0,) * width, (False,) * width
    return Summary(engine.count(population), (NO_MEDIAN,) * width, exact, *blanks)
