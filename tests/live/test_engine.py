from dataclasses import replace
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cytomedian.errors import CytomedianError, GateError
from cytomedian.live.binning import binned
from cytomedian.live.engine import Engine
from cytomedian.live.events import storage
from cytomedian.live.gating import moving, positions
from cytomedian.model.channels import Channel
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Linear, Log
from cytomedian.model.shapes import Dimension, Ellipsoid, Polygon, Rectangle
from tests.live import twin
from tests.live.twin import NAMES, SCALES, SPILL

RANDOM = np.random.default_rng(0)
EVENTS = twin.cells(RANDOM, 20_000)
DISPLAY = dict(
    zip(NAMES, (SCALES[0], SCALES[0], SCALES[3], SCALES[3], Linear(0, 16), SCALES[2]), strict=True)
)
SCATTER = (Dimension("FSC", SCALES[0]), Dimension("SSC", SCALES[0]))
HARD = {
    "constant": np.full(500, 3.25),
    "far middle values": np.r_[RANDOM.normal(size=500), RANDOM.normal(1e6, size=500)],
    "mostly zero": np.where(RANDOM.random(20_000) < 0.7, 0, RANDOM.exponential(size=20_000)),
    "negative": -RANDOM.lognormal(12, 2, 20_000),
    "far off the axis": 1e12 + RANDOM.normal(size=20_000),
    "one huge outlier": np.r_[RANDOM.normal(size=5000), 1e150],
    "neighbouring floats": 1 + RANDOM.integers(0, 4, 1000) * 2.0**-52,
    "all magnitudes": 10 ** RANDOM.uniform(-320, 308, 20_000) * RANDOM.choice([-1, 1], 20_000),
    "mostly infinite": np.r_[np.arange(10.0), np.full(20, inf)],
    "both infinities": np.array([-inf, inf]),
    "largest floats": np.repeat([-1.7e308, 8e307], [5, 6]),
    "only NaN": np.full(9, np.nan),
    "signed zeros": np.r_[-np.zeros(50), np.zeros(49), -5e-324, 5e-324],
}


def band(low, high=inf):
    return GateSet((Gate("g", "g", Rectangle((Dimension("FSC"),), ((low, high),))),))


def engine_of(events=EVENTS, gates=None):
    return Engine(twin.sample_of(events), gates or band(70_000), SPILL, DISPLAY)


@pytest.mark.parametrize("name", HARD)
def test_hard_values_are_right_on_every_scale(name):
    events, scales = np.repeat(HARD[name][:, None], 6, axis=1), dict(zip(NAMES, SCALES, strict=True))
    engine = Engine(twin.sample_of(events), GateSet(), None, scales)
    for exact in (False, True):
        twin.assert_summary(
            engine.summary(None, exact, True), events, np.ones(len(events), bool), None, scales
        )
    for channel in NAMES:
        bins = engine.bins(None, channel)
        assert bins.counts.sum() == np.count_nonzero(~np.isnan(HARD[name]))
        assert bins.edges.size == bins.counts.size + 1
        assert (np.diff(bins.edges) >= 0).all()


def test_a_samples_bounds_are_a_thousandth_of_its_sd_on_the_display_scale():
    medians = engine_of().summary(None)
    for j in (0, 2):
        scale = DISPLAY[NAMES[j]]
        low, high = scale.forward([medians.median(NAMES[j]).low, medians.median(NAMES[j]).high])
        deviation = scale.forward(twin.compensated(EVENTS, NAMES[j], SPILL)).std()
        assert 0.9 < (high - low) / 2 / (deviation / 1000) <= 1


def test_bins_are_made_again_when_events_drift_from_them():
    engine, events = engine_of(EVENTS[:0]), EVENTS[:0]
    for step in range(12):
        engine.append(more := twin.cells(RANDOM, 3000) + np.float32(40_000 * step))
        events = np.r_[events, more]
        twin.assert_summary(engine.summary(None), events, np.ones(len(events), bool), SPILL, DISPLAY, False)
    low, high = engine.bins(None, "FSC").band
    assert low < SCALES[0].forward(np.median(events[:, 0])) < high
    assert high - low == pytest.approx(2 * events[:, 0].std() / 262144, rel=0.35)


def test_large_samples_follow_drags_through_their_grid_and_index():
    events = twin.spoiled(RANDOM, twin.cells(RANDOM, 720_000))
    engine, plane = engine_of(events), (Dimension("A", SCALES[3]), Dimension("Zeros", SCALES[2]))
    for step in range(3):
        concave = Polygon(SCATTER, ((0.1, 0.0), (0.6, 0.05), (0.3 + step / 50, 0.13), (0.5, 0.4), (0.1, 0.3)))
        ellipse = Ellipsoid(plane, (0.4 + step / 100, 0.2), ((0.04, 0.001), (0.001, 0.002)))
        gates = GateSet((Gate("cells", "Cells", concave), Gate("g", "g", ellipse, "cells")))
        engine.configure(gates, SPILL, DISPLAY)
        mask = twin.masks(events, gates, SPILL)["g"]
        assert_array_equal(engine.mask("g"), mask)
        twin.assert_summary(engine.summary("g", True, True), events, mask, SPILL)
    assert events.nbytes < engine.nbytes < 4 * events.nbytes + 20e6


