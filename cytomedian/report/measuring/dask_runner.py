"""Running a report's jobs on Dask. Only this module knows of Dask, and imports it only when asked to."""

import logging
import os
import pickle
import sys
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from cytomedian import __version__
from cytomedian.errors import CytomedianError
from cytomedian.model.experiment import Experiment
from cytomedian.report.measuring.runner import Job, Result, Runner, ThreadRunner

LOCAL = "local"
SECONDS_TO_CONNECT = 5
SECONDS_WITHOUT_WORKERS = 20
"""How long a report waits on a cluster that has no workers, at the start or later."""
SECONDS_OF_SILENCE = 60
"""How long a scheduler that has answered before may take to answer again."""

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_JOBS_PER_THREAD = 3
_POLL_SECONDS = 0.5


class ClusterError(CytomedianError):
    """The cluster cannot be reached, or cannot do the work."""


@contextmanager
def open_runner(scheduler: str | None, experiment: Experiment) -> Iterator[Runner]:
    """Return threads for no scheduler, a cluster of our own for "local", or else the one at that address."""
    threads = ThreadRunner.for_experiment(experiment)
    if scheduler is None:
        yield threads
        return
    if not scheduler.strip():
        raise ClusterError(f"--scheduler needs an address, or the word {LOCAL}.")
    with _quietly(), ExitStack() as stack:
        if scheduler == LOCAL:
            scheduler = stack.enter_context(local_cluster(threads.threads)).scheduler_address
        client = _connect(scheduler)
        stack.callback(_close, client)
        runner = DaskRunner(client)
        runner.check_workers([source.path for entry in experiment.samples for source in entry.sources])
        yield runner


def _distributed() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise ClusterError(
            '--scheduler needs Dask. Install the extra: pip install "cytomedian[cluster]"'
        ) from error
    return distributed


def local_cluster(workers: int, processes: bool = False) -> Any:
    """Start workers with no dashboard or other web page, and with no port but on loopback.

    They are threads unless asked otherwise, since each new process would run the user's script again.
    """
    import dask.config

    settings: dict[str, Any] = {"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []}
    with dask.config.set(settings):
        return _distributed().LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=processes,
            protocol="tcp://",
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )


class DaskRunner:
    """Runs jobs on Dask. Each result is taken once, so a job that Dask runs again is not counted again."""

    def __init__(self, client: Any) -> None:
        self._client, self._address = client, client.scheduler.address
        self._perform, self._inspect = _remote_functions()

    def check_workers(self, paths: Sequence[Path]) -> None:
        """Raise unless every worker has our version, and sees a file from each folder that we can see."""
        one_each = {path.parent: str(path) for path in paths if os.access(path, os.R_OK)}
        with self._explained():
            self._await_workers()
            self._check_pythons()
            run = partial(self._client.run, self._inspect, list(one_each.values()), on_error="ignore")
            found = self._client.sync(run, callback_timeout=SECONDS_OF_SILENCE)
        for worker, (version, unseen) in found.items():
            if version != __version__:
                raise _other_version(f"Worker {worker}", version)
            if unseen:
                raise ClusterError(
                    f"Worker {worker} cannot see {unseen}. Every worker needs the files at the same paths."
                )

    def _check_pythons(self) -> None:
        """Check the workers' Python by Dask's own message, since pickled code can crash another Python."""
        versions = self._client.sync(self._client.get_versions, callback_timeout=SECONDS_OF_SILENCE)
        for worker, found in versions["workers"].items():
            theirs = ".".join(found["host"]["python"].split(".")[:2])
            if theirs != _PYTHON:
                raise ClusterError(
                    f"Worker {worker} runs Python {theirs}, and this computer {_PYTHON}. They must match."
                )

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        begun: deque[Any] = deque()
        with self._explained():
            threads, counted = self._await_workers(), time.monotonic()
            for job in jobs:
                # As bytes, so that the scheduler need not have cytomedian, nor a worker unpickle too early.
                task = pickle.dumps((function, job))
                begun.append(self._client.submit(self._perform, __version__, task, pure=False))
                if time.monotonic() - counted > _POLL_SECONDS:
                    threads, counted = self._await_workers(), time.monotonic()
                while len(begun) > _JOBS_PER_THREAD * threads:
                    yield self._result(begun.popleft())
            while begun:
                yield self._result(begun.popleft())

    def _result(self, future: Any) -> Any:
        while True:
            try:
                version, result = future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
                self._await_workers()
                continue
            if version != __version__:
                raise _other_version("A worker", version)
            return pickle.loads(result)

    def _await_workers(self) -> int:
        """Wait for the workers, and return the number of their threads."""
        deadline = time.monotonic() + SECONDS_WITHOUT_WORKERS
        while not (threads := int(sum(self._client.nthreads(callback_timeout=SECONDS_OF_SILENCE).values()))):
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The scheduler at {self._address} has no workers. Start some, and try again."
                )
            time.sleep(_POLL_SECONDS)
        return threads

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except _distributed().KilledWorker as error:
            raise ClusterError(
                "Workers died again and again on one job. They may need more memory."
            ) from error
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise ClusterError(f"Contact with the scheduler at {self._address} was lost.") from error


def _remote_functions() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Return nested functions, which travel as code and so run even where cytomedian is absent."""

    def installed() -> str:
        try:
            import cytomedian
        except ImportError:
            return ""
        return getattr(cytomedian, "__version__", "")

    def perform(wanted: str, task: bytes) -> tuple[str, bytes]:
        if (version := installed()) != wanted:
            return version, b""
        function, job = pickle.loads(task)
        return version, pickle.dumps(function(job))

    def inspect(paths: list[str]) -> tuple[str, str]:
        return installed(), next((path for path in paths if not os.access(path, os.R_OK)), "")

    return perform, inspect


def _other_version(worker: str, version: str) -> ClusterError:
    has = f"has cytomedian {version}" if version else "does not have cytomedian"
    return ClusterError(f"{worker} {has}. Install version {__version__} on every worker.")


def _connect(address: str) -> Any:
    """Connect with a time limit. Dask alone would wait for ever on a port that accepts and says nothing."""
    import asyncio

    distributed = _distributed()

    async def identity() -> Any:
        security = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, timeout=SECONDS_TO_CONNECT, connection_args=security) as remote:
            return await asyncio.wait_for(remote.identity(), SECONDS_TO_CONNECT)

    try:
        with ThreadPoolExecutor(1) as thread:  # In a notebook, this thread has an event loop already.
            if thread.submit(asyncio.run, identity()).result()["type"] != "Scheduler":
                raise ValueError("That is the address of a worker.")
        return distributed.Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except Exception as error:  # Whatever answers may send anything, and Dask fails on it in many ways.
        cause = "" if isinstance(error, OSError) else str(error).partition("\n")[0]
        raise ClusterError(f"No Dask scheduler answers at {address}. {cause}".strip()) from error


def _close(client: Any) -> None:
    with suppress(OSError):
        client.close(timeout=SECONDS_TO_CONNECT)


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence Dask's log, which has tracebacks for what it recovers from and what we explain ourselves."""
    mismatch = _distributed().versions.VersionMismatchWarning
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mismatch)
            yield
    finally:
        logging.disable(before)
