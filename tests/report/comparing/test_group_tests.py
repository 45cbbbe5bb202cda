from itertools import combinations, product
from math import nan

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

from cytomedian.model.compare_figures import GroupTest
from cytomedian.report.comparing.group_tests import TESTS, Outcomes, holm

RANK, T = GroupTest


def run(kind, paired, first, second):
    found = TESTS[kind, paired].run(np.array([first], float), np.array([second], float))
    return Outcomes(*(each.item() for each in found))


def two_sided(observed, every):
    return min(2 * min(np.mean(every <= observed), np.mean(every >= observed)), 1)


@pytest.mark.parametrize(
    ("kind", "paired", "size", "peer"),
    [
        (RANK, True, 24, lambda a, b: stats.wilcoxon(b, a, method="exact")),
        (RANK, True, 70, lambda a, b: stats.wilcoxon(b, a, method="approx")),
        (RANK, False, 24, lambda a, b: stats.mannwhitneyu(b, a, method="exact")),
        (RANK, False, 70, lambda a, b: stats.mannwhitneyu(b, a, method="asymptotic")),
        (T, True, 9, lambda a, b: stats.ttest_rel(b, a)),
        (T, False, 9, lambda a, b: stats.ttest_ind(b, a, equal_var=False)),
    ],
)
def test_each_row_gets_scipys_p_whichever_units_it_lacks(kind, paired, size, peer):
    random = np.random.default_rng(1)
    first, second = random.normal([[[0]], [[0.4]]], 1, (2, 12, size))
    if size > 50:
        first, second = (8 * first).round(), (8 * second).round()
    gaps = random.random((2, 12, size)) < 0.1
    first[gaps[0]], second[gaps[0 if paired else 1]] = nan, nan
    found = TESTS[kind, paired].run(first, second)
    wanted = [peer(a[~np.isnan(a)], b[~np.isnan(b)]) for a, b in zip(first, second, strict=True)]
    assert_allclose(found.p, [each.pvalue for each in wanted], rtol=1e-9)
    if kind is T:
        assert_allclose(np.c_[found.low, found.high], [each.confidence_interval() for each in wanted])


@pytest.mark.parametrize("seed", range(12))
def test_with_ties_p_is_that_of_counting_every_arrangement(seed):
    a, b = np.random.default_rng(seed).integers(0, 4, (2, 8)) + np.array([[0], [seed % 2]])
    changes = (b - a)[a != b]
    ranks = stats.rankdata(np.abs(changes))
    every = np.array(list(product((0, 1), repeat=ranks.size))) @ ranks
    assert run(RANK, True, a, b).p == pytest.approx(two_sided(ranks[changes > 0].sum(), every))
    m = 2 + seed % 6
    ranks = stats.rankdata(np.r_[a[:m], b[:5]])
    every = np.array([sum(each) for each in combinations(ranks, m)])
    assert run(RANK, False, a[:m], b[:5]).p == pytest.approx(two_sided(ranks[:m].sum(), every))


def test_values_that_differ_only_by_rounding_are_tied():
    before, change = np.array([11, 23, 37, 41, 59, 67, 73]), np.array([3, 3, -3, 3, 6, 6, 0])
    percents = before / 700 * 100, (before / 700 + change / 700) * 100
    assert len(set(np.abs(percents[1] - percents[0]))) > 3
    assert run(RANK, True, *percents).p == run(RANK, True, before, before + change).p


@pytest.mark.parametrize(
    ("paired", "sizes"), [(True, (9, 9)), (True, (60, 60)), (False, (5, 8)), (False, (55, 60))]
)
def test_a_rank_interval_holds_just_the_shifts_that_the_test_does_not_reject(paired, sizes):
    random = np.random.default_rng(2)
    a, b = random.normal(0, 1, sizes[0]), random.normal(1, 1, sizes[1])
    outcome, peer = run(RANK, paired, a, b), stats.wilcoxon if paired else stats.mannwhitneyu
    for end, outward in ((outcome.low, -1e-9), (outcome.high, 1e-9)):
        assert peer(b - end - outward, a).pvalue <= 0.05 < peer(b - end + outward, a).pvalue
    assert paired or outcome.effect == np.median(np.subtract.outer(b, a))


@pytest.mark.parametrize(("kind", "paired"), TESTS)
def test_too_few_or_equal_values_give_no_p(kind, paired):
    for a, b in (([1], [2]), ([], []), ([1] * 3, [1] * 3), ([nan] * 3, [nan] * 3)):
        assert np.isnan(run(kind, paired, a, b).p)
    assert run(kind, paired, [1] * 6, [2, 3, 4, 5, 6, 7.5]).p < 0.05


def test_holm_is_statsmodels_and_skips_what_was_not_tested():
    p = np.array([0.01, nan, 0.04, 0.03, 0.9])
    assert_allclose(holm(p), np.insert(multipletests(p[~np.isnan(p)], method="holm")[1], 1, nan))
