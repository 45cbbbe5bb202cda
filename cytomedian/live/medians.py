"""Medians from a population's bin counts: binapprox where the bins are fine enough, else binmedian."""

from functools import lru_cache
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import inner, kernel
from cytomedian.kernels.threads import split
from cytomedian.live.bin_index import NO_BIN, WANTED, BinIndex
from cytomedian.live.binned import BinnedEvents, Counts
from cytomedian.live.encoding import MISSING, Codes
from cytomedian.live.populations import Members
from cytomedian.live.results import Summary
from cytomedian.live.unmixing import Integers
from cytomedian.median.ranks import interval_ranks, middle_ranks, midpoint
from cytomedian.median.refine import by_partitioning
from cytomedian.median.result import NO_MEDIAN, Median
from cytomedian.model.scales import Floats

SAMPLE_TOLERANCE = 1 / 1000
"""The widest bounds for the events that the bins were made for, in SDs either side on the display scale."""
POPULATION_TOLERANCE = 1 / 100
"""The same for any other population, of its own SD."""

_INTERVAL_LOW, _FIRST, _SECOND, _INTERVAL_HIGH = range(WANTED)
_NO_RANK = -1
_STRIDE = 32
_LEAST_PER_THREAD = 4000


class _Search(NamedTuple):
    """What is known of each wanted rank, as channels x WANTED."""

    ranks: Integers
    """Among the population's values at first, and then within their bins."""
    bins: Integers
    lows: Floats
    highs: Floats
    wanted: Codes
    """The bins whose events must be looked at, each only in the first slot that has it."""
    begins: Integers
    """Where such a bin's values go in a list of them all, in every slot that has it; else -1."""
    spans: Integers
    """Where each channel begins in that list, and where the last ends."""


@kernel(brief=True)
def _locate(counts: Counts, ranks: Integers, bins: Integers) -> None:
    """The bins of a channel's rising ranks, and their ranks within them."""
    for column in range(len(ranks)):
        code = below = 0
        for slot in range(WANTED):
            rank = ranks[column, slot]
            while rank >= 0:
                ahead, stretch = below, counts[column][code : code + _STRIDE]
                for i in range(stretch.size):
                    ahead += stretch[i]
                if ahead > rank:
                    break
                code, below = code + _STRIDE, ahead
            while rank >= 0 and below + counts[column, code] <= rank:
                below += counts[column, code]
                code += 1
            bins[column, slot], ranks[column, slot] = code, rank - below if rank >= 0 else _NO_RANK


@inner(fastmath={"reassoc"})
def _least_deviation(counts: Counts, positions: Floats, origin: float) -> float:
    """Moving events to their bins' middles changes an SD by at most the root mean square of the moves."""
    first, last = positions[0] - origin, positions[-1] - origin
    below, above = float(counts[0]), float(counts[positions.size])
    size, total = below + above, below * first + above * last
    squares, moves = below * first * first + above * last * last, 0.0
    between, uppers = counts[1:], positions[1:]
    for i in range(uppers.size):
        half = (uppers[i] - positions[i]) / 2
        count, middle = float(between[i]), positions[i] - origin + half
        size += count
        total += count * middle
        squares += count * middle * middle
        moves += count * half * half
    return sqrt(max(squares / size - (total / size) ** 2, 0.0)) - sqrt(moves / size)


@inner()
def _is_tight(counts: Counts, positions: Floats, first: int, second: int, tolerance: float) -> bool:
    """A bin with an open end, or in a flat part of the scale, has no width to go by."""
    if first == 0 or second == positions.size or second > first + 1:
        return False
    one, other = positions[first] - positions[first - 1], positions[second] - positions[second - 1]
    deviation = _least_deviation(counts, positions, positions[first])
    return bool(min(one, other) > 0 and max(one, other) / 2 <= tolerance * deviation)


@kernel(brief=True)
def _plan(
    counts: Counts, edges: Floats, positions: Floats, sizes: Integers, tolerances: Floats, search: _Search
) -> None:
    """Bound each rank by its bin, and list the bins that need more. A tolerance of 0 asks for exactness."""
    ranks, bins, lows, highs, wanted, begins, spans = search
    end = 0
    for column in range(sizes.size):
        size, tolerance, spans[column] = sizes[column], tolerances[column], end
        first, second = bins[column, _FIRST], bins[column, _SECOND]
        tight = tolerance > 0 and _is_tight(
            counts[column], positions[column][:size], first, second, tolerance
        )
        listed = begin = -1
        for slot in range(WANTED):
            code = bins[column, slot]
            low = edges[column, code - 1] if code > 0 else -inf
            high = np.nextafter(edges[column, code], -inf) if code < size else inf
            lows[column, slot], highs[column, slot] = low, high
            wanted[column, slot], begins[column, slot] = NO_BIN, -1
            if ranks[column, slot] >= 0 and low < high and not (tight and _FIRST <= slot <= _SECOND):
                if code != listed:
                    wanted[column, slot], listed, begin = code, code, end
                    end += counts[column, code] + 1
                begins[column, slot] = begin
    spans[-1] = end


