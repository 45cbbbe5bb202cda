"""Gate sensitivity against numpy, both for a report and for a plate."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cytomedian.live.engine import Engine
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.scales import Linear, Log
from cytomedian.model.shapes import Boolean, Dimension, Ellipsoid, Operand, Polygon, Ratio, Rectangle
from cytomedian.model.statistics import MEDIAN, PERCENT_OF_PARENT
from cytomedian.report.measuring.measurer import Measurer
from cytomedian.report.measuring.once import measure_once
from cytomedian.report.measuring.request import Request
from cytomedian.report.measuring.sample_job import SampleJob, measure_engine
from cytomedian.report.measuring.sensitivity import (
    Outcome,
    Sensitivity,
    Shift,
    measure_sensitivity,
    shifted_shape,
)
from tests.report.plates import WELLS, above, events_at, opened, write_plate

SIZE, STAIN = Linear(0, 100_000), Log(100_000, 5)
SIZED = Gate("sized", "Sized", Rectangle((Dimension("FSC-A", SIZE),), ((0.4, 0.6),)))
BRIGHT = Gate("bright", "Bright", above(90, "PE-A"), "sized")


@pytest.fixture(params=["once", "kept"])
def measure(request):
    return measure_once if request.param == "once" else Measurer().measure


@pytest.fixture
def gated(tmp_path):
    def with_gates(*gates):
        experiment = opened(write_plate(tmp_path), gates=gates)
        return experiment.with_group(experiment.groups[0].with_scales({"FSC-A": SIZE, "PE-A": STAIN}))

    return with_gates


def chosen(level, size=0.0, stain=0.0, low=0.4):
    x, y = events_at(level).astype(np.float64).T
    return y[(x / 1e5 >= low + size) & (x / 1e5 < 0.6 + size) & (y >= 90 * 10 ** (5 * stain))]


def test_each_gate_on_the_path_is_shifted_on_its_own_scale_or_else_the_display_scale(gated, measure):
    experiment = gated(SIZED, BRIGHT)
    tailored = {"sized": replace(SIZED.shape, limits=((0.5, 0.6),))}
    gates = experiment.groups[0].gates.with_tailoring(tailored, [experiment.samples[2].id])
    report = measure(experiment.with_gates(experiment.groups[0].id, gates), Request(sensitivity=2))
    for number, (sample, (_, _, level)) in enumerate(zip(report.samples, WELLS.values(), strict=True)):
        moves = (0, 0), (-0.02, 0), (0.02, 0), (0, -0.02), (0, 0.02)
        wanted = [np.median(chosen(level, *move, low=0.5 if number == 2 else 0.4)) for move in moves]
        found = sample.by_path["Sized", "Bright"].sensitivity
        assert_array_equal(found.of("PE-A"), wanted)
        assert found.range("PE-A") == (min(wanted), max(wanted))
        assert found.most_sensitive_gate("FSC-A") == "Sized"
        assert sample.summary(("Sized", "Bright")).median("PE-A").value == wanted[0]
        everyone = sample.by_path[()].sensitivity
        assert everyone.range("PE-A") == (sample.summary(()).median("PE-A").value,) * 2
        assert everyone.most_sensitive_gate("PE-A") == ""
    assert (
        report.samples[0].by_path["Sized", "Bright"].sensitivity.most_sensitive_gate("PE-A") == "Sized/Bright"
    )


def test_a_boolean_population_depends_on_its_operands(gated, measure):
    other = Gate("other", "Other", Boolean("and", (Operand("bright", negated=True),)))
    request = Request(populations=(("Other",),), statistics=(PERCENT_OF_PARENT,), sensitivity=2)
    found = measure(gated(SIZED, BRIGHT, other), request).samples[0].populations[0].sensitivity
    assert [shift.gate for shift in found.shifts] == ["Sized"] * 2 + ["Sized/Bright"] * 2
    assert found.of("")[-1] == pytest.approx(100 - chosen(100, stain=0.02).size / 10)


def test_an_emptying_shift_and_an_axis_with_no_scale_are_left_out_and_noted(gated, measure):
    top = events_at(100)[:, 0].max()
    edge, ratio = (
        Gate("edge", "Edge", above(top - 1)),
        Gate("ratio", "Ratio", above(0, Ratio("FSC-A", "PE-A"))),
    )
    populations = measure(gated(edge, ratio), Request(sensitivity=5)).samples[0].by_path
    found = populations["Edge",].sensitivity
    assert found.range("FSC-A")[1] == top
    assert found.notes == ("Gate sensitivity leaves out a shift of Edge that empties the population.",)
    assert "an axis of Ratio that has no scale" in populations["Ratio",].sensitivity.notes[0]


def test_asking_leaves_a_shared_engine_as_it_was(gated):
    experiment = gated(SIZED, BRIGHT)
    job = SampleJob.of(experiment, experiment.samples[0])
    engine = Engine(job.load(), job.gates, None, job.scales)
    before = engine.revision("bright")
    measure_engine(engine, job, Request(sensitivity=2, off_scale=True))
    assert (engine.revision("bright"), engine.populations.gates) == (before, job.gates)


def test_shapes_in_data_units_move_by_a_share_of_the_display_axis():
    axes, scales = (Dimension("x"), Dimension("y")), {"x": SIZE, "y": STAIN}
    polygon = shifted_shape(Polygon(axes, ((0, 10), (5, 100), (9, -3))), 1, 0.2, scales)
    assert_allclose(polygon.vertices, [(0, 100), (5, 1000), (9, -3)])
    assert shifted_shape(Rectangle(axes, ((-inf, 0), (1, 2))), 0, 0.5, scales).limits == ((-inf, 5e4), (1, 2))
    ellipse = Ellipsoid(axes, (50, 20), ((4, 0), (0, 100)))
    assert shifted_shape(ellipse, 0, 0.01, scales).mean == pytest.approx((1050, 20))
    bent = np.array(shifted_shape(ellipse, 1, 0.2, scales).vertices)
    assert_allclose([bent.min(axis=0), bent.max(axis=0)], [(48, 100), (52, 300)])


def under_shifts(*values):
    shifts = tuple(Shift("Gate", 0, direction) for direction in (-1, 1))[: len(values) - 1]
    return Sensitivity(2, MEDIAN, ("x",), shifts, np.ones(len(values), int), np.array(values, float)[:, None])


@pytest.mark.parametrize(
    ("own", "controls", "survives"),
    [
        ((10, 5, 15), [(9, 4, 14)], True),  # the ranges overlap, but not under any one shift
        ((10, 5, 15), [(9, 6, 14)], False),
        ((10, np.nan, 15), [(9, 6, 14)], True),
        ((10, 8, 15), [(9,)], False),
        ((10, 9, 11), [(0, 20, 0), (1, 1, 1), (2, 2, 2)], True),
        ((10, 5, 15), [(10, 5, 15)], True),
        ((10, 5, 15), [], True),
    ],
)
def test_a_difference_survives_if_no_shift_of_both_samples_reverses_it(own, controls, survives):
    assert under_shifts(*own).survives([under_shifts(*each) for each in controls], "x") is survives


def test_each_shift_is_evaluated_on_only_the_gates_that_it_affects():
    shape = Rectangle((Dimension("x"),), ((1.0, 2.0),))
    gates = GateSet((Gate("top", "Top", shape), *(Gate(f"g{k}", f"g{k}", shape, "top") for k in range(50))))
    sizes = []

    def evaluate(part, wanted):
        sizes.append(len(part))
        return dict.fromkeys(wanted, Outcome(np.array([1]), np.array([[1.0]])))

    measure_sensitivity(gates, {"x": Linear(0, 5)}, 1, [gate.id for gate in gates], MEDIAN, ("x",), evaluate)
    assert sizes == [51] * 3 + [2] * 100
