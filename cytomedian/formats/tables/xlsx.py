"""The sheets of an XLSX workbook as tables of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from typing import Any

import openpyxl

from cytomedian.errors import CytomedianError
from cytomedian.formats.tables.file import MOST_CELLS, Table, as_table

MOST_UNPACKED_BYTES = 50_000_000


def workbook_sheets(content: bytes) -> dict[str, Table]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise CytomedianError(
                    f"The workbook unpacks to more than the limit of {MOST_UNPACKED_BYTES // 1_000_000} MB."
                )
        # openpyxl warns of styles and extensions that it drops, none of which hold cells.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return {sheet.title: _table(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    except CytomedianError:
        raise
    except Exception as error:  # A damaged workbook makes openpyxl raise almost anything.
        raise CytomedianError(
            "It is not an XLSX workbook, or it is damaged. Save it again as XLSX."
        ) from error


def _table(sheet: Any) -> Table:
    # Some programs record a wrong size for the sheet.
    sheet.reset_dimensions()
    table = as_table(_rows(sheet))
    _require_results(sheet)
    # A merged cell, such as a donor beside several wells, holds its value only at the top left.
    budget = MOST_CELLS
    for left, top, right, bottom in _merged_ranges(sheet):
        if top <= len(table) and left <= len(table[0]):
            for row in table[top - 1 : bottom]:
                span = min(right, len(row)) - left + 1
                row[left - 1 : right] = [table[top - 1][left - 1]] * span
                if (budget := budget - span) < 0:
                    raise ValueError("merged cells overlap")
    return table


def _merged_ranges(sheet: Any) -> Iterator[tuple[int, int, int, int]]:
    # Outside read-only mode openpyxl would make an object for every merged cell, however many.
    return (openpyxl.utils.range_boundaries(each.get("ref")) for each in _elements(sheet, "mergeCell"))


def _require_results(sheet: Any) -> None:
    """A formula that no spreadsheet has calculated yet would read as an empty cell."""
    for cell in _elements(sheet, "c"):
        if cell.find("{*}f") is not None and not cell.findtext("{*}v") and cell.get("t") != "str":
            raise CytomedianError(
                f"The formula in {cell.get('r')} of sheet {sheet.title} has no result. "
                "Open the workbook in a spreadsheet and save it."
            )


def _elements(sheet: Any, name: str) -> Iterator[Any]:
    with sheet._get_source() as source:
        for _, element in openpyxl.xml.functions.iterparse(source):
            if element.tag.endswith("}" + name):
                yield element
            elif element.tag.endswith("}row"):
                element.clear()


def _rows(sheet: Any) -> Iterator[list[str]]:
    cells = 0
    for row in sheet.iter_rows():
        if (cells := cells + len(row)) > MOST_CELLS:
            raise CytomedianError(f"Sheet {sheet.title} has more than the limit of {MOST_CELLS:,} cells.")
        yield [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        form = cell.number_format or ""
        if form.endswith("%") and not form.endswith("\\%"):
            return f"{100 * value:.15g}%"
        if set(form) == {"0"} and value == int(value):
            return f"{int(value):0{len(form)}}"
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value)
