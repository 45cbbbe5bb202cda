"""Percentiles from a population's bin counts: binapprox where the bins are fine enough, else binmedian."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.live.binning.bin_index import BinIndex, WantedBins, no_bins
from cytomedian.live.binning.binned import BinnedEvents, Counts
from cytomedian.live.binning.encoding import MISSING
from cytomedian.live.binning.scheme import LOOSEST_SHARE, LOOSEST_UNITS
from cytomedian.live.events.unmixing import Integers
from cytomedian.live.gating.populations import Members
from cytomedian.median.ranks import middle_ranks
from cytomedian.median.refine import partition_at
from cytomedian.model.scales import Floats

SAMPLE_TOLERANCE = 1 / 1000
"""The widest bounds on the median of the events that the bins were made for, in SDs either side on the
display scale."""
POPULATION_TOLERANCE = 1 / 100
"""The same for any other population or percentile, of the population's own SD."""

_STRIDE = 32


class _Search(NamedTuple):
    """What is known of each wanted rank, as channels x ranks."""

    ranks: Integers
    """The ranks in the population, which `_locate` turns into ranks within bins. Negative for none."""
    bins: Integers
    lows: Floats
    highs: Floats
    begins: Integers
    """Where the bin's values go in a list of all that must be looked at; else -1."""


@kernel(brief=True)
def _locate(counts: Counts, ranks: Integers, bins: Integers) -> None:
    """Find the bin of each rank, and the rank within that bin. Rising ranks are quickest."""
    for column in range(len(ranks)):
        code = below = 0
        for slot in range(ranks.shape[1]):
            rank = ranks[column, slot]
            if 0 <= rank < below:
                code = below = 0
            while rank >= 0:
                ahead = below
                for i in range(np.uint64(code), np.uint64(min(code + _STRIDE, MISSING))):
                    ahead += counts[column, i]
                if ahead > rank:
                    break
                code, below = code + _STRIDE, ahead
            while rank >= 0 and below + counts[column, code] <= rank:
                below += counts[column, code]
                code += 1
            bins[column, slot], ranks[column, slot] = code, rank - below


@inner(fastmath={"reassoc"})
def _least_deviation(counts: Counts, positions: Floats, size: int, origin: float) -> float:
    """Return a lower bound on the population's SD on the display scale.

    Moving events to their bins' middles changes an SD by at most the root mean square of the moves.
    """
    first, last = positions[0] - origin, positions[size - 1] - origin
    below, above = float(counts[0]), float(counts[size])
    events, total = below + above, below * first + above * last
    squares, moves, one = below * first * first + above * last * last, 0.0, np.uint64(1)
    for i in range(np.uint64(size - 1)):
        half = (positions[i + one] - positions[i]) / 2
        count, middle = float(counts[i + one]), positions[i] - origin + half
        events += count
        total += count * middle
        squares += count * middle * middle
        moves += count * half * half
    mean = total / events
    variance = squares / events - mean * mean
    return sqrt(variance) - sqrt(moves / events) if variance > 0 else 0.0


@inner()
def _width(edges: Floats, positions: Floats, size: int, code: int) -> float:
    """Return a bin's width on the display scale.

    It is infinite where the scale is flat, or the bin is open or too wide in data units.
    """
    if code == 0 or code == size:
        return inf
    low, high, width = edges[code - 1], edges[code], positions[code] - positions[code - 1]
    least = low if low > 0 else -high if high < 0 else 0.0
    return width if width > 0 and (high - low) / 2 <= LOOSEST_SHARE * least + LOOSEST_UNITS else inf


@kernel(brief=True)
def _settle_pairs(
    counts: Counts, edges: Floats, positions: Floats, sizes: Integers, tolerances: Floats, search: _Search
) -> None:
    """Drop the pairs of ranks for which binapprox is close enough. A tolerance of 0 asks for exactness."""
    for column in range(sizes.size):
        size, along, deviation = sizes[column], positions[column], -inf
        for pair in range(tolerances.shape[1]):
            first, second = search.bins[column, 2 * pair], search.bins[column, 2 * pair + 1]
            widest = 0.0 if second <= first + 1 else inf
            for code in range(first, second + 1 if widest == 0 else first):
                width = _width(edges[column], along, size, code)
                widest = width if width > widest else widest
            if tolerances[column, pair] > 0 and widest < inf:
                if deviation == -inf:
                    deviation = _least_deviation(counts[column], along, size, along[first])
                if widest / 2 <= tolerances[column, pair] * deviation:
                    search.ranks[column, 2 * pair] = search.ranks[column, 2 * pair + 1] = -1