def test_a_jagged_polygon_of_many_vertices_keeps_membership_exact():
    events, random = EVENTS[:4000], np.random.default_rng(2)
    angles, radii = np.arange(1500) * 2 * np.pi / 1500, random.uniform(0.02, 0.2, 1500)
    engine = engine_of(events)
    for x in (0.3, 0.31, 0.29):
        vertices = tuple(
            zip((x + radii * np.cos(angles)).tolist(), (0.15 + radii * np.sin(angles)).tolist(), strict=True)
        )
        engine.configure(gates := GateSet((Gate("g", "g", Polygon(SCATTER, vertices)),)), SPILL, DISPLAY)
        assert_array_equal(engine.mask("g"), twin.masks(events, gates, SPILL)["g"])


def test_bins_show_where_the_median_lies():
    engine = engine_of()
    bins, median = engine.bins("g", "A"), engine.summary("g", exact=True).median("A").value
    assert bins.counts.sum() == engine.count("g")
    assert (
        bins.edges[bins.median_bins[0]] <= DISPLAY["A"].forward(median) <= bins.edges[bins.median_bins[1] + 1]
    )
    assert np.count_nonzero((bins.edges > bins.band[0]) & (bins.edges < bins.band[1])) >= 1000


def test_profiles_are_histograms_with_off_scale_events_at_the_ends():
    events = EVENTS * np.float32(2) - np.float32(40_000)
    engine = engine_of(events)
    for j in (0, 1, 2):
        positions = DISPLAY[NAMES[j]].forward(engine.values("g", NAMES[j])).clip(0, 1)
        wanted = np.histogram(positions, 40, (0, 1))[0]
        assert_allclose(engine.histograms("g", 40)[j], wanted, atol=10)


@pytest.mark.parametrize("decades", [0, 4])
@pytest.mark.parametrize("levels", [64, 1024])
def test_integer_levels_leave_no_comb_or_stripes(levels, decades):
    scale, top = (Log(1e4, decades), 1e4) if decades else (Linear(0, 1024), 1024.0)
    events = scale.inverse(RANDOM.permutation(np.arange(1 << 17) % levels) / levels).astype(np.float32)
    sample = Sample(channels=(Channel("x", top=top, decades=decades, levels=levels),), events=events[:, None])
    engine, even = Engine(sample, GateSet(), None, {"x": scale}), events.size / 300
    assert_allclose(engine.histograms(None, 300)[0, 1:-4], even, rtol=0.01)
    assert_allclose(engine.density(None, (Dimension("x", scale),), 300)[1:-4], even, rtol=0.2)


def test_density_is_indexed_by_y_then_x_and_is_the_same_array_until_it_changes():
    engine = engine_of()
    first = engine.density("g", SCATTER, 32)
    y, x = (EVENTS[engine.mask("g"), j].clip(0, 262144) / 262144 for j in (1, 0))
    assert_array_equal(first, np.histogram2d(y, x, 32, [(0, 1), (0, 1)])[0])
    whole, before = engine.density(None, SCATTER, 32), engine.count("g")
    engine.configure(band(90_000), SPILL, DISPLAY)
    assert engine.density(None, SCATTER, 32) is whole
    assert engine.density("g", SCATTER, 32).sum() == engine.count("g") < before == first.sum()


def test_a_revision_outlasts_appends_renames_and_scales_but_not_edits():
    engine = engine_of()
    revision = engine.revision("g")
    engine.append(EVENTS[:500])
    engine.configure(
        GateSet((replace(band(70_000)["g"], name="New"),)), SPILL, dict.fromkeys(NAMES, SCALES[1])
    )
    assert engine.revision("g") == revision
    seen = {revision}
    for gates, matrix in ((band(80_000), SPILL), (band(80_000), None)):
        engine.configure(gates, matrix, DISPLAY)
        seen.add(engine.revision("g"))
    engine.truncate(100)
    assert len({*seen, engine.revision("g")}) == 4


def test_a_fork_tries_other_gates_and_scales_without_disturbing_its_engine():
    engine = engine_of()
    before, revision = engine.summary("g", exact=True), engine.revision("g")
    fork = engine.fork()
    fork.configure(band(90_000), SPILL, dict.fromkeys(NAMES, SCALES[2]))
    twin.assert_summary(fork.summary("g", True, True), EVENTS, EVENTS[:, 0] >= 90_000, SPILL)
    assert (engine.summary("g", exact=True), engine.revision("g")) == (before, revision)
    twin.assert_summary(engine.summary("g", False, True), EVENTS, EVENTS[:, 0] >= 70_000, SPILL, DISPLAY)


