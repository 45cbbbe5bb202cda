"""Checks one sample for unsteady flow, both with its cuts and without them."""

from dataclasses import dataclass, replace

from cytomedian.errors import CytomedianError, plain_message
from cytomedian.model.experiment import SampleEntry
from cytomedian.runs.findings import Run


@dataclass(frozen=True, slots=True)
class FlowCheck:
    """What is known of one sample's flow."""

    entry: SampleEntry
    """The sample as it was when it was checked."""
    whole: Run
    """The run of all its events, whatever is cut."""
    left: Run
    """The run of the events that its cuts leave. This is what flags the sample."""
    error: str = ""

    def holds_for(self, entry: SampleEntry) -> bool:
        return _basis(self.entry) == _basis(entry)


def _basis(entry: SampleEntry) -> object:
    return entry.sources, entry.renames, entry.cuts


def check_sample(entry: SampleEntry) -> FlowCheck:
    """Read a sample and check its flow. A file that cannot be read gives a check with an `error`."""
    from cytomedian.operations.steady_flow import check_flow
    from cytomedian.report.measuring.engines import shared_sample

    try:
        sample = shared_sample(entry, ())
        left = check_flow(sample)
        return FlowCheck(entry, check_flow(replace(sample, cuts=())) if entry.cuts else left, left)
    except (CytomedianError, MemoryError) as error:
        return FlowCheck(entry, Run(0), Run(0), plain_message(error))
