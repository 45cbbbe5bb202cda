"""The file that the open workspace belongs to, and noticing when someone else has written it."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from cytomedian.bundled import bundled
from cytomedian.errors import FileError
from cytomedian.formats.disk import read_limited
from cytomedian.model.experiment import Experiment


@dataclass(frozen=True, slots=True)
class Origin:
    name: str = "Untitled"
    path: Path | None = None
    """Where Save writes without asking."""
    digest: str = ""
    """Of that file as this window last read or wrote it."""


class ChangedElsewhere(FileError):
    """Saving would overwrite what another window or program has saved."""


def load(path: Path) -> tuple[Experiment, Origin]:
    from cytomedian.operations.migrating import open_workspace

    before = _digest(path)
    return open_workspace(path), Origin(path.stem, None if is_bundled(path) else path, before)


def store(experiment: Experiment, path: Path, expected_digest: str) -> Origin:
    """Save the workspace. With no `expected_digest`, whatever is there is replaced."""
    from cytomedian.formats.workspace.file import write_workspace

    if is_bundled(path):
        raise FileError(path, "That is the folder of the demo, which stays as it is. Choose another folder.")
    if expected_digest and _digest(path) not in ("", expected_digest):
        raise ChangedElsewhere(path, "It has been changed by another window or program.")
    write_workspace(experiment, path)
    return Origin(path.stem, path, _digest(path))


def is_bundled(path: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(bundled("sample_data"))


def _digest(path: Path) -> str:
    from cytomedian.formats.workspace.file import MOST_WORKSPACE_BYTES

    try:
        return hashlib.sha256(read_limited(path, MOST_WORKSPACE_BYTES)).hexdigest()
    except FileError:
        return ""
