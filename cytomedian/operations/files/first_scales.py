"""First display scales for a panel, from a few events of a few of its files."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cytomedian.formats.fcs.keywords import Damaged
from cytomedian.formats.fcs.reader import open_fcs
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.default_scales import default_scale
from cytomedian.model.sample import EVENTS_FOR_SCALES
from cytomedian.model.scales import Floats, Scale
from cytomedian.model.source import Source

MOST_SUBSAMPLED_FILES = 8
_LEAST_METALS = 8


class Subsample(NamedTuple):
    """A few of one file's events, to choose scales from."""

    channels: tuple[Channel, ...]
    values: dict[str, Floats]
    """The values by channel name, under the sample's first matrix."""


def read_subsample(
    source: Source, channels: tuple[Channel, ...], matrix: Matrix | None, among: int
) -> Subsample:
    """Read enough of a file's events to choose scales from: fewer if it is one `among` several."""
    with open_fcs(source.path) as file:
        dataset = file.dataset(source.dataset)
        if dataset.info.channels != channels:
            raise Damaged("It changed while it was being opened.")
        events = file.some_events(dataset, source.events, EVENTS_FOR_SCALES // min(among, 4))
    return Subsample(channels, dataset.with_events(events).some_values(matrix))


def panel_scales(subsamples: Sequence[Subsample], last_times: Sequence[float]) -> dict[str, Scale]:
    """Return each channel's first scale, from the subsamples. The time axis reaches all `last_times`."""
    scales, by_mass = {}, _hold_ion_counts(subsamples[0])
    for channel in subsamples[0].channels:
        if by_mass and channel.kind is Kind.FLUORESCENCE:
            channel = replace(channel, kind=Kind.MASS)
        ends = last_times if channel.kind is Kind.TIME else ()
        values = np.concatenate([ends, *(each.values[channel.name] for each in subsamples)])
        scales[channel.name] = default_scale(channel, values)
    return scales


def _hold_ion_counts(subsample: Subsample) -> bool:
    """Whether this is mass cytometry that was exported without its metals' names or its instrument's.

    It has many markers and no scatter, and most markers' negatives lie within a count or two of zero.
    """
    stains = [subsample.values[each.name] for each in subsample.channels if each.kind is Kind.FLUORESCENCE]
    if len(stains) < _LEAST_METALS or any(each.kind is Kind.SCATTER for each in subsample.channels):
        return False
    ends = [np.quantile(known, [0.25, 0.999]) for each in stains if (known := each[np.isfinite(each)]).size]
    return bool(sum(abs(dim) < 2 and bright > 20 for dim, bright in ends) > len(stains) / 2)
