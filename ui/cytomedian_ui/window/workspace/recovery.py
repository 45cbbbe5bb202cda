"""Autosave. Each window keeps its unsaved work in a locked slot of its own, which a crash leaves behind."""

import json
import os
import secrets
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QLockFile

from cytomedian.errors import FileError
from cytomedian.formats.atomic import replacing
from cytomedian.formats.workspace.sniff import SUFFIX
from cytomedian.model.experiment import Experiment
from cytomedian.operations.workspaces.file import WorkspaceOrigin
from cytomedian_ui.window.workers.tasks import Worker


class Slot:
    """The unsaved work, a note of its origin, and a lock that lasts as long as its process."""

    def __init__(self, folder: Path, name: str) -> None:
        self.work, self._note = folder / f"{name}{SUFFIX}", folder / f"{name}.json"
        self._lock = QLockFile(str(folder / f"{name}.lock"))

    def claim(self) -> bool:
        return self._lock.isLocked() or self._lock.tryLock(0)

    def release(self) -> None:
        self._lock.unlock()

    @property
    def origin(self) -> WorkspaceOrigin:
        try:
            name, path, digest = map(str, json.loads(self._note.read_bytes()))
        except (OSError, ValueError, TypeError):
            return WorkspaceOrigin()
        return WorkspaceOrigin(name, Path(path) if path else None, digest)

    @property
    def written(self) -> datetime | None:
        try:
            return datetime.fromtimestamp(self.work.stat().st_mtime)
        except OSError:
            return None

    def write(self, unsaved: Experiment | None, origin: WorkspaceOrigin) -> None:
        try:
            self.work.parent.mkdir(parents=True, exist_ok=True)
            self.claim()
            noted = self.origin
            # One workspace's work must never lie beside another's origin: Save would write it there.
            if unsaved is None or noted.path != origin.path:
                self.work.unlink(missing_ok=True)
        except OSError as error:
            raise FileError(self.work.parent, f"It could not be written ({error.strerror}).") from error
        if noted != origin:
            with replacing(self._note) as draft:
                draft.write_text(json.dumps([origin.name, str(origin.path or ""), origin.digest]), "ascii")
        if unsaved is not None:
            from cytomedian.formats.workspace.file import write_workspace

            write_workspace(unsaved, self.work)

    def remove(self) -> None:
        with suppress(OSError):
            for path in (self.work, self._note, *self.work.parent.glob(f".{self.work.stem}.*.part")):
                path.unlink(missing_ok=True)
        self.release()


class Autosave:
    """Writes this window's unsaved work to its slot, in the background."""

    def __init__(self, folder: Path, failed: Callable[[FileError], object]) -> None:
        """Start autosaving in `folder`. `failed` is called for the first of a run of failures."""
        self._folder, self._failed = folder, failed
        self._slot = Slot(folder, secrets.token_hex(6))
        self._worker = Worker("autosave")
        self._wanted: tuple[Experiment | None, WorkspaceOrigin] = (None, WorkspaceOrigin())
        self._failing = False
        self.pending = 0
        self.abandoned = self._claim_abandoned()
        """Work that no running window owns, newest first. No other window offers it meanwhile."""

    def keep(self, unsaved: Experiment | None, origin: WorkspaceOrigin) -> None:
        """Autosave this work soon. In a burst of edits, those that are overtaken are skipped."""
        if (unsaved, origin) == self._wanted:
            return
        wanted = self._wanted = (unsaved, origin)
        slot = self._slot

        def write() -> bool:
            if self._wanted is not wanted:
                return False
            slot.write(*wanted)
            return True

        self.pending += 1
        self._worker.submit(write, self._written)

    def take_over(self, slot: Slot) -> None:
        """Go on in an abandoned slot, so that its work is on disk at every moment."""
        self.abandoned.remove(slot)
        old, self._slot = self._slot, slot
        self._wanted = (None, WorkspaceOrigin())
        self._worker.submit(old.remove, Future.result)

    def discard(self, slot: Slot) -> None:
        self.abandoned.remove(slot)
        slot.remove()

    def is_open_elsewhere(self, path: Path) -> bool:
        known = {slot.work for slot in (self._slot, *self.abandoned)}
        for slot in self._slots():
            theirs = None if slot.work in known else slot.origin.path
            if theirs and os.path.realpath(theirs) == os.path.realpath(path):
                if not slot.claim():
                    return True
                slot.release()
        return False

    def close(self) -> None:
        """Stop, and delete this window's autosave, since the user has saved the work or let it go."""
        self._wanted = (None, WorkspaceOrigin())
        self._worker.close()
        self._slot.remove()
        for slot in self.abandoned:
            slot.release()

    def _slots(self) -> list[Slot]:
        try:
            names = {path.stem for path in self._folder.iterdir() if path.suffix in (SUFFIX, ".json")}
        except OSError:
            return []
        return [Slot(self._folder, name) for name in names]

    def _claim_abandoned(self) -> list[Slot]:
        dated = []
        for slot in self._slots():
            if slot.claim():
                written = slot.written
                dated.append((written, slot)) if written else slot.remove()
        return [slot for _, slot in sorted(dated, key=lambda pair: pair[0], reverse=True)]

    def _written(self, future: Future[bool]) -> None:
        self.pending -= 1
        try:
            if future.result():
                self._failing = False
        except FileError as error:
            if not self._failing:
                self._failed(error)
            self._failing = True
