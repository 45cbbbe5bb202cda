from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import AnovaRM, anova_lm
from statsmodels.stats.oneway import anova_oneway

from cytomedian.model.compare_figures import GroupTest
from cytomedian.report.comparing.admission import by_unit
from cytomedian.report.comparing.anova import overall_terms
from cytomedian.report.comparing.design import design_of
from tests.report.comparing.studies import measured, tagged

RANK, T = GroupTest


def frame(*more):
    """Eleven donors in two unequal cohorts, each with three stimuli. The values have ties."""
    rows = product(range(11), "abc", *more)
    table = pd.DataFrame([(f"d{d}", "ill" if d > 5 else "well", *rest) for d, *rest in rows])
    table.columns = ["donor", "cohort", "stim", "time"][: table.shape[1]]
    random = np.random.default_rng(3)
    donors = table.donor.map({f"d{d}": random.normal(0, 3) for d in range(11)})
    return table.assign(
        y=(
            donors + random.normal(0, 2, len(table)) + (table.stim == "c") * (table.cohort == "ill") * 2
        ).round()
    )


def terms(table, by, paired_by="", test=T, voltages=None):
    design = design_of(tagged(table.drop(columns="y").to_dict("records")), by, paired_by)
    return overall_terms(design, by_unit(measured(table.y, voltages), design), test)


def p_values(*given, **named):
    return pytest.approx([term.result.p for term in terms(*given, **named)], rel=1e-8, nan_ok=True)


def test_one_factor_agrees_with_scipy_and_statsmodels():
    table = frame()
    groups = [own.y.to_numpy() for _, own in table.groupby("stim")]
    assert p_values(table, ["stim"], test=RANK) == [stats.kruskal(*groups).pvalue]
    assert p_values(table, ["stim"], "donor", RANK) == [stats.friedmanchisquare(*groups).pvalue]
    assert p_values(table[1:], ["stim"]) == [
        anova_oneway([groups[0][1:], *groups[1:]], use_var="unequal").pvalue
    ]
    assert p_values(table, ["stim"], "donor") == list(
        AnovaRM(table, "y", "donor", ["stim"]).fit().anova_table["Pr > F"]
    )


def test_the_correction_for_sphericity_is_greenhouse_and_geissers():
    (term,) = terms(table := frame(), ["stim"], "donor")
    centre = np.eye(3) - 1 / 3
    roots = np.linalg.eigvalsh(centre @ np.cov(table.y.to_numpy().reshape(11, 3).T) @ centre)
    epsilon = roots.sum() ** 2 / (2 * (roots**2).sum())
    assert term.result.corrected_p == pytest.approx(
        stats.f.sf(term.result.statistic, 2 * epsilon, 20 * epsilon)
    )


def test_two_factors_with_unequal_cells_have_type_2_sums_of_squares():
    table = frame().drop([0, 4, 30])
    wanted = anova_lm(ols("y ~ stim * cohort", table).fit(), typ=2)["PR(>F)"]
    assert p_values(table, ["stim", "cohort"]) == list(wanted[:3])


def test_donors_who_are_not_paired_do_not_count_once_for_each_stimulus_in_a_test_of_their_cohorts():
    table = frame()
    design = design_of(tagged(table.drop(columns="y").to_dict("records")), ["stim", "cohort"], unit="donor")
    stim, cohort, _ = overall_terms(design, by_unit(measured(table.y), design), T)
    assert (stim.result.p > 0, np.isnan(cohort.result.p)) == (True, True)
    assert cohort.notes == ("No test of cohort: each donor would count once for each stim. Pair by donor.",)


def test_a_split_plot_tests_each_term_against_its_own_error():
    table = frame()

    def fit(terms):
        return ols(f"y ~ {terms}", table).fit()

    table["c"], table["b"] = ((table.stim == each) & (table.cohort == "ill") for each in "cb")
    steps = anova_lm(fit("donor"), fit("donor + stim"), fit("donor + stim + b + c"))
    within, both = (stats.f.sf(steps.F[at], 2, 18) for at in (1, 2))
    between = stats.f_oneway(*(own.groupby("donor").y.mean() for _, own in table.groupby("cohort"))).pvalue
    table = table.drop(columns=["b", "c"])
    assert p_values(table, ["stim", "cohort"], "donor") == [within, between, both]
    assert p_values(table, ["cohort", "stim"], "donor") == [between, within, both]
    assert p_values(table, ["stim", "cohort"], "donor", voltages=list(table.cohort)) == [
        within,
        np.nan,
        np.nan,
    ]


def test_two_factors_within_donors_agree_with_statsmodels():
    table = frame("xy")
    wanted = AnovaRM(table, "y", "donor", ["stim", "time"]).fit().anova_table["Pr > F"]
    assert p_values(table, ["stim", "time"], "donor") == list(wanted)


@pytest.mark.parametrize("paired_by", ["", "donor"])
def test_an_empty_cell_is_named(paired_by):
    table = frame().query("stim != 'b' or cohort != 'ill'")
    for term in terms(table, ["stim", "cohort"], paired_by):
        assert (np.isnan(term.result.p), "no sample in b · ill" in term.notes[0]) == (True, True)


def test_a_donor_who_lacks_a_group_is_named_and_not_counted():
    (term,) = terms(frame()[1:], ["stim"], "donor")
    assert (term.count, "donor d0 has no partner in a" in " ".join(term.notes)) == (10, True)


@pytest.mark.parametrize(
    ("by", "paired_by", "test"),
    [(["stim"], "", RANK), (["stim"], "donor", T), (["stim", "cohort"], "donor", T)],
)
def test_values_with_no_spread_give_no_test(by, paired_by, test):
    for term in terms(frame().assign(y=0.1), by, paired_by, test):
        assert (np.isnan(term.result.p), "no spread" in term.notes[0]) == (True, True)
