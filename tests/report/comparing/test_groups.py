from itertools import product
from math import nan

import numpy as np
import pytest
from scipy import stats

from cytomedian.model.compare_figures import GroupTest, Relative
from cytomedian.model.experiment import Controls
from cytomedian.report.comparing.caveats import Caveat
from cytomedian.report.comparing.design import design_of
from cytomedian.report.comparing.groups import compare_groups
from tests.report.comparing.studies import measured, tagged
from tests.report.plates import records


def compared(rows, paired_by="donor", unit="donor", first="", against="", **caveats):
    """Each row is a sample's stim, donor and value, and perhaps its voltage."""
    samples = tagged({"stim": row[0], "donor": row[1]} for row in rows)
    values = measured([row[2] for row in rows], [(*row, None)[3] for row in rows], **caveats)
    design = design_of(samples, ["stim"], paired_by, unit, [first])
    return compare_groups(design, values, GroupTest.RANK, against=against)


def study(**groups):
    return [(stim, f"d{n}", x) for stim, values in groups.items() for n, x in enumerate(values)]


def test_pairs_are_found_whatever_the_order_of_the_samples():
    rest, stim = np.random.default_rng(1).normal((0, 1), 1, (8, 2)).T
    rows = study(rest=rest, stim=stim)
    (row,) = records(compared(rows[:7:-1] + rows[:8], first="rest").table())
    assert (row["group_a"], row["n_a"], row["unit"], row["median_b"]) == ("rest", 8, "donor", np.median(stim))
    assert row["p"] == row["p_adjusted"] == pytest.approx(stats.wilcoxon(rest, stim).pvalue)
    assert row["effect_low"] < row["effect"] < row["effect_high"]


def test_every_sample_that_is_left_out_is_named():
    odd = [
        ("a", "x", 5),
        ("b", "y", 1),
        ("b", "y", 2),
        ("a", "y", 3),
        ("", "d0", 1),
        ("a", "", 4),
        ("b", "x", nan),
    ]
    comparison = compared(study(a=[1, 2, 3], b=[2, 4, 7]) + odd, unit="")
    (row,) = records(comparison.table())
    assert (row["n_a"], row["n_b"], row["median_a"]) == (3, 3, 2)
    assert all(f"s{n}" in row["note"] for n in range(7, 13))
    assert "donor y has 2 samples in b" in row["note"]
    assert list(comparison.columns().rows()) == [
        *(("d0", 1, 2), ("d1", 2, 4), ("d2", 3, 7), ("x", 5, None)),
        *(("y (s7)", None, 1), ("y (s8)", None, 2), ("y", 3, None), ("s11", 4, None)),
    ]


def test_samples_with_no_donor_are_said_to_count_alone():
    (row,) = records(compared([*study(a=[1, 2, 3], b=[4, 5]), ("b", "", 6), ("b", "", 7)], "").table())
    assert (row["n_b"], "one donor, for lack of that tag: s5, s6" in row["note"]) == (4, True)


def test_two_donors_in_triplicate_are_two():
    rows = [
        (stim, f"{stim}{d}", 10 * at + d + k / 10)
        for (at, stim), d, k in product(enumerate("ab"), (0, 1), (0, 1, 5))
    ]
    (row,) = records(compared(rows, "").table())
    assert (row["n_a"], row["median_a"], row["p"]) == (2, pytest.approx(0.6), pytest.approx(1 / 3))


@pytest.mark.parametrize(
    ("paired_by", "n", "hopeless"), [("donor", 5, 1), ("donor", 6, 0), ("", 3, 1), ("", 4, 0)]
)
def test_it_says_when_n_is_too_small_ever_to_reach_significance(paired_by, n, hopeless):
    (row,) = records(compared(study(a=np.arange(n), b=100 + np.arange(n) * 3), paired_by).table())
    assert ("never reach" in row["note"], row["p"] > 0.05, row["effect_low"] is None) == (hopeless,) * 3


def test_the_correction_is_over_the_contrasts_that_are_made():
    rows = study(a=np.arange(6), b=9 + np.arange(6) * 3, c=99 + np.arange(6) * 7)
    every = records(compared(rows).table())
    assert [(row["p"], row["p_adjusted"], "after Holm" in row["note"]) for row in every] == [
        (2 / 64, 6 / 64, 1)
    ] * 3
    some = records(compared(rows, against="b").table())
    assert [(row["group_a"], row["group_b"], row["p_adjusted"]) for row in some] == [
        ("b", "a", 4 / 64),
        ("b", "c", 4 / 64),
    ]


def test_equal_numbers_are_one_group_and_numbers_are_in_order():
    rows = [(stim, "", n) for n, stim in enumerate(["10", "0", "none", "0.0", "2", "10.00"])]
    groups = compared(rows, "", first="none").design.groups
    assert [(name, len(own)) for (name,), own in groups.items()] == [
        ("none", 1),
        ("0", 2),
        ("2", 1),
        ("10", 2),
    ]


