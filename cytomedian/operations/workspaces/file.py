"""Opening a workspace, and saving one without losing what someone else has saved in its place."""

import hashlib
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from cytomedian.bundled import bundled
from cytomedian.errors import FileError
from cytomedian.formats.atomic import keep_copy, replacing
from cytomedian.formats.disk import read_limited
from cytomedian.model.experiment import Experiment

_RANDOM_ID = re.compile(rb"(?<=[a-z]_)[0-9a-f]{10}(?![0-9a-f])")


@dataclass(frozen=True, slots=True)
class WorkspaceOrigin:
    """The file that the open work came from, if any."""

    name: str = "Untitled"
    path: Path | None = None
    """Where Save writes without asking."""
    digest: str = ""
    """The hash of that file when this window last read or wrote it."""


class ChangedElsewhere(FileError):
    """Saving would overwrite what another window or program has saved."""


def open_workspace(path: Path) -> Experiment:
    """Read a workspace, and convert any gates that release 0.1.0 drew on values divided by $PnG."""
    from cytomedian.formats.workspace.file import read_workspace
    from cytomedian.operations.workspaces.float_gains import correct_float_gains

    return correct_float_gains(read_workspace(path))


def load(path: Path) -> tuple[Experiment, WorkspaceOrigin]:
    """Open a workspace, and return with it what a later `store` needs."""
    before = digest(path)
    return open_workspace(path), WorkspaceOrigin(path.stem, None if is_bundled(path) else path, before)


def store(experiment: Experiment, path: Path, expected_digest: str) -> WorkspaceOrigin:
    """Save the workspace. With no `expected_digest`, whatever is there is replaced."""
    from cytomedian.formats.workspace.file import write_workspace

    if is_bundled(path):
        raise FileError(path, "That is the folder of the demo, which stays as it is. Choose another folder.")
    if expected_digest and digest(path) not in ("", expected_digest):
        raise ChangedElsewhere(path, "It has been changed by another window or program.")
    write_workspace(experiment, path)
    return WorkspaceOrigin(path.stem, path, digest(path))


def store_keeping_other_work(experiment: Experiment, path: Path, seen: Collection[str] = ()) -> str:
    """Save with no questions asked, as a script does. Returns a sentence if other work was kept aside.

    The old file is simply replaced if its `digest` is among those `seen`, or it holds the same analysis.
    """
    from cytomedian.formats.workspace.file import workspace_bytes

    content, kept = workspace_bytes(experiment, path), ""
    old = _content(path)
    is_known = old and (digest(path) in seen or _without_ids(old) == _without_ids(content))
    if not is_known and os.path.isfile(path) and os.path.getsize(path):
        kept = f"{path.name} held other work, which is kept as {keep_copy(path).name}."
    with replacing(path) as draft:
        draft.write_bytes(content)
    return kept


def _without_ids(content: bytes) -> bytes:
    """Number the random ids in order, so that two runs of one script give the same bytes."""
    numbers: dict[bytes, int] = {}
    return _RANDOM_ID.sub(lambda found: b"%d" % numbers.setdefault(found[0], len(numbers)), content)


def is_bundled(path: Path) -> bool:
    return Path(os.path.realpath(path)).is_relative_to(bundled("sample_data"))


def digest(path: Path) -> str:
    """Return a hash of the file, or nothing if it cannot be read."""
    return hashlib.sha256(content).hexdigest() if (content := _content(path)) else ""


def _content(path: Path) -> bytes:
    from cytomedian.formats.workspace.file import MOST_WORKSPACE_BYTES

    try:
        return read_limited(path, MOST_WORKSPACE_BYTES)
    except FileError:
        return b""
