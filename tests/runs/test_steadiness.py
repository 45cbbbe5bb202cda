"""Simulated runs with known faults."""

import numpy as np
import pytest

from cytomedian.runs.findings import Cause
from cytomedian.runs.steadiness import check_run

N = 20_000
SIGNALS = {0: "FSC-A", 1: "FITC-A", 2: "PE-A"}
PLACE = np.arange(N) / N


def steady_run(size=N, seed=0, slowness=1.0):
    random = np.random.default_rng(seed)
    signals = random.lognormal([10, 7, 5], [0.2, 0.5, 1.0], (size, 3))
    return np.c_[signals, np.cumsum(random.exponential(0.002, size) * slowness)].astype(np.float32)


def between(low, high):
    return (low <= PLACE) & (high > PLACE)


def cut_by(run, times):
    times = times if run.by_clock else np.arange(len(times))
    gone = np.zeros(len(times), bool)
    for start, end in filter(None, (stretch.span for stretch in run.stretches)):
        gone |= (times.astype(float) >= start) & (times.astype(float) < end)
    return gone


def assert_cuts_just(events, bad, clock=3):
    run = check_run(events, SIGNALS, clock)
    gone = cut_by(run, events[:, 3])
    assert gone[bad].mean() > 0.9
    assert gone[~bad].mean() < 0.04
    assert check_run(events, SIGNALS, clock, ~gone).shift is None
    return run


@pytest.mark.parametrize("size", [0, 1, 299, 300, 1000, 5000, 100_000])
def test_steady_runs_of_any_size_are_left_alone(size):
    for seed in range(8):
        run = check_run(steady_run(size, seed), SIGNALS, 3)
        assert (run.events, run.stretches, run.shift, run.drift) == (size, (), None, None)
        assert bool(run.departures) == (size >= 300)


def test_a_chance_trend_in_one_of_many_channels_is_no_drift():
    """The seed gives a trend of four standard errors, as some well of one large plate in six would."""
    events = np.random.default_rng(1040).normal(size=(1000, 20)).astype(np.float32)
    assert check_run(events, {j: f"FL{j}" for j in range(20)}, None).drift is None


def test_a_trend_that_the_ends_of_the_run_do_not_bear_out_is_no_drift():
    """The seed gives a chance trend between the halves' medians, as one well in 2,000 has."""
    events = np.random.default_rng(55).standard_normal((11_779, 20), dtype=np.float32)
    events[:, 2:] = np.sinh(3 + 1.5 * events[:, 2:] + events[:, :1])
    events[:, 2:] = events[:, 2:] @ (np.eye(18) + 0.1 * np.eye(18, k=1) + 0.02 * np.eye(18, k=-1))
    assert check_run(events, {j: f"FL{j}" for j in range(20)}, None).drift is None


@pytest.mark.parametrize(("low", "high"), [(0, 0.1), (0.333, 0.437), (0.2, 0.5), (0.55, 1), (0, 0.4)])
def test_a_clog_is_found_wherever_it_lies_and_its_shift_is_the_true_one(low, high):
    events, bad = steady_run(), between(low, high)
    events[bad, :3] *= 0.5
    run = assert_cuts_just(events, bad)
    true = np.median(events[:, :3], axis=0) / np.median(events[~bad, :3], axis=0) - 1
    assert run.shift.share == pytest.approx(true.min(), abs=0.02)
    assert run.shift.share == pytest.approx(true[list(SIGNALS.values()).index(run.shift.channel)], abs=0.01)
    assert run.shift_note.startswith("Unsteady flow")
    assert run.drift is None


def test_half_a_standard_deviation_in_one_channel_is_found():
    events, bad = steady_run(), between(0.6, 0.8)
    events[bad, 1] *= np.exp(0.25)
    assert assert_cuts_just(events, bad).shift.channel == "FITC-A"


