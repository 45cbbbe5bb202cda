"""Work of which only the newest matters, such as painting the latest state of a figure."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

from cytomedian.errors import Cancelled, CytomedianError
from cytomedian_ui.window.workers.tasks import Worker, plain_message

T = TypeVar("T")


class Newest(Generic[T]):
    """One job runs on a thread of its own, and only the newest waits.

    Every answer goes to `show` on the GUI thread, even if a newer job has begun: waiting for the very newest
    would freeze a long drag. So an answer must say what it is about. The message of a CytomedianError, or of
    a lack of memory, goes to `fail`. Any other error is a fault of the program, and is raised.
    """

    def __init__(
        self, name: str, show: Callable[[T], None], fail: Callable[[str], None] | None = None
    ) -> None:
        self._worker, self._show, self._fail = Worker(name), show, fail
        self._waiting: Callable[[], T] | None = None
        self._key: object = None
        self._running = self._unwanted = False

    @property
    def is_current(self) -> bool:
        """Whether the last job that was asked for has ended."""
        return not self._running

    def ask(self, work: Callable[[], T], key: object = None) -> None:
        """`work` must hold only immutable values. It is skipped if it has a `key` equal to the last job's."""
        if key is None or key != self._key:
            self._waiting, self._key = work, key
            self._begin()

    def cancel(self) -> None:
        """Drop the job that waits, and the answer of the one that runs."""
        self._waiting, self._key, self._unwanted = None, None, self._running

    def close(self) -> None:
        self.cancel()
        self._worker.close()

    def _begin(self) -> None:
        if not self._running and (work := self._waiting) is not None:
            self._running, self._waiting = True, None
            self._worker.submit(work, self._receive)

    def _receive(self, future: Future[T]) -> None:
        unwanted, self._running, self._unwanted = self._unwanted, False, False
        # The worker starts on the next job while this answer is shown.
        self._begin()
        try:
            answer = future.result()
        except Cancelled:
            return
        except (CytomedianError, MemoryError) as error:
            if self._fail is None:
                raise
            if not unwanted:
                self._fail(plain_message(error))
            return
        if not unwanted:
            self._show(answer)
