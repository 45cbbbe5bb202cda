"""Small densities of pairs of channels, from few enough events that a screenful follows a drag."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cytomedian.live.engine import Engine
from cytomedian.live.unmixing import Unmixer
from cytomedian.model.gates import Population
from cytomedian.model.scales import Floats, Scale
from cytomedian.operations.compensation.tube_events import evenly

EVENTS_FOR_PAIRS = 10_000

Counts = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Pixels:
    """Where some events lie on each channel's axis."""

    places: NDArray[np.int32]
    """Channels x events, from 0 to `size` - 1."""
    size: int

    @classmethod
    def of(cls, values: Floats, scales: Sequence[Scale], size: int) -> "Pixels":
        """`values` is channels x events. Off-scale events lie on the edge, and any with a NaN go."""
        values = values[:, ~np.isnan(values).any(axis=0)]
        borders = np.arange(1, size) / size
        places = [
            np.searchsorted(scale.inverse(borders), row, "right")
            for scale, row in zip(scales, values, strict=True)
        ]
        return cls(np.array(places, np.int32), size)

    def density(self, x: int, y: int) -> Counts:
        """As [y, x], for the channels at these places."""
        cells = self.places[y] * self.size + self.places[x]
        return np.bincount(cells, minlength=self.size**2).astype(np.int32).reshape(self.size, self.size)


def pair_densities(
    engine: Engine,
    population: Population,
    pairs: Iterable[tuple[str, str]],
    scales: dict[str, Scale],
    size: int,
    most: int = EVENTS_FOR_PAIRS,
) -> tuple[dict[tuple[str, str], Counts], int, int]:
    """The density of each (x, y), then how many events they show and how many the population has."""
    pairs, rows = list(pairs), np.flatnonzero(engine.mask(population))
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    some = rows[evenly(rows.size, most)].astype(np.uint32)
    if not names:
        return {}, some.size, rows.size
    values = Unmixer(engine.weights_of(names)).take(engine.store, some)
    pixels, at = Pixels.of(values, [scales[name] for name in names], size), names.index
    return {(x, y): pixels.density(at(x), at(y)) for x, y in pairs}, some.size, rows.size