@pytest.mark.parametrize(
    ("paired_by", "voltages", "counts"),
    [
        ("", "444555 444555", (6, 6)),
        ("", "444455 444555", (6, 6)),
        ("", "444444 444445", (6, 5)),
        ("", "444444 444455", (6, 4)),
        ("", "444446 444455", (5, 4)),
        ("", "444455 445555", None),
        ("", "444445 455555", None),
        ("", "444444 445555", None),
        ("", "abcdef ghijkl", None),
        ("donor", "abcdef abcdef", (6, 6)),
        ("donor", "abcdef abcdeg", (5, 5)),
        ("donor", "444555 555444", None),
    ],
)
def test_voltages_withhold_a_test_only_if_they_go_with_the_groups(paired_by, voltages, counts):
    rows = zip(study(a=range(6), b=range(10, 22, 2)), voltages.replace(" ", ""), strict=True)
    (row,) = records(compared([(*row, voltage) for row, voltage in rows], paired_by).table())
    assert (row["p"] and (row["n_a"], row["n_b"])) == counts
    assert ("voltage" in row["note"], "equivalent" in row["note"]) == (counts != (6, 6), counts is None)


@pytest.mark.parametrize(
    ("saturated", "count"),
    [([15], 7), ([7, 15], 7), ([13, 14, 15], None), ([4, 5, 6, 7, 12, 13, 14, 15], None)],
)
def test_saturated_samples_are_left_out_unless_they_go_with_one_group(saturated, count):
    caveats = [Caveat.LIMIT * (n in saturated) for n in range(16)]
    (row,) = records(compared(study(a=range(8), b=range(10, 26, 2)), caveats=caveats).table())
    assert (row["p"] and row["n_b"], "at the limit" in row["note"], "s15" in row["note"]) == (count, 1, 1)


def test_two_saturated_samples_of_forty_do_not_stop_a_test():
    caveats = [Caveat.LIMIT * (n > 77) for n in range(80)]
    (row,) = records(compared(study(a=range(40), b=range(9, 49)), "", caveats=caveats).table())
    assert (row["n_b"], row["p"]) == (38, pytest.approx(0.0034, abs=0.003))


@pytest.mark.parametrize(
    ("tag", "values", "replicates"),
    [
        ("Plate row", "A B A B A B A B", True),
        ("tech_rep #", "1 2 1 2 1 2 1 2", True),
        ("folder", "Plate1 Plate2 Plate1 Plate2 Plate1 Plate2 Plate1 Plate2", True),
        ("acquired", "9:01 9:02 9:03 9:04 9:05 9:06 9:07 9:07", True),
        ("qc", "redo - - - - redo - -", True),
        ("time", "9:01 9:02 9:03 9:04 9:05 9:06 9:07 9:08", True),
        ("day", "3 17 4 21 2 19 5 28", False),
        ("tube", "blood gut blood gut blood gut blood gut", False),
        ("time", "0 5 0 5 0 5 0 5", False),
        ("sample type", "blood gut blood gut blood gut blood gut", False),
        ("drug", "- yes - yes - yes - yes", False),
        ("drug", "no no no no no no no yes", False),
    ],
)
def test_a_tag_that_varies_within_a_donor_is_a_condition_unless_it_is_plainly_not(tag, values, replicates):
    own = [each.strip("-") for each in values.split()]
    samples = tagged({"group": "ab"[n // 4], "donor": f"d{n // 2}", tag: own[n]} for n in range(8))
    found = compare_groups(design_of(samples, ["group"], "", "donor"), measured(range(8)), GroupTest.RANK)
    (row,) = records(found.table())
    assert (row["p"] is not None, "not replicates" not in row["note"]) == (replicates, replicates)
    assert (f"though they differ in {tag}" in row["note"]) == (":" in values)


@pytest.mark.parametrize("test", GroupTest)
@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize("tied", [True, False])
def test_with_no_effect_false_findings_come_at_no_more_than_the_stated_rate(test, paired, tied):
    """Eight donors a group, in triplicate. Taking each sample alone would give far more."""
    random, trials = np.random.default_rng(5), 2000
    rows = [
        {"stim": s, "donor": f"{d}" if paired else f"{s}{d}"} for s, d, _ in product("ab", range(8), range(3))
    ]
    values = random.normal(0, 1, (2, 8, 1, trials)) + random.normal(0, 0.3, (2, 8, 3, trials))
    values += paired * random.normal(0, 2, (8, 1, trials))
    values = measured((values.round() if tied else values).reshape(48, trials))

    def rate(paired_by, unit):
        design = design_of(tagged(rows), ["stim"], paired_by, unit)
        return np.mean(compare_groups(design, values, test).contrasts[0].outcomes.p <= 0.05)

    assert 0.005 < rate("donor" * paired, "donor") < 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / trials)
    assert paired or tied or rate("", "") > 0.2


@pytest.mark.parametrize("test", GroupTest)
@pytest.mark.parametrize("first", ["none", "IL-6"])
def test_noise_in_a_fold_is_not_taken_for_a_rise_over_the_controls(test, first):
    samples = tagged({"stim": stim, "donor": f"d{d}"} for stim in ("none", "IL-6") for d in range(24))
    folds = np.random.default_rng(6).lognormal(0, 0.7, (24, 1000))
    folds[:, 0] = 3 * np.exp(np.linspace(-1, 1, 24))
    design = design_of(
        samples, ["stim"], "donor", "donor", [first], Controls("stim", "none", "donor"), Relative.FOLD
    )
    (contrast,) = compare_groups(design, measured(np.r_[np.ones_like(folds), folds]), test).contrasts
    effect, low, high, p, _ = contrast.outcomes
    assert np.mean(p <= 0.05) < 0.067
    assert low[0, 0] < effect[0, 0] == pytest.approx(2 if first == "none" else -2)
    assert effect[0, 0] < high[0, 0]
