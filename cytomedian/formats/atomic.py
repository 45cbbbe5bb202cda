"""Writing a file so that a failure leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from cytomedian.errors import FileError

_drafts: set[Path] = set()
"""The files that are being written just now."""


def require_writable(path: str | os.PathLike[str]) -> None:
    """Raise if the file could not be replaced. Call it before long work whose result is to go there."""
    if not os.path.exists(path):
        return
    if not os.path.isfile(path):
        raise FileError(path, "It cannot be written, because it is not an ordinary file.")
    # Renaming over a file needs only the right to write in its folder.
    if not os.access(path, os.W_OK):
        raise FileError(path, "It could not be written, because it is read-only.")
    try:
        open(path, "r+b").close()
    except PermissionError as error:
        raise FileError(
            path, "It could not be written. If it is open in Excel or another program, close it there first."
        ) from error
    except OSError as error:
        raise FileError(path, f"It could not be written ({error.strerror or error}).") from error


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a new file beside `path`, which takes its place once the block has ended well."""
    require_writable(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    _drafts.add(draft)
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise FileError(path, f"It could not be written ({error.strerror or error}).") from error
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def remove_drafts() -> None:
    """Delete the files that are half written. Call it when the process is about to be ended."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


def keep_copy(path: Path) -> Path:
    """Copy a file that is about to be replaced to NAME.replaced-1.EXT, or the next free number."""
    copies = (path.with_stem(f"{path.stem}.replaced-{number}") for number in count(1))
    copy = next(each for each in copies if not os.path.lexists(each))
    with replacing(copy) as draft:
        shutil.copyfile(path, draft)
    return copy
