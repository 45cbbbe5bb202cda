"""First display scales for a panel, from a few events of a few of its files."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cytomedian.formats.fcs.keywords import Damaged
from cytomedian.formats.fcs.reader import open_fcs
from cytomedian.model.channels import Channel, Kind, default_scale
from cytomedian.model.sample import EVENTS_FOR_SCALES
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.source import Source
from cytomedian.operations.sources import join_events

MOST_SUBSAMPLED_FILES = 8
_RUNS = 8
"""A subsample is so many runs of events, spread over the file."""


class Subsample(NamedTuple):
    channels: tuple[Channel, ...]
    values: dict[str, Floats]
    """By channel name, under the file's own compensation."""


def read_subsample(source: Source, channels: tuple[Channel, ...], among: int) -> Subsample:
    """Fewer events are read where the file is one `among` several."""
    run = EVENTS_FOR_SCALES // _RUNS // min(among, 4)
    with open_fcs(source.path) as file:
        dataset = file.dataset(source.dataset)
        if dataset.info.channels != channels:
            raise Damaged("It changed while it was being opened.")
        if source.events <= _RUNS * run or dataset.layout.separated_bytes:
            events = file.events(dataset, 0, source.events)
        else:
            starts = ((source.events - run) * at // (_RUNS - 1) for at in range(_RUNS))
            events = join_events([file.events(dataset, start, start + run) for start in starts])
    return Subsample(channels, dataset.with_events(events).some_values(dataset.info.default_matrix))


def panel_scales(subsamples: Sequence[Subsample], last_times: Sequence[float]) -> dict[str, Scale]:
    """The first subsample gives the channels' ranges. The time axis is long enough for `last_times`."""
    scales = {}
    for channel in subsamples[0].channels:
        ends = last_times if channel.kind is Kind.TIME else ()
        values = np.concatenate([ends, *(each.values[channel.name] for each in subsamples)])
        scales[channel.name] = default_scale(channel, values)
    return scales
