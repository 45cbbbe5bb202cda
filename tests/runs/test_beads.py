"""Simulated beads whose true curve is known."""

import numpy as np
import pytest

from cytomedian.errors import CytomedianError
from cytomedian.runs.beads import Flaw, checked_lot, fit_curve, measure_peaks, pair_peaks
from cytomedian.runs.peaks import find_levels, find_singlets
from tests.runs.simulated_beads import LOT, TOP, simulated_beads


def paired(events, lot=LOT):
    singlets = events[find_singlets(events[:, :2])]
    levels = find_levels(singlets[:, 2:], len(lot))
    return pair_peaks(measure_peaks(singlets[:, 2], levels, TOP, len(lot)), lot)


def assert_true_curve(peaks, gain=0.5, slope=1.0):
    fit, signals = fit_curve(peaks), np.array([peak.signal for peak in peaks if peak.value])
    assert fit.is_good
    np.testing.assert_allclose(fit.factor * signals**fit.slope, (signals / gain) ** slope, rtol=0.06)


@pytest.mark.parametrize(
    ("settings", "flaws"),
    [
        ({}, set()),
        ({"each": 100}, set()),
        ({"gain": 0.02, "slope": 0.77}, {Flaw.COMPRESSED}),
        ({"gain": 4.0}, {Flaw.COMPRESSED}),
        ({"gain": 0.02}, {Flaw.MERGED}),
    ],
)
def test_the_true_curve_is_found_among_doublets_and_debris(settings, flaws):
    peaks, sure = paired(simulated_beads(**settings))
    assert sure
    assert flaws <= {peak.flaw for peak in peaks}
    assert_true_curve(peaks, settings.get("gain", 0.5), settings.get("slope", 1.0))


def test_doublets_that_scatter_cannot_tell_apart_are_left_out():
    events = simulated_beads(gain=0.2)
    events[:, :2] = np.nan
    events = np.r_[events, events[events[:, 2] > 50_000][:150] * 2]
    peaks, _ = paired(events[events[:, 2] > 30])
    assert peaks[-1].flaw is Flaw.CLUMP
    assert_true_curve(peaks, 0.2)


def test_whole_numbers_make_no_peaks_of_their_own():
    peaks, _ = paired(simulated_beads(gain=0.004, noise=0.5).round())
    assert len(peaks) <= len(LOT)
    assert fit_curve(peaks).slope == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(("run", "typed"), [(LOT[1:], LOT), (LOT[:-1], LOT), (LOT, LOT[1:]), (LOT[3:7],) * 2])
def test_missing_and_spare_peaks_are_paired_by_their_spacing(run, typed):
    peaks, sure = paired(simulated_beads(lot=run), typed)
    assert sure
    assert_true_curve(peaks)


def test_evenly_spaced_values_with_a_peak_missing_are_not_guessed():
    lot = tuple(3000 * 3**level for level in range(5))
    assert not paired(simulated_beads(lot=lot[1:]), lot)[1]


def test_a_top_peak_that_bends_below_the_limit_is_left_out():
    events = simulated_beads()
    events[events[:, 2] > 100_000, 2] *= 0.7
    peaks, _ = paired(events)
    assert peaks[-1].flaw is Flaw.COMPRESSED
    assert_true_curve(peaks)


def test_the_wrong_lot_or_cells_give_no_good_fit():
    wrong = (0, 100, 5000, 6000, 90_000, 100_000, 110_000, 900_000)
    assert not fit_curve(paired(simulated_beads(), wrong)[0]).is_good
    assert fit_curve(paired(np.random.default_rng(0).lognormal(8, 0.6, (5000, 4)))[0]) is None


def test_a_lot_may_run_downwards_or_have_gaps_but_not_be_jumbled():
    assert checked_lot([300, np.nan, 20, 1]) == (1, 20, None, 300)
    for bad in ([1, 2], [1, 3, 2], [1, 1, 2], [-1, 2, 3], [1, 2, np.inf], ["a", 2, 3], "123", 5, range(99)):
        with pytest.raises(CytomedianError, match="lot"):
            checked_lot(bad)
