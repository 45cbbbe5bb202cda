"""Factors, computed channels and cuts in every engine, against numpy."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.live.engine import Engine
from cytomedian.live.one_pass.summary import summarise_events
from cytomedian.live.plate.plate import Plate
from cytomedian.live.plate.well import Well
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Compensation, Matrix
from cytomedian.model.cuts import Cut
from cytomedian.model.formulas import Formula
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Linear
from cytomedian.model.shapes import Boolean, Dimension, Operand, Rectangle
from cytomedian.model.statistics import MEDIAN

CHANNELS = (
    Channel("A", kind=Kind.FLUORESCENCE, top=1e5), Channel("B", kind=Kind.FLUORESCENCE, top=1e5),
    Channel("Time", kind=Kind.TIME),
)  # fmt: skip
COMPUTED = Formula("Ratio", "[B] / [A]"), Formula("Log", "log10([Ratio])")
NAMES = ("A", "B", "Time", "Ratio", "Log")
SCALES = dict.fromkeys(NAMES, Linear(-3, 1000))
MATRIX = Matrix.square("m", ["A", "B"], [[1, 0.25], [0, 1]])
CUTS = Cut(10, 25.5), Cut(3000, 3100, by_event=True)


def gates(low=0.7):
    high = Gate("high", "High", Rectangle((Dimension("Ratio"),), ((low, inf),)))
    return GateSet((high, Gate("rest", "Rest", Boolean("and", (Operand("high", negated=True),)))))


def sample(size=5001, seed=0, **steps):
    """Whole numbers, so that some ratios are exactly on the gate's edge and some divide by zero."""
    events = np.random.default_rng(seed).integers(0, 40, (size, 3)).astype(np.float32)
    events[:, 2] = np.arange(size) / 50
    steps = {"factors": (("A", 0.5),), "computed": COMPUTED, "cuts": CUTS} | steps
    return Sample(channels=CHANNELS, events=events, **steps)


def by_numpy(events, spill=0.25, low=0.7, cuts=CUTS):
    """Return each population's values, as events x channels."""
    a, b, time = events.T.astype(np.float64)
    with np.errstate(all="ignore"):
        ratio = (b - spill * a) / (0.5 * a)
        values = np.c_[0.5 * a, b - spill * a, time, ratio, np.log10(ratio)]
    values[np.isinf(values)] = np.nan
    kept = np.ones(len(events), bool)
    for cut in cuts:
        clock = np.arange(len(events)) if cut.by_event else time
        kept &= (clock < cut.start) | (clock >= cut.end)
    high = values[:, 3] >= low
    return {None: values[kept], "high": values[kept & high], "rest": values[kept & ~high]}


def assert_agrees(summary_of, wanted):
    for population, values in wanted.items():
        summary = summary_of(population)
        assert summary.events == len(values)
        assert_array_equal([summary.median(name).value for name in NAMES], np.nanmedian(values, axis=0))
        assert_array_equal(summary.missing, np.isnan(values).sum(axis=0))


def exact(engine):
    return lambda population: engine.summary(population, exact=True)


def test_one_pass_and_a_plate_agree_with_numpy():
    samples = [sample(), sample(4000, seed=1)]
    engine = Engine(samples[0], gates(), MATRIX, SCALES)
    assert_agrees(summarise_events(engine, [None, "high", "rest"]).get, by_numpy(samples[0].events))
    plate = Plate([Well(each, MATRIX) for each in samples])
    for low in (0.7, 1.1):
        plate.configure(gates(low))
        for place, each in enumerate(samples):
            wanted = by_numpy(each.events, low=low)
            assert_agrees(lambda p, at=place: plate.summaries([p], (MEDIAN,), NAMES)[0].by_well[at], wanted)


def test_the_engine_follows_appends_drags_cuts_and_a_new_matrix():
    whole = sample()
    engine = Engine(replace(whole, events=whole.events[:1001]), gates(), MATRIX, SCALES)
    assert_agrees(exact(engine), by_numpy(whole.events[:1001]))
    for stop in (3050, 5001):
        engine.append(whole.events[engine.size : stop])
        assert_agrees(exact(engine), by_numpy(whole.events[:stop]))
    engine.configure(gates(1.1), MATRIX, SCALES)
    assert_agrees(exact(engine), by_numpy(whole.events, low=1.1))
    for cuts in ((Cut(40, 60),), ()):
        engine.set_cuts(cuts)
        assert_agrees(exact(engine), by_numpy(whole.events, low=1.1, cuts=cuts))
        assert engine.counts()[None] == engine.values(None, "A").size == 5001 - 1000 * len(cuts)
    engine.configure(gates(), None, SCALES)
    assert_agrees(exact(engine), by_numpy(whole.events, spill=0, cuts=()))
    engine.truncate(2000)
    assert_agrees(exact(engine), by_numpy(whole.events[:2000], spill=0, cuts=()))


def test_a_factor_applies_under_a_gate_s_own_matrix_too():
    shape = Rectangle((Dimension("A", compensation=Compensation.NONE),), ((10, inf),))
    each = sample(cuts=())
    engine = Engine(each, GateSet((Gate("g", "G", shape),)), MATRIX, SCALES)
    assert engine.count("g") == (each.events[:, 0] >= 20).sum()


def test_a_computed_channel_is_at_the_limit_where_a_detector_behind_it_is():
    each = sample(cuts=())
    each.events[:3000, 1] = 1e5
    engine = Engine(each, GateSet(), None, SCALES)
    assert engine.events_at_limit(None, NAMES).tolist() == [0, 3000, 0, 3000, 3000]


@dataclass(frozen=True)
class Place(Formula):
    COORDINATES: ClassVar[bool] = True
    blocks: list = field(default_factory=list, compare=False)

    def compute(self, values, channels):
        self.blocks.append(values.shape[1])
        return super().compute(values, channels)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_coordinate_is_computed_once_and_only_when_it_is_named(dtype):
    place = Place("X", "[A] / 3")
    each = sample(computed=(place,), factors=(), cuts=())
    engine = Engine(replace(each, events=each.events.astype(dtype)), GateSet(), None, SCALES)
    engine.append(each.events[:7])
    assert (engine.channel_names, len(engine.weights_of(engine.channel_names)), place.blocks) == (
        NAMES[:3],
        3,
        [],
    )
    assert_array_equal(engine.values(None, "X")[:5001], each.events[:, 0] / np.float32(3))
    engine.append(each.events[:9])
    assert (engine.values(None, "X").size, place.blocks) == (5017, [5008, 9])