def test_a_late_ramp_is_cut_but_drift_over_the_whole_run_is_only_reported():
    events = steady_run()
    events[:, :3] *= np.interp(PLACE, [0.75, 1], [1, 0.4])[:, None]
    gone = cut_by(check_run(events, SIGNALS, 3), events[:, 3])
    assert gone[between(0.82, 1)].all()
    assert not gone[between(0, 0.74)].any()
    for gain in (1 - 0.15 * PLACE, 1 - 0.4 * PLACE, 1 + 2 * PLACE, 0.6 + 0.4 * np.exp(-2 * PLACE)):
        events = steady_run()
        events[:, :3] *= gain[:, None]
        run = check_run(events, SIGNALS, 3)
        assert not run.stretches
        assert run.shift is None
        assert run.drift.share == pytest.approx(gain[N * 9 // 10] / gain[N // 10] - 1, rel=0.35)


@pytest.mark.parametrize("size", [2000, 10_000])
def test_a_steep_or_bent_drift_is_reported_and_never_cut(size):
    place = np.arange(size) / size
    for seed, gain in enumerate([1 - 0.75 * place, 1 + 3 * place, 8**place, 1 - 0.4 * place**2] * 3):
        events = steady_run(size, seed)
        events[:, 1] *= np.where(np.random.default_rng(seed).random(size) < 0.5, 100, 1)
        events[:, : 1 + seed % 3] *= gain[:, None]
        run = check_run(events, SIGNALS, 3)
        assert (run.stretches, run.shift, bool(run.drift)) == ((), None, True)


def test_narrow_beads_lose_no_events_to_a_drift_or_a_wobble_of_one_percent():
    for gain in (1 + 0.03 * PLACE, 1 + 0.01 * between(0.3, 0.7)):
        events = steady_run()
        events[:, :3] = np.random.default_rng(0).normal(1000, 10, (N, 3)) * gain[:, None]
        run = check_run(events, SIGNALS, 3)
        assert (run.stretches, run.shift, run.drift) == ((), None, None)


def test_a_clog_is_found_within_a_drift():
    events, bad = steady_run(), between(0.4, 0.5)
    events[:, :3] *= ((1 - 0.2 * PLACE) * np.where(bad, 0.5, 1))[:, None]
    assert assert_cuts_just(events, bad).drift


def test_a_change_of_rate_alone_flags_nothing():
    dip = between(0.5, 0.6)
    run = assert_cuts_just(steady_run(slowness=np.where(dip, 6, 1)), dip)
    assert run.shift is None
    assert [stretch.cause for stretch in run.stretches] == [Cause.RATE]
    reset = steady_run(slowness=np.where(PLACE < 0.4, 6, 1))
    paused = steady_run(slowness=np.where(np.arange(N) == 7_777, 1e5, 1))
    assert not check_run(reset, SIGNALS, 3).stretches
    assert not check_run(paused, SIGNALS, 3).stretches


@pytest.mark.parametrize(("low", "high"), [(0.3, 1), (0.15, 0.85)])
def test_when_a_tube_runs_fast_the_slow_part_stays_though_it_has_fewer_events(low, high):
    fast = between(low, high)
    events = steady_run(slowness=np.where(fast, 0.1, 1))
    events[fast, :3] *= 0.6
    assert_cuts_just(events, fast)


def test_a_slow_clog_goes_though_it_takes_most_of_the_time():
    bad = between(0.3, 0.6)
    events = steady_run(slowness=np.where(bad, 10, 1))
    events[bad, :3] *= 0.6
    assert_cuts_just(events, bad)


CLOCKS = {
    "stopped": np.zeros_like,
    "coarse": lambda times: times // 10,
    "a little coarse": lambda times: times // 0.3,
    "saturated": lambda times: np.minimum(times, 23),
    "saturated late": lambda times: np.minimum(times // 0.01, 3600),
    "wrapped": lambda times: times % 15,
    "shuffled": np.random.default_rng(1).permutation,
    "unknown": lambda times: np.full_like(times, np.nan),
    "endless": lambda times: np.where(PLACE > 0.9, np.inf, times),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_bad_clock_causes_no_false_cut(clock):
    events, bad = steady_run(), between(0.7, 0.85)
    events[:, 3] = CLOCKS[clock](events[:, 3])
    assert not check_run(events, SIGNALS, 3).stretches
    events[bad, :3] *= 0.5
    if clock == "shuffled":
        assert not check_run(events, SIGNALS, 3).stretches
    else:
        assert assert_cuts_just(events, bad).shift


@pytest.mark.parametrize("count", [2, 3, 6, 25])
def test_the_tubes_of_a_concatenated_file_may_differ_and_only_a_clog_within_one_is_cut(count):
    random = np.random.default_rng(count)
    sizes = random.integers(N // count // 2, 2 * N // count, count)
    tubes = [steady_run(size, at, random.choice([1, 1, 1, 4])) for at, size in enumerate(sizes)]
    tubes[1][:, 1] *= 3
    tubes[-1][:, 0] *= 0.93
    events = np.concatenate(tubes)
    run = check_run(events, SIGNALS, 3)
    assert (run.stretches, run.shift, run.drift) == ((), None, None)
    if count < 6:
        bad = np.arange(len(events)) * 4 // sizes[0] == 1
        events[bad, :3] *= 0.5
        assert_cuts_just(events, bad)


def test_shuffled_rows_are_put_in_order_and_without_a_clock_event_numbers_serve():
    events, bad = steady_run(), between(0.2, 0.4)
    events[bad, :3] *= 0.5
    assert not assert_cuts_just(events, bad, clock=None).by_clock
    order = np.random.default_rng(2).permutation(N)
    assert assert_cuts_just(events[order], bad[order]).by_clock


def test_ties_nan_and_medians_near_zero():
    events, bad = steady_run().astype(np.float64), between(0.2, 0.5)
    events[:, 0], events[::3, 1] = np.nan, np.inf
    events[:, 2] = np.random.default_rng(3).poisson(0.3, N)
    assert not check_run(events, SIGNALS, 3).stretches
    events[:, 0] = np.random.default_rng(3).normal(0, 50, N) + 100 * bad
    shift = assert_cuts_just(events, bad).shift
    assert shift.of_spread
    assert str(shift).endswith("% of its spread")
    assert 0.2 < shift.share < 0.5


def test_a_run_with_no_steady_majority_is_flagged_but_offers_no_cut():
    events = steady_run()
    events[:, :3] *= np.array([0.5, 1, 0.1, 0.25, 1])[(5 * PLACE).astype(int), None]
    run = check_run(events, SIGNALS, 3)
    assert run.shift
    assert not run.can_be_cut
