"""Loads the heavy libraries once, after the window has shown and before any worker needs them."""

from importlib import import_module
from threading import Lock

_MODULES = (
    "cytomedian.report.measuring.engines",
    "cytomedian.operations.samples.opening",
    "cytomedian.formats.fcs.text_parser",
    "cytomedian.formats.workspace.file",
)
_loading = Lock()


def load_libraries() -> None:
    """Import the libraries under a lock: two threads in one's circular imports can find it half made."""
    with _loading:
        for module in _MODULES:
            import_module(module)
