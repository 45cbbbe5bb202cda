"""Limits how often something is done."""

from collections.abc import Callable

from PySide6.QtCore import QObject, Qt, QTimer


class Throttle(QTimer):
    """Calls `act` at most once in each pause. Requests during a pause give one call, at its end."""

    def __init__(self, parent: QObject, act: Callable[[], object], milliseconds: int) -> None:
        super().__init__(parent, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._act, self.milliseconds, self._owed = act, milliseconds, False
        self.timeout.connect(self.flush)

    def ask(self) -> None:
        self._owed = True
        if not self.isActive():
            self.flush()

    def flush(self) -> None:
        """Make a waiting call now."""
        if self._owed:
            self._owed = False
            self.start(self.milliseconds)
            self._act()
