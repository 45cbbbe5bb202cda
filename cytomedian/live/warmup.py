"""Compiling or loading the kernels ahead of their first use, by using them on a few made-up events."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cytomedian.kernels.activity import has_compiled, numpy_stands_in
from cytomedian.live.bin_index import warm_index
from cytomedian.live.engine import Engine
from cytomedian.live.first_start import compile_in_background, note_that_all_are_cached, warming
from cytomedian.live.grid import Grid
from cytomedian.live.outline import outline_of
from cytomedian.live.percentiles import warming_steps
from cytomedian.live.summary import summarise_events
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample, as_events
from cytomedian.model.scales import Linear, Logicle
from cytomedian.model.shapes import Dimension, Polygon
from cytomedian.model.statistics import MAD, MEDIAN
from cytomedian.progress import Progress, silent

_SCALE = Logicle(262144, 0.5, 4.5)
_X, _Y = (Dimension(name, _SCALE) for name in "xy")
_CORNER = float(_SCALE.forward(1.0))
_POLYGON = Polygon((_X, _Y), ((_CORNER, _CORNER), (1.0, _CORNER), (_CORNER, 1.0)))
"""An event lies on its edge, so that the exact test is needed."""

_Step = Callable[[], object]


def _engine(precision: type = np.float32, matrix: Matrix | None = None) -> Engine:
    channels = tuple(Channel(name, kind=Kind.FLUORESCENCE, top=10.0) for name in "xy")
    events = as_events(np.array([[1, 1], [20, 1], [30, 40], [0, 0]], precision), 2)
    gates, scales = GateSet((Gate("gate", "Gate", _POLYGON),)), dict.fromkeys("xy", Linear(0, 50))
    return Engine(Sample(channels=channels, events=events), gates, matrix, scales)


def _drag() -> None:
    populations = _engine().populations
    axis = populations.axis(_X, "The gate")
    positions, outline = populations.position_cache.rough(axis), outline_of(_POLYGON, (axis, axis))
    assert outline is not None
    grid, inside = Grid(positions, positions), np.zeros(1, np.uint64)
    grid.move(outline, grid.move(outline, None, inside)[0], inside)


def _plate() -> None:
    from cytomedian.live.plate.warmup import warm_plate

    warm_plate()


def _report(precision: type) -> None:
    for matrix in (None, Matrix.square("", "xy", [[1, 0.1], [0.1, 1]])):
        for statistic in (MEDIAN, MAD):
            summarise_events(_engine(precision, matrix), [None, "gate"], [statistic])


_FIRST_SCREEN: Sequence[_Step] = (
    lambda: outline_of(_POLYGON, (_engine().populations.axis(_X, "The gate"),)),
    lambda: _engine().count("gate"),
    *warming_steps(),
    lambda: _engine().events_at_limit(None, "x"),
    lambda: _engine().histograms(None, 2),
    lambda: _engine().density(None, (_X, _Y), 2),
    lambda: _engine().some_values("x"),
    lambda: _engine().values(None, "x"),
)
"""The second process starts from the end, with what the other steps have in common, and has a head start."""
_DRAGS: Sequence[_Step] = (lambda: _engine().summary(None, exact=True), _drag, warm_index)
_OTHERS: Sequence[_Step] = (
    _plate,
    partial(_report, np.float32),
    lambda: _engine(np.float64).summary("gate", exact=True),
    partial(_report, np.float64),
)


def warm_first_screen(progress: Progress = silent) -> None:
    """Gates, plots and medians. Where they had to be compiled, the second process goes on to all the rest."""
    with warming:
        _share(_FIRST_SCREEN, progress)
    if not has_compiled.is_set():
        _share(_DRAGS, silent)


def warm_kernels(progress: Progress = silent) -> None:
    """Every kernel that the window or a report needs, for events of both precisions."""
    _share((*_FIRST_SCREEN, *reversed((*_DRAGS, *_OTHERS))), progress)
    note_that_all_are_cached()


def warm_from_the_other_end(first_screen_is_ready: _Step) -> None:
    """The second process's order. Each process finds in the cache what the other has done."""
    steps = _FIRST_SCREEN[::-1]
    for step in (numpy_stands_in.set, *steps, numpy_stands_in.clear, *steps, first_screen_is_ready):
        step()
    for step in (*_DRAGS, *_OTHERS):
        step()
    note_that_all_are_cached()


def _share(steps: Sequence[_Step], progress: Progress) -> None:
    for done, step in enumerate(steps):
        progress(done, len(steps))
        step()
        if has_compiled.is_set():
            compile_in_background()
    progress(len(steps), len(steps))
