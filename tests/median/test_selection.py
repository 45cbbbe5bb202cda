import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cytomedian.median import selection
from cytomedian.median.ranks import interval_ranks, middle_ranks
from cytomedian.median.refine import by_partitioning
from cytomedian.median.selection import order_statistics
from cytomedian.median.sieve import sieve
from cytomedian.median.values import as_values
from tests.median.cases import KINDS, SIZES, in_order, make


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("kind", KINDS)
def test_ranks_in_any_order_agree_with_sorting(kind, n):
    x = make(kind, n, seed=1)
    ordered = in_order(x)
    near = [*interval_ranks(ordered.size), *middle_ranks(ordered.size)]
    for ranks in (near, [ordered.size - 1, 0, 5, 5], []):
        assert_array_equal(order_statistics(x, ranks), ordered[ranks])
        assert_array_equal(order_statistics(x, ranks, by_partitioning), ordered[ranks])


@pytest.mark.parametrize("shift", [-100, 100])
def test_a_misleading_subsample_changes_nothing(monkeypatch, shift):
    x = make("normal", 20_001)
    monkeypatch.setattr(selection, "draw", lambda values, size: values[:size] + shift)
    assert selection.exact_median(as_values(x)) == np.median(x)


def test_the_sieve_makes_room_when_the_guess_was_too_small():
    sieved = sieve(as_values(np.arange(1000.0)), 100.0, 900.0, room=1)
    assert_array_equal(sieved.kept, np.arange(101, 900))
    assert (sieved.below, sieved.up_to_low, sieved.up_to_high, sieved.total) == (100, 101, 901, 1000)
