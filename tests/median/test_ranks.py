from itertools import accumulate

import pytest

from cytomedian.median.ranks import interval_ranks, middle_ranks, midpoint


def test_middle_ranks():
    assert [middle_ranks(n) for n in (1, 2, 5, 6)] == [(0, 0), (0, 1), (2, 2), (2, 3)]


def test_a_midpoint_neither_overflows_nor_underflows():
    assert midpoint(1.7e308, 1.7e308) == 1.7e308
    assert midpoint(5e-324, 5e-324) == 5e-324


@pytest.mark.parametrize("sizes", [range(400), [4999, 10_000]])
def test_intervals_agree_with_binomial_sums_in_whole_numbers(sizes):
    for n in sizes:
        ways = accumulate(range(n), lambda ways, k, n=n: ways * (n - k) // (k + 1), initial=1)
        low = sum(40 * tail <= 2**n for tail in accumulate(ways)) - 1
        assert interval_ranks(n) == ((low, n - 1 - low) if low >= 0 else None)
