"""The job of measuring one sample. It holds nothing of the other samples, so it travels light."""

from collections.abc import Mapping
from dataclasses import dataclass

from cytomedian.errors import CytomedianError, FileError, GateError
from cytomedian.live.results import Summary
from cytomedian.model.compensation import Matrix, describe_matrix
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.gates import GateSet, Population
from cytomedian.model.sample import Sample, SampleInfo
from cytomedian.model.scales import Scale
from cytomedian.operations.sources import load_sample
from cytomedian.phrases import few_of
from cytomedian.report.notes import gate_notes, source_notes
from cytomedian.report.results import PopulationResult, SampleResult


@dataclass(frozen=True, slots=True)
class SampleJob:
    entry: SampleEntry
    gates: GateSet
    """With the sample's tailored shapes in place."""
    tailored: frozenset[str]
    scales: Mapping[str, Scale]
    exact: bool
    panel: frozenset[str]

    @classmethod
    def of(cls, experiment: Experiment, entry: SampleEntry, exact: bool) -> "SampleJob":
        group = experiment.group(entry.group)
        tailored = frozenset(group.gates.tailored_shapes(entry.keys))
        return cls(entry, experiment.gates_for(entry.id), tailored, group.scale_by_name, exact, group.panel)

    def load(self) -> Sample:
        sample = load_sample(self.entry)
        if differing := sorted(self.panel ^ set(sample.channel_names)):
            cause = f"It has other channels than the workspace says ({few_of(differing)}). Open it again."
            raise FileError(self.entry.sources[0].path, cause)
        return sample


def measure(job: SampleJob) -> SampleResult | str:
    """The sample's medians, or a sentence on why there are none."""
    from cytomedian.live.summary import summarise

    matrix = job.entry.matrix
    try:
        sample = job.load()
        summaries = summarise(sample, job.gates, matrix, job.scales, job.exact)
        if isinstance(root := summaries[None], GateError):
            raise root
        warning = matrix_warning(sample, matrix)
    except CytomedianError as error:
        return f"{job.entry.name}: {error}"
    except MemoryError:
        return f"{job.entry.name}: There is not enough memory for its {job.entry.events:,} events."
    return sample_result(job, sample, summaries, warning)


def matrix_warning(sample: Sample, matrix: Matrix | None) -> str:
    """Empty, unless a matrix from elsewhere is applied to events that look compensated already."""
    if matrix is None or matrix == sample.default_matrix:
        return ""
    from cytomedian.formats.matrices.file import compensation_warning

    return compensation_warning(sample, matrix)


def sample_notes(entry: SampleEntry, warning: str) -> tuple[str, ...]:
    return *source_notes(entry.sources), *filter(None, (*entry.warnings, warning))


def sample_result(
    job: SampleJob, info: SampleInfo, summaries: Mapping[Population, Summary | GateError], warning: str = ""
) -> SampleResult:
    """The populations in `summaries`, with all that a report says about them."""
    entry = job.entry
    notes = gate_notes(job.gates, job.tailored, entry.matrix, info.file_matrix)
    tailored, populations = job.gates.dependants(job.tailored), []
    for population in (None, *(gate.id for gate in job.gates)):
        found, path = summaries.get(population), job.gates.path(population)
        if isinstance(found, GateError):
            populations.append(PopulationResult(population, path, None, str(found)))
        elif found is not None:
            own = notes.get(population or "", ())
            populations.append(PopulationResult(population, path, found, "", own, population in tailored))
    return SampleResult(
        id=entry.id,
        name=entry.name,
        sources=entry.sources,
        channels=info.channels,
        scales=tuple(job.scales[name] for name in info.channel_names),
        compensation=describe_matrix(entry.matrix),
        populations=tuple(populations),
        tags=entry.tags,
        notes=sample_notes(entry, warning),
    )
