"""False findings come at no more than the stated rate."""

import numpy as np
import pytest
from statsmodels.stats.multitest import multipletests

from cytomedian.model.compare_figures import GroupTest
from cytomedian.report.comparing.design import design_of
from cytomedian.report.comparing.groups import compare_groups
from cytomedian.report.screening.fdr import (
    benjamini_hochberg,
    fewest_findings,
    passes,
    units_for_a_lone_finding,
)
from tests.report.comparing.studies import measured, tagged

STUDIES, TESTS, DONORS, REPLICATES, FDR = 300, 40, 12, 3, 0.05


def test_q_is_that_of_statsmodels_over_the_tests_that_have_a_p():
    p = np.random.default_rng(0).uniform(size=(2, 5, 7)).round(1) ** 3
    p[0, 1] = np.nan
    q, tested = benjamini_hochberg(p), ~np.isnan(p)
    np.testing.assert_allclose(q[tested], multipletests(p[tested], method="fdr_bh")[1], rtol=1e-12)
    assert np.isnan(q[0, 1]).all()
    assert np.isnan(benjamini_hochberg(p[0, 1])).all()


def test_how_many_tests_must_agree_and_how_many_donors_would_do():
    assert fewest_findings(np.full(160, 2 / 2**6), FDR) == 100
    assert fewest_findings(np.full(160, 2 / 2**5), FDR) == 0
    assert units_for_a_lone_finding(160, FDR, paired=True) == 13
    assert [fewest_findings(np.full(160, 2 / 2**pairs), FDR) for pairs in (12, 13)] == [2, 1]
    assert units_for_a_lone_finding(160, FDR, paired=False) == 8


def simulated_fdr(test, paired, changed, studies=STUDIES, unit="donor"):
    """Return the mean share of false findings, and the share of true changes that were found.

    Each donor has triplicate wells in a group, whose noise is less than that between specimens. The tests
    are correlated, as nested populations are, and values are whole numbers, so that many tie.
    """
    random = np.random.default_rng(changed + 2 * paired)
    rows = [
        {"group": "ab"[group], "donor": f"D{donor + DONORS * group * (not paired)}"}
        for group in (0, 1)
        for donor in range(DONORS)
        for _ in range(REPLICATES)
    ]
    donors = random.normal(0, 2, (1 if paired else 2, DONORS, 1, studies, TESTS))
    specimens = random.normal(0, 2, (2, DONORS, 1, studies, TESTS))
    specimens += random.normal(0, 1, (2, DONORS, 1, studies, 1))
    values = 100 + donors + specimens + random.normal(0, 0.7, (2, DONORS, REPLICATES, studies, TESTS))
    values[1, ..., :changed] += 6
    design = design_of(tagged(rows), ["group"], "donor" * paired, unit)
    (contrast,) = compare_groups(design, measured(values.round().reshape(len(rows), -1)), test).contrasts
    found = np.array([passes(benjamini_hochberg(p), FDR) for p in contrast.outcomes.p.reshape(studies, -1)])
    false = found[:, changed:].sum(axis=1) / np.maximum(found.sum(axis=1), 1)
    return false.mean(), found[:, :changed].sum() / max(studies * changed, 1)


@pytest.mark.parametrize("test", GroupTest)
@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("changed", [0, 8])
def test_false_findings_come_at_no_more_than_the_stated_rate(test, paired, changed):
    studies = 40 if test is GroupTest.RANK else STUDIES
    rate, power = simulated_fdr(test, paired, changed, studies)
    # Two standard errors of the simulation, which is noisiest when every finding is false.
    assert rate <= FDR + 2 * np.sqrt(FDR * (1 - FDR) / studies) / (3 if changed else 1)
    assert power > 0.8 or not changed


def test_the_simulation_catches_replicates_that_are_taken_for_donors():
    assert simulated_fdr(GroupTest.T, False, 0, 50, unit="")[0] > 0.5
