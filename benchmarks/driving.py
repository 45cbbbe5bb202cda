"""Working the real window from a benchmark."""

from collections.abc import Callable
from time import perf_counter

from PySide6.QtCore import QEvent, QEventLoop, QObject, QPointF, Qt, QTimer
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication, QWidget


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
