"""Tables as delimited text that a spreadsheet opens without running any of it."""

import csv
from collections.abc import Iterable
from io import StringIO
from pathlib import Path
from typing import TextIO

from cytomedian.formats.atomic import replacing
from cytomedian.formats.tables.escaping import as_text
from cytomedian.report.tables.table import Cell, Table


def _safe(row: Iterable[Cell]) -> list[Cell]:
    return [as_text(cell) if isinstance(cell, str) else cell for cell in row]


def write_rows(table: Table, stream: TextIO, delimiter: str = ",") -> None:
    """Write a table as delimited text, with every digit. The stream must not translate newlines."""
    writer = csv.writer(stream, delimiter=delimiter)
    writer.writerow(_safe(table.columns))
    writer.writerows(map(_safe, table.rows()))


def write_csv(table: Table, path: Path) -> None:
    """Write a table as CSV in UTF-8, with the byte order mark without which Excel garbles accents."""
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as stream,
    ):
        write_rows(table, stream)


def clipboard_text(table: Table) -> str:
    """Return a table as tab-separated text, as spreadsheets paste it."""
    stream = StringIO(newline="")
    write_rows(table, stream, "\t")
    return stream.getvalue()
