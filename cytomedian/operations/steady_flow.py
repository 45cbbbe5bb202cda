"""Check samples for unsteady flow, and cut out what is found."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Kind
from cytomedian.model.cuts import Cut, kept_events
from cytomedian.model.experiment import Experiment
from cytomedian.model.sample import Sample
from cytomedian.operations.channels.batches import with_current_factors
from cytomedian.operations.files.sources import load_sample
from cytomedian.progress import Progress, Say, silent
from cytomedian.runs.findings import Run

_SIGNALS = Kind.SCATTER, Kind.FLUORESCENCE, Kind.MASS
_CONCATENATED = re.compile("concat|merged")
_SAMPLE_ID = re.compile(r"(sample|file|batch|tube|well)[ _.]?(id|n|no|num|number|index)?", re.IGNORECASE)


def check_flow(sample: Sample) -> Run:
    """Check the steadiness of the events that the cuts leave, with no matrix or gate applied."""
    from cytomedian.runs.steadiness import check_run

    signals = {j: each.name for j, each in enumerate(sample.channels) if each.kind in _SIGNALS}
    kept = sample.kept() if sample.cuts else None
    joins = [*sample.joins, *_id_changes(sample)]
    return check_run(sample.events, signals, sample.time_column, kept, joins, _is_concatenated(sample))


def _is_concatenated(sample: Sample) -> bool:
    """Whether the file's name or keywords say that it was joined from several, as FlowJo's concat_1 does."""
    texts = sample.file_name, *sample.keywords, *sample.keywords.values()
    return bool(_CONCATENATED.search("\n".join(texts).lower()))


def _id_changes(sample: Sample) -> Iterator[int]:
    """Yield the row at which each tube of a concatenated file begins, by its sample number less jitter."""
    for column, channel in enumerate(sample.channels):
        if _SAMPLE_ID.fullmatch(channel.name) and len(sample.events) > 1:
            with np.errstate(invalid="ignore"):
                steps = np.abs(np.diff(sample.events[:, column]))
            yield from np.flatnonzero(np.r_[True, steps > 10 * np.median(steps)]).tolist()


def proposed_cuts(run: Run) -> tuple[Cut, ...]:
    """Return a cut for each stretch that can be cut."""
    return tuple(
        Cut(*each.span, f"unsteady {each.cause}", not run.by_clock) for each in run.stretches if each.span
    )


def with_unsteady_cut(experiment: Experiment, runs: Mapping[str, Run]) -> Experiment:
    """Add the proposed cuts to the samples with these ids. Cuts that they have already stay."""
    entries = (entry for entry in experiment.samples if entry.id in runs)
    return experiment.with_samples(replace(e, cuts=e.cuts + proposed_cuts(runs[e.id])) for e in entries)


class CutMade(NamedTuple):
    """A row of the table of new cuts. `events` is how many the cut removes."""

    sample: str
    start: float
    end: float
    events: int
    why: str


def cut_unsteady(
    experiment: Experiment, say: Say, progress: Progress = silent
) -> tuple[Experiment, list[CutMade]]:
    """Read and check every sample, and cut what is found. Return the new experiment and what was cut."""
    runs, made = {}, []
    for done, entry in enumerate(experiment.samples):
        progress(done, len(experiment.samples))
        try:
            sample = load_sample(entry)
        except CytomedianError as error:
            say("warning", f"{entry.name}: Its flow could not be checked. {error}")
            continue
        run = runs[entry.id] = check_flow(sample)
        if run.shift and not run.can_be_cut:
            say("warning", f"{entry.name}: Nothing was cut, since no steady part could be singled out.")
        for cut in proposed_cuts(run):
            gone = sample.kept() & ~kept_events([cut], sample.events, sample.time_column)
            why = f"{cut.why} (start and end are event numbers)" if cut.by_event else cut.why
            made.append(CutMade(entry.name, cut.start, cut.end, int(gone.sum()), why))
    return with_current_factors(with_unsteady_cut(experiment, runs)), made
