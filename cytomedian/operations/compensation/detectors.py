"""Which channels are a panel's fluorescence detectors and scatter axes, and which events saturate them."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.channels import STAINS, Channel, Kind, detector_name
from cytomedian.model.sample import Events, SampleInfo

_FORWARD = re.compile(r"fsc|forw|forsc|(?<![a-z])(fs|fals|sals)(?![a-z])", re.IGNORECASE)
_PILE = 5
"""The number of events with the very same highest value that shows where a detector clips."""


def _measure(channel: str) -> str:
    return channel.removeprefix(detector_name(channel)).lower()


def one_per_detector(channels: Sequence[Channel]) -> list[Channel]:
    """Keep one channel of each detector: the measure that most detectors record, or else the area.

    Where detectors are named with a measure, a channel with none and no voltage is a flag or a feature.
    """
    counts = Counter(_measure(channel.name) for channel in channels)
    if counts.total() - counts[""] > 1:
        channels = [each for each in channels if _measure(each.name) or each.voltage]
    measures = sorted(counts, key=lambda each: (-counts[each], not re.search(r"a(?!k)|int", each)))
    best_first = sorted(channels, key=lambda each: measures.index(_measure(each.name)))
    chosen: dict[str, str] = {}
    for channel in best_first:
        chosen.setdefault(detector_name(channel.name), channel.name)
    return [channel for channel in channels if channel.name in chosen.values()]


def fluorescence_detectors(info: SampleInfo) -> tuple[str, ...]:
    """Return the channels that dyes spill between, without any that the instrument has computed."""
    stained = [
        channel
        for n, channel in enumerate(info.channels, 1)
        if channel.kind in STAINS
        and "unmixed" not in info.keywords.get(f"$P{n}TYPE", "").lower()
        and info.keywords.get(f"$P{n}FEATURE", "").lower() in ("", "area", "height")
    ]
    return tuple(channel.name for channel in one_per_detector(stained))


def scatter_axes(channels: Sequence[Channel]) -> tuple[Channel, Channel] | None:
    """Return forward and side scatter, or the first two scatter detectors; None unless there are two."""
    scatter = one_per_detector([channel for channel in channels if channel.kind is Kind.SCATTER])
    if len(scatter) < 2:
        return None
    forward = next((each for each in scatter if _FORWARD.search(each.name)), scatter[0])
    others = [each for each in scatter if each is not forward]
    return forward, next((each for each in others if not _FORWARD.search(each.name)), others[0])


def saturated_events(values: Events, channels: Sequence[Channel]) -> NDArray[np.bool_]:
    """Mark which of events x detectors are at the limit of any detector, or lack a value."""
    if not len(values):
        return np.zeros(0, np.bool_)
    highest = np.fmax.reduce(values, axis=0)
    limits = np.full(len(channels), np.inf)
    for j, channel in enumerate(channels):
        # A range that the values far exceed says nothing about the detector.
        if (ceiling := channel.ceiling) is not None and highest[j] <= 2 * ceiling:
            clips_early = ceiling / 8 < highest[j] < ceiling and not channel.levels
            piled = clips_early and np.count_nonzero(values[:, j] == highest[j]) >= _PILE
            limits[j] = highest[j] if piled else ceiling
    measured: NDArray[np.bool_] = ((values < limits) & (values > -np.inf)).all(axis=1)
    return ~measured
