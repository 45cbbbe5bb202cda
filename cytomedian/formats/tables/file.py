"""Tables as people save and paste them: CSV, TSV and XLSX, in Unicode or Windows-1252."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.disk import ZIP_SIGNATURE, read_limited
from cytomedian.formats.tables.cells import CONTROL_CHARACTER, Table, as_table

MOST_TABLE_BYTES = 20_000_000

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
"""The encodings that chardet may choose. Given all, it takes a short table with "5 µM" for Asian text."""


class TableFile(NamedTuple):
    sheets: dict[str, Table]
    """Every visible sheet that holds anything, by its name. A text file has one, named ""."""
    encoding_note: str
    """A note on how text that is not Unicode was read, since its code page cannot be known. Else empty."""


def read_table(path: Path) -> Table:
    """Read the table in a text file, or the first sheet of a workbook that holds anything."""
    return next(iter(read_table_file(path).sheets.values()))


def read_table_file(path: Path) -> TableFile:
    """Read every sheet of a CSV, TSV or XLSX file, which are told apart by content."""
    content, note = read_limited(path, MOST_TABLE_BYTES), ""
    try:
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise CytomedianError(
                "It is an old or password-protected Excel file. Save it as CSV or plain XLSX."
            )
        if content.startswith(ZIP_SIGNATURE):
            from cytomedian.formats.tables.xlsx import workbook_sheets

            sheets = workbook_sheets(content)
        else:
            text, note = decode_text(content)
            sheets = {"": parse_table(text)}
    except CytomedianError as error:
        raise FileError(path, str(error)) from error
    if not any(sheets.values()):
        raise FileError(path, "It is empty.")
    return TableFile({name: table for name, table in sheets.items() if table}, note)


def decode_text(content: bytes) -> tuple[str, str]:
    """Return the text, and its `encoding_note`."""
    import chardet

    found = chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=MOST_TABLE_BYTES)
    # DOS programs end a text file with Ctrl+Z.
    text = content.decode(found["encoding"] or "utf-8", "replace").rstrip("\x1a\x00")
    if CONTROL_CHARACTER.search(text) or "\N{REPLACEMENT CHARACTER}" in text:
        raise CytomedianError("It is not a table of text. Save it as CSV in UTF-8, or as XLSX.")
    example = not text.isascii() and re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    if not example or (found["encoding"] or "utf-8").lower().startswith("utf"):
        return text, ""
    return text, (
        f"The table is not Unicode, so it was read as Windows-1252, which gives “{example[0]}”. "
        "If that is not what was typed, save it as CSV in UTF-8."
    )


def parse_table(text: str, delimiter: str = "") -> Table:
    """Split text into cells, at the delimiter that it seems to use unless one is given."""
    if len(text) > MOST_TABLE_BYTES:
        raise CytomedianError(f"The text is larger than the limit of {MOST_TABLE_BYTES // 1_000_000} MB.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], declared[1]
    return as_table(_split(text, delimiter or guess_delimiter(text)))


def guess_delimiter(text: str) -> str:
    lines = re.sub(r'"[^"]*"', "q", text[:200_000]).splitlines()
    # A comma between digits may be a decimal mark, so it is no evidence against another delimiter.
    patterns = {"\t": r"\t", ";": ";", ",": r"(?<!\d),|,(?!\d)", "|": r"\|"}
    counts = {mark: sum(bool(re.search(found, line)) for line in lines) for mark, found in patterns.items()}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else ","


def _split(text: str, delimiter: str) -> Iterable[list[str]]:
    # An open quotation mark would swallow every later row, and this last line with them.
    end, last, number = "\x03", None, 0
    try:
        for row in csv.reader(
            io.StringIO(f"{text}\n{end}", newline=""), delimiter=delimiter, skipinitialspace=True
        ):
            if last is not None:
                yield last
            last, number = row, number + 1
    except (csv.Error, ValueError) as error:
        raise CytomedianError(f"Row {number + 1} cannot be read ({error}).") from error
    if last != [end]:
        raise CytomedianError(f"Row {number} opens a quotation mark that is never closed.")
