"""Logs an unexpected error locally and tells the user, so that the work can go on."""

import faulthandler
import logging
import sys
import threading
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QObject, Qt, Signal

from cytomedian import __version__
from cytomedian.errors import plain_message
from cytomedian_ui.window.shell.shell import Shell


class ErrorLog(QObject):
    _happened = Signal(object)

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell = shell
        self.path: Path = shell.home / "cytomedian.log"
        self._happened.connect(self._tell, Qt.ConnectionType.QueuedConnection)

    def install(self) -> None:
        sys.excepthook = self.record
        threading.excepthook = lambda caught: self.record(
            caught.exc_type, caught.exc_value, caught.exc_traceback
        )
        if sys.stderr is not None:
            faulthandler.enable()

    def record(
        self, kind: type[BaseException], error: BaseException | None, trace: TracebackType | None
    ) -> None:
        text = f"Unexpected error in cytomedian {__version__} on {sys.platform}"
        record = logging.makeLogRecord({"msg": text, "exc_info": (kind, error, trace)})
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
        handler = RotatingFileHandler(
            self.path, maxBytes=1 << 20, backupCount=1, encoding="utf-8", delay=True
        )
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        handler.handle(record)
        handler.close()
        self._happened.emit(error or kind())

    def _tell(self, error: BaseException) -> None:
        text = (
            "Something went wrong inside cytomedian. Your work is kept, and you can save it. "
            f"The details are in {self.path}; nothing has been sent anywhere."
        )
        if isinstance(error, MemoryError):
            text = plain_message(error)
        # Showing it again would repaint the window, which may be what fails.
        if all(banner.text != text for banner in self._shell.messages.banners):
            self._shell.messages.error(text, [f"{type(error).__name__}: {error}"])
