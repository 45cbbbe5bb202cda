"""Compiling or loading the kernels ahead of their first use, by using them all on a few made-up events."""

import numpy as np

from cytomedian.live.bin_index import warm_index
from cytomedian.live.engine import Engine
from cytomedian.live.grid import Grid
from cytomedian.live.outline import outline_of
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample, as_events
from cytomedian.model.scales import Logicle
from cytomedian.model.shapes import Dimension, Polygon

_SCALE = Logicle(262144, 0.5, 4.5)


def warm_kernels() -> None:
    """Everything that the window needs, for events of both precisions."""
    x, y = (Dimension(name, _SCALE) for name in "xy")
    channels = tuple(Channel(name, kind=Kind.FLUORESCENCE, top=10.0) for name in "xy")
    # Events lie on the polygon's edge, so that the exact test is needed.
    corner = float(_SCALE.forward(1.0))
    polygon = Polygon((x, y), ((corner, corner), (1.0, corner), (corner, 1.0)))
    gates = GateSet((Gate("gate", "Gate", polygon),))
    for precision in (np.float32, np.float64):
        events = as_events(np.array([[1, 1], [20, 1], [30, 40]], precision), 2)
        engine = Engine(Sample(channels=channels, events=events), gates, None, dict.fromkeys("xy", _SCALE))
        engine.summary("gate", exact=True)
        engine.histograms("gate", 2)
    axis = engine.populations.axis(x, "The gate")
    positions, outline = engine.populations.position_cache.rough(axis), outline_of(polygon, (axis, axis))
    assert outline is not None
    grid, inside = Grid(positions, positions), np.zeros(1, np.uint64)
    grid.move(outline, grid.move(outline, None, inside)[0], inside)
    warm_index()
    # Last of all, because `kernels_are_cached` looks for this one.
    engine.density(None, (x, y), 2)
