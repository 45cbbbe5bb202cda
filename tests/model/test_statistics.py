import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cytomedian.errors import CytomedianError
from cytomedian.live.one_pass.summary import ColumnStatistics
from cytomedian.median.values import as_values
from cytomedian.model.statistics import (
    CHANNEL_STATISTICS,
    CV,
    FREQUENCIES,
    GEOMEAN,
    MEDIAN,
    PERCENT_OF_PARENT,
    ROBUST_CV,
    SD,
    Needs,
    Statistic,
    parse_statistics,
)
from tests.live.twin import assert_statistic

VALUES = arrays(np.float32, st.integers(0, 40), elements=st.floats(-1e6, 1e6, width=32) | st.just(np.nan))


def statistic_of(statistic, values):
    findings = ColumnStatistics(Needs.of([statistic]), 1, intervals=False)
    findings.take(0, as_values(values))
    return float(statistic.evaluate(findings.ingredients)[0, 0])


@settings(deadline=None, max_examples=60)
@given(VALUES, st.booleans(), st.integers(0, 1000))
def test_every_statistic_agrees_with_numpy(values, positive, tenths):
    values = np.abs(values) + 1 if positive else values
    for statistic in (*CHANNEL_STATISTICS, Statistic.percentile(tenths / 10)):
        assert_statistic(statistic, [statistic_of(statistic, values)] * 3, values)


def test_names_are_read_as_typed_and_kept_as_listed():
    found = parse_statistics(" Median,p99.5, P5 ,rsd,median,")
    assert [each.name for each in found] == ["median", "p99.5", "p5", "rsd"]
    assert [each.noun for each in (*found[1:], SD)] == ["percentile 99.5", "percentile 5", "robust SD", "SD"]
    assert Statistic.percentile(100) == Statistic("p100")
    assert pickle.loads(pickle.dumps(found))[1].percents == (99.5,)


@pytest.mark.parametrize("name", ["mfi", "p101", "p-1", "p", "pnan", "p1e1", ""])
def test_an_unknown_name_is_refused_with_the_known_ones(name):
    with pytest.raises(CytomedianError, match="Choose from median, mean"):
        Statistic.parse(name)


@pytest.mark.parametrize(
    ("statistic", "values", "reason"),
    [
        (MEDIAN, [], "no values"),
        (SD, [3], "at least two"),
        (SD, [3, np.inf], "finite"),
        (GEOMEAN, [3, 0], "positive"),
        (CV, [-3, 3], "mean other than zero"),
        (ROBUST_CV, [-1, 0, 4], "median other than zero"),
    ],
)
def test_an_undefined_statistic_is_nan_and_says_why(statistic, values, reason):
    assert np.isnan(statistic_of(statistic, np.array(values, float)))
    assert reason in statistic.why_undefined(len(values))


def test_a_percentile_beside_an_infinite_value_is_not_lost():
    values = np.array([1, 2, 3, np.inf, np.inf])
    assert [statistic_of(Statistic(name), values) for name in ("p25", "p60", "p90")] == [2, np.inf, np.inf]


def test_frequencies_come_from_counts():
    assert [(each.whole_of(("a", "b")), each.frequency(5, 20)) for each in FREQUENCIES] == [
        ((), 5),
        (("a",), 25),
        ((), 25),
    ]
    assert np.isnan(PERCENT_OF_PARENT.frequency(0, 0))


def test_a_share_of_an_ancestor_keeps_the_case_and_the_commas_of_its_path():
    share, mean = parse_statistics("Percent_of: Cells/CD4+, CD8-,mean")
    assert (share.label, mean.name) == ("% of CD4+, CD8-", "mean")
    assert share.whole_of(("Cells", "CD4+, CD8-", "a", "b")) == ("Cells", "CD4+, CD8-")
    assert share.whole_of(("Cells", "a")) is None
