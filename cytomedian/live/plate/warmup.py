"""Compile or load the plate's kernels ahead of their first use, by running them on made-up events."""

import numpy as np

from cytomedian.live.plate.plate import Plate
from cytomedian.live.plate.well import Well
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.model.statistics import MEAN, MEDIAN


def warm_plate() -> None:
    """Drag a parent gate over two wells. One precision is enough, since these kernels hold both."""
    axes = (Dimension("x"),)
    # Most events are tied, so that bins of one value are sought, and the second limit needs the exact test.
    sample = Sample.from_array(np.array([[1]] * 255 + [[2], [3]], np.float32), ["x"])
    plate = Plate([Well(sample, None), Well(sample, None)])
    child = Gate("child", "Child", Rectangle(axes, ((0.0, 9.0),)), "gate")
    for high in (9.0, 3.0):
        plate.configure(GateSet((Gate("gate", "Gate", Rectangle(axes, ((0.0, high),))), child)))
        plate.summaries(["child"], (MEDIAN, MEAN), ("x",))
    plate.densities("child", axes, 2)
