"""Which files in a folder are cytometry data, and in what order they come."""

import os
import re
from pathlib import Path

from cytomedian.errors import FileError
from cytomedian.formats.fcs.segments import begins_like_fcs

FCS_SUFFIXES = (".fcs", ".lmd")
_DRAFT_SUFFIXES = (".part", ".partial", ".filepart", ".crdownload", ".tmp", "~")
"""Of files that a copying program will rename when it has finished."""


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts A2 before A10, whatever the case."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], name


def files_in(folder: Path) -> list[Path]:
    """The FCS files directly in the folder, in natural order."""
    try:
        with os.scandir(folder) as entries:
            names = [entry.name for entry in entries if _is_cytometry_data(entry)]
    except OSError as error:
        raise FileError(folder, f"The folder could not be read ({error.strerror or error}).") from error
    return [folder / name for name in sorted(names, key=natural_key)]


def _is_cytometry_data(entry: os.DirEntry[str]) -> bool:
    name = entry.name.lower()
    if name.startswith(".") or name.endswith(_DRAFT_SUFFIXES):
        return False
    try:
        if name.endswith(FCS_SUFFIXES):
            return not entry.is_dir()
        if not entry.is_file():
            return False
        with open(entry, "rb") as file:
            return begins_like_fcs(file.read(6))
    except OSError:
        return name.endswith(FCS_SUFFIXES)
