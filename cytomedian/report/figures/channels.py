"""Which channels a figure shows when nobody has chosen."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from cytomedian.model.channels import Channel, Kind
from cytomedian.model.scales import Scale
from cytomedian.model.statistics import MEDIAN
from cytomedian.report.comparing.controls import estimate_of
from cytomedian.report.measuring.results import NamePath, SampleResult

Axis = tuple[Channel, Scale]

_STAINS = (Kind.FLUORESCENCE, Kind.MASS)


def shown_axes(channels: Iterable[Channel], scales: Iterable[Scale], hidden: Collection[str]) -> list[Axis]:
    """Stains first. Time and hidden channels are left out, unless there is nothing else."""
    axes = list(zip(channels, scales, strict=True))
    shown = [axis for axis in axes if axis[0].kind is not Kind.TIME and axis[0].name not in hidden]
    return sorted(shown or axes, key=lambda axis: axis[0].kind not in _STAINS)


def stains(axes: Sequence[Axis]) -> list[Axis]:
    """Fluorescence and mass channels, less the heights of pulses with an area. All, if there are none."""
    names = {channel.name for channel, _ in axes}
    found = [axis for axis in axes if axis[0].kind in _STAINS]
    areas = [axis for axis in found if not (axis[0].name.endswith("-H") and f"{axis[0].name[:-1]}A" in names)]
    return areas or list(axes)


def most_varied(samples: Sequence[SampleResult], path: NamePath, axes: Sequence[Axis]) -> list[Axis]:
    """In order of how far the population's medians are spread along the channel's axis."""

    def spread(axis: Axis) -> float:
        medians = [estimate_of(sample, path, axis[0].name, MEDIAN).value for sample in samples]
        positions = np.clip(axis[1].forward(medians), 0, 1)
        positions = positions[~np.isnan(positions)]
        if not positions.size:
            return 0.0
        # One odd tube, such as beads, decides only if the rest are alike.
        return float(np.ptp(np.percentile(positions, [10, 90])) + positions.std() / 10)

    return sorted(axes, key=spread, reverse=True)