def test_the_samples_own_events_are_never_written_to():
    events = EVENTS.copy()
    engine = engine_of(events)
    engine.truncate(10)
    engine.append(EVENTS[100:200])
    assert_array_equal(events, EVENTS)
    assert_array_equal(engine.values(None, "FSC"), np.r_[EVENTS[:10, 0], EVENTS[100:200, 0]])


def test_a_broken_gate_is_reported_and_works_again_once_mended():
    engine, broken = engine_of(), Rectangle((Dimension("CD8"),), ((0.0, 1.0),))
    count = engine.count("g")
    engine.configure(GateSet((Gate("g", "Killers", broken),)), SPILL, DISPLAY)
    assert isinstance(engine.counts()["g"], GateError)
    with pytest.raises(GateError, match="Killers needs the channel CD8"):
        engine.summary("g")
    with pytest.raises(GateError, match="CD8"):
        engine.density(None, broken.dimensions, 8)
    with pytest.raises(GateError, match="CD8"):
        engine.values(None, "CD8")
    engine.configure(band(70_000), SPILL, DISPLAY)
    assert engine.counts() == {None: len(EVENTS), "g": count}


def test_too_many_events_are_refused_and_the_rest_kept(monkeypatch):
    engine = engine_of()
    monkeypatch.setattr(storage, "MOST_EVENTS", len(EVENTS) + 5)
    with pytest.raises(CytomedianError, match="the limit is"):
        engine.append(EVENTS[:6])
    assert engine.size == len(EVENTS)


def test_axes_that_are_no_longer_looked_at_are_let_go(monkeypatch):
    monkeypatch.setattr(positions, "_SPARE_BYTES", 0)
    engine = engine_of()
    for top in range(1, 30):
        assert engine.density(None, (Dimension("FSC", Linear(0, 10_000 * top)),), 4).sum() == len(EVENTS)
    assert engine.populations.position_cache.nbytes <= EVENTS.nbytes / 2


def test_a_tree_with_more_axes_than_there_is_room_for_still_follows_appends(monkeypatch):
    monkeypatch.setattr(positions, "_SPARE_BYTES", 0)
    shapes = [Rectangle((Dimension(name, SCALES[3]),), ((0.2, 0.75),)) for name in NAMES]
    gates = GateSet(tuple(Gate(name, name, shape) for name, shape in zip(NAMES, shapes, strict=True)))
    engine = engine_of(EVENTS[:15_001], gates)
    engine.counts()
    engine.append(EVENTS[15_001:])
    for population, mask in twin.masks(EVENTS, gates, SPILL).items():
        assert_array_equal(engine.mask(population), mask)


def test_an_interrupted_update_leaves_no_wrong_counts(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    engine = engine_of()
    engine.summary("g")
    engine.configure(band(90_000), SPILL, DISPLAY)
    with monkeypatch.context() as patch:
        patch.setattr(binned, "_count_bins", interrupt)
        with pytest.raises(KeyboardInterrupt):
            engine.summary("g")
    twin.assert_summary(engine.summary("g", True, True), EVENTS, EVENTS[:, 0] >= 90_000, SPILL)


@pytest.mark.parametrize("scale", [Linear(0, 16), SCALES[1], SCALES[3]], ids=["linear", "log", "logicle"])
def test_edges_that_slide_along_piles_of_events_keep_membership_exact(monkeypatch, scale):
    monkeypatch.setattr(moving, "LEAST_FOR_TILES", 100)
    random, plane = np.random.default_rng(1), (Dimension("Tied", scale), Dimension("Zeros", scale))
    events = twin.spoiled(random, np.round(EVENTS[:4000]))
    engine, stops = engine_of(events), scale.forward(np.arange(1.0, 10)).tolist()
    corners, limits = np.array([(0, 0), (3, 0), (7, 0), (7, 7), (3, 3), (0, 7)]), np.array([1, 8, 0, 5])
    ends = [-inf, *scale.forward([0, 1, 3, 5, 8, 12]).tolist(), 1e31, 1e36, inf]
    for _ in range(150):
        # One coordinate of two neighbouring corners moves, so that many edges stay level or upright.
        corners[(random.integers(6) + np.arange(random.integers(1, 3))) % 6, random.integers(2)] = (
            random.choice([0, 3, 7])
        )
        limits[random.integers(4)] = random.integers(len(ends))
        left, right, bottom, top = (ends[k] for k in limits)
        polygon = Polygon(plane, tuple((stops[x], stops[y]) for x, y in corners))
        gates = GateSet(
            (Gate("p", "p", polygon), Gate("r", "r", Rectangle(plane, ((left, right), (bottom, top)))))
        )
        engine.configure(gates, None, DISPLAY)
        for population, mask in twin.masks(events, gates, None).items():
            assert_array_equal(engine.mask(population), mask)
