"""Paths as a workspace holds them: from its own folder, with forward slashes."""

import os
from pathlib import Path

from cytomedian.errors import CytomedianError


class Home:
    """The place of one workspace file."""

    def __init__(self, workspace: Path) -> None:
        self._real = Path(os.path.realpath(workspace)).parent
        self._named = Path(os.path.abspath(workspace)).parent

    def stored(self, path: Path) -> str:
        try:
            # A folder that was reached through a link still moves together with what lies around it.
            relative = os.path.relpath(path, self._named)
            if self._named != self._real and os.path.realpath(self.found(relative)) != os.path.realpath(path):
                relative = os.path.relpath(path, self._real)
        except ValueError:  # No relative path leads to another drive.
            return path.as_posix()
        return Path(relative).as_posix()

    def found(self, stored: str) -> Path:
        try:
            usable = b"\0" not in os.fsencode(stored)
        except UnicodeError:
            usable = False
        if not usable:
            raise CytomedianError(f"{stored!a} cannot be the name of a file.")
        return Path(os.path.normpath(self._real / stored))
