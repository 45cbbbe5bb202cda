"""The names that new gates start with."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.channels import STAINS, Channel, Kind
from cytomedian.model.naming import stain_names
from cytomedian.model.shapes import Interval
from cytomedian.operations.gating.lineages import lineage_name, signs_of

_MIDDLE = 0.42
"""The position above which a gate is taken for positive, where the events do not tell."""
_TRIFLING, _CLEAR = 0.01, 0.1
"""Shares of the events: one that a gate leaves out by chance, and one that shows which side it is on."""


def signed_name(axes: Sequence[Channel], panel: Mapping[str, Channel], signs: Sequence[str]) -> str:
    """Return a name such as "CD4+ CD8-"."""
    names = stain_names(axes, panel.values())
    if len(set(names)) < len(names):  # one marker, as area and as height
        names = [channel.name for channel in axes]
    return " ".join(name + sign for name, sign in zip(names, signs, strict=True))


def region_name(
    axes: Sequence[Channel],
    panel: Mapping[str, Channel],
    spans: Sequence[Interval],
    counts: NDArray[np.int32] | None = None,
    path: Sequence[str] = (),
) -> str:
    """Name a gate that covers these positions on each axis, by the markers that it selects on.

    `counts` has the parent's events over the plot, as [x] or [y, x], and `path` is the parent's.
    """
    if any(channel.kind is Kind.TIME for channel in axes):
        return "Steady flow"
    if all(channel.coordinate for channel in axes):
        return "Map region"  # A map's axes have no positive side.
    marked = [axis for axis, channel in enumerate(axes) if channel.kind in STAINS]
    if not marked and any(channel.kind is not Kind.OTHER for channel in axes):
        # Area against height or width of one detector is how doublets are told apart.
        return "Singlets" if len(axes) == 2 and axes[0].name[:-1] == axes[1].name[:-1] else "Cells"
    outside = {axis: _shares_outside(counts, axis, spans[axis]) for axis in marked or range(len(axes))}
    telling = [axis for axis, shares in outside.items() if sum(shares) > _TRIFLING] or list(outside)
    channels = [axes[axis] for axis in telling]
    above = [_is_positive(spans[axis], *outside[axis]) for axis in telling]
    stains = zip(stain_names(channels, panel.values()), above, strict=True)
    signs = [
        "+" if up else "lo" if _is_bright(counts, axis, spans) else "-"
        for axis, up in zip(telling, above, strict=True)
    ]
    return lineage_name(stains, signs_of(path)) or signed_name(channels, panel, signs)


def _is_bright(counts: NDArray[np.int32] | None, axis: int, spans: Sequence[Interval]) -> bool:
    """Whether most of the gate's events lie in the upper half of an axis, too high to be called negative."""
    if counts is None:
        return False
    cells = (np.indices(counts.shape)[::-1] + 0.5) / len(counts)
    is_inside = np.all(
        [(low < at) & (at < high) for at, (low, high) in zip(cells, spans, strict=False)], axis=0
    )
    return bool(2 * counts[is_inside & (cells[axis] > 0.5)].sum() > counts[is_inside].sum())


def _shares_outside(counts: NDArray[np.int32] | None, axis: int, span: Interval) -> tuple[float, float]:
    """Return the shares of the events that lie below and above a span. Both are zero if unknown."""
    if counts is None or not counts.any():
        return 0.0, 0.0
    along = counts.sum(axis=axis) if counts.ndim == 2 else counts
    middles, shares = (np.arange(along.size) + 0.5) / along.size, along / along.sum()
    return float(shares[middles < span[0]].sum()), float(shares[middles > span[1]].sum())


def _is_positive(span: Interval, below: float, above: float) -> bool:
    less, more = sorted((below, above))
    is_clear = more - less > _CLEAR or (more > _TRIFLING and less < _TRIFLING * more)
    return below > above if is_clear else sum(span) / 2 > _MIDDLE
