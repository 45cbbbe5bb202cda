"""Lays landmarks out in a plane by UMAP's method, and places other events among them."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cytomedian.clustering.nearest import Targets
from cytomedian.clustering.positions import Points
from cytomedian.clustering.som import Floats, Nodes, principal_axes
from cytomedian.kernels.compiling import kernel
from cytomedian.kernels.threads import split
from cytomedian.progress import Progress, silent

LANDMARKS = 5000
CELLS_SIDE = 12
MAP_SIZE = 100.0
"""Both axes of a map run from 0 to this."""

_NEIGHBOURS, _ROUNDS, _REPULSIONS = 15, 300, 5
_EARLY_ROUNDS, _LATE_ATTRACTION = 100, 1 / 3
"""Once the islands have formed, neighbours attract less, so that the islands open out."""
_GRAVITY = 0.01
"""A pull towards the middle. Islands that share no neighbours would otherwise only drift apart."""
_ANCHORS = 6
"""An event is placed among so many landmarks."""
_CANDIDATES = 384
"""The landmarks that are searched for the events of one cell."""


def choose_landmarks(events: Points, cells: Nodes) -> Points:
    """Return up to LANDMARKS different events, with more than their share from cells that have few.

    A cell's part goes as the square root of its events, so that a rare population can have an island.
    """
    cell_of = Targets(cells.points).nearest(events).numbers[:, 0]
    order = np.argsort(cell_of, kind="stable")
    reached = np.cumsum(np.bincount(cell_of)[cell_of[order]] ** -0.5)
    steps = (np.arange(LANDMARKS) + 0.5) * (reached[-1] / LANDMARKS)
    chosen = events if len(events) <= LANDMARKS else events[order[reached.searchsorted(steps)]]
    return np.unique(chosen, axis=0)


def lay_out(landmarks: Points, progress: Progress = silent) -> Points:
    """Return the landmarks' places, landmarks x 2. They must all differ, and there must be two or more."""
    heads, tails, weights = _graph(landmarks)
    mean, axes = principal_axes(landmarks)
    places = np.ascontiguousarray(np.einsum("lc,kc->lk", landmarks - mean, axes))
    places = 10 * _fitted(places)
    for first in range(0, _ROUNDS, 10):
        progress(first, _ROUNDS)
        _descend(places, heads, tails, weights, first, first + 10)
    return (MAP_SIZE * (0.5 + 0.92 * _fitted(places))).astype(np.float32)


def _fitted(places: Floats) -> Floats:
    """Move and stretch each axis so that the places run from -0.5 to 0.5."""
    low, high = places.min(axis=0), places.max(axis=0)
    fitted: Floats = (places - (low + high) / 2) / np.maximum(high - low, 1e-300)
    return fitted


def _graph(landmarks: Points) -> tuple[NDArray[np.uint32], NDArray[np.uint32], Floats]:
    """Return UMAP's fuzzy graph of neighbours, as both ends and the weight of each edge in each direction."""
    from scipy.sparse import csr_array

    size, count = len(landmarks), min(_NEIGHBOURS, len(landmarks))
    tails = Targets(landmarks).nearest(landmarks, count).numbers[:, 1:]
    distances = np.sqrt(np.square(landmarks[tails] - landmarks[:, None]).sum(axis=2, dtype=np.float64))
    beyond = distances - distances.min(axis=1, keepdims=True)
    # Bisect for the width at which each landmark's weights add up to log2(count).
    width = np.maximum(beyond.mean(axis=1, keepdims=True), 1e-30)
    for step in 4.0 * 0.5 ** np.arange(16):
        total = np.exp(-beyond / width).sum(axis=1, keepdims=True)
        width *= np.exp(np.where(total > np.log2(count), -step, step))
    heads = np.repeat(np.arange(size), count - 1)
    one_way = csr_array((np.exp(-beyond / width).ravel(), (heads, tails.ravel())), (size, size))
    graph = (one_way + one_way.T - one_way.multiply(one_way.T)).sorted_indices().tocoo()
    return graph.row.astype(np.uint32), graph.col.astype(np.uint32), graph.data


