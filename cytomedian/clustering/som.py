"""Trains a self-organising map in batches, and joins its nodes into a tree as FlowSOM does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.clustering.nearest import Targets
from cytomedian.clustering.positions import Points
from cytomedian.kernels.compiling import kernel
from cytomedian.progress import Progress, silent

Floats = NDArray[np.float64]

SIDE = 14
_SMOOTHED_ROUNDS, _PLAIN_ROUNDS = 17, 3
_EVENTS_WHILE_BROAD = 20_000
"""While a node is still the mean over many of its neighbours' events, so many events settle it."""


class Nodes(NamedTuple):
    """The nodes of a trained self-organising map."""

    points: Points
    counts: NDArray[np.int64]
    """The training events of each node. None has zero."""


def train(events: Points, side: int = SIDE, progress: Progress = silent) -> Nodes:
    """Fit a square grid of nodes to the events, and return those that have any. Nothing is random."""
    grid = np.indices((side, side)).reshape(2, -1).T
    grid_squares = np.square(grid[:, None] - grid).sum(axis=2)
    few = np.ascontiguousarray(events[:: -(-len(events) // _EVENTS_WHILE_BROAD)])
    mean, axes = principal_axes(few)
    points = (mean + np.einsum("nk,kc->nc", 4 * grid / (side - 1) - 2, axes)).astype(np.float32)
    radii = [*np.geomspace(side / 3, 0.3, _SMOOTHED_ROUNDS), *[0.0] * _PLAIN_ROUNDS]
    for done, radius in enumerate(radii):
        progress(done, len(radii))
        totals = _totals(few if radius > 1 else events, points)
        if radius:
            totals = np.einsum("nm,mc->nc", np.exp(-grid_squares / (2 * radius**2)), totals)
        used = totals[:, -1] > 1e-100
        points[used] = totals[used, :-1] / totals[used, -1:]
    counts = _totals(events, points)[:, -1].astype(np.int64)
    return Nodes(points[counts > 0], counts[counts > 0])


def join(nodes: Nodes) -> tuple[Nodes, Floats]:
    """Order nodes as the leaves of their average-linkage tree, the branch with more events first.

    Also returns the height at which each node is joined to the next, which is all there is to the tree.
    """
    from scipy.cluster.hierarchy import linkage

    branches: list[tuple[int, list[int], list[float]]] = [
        (count, [node], []) for node, count in enumerate(nodes.counts.tolist())
    ]
    for one, other, height, _ in linkage(nodes.points, "average").tolist() if len(branches) > 1 else ():
        small, large = sorted([branches[int(one)], branches[int(other)]])
        branches.append((large[0] + small[0], large[1] + small[1], [*large[2], height, *small[2]]))
    _, order, heights = branches[-1]
    return Nodes(nodes.points[order], nodes.counts[order]), np.array(heights)


def principal_axes(events: Points) -> tuple[Floats, Floats]:
    """Return the mean, and the first two principal components, each one standard deviation long."""
    mean = events.mean(axis=0, dtype=np.float64)
    centred = events - mean
    variances, vectors = np.linalg.eigh(np.einsum("ei,ej->ij", centred, centred) / len(events))
    axes = (vectors * np.sqrt(np.maximum(variances, 0))).T[::-1][:2]
    # An eigenvector's sign is arbitrary.
    return mean, axes * np.sign(np.take_along_axis(axes, np.abs(axes).argmax(axis=1)[:, None], axis=1))


def _totals(events: Points, points: Points) -> Floats:
    """Return for each point the sum of the events nearest to it, and in a last column their number."""
    totals = np.zeros((len(points), points.shape[1] + 1))
    _add(events, Targets(points).nearest(events).numbers, totals)
    return totals


@kernel()
def _add(events: Points, numbers: NDArray[np.int32], totals: Floats) -> None:
    size, channels = events.shape
    for event in range(size):
        node = np.uint32(numbers[event, 0])
        for channel in range(channels):
            totals[node, channel] += events[event, channel]
        totals[node, channels] += 1
