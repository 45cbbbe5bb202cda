from math import isnan, nan
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from cytomedian.errors import CytomedianError
from cytomedian.model.compare_figures import GroupTest
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.source import Source
from cytomedian.report.comparing.group_tests import holm, run_test
from cytomedian.report.comparing.groups import compare_groups


def compared(rows, paired_by="donor", test=GroupTest.RANK, first=None):
    """Each row is a sample's name, stim, donor and value."""
    samples = [
        SampleEntry(name, name, "g", (Source(Path(name)),)).with_tags({"stim": stim, "donor": donor})
        for name, stim, donor, _ in rows
    ]
    return compare_groups(samples, [row[3] for row in rows], "stim", paired_by, test, first)


def study(**groups):
    return [(f"{stim}{n}", stim, f"d{n}", x) for stim, values in groups.items() for n, x in enumerate(values)]


def records(comparison):
    table = comparison.table()
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows()]


@pytest.mark.parametrize(
    ("paired_by", "test", "peer"),
    [
        ("donor", GroupTest.RANK, stats.wilcoxon),
        (None, GroupTest.RANK, stats.mannwhitneyu),
        ("donor", GroupTest.T, stats.ttest_rel),
        (None, GroupTest.T, lambda a, b: stats.ttest_ind(a, b, equal_var=False)),
    ],
)
def test_p_is_scipys_whatever_the_order_of_the_samples(paired_by, test, peer):
    rest, stim = np.random.default_rng(1).normal((0, 1), 1, (8, 2)).T
    rows = study(rest=rest, stim=stim)
    (row,) = records(compared(rows[:7:-1] + rows[:8], paired_by, test, first="rest"))
    assert (row["group_a"], row["n_a"], row["median_b"]) == ("rest", 8, np.median(stim))
    assert row["p"] == row["p_adjusted"] == pytest.approx(peer(rest, stim).pvalue)
    assert row["effect_low"] < row["effect"] < row["effect_high"]
    assert row["effect"] > 0


@pytest.mark.parametrize(
    ("paired", "sizes"), [(True, (9, 9)), (True, (60, 60)), (False, (5, 8)), (False, (55, 60))]
)
def test_a_rank_interval_holds_just_the_shifts_that_the_test_does_not_reject(paired, sizes):
    random = np.random.default_rng(2)
    a, b = random.normal(0, 1, sizes[0]), random.normal(1, 1, sizes[1])
    outcome = run_test(a, b, GroupTest.RANK, paired)

    def p(shift):
        return (stats.wilcoxon if paired else stats.mannwhitneyu)(b - shift, a).pvalue

    for end, outward in ((outcome.low, -1e-9), (outcome.high, 1e-9)):
        assert p(end + outward) <= 0.05 < p(end - outward)


def test_holm_steps_down_and_skips_what_was_not_tested():
    assert holm([0.01, nan, 0.04, 0.03, 0.9]) == pytest.approx([0.04, nan, 0.09, 0.09, 0.9], nan_ok=True)


def test_samples_with_no_partner_or_two_are_named_and_never_averaged():
    odd = [("lone", "a", "x", 5), ("twin1", "b", "y", 1), ("twin2", "b", "y", 2), ("mate", "a", "y", 3)]
    odd += [("untagged", "", "d0", 1), ("nobody's", "a", "", 4), ("empty", "b", "x", nan)]
    comparison = compared(study(a=[1, 2, 3], b=[2, 4, 7]) + odd)
    (row,) = records(comparison)
    assert (row["n_a"], row["n_b"], row["median_a"]) == (3, 3, 2)
    assert all(name in row["note"] and name in " ".join(comparison.notes) for name, *_ in odd)
    assert "donor y has 2 samples in b" in row["note"]
    assert list(comparison.groups.columns().rows()) == [
        *(("d0", 1, 2), ("d1", 2, 4), ("d2", 3, 7), ("x", 5, None)),
        *(("y (twin1)", None, 1), ("y (twin2)", None, 2), ("y", 3, None), ("nobody's", 4, None)),
    ]


@pytest.mark.parametrize(
    ("paired_by", "n", "hopeless"), [("donor", 5, 1), ("donor", 6, 0), (None, 3, 1), (None, 4, 0)]
)
def test_it_says_when_n_is_too_small_ever_to_reach_significance(paired_by, n, hopeless):
    (row,) = records(compared(study(a=np.arange(n), b=100 + np.arange(n) * 3), paired_by))
    assert ("never reach" in row["note"], row["p"] > 0.05, row["effect_low"] is None) == (hopeless,) * 3


def test_it_says_when_the_correction_puts_significance_out_of_reach():
    rows = records(compared(study(a=np.arange(6), b=9 + np.arange(6) * 3, c=99 + np.arange(6) * 7)))
    assert [(row["p"], row["p_adjusted"]) for row in rows] == [(2 / 64, 6 / 64)] * 3
    assert all("after Holm" in row["note"] for row in rows)


@pytest.mark.parametrize("test", GroupTest)
@pytest.mark.parametrize("paired", [True, False])
def test_values_that_give_no_test_say_why(test, paired):
    for a, b in (([1.0], [2.0]), ([], []), ([1.0] * 3, [1.0] * 3)):
        outcome = run_test(a, b, test, paired)
        assert isnan(outcome.p)
        assert outcome.notes[0].startswith("No test")
    assert run_test([1.0] * 6, [2, 3, 4, 5, 6, 7.5], test, paired).p < 0.05


def test_tags_that_make_no_groups_are_refused():
    for rows, paired_by in (
        (study(a=[1, 2]), None),
        (study(a=[1], b=[2]), "mouse"),
        (study(a=[1], b=[2]), "stim"),
    ):
        with pytest.raises(CytomedianError, match=paired_by or "only one"):
            compared(rows, paired_by)


def test_equal_numbers_are_one_group_and_numbers_are_in_order():
    rows = [(str(n), stim, "", n) for n, stim in enumerate(["10", "0", "none", "0.0", "2", "10.00"])]
    members = compared(rows, None, first="none").groups.members
    assert [(name, len(group)) for name, group in members.items()] == [
        ("none", 1),
        ("0", 2),
        ("2", 1),
        ("10", 2),
    ]
