import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal

import cytomedian as cm
from cytomedian.median.counts import Bins
from tests.median.cases import KINDS, any_floats, deviation, make, true_median


def assert_follows(running, held, bins=100):
    wanted, live, exact = true_median(held), running.median(), running.median(exact=True)
    assert_equal([exact.low + 0.0, exact.value + 0.0, exact.high + 0.0], [wanted + 0.0] * 3)
    if np.isfinite(wanted):
        assert live.low <= wanted <= live.high
        assert (live.high - live.low) / 2 <= deviation(held) / bins
    else:
        assert_equal(live.value, wanted)


@pytest.mark.parametrize("kind", KINDS)
def test_scattered_removals_and_additions(kind):
    x = make(kind, 90_000)
    running = cm.RunningMedian(x[:60_000])
    assert_follows(running, x[:60_000], bins=1000)
    running.add(x[60_000:])
    held = np.random.default_rng(3).permutation(x)
    for size in (1, 500, 20_000, 50_000, 19_499):
        running.remove(held[:size])
        held = held[size:]
        assert_follows(running, held)


@given(st.lists(any_floats, max_size=4))
def test_any_floats_come_and_go(arrays):
    running = cm.RunningMedian([])
    for end, x in enumerate(arrays, 1):
        running.add(x)
        assert_follows(running, np.concatenate(arrays[:end]))
    for start, x in enumerate(arrays, 1):
        running.remove(x)
        assert_follows(running, np.concatenate([[], *arrays[start:]]))


def test_a_window_that_drifts_and_narrows():
    random = np.random.default_rng(4)
    chunks = [random.normal(10 * step, 0.2**step, 400_000) for step in range(6)]
    running = cm.RunningMedian(chunks[0], copy=False)
    for step in range(1, 6):
        running.add(chunks[step])
        running.add(chunks[step])
        assert_follows(running, np.concatenate([chunks[step - 1], chunks[step], chunks[step]]))
        running.remove(chunks[step - 1])
        running.remove(chunks[step])
        assert_follows(running, chunks[step])


def test_an_update_counts_only_what_changed(monkeypatch):
    x, counted, count = make("normal", 100_000), [], Bins.count
    running = cm.RunningMedian(x)
    monkeypatch.setattr(Bins, "count", lambda bins, y, codes: counted.append(y.size) or count(bins, y, codes))
    running.add(x[:300])
    running.remove(x[1000:1200])
    running.median()
    assert counted == [300, 200]


def test_arrays_are_copied_unless_lent():
    x = np.array([1.0, 2.0, 3.0])
    running = cm.RunningMedian(x)
    running.add(x)
    x[:] = 9
    assert running.median(exact=True).value == 2


@pytest.mark.parametrize("absent", [[7.0], [2.0000001], [2.0, 2.0]])
def test_removing_what_is_not_there_is_refused_and_changes_nothing(absent):
    running = cm.RunningMedian([1.0, 2.0, 3.0])
    with pytest.raises(ValueError, match="cannot be removed"):
        running.remove(absent)
    assert_follows(running, [1.0, 2.0, 3.0])


def test_an_absent_value_that_the_counts_hid_never_gives_an_exact_median():
    x = make("normal", 100_001)
    running = cm.RunningMedian(x)
    running.remove(absent := [np.median(x) + 1e-12])
    with pytest.raises(ValueError, match="cannot be removed"):
        running.median(exact=True)
    running.add(absent)
    assert_follows(running, x)
