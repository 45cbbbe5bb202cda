"""Showing a finished sample as if it were being acquired."""

from time import monotonic
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QObject, Qt, QTimer, Signal

from cytomedian.progress import Progress
from cytomedian_ui.window.shell.shell import Shell

if TYPE_CHECKING:
    from cytomedian.operations.files.replay import ReplayRun

_FRAME_MILLISECONDS = 33
_WISHED_SECONDS = 30.0
SPEEDS = (0.25, 0.5, 1, 2, 5, 10, 20, 50, 100)


class Replay(QObject):
    """Plays a sample by raising the document's event limit, until that sample is left or changes."""

    changed = Signal()

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self.run: ReplayRun | None = None
        self.speed = 1.0
        self.rate: int | None = None
        """Events a second, or None to follow the time channel."""
        self.seconds = 0.0
        """The position in the run."""
        self._shell, self._document = shell, shell.document
        self._ticked = 0.0
        self._timer = QTimer(self, interval=_FRAME_MILLISECONDS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._document.changed.connect(self._follow_document)
        shell.closing.connect(self._timer.stop)

    @property
    def playing(self) -> bool:
        return self._timer.isActive()

    @property
    def arrived(self) -> int:
        return self._document.event_limit or 0

    @property
    def duration(self) -> float:
        return 0.0 if self.run is None else self._seconds_at(self.run.events)

    def start(self) -> None:
        if (entry := self._document.entry) is None:
            return

        def work(progress: Progress) -> "ReplayRun":
            from cytomedian.operations.files.replay import read_run

            return read_run(entry)

        self._shell.tasks.run("Preparing the replay", work, self._begin)

    def stop(self) -> None:
        if self.run is not None:
            self.run = None
            self._timer.stop()
            self._document.set_event_limit(None)
            self.changed.emit()

    def set_playing(self, playing: bool) -> None:
        if playing and self.run is not None:
            if self.arrived == self.run.events:
                self.seek(0.0)
            self._ticked = monotonic()
            self._timer.start()
        else:
            self._timer.stop()
        self.changed.emit()

    def set_rate(self, rate: int | None) -> None:
        self.rate = rate
        self.seconds = self._seconds_at(self.arrived)
        self.changed.emit()

    def seek(self, seconds: float) -> None:
        """Go to a time in the run. Going back removes events."""
        if (run := self.run) is None:
            return
        self.seconds = min(seconds, self.duration)
        if self.seconds == self.duration:
            count = run.events
            self._timer.stop()
        elif self.rate is None and run.arrivals is not None:
            count = int(np.searchsorted(run.arrivals, self.seconds))
        else:
            count = int(self.seconds * (self.rate or 1))
        if count != self._document.event_limit:
            self._document.set_event_limit(count)
        self.changed.emit()

    def _seconds_at(self, count: int) -> float:
        if self.rate is None and self.run is not None and self.run.arrivals is not None:
            return float(self.run.arrivals[count - 1]) if count else 0.0
        return count / (self.rate or 1)

    def _begin(self, run: "ReplayRun") -> None:
        if not self._is_shown(run):
            return
        self.run = run
        self.rate = None if run.arrivals is not None else default_rate(run)
        self.speed = next((s for s in SPEEDS if s >= 1 and self.duration / s <= _WISHED_SECONDS), SPEEDS[-1])
        self.seek(0.0)
        self.set_playing(True)

    def _tick(self) -> None:
        before, self._ticked = self._ticked, monotonic()
        self.seek(self.seconds + self.speed * (self._ticked - before))

    def _is_shown(self, run: "ReplayRun") -> bool:
        entry = self._document.entry
        return entry is not None and (entry.id, entry.sources) == (run.entry.id, run.entry.sources)

    def _follow_document(self) -> None:
        if self.run is not None and (self._document.event_limit is None or not self._is_shown(self.run)):
            self.stop()


def default_rate(run: "ReplayRun") -> int:
    return max(int(float(f"{run.events / _WISHED_SECONDS * 1.5:.1g}")), 1)
