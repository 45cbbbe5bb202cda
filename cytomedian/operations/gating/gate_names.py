"""The names that new gates start with."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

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
_NEAR_LIMIT = 0.02
"""Positives of which a tenth lie this near the gate's limit may be only the tail of the negatives."""


class _Spread(NamedTuple):
    """The positions on an axis of the 10th, 50th and 90th percentiles of a gate's events."""

    low: float = 0.0
    median: float = 0.0
    high: float = 0.0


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

    `counts` has the parent's events over the plot, as [x] or [y, x], and `path` its `lineage_path`.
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
    inside = _counts_inside(counts, spans)
    spreads = {axis: _spread_along(inside, axis) for axis in outside}
    unmixed = [axis for axis, spread in spreads.items() if spread.high - spread.low <= _MIXED]
    telling = [axis for axis in unmixed if sum(outside[axis]) > _TRIFLING] or unmixed or list(outside)
    channels = [axes[axis] for axis in telling]
    stains, known = stain_names(channels, panel.values()), signs_of(path)
    positive = {role for role, is_positive in known.items() if is_positive}
    signs = []
    for axis, role in zip(telling, map(role_of, stains), strict=True):
        # Live cells take up some viability dye, and are its negatives however bright.
        is_bright = role in positive or (spreads[axis].median > 0.5 and role is not Role.DEAD)
        signs.append(_sign(spans[axis], *outside[axis], is_bright))
    is_tail = any(
        sign == "+" and 0 < spreads[axis].low - spans[axis][0] < _NEAR_LIMIT
        for axis, sign in zip(telling, signs, strict=True)
    )
    lineage = lineage_name(zip(stains, signs, strict=True), known) if unmixed and not is_tail else ""
    return lineage or signed_name(channels, panel, signs)


def _counts_inside(counts: NDArray[np.int32] | None, spans: Sequence[Interval]) -> NDArray[np.int32] | None:
    """Return the counts, with zeros outside the spans."""
    if counts is None:
        return None
    middles = (np.arange(len(counts)) + 0.5) / len(counts)
    for along, (low, high) in zip((middles, middles[:, None]), spans, strict=False):
        counts = counts * ((low < along) & (along < high))
    return counts


def _spread_along(counts: NDArray[np.int32] | None, axis: int) -> _Spread:
    if counts is None:
        return _Spread()
    totals = counts.sum(axis=axis if counts.ndim == 2 else ()).cumsum()
    places = totals.searchsorted(np.array([0.1, 0.5, 0.9]) * totals[-1])
    return _Spread(*((places + 0.5) / len(totals)).tolist())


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
