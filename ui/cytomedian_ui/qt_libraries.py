"""A plain message where Qt cannot load, as on a server that lacks its system libraries."""

from collections.abc import Iterator
from contextlib import contextmanager

from cytomedian.errors import CytomedianError


@contextmanager
def needing_qt() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        if "cannot open shared object file" not in str(error):
            raise
        raise CytomedianError(
            f"Qt needs a system library that is not installed ({error}). The README lists them. "
            "CSV and XLSX reports work without."
        ) from error
