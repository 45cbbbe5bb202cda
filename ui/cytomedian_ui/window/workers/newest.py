"""Runs work of which only the newest matters, such as painting the latest state of a figure."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from threading import Lock
from typing import Generic, TypeVar

from cytomedian.errors import Cancelled, CytomedianError, plain_message
from cytomedian_ui.window.workers.tasks import Worker

T = TypeVar("T")


@dataclass(eq=False)
class _Job(Generic[T]):
    work: Callable[[], T]
    wanted: bool = True


class Newest(Generic[T]):
    """Runs jobs on a thread of its own, one at a time. Only the newest waits its turn.

    Every answer goes to `show` on the GUI thread, even if a newer job has begun: waiting for the very newest
    would freeze a long drag. So an answer must say what it is about. The message of a CytomedianError, or of
    a lack of memory, goes to `fail`. Any other error is a fault of the program, and is raised.
    """

    def __init__(
        self, name: str, show: Callable[[T], None], fail: Callable[[str], None] | None = None
    ) -> None:
        self._worker, self._show, self._fail = Worker(name), show, fail
        self._jobs: list[_Job[T]] = []
        """The jobs whose answers are still to come."""
        self._waiting: _Job[T] | None = None
        self._key: object = None
        self._lock = Lock()

    @property
    def is_current(self) -> bool:
        """Whether the last job that was asked for has ended."""
        return not self._jobs

    def ask(self, work: Callable[[], T], key: object = None) -> None:
        """Queue `work`, which must hold only immutable values, unless its `key` equals the last job's."""
        if key is not None and key == self._key:
            return
        self._key, job = key, _Job(work)
        with self._lock:
            if self._waiting is not None:
                self._waiting.work, self._waiting.wanted = work, True
                return
            self._waiting = job if self._jobs else None
        self._jobs.append(job)
        self._worker.submit(partial(self._run, job), partial(self._receive, job))

    def cancel(self) -> None:
        """Drop the job that waits, and the answer of the one that runs."""
        self._key = None
        for job in self._jobs:
            job.wanted = False

    def close(self) -> None:
        self.cancel()
        self._worker.close()

    def _run(self, job: _Job[T]) -> T:
        with self._lock:
            if self._waiting is job:
                self._waiting = None
            if not job.wanted:
                raise Cancelled
        return job.work()

    def _receive(self, job: _Job[T], future: Future[T]) -> None:
        self._jobs.remove(job)
        try:
            answer = future.result()
        except Cancelled:
            return
        except (CytomedianError, MemoryError) as error:
            if self._fail is None:
                raise
            if job.wanted:
                self._fail(plain_message(error))
            return
        if job.wanted:
            self._show(answer)
