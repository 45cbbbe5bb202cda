"""The errors that a user can cause. Their text says what happened and, where it can, what to do."""

from os import PathLike


class CytomedianError(Exception):
    """A problem with the user's files, gates or settings, rather than a fault of the program."""


class FileError(CytomedianError):
    """A file cannot be read or written."""

    def __init__(self, path: str | PathLike[str], cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}"


class GateError(CytomedianError):
    """A gate is malformed, or cannot be applied to a sample."""


class MatrixError(CytomedianError):
    """A compensation matrix is malformed, has no inverse, or does not fit a sample."""


class Cancelled(Exception):
    """Raised by a progress callback to stop long work."""


def plain_message(error: BaseException) -> str:
    """Return an error's message for the user. A MemoryError's own text is of no use to one."""
    if isinstance(error, MemoryError):
        return "There is not enough memory."
    return str(error) or type(error).__name__
