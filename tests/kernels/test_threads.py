import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from cytomedian.kernels import threads
from cytomedian.kernels.threads import split


@pytest.mark.parametrize(("size", "least", "parts"), [(0, 5, 1), (9, 5, 1), (10, 5, 2), (1001, 1, 4)])
def test_slices_cover_the_range_in_order(monkeypatch, size, least, parts):
    monkeypatch.setattr(threads, "WORKERS", 4)
    slices = split(range, size, least)
    assert len(slices) == parts
    assert [i for part in slices for i in part] == list(range(size))


def test_jobs_side_by_side_leave_each_other_their_cores(monkeypatch):
    monkeypatch.setattr(threads, "WORKERS", 4)
    assert len(threads.on_a_core(split, range, 100, 1)) == 4
    assert len(threads.on_a_core(threads.on_a_core, split, range, 100, 1)) == 3


@pytest.mark.skipif(threads.WORKERS < 2, reason="needs two cores")
def test_slices_run_at_the_same_time():
    barrier = Barrier(2, timeout=30)
    assert sorted(split(lambda start, stop: barrier.wait(), 2, 1)) == [0, 1]


def test_nested_calls_from_many_threads_finish():
    def total(size):
        return sum(split(lambda a, b: sum(split(lambda c, d: d - c, b - a, 1)), size, 1))

    with ThreadPoolExecutor(6) as callers:
        assert list(callers.map(total, range(300))) == list(range(300))


def test_an_error_in_any_slice_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        split(lambda start, stop: 1 / (10 - stop), 10, 1)


@pytest.mark.skipif(not hasattr(os, "fork") or threads.WORKERS < 2, reason="needs fork and two cores")
def test_a_forked_child_gets_threads_of_its_own():
    script = """
import os, threading
from cytomedian.kernels.threads import split
split(range, 2, 1)
if os.fork() == 0:
    barrier = threading.Barrier(2, timeout=30)
    split(lambda start, stop: barrier.wait(), 2, 1)
    os._exit(7)
os._exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60).returncode == 7
