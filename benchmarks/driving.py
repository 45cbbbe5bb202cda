"""Working the real window from a benchmark."""

from collections.abc import Callable
from math import cos, pi, sin
from pathlib import Path
from time import perf_counter

import numpy as np
from PySide6.QtCore import QEvent, QEventLoop, QObject, QPointF, Qt, QTimer
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication, QWidget

DRAG_SECONDS = 4.0


def write_sample(path: Path, events: int, channels: int, seed: int = 0) -> Path:
    """Simulated: two scatter channels, and compensated heavy-tailed ones that open on logicle axes."""
    from benchmarks.support import write_fcs

    random, stains = np.random.default_rng(seed), [f"FL{j}-A" for j in range(1, channels - 1)]
    table = random.standard_normal((events, channels), dtype=np.float32)
    table[:, 2:] = np.sinh(3 + 1.5 * table[:, 2:] + table[:, :1]) * 60
    table[:, :2] = 120_000 + 35_000 * table[:, :2]
    spill = np.eye(len(stains)) + 0.1 * np.eye(len(stains), k=1) + 0.02 * np.eye(len(stains), k=-1)
    table[:, 2:] = table[:, 2:] @ spill
    keyword = ",".join([str(len(stains)), *stains, *map(str, spill.ravel())])
    return write_fcs(path, table, ["FSC-A", "SSC-A", *stains], **{"$SPILLOVER": keyword})


def wait_until(condition: Callable[[], object]) -> None:
    loop, timer = QEventLoop(), QTimer(interval=4, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: loop.quit() if condition() else None)
    timer.start()
    loop.exec()
    timer.stop()


def mouse(widget: QWidget, kind: QEvent.Type, point: QPointF) -> None:
    """Press, move or release the left button."""
    left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
    button, held = (
        none if kind == QEvent.Type.MouseMove else left,
        none if kind == QEvent.Type.MouseButtonRelease else left,
    )
    event = QMouseEvent(kind, point, widget.mapToGlobal(point), button, held, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(widget, event)


def drag_in_circles(plot: QWidget, centre: QPointF, radius: float) -> None:
    """Drag round a loop every two seconds, with a mouse that reports 250 times a second."""
    began = perf_counter()

    def step() -> bool:
        angle = pi * (perf_counter() - began)
        mouse(plot, QEvent.Type.MouseMove, centre + QPointF(cos(angle) - 1, sin(angle)) * radius)
        return angle > pi * DRAG_SECONDS

    mouse(plot, QEvent.Type.MouseButtonPress, centre)
    wait_until(step)
    mouse(plot, QEvent.Type.MouseButtonRelease, centre)


class Pauses:
    """The longest time, in seconds, for which the GUI thread did not come back to its event loop."""

    def __init__(self) -> None:
        self.longest, self._last = 0.0, perf_counter()
        self._timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()

    def _tick(self) -> None:
        now = perf_counter()
        self.longest, self._last = max(self.longest, now - self._last), now


class Paintings(QObject):
    """Counts the paintings of a widget that showed something new."""

    def __init__(self, widget: QWidget, content: Callable[[], object]) -> None:
        super().__init__()
        self.count = 0
        self._content, self._painted = content, content()
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint and (content := self._content()) != self._painted:
            self.count, self._painted = self.count + 1, content
        return False
