"""On a real Dask cluster of worker processes, bound to loopback."""

import asyncio
import socket
import sys
from functools import partial
from pathlib import Path

import psutil
import pytest

from cytomedian.report.measuring import dask_runner
from cytomedian.report.measuring.dask_runner import ClusterError, open_runner
from cytomedian.report.tables.table import long_table
from tests.report.plates import pooled_report, records
from tests.report.reports import build_report

pytest.importorskip("distributed")

# Dask leaves the closing of some of its sockets and event loops to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(scope="module")
def workers():
    with dask_runner.local_cluster(2, processes=True) as started:
        yield started


@pytest.fixture
def runner(workers, plate):
    with open_runner(workers.scheduler_address, plate) as opened:
        yield opened


def rows(report):
    return records(long_table(report))


def test_it_listens_on_loopback_alone(workers):
    processes = [psutil.Process(), *(psutil.Process(nanny.pid) for nanny in workers.workers.values())]
    listening = [
        each for process in processes for each in process.net_connections() if each.status == "LISTEN"
    ]
    assert {each.laddr.ip for each in listening} == {"127.0.0.1"}


def test_reports_and_pools_are_the_same_as_on_threads(runner, plate):
    assert rows(build_report(plate, True, runner)) == rows(build_report(plate))
    for exact in (True, False):
        assert rows(pooled_report(plate, "stim", exact, runner)) == rows(pooled_report(plate, "stim", exact))


def dying_once(mark, function, job):
    reply = function(job)
    if job.samples[0].entry.name == "B1" and not mark.exists():
        mark.touch()
        psutil.Process().kill()
    return reply


def test_a_worker_that_is_killed_with_a_job_done_changes_nothing(runner, plate, tmp_path):
    class Unlucky:
        def map(self, function, jobs):
            return runner.map(partial(dying_once, tmp_path / "died", function), jobs)

    assert rows(pooled_report(plate, None, True, Unlucky())) == rows(pooled_report(plate, None))
    assert (tmp_path / "died").exists()


def test_an_error_in_a_job_is_not_taken_for_a_lost_scheduler(runner):
    with pytest.raises(ZeroDivisionError):
        list(runner.map(partial(divmod, 1), [1, 0]))


def test_a_worker_with_another_version_is_refused(runner, workers, plate, monkeypatch):
    monkeypatch.setattr(dask_runner, "__version__", "99.0")
    with pytest.raises(ClusterError, match=r"Worker tcp.* has cytomedian .* Install version 99\.0"):
        runner.check_workers([])
    with pytest.raises(ClusterError, match="A worker has cytomedian"):
        build_report(plate, True, runner)


def test_a_worker_that_cannot_see_a_file_is_named(runner, tmp_path, monkeypatch):
    (tmp_path / "only-here.fcs").touch()
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ClusterError, match=r"Worker tcp.* cannot see only-here\.fcs"):
        runner.check_workers([Path("only-here.fcs")])


def test_a_local_cluster_works_in_a_notebook_and_starts_no_process_that_would_run_a_script_again(plate):
    async def cell():
        before = psutil.Process().children()
        with open_runner("local", plate) as local:
            assert set(psutil.Process().children()) <= set(before)
            return build_report(plate, True, local)

    assert rows(asyncio.run(cell())) == rows(build_report(plate))


def test_a_cluster_with_no_workers(plate, monkeypatch):
    monkeypatch.setattr(dask_runner, "SECONDS_WITHOUT_WORKERS", 0)
    with (
        dask_runner.local_cluster(0) as empty,
        pytest.raises(ClusterError, match="has no workers"),
        open_runner(empty.scheduler_address, plate),
    ):
        pass


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(plate, monkeypatch, listening):
    monkeypatch.setattr(dask_runner, "SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with (
            pytest.raises(ClusterError, match=f"No Dask scheduler answers at {address}"),
            open_runner(address, plate),
        ):
            pass


def test_a_missing_extra_is_named(plate, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ClusterError, match=r"cytomedian\[cluster\]"), open_runner("local", plate):
        pass


def test_a_worker_on_another_python_is_refused_before_any_code_is_sent(runner, monkeypatch):
    monkeypatch.setattr(dask_runner, "_PYTHON", "3.4")
    with pytest.raises(ClusterError, match=r"Worker tcp.* runs Python 3\.\d+, and this computer 3\.4"):
        runner.check_workers([])
