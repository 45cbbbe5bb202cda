"""The values that an integer channel can take. Plots jitter them so that histograms have no gaps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cytomedian.live.events.unmixing import Weights
from cytomedian.model.channels import Channel
from cytomedian.model.scales import Floats, Linear, Log


@dataclass(frozen=True, slots=True)
class Levels:
    """The values of an integer channel: `count` even steps along the axis of its `amplifier`."""

    amplifier: Linear | Log
    count: int

    def numbers(self, values: Floats) -> Floats:
        """Return the level of each of the detector's values, as a whole number."""
        with np.errstate(over="ignore"):
            return self.amplifier.forward(values) * self.count

    def values(self, numbers: Floats) -> Floats:
        return self.amplifier.inverse(numbers / self.count)

    def spread(self, values: Floats, first_row: int, seed: int) -> Floats:
        """Jitter each value by up to half a level, always the same way for one row and seed."""
        noise = np.arange(first_row, first_row + values.size, dtype=np.uint32)
        noise += np.uint32((seed + 1) * 0x9E3779B9 % 2**32)
        for factor in (0x85EBCA6B, 0xC2B2AE35):
            noise ^= noise >> np.uint32(15)
            noise *= np.uint32(factor)
        return self.values(self.numbers(values) + (noise * 2.0**-32 - 0.5))


def levels_of(weights: Weights, channels: Sequence[Channel]) -> Levels | None:
    """Return a channel's levels, or None for floats and for a channel that compensation has mixed."""
    (column, weight), *others = weights
    channel = channels[column]
    if others or not channel.levels or channel.top is None or not 0 < (top := channel.top * weight) < np.inf:
        return None
    return Levels(Log(top, channel.decades) if channel.decades else Linear(0.0, top), channel.levels)
