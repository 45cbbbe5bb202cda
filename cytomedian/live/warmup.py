"""Compile or load the kernels ahead of their first use, by running them on a few made-up events."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cytomedian.live.binning.bin_index import warm_index
from cytomedian.live.engine import Engine
from cytomedian.live.gating.moving import LEAST_FOR_TILES
from cytomedian.live.one_pass.summary import summarise_events
from cytomedian.median.columns import column_medians
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample, as_events
from cytomedian.model.scales import Linear, Logicle
from cytomedian.model.shapes import Dimension, Polygon
from cytomedian.model.statistics import MAD, MEAN, MEDIAN
from cytomedian.progress import Progress, silent

_SCALE = Logicle(262144, 0.5, 4.5)
_X, _Y = (Dimension(name, _SCALE) for name in "xy")
_CORNER = float(_SCALE.forward(1.0))
_POLYGON = Polygon((_X, _Y), ((_CORNER, _CORNER), (1.0, _CORNER), (_CORNER, 1.0)))
"""An event lies on its edge, so that the exact test is needed."""

_Step = Callable[[], object]


def _engine(precision: type = np.float32, matrix: Matrix | None = None, repeats: int = 1) -> Engine:
    channels = tuple(Channel(name, kind=Kind.FLUORESCENCE, top=10.0) for name in "xy")
    events = as_events(np.array([[1, 1], [20, 1], [30, 40], [0, 0]], precision).repeat(repeats, axis=0), 2)
    gates, scales = GateSet((Gate("gate", "Gate", _POLYGON),)), dict.fromkeys("xy", Linear(0, 50))
    return Engine(Sample(channels=channels, events=events), gates, matrix, scales)


def _plate() -> None:
    from cytomedian.live.plate.warmup import warm_plate

    warm_plate()


def _report(precision: type) -> None:
    for matrix in (None, Matrix.square("", "xy", [[1, 0.1], [0.1, 1]])):
        for statistic in (MEDIAN, MAD):
            summarise_events(_engine(precision, matrix), [None, "gate"], [statistic])


_FIRST_SCREEN: Sequence[_Step] = (
    lambda: _engine().values(None, "x"),
    lambda: _engine().some_values("x"),
    lambda: _engine().count("gate"),
    lambda: _engine().density(None, (_X, _Y), 2),
    lambda: _engine().histograms(None, 2),
    lambda: _engine().summary(None),
)
_FIRST_DRAG: Sequence[_Step] = (
    lambda: _engine().summary(None, exact=True),
    lambda: _engine(repeats=LEAST_FOR_TILES // 4).populations.prepare_drag("gate"),
    warm_index,
)
_OTHERS: Sequence[_Step] = (
    _plate,
    lambda: _engine().summary(None, statistics=[MEAN]),
    partial(_report, np.float32),
    lambda: column_medians(np.zeros((2, 2))),
    lambda: _engine(np.float64).summary("gate", exact=True),
    partial(_report, np.float64),
)


def warm_first_screen(progress: Progress = silent) -> None:
    """Prepare the kernels of the plot, the cards and a drag, in the order that the window needs them."""
    _run((*_FIRST_SCREEN, *_FIRST_DRAG), progress)


def warm_kernels(progress: Progress = silent) -> None:
    """Prepare every kernel that the window or a report needs, for events of both precisions."""
    _run((*_FIRST_SCREEN, *_FIRST_DRAG, *_OTHERS), progress)


def _run(steps: Sequence[_Step], progress: Progress) -> None:
    for done, step in enumerate(steps):
        progress(done, len(steps))
        step()
    progress(len(steps), len(steps))
