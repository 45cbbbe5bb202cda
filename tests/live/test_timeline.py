import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.live.engine import Engine
from cytomedian.live.timeline import MOST_SLICES, Timeline
from cytomedian.median.ranks import interval_ranks
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Linear
from cytomedian.model.shapes import Dimension, Rectangle

COUNT = 20_000
SCALES = dict.fromkeys(("Size", "Signal", "Time"), Linear(0, 100))


def gates(low):
    return GateSet((Gate("big", "Big", Rectangle((Dimension("Size"),), ((low, np.inf),))),))


def engine_of(events, clock=Kind.TIME):
    channels = (Channel("Size"), Channel("Signal"), Channel("Time", kind=clock))
    return Engine(Sample(channels=channels, events=events), gates(30), None, SCALES)


def run(kind):
    random = np.random.default_rng(1)
    times = np.sort(random.integers(300, 9000, COUNT)) + 1500 * (np.arange(COUNT) > 9000)
    signal = random.normal(50, 10, COUNT) + np.linspace(0, 60, COUNT)
    signal = {"ties": signal // 30, "zeros": signal * (signal > 90)}.get(kind, signal)
    signal[::50] = np.nan
    return np.c_[random.uniform(0, 100, COUNT), signal, times % 4096 if kind == "wrapping" else times]


def assert_true_to(trace, events, low):
    assert len(trace.events) <= MOST_SLICES + 1
    slices = np.searchsorted(trace.edges[1:-1], events[:, 2], side="right")
    assert_array_equal(trace.all_events, np.bincount(slices))
    counted = (events[:, 0] >= low) & ~np.isnan(events[:, 1])
    for at in range(len(trace.events)):
        own, so_far = events[counted & (slices == at), 1], np.sort(events[counted & (slices <= at), 1])
        assert_array_equal(
            [trace.events[at], trace.medians[at]], [own.size, np.median(own) if own.size else np.nan]
        )
        ends = so_far[list(interval_ranks(so_far.size))] if so_far.size >= 6 else [np.nan] * 2
        assert_array_equal(
            trace.running[at], [ends[0], np.median(so_far) if so_far.size else np.nan, ends[1]]
        )


@pytest.mark.parametrize("kind", ["drift", "ties", "zeros", "wrapping"])
def test_the_trace_equals_numpy_through_appends_edits_and_going_back(kind):
    events, timeline = run(kind), Timeline()
    engine = engine_of(events[:0])
    assert not len(timeline.trace(engine, "big", "Signal").events)
    for stop in (1, 9, 10, 700, 9100, 9150, COUNT):
        engine.append(events[engine.size : stop])
        assert_true_to(timeline.trace(engine, "big", "Signal"), events[:stop], 30)
    engine.configure(gates(60), None, SCALES)
    assert_true_to(timeline.trace(engine, "big", "Signal"), events, 60)
    engine.truncate(5000)
    assert_true_to(timeline.trace(engine, "big", "Signal"), events[:5000], 60)


def test_a_steady_flow_on_a_coarse_clock_shows_no_comb():
    events = run("drift")
    events[:, 2] = (np.arange(COUNT) // 20 * 0.01).astype(np.float32)
    trace = Timeline().trace(engine_of(events), None, "Signal", tick=0.01)
    assert set(trace.all_events) == {160}


@pytest.mark.parametrize("kind", [Kind.OTHER, Kind.TIME])
def test_without_a_running_clock_events_are_taken_in_order(kind):
    events = run("drift")
    events[:, 2] = 0
    trace = Timeline().trace(engine_of(events.copy(), kind), "big", "Signal")
    events[:, 2] = np.arange(COUNT)
    assert_true_to(trace, events, 30)
