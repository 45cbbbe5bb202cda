"""The data of a coloured plot: a value for each pixel, and the key to those values."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.plots import Shade
from cytomedian.model.scales import Floats, Scale
from cytomedian.report.plots.density import EventDensity

OTHER = -1
"""The swatch index of a pixel whose events are in none of the coloured populations."""


@dataclass(frozen=True, slots=True)
class Swatch:
    """One cluster, population or value of a tag."""

    label: str
    colour: Shade
    population: str | None = None
    number: str = ""
    """A cluster's number, which is printed where its name does not fit."""


@dataclass(frozen=True, slots=True)
class Key:
    """A colour key: swatches, or else a colour bar that runs along `scale`."""

    title: str
    swatches: tuple[Swatch, ...] = ()
    scale: Scale | None = None

    @property
    def names_populations(self) -> bool:
        return any(each.population for each in self.swatches)


@dataclass(frozen=True, eq=False)
class Pixels:
    """One plot's events. The arrays have the shape of the density's counts."""

    density: EventDensity
    swatches: NDArray[np.intp] | None = None
    """The index of each pixel's swatch, or `OTHER`."""
    medians: Floats | None = None
    """Each pixel's median in data units, or NaN where it has no value."""
    places: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By swatch, the position at which its events are densest. The largest population comes first."""
    histograms: tuple[EventDensity, ...] = ()
    """Each swatch's histogram, on a plot with one axis."""

    @property
    def nbytes(self) -> int:
        return (20 + 4 * len(self.histograms)) * self.density.counts.size

    def swatch_near(self, position: tuple[float, float], reach: int = 3) -> int:
        """Return the swatch of the nearest pixel that has events, within `reach` pixels, or `OTHER`."""
        if self.swatches is None or self.swatches.ndim != 2:
            return OTHER
        rows, columns = np.nonzero(self.density.counts)
        x, y = (each * len(self.swatches) - 0.5 for each in position)
        distances = np.hypot(columns - x, rows - y)
        if distances.min(initial=np.inf) > reach:
            return OTHER
        return int(self.swatches[rows[nearest := distances.argmin()], columns[nearest]])
