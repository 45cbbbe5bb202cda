"""Small densities of pairs of channels, from few enough events that a screenful follows a drag."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cytomedian.kernels.compiling import kernel
from cytomedian.live.engine import Engine
from cytomedian.live.events.unmixing import Unmixer
from cytomedian.model.gates import Population
from cytomedian.model.scales import Floats, Scale
from cytomedian.operations.compensation.tube_events import thinned

EVENTS_FOR_PAIRS = 10_000

Counts = NDArray[np.int32]


@kernel()
def _place(values: Floats, borders: Floats, out: Counts) -> None:
    """Bin each value: count its channel's rising borders that lie at or under it."""
    for channel in range(len(values)):
        row, limits = values[channel], borders[channel]
        for i in range(row.size):
            place, left = 0, limits.size + 1
            while left > 1:
                half = left // 2
                place += half * (limits[np.uint64(place + half - 1)] <= row[i])
                left -= half
            out[channel, i] = place


@kernel()
def _count_pairs(places: Counts, pairs: NDArray[np.int64], out: Counts) -> None:
    for pair in range(len(pairs)):
        x, y, counts = places[pairs[pair, 0]], places[pairs[pair, 1]], out[pair]
        for i in range(x.size):
            counts[np.uint64(y[i]), np.uint64(x[i])] += 1


def densities_of(
    values: Floats, scales: Sequence[Scale], pairs: Sequence[tuple[int, int]], size: int
) -> Counts:
    """Count channels x events on a grid for each pair, and return [pair, y, x].

    Off-scale events lie on the edge, and events with a NaN are left out.
    """
    unknown = np.isnan(values).any(axis=0)
    values = np.ascontiguousarray(values[:, ~unknown] if unknown.any() else values)
    places, counts = np.empty(values.shape, np.int32), np.zeros((len(pairs), size, size), np.int32)
    _place(values, np.array([_borders(scale, size) for scale in scales]), places)
    _count_pairs(places, np.array(pairs, np.int64).reshape(-1, 2), counts)
    return counts


@lru_cache(maxsize=256)
def _borders(scale: Scale, size: int) -> Floats:
    return scale.inverse(np.arange(1, size) / size)


def pair_densities(
    engine: Engine,
    population: Population,
    pairs: Sequence[tuple[str, str]],
    scales: dict[str, Scale],
    size: int,
    most: int = EVENTS_FOR_PAIRS,
) -> tuple[Counts, int, int]:
    """Return the density of each (x, y), the number of events in them, and the population's size."""
    rows = np.flatnonzero(engine.mask(population))
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    some = thinned(rows, most).astype(np.uint32)
    if not names:
        return np.zeros((0, size, size), np.int32), some.size, rows.size
    values = Unmixer(engine.weights_of(names)).take(engine.store, some)
    places = [(names.index(x), names.index(y)) for x, y in pairs]
    return densities_of(values, [scales[name] for name in names], places, size), some.size, rows.size
