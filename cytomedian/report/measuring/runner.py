"""Where the jobs of a report run. Jobs and their results are small and can be pickled."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Protocol, TypeVar

from cytomedian.kernels.memory import memory_limit
from cytomedian.kernels.threads import WORKERS, on_a_core
from cytomedian.model.experiment import Experiment, SampleEntry

Job = TypeVar("Job")
Result = TypeVar("Result")

EVENT_BYTES_AT_ONCE = 1 << 30
"""Fewer samples are read side by side where their events would pass this, or a quarter of the memory."""


class Runner(Protocol):
    """Runs jobs side by side, on this computer's threads or on Dask."""

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """Yield the results in the jobs' order. Jobs that have not begun are dropped with the iterator."""


@dataclass(frozen=True, slots=True)
class ThreadRunner:
    """A job per thread on this computer."""

    threads: int = WORKERS

    @classmethod
    def for_experiment(cls, experiment: Experiment) -> "ThreadRunner":
        """Use a thread for each core, or fewer if that many of the largest sample would not fit."""
        return cls.for_entries(experiment, experiment.samples)

    @classmethod
    def for_entries(cls, experiment: Experiment, entries: Iterable[SampleEntry]) -> "ThreadRunner":
        sizes = (8 * entry.events * len(experiment.group(entry.group).channels) for entry in entries)
        return cls(
            max(1, min(WORKERS, min(EVENT_BYTES_AT_ONCE, memory_limit() // 4) // (max(sizes, default=0) + 1)))
        )

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        pool = ThreadPoolExecutor(self.threads, thread_name_prefix="cytomedian-report")
        begun: deque[Future[Result]] = deque()
        try:
            for job in jobs:
                begun.append(pool.submit(on_a_core, function, job))
                if len(begun) > 4 * self.threads:
                    yield begun.popleft().result()
            while begun:
                yield begun.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
