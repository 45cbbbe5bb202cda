"""The names that new gates start with."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.channels import STAINS, Channel, Kind
from cytomedian.model.naming import stain_names
from cytomedian.model.shapes import Interval
from cytomedian.operations.gating.lineages import Role, lineage_name, role_of, signs_of

_MIDDLE = 0.42
"""The position above which a gate is taken for positive, where the events do not tell."""
_TRIFLING, _CLEAR = 0.01, 0.1
"""Shares of the events: one that a gate leaves out by chance, and one that shows which side it is on."""
_MIXED = 1 / 3
"""Events that spread over more of an axis than this are both its negatives and its positives."""
_HUGGING = 0.02
"""Positives of which a tenth lie this near the gate's limit may be only the tail of the negatives."""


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
    held = {axis: _quantiles_inside(counts, axis, spans) for axis in outside}
    unmixed = [axis for axis, (low, _, high) in held.items() if high - low <= _MIXED]
    telling = [axis for axis in unmixed if sum(outside[axis]) > _TRIFLING] or unmixed or list(outside)
    channels = [axes[axis] for axis in telling]
    stains, known = stain_names(channels, panel.values()), signs_of(path)
    positive = {role for role, is_positive in known.items() if is_positive}
    signs = []
    for axis, role in zip(telling, map(role_of, stains), strict=True):
        # Live cells take up some viability dye, and are its negatives however bright.
        is_bright = role in positive or (held[axis][1] > 0.5 and role is not Role.DEAD)
        signs.append(_sign(spans[axis], *outside[axis], is_bright))
    is_tail = any(
        sign == "+" and 0 < held[axis][0] - spans[axis][0] < _HUGGING
        for axis, sign in zip(telling, signs, strict=True)
    )
    lineage = lineage_name(zip(stains, signs, strict=True), known) if unmixed and not is_tail else ""
    return lineage or signed_name(channels, panel, signs)


def _quantiles_inside(counts: NDArray[np.int32] | None, axis: int, spans: Sequence[Interval]) -> list[float]:
    """Return the positions on an axis of the 10th, 50th and 90th percentiles of a gate's events, or zeros."""
    if counts is None:
        return [0.0] * 3
    cells = (np.indices(counts.shape)[::-1] + 0.5) / len(counts)
    is_inside = np.all(
        [(low < at) & (at < high) for at, (low, high) in zip(cells, spans, strict=False)], axis=0
    )
    totals = (counts * is_inside).sum(axis=axis if counts.ndim == 2 else ()).cumsum()
    return [(int(totals.searchsorted(share * totals[-1])) + 0.5) / len(totals) for share in (0.1, 0.5, 0.9)]


def _shares_outside(counts: NDArray[np.int32] | None, axis: int, span: Interval) -> tuple[float, float]:
    """Return the shares of the events that lie below and above a span. Both are zero if unknown."""
    if counts is None or not counts.any():
        return 0.0, 0.0
    along = counts.sum(axis=axis) if counts.ndim == 2 else counts
    middles, shares = (np.arange(along.size) + 0.5) / along.size, along / along.sum()
    return float(shares[middles < span[0]].sum()), float(shares[middles > span[1]].sum())


def _sign(span: Interval, below: float, above: float, is_bright: bool) -> str:
    """Return "+", "-", or "lo" for events that have many others on both sides, or are too bright for "-"."""
    less, more = sorted((below, above))
    is_clear = more - less > _CLEAR or (more > _TRIFLING and less < _TRIFLING * more)
    if below > above if is_clear else sum(span) / 2 > _MIDDLE:
        return "lo" if above > _CLEAR else "+"
    return "lo" if is_bright or below > 2 * _CLEAR else "-"
