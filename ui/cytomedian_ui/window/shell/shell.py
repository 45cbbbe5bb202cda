"""The main window: the places where features put their parts, and the services that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from PySide6.QtCore import QSettings, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QSplitter, QStackedWidget, QTabWidget, QWidget

from cytomedian.bundled import bundled
from cytomedian.errors import CytomedianError
from cytomedian.model.channels import Channel, with_twins_marked
from cytomedian.phrases import counted, few_of
from cytomedian.progress import Progress
from cytomedian_ui.drawing.theme import LIGHT, Theme, apply_theme, current_theme
from cytomedian_ui.window.document import Document
from cytomedian_ui.window.shell.commands import Commands
from cytomedian_ui.window.shell.dialogs import Dialogs
from cytomedian_ui.window.shell.editors import commit_editor
from cytomedian_ui.window.shell.gate_tab import GateTab
from cytomedian_ui.window.shell.messages import Messages
from cytomedian_ui.window.shell.sidebar import Sidebar
from cytomedian_ui.window.shell.welcome import Welcome
from cytomedian_ui.window.widgets.parts import column, dragged_files, panel, row
from cytomedian_ui.window.workers.current_sample import CurrentSampleWorker
from cytomedian_ui.window.workers.flow import FlowChecks
from cytomedian_ui.window.workers.requests import RequestWorker
from cytomedian_ui.window.workers.tasks import Tasks

if TYPE_CHECKING:
    from cytomedian.operations.files.scanning import Scan

F = TypeVar("F")


@dataclass(frozen=True, slots=True)
class Opener:
    """How a feature takes a file that is not FCS, when it is dropped, opened or on the command line."""

    claims: Callable[[Path], bool]
    open: Callable[[Path], object]
    brings_samples: Callable[[Path], bool] = lambda _: False


class Shell(QMainWindow):
    """The main window. Features add their tabs, panels and commands to it."""

    closing = Signal()
    """The window is about to go: stop timers and close workers."""
    opened = Signal(object)
    """The list of files and folders from which samples have just been opened."""
    restyled = Signal()
    """The theme has changed."""
    add_to_page = Signal(object)
    """A plot, strategy or Compare figure is wanted on the page of figures."""
    show_run = Signal()
    """The current sample's run is wanted on screen, to see where its flow was unsteady."""
    save_figure = Signal(object)
    """A plot, strategy or Compare figure is wanted as a picture."""

    def __init__(self, home: Path) -> None:
        """Build the empty window. `home` is the folder for settings, recovery files and the log."""
        super().__init__()
        self.home = home
        self.settings = QSettings(str(home / "settings.ini"), QSettings.Format.IniFormat)
        self.document = Document()
        self.tasks = Tasks()
        self.current_sample = CurrentSampleWorker(self.document)
        self.requests = RequestWorker(self.document)
        self.flow = FlowChecks(self.document)
        self.commands = Commands(self)
        self.dialogs = Dialogs(self, self.settings)
        self.messages = Messages()
        self.foot = row((self.messages, 1), spacing=0)
        self.welcome = Welcome()
        self._work = QSplitter(childrenCollapsible=False)
        self.sidebar = Sidebar(self.document, self._work)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.currentChanged.connect(self.document.cancel_preview)
        self.gate_tab = GateTab(self.tabs)
        self.features: list[object] = []
        self.openers: list[Opener] = []
        self.sample_guards: list[Callable[[Sequence[Path]], bool]] = []
        """Each is asked before files that bring samples are opened, and returns False to take that over."""
        self.close_guards: list[Callable[[], bool]] = []
        """Each is asked before the window closes, and returns False to keep it open."""
        self.manual_pages: dict[QWidget, str] = {self.gate_tab: "using"}
        """The page of the manual for each tab or panel. Help opens that of the last one in sight."""
        self._closed = False
        self._lay_out()
        self.document.changed.connect(self._follow_document)
        self.document.leaving.connect(self.messages.leave_workspace)
        self.document.leaving.connect(lambda: self.tabs.setCurrentWidget(self.gate_tab))
        self.document.refused.connect(self.messages.error)
        self.tasks.failed.connect(self.messages.error)

    def feature(self, kind: type[F]) -> F:
        return next(feature for feature in self.features if isinstance(feature, kind))

    def channels(self) -> tuple[Channel, ...]:
        """Return the channels to offer, with the current sample's own markers once it has been read."""
        sample_id, info = self.document.sample_id, self.current_sample.current_info
        channels = self.document.experiment.channels_of(sample_id) if sample_id else ()
        matrix = entry.matrix if (entry := self.document.entry) else None
        own = {channel.name: channel for channel in with_twins_marked(info.channels, matrix)} if info else {}
        return tuple(own.get(channel.name, channel) for channel in channels if not channel.internal)

    def channel_labels(self) -> dict[str, str]:
        return {channel.name: channel.label for channel in self.channels()}

    def open(self, paths: Sequence[Path]) -> None:
        """Open FCS files and folders, and then the files that a feature claims, such as gates."""
        owners = {path: next((each for each in self.openers if each.claims(path)), None) for path in paths}
        bring_samples = any(owner is None or owner.brings_samples(path) for path, owner in owners.items())
        if bring_samples and not all(guard(paths) for guard in self.sample_guards):
            return

        def open_claimed() -> None:
            for path, owner in owners.items():
                if owner is not None:
                    owner.open(path)

        samples = [path for path, owner in owners.items() if owner is None]
        self.open_samples(samples, open_claimed) if samples else open_claimed()

    def open_samples(self, paths: Sequence[Path], then: Callable[[], object] = lambda: None) -> None:
        def work(progress: Progress) -> "Scan":
            from cytomedian.operations.files.scanning import scan

            return scan(paths, progress)

        def done(scanned: "Scan") -> None:
            self.add_samples(scanned)
            if scanned.found:
                if not (folder := scanned.found[0].source.path.parent).is_relative_to(bundled("sample_data")):
                    self.dialogs.remember_folder(folder)
                self.opened.emit(list(paths))
            then()

        self.tasks.run("Opening files", work, done)

    def save_picture(self, widget: QWidget, name: str, caption: Callable[[], Sequence[str]] = tuple) -> None:
        """Ask where, and save a widget on white. The caption is read then, since events may arrive."""
        from cytomedian_ui.drawing.picture import PICTURE_KINDS, save_picture

        if path := self.dialogs.save_file("Save picture", name, PICTURE_KINDS):
            on_screen = current_theme()
            try:
                self.set_theme(LIGHT)
                save_picture(widget, path, caption())
            except CytomedianError as error:
                self.messages.error(str(error))
            else:
                self.messages.note(f"Saved {path}")
            finally:
                self.set_theme(on_screen)

    def set_theme(self, theme: Theme) -> None:
        application = QApplication.instance()
        if isinstance(application, QApplication) and (
            theme != current_theme() or not application.styleSheet()
        ):
            apply_theme(application, theme)
            self.restyled.emit()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if dragged_files(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        self.open(dragged_files(event))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self._closed:
            return
        commit_editor(self)
        self.document.cancel_preview()
        if not all(guard() for guard in self.close_guards):
            event.ignore()
            return
        self._closed = True
        self.settings.setValue("geometry", self.saveGeometry())
        self.hide()
        self.closing.emit()
        self.tasks.close()
        self.current_sample.close()
        self.requests.close()
        self.flow.close()

    def add_samples(self, scanned: "Scan") -> None:
        from cytomedian.operations.samples.opening import add_samples

        document, failures = self.document, [str(failure) for failure in scanned.failures]
        if scanned.found:
            document.edit("Open files", lambda experiment: add_samples(experiment, scanned.found))
            if added := [found.id for found in scanned.found if found.id in document.experiment]:
                document.select_sample(added[0])
            else:
                self.messages.note("Those files are open already.")
        if len(failures) == 1:
            self.messages.error(failures[0])
        elif failures:
            names = few_of([Path(failure.path).name for failure in scanned.failures])
            self.messages.error(f"{counted(len(failures), 'file')} could not be opened: {names}.", failures)
        elif not scanned.found:
            self.messages.warn("There are no FCS files there.")

    def _lay_out(self) -> None:
        self.setWindowTitle("cytomedian[*]")
        self.setAcceptDrops(True)
        self.tabs.tabBar().setDrawBase(False)
        self._work.addWidget(self.tabs)
        self._work.setStretchFactor(1, 1)
        self._work.setSizes([290, 1076])
        self._pages = QStackedWidget()
        self._pages.addWidget(self.welcome)
        self._pages.addWidget(self._work)
        foot = panel(self.foot)
        foot.setProperty("role", "foot")
        self.setCentralWidget(panel(column((self._pages, 1), foot, spacing=0)))

    def _follow_document(self) -> None:
        experiment = self.document.experiment
        self._pages.setCurrentWidget(
            self._work if experiment.samples or experiment.control_sets else self.welcome
        )
        if not self.document.previewing:
            self.commands.refresh()
