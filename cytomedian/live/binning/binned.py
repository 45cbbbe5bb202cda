"""Each event's bin in some channels, and the counts of those bins for a population."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.intrinsics import LINE_BYTES, prefetch
from cytomedian.kernels.threads import split
from cytomedian.live.binning.encoding import CODES, Codes, Encoder, joined
from cytomedian.live.binning.scheme import BinScheme, fit_scheme
from cytomedian.live.events.levels import levels_of
from cytomedian.live.events.storage import EventStore, Rows, scratch_table, with_room
from cytomedian.live.events.unmixing import Unmixer, Weights, values_at
from cytomedian.live.gating.populations import Follower, Members
from cytomedian.live.results import Summary
from cytomedian.model.channels import Channel
from cytomedian.model.scales import Floats, Scale

Counts = NDArray[np.int32]
"""Channels x codes."""

_SUBSAMPLE = 8192
_GROWTH_BETWEEN_REVIEWS = 1.3
_VALUES_PER_BLOCK = 1 << 18
_LEAST_PER_THREAD = 1 << 16
_ROWS_PER_THREAD = 4000
_AHEAD = 32
_CODES_PER_LINE = LINE_BYTES // 2


class BinnedEvents:
    """Each event's bin in some channels. A channel's edges are the first `sizes[channel]` of its rows."""

    def __init__(self, width: int, detectors: Sequence[Channel], store: EventStore) -> None:
        self.width, self.store, self._detectors = width, store, detectors
        self.codes: Codes = np.zeros((0, width), np.uint16)
        self.size = self._reviewed = 0
        self.edition = 0
        """Rises whenever a channel's bins are made again, which outdates all counts."""
        self.schemes: dict[int, BinScheme] = {}
        self.channel_weights: tuple[Weights, ...] = ()
        self.unmixer = Unmixer(())
        self.sizes = np.zeros(width, np.int64)
        self.positions = np.zeros((width, CODES))
        self.drawn = np.zeros((width, CODES), np.float32)
        self.made_for = np.zeros(width, np.int64)
        """How many events there were when each channel's bins were made."""
        self._scales: tuple[Scale, ...] = ()
        self.encoder: Encoder

    @property
    def nbytes(self) -> int:
        return self.codes[: self.size].nbytes + 5 * self.positions.nbytes

    def update(self, channel_weights: tuple[Weights, ...], scales: tuple[Scale, ...]) -> list[int]:
        """Bin the events that have arrived. Return the channels whose bins had to be made again."""
        size, remade = self.store.size, []
        review = size > self._reviewed * _GROWTH_BETWEEN_REVIEWS
        if review or channel_weights != self.channel_weights or scales != self._scales:
            remade = self._refit(channel_weights, scales, review)
            self.edition += bool(remade)
            self._encode(remade, 0, self.size)
            self._reviewed = size if review else self._reviewed
        if self.size < size:
            self.codes = with_room(self.codes, size)
            self._encode(range(self.width), self.size, size)
            self.size = size
        return remade

    def truncate(self, count: int) -> None:
        self.size, self._reviewed = min(self.size, count), min(self._reviewed, count)

    def _refit(
        self, channel_weights: tuple[Weights, ...], scales: tuple[Scale, ...], review: bool
    ) -> list[int]:
        rows, remade = _subsample_rows(self.store.size), []
        for column, (weights, scale) in enumerate(zip(channel_weights, scales, strict=True)):
            scheme = self.schemes.get(column)
            same = scheme is not None and scheme.scale == scale and self.channel_weights[column] == weights
            if same and not review:
                continue
            subsample = values_at(self.store, weights, rows)
            if not (same and self.schemes[column].suits(subsample)):
                self._keep(column, fit_scheme(scale, subsample), weights)
                remade.append(column)
        self.channel_weights, self._scales, self.unmixer = channel_weights, scales, Unmixer(channel_weights)
        self.encoder = joined([scheme.encoder for scheme in self.schemes.values()])
        return remade

    def _keep(self, column: int, scheme: BinScheme, weights: Weights) -> None:
        self.schemes[column], self.made_for[column] = scheme, self.store.size
        self.sizes[column] = size = scheme.edges.size
        self.positions[column, :size] = scheme.positions
        self.drawn[column, :size] = scheme.drawn_positions(levels_of(weights, self._detectors)).clip(-1, 2)

    def _encode(self, columns: Sequence[int], first: int, last: int) -> None:
        if not columns or first == last:
            return
        unmixer, encoder, places = self.unmixer, self.encoder, np.array(columns, np.int64)
        if len(columns) < self.width:
            unmixer = Unmixer([self.channel_weights[column] for column in columns])
            encoder = joined([self.schemes[column].encoder for column in columns])
        # With a round number, the channels' rows would compete for the same places in the processor's cache.
        block = min(_VALUES_PER_BLOCK // len(columns), last - first) // 64 * 64 + 40

        def encode(start: int, stop: int) -> None:
            values = scratch_table(len(columns), block)
            for low in range(first + start, first + stop, block):
                high = min(low + block, first + stop)
                unmixer.fill(self.store, low, high, values, 0)
                encoder.write(values, self.codes[low:high], places)

        split(encode, last - first, 4 * _LEAST_PER_THREAD // len(columns))


def _subsample_rows(size: int) -> Rows:
    """Return one row from each of many stretches, scattered so that periodic events do not mislead."""
    if size <= _SUBSAMPLE:
        return np.arange(size, dtype=np.uint32)
    places = np.arange(_SUBSAMPLE) + np.random.default_rng(0).random(_SUBSAMPLE)
    return np.minimum(places * (size / _SUBSAMPLE), size - 1).astype(np.uint32)


@kernel()
def _count_bins(codes: Codes, rows: Rows, change: int, counts: Counts) -> None:
    """Add the events that entered to the counts and subtract those that left: the paper's update."""
    width, last = codes.shape[1], rows.size - 1
    for i in range(rows.size):
        coming = np.int64(rows[i + _AHEAD if i + _AHEAD < last else last]) * width
        for column in range(0, width, _CODES_PER_LINE):
            prefetch(codes, coming + column)
        prefetch(codes, coming + width - 1)
        row = rows[i]
        for column in range(np.uint64(width)):
            counts[column, codes[row, column]] += change


@kernel(brief=True)
def _slice_counts(counts: Counts, drawn: NDArray[np.float32], sizes: NDArray[np.int64], out: Floats) -> None:
    """Sum bin counts into equal slices of the axis. A bin that lies across two is shared between them."""
    points = out.shape[1]
    for column in range(sizes.size):
        edges, bins, size = drawn[column], counts[column], np.uint64(sizes[column])
        code, below, shared = np.uint64(0), 0, 0.0
        for point in range(points - 1):
            boundary = (point + 1) / points
            while code < size and edges[code] < boundary:
                below += bins[code]
                code += np.uint64(1)
            reached = float(below)
            if 0 < code < size:
                low = np.float64(edges[code - np.uint64(1)])
                reached += bins[code] * min((boundary - low) / (edges[code] - low), 1.0)
            out[column, point], shared = reached - shared, reached
        for rest in range(code, size + np.uint64(1)):
            below += bins[rest]
        out[column, points - 1] = below - shared


class BinCounts:
    """One population's counts, with the answers that have been read from them since they last changed."""

    def __init__(self, binned: BinnedEvents) -> None:
        self._binned, self._follower = binned, Follower()
        self.counts: Counts = np.zeros((binned.width, CODES), np.int32)
        self.summaries: dict[Hashable, Summary] = {}
        self._histograms: Floats | None = None

    @property
    def nbytes(self) -> int:
        return self.counts.nbytes + self._binned.store.size // 8

    def follow(self, members: Members) -> None:
        self._apply(*self._follower.catch_up(members))

    def truncate(self, count: int) -> None:
        left = self._follower.truncate(count)
        self._apply(left[:0], left)

    def histograms(self, points: int) -> Floats:
        if self._histograms is None or self._histograms.shape[1] != points:
            self._histograms = np.empty((len(self.counts), points))
            _slice_counts(self.counts, self._binned.drawn, self._binned.sizes, self._histograms)
            self._histograms.flags.writeable = False
        return self._histograms

    def _apply(self, entered: Rows, left: Rows) -> None:
        def count(start: int, stop: int) -> Counts:
            """Count events by bin. Threads share the events, as fetching their bins is the main cost."""
            counts, gained = np.zeros_like(self.counts) if start else self.counts, entered.size
            _count_bins(self._binned.codes, entered[start:stop], 1, counts)
            _count_bins(self._binned.codes, left[max(start - gained, 0) : max(stop - gained, 0)], -1, counts)
            return counts

        if changes := entered.size + left.size:
            for others in split(count, changes, _ROWS_PER_THREAD)[1:]:
                self.counts += others
            self.summaries, self._histograms = {}, None
