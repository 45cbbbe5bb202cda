"""The commands New, Open, Save and Use as template, and the questions that protect unsaved work."""

import os
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtGui import QKeySequence

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.workspace.sniff import SUFFIX, is_workspace
from cytomedian.model.experiment import Experiment
from cytomedian.operations.workspaces.file import ChangedElsewhere, WorkspaceOrigin, is_bundled, load, store
from cytomedian.operations.workspaces.templates import apply_template, as_template
from cytomedian.phrases import counted
from cytomedian_ui.window.shell.messages import Banner
from cytomedian_ui.window.shell.shell import Opener, Shell
from cytomedian_ui.window.workers.tasks import Task
from cytomedian_ui.window.workspace.recent import Recent
from cytomedian_ui.window.workspace.recovery import Autosave, Slot
from cytomedian_ui.window.workspace.relinking import Relinking

Then = Callable[[], object]

_KINDS = f"Workspaces (*{SUFFIX})"


def _nothing() -> None:
    """Do nothing. It is the default action after a save."""


class WorkspaceCommands:
    def __init__(self, shell: Shell) -> None:
        self._shell, self._document = shell, shell.document
        self.origin = WorkspaceOrigin()
        self.began_here = True
        """Whether the work was begun in this window, and not opened from a file."""
        self._saved: Experiment | None = self._document.settled
        """The experiment as it was last saved or opened. None for recovered work."""
        self._demo: WorkspaceOrigin | None = None
        """The demo's origin, once it has been opened. Saving it gives the work another."""
        self._saving: Task | None = None
        self._after_saving: list[Then] = []
        self._failures: list[Banner] = []
        """The messages of saves that failed, which a later success takes away."""
        self._usual_hint = shell.welcome.hint.text()
        self.autosave = Autosave(shell.home / "recovery", self._autosave_failed)
        self.recent = Recent(shell)
        self.relinking = Relinking(shell)
        self._add_commands()
        shell.openers.insert(0, Opener(is_workspace, self.open))
        shell.opened.connect(self._remember)
        shell.sample_guards.append(self._may_add_samples)
        shell.close_guards.append(self._may_close)
        shell.closing.connect(self.autosave.close)
        self._document.committed.connect(self._follow)
        QTimer.singleShot(0, shell, self.offer_recovery)

    @property
    def unsaved(self) -> bool:
        return self._document.settled != self._saved

    @property
    def is_demo(self) -> bool:
        return self.origin is self._demo

    def new(self) -> None:
        self._leave(lambda: self._start(Experiment(), WorkspaceOrigin()))

    def open(self, path: Path) -> None:
        """Open a workspace. It is read first, so that a damaged one leaves the present work alone."""

        def done(loaded: tuple[Experiment, WorkspaceOrigin]) -> None:
            if self.unsaved and self.origin.path == path.absolute():
                # Saving first would leave what has just been read out of date.
                question = f"{path.name} is open already. Go back to how it was last saved?"
                if self._shell.dialogs.choose(question, ["Discard my changes"]):
                    self._opened(*loaded)
            else:
                self._leave(lambda: self._opened(*loaded))

        self._shell.tasks.run(f"Opening {path.name}", lambda _: load(path.absolute()), done)

    def save(self, then: Then = _nothing) -> None:
        if self._saving in self._shell.tasks.running:
            self._after_saving.append(lambda: self.save(then))
        elif self.origin.path is None:
            self.save_as(then)
        else:
            self._write(self.origin.path, self.origin.digest, then)

    def save_as(self, then: Then = _nothing) -> None:
        if self._saving in self._shell.tasks.running:
            self._after_saving.append(lambda: self.save_as(then))
            return
        name = self._likely_name() + SUFFIX
        if path := self._shell.dialogs.save_file("Save workspace", name, {SUFFIX: "Workspace"}):
            self._write(path, "", then)

    def save_in(self, folder: Path, then: Then) -> None:
        """Save without asking. Work that has no file yet gets a name that none in the folder has."""
        if self.origin.path:
            self.save(then)
            return
        name = self._likely_name()
        paths = (folder / f"{name}{f' {number}' if number > 1 else ''}{SUFFIX}" for number in count(1))
        self._write(next(path for path in paths if not os.path.lexists(path)), "", then)

    def _likely_name(self) -> str:
        """Return the workspace's name or, if it has none yet, that of its first sample's folder."""
        samples = self._document.settled.samples if self.origin == WorkspaceOrigin() else ()
        return (samples[0].sources[0].path.parent.name if samples else "") or self.origin.name

    def use_template(self) -> None:
        if path := self._shell.dialogs.open_file("Use a workspace as a template", _KINDS):
            self._shell.tasks.run(
                f"Opening {path.name}", lambda _: load(path), lambda loaded: self._use(loaded[0], path.name)
            )

    def offer_recovery(self) -> None:
        self._shell.commands.refresh()
        if not self.autosave.abandoned:
            return
        slot, others = self.autosave.abandoned[0], len(self.autosave.abandoned) - 1
        when = f", as of {written:%H:%M on %d %B}" if (written := slot.written) else ""
        banner = self._shell.messages.warn(
            f"Unsaved work on “{slot.origin.name}” was kept from the last run{when}."
            + (f" Older work on {counted(others, 'workspace')} is kept too." if others else ""),
            offers={"Recover": lambda: self._recover(slot), "Discard…": lambda: self._discard(slot)},
        )
        banner.outlives_workspace = True

    def _add_commands(self) -> None:
        commands, keys = self._shell.commands, QKeySequence.StandardKey

        def has_work() -> object:
            return self._document.settled.groups or self._document.settled.control_sets or self.unsaved

        commands.add("File", 10, "&New workspace", self.new, keys.New)
        commands.add("File", 15, "Use a workspace as &template…", self.use_template)
        commands.add(
            "File", 16, "Reco&ver unsaved work", self.offer_recovery, shown=lambda: self.autosave.abandoned
        )
        save = commands.add("File", 20, "&Save", self.save, keys.Save, "content-save-outline", has_work)
        commands.add("File", 21, "Save &as…", self.save_as, "Ctrl+Shift+S", enabled=has_work)
        commands.add_tool(12, save, "Save")

    def _follow(self) -> None:
        experiment, unsaved = self._document.settled, self.unsaved
        self.autosave.keep(experiment if unsaved else None, self.origin)
        self._shell.setWindowTitle(f"{self.origin.name.replace('[*]', '[*][*]')}[*] — cytomedian")
        self._shell.setWindowModified(unsaved)
        gates = sum(len(group.gates) for group in experiment.groups)
        ready = f"Files that you open or drop here get the {counted(gates, 'gate')} of this workspace."
        self._shell.welcome.hint.setText(ready if gates else self._usual_hint)

    def _remember(self, paths: list[Path]) -> None:
        if len(paths) == 1:
            self.recent.add(paths[0])

    def _start(self, experiment: Experiment, origin: WorkspaceOrigin, recovered: bool = False) -> None:
        self.origin, self._saved = origin, None if recovered else experiment
        self.began_here = origin == WorkspaceOrigin()
        self._document.reset(experiment)
        # With the first gate selected, the very first drag moves the medians.
        self._document.select_population(next((gate.id for gate in self._document.gates), None))
        self.relinking.check()

    def _opened(self, experiment: Experiment, origin: WorkspaceOrigin) -> None:
        self._start(experiment, origin)
        if origin.path is None:
            self._demo = origin
        else:
            self.recent.add(origin.path)
            self._shell.dialogs.remember_folder(origin.path.parent)
            if self.autosave.is_open_elsewhere(origin.path):
                self._shell.messages.warn(
                    f"{origin.path.name} is also open in another window. "
                    "Neither will save over the other's changes without asking."
                )

    def _use(self, template: Experiment, name: str) -> None:
        choices = ("Apply to the open samples", "Start a new workspace")
        question = f"Use the gates, scales and controls of {name}. They take the place of the present ones."
        choice = self._shell.dialogs.choose(question, choices) if self._document.entry else choices[1]
        if choice == choices[0]:
            self._document.edit("Apply template", lambda experiment: apply_template(experiment, template))
        elif choice == choices[1]:
            self._leave(lambda: self._start(as_template(template), WorkspaceOrigin()))

    def _leave(self, then: Then) -> None:
        if self._may_leave(lambda: self._leave(then)):
            then()

    def _may_add_samples(self, paths: Sequence[Path]) -> bool:
        """Return whether files may join this workspace.

        The user's own leave the demo's, and start a new one.
        """
        if not self.is_demo or all(map(is_bundled, paths)):
            return True

        def start_anew() -> None:
            self._start(Experiment(), WorkspaceOrigin())
            self._shell.open(paths)

        self._leave(start_anew)
        return False

    def _may_close(self) -> bool:
        return self._may_leave(self._shell.close)

    def _may_leave(self, again: Then) -> bool:
        """Return whether the work may be left now.

        If it must be saved first, `again` is called afterwards.
        """
        if self._saving in self._shell.tasks.running:
            self._after_saving.append(again)
            return False
        if not self.unsaved:
            return True
        choice = self._shell.dialogs.choose(
            f"Save the changes to “{self.origin.name}”?", ["Save", "Don't save"]
        )
        if choice == "Save":
            self.save(again)
        return choice == "Don't save"

    def _write(self, path: Path, expected_digest: str, then: Then) -> None:
        experiment, waiting = self._document.settled, [then]
        self._after_saving = waiting

        def done(origin: WorkspaceOrigin) -> None:
            self.origin, self._saved = origin, experiment
            self._follow()
            self.recent.add(path)
            self._shell.messages.dismiss(*self._failures)
            self._shell.messages.note(f"Saved {path}")
            for each in waiting:
                each()

        def failed(error: CytomedianError) -> None:
            self._save_failed(error, path, then)

        self._saving = self._shell.tasks.run(
            f"Saving {path.name}",
            lambda _: store(experiment, path, expected_digest),
            done,
            failed,
            must_finish=True,
        )

    def _save_failed(self, error: CytomedianError, path: Path, then: Then) -> None:
        if not isinstance(error, ChangedElsewhere):
            text = (
                f"The workspace was not saved. {error} Your work is still here, and any older file is whole."
            )
            self._failures.append(self._shell.messages.error(text, offers={"Save elsewhere…": self.save_as}))
            return
        question = f"{path.name} has been changed by another window or program since it was opened here."
        choice = self._shell.dialogs.choose(question, ["Save under another name…", "Replace it"])
        if choice == "Replace it":
            self._write(path, "", then)
        elif choice:
            self.save_as(then)

    def _autosave_failed(self, error: FileError) -> None:
        banner = self._shell.messages.warn(
            f"Autosave is failing, so a crash would lose your changes. {error}",
            offers={"Save now": self.save},
        )
        banner.outlives_workspace = True

    def _recover(self, slot: Slot) -> None:
        def start(experiment: Experiment) -> None:
            if slot in self.autosave.abandoned:
                self.autosave.take_over(slot)
                self._start(experiment, slot.origin, recovered=True)

        self._shell.tasks.run(
            "Recovering", lambda _: load(slot.work), lambda loaded: self._leave(lambda: start(loaded[0]))
        )

    def _discard(self, slot: Slot) -> None:
        question = f"Discard the unsaved work on “{slot.origin.name}” for good?"
        if self._shell.dialogs.choose(question, ["Discard"]) and slot in self.autosave.abandoned:
            self.autosave.discard(slot)
        self.offer_recovery()