@kernel(brief=True)
def _plan(counts: Counts, edges: Floats, sizes: Integers, search: _Search, wanted: WantedBins) -> int:
    """Bound each rank by its bin, and list the bins to be read. Return the most that a channel has."""
    ranks, bins, lows, highs, begins = search
    end = most = 0
    for column in range(sizes.size):
        wanted.spans[column], listed = end, 0
        for slot in range(ranks.shape[1]):
            code, begin = bins[column, slot], -1
            low = edges[column, code - 1] if code > 0 else -inf
            high = np.nextafter(edges[column, code], -inf) if code < sizes[column] else inf
            if ranks[column, slot] >= 0 and low < high:
                for earlier in range(listed):
                    if wanted.bins[earlier, 0, column] == code:
                        begin = wanted.begins[earlier, column]
                if begin < 0:
                    wanted.bins[listed, 0, column] = wanted.bins[listed, 1, column] = code
                    wanted.begins[listed, column] = begin = end
                    end += counts[column, code] + 1
                    listed += 1
            lows[column, slot], highs[column, slot], begins[column, slot] = low, high, begin
        most = listed if listed > most else most
    wanted.spans[sizes.size] = end
    return most


@kernel()
def _select(values: Floats, offset: int, counts: Counts, search: _Search, start: int, stop: int) -> None:
    """Select exact values in the channels from `start` up to `stop`, whose `values` begin at `offset`."""
    ranks, bins, lows, highs, begins = search
    for column in range(start, stop):
        placed = -1
        for slot in range(ranks.shape[1]):
            if begins[column, slot] >= 0:
                first = begins[column, slot] - offset
                place, end = first + ranks[column, slot], first + counts[column, bins[column, slot]]
                found = partition_at(values, placed if first <= placed <= place else first, end, place)
                lows[column, slot] = highs[column, slot] = found
                placed = place


def median_bins(counts: Counts, column: int) -> tuple[int, int]:
    """Return the bins of a channel's two middle values."""
    size = int(counts[column, :MISSING].sum())
    ranks = np.array([middle_ranks(size) if size else (-1, -1)], np.int64)
    bins = np.empty_like(ranks)
    _locate(counts[column : column + 1], ranks, bins)
    return int(bins[0, 0]), int(bins[0, 1])


def bounds_at(
    binned: BinnedEvents, index: BinIndex, counts: Counts, members: Members, ranks: Integers,
    tolerances: Floats | None,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Return low and high bounds on the values at `ranks`, channels x pairs x 2, which it overwrites.

    A pair's bounds are equal, and so exact, unless its bins are within its entry in `tolerances`.
    """
    flat = ranks.reshape(len(ranks), -1)
    search, wanted = _new_search(flat), no_bins(flat.shape[1], len(flat))
    _locate(counts, flat, search.bins)
    if tolerances is not None:
        _settle_pairs(counts, binned.encoder.edges, binned.positions, binned.sizes, tolerances, search)
    if slots := _plan(counts, binned.encoder.edges, binned.sizes, search, wanted):

        def select(values: Floats, start: int, stop: int) -> None:
            _select(values, int(wanted.spans[start]), counts, search, start, stop)

        index.visit(
            members.words, WantedBins(wanted.bins[:slots], wanted.begins[:slots], wanted.spans), select
        )
    return search.lows.reshape(ranks.shape), search.highs.reshape(ranks.shape)


def _new_search(ranks: Integers) -> _Search:
    return _Search(
        ranks, np.empty_like(ranks), np.empty(ranks.shape), np.empty(ranks.shape), np.empty_like(ranks)
    )
