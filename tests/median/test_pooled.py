import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cytomedian.median.pooled import Answer, BinQuestion, Search, ValuesChanged
from cytomedian.median.pooled_bins import Grid
from tests.median.cases import KINDS, any_floats, in_order, make

AXIS = Grid(-100.0, 262144.0, 150.0)
GRIDS = [AXIS, Grid(-np.inf, np.inf, 0.0), Grid(1.0, 1e4, 0.0), Grid(-1e-3, 1e-3, 1.0)]


def ask(parts, question):
    total = Answer()
    for part in parts:
        answer = question.answer(np.asarray(part, np.float64))
        answer.shrink()
        total.add(answer)
    return total


def search(parts, ranks, most, grid=AXIS):
    """The bounds of each rank, and how many rounds they took."""
    found, rounds = Search(grid, ask(parts, BinQuestion(grid)), ranks), 1
    while questions := found.questions(most):
        found.take({question: ask(parts, question) for question in questions})
        rounds += 1
        assert rounds <= 11
    return [found.found[rank] for rank in ranks], rounds


@pytest.mark.parametrize("most", [0, 50])
@pytest.mark.parametrize("kind", KINDS)
def test_ranks_of_scattered_values_agree_with_sorting(kind, most):
    x = make(kind, 30_000)
    ordered = in_order(x)
    ranks = [0, ordered.size // 2 - 1, ordered.size // 2, ordered.size - 2]
    found, _ = search(np.split(x, [0, 10, 7000]), ranks, most)
    assert found == [(value, value) for value in ordered[ranks]]


@given(st.lists(any_floats, min_size=1, max_size=3), st.sampled_from(GRIDS))
def test_any_floats_are_found_by_counts_alone(parts, grid):
    ordered = in_order(np.concatenate(parts))
    found, _ = search(parts, range(0, ordered.size, 17), 0, grid)
    assert found == [(value, value) for value in ordered[::17]]


@pytest.mark.parametrize(("kind", "rounds"), [("mostly zero", 1), ("constant", 1), ("integers", 2)])
def test_ties_end_a_search_early(kind, rounds):
    assert search([make(kind, 100_000)], [50_000], most=0)[1] <= rounds


@pytest.mark.parametrize("grid", GRIDS)
def test_a_bin_takes_its_ends_and_nothing_beyond(grid):
    for number in (1, 2, 500, 1000):
        low, high = grid.ends(number)
        assert grid.count(np.array([low, high]))[0][number] == 2
        beyond = np.nextafter([low, high], [-np.inf, np.inf])
        assert grid.count(beyond[np.isfinite([low, high])])[0][number] == 0


def test_values_that_change_between_rounds_are_noticed():
    x = make("normal", 10_000)
    found = Search(AXIS, ask([x], BinQuestion(AXIS)), [5000])
    with pytest.raises(ValuesChanged):
        found.take({question: ask([x, x], question) for question in found.questions(10)})
