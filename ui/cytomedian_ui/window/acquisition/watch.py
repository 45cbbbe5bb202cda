"""Polling the experiment's watched folder on a worker, and showing what is not in yet."""

from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QTimer

from cytomedian.model.experiment import Experiment
from cytomedian.phrases import counted
from cytomedian_ui.window.document import Change
from cytomedian_ui.window.shell.shell import Shell
from cytomedian_ui.window.widgets.parts import (
    Line,
    Paragraphs,
    column,
    icon_button,
    label,
    panel,
    row,
    tooltip,
)
from cytomedian_ui.window.workers.tasks import Worker

if TYPE_CHECKING:
    from cytomedian.operations.samples.watching import FolderChanges, Watcher

POLL_MILLISECONDS = 500
_GROWING_POLL_MILLISECONDS = 250
_LISTED, _MOST_HEIGHT = 4, 180


def _for_history(changes: "FolderChanges") -> Change:
    """Return `changes.apply`, made quick for an undo history whose states mostly differ in gates alone."""
    last: tuple[Experiment, Experiment] | None = None

    def change(experiment: Experiment) -> Experiment:
        nonlocal last
        if last and last[0].samples is experiment.samples and _axes(last[0]) == _axes(experiment):
            return replace(experiment, samples=last[1].samples)
        after = changes.apply(experiment)
        last = (experiment, after) if after.groups == experiment.groups else None
        return after

    return change


def _axes(experiment: Experiment) -> list[object]:
    return [(group.id, group.channels, group.scales) for group in experiment.groups]


class WatchStatus(Paragraphs):
    """The folder, and the first few files that are growing or waiting."""

    def __init__(self, watch: "Watch") -> None:
        super().__init__(layout := column(), _MOST_HEIGHT)
        self.folder = Line()
        self.state = Line("muted")
        self.files = [Line("muted") for _ in range(_LISTED)]
        head = row(
            label("Watching", "heading"), (self.folder, 1), icon_button("close", "Stop watching", watch.stop)
        )
        card = panel(column(head, self.state, *self.files, margin=8, spacing=2), card=True)
        layout.addWidget(card)
        layout.setContentsMargins(4, 0, 4, 4)
        self.hide()

    def show_state(self, folder: Path, state: str, files: list[tuple[str, str]]) -> None:
        """Show the folder and its state. `files` are pairs of a line and its explanation."""
        self.folder.set_text(folder.name or str(folder))
        self.folder.setToolTip(tooltip(str(folder)))
        self.state.set_text(state)
        if len(files) > _LISTED:
            rest = files[_LISTED - 1 :]
            files = [
                *files[: _LISTED - 1],
                (f"and {len(rest)} more", ", ".join(line for line, _ in rest[:40])),
            ]
        for at, line in enumerate(self.files):
            line.setVisible(at < len(files))
            if at < len(files):
                line.set_text(files[at][0])
                line.setToolTip(tooltip(*files[at]))


class Watch(QObject):
    """Polls `Experiment.watched_folder`, so a workspace that is reopened or recovered goes on watching."""

    def __init__(self, shell: Shell) -> None:
        super().__init__()
        self._shell, self._document = shell, shell.document
        self._folder: Path | None = None
        self._watcher: Watcher | None = None
        self._amending = self._polling = False
        self._usual_hint = shell.welcome.hint.text()
        self._worker = Worker("watch")
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._poll)
        self.status = WatchStatus(self)
        shell.sidebar.addWidget(self.status)
        self._document.committed.connect(self._follow_document)
        shell.closing.connect(self._close)

    def choose(self) -> None:
        if folder := self._shell.dialogs.open_folder("Watch a folder for new FCS files"):
            self.start(folder)

    def start(self, folder: Path) -> None:
        self._document.amend(lambda experiment: replace(experiment, watched_folder=folder.absolute()))

    def stop(self) -> None:
        self._document.amend(lambda experiment: replace(experiment, watched_folder=None))

    def _close(self) -> None:
        self._folder = None
        self._timer.stop()
        self._worker.close()

    def _follow_document(self) -> None:
        document = self._document
        folder = document.settled.watched_folder
        # Only another workspace, or news from elsewhere, changes the experiment and leaves no history.
        reopened = not (self._amending or document.can_undo or document.can_redo)
        if folder == self._folder and not (folder and reopened):
            return
        self._folder, self._watcher = folder, None
        self.status.setVisible(folder is not None)
        if folder is None:
            self._shell.welcome.hint.setText(self._usual_hint)
        else:
            self._show(folder, "Looking…", [])
            self._timer.start(0)

    def _poll(self) -> None:
        from cytomedian.operations.samples.watching import Watcher

        if self._folder is None or self._polling:
            return
        watcher = self._watcher = self._watcher or Watcher(self._folder)
        experiment, self._polling = self._document.settled, True
        self._worker.submit(lambda: watcher.poll(experiment), lambda future: self._receive(watcher, future))

    def _receive(self, watcher: "Watcher", future: Future["FolderChanges"]) -> None:
        self._polling = False
        self._timer.start(POLL_MILLISECONDS)
        if watcher is not self._watcher:
            return
        changes = future.result()
        if changes.found or changes.renamed:
            self._amending = True
            try:
                self._document.amend(_for_history(changes))
            finally:
                self._amending = False
        self._report(watcher.folder, changes, self._document.settled)

    def _report(self, folder: Path, changes: "FolderChanges", experiment: Experiment) -> None:
        if changes.unreachable:
            self._show(folder, "The folder cannot be reached. Still trying.", [])
            return
        waiting = {Path(each.path): each.cause for each in changes.waiting}
        here = [
            source for entry in experiment.samples for source in entry.sources if source.path in changes.paths
        ]
        growing = [source for source in here if source.growing and source.path not in waiting]
        files = [(f"Growing: {source.path.name}", counted(source.events, "event")) for source in growing]
        files += [(f"Waiting: {path.name}", cause) for path, cause in waiting.items()]
        finished = len({source.path for source in here if not source.growing})
        self._show(
            folder, f"{counted(finished, 'file')} finished" if finished or files else "No files yet", files
        )
        if growing:
            self._timer.start(_GROWING_POLL_MILLISECONDS)

    def _show(self, folder: Path, state: str, files: list[tuple[str, str]]) -> None:
        self.status.show_state(folder, state, files)
        lines = [f"Watching {folder}", *([line for line, _ in files[:_LISTED]] or [state])]
        self._shell.welcome.hint.setText("\n".join(lines))
