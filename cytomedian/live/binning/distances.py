"""The exact median absolute deviation (MAD), from only the few bins at about that distance."""

from math import inf, isfinite, nan
from typing import NamedTuple

import numpy as np

from cytomedian.live.binning.bin_index import BinIndex, no_bins
from cytomedian.live.binning.binned import BinnedEvents, Counts
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.gating.populations import Members
from cytomedian.median.ranks import middle_ranks, midpoint
from cytomedian.model.scales import Floats


class _Ring(NamedTuple):
    """The bins, either side of the median, that may hold the two middle distances."""

    sides: list[Integers]
    ranks: list[int]
    """The ranks of those distances among the values in these bins."""


def median_distances(
    binned: BinnedEvents, index: BinIndex, counts: Counts, members: Members, medians: Floats
) -> Floats:
    """Return each channel's MAD, given its exact median, or NaN where that is not finite."""
    found, wanted = np.full(medians.size, nan), no_bins(2, medians.size)
    ranks: dict[int, tuple[list[int], list[slice]]] = {}
    end = 0
    for column, median in enumerate(medians.tolist()):
        ring = _ring(binned.schemes[column].edges, counts[column], median) if isfinite(median) else nan
        if isinstance(ring, _Ring):
            ranks[column] = ring.ranks, []
            for slot, side in enumerate(ring.sides):
                size = int(counts[column, side].sum())
                wanted.bins[slot, :, column], wanted.begins[slot, column] = (side[0], side[-1]), end
                ranks[column][1].append(slice(end, end + size))
                end += size + 1
        else:
            found[column] = ring
        wanted.spans[column + 1] = end

    def select(values: Floats, start: int, stop: int) -> None:
        offset = wanted.spans[start]
        for column in ranks.keys() & range(start, stop):
            middle, parts = ranks[column]
            near = np.concatenate([values[part.start - offset : part.stop - offset] for part in parts])
            with np.errstate(over="ignore"):
                found[column] = midpoint(*np.partition(np.abs(near - medians[column]), middle)[middle])

    if ranks:
        index.visit(members.words, wanted, select)
    return found


def _ring(edges: Floats, counts: Counts, median: float) -> _Ring | float:
    """Return the bins that may hold the MAD, or the MAD itself where the counts settle it, as among ties."""
    filled = np.flatnonzero(counts[: edges.size + 1])
    sizes, ends = counts[filled], np.concatenate([[-inf], edges, [inf]])
    tops = np.where(filled < edges.size, np.nextafter(ends[filled + 1], -inf), inf)
    with np.errstate(over="ignore"):
        lows, highs = ends[filled] - median, tops - median
    nearest, furthest = np.maximum(np.maximum(lows, -highs), 0), np.maximum(-lows, highs)
    middle = middle_ranks(int(sizes.sum()))
    least, most = _at_ranks(nearest, sizes, middle), _at_ranks(furthest, sizes, middle)
    if least == most:
        return midpoint(*least)
    closer = furthest < least[0]
    in_ring, below = ~closer & (nearest <= most[1]), lows < 0
    sides = [side for side in (filled[in_ring & below], filled[in_ring & ~below]) if side.size]
    # A side is read from end to end, and a narrow bin that is closer may lie within it.
    for side in sides:
        closer &= (filled < side[0]) | (filled > side[-1])
    return _Ring(sides, [rank - int(sizes[closer].sum()) for rank in middle])


def _at_ranks(distances: Floats, sizes: Counts, ranks: tuple[int, int]) -> list[float]:
    order = distances.argsort(kind="stable")
    found: list[float] = distances[order[sizes[order].cumsum().searchsorted(ranks, "right")]].tolist()
    return found
