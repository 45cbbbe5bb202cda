"""Cuts the tree of a map's nodes into clusters.

Nodes are numbered as the tree's leaves, and `heights[n]` is where nodes n and n + 1 are joined. Any two are
then joined at the greatest height between them.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

NodeSet = tuple[int, ...]
"""The numbers of a cluster's nodes, in order."""


class Fork(NamedTuple):
    """Two branches of a dendrogram, each as (row, height), and the height at which they are joined."""

    one: tuple[float, float]
    other: tuple[float, float]
    height: float


def cut(heights: Sequence[float], count: int) -> list[NodeSet]:
    """Return `count` clusters, or one for each node if there are fewer nodes."""
    highest = sorted(range(len(heights)), key=lambda gap: -heights[gap])[: count - 1]
    ends = [0, *sorted(gap + 1 for gap in highest), len(heights) + 1]
    return [tuple(range(start, stop)) for start, stop in pairwise(ends)]


def halves(heights: Sequence[float], nodes: NodeSet) -> tuple[NodeSet, NodeSet]:
    """Split two or more nodes into two clusters at their highest join."""
    gaps = _gaps(heights, nodes)
    at = gaps.index(max(gaps)) + 1
    return nodes[:at], nodes[at:]


def dendrogram(heights: Sequence[float], nodes: NodeSet) -> list[Fork]:
    """Return the forks of the tree that has only these nodes, one to a row, with the lowest first."""
    gaps = _gaps(heights, nodes)
    # By the row at either end of a branch: the row at its other end, and its tip.
    branches = {row: (row, (float(row), 0.0)) for row in range(len(nodes))}
    forks = []
    for gap in sorted(range(len(gaps)), key=gaps.__getitem__):
        (first, one), (last, other) = branches[gap], branches[gap + 1]
        forks.append(Fork(one, other, gaps[gap]))
        tip = (one[0] + other[0]) / 2, gaps[gap]
        branches[first], branches[last] = (last, tip), (first, tip)
    return forks


def _gaps(heights: Sequence[float], nodes: NodeSet) -> list[float]:
    return [max(heights[one:other], default=0.0) for one, other in pairwise(nodes)]