@kernel()
def _select(values: Floats, counts: Counts, search: _Search, start: int, stop: int) -> None:
    """Binmedian's last step, on the values of the channels from `start` up to `stop`."""
    ranks, bins, lows, highs, _, begins, spans = search
    for column in range(start, stop):
        slot = 0
        while slot < WANTED:
            begin, after = begins[column, slot], slot + 1
            while after < WANTED and begins[column, after] == begin:
                after += 1
            if begin >= 0:
                in_bin = values[begin - spans[start] :][: counts[column, bins[column, slot]]]
                by_partitioning(in_bin, ranks[column][slot:after], lows[column][slot:after])
                for each in range(slot, after):
                    highs[column, each] = lows[column, each]
            slot = after


@lru_cache(maxsize=256)
def _wanted_ranks(size: int, intervals: bool) -> tuple[int, int, int, int]:
    first, second = middle_ranks(size) if size else (_NO_RANK, _NO_RANK)
    low, high = (intervals and interval_ranks(size)) or (_NO_RANK, _NO_RANK)
    return low, first, second, high


def median_bins(counts: Counts, column: int) -> tuple[int, int]:
    """The bins of a channel's two middle values."""
    ranks = np.array([_wanted_ranks(int(counts[column, :MISSING].sum()), False)], np.int64)
    bins = np.empty_like(ranks)
    _locate(counts[column : column + 1], ranks, bins)
    return int(bins[0, _FIRST]), int(bins[0, _SECOND])


def summary_from_counts(
    binned: BinnedEvents, index: BinIndex, counts: Counts, members: Members, exact: bool, intervals: bool,
    at_limit: tuple[bool, ...],
) -> Summary:  # fmt: skip
    missing = tuple(counts[:, MISSING].tolist())
    ranks = [_wanted_ranks(members.count - each, intervals) for each in missing]
    search = _new_search(np.array(ranks, np.int64))
    _locate(counts, search.ranks, search.bins)
    _plan(
        counts,
        binned.encoder.edges,
        binned.positions,
        binned.sizes,
        _tolerances(binned, members, exact),
        search,
    )
    if search.spans[-1]:
        _refine(binned, index, counts, members, search)
    found = list(zip(ranks, search.lows.tolist(), search.highs.tolist(), strict=True))
    medians = tuple([_median(lows, highs) if each[_FIRST] >= 0 else NO_MEDIAN for each, lows, highs in found])
    ends = [
        (lows[_INTERVAL_LOW], lows[_INTERVAL_HIGH]) if each[_INTERVAL_LOW] >= 0 else None
        for each, lows, _ in found
    ]
    return Summary(members.count, medians, exact, tuple(ends), missing, at_limit)


def _new_search(ranks: Integers) -> _Search:
    bins, begins, shape = np.empty_like(ranks), np.empty_like(ranks), ranks.shape
    spans = np.empty(len(ranks) + 1, np.int64)
    return _Search(ranks, bins, np.empty(shape), np.empty(shape), np.empty(shape, np.uint16), begins, spans)


def _tolerances(binned: BinnedEvents, members: Members, exact: bool) -> Floats:
    if exact:
        return np.zeros(binned.made_for.size)
    return np.where(binned.made_for == members.count, SAMPLE_TOLERANCE, POPULATION_TOLERANCE)


def _refine(binned: BinnedEvents, index: BinIndex, counts: Counts, members: Members, search: _Search) -> None:
    spans, cursors = search.spans, search.begins.copy()
    total, width = int(spans[-1]), len(counts)
    rows: NDArray[np.uint32] = np.zeros(total, np.uint32)
    segments = index.prepare(spans[1:] > spans[:-1])
    index.scan(segments, members.words, search.wanted, cursors, rows)

    def refine(start: int, stop: int) -> None:
        index.look_up(segments, members.words, search.wanted, cursors, rows, start, stop)
        first, last = spans[start], spans[stop]
        values = binned.unmixer.gather(binned.store, rows[first:last], spans[start : stop + 1] - first, start)
        _select(values, counts, search, start, stop)

    split(refine, width, -(-width * _LEAST_PER_THREAD // total))


def _median(lows: list[float], highs: list[float]) -> Median:
    """Rounding a sum never reverses an order, so averaging the two ranks' bounds bounds their average."""
    low, high = midpoint(lows[_FIRST], lows[_SECOND]), midpoint(highs[_FIRST], highs[_SECOND])
    return Median(midpoint(low, high), low, high)
