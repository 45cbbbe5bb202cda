"""Finds the cytometry files in a folder, and orders them."""

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from cytomedian.errors import FileError
from cytomedian.formats.disk import open_shared
from cytomedian.formats.fcs.sniff import begins_like_fcs
from cytomedian.formats.tables.events import EVENT_TABLE_SUFFIXES

MOST_SUBFOLDERS = 2000
FOLDER_TAG = "folder"

FCS_SUFFIXES = (".fcs", ".lmd")
_DRAFT_SUFFIXES = (".part", ".partial", ".filepart", ".crdownload", ".tmp", "~")
"""The suffixes of files that a copying program will rename when it has finished."""
_SYSTEM_FOLDERS = (
    "$recycle.bin",
    "system volume information",
    "#recycle",
    "#snapshot",
    "@eadir",
    "lost+found",
)
"""The folders on a drive or file server that hold deleted files and old copies, or cannot be read."""


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Return a sort key that puts A2 before A10, whatever the case."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def sample_name(path: Path) -> str:
    return path.stem if path.suffix.lower() in (*FCS_SUFFIXES, *EVENT_TABLE_SUFFIXES) else path.name


def files_in(folder: Path) -> list[Path]:
    """Return the FCS files directly in the folder, in natural order."""
    try:
        with os.scandir(folder) as entries:
            names = [entry.name for entry in entries if _is_cytometry_data(entry)]
    except OSError as error:
        raise FileError(folder, f"The folder could not be read ({error.strerror or error}).") from error
    return [folder / name for name in sorted(names, key=natural_key)]


def folders_within(folder: Path) -> Iterator[Path]:
    """Yield the folder and its visible subfolders, in natural order. A link that leads back up is skipped."""
    yield folder
    for parent, names, _ in os.walk(folder, followlinks=True):
        visible = (name for name in names if not name.startswith(".") and name.lower() not in _SYSTEM_FOLDERS)
        names[:] = sorted((name for name in visible if not _leads_back(Path(parent, name))), key=natural_key)
        yield from (Path(parent, name) for name in names)


def _leads_back(path: Path) -> bool:
    if not os.path.islink(path):
        return False
    target = os.path.realpath(path)
    return any(Path(os.path.realpath(above)).is_relative_to(target) for above in path.parents)


def files_below(folder: Path) -> tuple[list[Path], list[FileError]]:
    """List the FCS files in a folder and then in its subfolders, and what could not be read."""
    files, failures = files_in(folder), []
    subfolders = list(islice(folders_within(folder), 1, MOST_SUBFOLDERS + 2))
    if len(subfolders) > MOST_SUBFOLDERS:
        cause = f"It has more than {MOST_SUBFOLDERS:,} subfolders to search. Choose one nearer the files."
        return files, [FileError(folder, cause)]
    for subfolder in subfolders:
        try:
            files += files_in(subfolder)
        except FileError as error:
            failures.append(error)
    return files, failures


def folder_tags(path: Path, folder: Path) -> tuple[tuple[str, str], ...]:
    """Return the tag that names the subfolder of `folder` in which a file was found, if it was in one."""
    subfolder = "/".join(path.relative_to(folder).parts[:-1])
    return ((FOLDER_TAG, subfolder),) if subfolder else ()


def _is_cytometry_data(entry: os.DirEntry[str]) -> bool:
    name = entry.name.lower()
    if name.startswith(".") or name.endswith(_DRAFT_SUFFIXES):
        return False
    try:
        if name.endswith(FCS_SUFFIXES):
            return not entry.is_dir()
        if not entry.is_file():
            return False
        with open_shared(entry) as file:
            return begins_like_fcs(file.read(6))
    except OSError:
        return name.endswith(FCS_SUFFIXES)
