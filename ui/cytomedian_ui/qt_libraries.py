"""Loading Qt."""

import builtins
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import EXTENSION_SUFFIXES

from cytomedian.errors import CytomedianError


@contextmanager
def needing_qt() -> Iterator[None]:
    """Gives a plain message where Qt cannot load, as on a server that lacks its system libraries."""
    if sys.platform == "win32":  # Offscreen, Qt does not ask Windows for its fonts.
        os.environ.setdefault("QT_QPA_FONTDIR", os.path.expandvars(r"%WINDIR%\Fonts"))
    try:
        yield
    except ImportError as error:
        is_compiled = (error.path or "").endswith(tuple(EXTENSION_SUFFIXES))
        if not is_compiled:  # Only compiled modules need libraries.
            raise
        raise CytomedianError(
            f"Qt needs a system library that is not installed ({error}). docs/install.md lists them. "
            "CSV and XLSX reports work without."
        ) from error


def remove_import_hook() -> None:
    """Undo PySide's import hook, which reads every later module's source for an unused `__feature__`.

    That is slow, and its probing breaks pydantic's import when another thread is importing too. Only the
    window may call this, since the process is its own.
    """
    builtins.__import__ = getattr(builtins, "__orig_import__", builtins.__import__)
