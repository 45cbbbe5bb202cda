"""Starts the window."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from platformdirs import user_data_path
from PySide6.QtCore import QByteArray, QEvent, QObject, QSize, QTimer
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtWidgets import QApplication

from cytomedian.kernels.activity import has_compiled
from cytomedian.progress import Progress
from cytomedian_ui.qt_libraries import remove_import_hook
from cytomedian_ui.window.features import build_window
from cytomedian_ui.window.shell.error_log import ErrorLog
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.shell.welcome import application_icon
from cytomedian_ui.window.standard.feature import StandardCommands


class FinderFiles(QObject):
    """Collects the files that are opened from the macOS Finder, which come as one event each."""

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._paths = shell, list[Path]()
        self._timer = QTimer(self, singleShot=True, interval=50)
        self._timer.timeout.connect(self._open)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QFileOpenEvent) and event.file() not in sys.argv:
            self._paths.append(Path(event.file()))
            self._timer.start()
        return False

    def _open(self) -> None:
        paths, self._paths = self._paths, []
        self._shell.open(paths)


def run(paths: Sequence[Path], demo: bool) -> int:
    remove_import_hook()
    shell = start(home_folder())
    ErrorLog(shell).install()
    signal.signal(signal.SIGINT, lambda *_: QTimer.singleShot(0, shell.close))
    if demo:
        shell.feature(StandardCommands).open_demo()
    shell.open(paths)
    return QApplication.exec()


def home_folder() -> Path:
    """Return the folder of the settings, the recovery files and the log."""
    return Path(os.environ.get("CYTOMEDIAN_HOME") or user_data_path("cytomedian", appauthor=False))


def start(home: Path) -> Shell:
    """Show the window, and then load what computing needs."""
    application = QApplication.instance() or QApplication(["cytomedian"])
    QApplication.setStyle("Fusion")
    QApplication.setApplicationName("cytomedian")
    QApplication.setDesktopFileName("cytomedian")
    QApplication.setWindowIcon(application_icon())
    shell = build_window(home)
    if sys.platform == "darwin":
        application.installEventFilter(FinderFiles(shell))
    geometry = shell.settings.value("geometry")
    if not (isinstance(geometry, QByteArray) and shell.restoreGeometry(geometry)):
        shell.setGeometry(shell.screen().availableGeometry().adjusted(0, 28, 0, 0))
        shell.resize(shell.size().boundedTo(QSize(1600, 960)))
    shell.show()
    QApplication.processEvents()
    _share_the_interpreter(shell)
    _warm_up(shell)
    return shell


def _share_the_interpreter(shell: Shell) -> None:
    """Let the GUI thread and the workers take turns quickly, and collect garbage only on the GUI thread.

    A worker that set off a collection could destroy a Qt object, which only the GUI thread may do.
    """
    sys.setswitchinterval(0.0005)
    gc.disable()

    def collect() -> None:
        young, middle, old = gc.get_count()
        if young > 2000:
            gc.collect(0 if middle < 10 else 1 if old < 10 or shell.document.previewing else 2)

    timer = QTimer(shell, interval=100)
    timer.timeout.connect(collect)
    timer.start()


def _warm_up(shell: Shell) -> None:
    """Load the first screen's kernels in the background. If they had to be compiled, compile the rest too."""

    def first_screen(progress: Progress) -> None:
        from cytomedian.live.warmup import warm_first_screen

        warm_first_screen(progress)
        for module in ("pyqtgraph", "cytomedian_ui.window.compare.tabs"):
            import_module(module)

    def the_rest(progress: Progress) -> None:
        from cytomedian.live.warmup import warm_kernels

        warm_kernels(progress)

    def started(_: None) -> None:
        gc.freeze()  # What has been loaded lives for ever, and freezing it keeps full collections short.
        if has_compiled.is_set():
            shell.tasks.run("Preparing comparisons and reports", the_rest, lambda _: gc.freeze())

    shell.tasks.run("Starting", first_screen, started)
