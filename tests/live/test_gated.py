from dataclasses import replace
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cytomedian.errors import GateError
from cytomedian.live.gated import GatedEvents
from cytomedian.live.gating.axes import EventAxis, rough_forward
from cytomedian.live.one_pass import columns
from cytomedian.live.saturation import Saturation
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Compensation, Matrix, NamedMatrix
from cytomedian.model.gates import DEEPEST, Gate, GateSet
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Arcsinh, Biex, Logicle
from cytomedian.model.shapes import Boolean, Dimension, Ellipsoid, Operand, Polygon, Ratio, Rectangle
from tests.live import twin
from tests.live.summarising import summarise
from tests.live.twin import NAMES, SCALES, SPILL

EVENTS = twin.spoiled(np.random.default_rng(0), twin.cells(np.random.default_rng(1), 20_001))
SPECTRUM = Matrix("spectrum", ("P", "Q"), ("A", "B", "Zeros"), ((1, 0.3, 0.1), (0.2, 1, 0.4)))


def every_kind(scale):
    a, b, tied = (Dimension(name, scale) for name in ("A", "B", "Tied"))
    piled = (replace(a, bounds=(0.3, 0.7)), replace(b, bounds=(0.0, 1.0), compensation=Compensation.NONE))
    unmixed = tuple(Dimension(name, scale, NamedMatrix("spectrum")) for name in "PQ")
    ratio = Dimension(Ratio("A", "Tied", 2.0, 1.0, 3.0, (-1e4, inf)), scale)
    three, nine = scale.forward([3, 9]).tolist()
    shapes = {
        "range": Rectangle((tied,), ((three, nine),)),
        "open": Rectangle((a, b), ((-inf, 0.5), (0.1, inf))),
        "reversed": Rectangle((a, b), ((0.6, 0.2), (0.0, 1.0))),
        "box": Rectangle((a, b, tied), ((0.0, 0.8), (-inf, 0.9), (three, inf))),
        "ratio": Rectangle((ratio,), ((0.01, inf),)),
        "crossed": Polygon((a, b), ((0, 0), (0.9, 0.8), (0.8, -0.1), (0.0, 0.9))),
        "piled": Polygon(piled, ((0.3, 0.0), (0.7, 0.0), (0.7, 0.9), (0.5, 0.3), (0.3, 0.6))),
        "ellipse": Ellipsoid(unmixed, (0.3, 0.2), ((0.09, 0.03), (0.03, 0.06)), 1.5),
        "saddle": Ellipsoid((a, b), (0.3, 0.2), ((0.01, 0.05), (0.05, 0.01))),
        "ellipsoid": Ellipsoid((a, b, tied), (0.3, 0.2, 0.1), ((0.1, 0, 0), (0, 0.1, 0), (0, 0, 0.2))),
        "either": Boolean("or", (Operand("range"), Operand("ellipse", negated=True))),
    }
    gates = [Gate(name, name, shape) for name, shape in shapes.items()]
    gates.append(Gate("rest", "rest", shapes["crossed"], parent="either", outside=True))
    gates.append(Gate("both", "both", Boolean("and", (Operand("rest"), Operand("open"))), parent="range"))
    return GateSet(tuple(gates), (SPECTRUM,))


@pytest.mark.parametrize("scale", SCALES, ids=lambda scale: type(scale).__name__)
def test_every_kind_of_gate_selects_what_numpy_selects(scale):
    gates = every_kind(scale)
    gated = GatedEvents(twin.sample_of(EVENTS), gates, SPILL)
    for population, mask in twin.masks(EVENTS, gates, SPILL).items():
        assert_array_equal(gated.mask(population), mask, str(population))
        assert gated.count(population) == mask.sum()
        assert_array_equal(gated.values(population, "B"), twin.compensated(EVENTS[mask], "B", SPILL))


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("count", [0, 1, 6, 20_001])
@pytest.mark.parametrize("matrix", [SPILL, None], ids=["compensated", "raw"])
def test_summaries_agree_with_numpy(monkeypatch, exact, count, matrix):
    monkeypatch.setattr(columns, "_SCRATCH_BYTES", 400_000)
    events, gates, scales = EVENTS[:count], every_kind(SCALES[3]), dict(zip(NAMES, SCALES, strict=True))
    found = summarise(twin.sample_of(events), gates, matrix, scales, exact)
    assert list(found) == [None, *(gate.id for gate in gates)]
    for population, mask in twin.masks(events, gates, matrix).items():
        assert found[population].exact == exact
        twin.assert_summary(found[population], events, mask, matrix, scales)


@pytest.mark.parametrize(
    "scale",
    [
        *SCALES[2:],
        Arcsinh(176.28, 0.4343),
        Logicle(1, 0, 90),
        Logicle(1e4, 2, 4, 1),
        Biex(262144, 4.4, 1, -7.9),
    ],
    ids=str,
)
def test_rough_positions_are_within_their_stated_error(scale):
    random = np.random.default_rng(2)
    values = np.r_[scale.top * 10 ** random.uniform(-12, 8, 100_000) * random.choice([-1, 1], 100_000), 0]
    error = EventAxis(Dimension("A", scale), ()).error
    assert_allclose(rough_forward(scale, values), scale.forward(values), rtol=0, atol=error)
    assert error < 1e-4


