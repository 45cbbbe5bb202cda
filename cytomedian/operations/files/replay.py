"""The arrival times of a finished sample's events, for showing it as if it were being acquired."""

from dataclasses import dataclass

import numpy as np

from cytomedian.errors import CytomedianError
from cytomedian.formats.fcs.parameters import time_step
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.scales import Floats
from cytomedian.operations.files.sources import load_sample

_UNKNOWN_RUN_SECONDS = 60.0
"""The assumed length of a run whose file has no $TIMESTEP."""


@dataclass(frozen=True, slots=True)
class ReplayRun:
    """When each of a sample's events arrived."""

    entry: SampleEntry
    events: int
    arrivals: Floats | None
    """Seconds from the first event to each, or None where the sample has no clock that runs forward."""
    first_time: float
    last_time: float
    """The last event's time, as the acquisition plot counts it."""


def read_run(entry: SampleEntry) -> ReplayRun:
    """Read a sample and work out its events' arrival times."""
    sample = load_sample(entry)
    count = len(sample.events)
    if not count:
        raise CytomedianError(f"{entry.name} has no events to replay.")
    if sample.time_column is None:
        return ReplayRun(entry, count, None, 0.0, count - 1.0)
    times = sample.events[:, sample.time_column].astype(np.float64)
    times[~(np.abs(times) < 1e30)] = np.nan
    steps = np.nan_to_num(np.diff(times, prepend=times[0]))
    # A clock may wrap round now and then. One that falls often belongs to shuffled events.
    arrivals = np.cumsum(np.maximum(steps, 0))
    usable = arrivals[-1] > 0 and np.count_nonzero(steps < 0) <= count / 20
    if usable and not time_step(sample.keywords):
        arrivals *= _UNKNOWN_RUN_SECONDS / arrivals[-1]
    ends = np.nan_to_num([np.fmin.reduce(times), np.fmax.reduce(times)]).tolist()
    return ReplayRun(entry, count, arrivals if usable else None, *ends)
