"""Paths as a workspace holds them: from its own folder, with forward slashes."""

import os
from contextlib import suppress
from pathlib import Path

from cytomedian.errors import CytomedianError
from cytomedian.formats.disk import RealPaths


class WorkspacePaths:
    """Converts paths to and from those in one workspace file, even through a link or a mapped drive."""

    def __init__(self, workspace: Path) -> None:
        self._real = Path(os.path.realpath(workspace)).parent
        self._named = Path(os.path.abspath(workspace)).parent
        self._paths = RealPaths()
        self._ways: dict[Path, Path] = {}

    def stored(self, path: Path) -> str:
        if path.parent not in self._ways:
            self._ways[path.parent] = self._way_to(path.parent)
        # A watched folder may be the workspace's own, or hold it.
        way = self._way_to(path) if os.path.isdir(path) else self._ways[path.parent] / path.name
        return way.as_posix()

    def found(self, stored: str) -> Path:
        """Resolve a stored path through the folder as the user named it, unless that leads elsewhere."""
        try:
            usable = b"\0" not in os.fsencode(stored)
        except UnicodeError:
            usable = False
        if not usable:
            raise CytomedianError(f"{stored!a} cannot be the name of a file.")
        named, real = (Path(os.path.normpath(home / stored)) for home in (self._named, self._real))
        return named if named == real or self._paths.file(named) == self._paths.file(real) else real

    def _way_to(self, folder: Path) -> Path:
        """Return the relative path that climbs least, however the folder was reached, or else the folder."""
        spellings = [folder]
        spellings += (
            Path(os.path.realpath(top), folder.relative_to(top)) for top in (*folder.parents, folder)
        )
        ways = []
        for spelling in spellings:
            for home in (self._named, self._real):
                with suppress(ValueError):  # No relative path leads to another drive.
                    ways.append(Path(os.path.relpath(spelling, home)))
        target = self._paths.folder(folder)
        right = (
            way for way in ways if self._paths.folder(Path(os.path.normpath(self._real / way))) == target
        )
        return min(right, key=lambda way: way.parts.count(os.pardir), default=folder)