def test_a_polygon_takes_its_edges_and_vertices():
    grid = np.mgrid[:9.0, :9.0].reshape(2, -1).T
    diamond = Polygon((Dimension("x"), Dimension("y")), ((4, 1), (7, 4), (4, 7), (1, 4)))
    gated = GatedEvents(Sample.from_array(grid, "xy"), GateSet((Gate("g", "g", diamond),)), None)
    assert_array_equal(gated.mask("g"), np.abs(grid - 4).sum(axis=1) <= 3)


def test_a_wide_matrix_gives_the_same_value_however_an_event_is_reached():
    random, names = np.random.default_rng(3), [f"C{j}" for j in range(11)]
    matrix = Matrix.square("wide", names, np.eye(11) + random.random((11, 11)) / 20)
    events = random.lognormal(5, 2, (1000, 11))
    everything = Gate("g", "g", Rectangle((Dimension("C0"),), ((-inf, inf),)))
    gated = GatedEvents(Sample.from_array(events, names), GateSet((everything,)), matrix)
    assert_array_equal(gated.values("g", "C7", 130, 900), gated.values(None, "C7")[130:900])
    assert_allclose(
        gated.values(None, "C7"), np.linalg.solve(np.array(matrix.rows).T, events.T)[7], atol=1e-9
    )


def test_a_dimension_can_ask_for_the_files_matrix_while_the_sample_has_none():
    sample = replace(twin.sample_of(EVENTS), file_matrix=SPILL)
    shape = Rectangle((Dimension("B", compensation=Compensation.FILE),), ((-inf, 0.0),))
    gated = GatedEvents(sample, GateSet((Gate("g", "g", shape),)), None)
    assert_array_equal(gated.mask("g"), twin.compensated(EVENTS, "B", SPILL) < 0)


@pytest.mark.parametrize("exact", [True, False])
def test_a_missing_channel_fails_its_gate_and_dependants_only(exact):
    sound, broken = (Rectangle((Dimension(name),), ((0.0, inf),)) for name in ("A", "CD8"))
    gates = GateSet(
        (
            Gate("sound", "Sound", sound),
            Gate("broken", "Killers", broken),
            Gate("child", "Child", sound, "broken"),
            Gate("not", "Not", Boolean("and", (Operand("child", True),))),
        )
    )
    found = summarise(twin.sample_of(EVENTS), gates, None, dict.fromkeys(NAMES, SCALES[0]), exact)
    assert found["sound"].events == ((EVENTS[:, 2] >= 0) & (EVENTS[:, 2] < inf)).sum()
    for population in ("broken", "child", "not"):
        assert isinstance(found[population], GateError)
        assert str(found[population]) == "Gate Killers needs the channel CD8, which the sample lacks."


@pytest.mark.parametrize("exact", [True, False])
def test_a_matrix_that_does_not_fit_gives_no_medians(exact):
    matrix = Matrix.square("other", ("A", "CD8"), [[1, 0.1], [0, 1]])
    found = summarise(twin.sample_of(EVENTS), GateSet(), matrix, dict.fromkeys(NAMES, SCALES[0]), exact)
    assert "CD8" in str(found[None])


@pytest.mark.parametrize("exact", [True, False])
def test_the_detectors_limit_is_judged_before_compensation(exact):
    channels = tuple(Channel(name, kind=Kind.FLUORESCENCE, top=1024, levels=1024) for name in "AB")
    events = np.array([[900, 1023]] * 40 + [[10, 20]] * 60, np.float32)
    gates = GateSet((Gate("g", "g", Rectangle((Dimension("A"),), ((500.0, inf),))),))
    found = summarise(
        Sample(channels=channels, events=events), gates, SPILL, dict.fromkeys("AB", SCALES[0]), exact
    )
    assert found["g"].values()[1] < 900
    # B spills into A, so its limit spoils both.
    assert (found[None].at_limit.tolist(), (found["g"].at_limit > 0).tolist()) == ([0, 0], [True, True])


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_events_at_the_limit_are_counted_wherever_they_lie(precision):
    random, tops = np.random.default_rng(4), (1000.1, 262144, None)
    channels = tuple(Channel(f"C{top}", kind=Kind.FLUORESCENCE, top=top) for top in tops)
    ceilings = np.array([each.ceiling or inf for each in channels])
    near = np.minimum(ceilings, 1e30) * (1 + random.integers(-2, 3, (5003, 3)) * 4e-8)
    events = np.where(random.random(near.shape) < 0.02, near, 5).astype(precision)
    gated = GatedEvents(Sample(channels=channels, events=events), GateSet(), None)
    counts = Saturation(channels, gated.store).counts(gated.populations.members(None))
    assert_array_equal(counts, (events.astype(np.float64) >= ceilings).sum(axis=0))


def test_the_deepest_tree_is_evaluated():
    gates = tuple(
        Gate(f"g{k}", "g", Rectangle((Dimension("x"),), ((k + 1.0, inf),)), f"g{k - 1}" if k else None)
        for k in range(DEEPEST)
    )
    gated = GatedEvents(Sample.from_array(np.arange(150.0)[:, None], "x"), GateSet(gates), None)
    assert gated.count(gates[-1].id) == 150 - DEEPEST
