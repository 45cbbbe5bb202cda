"""Work off the GUI thread, with progress and cancelling."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from cytomedian.errors import Cancelled, CytomedianError, plain_message
from cytomedian.progress import Progress
from cytomedian_ui.window.workers.libraries import load_libraries

T = TypeVar("T")


class Worker(QObject):
    """Threads whose results are handed over on the GUI thread. With one thread, jobs run in order."""

    _ended = Signal(object, object)

    def __init__(self, name: str, threads: int = 1) -> None:
        super().__init__()
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix=name)
        self._closed = False
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def submit(self, work: Callable[[], T], then: Callable[[Future[T]], None]) -> None:
        def job() -> T:
            load_libraries()
            return work()

        if not self._closed:
            self._pool.submit(job).add_done_callback(lambda future: self._ended.emit(then, future))

    def close(self) -> None:
        """Wait for the jobs already submitted. Their results are dropped."""
        self._closed = True
        self._pool.shutdown()

    def _deliver(self, then: Callable[[Future[Any]], None], future: Future[Any]) -> None:
        if not self._closed:
            then(future)


@dataclass(eq=False)
class Task:
    """One job that the user waits for, and can cancel."""

    label: str
    must_finish: bool
    done: int = 0
    total: int = 0
    cancelled: bool = False

    def cancel(self) -> None:
        self.cancelled = True

    def progress(self, done: int, total: int) -> None:
        self.done, self.total = done, total
        if self.cancelled:
            raise Cancelled


class Tasks(QObject):
    """Jobs that the user waits for. The status bar shows `running`."""

    changed = Signal()
    failed = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.running: list[Task] = []
        self._worker = Worker("task", threads=4)

    def run(
        self,
        label: str,
        work: Callable[[Progress], T],
        done: Callable[[T], None],
        failed: Callable[[CytomedianError], None] | None = None,
        must_finish: bool = False,
    ) -> Task:
        """Run `work` on a worker, and then `done` or `failed` on the GUI thread unless it is cancelled.

        Without `failed`, the error is shown to the user. Closing the window cancels a task, unless it
        `must_finish`, as one that writes a file does.
        """
        task = Task(label, must_finish)

        def finish(future: Future[T]) -> None:
            self.running.remove(task)
            self.changed.emit()
            try:
                result = future.result()
            except Cancelled:
                return
            except (CytomedianError, MemoryError) as error:
                plain = error if isinstance(error, CytomedianError) else CytomedianError(plain_message(error))
                if not task.cancelled:
                    self.failed.emit(str(plain)) if failed is None else failed(plain)
                return
            if not task.cancelled or must_finish:
                done(result)

        self.running.append(task)
        self._worker.submit(lambda: work(task.progress), finish)
        self.changed.emit()
        return task

    def close(self) -> None:
        for task in self.running:
            task.cancelled |= not task.must_finish
        self._worker.close()
