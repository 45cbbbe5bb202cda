from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Compensation, Matrix
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.plots import Layer, Plot
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.samples.opening import add_samples
from cytomedian.progress import silent
from cytomedian.report.measuring.engines import Engines
from cytomedian.report.plots.data import measure_plot
from cytomedian.report.plots.density import CONTOUR_SHARES, EventDensity, smoothed_histogram
from cytomedian.report.plots.grid import find_outliers

EVENTS = np.random.default_rng(0).normal(500, 100, (2000, 2)).astype(np.float32)
A, B = Dimension("A"), Dimension("B")


def bright(gate_id, dimension):
    return Gate(gate_id, gate_id, Rectangle((dimension,), ((500.0, np.inf),)))


@pytest.fixture
def experiment(tmp_path):
    write_fcs(tmp_path / "tube.fcs", EVENTS, [Channel("A", "BV785 - CD3"), Channel("B")])
    return add_samples(Experiment(), scan([tmp_path], silent).found)


def measured(experiment, plot):
    engines = Engines(1 << 28)
    return measure_plot(experiment, plot, lambda sample: engines.engine(experiment, sample))


def with_matrix(experiment, matrix, *gates):
    experiment = experiment.with_samples([replace(experiment.samples[0], matrix=matrix)])
    return experiment.with_gates(experiment.groups[0].id, GateSet(gates))


def test_a_gate_is_drawn_only_over_the_values_that_it_tests(experiment):
    gates = bright("own", B), bright("raw", replace(B, compensation=Compensation.NONE))
    plot = Plot((A, B), (Layer(experiment.samples[0].id),))
    plain = measured(with_matrix(experiment, None, *gates), plot)
    assert [(each.gate.id, each.placement.axes, each.events) for each in plain.gates] == [
        (name, (1,), (EVENTS[:, 1] >= 500).sum()) for name in ("own", "raw")
    ]
    assert (plain.titles[0], plain.events) == ("CD3", 2000)
    matrix = Matrix.square("typed", ["A", "B"], [[1, 0.2], [0, 1]])
    assert [each.gate.id for each in measured(with_matrix(experiment, matrix, *gates), plot).gates] == ["own"]


def test_a_dye_is_plotted_and_gated_like_any_channel(experiment):
    matrix = Matrix("spectra", ("Dye",), ("A", "B"), ((1.0, 1.0),))
    experiment = with_matrix(experiment, matrix, bright("bright", Dimension("Dye")))
    data = measured(experiment, Plot((Dimension("Dye"),), (Layer(experiment.samples[0].id),)))
    assert data.dimensions[0].scale == experiment.groups[0].scale_by_name["Dye"]
    assert data.layers[0].density.events == 2000
    assert data.gates[0].events == (EVENTS.astype(np.float64).mean(axis=1) >= 500).sum()


def test_what_has_gone_is_named_or_left_out(experiment):
    sample = experiment.samples[0].id
    assert "sample is no longer" in measured(experiment, Plot((A,), (Layer("gone"),))).problem
    assert "population is no longer" in measured(experiment, Plot((A,), (Layer(sample, "gone"),))).problem
    assert "Z" in measured(experiment, Plot((Dimension("Z"),), (Layer(sample),))).problem
    assert len(measured(experiment, Plot((A,), (Layer(sample), Layer("gone")), ("gone",))).layers) == 1


def test_smoothing_takes_out_the_comb_and_keeps_the_events_and_the_piles():
    random = np.random.default_rng(1)
    counts = np.histogram(np.r_[random.normal(0.3, 0.04, 150), random.normal(0.7, 0.04, 150)], 200, (0, 1))[0]
    counts[0] = 40
    smooth = smoothed_histogram(counts)
    peaks = 1 + np.flatnonzero((smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] > smooth[2:]))
    assert np.allclose(peaks, [60, 140], atol=4)
    assert (smooth[0], smooth.sum()) == (40, pytest.approx(340))


def test_each_contour_encloses_its_share_and_the_rest_are_outliers():
    x, y = np.random.default_rng(2).normal((0.3, 0.6), (0.05, 0.08), (50_000, 2)).T
    density = EventDensity(np.histogram2d(y, x, 128, [(0, 1)] * 2)[0].astype(np.int32))
    shares = [Outline(line).contains_points(np.c_[x, y]).mean() for line in density.contours]
    assert np.allclose(shares, CONTOUR_SHARES, atol=0.02)
    assert density.counts[density.outliers].sum() / 50_000 == pytest.approx(0.05, abs=0.003)


def test_only_a_percentage_far_from_the_rest_stands_out():
    assert find_outliers([60, 62, 58, 61, np.nan, 20]) == [False] * 5 + [True]
    assert not any(find_outliers([60, 60, 60, 60, 63]) + find_outliers([60, 60, 20]))
