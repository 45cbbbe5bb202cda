"""Compiling or loading the plate's kernels ahead of their first use, by using them on made-up events."""

import numpy as np

from cytomedian.live.plate.plate import Plate
from cytomedian.live.plate.well import Well
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.model.statistics import MEDIAN


def warm_plate() -> None:
    """One precision is enough, since the plate's own kernels hold the code for both."""
    axes = (Dimension("x"),)
    plate = Plate([Well(Sample.from_array(np.array([[1]] * 255 + [[2], [np.nan]], np.float32), ["x"]), None)])
    # Most events are tied, so that bins of one value are sought, and one is NaN, so that those are counted.
    # The second limit needs the exact test.
    for low in (0.0, 2.0):
        plate.configure(GateSet((Gate("gate", "Gate", Rectangle(axes, ((low, 3.0),))),)))
        plate.summary("gate", (MEDIAN,), ("x",))
    plate.densities("gate", axes, 2)