@kernel()
def _descend(
    places: Floats,
    heads: NDArray[np.uint32],
    tails: NDArray[np.uint32],
    weights: Floats,
    first: int,
    last: int,
) -> None:
    """Run rounds of gradient descent with the kernel 1 / (1 + r²). An edge acts as often as it weighs."""
    random = np.uint64(first)
    for now in range(first, last):
        rate = 1 - now / _ROUNDS
        attraction = 2 * rate * (1 if now < _EARLY_ROUNDS else _LATE_ATTRACTION)
        for landmark in range(len(places)):
            places[landmark, 0] *= 1 - _GRAVITY * rate
            places[landmark, 1] *= 1 - _GRAVITY * rate
        for edge in range(weights.size):
            if int((now + 1) * weights[edge]) == int(now * weights[edge]):
                continue
            head, tail = heads[edge], tails[edge]
            x, y = places[head, 0], places[head, 1]
            across, up = x - places[tail, 0], y - places[tail, 1]
            pull = attraction / (1 + across * across + up * up)
            places[tail, 0] += pull * across
            places[tail, 1] += pull * up
            move_x, move_y = -pull * across, -pull * up
            for _ in range(_REPULSIONS):
                random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                other = (random >> np.uint64(32)) * np.uint64(len(places)) >> np.uint64(32)
                across, up = x - places[other, 0], y - places[other, 1]
                square = across * across + up * up
                push = 2 / ((0.001 + square) * (1 + square))
                move_x += rate * min(max(push * across, -4.0), 4.0)
                move_y += rate * min(max(push * up, -4.0), 4.0)
            places[head, 0], places[head, 1] = x + move_x, y + move_y


class Placer:
    """Places events among the landmarks that are near their cell of a coarse self-organising map."""

    def __init__(self, cells: Points, landmarks: Points, places: Points) -> None:
        self._cells, self._anchors = Targets(cells), min(_ANCHORS + 1, len(landmarks))
        squares = np.array([np.square(landmarks - cell).sum(axis=1) for cell in cells])
        # A cell's own landmarks come first, and then those that are nearest to being its own.
        near = np.argsort(squares - squares.min(axis=0), axis=1, kind="stable")[:, :_CANDIDATES]
        self._candidates = [(Targets(landmarks[each]), places[each]) for each in near]
        spacing = np.sqrt(np.median(Targets(places).nearest(places, self._anchors).squares[:, -1]))
        self._reach = max(3 * float(spacing), 1e-3)

    def place(self, events: Points) -> Points:
        """Return events x 2, with NaN for an event that has a NaN."""
        cell_of = self._cells.nearest(events).numbers[:, 0].astype(np.uint16)
        order = np.argsort(cell_of, kind="stable")
        ends = [0, *np.cumsum(np.bincount(cell_of)).tolist()]
        filled = [
            (cell, order[start:stop]) for cell, (start, stop) in enumerate(pairwise(ends)) if stop > start
        ]
        out = np.empty((len(events), 2), np.float32)

        def place_cells(start: int, stop: int) -> None:
            for cell, rows in filled[start:stop]:
                targets, places = self._candidates[cell]
                numbers, squares = targets.nearest(events.take(rows, axis=0), self._anchors)
                _settle(numbers, np.sqrt(squares), places, self._reach, rows, out)

        split(place_cells, len(filled), 16)
        return out


@kernel()
def _settle(
    numbers: NDArray[np.int32], distances: Points, places: Points, reach: float, rows: NDArray[np.intp],
    out: Points,
) -> None:  # fmt: skip
    """Average the places of each event's landmarks, less those beyond `reach` of their medoid.

    A plain average would put an event between two islands. The distances are overwritten.
    """
    anchors = numbers.shape[1] - 1
    for event in range(len(rows)):
        near, weights = numbers[event], distances[event]
        for each in range(anchors):
            weights[each] = (weights[anchors] - weights[each]) / (weights[each] + 1e-12) + 1e-3
        least, medoid = np.float32(np.inf), 0
        for each in range(anchors):
            x, y, cost = places[near[each], 0], places[near[each], 1], np.float32(0)
            for other in range(anchors):
                cost += weights[other] * (abs(places[near[other], 0] - x) + abs(places[near[other], 1] - y))
            if cost < least:
                least, medoid = cost, each
        x, y = places[near[medoid], 0], places[near[medoid], 1]
        total = move_x = move_y = 0.0
        for each in range(anchors):
            across, up = places[near[each], 0] - x, places[near[each], 1] - y
            far = (across * across + up * up) * (1 / (reach * reach))
            weight = weights[each] / (1 + far * far)
            total, move_x, move_y = total + weight, move_x + weight * across, move_y + weight * up
        out[rows[event], 0], out[rows[event], 1] = x + move_x / total, y + move_y / total
