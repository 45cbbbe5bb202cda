"""The data of a coloured plot: a value for each pixel, and the key to those values."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.plots import Shade
from cytomedian.model.scales import Floats, Scale
from cytomedian.report.plots.density import EventDensity

OTHER = -1
"""The swatch index of a pixel whose events are in none of the coloured populations."""
_MOST_LETTERS = 90
"""The most letters that clusters' names may have in all, if they are to be written among the events."""


@dataclass(frozen=True, slots=True)
class Swatch:
    """One cluster, population or value of a tag."""

    label: str
    colour: Shade
    population: str | None = None
    number: str = ""
    """A cluster's row in the heatmap, from 1."""


@dataclass(frozen=True, slots=True)
class Key:
    """A colour key: swatches, or else a colour bar that runs along `scale`."""

    title: str
    swatches: tuple[Swatch, ...] = ()
    scale: Scale | None = None

    @property
    def names_populations(self) -> bool:
        return any(each.population for each in self.swatches)

    @property
    def is_numbered(self) -> bool:
        """Whether the plot has the clusters' numbers, and only the key their names."""
        return sum(len(each.label) for each in self.swatches if each.number) > _MOST_LETTERS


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

    @cached_property
    def areas(self) -> dict[int, float]:
        """By swatch, the share of the plot that has its colour. One that wins no pixel is left out."""
        shown = np.zeros(0, np.intp) if self.swatches is None else self.swatches[self.density.counts > 0]
        found = enumerate(np.bincount(shown[shown != OTHER]).tolist())
        return {swatch: count / self.density.counts.size for swatch, count in found if count}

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
