import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal, assert_equal

import cytomedian as cm
from tests.median.cases import KINDS, SIZES, any_floats, deviation, in_order, make, true_median


def assert_close_enough(x, bins=1000):
    found, wanted = cm.binapprox(x, bins), true_median(x)
    if np.isfinite(wanted):
        assert abs(found - wanted) <= deviation(x) / bins
    else:
        assert_equal(found, wanted)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("kind", KINDS)
def test_hard_arrays_agree_with_numpy(kind, n):
    x = make(kind, n)
    before, ordered = x.copy(), in_order(x)
    assert cm.binmedian(x) == true_median(x)
    assert_close_enough(x)
    for k in (0, ordered.size // 7, ordered.size - 1):
        assert cm.quickselect(x, k) == ordered[k]
    assert_array_equal(x, before)
    assert x.flags.writeable


@given(any_floats)
def test_any_floats_agree_with_numpy(x):
    assert_equal(cm.binmedian(x) + 0.0, true_median(x) + 0.0)
    assert_close_enough(x)
    assert [cm.quickselect(x, k) for k in range(0, in_order(x).size, 11)] == in_order(x)[::11].tolist()


@pytest.mark.parametrize("bins", [1, 10, 1000, 16_000, 10**9])
def test_binapprox_keeps_its_bound_for_any_number_of_bins(bins):
    assert_close_enough(make("normal", 50_000), bins)


def test_binapprox_answers_from_the_counts_alone():
    x = make("normal", 50_001)
    assert cm.binapprox(x) not in x


@pytest.mark.parametrize(
    "x",
    [
        [4, 1, 3, 2],
        np.array([[4, 1], [3, 2]], order="F"),
        np.array([4, 0, 1, 0, 3, 0, 2], ">f8")[::2],
        np.array([4, 1, 3, 2], np.float16),
        np.array([4, 1, 3, 2], object),
        np.frombuffer(b"\0" + np.array([4.0, 1, 3, 2]).tobytes(), offset=1),
        np.ma.masked_greater([4, 1, 99, 3, 2], 10),
    ],
)
def test_any_real_array_like_is_taken(x):
    assert cm.binmedian(x) == 2.5


def test_wide_integers_are_not_rounded_to_float32():
    assert cm.binmedian(np.array([2**24 + 1] * 3, np.int32)) == 2**24 + 1


def test_wrong_calls_are_refused():
    with pytest.raises(TypeError, match="real numbers"):
        cm.binmedian([1j])
    with pytest.raises(ValueError, match="at least 1"):
        cm.binapprox([1.0], bins=0)
    with pytest.raises(TypeError):
        cm.quickselect([1.0, 2.0], 0.5)
    for k in (-1, 2, 3):
        with pytest.raises(IndexError, match=f"no rank {k}"):
            cm.quickselect([1.0, np.nan, 2.0], k)
