"""The one pool of threads that every `nogil` kernel is split over."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any, Generic, TypeVar

T = TypeVar("T")
Item = TypeVar("Item")

WORKERS: int = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Slice(Generic[T]):
    """A share of some work, done by whichever thread claims it first."""

    __slots__ = ("_bounds", "_claim", "_done", "_error", "_result", "_work")
    _result: T

    def __init__(self, work: Callable[[int, int], T], start: int, stop: int) -> None:
        self._work, self._bounds = work, (start, stop)
        self._error: BaseException | None = None
        self._claim, self._done = Lock(), Lock()
        self._done.acquire()

    def run(self) -> None:
        if self._claim.acquire(blocking=False):
            try:
                self._result = self._work(*self._bounds)
            except BaseException as error:
                self._error = error
            finally:
                self._done.release()

    def wait(self) -> None:
        self._done.acquire()

    def result(self) -> T:
        if self._error is not None:
            raise self._error
        return self._result


class _Pool:
    """Threads that take slices from a queue. Futures would cost a tenth of a drag step."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._queue: SimpleQueue[_Slice[Any]] = SimpleQueue()
        self._started = Lock()

    def offer(self, slices: list[_Slice[T]]) -> None:
        if self._started.acquire(blocking=False):
            for _ in range(WORKERS - 1):
                Thread(target=self._serve, name="cytomedian-kernels", daemon=True).start()
        for piece in slices:
            self._queue.put(piece)

    def _serve(self) -> None:
        while True:
            self._queue.get().run()


_POOL = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_POOL.reset)


_sparing: list[None] = []
_jobs: list[None] = []


@contextmanager
def sparing_a_core() -> Iterator[None]:
    """Leave one core free during the block, as a slice that waited for a busy one would delay the rest."""
    _sparing.append(None)
    try:
        yield
    finally:
        _sparing.pop()


def on_a_core(job: Callable[..., T], *arguments: Any) -> T:
    """Do one of several jobs that run side by side. No work is split over the cores that the others use."""
    _jobs.append(None)
    try:
        return job(*arguments)
    finally:
        _jobs.pop()


def split(work: Callable[[int, int], T], size: int, least: int) -> list[T]:
    """Run `work(start, stop)` on up to WORKERS slices of `range(size)`, and return the results in order.

    Slices are at least `least` long, unless there is only one. The caller does every slice that no other
    thread has begun, so nested and simultaneous calls cannot deadlock. An error is raised only once all
    slices have ended.
    """
    parts = min(WORKERS - bool(_sparing) - len(_jobs[1:]), size // max(least, 1))
    if parts < 2:
        return [work(0, size)]
    slices = [_Slice(work, size * part // parts, size * (part + 1) // parts) for part in range(parts)]
    _POOL.offer(slices[1:])
    for piece in slices:
        piece.run()
    for piece in slices:
        piece.wait()
    return [piece.result() for piece in slices]


def together(work: Callable[[], object], threads: int) -> None:
    """Run `work` on up to this many threads at once. It must share out its own tasks."""
    split(lambda start, stop: work(), threads, 1)


def for_each(work: Callable[[Item], T], items: Sequence[Item], threads: int = WORKERS) -> list[T]:
    """Run `work` on each item, and return the results in order. A thread that is free takes the next item."""
    queue, results = iter(range(len(items))), dict[int, T]()

    def serve() -> None:
        for number in queue:
            results[number] = work(items[number])

    together(serve, min(threads, len(items)))
    return [results[number] for number in range(len(items))]
