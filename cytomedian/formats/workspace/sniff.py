"""Telling a workspace from other files without loading the schema."""

from pathlib import Path

SUFFIX = ".cytomedian"
FORMAT = "cytomedian workspace"


def is_workspace(path: Path) -> bool:
    """Whether the file has a workspace's name or begins like one. It may still be damaged or absent."""
    try:
        if path.suffix.lower() == SUFFIX:
            return not path.is_dir()
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(200)
    except OSError:
        return False
    return start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and f'"{FORMAT}"'.encode() in start
