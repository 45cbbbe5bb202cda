"""Opening files without getting in other programs' way, and telling whether two paths name one file."""

import os
import sys
from pathlib import Path
from typing import BinaryIO

from cytomedian.errors import FileError

ZIP_SIGNATURE = b"PK\x03\x04"
UNPACK_FIRST = "It is a ZIP archive, as FlowJo's .acs files are too: unpack it, and open the files inside."

if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes import wintypes

    _GENERIC_READ, _SHARE_READ_WRITE_DELETE, _OPEN_EXISTING = 0x8000_0000, 0b111, 3
    _create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    _DWORD, _POINTER = wintypes.DWORD, wintypes.LPVOID
    _create_file.argtypes = (wintypes.LPCWSTR, _DWORD, _DWORD, _POINTER, _DWORD, _DWORD, wintypes.HANDLE)
    _create_file.restype = wintypes.HANDLE

    def _opener(path: str, flags: int) -> int:
        handle = _create_file(path, _GENERIC_READ, _SHARE_READ_WRITE_DELETE, None, _OPEN_EXISTING, 0, None)
        if handle == wintypes.HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT)

    def read_at(file: BinaryIO, offset: int, size: int) -> bytes:
        """Read `size` bytes at `offset`. On Windows this moves the file's position."""
        file.seek(offset)
        return file.read(size)

else:
    _opener = os.open

    def read_at(file: BinaryIO, offset: int, size: int) -> bytes:
        return os.pread(file.fileno(), size, offset)


def open_shared(path: str | os.PathLike[str]) -> BinaryIO:
    """Open a file to read. Unlike a plain `open` on Windows, this lets its writer rename or delete it."""
    return open(os.fspath(path), "rb", opener=_opener)


def read_limited(path: Path, most_bytes: int) -> bytes:
    """Read a whole ordinary file. Raises FileError if it is larger than `most_bytes`."""
    try:
        if path.exists() and not path.is_file():
            raise FileError(path, "It is not an ordinary file.")
        if path.stat().st_size > most_bytes:
            raise FileError(path, f"It is larger than the limit of {most_bytes // 1_000_000} MB.")
        return path.read_bytes()
    except OSError as error:
        raise FileError(path, f"It could not be read ({error.strerror or error}).") from error


def file_state(path: Path) -> tuple[int, ...]:
    """Return numbers that change whenever the file is written or replaced; none if it cannot be reached."""
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def real_path(path: Path) -> str:
    """Return the path with links and mapped drives resolved. It is for comparing, never to show or save."""
    return os.path.normcase(os.path.realpath(path))


class RealPaths:
    """Resolves many paths as `real_path` does, with one look at each folder. Keep it for one task only."""

    def __init__(self) -> None:
        self._folders: dict[Path, str] = {}

    def folder(self, folder: Path) -> str:
        if folder not in self._folders:
            self._folders[folder] = real_path(folder)
        return self._folders[folder]

    def file(self, path: Path) -> str:
        return os.path.join(self.folder(path.parent), os.path.normcase(path.name))
