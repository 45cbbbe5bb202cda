"""A table as a workbook, with a sheet that records how it was made."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import count
from math import isfinite
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from cytomedian.errors import FileError
from cytomedian.formats.atomic import replacing
from cytomedian.report.measuring.results import Report
from cytomedian.report.tables.provenance import Section, provenance
from cytomedian.report.tables.table import Row, Table, tag_column

MOST_ROWS = 1_048_576
"""Excel's limit for a sheet. Further rows go on further sheets."""
MOST_COLUMNS = 16_384

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,9})(\.\d{1,10})?", re.ASCII)
_WIDTHS = {"sample": 24, "file": 24, "population": 30, "note": 40, "control_samples": 24}


def write_xlsx(
    report: Report, table: Table, path: Path, more: Mapping[str, Table] | None = None, title: str = "Medians"
) -> None:
    """Write the table, then a sheet for each of `more` under its name, and then the provenance."""
    tables = {title: table, **(more or {})}
    if any(len(each.columns) > MOST_COLUMNS for each in tables.values()):
        raise FileError(path, f"A workbook holds at most {MOST_COLUMNS:,} columns. Export CSV instead.")
    with replacing(path) as draft, TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        book = Workbook(draft, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        try:
            for name, each in tables.items():
                _write_table(book, name, each, _numeric_tags(report, each) if each is table else ())
            _write_sections(book, provenance(report))
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None
        finally:
            for sheet in book.worksheets():
                with suppress(OSError):
                    sheet.row_data_fh.close()


def _numeric_tags(report: Report, table: Table) -> set[str]:
    """Return the columns of numeric tags, such as a dose.

    Codes such as 007, or 1.1 beside 1.10, stay text.
    """
    found = set()
    for name in report.tag_names:
        texts = {sample.tag(name) for sample in report.samples} - {""}
        if all(map(_PLAIN_NUMBER.fullmatch, texts)) and len(set(map(float, texts))) == len(texts):
            set_apart = tag_column(name, [name])
            found.add(set_apart if set_apart in table.columns else name)
    return found


def _write_table(book: Any, title: str, table: Table, numeric: Collection[str]) -> None:
    numbers = [column for column, name in enumerate(table.columns) if name in numeric]
    titles = (f"{title} {number}" for number in count(2))
    sheet, line = _table_sheet(book, title, table.columns), 0
    for row in table.rows():
        if line == MOST_ROWS - 1:
            sheet.autofilter(0, 0, line, len(row) - 1)
            sheet, line = _table_sheet(book, next(titles), table.columns), 0
        cells, line = list(row), line + 1
        for column in numbers:
            cells[column] = float(cells[column] or 0) if cells[column] else None
        _write_row(sheet, line, cells)
    sheet.autofilter(0, 0, line, len(table.columns) - 1)


def _table_sheet(book: Any, title: str, columns: Sequence[str]) -> Any:
    sheet = book.add_worksheet(title)
    for column, name in enumerate(columns):
        sheet.set_column(column, column, _WIDTHS.get(name, min(max(len(name) + 4, 12), 40)))
    sheet.freeze_panes(1, 1)
    _write_row(sheet, 0, columns, book.add_format({"bold": True, "bottom": 1}))
    return sheet


def _write_sections(book: Any, sections: Sequence[Section]) -> None:
    sheet, line = book.add_worksheet("Provenance"), 0
    sheet.set_column(0, 7, 24)
    title, header = book.add_format({"bold": True, "font_size": 13}), book.add_format({"bold": True})
    for section in sections:
        heads = [((section.title,), title), *([(section.columns, header)] if section.columns else [])]
        for row, style in (*heads, *((row, None) for row in section.rows), ((), None)):
            _write_row(sheet, line, row, style)
            line += 1


def _write_row(sheet: Any, line: int, row: Row, style: Any = None) -> None:
    for column, cell in enumerate(row):
        if isinstance(cell, int | float) and isfinite(cell):
            sheet.write_number(line, column, cell, style)
        elif cell:
            text = str(cell).encode("utf-8", "backslashreplace").decode()
            if text.startswith("<r>") and text.endswith("</r>"):
                # XlsxWriter would take this for its own markup, and write it unescaped.
                sheet.write_rich_string(line, column, text[0], text[1], text[2:])
            else:
                sheet.write_string(line, column, text, style)
