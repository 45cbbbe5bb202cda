"""Suggests names for clusters, such as "CD3+ CD4+ CD45RA-", from where their nodes lie."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cytomedian.clustering.tree import NodeSet

Floats = NDArray[np.float64]

_LEADING_TERMS, _MOST_TERMS = 3, 4
_LEAST_GAP = 0.25
"""A marker is named only if its two levels are this far apart, as a share of the clearest marker's."""
_LEAST_AGREEMENT = 0.75
"""A marker is named only if this share of the cluster is on one side of its threshold."""
_LEAST_MARGIN = 0.15
"""Its mean must also be this far from the threshold, as a share of the distance between the two levels."""
_LEAST_RIVAL = 0.05
"""A name need not rule out the clusters that are smaller than this share of its own."""
_NOISE_PERCENTILE, _NOISE_REACH = 2, 0.75
"""The nodes' percentile that shows the spread below zero, and the share of a threshold that it may reach."""


def suggest_names(
    points: Floats, counts: Floats, clusters: Sequence[NodeSet], markers: Sequence[str], zeros: Floats
) -> list[str]:
    """Name each cluster by its most distinctive positive markers, and then by those that set it apart.

    `zeros` are the positions of the value 0. A marker whose lower level is more than half as far above that
    as its upper one has no negatives, so it is hi or lo. So are the markers in which a cluster differs most
    from larger ones of the same name.
    """
    zeros = _noise_floors(points, counts, zeros)
    points = np.maximum(points, zeros)  # Where a value lies within the noise says nothing of the cell.
    low, high = np.array([_two_levels(column, np.sqrt(counts)) for column in points.T]).T
    clear = high - low >= _LEAST_GAP * (high - low).max()
    sizes = np.array([counts[list(nodes)].sum() for nodes in clusters])
    means = np.array([np.average(points[list(nodes)], 0, counts[list(nodes)]) for nodes in clusters])
    above = points > (low + high) / 2
    shares = np.array([np.average(above[list(nodes)], 0, counts[list(nodes)]) for nodes in clusters])
    margins = (means - (low + high) / 2) * clear * (np.maximum(shares, 1 - shares) >= _LEAST_AGREEMENT)
    margins[np.abs(margins) < _LEAST_MARGIN * (high - low)] = 0
    common = np.minimum(np.average(above, 0, counts), 1)
    bright = np.average(points > (low + 3 * high) / 4, 0, counts)
    graded = low - zeros > (high - zeros) / 2
    signs = [("lo", "hi") if each else ("-", "+") for each in graded]
    names: dict[int, str] = {}
    owners: dict[str, int] = {}

    def written(terms: dict[int, str]) -> str:
        """Join the terms into a name: positives first, and a lineage's marker before those of its subsets."""
        order = sorted(terms, key=lambda marker: (terms[marker] in ("-", "lo"), -bright[marker]))
        return " ".join(markers[marker] + terms[marker] for marker in order) or "Mixed"

    for cluster in np.argsort(-sizes, kind="stable").tolist():
        own, rivals = margins[cluster], sizes >= _LEAST_RIVAL * sizes[cluster]
        chosen = _markers(own, own * np.sqrt(1 - common) * ~graded, margins[rivals], np.sqrt(sizes[rivals]))
        terms = {marker: signs[marker][int(own[marker] > 0)] for marker in chosen}
        spare = np.ones(len(markers))
        while (namesake := owners.setdefault(written(terms), cluster)) != cluster and spare.any():
            marker = int((spare * (np.abs(means[cluster] - means[namesake]) + 1e-9)).argmax())
            ours, theirs = (means[[cluster, namesake], marker] - (low + high)[marker] / 2).tolist()
            alike = (ours > 0) == (theirs > 0)
            terms[marker], spare[marker] = signs[marker][ours > 0], 0
            if alike and (ours > 0 or ours > theirs):
                terms[marker] = "hi" if ours > theirs > 0 else "lo"
        names[cluster] = written(terms)
    return [names[cluster] for cluster in range(len(clusters))]


def _noise_floors(points: Floats, counts: Floats, zeros: Floats) -> Floats:
    """Return, for each marker, the position below which its values all count as equal.

    That is zero, unless the negatives spread nearly as far below zero as the threshold lies above it.
    Such a threshold only cuts through their noise, so the real one is looked for beyond it.
    """
    spread = zeros - np.percentile(points, _NOISE_PERCENTILE, axis=0)
    thresholds = np.array([np.mean(_two_levels(e, np.sqrt(counts))) for e in np.maximum(points, zeros).T])
    is_noise = spread > _NOISE_REACH * (thresholds - zeros)
    return np.where(is_noise, np.minimum(zeros + spread, thresholds), zeros)


def _two_levels(values: Floats, weights: Floats) -> tuple[float, float]:
    """Return the means on each side of Otsu's threshold."""
    if len(values) < 2:
        return values[0], values[0]
    order = np.argsort(values, kind="stable")
    below, sums = np.cumsum(weights[order]), np.cumsum((weights * values)[order])
    above = below[-1] - below[:-1]
    low, high = sums[:-1] / below[:-1], (sums[-1] - sums[:-1]) / above
    best = np.argmax(below[:-1] * above * np.square(high - low))
    return low[best], high[best]


def _markers(own: Floats, telling: Floats, rivals: Floats, weights: Floats) -> list[int]:
    """Choose the markers of one name, given its own and the other clusters' margins above the thresholds."""
    terms = [int(marker) for marker in np.argsort(-telling)[:_LEADING_TERMS] if telling[marker] > 0]
    differing = (rivals > 0) != (own > 0)
    while len(terms) < _MOST_TERMS:
        left = ~differing[:, terms].any(axis=1)
        gains = (differing * np.minimum(np.abs(rivals), np.abs(own)) * weights[:, None])[left].sum(axis=0)
        if not gains.any():
            break
        terms.append(int(gains.argmax()))
    return terms or [int(np.abs(own).argmax())] * bool(own.any())
