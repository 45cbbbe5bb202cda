"""Statistics besides the median, dyes, and channels that nobody asks about."""

from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cytomedian.errors import GateError
from cytomedian.live.binning import binned
from cytomedian.live.engine import Engine
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Linear
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.model.statistics import CHANNEL_STATISTICS, EVENTS, GEOMEAN, MAD, MEAN, SD, parse_statistics
from tests.live import twin
from tests.live.summarising import summarise
from tests.live.test_engine import DISPLAY, HARD
from tests.live.twin import NAMES, SCALES, SPILL, UNMIXING

ALL = (*CHANNEL_STATISTICS, *parse_statistics("p0,p1,p75,p99.5,p100"))
CELLS = twin.cells(np.random.default_rng(3), 6000)
WITH_DYES = DISPLAY | dict.fromkeys(UNMIXING.dyes, SCALES[3])


def band(channel, low, high=inf):
    return GateSet((Gate("g", "g", Rectangle((Dimension(channel),), ((low, high),))),))


@pytest.mark.parametrize("exact", [False, True])
def test_every_statistic_follows_a_drag_and_appends(exact):
    engine = Engine(twin.sample_of(CELLS[:3000]), GateSet(), SPILL, DISPLAY)
    for step in range(4):
        engine.append(CELLS[engine.size :][:500])
        engine.configure(band("FSC", low := 60_000 + 3000 * step), SPILL, DISPLAY)
        events = CELLS[: engine.size]
        for statistics in (ALL, parse_statistics("p5,rsd")):
            twin.assert_statistics(
                engine.summary("g", exact, True, statistics), events, events[:, 0] >= low, SPILL
            )


@pytest.mark.parametrize("name", HARD)
def test_percentiles_and_distances_of_hard_values_are_right_on_every_scale(name):
    events, scales = np.repeat(HARD[name][:2000, None], 6, axis=1), dict(zip(NAMES, SCALES, strict=True))
    engine = Engine(twin.sample_of(events), GateSet(), None, scales)
    summary = engine.summary(None, statistics=parse_statistics("mad,p0,p10,p99.9"))
    twin.assert_statistics(summary, events, np.ones(len(events), bool), None)


def test_live_percentiles_come_from_the_bins():
    summary = Engine(twin.sample_of(CELLS), GateSet(), SPILL, DISPLAY).summary(None, statistics=ALL)
    found = summary.estimate(ALL[-3], "FSC")
    assert 0 < found.high - found.low < found.value / 100


def test_sums_are_unmarked_by_a_huge_event_that_came_and_went_or_by_a_long_drag():
    events = np.c_[np.arange(3000.0), np.random.default_rng(0).normal(1e6, 1, 3000)]
    events[0, 1], scales = 1e30, dict.fromkeys("xy", Linear(0, 3000))
    engine = Engine(Sample.from_array(events, "xy"), GateSet(), None, scales)
    for step in range(400):
        engine.configure(band("x", low := step * 7 % 300), None, scales)
        found = engine.summary("g", statistics=(MEAN, SD, GEOMEAN), channels="y").numbers[0, :, 0]
        values = events[low:, 1]
        assert_allclose(found, [values.mean(), values.std(ddof=1), np.exp(np.log(values).mean())], rtol=1e-12)


@pytest.mark.parametrize(
    "scale", [Linear(0, 262144), SCALES[2], SCALES[3]], ids=["linear", "arcsinh", "logicle"]
)
def test_a_dim_median_under_a_bright_tail_is_bounded_to_a_hundredth_plus_one_unit(scale):
    random = np.random.default_rng(0)
    values = np.r_[random.normal(0, 400, 17_000), random.lognormal(11, 0.5, 3000)]
    engine = Engine(Sample.from_array(values[:, None], "x"), GateSet(), None, {"x": scale})
    found = engine.summary(None).median("x")
    assert found.low <= np.median(values) <= found.high
    assert 0 < (found.high - found.low) / 2 <= np.median(values) / 100 + 1


@pytest.mark.parametrize("exact", [False, True])
def test_dyes_are_channels_that_can_be_gated_and_measured(exact):
    gates = band("Red", 100)
    found = summarise(twin.sample_of(CELLS), gates, UNMIXING, WITH_DYES, exact, ALL)["g"]
    assert found.channels == (*NAMES, "Red", "Green")
    twin.assert_statistics(found, CELLS, twin.compensated(CELLS, "Red", UNMIXING) >= 100, UNMIXING)


def test_dyes_come_and_go_with_their_matrix():
    engine = Engine(twin.sample_of(CELLS), GateSet(), UNMIXING, WITH_DYES)
    before = engine.summary(None, channels=["Green", "FSC"])
    assert engine.histograms(None, 10, ["Green"]).sum() == pytest.approx(len(CELLS))
    engine.configure(GateSet(), SPILL, DISPLAY)
    assert engine.summary(None).channels == NAMES
    with pytest.raises(GateError, match="no channel Green"):
        engine.summary(None, channels=["Green"])
    engine.configure(GateSet(), UNMIXING, WITH_DYES)
    assert engine.summary(None, channels=["Green", "FSC"]) == before


def test_a_dye_is_at_the_limit_when_a_detector_that_it_is_unmixed_from_is():
    channels = tuple(Channel(name, kind=Kind.FLUORESCENCE, top=100.0) for name in "abcd")
    spectra = (0.2, 1, 0.1, 0), (0.1, 0.3, 1, 0), (0, 0, 0, 1)
    matrix = Matrix("spectra", ("One", "Two", "Three"), tuple("abcd"), spectra)
    sample = Sample(channels=channels, events=np.full((9, 4), (20, 100, 10, 5), np.float32))
    found = summarise(sample, GateSet(), matrix, {}, True, channels=["One", "Two", "Three", "a", "b"])[None]
    assert [found.is_at_limit(name) for name in found.channels] == [True, True, False, False, True]


@pytest.mark.parametrize("exact", [False, True])
def test_a_few_events_at_the_limit_flag_only_the_statistics_that_they_cut_off(exact):
    events = np.r_[np.arange(95.0), np.full(5, 100)][:, None]
    sample = Sample(channels=(Channel("x", kind=Kind.FLUORESCENCE, top=100.0),), events=events)
    statistics = parse_statistics("median,p90,rsd,p99,mean")
    found = summarise(sample, GateSet(), None, {"x": Linear(0, 100)}, exact, statistics)[None]
    assert [found.is_at_limit("x", each) for each in statistics] == [False, False, False, True, True]


def test_a_drag_counts_only_channels_that_were_first_asked_for_with_those_in_view(monkeypatch):
    engine, widths = Engine(twin.sample_of(CELLS), band("FSC", 0), UNMIXING, WITH_DYES), []
    engine.summary("g", channels=UNMIXING.dyes)
    engine.summary("g")
    count = binned._count_bins
    monkeypatch.setattr(
        binned, "_count_bins", lambda *given: (widths.append(given[0].shape[1]), count(*given))
    )
    engine.configure(band("FSC", 60_000), UNMIXING, WITH_DYES)
    assert engine.summary("g", statistics=[EVENTS]).events == np.count_nonzero(CELLS[:, 0] >= 60_000)
    engine.summary("g", statistics=[MAD], channels=["Red"])
    assert set(widths) == {2}
