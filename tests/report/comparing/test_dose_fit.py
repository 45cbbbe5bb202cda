import numpy as np
import pytest
from scipy import optimize, stats

from cytomedian.report.comparing.dose_fit import fit_dose_response

DOSES = np.r_[0, np.geomspace(0.1, 1000, 9)]


def logistic(dose, start, end, slope, ec50):
    return start + (end - start) * dose**slope / (dose**slope + ec50**slope)


@pytest.mark.parametrize("truth", [(100, 900, 1.3, 12), (50, -3, 0.8, 4), (1000, 1009, 2, 30)])
def test_the_fit_and_its_interval_are_those_of_a_general_optimiser(truth):
    values = logistic(DOSES, *truth) + np.random.default_rng(3).normal(0, abs(truth[1] - truth[0]) / 50, 10)
    fit = fit_dose_response(DOSES.tolist(), values.tolist())
    wanted = optimize.curve_fit(logistic, DOSES, values, truth)[0]
    assert [fit.start, fit.end, fit.slope, fit.ec50] == pytest.approx(wanted, rel=2e-3)
    least = ((fit.at(DOSES) - values) ** 2).sum()
    for end in (fit.low, fit.high):
        held = optimize.least_squares(
            lambda p, end=end: logistic(DOSES, *p, end) - values, wanted[:3], method="lm"
        )
        assert (2 * held.cost / least - 1) * 6 == pytest.approx(stats.f.ppf(0.95, 1, 6), rel=1e-2)


def test_points_with_no_noise_give_back_their_curve():
    fit = fit_dose_response(DOSES.tolist(), logistic(DOSES, 1, 5, 1, 7).tolist())
    assert [fit.low, fit.ec50, fit.high] == pytest.approx([7] * 3, rel=1e-3)


@pytest.mark.parametrize(
    ("doses", "values", "reason"),
    [
        (DOSES[:4], DOSES[:4], "at least five"),
        (DOSES - 1, DOSES, "negative"),
        (DOSES, np.ones(10), "flat"),
        (DOSES, np.tile([5, 6], 5), "flat"),
        (DOSES, DOSES + np.tile([5, 6], 5), "high doses"),
        (DOSES[1:], 1 / DOSES[1:] + np.tile([0, 0.01, 0.02], 3), "low doses"),
    ],
)
def test_data_that_do_not_determine_an_ec50_get_a_reason_and_no_number(doses, values, reason):
    assert reason in fit_dose_response(doses.tolist(), values.tolist())
