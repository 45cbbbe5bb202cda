"""First display scales for a panel, from a few events of a few of its files."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cytomedian.formats.fcs.keywords import Damaged
from cytomedian.formats.fcs.reader import open_fcs
from cytomedian.model.channels import Channel, Kind, default_scale
from cytomedian.model.compensation import Matrix
from cytomedian.model.sample import EVENTS_FOR_SCALES
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.source import Source

MOST_SUBSAMPLED_FILES = 8


class Subsample(NamedTuple):
    channels: tuple[Channel, ...]
    values: dict[str, Floats]
    """By channel name, under the matrix that the sample starts with."""


def read_subsample(
    source: Source, channels: tuple[Channel, ...], matrix: Matrix | None, among: int
) -> Subsample:
    """Fewer events are read where the file is one `among` several."""
    with open_fcs(source.path) as file:
        dataset = file.dataset(source.dataset)
        if dataset.info.channels != channels:
            raise Damaged("It changed while it was being opened.")
        events = file.some_events(dataset, source.events, EVENTS_FOR_SCALES // min(among, 4))
    return Subsample(channels, dataset.with_events(events).some_values(matrix))


def panel_scales(subsamples: Sequence[Subsample], last_times: Sequence[float]) -> dict[str, Scale]:
    """The first subsample gives the channels' ranges. The time axis is long enough for `last_times`."""
    scales = {}
    for channel in subsamples[0].channels:
        ends = last_times if channel.kind is Kind.TIME else ()
        values = np.concatenate([ends, *(each.values[channel.name] for each in subsamples)])
        scales[channel.name] = default_scale(channel, values)
    return scales
