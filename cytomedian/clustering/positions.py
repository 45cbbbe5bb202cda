"""Puts values on their scales quickly, by interpolating in a table."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.kernels.compiling import kernel

Points = NDArray[np.float32]
"""Events, nodes or landmarks x channels, in lengths of each channel's axis."""

_FRACTION_BITS = 18
"""The bits of a float32 above these give its place in a table, which so has 32 steps to each doubling."""
_LOWEST, _HIGHEST = -1.0, 2.0
"""Values are kept within one length of the axis, lest a single wild one outweigh all the rest."""


def tabulate(scales: Sequence[Callable[[ArrayLike], NDArray[np.float64]]]) -> NDArray[np.float32]:
    """Return a table for `positions` from each channel's scale. Minus infinity counts as the axis's start."""
    steps = np.arange((1 << 32 - _FRACTION_BITS) + 1) << _FRACTION_BITS
    values = steps.astype(np.uint32).view(np.float32)
    finite = np.isfinite(values)
    tables = np.full((len(scales), values.size), np.nan, np.float32)
    for table, scale in zip(tables, scales, strict=True):
        found = scale(values[finite])
        table[finite] = np.clip(found, 0 if np.isneginf(found).any() else -1e30, 1e30)
    return tables


def positions(values: ArrayLike, tables: NDArray[np.float32]) -> Points:
    """Scale channels x events, to within 1e-4 of an axis. What is not finite becomes NaN."""
    with np.errstate(over="ignore"):
        bits = np.require(values, np.float32, ["C", "W"]).view(np.uint32)
    out = np.empty(bits.shape[::-1], np.float32)
    _interpolate(bits, tables, out)
    return out


@kernel()
def _interpolate(bits: NDArray[np.uint32], tables: NDArray[np.float32], out: Points) -> None:
    size, channels = out.shape
    for first in range(0, size, 128):
        for channel in range(channels):
            for event in range(np.uint64(first), np.uint64(min(first + 128, size))):
                step = np.uint32(bits[channel, event] >> _FRACTION_BITS)
                fraction = np.float32(bits[channel, event] % np.uint32(1 << _FRACTION_BITS))
                low, high = tables[channel, step], tables[channel, step + np.uint32(1)]
                found = low + (high - low) * (fraction * np.float32(2.0**-_FRACTION_BITS))
                found = np.float32(_LOWEST) if found < _LOWEST else found
                out[event, channel] = np.float32(_HIGHEST) if found > _HIGHEST else found
