"""The sheets of an XLSX workbook as tables of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import lru_cache
from itertools import takewhile
from typing import IO, Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import range_boundaries
from openpyxl.xml.functions import iterparse

from cytomedian.errors import CytomedianError
from cytomedian.formats.tables.cells import MOST_CELLS, Table, as_table

MOST_UNPACKED_BYTES = 50_000_000

_FORMAT_PART = re.compile(r'"[^"]*"|\[[^]]*]|[\\_*].|General|E[-+]|.', re.IGNORECASE)
"""A part of a cell's number format: quoted text, a colour or condition, an escape, padding, or a symbol."""
_CURRENCY = re.compile(r"\[\$([^]-]*)[^]]*]")
"""A unit that was entered as a currency, such as [$µM] or [$µM-407]."""
_DIGITS = re.compile(r"[0#?.,@]|General|E[-+]", re.IGNORECASE)


def workbook_sheets(content: bytes) -> dict[str, Table]:
    """Return the visible sheets, by name."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise CytomedianError(
                    f"The workbook unpacks to more than the limit of {MOST_UNPACKED_BYTES // 1_000_000} MB."
                )
        # openpyxl warns of styles and extensions that it drops, none of which hold cells.
        with warnings.catch_warnings(action="ignore"):
            return dict(_visible_sheets(ExcelReader(io.BytesIO(content), read_only=True, data_only=True)))
    except CytomedianError:
        raise
    except Exception as error:  # A damaged workbook makes openpyxl raise almost anything.
        raise CytomedianError(
            "It is not an XLSX workbook, or it is damaged. Save it again as XLSX."
        ) from error


def _visible_sheets(reader: Any) -> Iterator[tuple[str, Table]]:
    reader.read()
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    for sheet in reader.wb.worksheets:
        if sheet.sheet_state == "visible":
            # Some programs record a wrong size for the sheet.
            sheet.reset_dimensions()
            table = as_table(_rows(sheet))
            with reader.archive.open(parts[sheet.title]) as part:
                _complete(table, part, sheet.title)
            yield sheet.title, table


def _complete(table: Table, part: IO[bytes], title: str) -> None:
    """Fill merged cells, and refuse formulas with no result: openpyxl reads both as empty.

    Outside its read-only mode it would find merged cells itself, but make an object for each, however many.
    """
    budget = MOST_CELLS
    for _, element in iterparse(part):
        kind = element.tag.rpartition("}")[2]
        if kind == "mergeCell":
            if (budget := budget - _fill_merged(table, *range_boundaries(element.get("ref")))) < 0:
                raise ValueError("merged cells overlap")
        elif kind == "c" and _lacks_result(element):
            raise CytomedianError(
                f"The formula in {element.get('r')} of sheet {title} has no result. "
                "Open the workbook in a spreadsheet and save it."
            )
        elif kind == "row":
            element.clear()


def _lacks_result(cell: Any) -> bool:
    return cell.find("{*}f") is not None and not cell.findtext("{*}v") and cell.get("t") != "str"


def _fill_merged(table: Table, left: int, top: int, right: int, bottom: int) -> int:
    """Fill merged cells with the value at their top left, and return their number."""
    if top > len(table) or left > len(table[0]):
        return 0
    rows, span = table[top - 1 : bottom], min(right, len(table[0])) - left + 1
    for row in rows:
        row[left - 1 : right] = [rows[0][left - 1]] * span
    return span * len(rows)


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
        return _number(value, cell.number_format or "", cell.coordinate)
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return _clock(value) if isinstance(value, time | timedelta) else str(value)


def _number(value: float, form: str, place: str) -> str:
    """Write a number with all its digits, and with any unit or other words that its format shows."""
    if form.endswith("%") and not form.endswith("\\%"):
        return f"{100 * value:.15g}%"
    if set(form) == {"0"} and value == int(value):
        return f"{int(value):0{len(form)}}"
    try:
        before, after = _words_around(form)
    except ValueError:
        raise CytomedianError(
            f"The number format of cell {place} changes its unit or scale. Type the unit in the cell."
        ) from None
    return before + repr(value).removesuffix(".0") + after


@lru_cache(maxsize=256)
def _words_around(form: str) -> tuple[str, str]:
    """Return what a format shows before and after a positive number, such as the " nM" of 0" nM".

    Raises ValueError if those words depend on a condition, or go with a number that is shown in thousands.
    """
    parts = list(takewhile(lambda part: part != ";", _FORMAT_PART.findall(_CURRENCY.sub(r'"\1"', form))))
    digits = [at for at, part in enumerate(parts) if _DIGITS.fullmatch(part)]
    if not digits:
        return "", ""
    before, after = (
        "".join(part.strip('"').removeprefix("\\") for part in side if part[0] not in "[_*")
        for side in (parts[: digits[0]], parts[digits[-1] + 1 :])
    )
    if not re.search(r"[\w%°]", before + after):
        return "", ""
    if parts[digits[-1]] == "," or any(part[:2] in ("[<", "[>", "[=") for part in parts):
        raise ValueError(form)
    return before, after


def _clock(value: time | timedelta) -> str:
    """Format a time as it is typed, so that the dilution 1:50, which a spreadsheet makes one, stays 1:50."""
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    minutes, seconds = divmod(round(value.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
