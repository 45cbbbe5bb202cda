"""Makes new gates from points on the plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import product
from math import inf

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.channels import Channel
from cytomedian.model.gates import Gate, Population, new_id
from cytomedian.model.scales import DATA_UNITS
from cytomedian.model.shapes import Dimension, Ellipsoid, Interval, Point, Polygon, Rectangle, Region
from cytomedian.operations.gating.gate_names import region_name, signed_name
from cytomedian.operations.gating.outlines import snapped


class Tool(StrEnum):
    """The shapes that can be drawn."""

    RANGE = "Range"
    RECTANGLE = "Rectangle"
    POLYGON = "Polygon"
    ELLIPSE = "Ellipse"
    QUADRANT = "Quadrant"
    SPLIT = "Split"

    @property
    def dimensions(self) -> int:
        return 1 if self in (Tool.RANGE, Tool.SPLIT) else 2


_SMALLEST = 0.008
"""The smallest gate, as a share of the axis. Anything less is a slip of the mouse."""


@dataclass(frozen=True)
class Draft:
    """A gate being drawn. Its ids stay the same from one movement of the mouse to the next."""

    tool: Tool
    view: tuple[Dimension, ...]
    parent: Population
    channels: Mapping[str, Channel]
    counts: NDArray[np.int32] | None = field(default=None, compare=False)
    """The parent's events over the plot, if known. They help to name the gate."""
    path: tuple[str, ...] = ()
    """The parent's `lineage_path`, by which CD4+ cells among T cells are named CD4 T cells."""
    stem: str = field(default_factory=lambda: new_id("gate"))

    def gates(self, points: Sequence[Point]) -> list[Gate]:
        """Return the gates that the points draw, the one to select first.

        Empty while they enclose no area.
        """
        if self.tool in (Tool.QUADRANT, Tool.SPLIT):
            return self._family(points[-1])
        corners = np.array(points if self.tool is Tool.POLYGON else (points[0], points[-1]))
        corners = corners if self.tool is Tool.ELLIPSE else snapped(corners)
        lows, highs = corners.min(axis=0), corners.max(axis=0)
        used = self.tool.dimensions
        if (np.clip(highs, 0, 1) - np.clip(lows, 0, 1))[:used].min() < _SMALLEST:
            return []
        # Off-scale events are drawn on the plot's edge, so that is where a shape must find them.
        piled = tuple(replace(dimension, bounds=(0.0, 1.0)) for dimension in self.view)
        spans = [(float(lows[axis]), float(highs[axis])) for axis in range(used)]
        shape: Region
        if self.tool is Tool.POLYGON:
            if len(points) < 3 or np.linalg.svd(corners - corners.mean(axis=0))[1][-1] < _SMALLEST / 4:
                return []
            shape = Polygon((piled[0], piled[1]), tuple((x, y) for x, y in corners.tolist()))
        elif self.tool is Tool.ELLIPSE:
            across, up = (((highs - lows) / 2) ** 2).tolist()
            shape = Ellipsoid(piled, tuple(((lows + highs) / 2).tolist()), ((across, 0.0), (0.0, up)))
        else:
            shape = self._rectangle(spans)
        name = region_name(self._axes, self.channels, spans, self.counts, self.path)
        return [Gate(self.stem, name, shape, self.parent)]

    def _family(self, point: Point) -> list[Gate]:
        cuts = np.clip(point[: self.tool.dimensions], 0, 1).tolist()
        gates = []
        for number, sides in enumerate(product((True, False), repeat=len(cuts))):
            spans = [(cut, inf) if above else (-inf, cut) for cut, above in zip(cuts, sides, strict=True)]
            gate_id, shape = f"{self.stem}_{number}", self._rectangle(spans)
            name = signed_name(self._axes, self.channels, ["-+"[above] for above in sides])
            gates.append(Gate(gate_id, name, shape, self.parent, family=self.stem))
        return gates

    def _rectangle(self, spans: Sequence[Interval]) -> Rectangle:
        """Return the rectangle in data units, as it is the same on any scale. Beyond the axis it is open."""
        view, limits = self.view[: len(spans)], []
        for dimension, (low, high) in zip(view, spans, strict=True):
            first, last = dimension.scale.inverse(np.clip([low, high], 0, 1)).tolist()
            limits.append((-inf if low < 0 else first, inf if high > 1 else last))
        return Rectangle(tuple(replace(dimension, scale=DATA_UNITS) for dimension in view), tuple(limits))

    @property
    def _axes(self) -> list[Channel]:
        """The channels that the tool gates on."""
        names = (str(each.channel) for each in self.view[: self.tool.dimensions])
        return [self.channels.get(name, Channel(name)) for name in names]
