from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from math import inf, isnan

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import cytomedian as cm
from cytomedian.model.gates import Gate, GateSet, Tailoring, file_key
from cytomedian.model.shapes import Dimension, Rectangle
from tests.live import twin

GRID = np.mgrid[:9.0, :9.0].reshape(2, -1).T
SQUARE = cm.PolygonGate("Square", "A", "B", np.array([(2, 2), (6, 2), (6, 6), (2, 6)]))


@pytest.fixture
def live():
    gates = [SQUARE, cm.RangeGate("Left", "A", -inf, 4, parent="Square")]
    return cm.LiveSample(cm.Sample.from_array(GRID, "AB"), gates)


def test_populations_are_named_by_path(live):
    assert (live.count(), live.count("Square"), live.count("Square/Left")) == (81, 25, 10)
    assert live.medians(("Square", "Left"), exact=True) == {
        "A": cm.Median(2.5, 2.5, 2.5),
        "B": cm.Median(4, 4, 4),
    }


def test_replacing_a_gate_keeps_its_children(live):
    live.set_gate(cm.RangeGate("Square", "B", 0, 1))
    assert_array_equal(live.mask("Square/Left"), (GRID[:, 1] == 0) & (GRID[:, 0] < 4))


def test_an_empty_population_has_no_median(live):
    live.set_gate(cm.RangeGate("None", "A", 20, 30))
    assert isnan(live.medians("None")["B"].value)


def test_appended_events_may_be_lists(live):
    live.append([])
    live.append([[3, 100], [3, 3]])
    assert (live.count(), live.count("Square/Left")) == (83, 11)


@pytest.mark.parametrize(
    ("action", "text"),
    [
        (lambda live: live.set_gate(cm.RangeGate("Square", "CD8", 0, 1)), "Square needs the channel CD8"),
        (lambda live: live.set_gate(cm.RangeGate("Square", "A", np.nan, 1)), "not a number"),
        (lambda live: live.set_gate(cm.RangeGate("Square", "A", None, 1)), "must be numbers"),
        (lambda live: live.set_gate(cm.RangeGate("", "A", 0, 1)), "name"),
        (lambda live: live.set_gate(cm.RangeGate("New", "A", 0, 1, parent="Round")), "no population Round"),
        (
            lambda live: live.set_gate(cm.PolygonGate("Square", "A", "B", [(0, 0), (1, 1)])),
            "Square.*vertices",
        ),
        (lambda live: live.set_gate(cm.PolygonGate("Square", "A", "B", [1, 2, 3])), "pair of numbers"),
        (lambda live: live.append([[1, 2, 3]]), "2 columns"),
        (lambda live: live.append([[1, 2], [3]]), "same number"),
        (lambda live: live.append([["1", "2"]]), "real numbers"),
        (lambda live: live.medians("Left"), "no population Left"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(live, action, text):
    with pytest.raises(cm.CytomedianError, match=text):
        action(live)
    assert (live.count(), live.count("Square/Left")) == (81, 10)


@pytest.mark.parametrize(
    ("action", "text"),
    [
        (lambda live: cm.LiveSample(GRID), "a Sample.*not ndarray"),
        (lambda live: cm.LiveSample(cm.Sample.from_array(GRID, "AB"), "gates.xml"), "read_gates.*not str"),
        (lambda live: cm.LiveSample(cm.Sample.from_array(GRID, "AB"), SQUARE), "a list of gates"),
        (lambda live: live.set_gate("Square"), "a PolygonGate"),
        (lambda live: live.set_gate(cm.RangeGate("New", "A", 0, 1, parent=SQUARE)), "path"),
        (lambda live: live.medians(True), "path.*not bool"),
    ],
)
def test_an_argument_of_the_wrong_type_is_told_what_was_wanted(live, action, text):
    with pytest.raises(TypeError, match=text):
        action(live)


def test_the_caller_may_fill_its_array_again():
    buffer = GRID.copy()
    live = cm.LiveSample(cm.Sample.from_array(buffer, "AB"))
    buffer += 100
    live.append(buffer)
    buffer[:] = 0
    assert live.medians(exact=True)["A"].value == np.median(np.r_[GRID, GRID + 100][:, 0])


def test_a_read_only_array_is_not_copied():
    events = GRID.copy()
    events.flags.writeable = False
    assert np.shares_memory(cm.Sample.from_array(events, "AB").events, events)


@pytest.mark.parametrize(
    "events",
    [
        np.ma.masked_greater([[1, 1], [2, 99], [99, 99], [99, 99]], 10),
        [[1, True], [2, None], [None, None], [None, None]],
        np.array([[0x3F800000] * 2, [0x40000000, 0x7FA00000], *[[0x7FA00000] * 2] * 2], np.uint32).view("f4"),
    ],
    ids=["masked", "None", "signalling NaN"],
)
def test_missing_values_of_any_kind_are_left_out_of_medians(events):
    live = cm.LiveSample(cm.Sample.from_array(events, "AB"))
    live.append(events)
    assert live.count() == 8
    assert [median.value for median in live.medians(exact=True).values()] == [1.5, 1]


@pytest.mark.parametrize("powers", [(-1070, -1070), (-600, -600), (-1072, 0), (600, 600), (1020, -900)])
def test_a_polygon_holds_the_same_events_at_any_magnitude(powers):
    live = cm.LiveSample(cm.Sample.from_array(np.ldexp(GRID, powers), "AB"))
    live.set_gate(cm.PolygonGate("Half", "A", "B", np.ldexp([(0.0, 0), (8, 0), (0, 8)], powers)))
    assert_array_equal(live.mask("Half"), GRID.sum(axis=1) <= 8)


def test_threads_may_each_follow_the_same_large_sample():
    sample = twin.sample_of(twin.cells(np.random.default_rng(0), 160_000))
    events = sample.events.astype(np.float64)

    def drag(first):
        live = cm.LiveSample(sample)
        for low in range(first, first + 20_000, 5000):
            live.set_gate(cm.RangeGate("Large", "FSC", low, inf))
            assert live.medians("Large", exact=True)["A"].value == np.median(events[events[:, 0] >= low, 2])

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(drag, (40_000, 60_000, 80_000)))


def test_the_files_matrix_and_tailored_shapes_apply():
    sample = replace(cm.Sample.from_array(GRID, "AB"), file_name="a.fcs", file_matrix=twin.SPILL)
    common, own = (Rectangle((Dimension("B"),), ((low, inf),)) for low in (100.0, 0.0))
    live = cm.LiveSample(
        sample, GateSet((Gate("g", "G", common),), (), (Tailoring("g", file_key("a.fcs"), own),))
    )
    values = twin.compensated(GRID, "B", twin.SPILL, ("A", "B"))
    assert live.medians("G", exact=True)["B"].value == np.median(values[values >= 0])
