"""Which channels a figure shows when nobody has chosen, and finding those that somebody types."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from cytomedian.model.channels import STAINS, Channel, Kind
from cytomedian.model.dyes import BARE_ISOTOPE
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.model.scales import Scale
from cytomedian.model.statistics import MEDIAN
from cytomedian.report.comparing.controls import estimate_of
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import SampleResult

ChannelAxis = tuple[Channel, Scale]

_HOUSEKEEPING = re.compile(r"barcod|\bBC\d|_BC\d|beads?\b|empty|blank|unused|BCKG", re.IGNORECASE)


def idle_channels(channels: Sequence[Channel]) -> list[Channel]:
    """Return the barcode and unused channels, and the unmarked detectors of a panel that has markers."""

    def is_bare(channel: Channel) -> bool:
        return not channel.is_marked or (
            channel.kind is Kind.MASS and bool(BARE_ISOTOPE.fullmatch(channel.marker))
        )

    detectors = [each for each in channels if each.kind in STAINS and each.is_detector]
    named = any(each.kind in STAINS and not is_bare(each) for each in channels)
    bare = set(filter(is_bare, detectors)) if named else set()
    return [each for each in channels if each in bare or _HOUSEKEEPING.search(each.label)]


def matching(channels: Sequence[Channel], typed: str) -> list[Channel]:
    """Return the channels that a search finds. Each term between commas matches a marker, or else a label."""
    found: set[Channel] = set()
    for term in filter(None, (each.strip().casefold() for each in typed.split(","))):
        named = {each for each in channels if each.has_marker(term)}
        begun = {each for each in channels if each.antigen.casefold().startswith(term)}
        found |= named or begun or {each for each in channels if term in each.label.casefold()}
    return [each for each in channels if each in found or not typed.strip(" ,")]


def shown_axes(
    channels: Iterable[Channel], scales: Iterable[Scale], hidden: Collection[str]
) -> list[ChannelAxis]:
    """Return the default axes, stains first, without time, coordinates, hidden channels or unused metals.

    Barcodes differ most between samples, and so would set every colour. Idle fluorescence detectors stay,
    since a reporter such as GFP often has no marker.
    """
    axes = list(zip(channels, scales, strict=True))
    idle = (each.name for each in idle_channels([axis[0] for axis in axes]) if each.kind is Kind.MASS)
    left_out = {*hidden, *idle, *(channel.name for channel, _ in axes if channel.coordinate)}
    shown = [axis for axis in axes if axis[0].kind is not Kind.TIME and axis[0].name not in left_out]
    return sorted(shown or axes, key=lambda axis: axis[0].kind not in STAINS)


def stains(axes: Sequence[ChannelAxis]) -> list[ChannelAxis]:
    """Return the stain axes, less the heights of pulses with an area. All axes, if none is a stain."""
    names = {channel.name for channel, _ in axes}
    found = [axis for axis in axes if axis[0].kind in STAINS]
    areas = [axis for axis in found if not (axis[0].name.endswith("-H") and f"{axis[0].name[:-1]}A" in names)]
    return areas or list(axes)


def stains_and_formulas(axes: Sequence[ChannelAxis]) -> list[ChannelAxis]:
    """Return the columns that a heatmap starts with: the stains, and the channels that are computed."""
    names = {channel.name for channel, _ in stains(axes)}
    return [axis for axis in axes if axis[0].name in names or axis[0].computed]


def most_varied(
    samples: Sequence[SampleResult], path: NamePath, axes: Sequence[ChannelAxis]
) -> list[ChannelAxis]:
    """Return the axes with the most widely spread medians first or, for one sample, the highest."""

    def spread(axis: ChannelAxis) -> float:
        medians = [estimate_of(sample, path, axis[0].name, MEDIAN).value for sample in samples]
        positions = np.clip(axis[1].forward(medians), 0, 1)
        positions = positions[~np.isnan(positions)]
        if positions.size < 2:
            return float(positions.sum()) if len(samples) == 1 else 0.0
        # One odd tube, such as beads, decides only if the rest are alike.
        return float(np.ptp(np.percentile(positions, [10, 90])) + positions.std() / 10)

    return sorted(axes, key=spread, reverse=True)


def channel_choices(experiment: Experiment, entry: SampleEntry) -> list[ChannelAxis]:
    """Return the sample's usual channels, and then the hidden ones."""
    usual, scales = usual_axes(experiment, entry), experiment.group(entry.group).scale_by_name
    shown = {channel.name for channel, _ in usual}
    others = (each for each in experiment.channels_of(entry.id) if not (each.name in shown or each.internal))
    return usual + [(each, scales[each.name]) for each in others]


def usual_axes(experiment: Experiment, entry: SampleEntry) -> list[ChannelAxis]:
    group, channels = experiment.group(entry.group), experiment.channels_of(entry.id)
    return shown_axes(channels, (group.scale_by_name[each.name] for each in channels), group.hidden)
