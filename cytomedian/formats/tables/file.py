"""Tables as people save and paste them: CSV, TSV and XLSX, in any common encoding.

A table is a rectangle of trimmed text. Empty rows above and between the others are kept, so that a row's
index plus one is its number in a spreadsheet.
"""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from math import isfinite
from pathlib import Path

from cytomedian.errors import CytomedianError, FileError

Table = list[list[str]]

MOST_TABLE_BYTES = 20_000_000
MOST_CELLS = 2_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_A_TABLE = "It is not a table of text. Save it as CSV, TSV or XLSX."
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"), "")
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~") + 1)}
_PLAIN = _INVISIBLE | _FULL_WIDTH
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<gap>[ '’.,])\d{3}((?P=gap)\d{3})*(?P<rest>(?!(?P=gap))[.,]\d+)?")


def read_table(path: Path) -> Table:
    """The table in a text file, or the first sheet of a workbook that holds anything."""
    return next(iter(read_sheets(path).values()))


def read_sheets(path: Path) -> dict[str, Table]:
    """Every visible sheet that holds anything, by its name. A text file has one, named ""."""
    content = read_limited(path, MOST_TABLE_BYTES)
    try:
        if content.startswith(b"PK\x03\x04"):
            from cytomedian.formats.tables.xlsx import workbook_sheets

            sheets = workbook_sheets(content)
        else:
            sheets = {"": parse_table(_decode(content))}
    except CytomedianError as error:
        raise FileError(path, str(error)) from error
    if not any(sheets.values()):
        raise FileError(path, "It is empty.")
    return {name: table for name, table in sheets.items() if table}


def read_limited(path: Path, most_bytes: int) -> bytes:
    """The whole of an ordinary file, unless it is larger than any of its kind should be."""
    try:
        if path.exists() and not path.is_file():
            raise FileError(path, "It is not an ordinary file.")
        if path.stat().st_size > most_bytes:
            raise FileError(path, f"It is larger than the limit of {most_bytes // 1_000_000} MB.")
        return path.read_bytes()
    except OSError as error:
        raise FileError(path, f"It could not be read ({error.strerror or error}).") from error


def _decode(content: bytes) -> str:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise CytomedianError("It is an old or password-protected Excel file. Save it as CSV or plain XLSX.")
    for encoding in _likely_encodings(content):
        with suppress(UnicodeDecodeError):
            # DOS programs end a text file with Ctrl+Z.
            text = content.decode(encoding).rstrip("\x1a\x00")
            if not _CONTROL.search(text):
                return text
    raise CytomedianError(_NOT_A_TABLE)


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    if content.count(0) > len(content) / 4:
        return ("utf-16-le",) if content[1::2].count(0) > content[::2].count(0) else ("utf-16-be",)
    # Only the old Excel for Mac ends its lines with a bare carriage return.
    return "utf-8", "mac-roman" if b"\r" in content and b"\n" not in content else "cp1252"


def parse_table(text: str, delimiter: str = "") -> Table:
    """Split text into cells, at the delimiter that it seems to use unless one is given."""
    if len(text) > MOST_TABLE_BYTES:
        raise CytomedianError(f"The text is larger than the limit of {MOST_TABLE_BYTES // 1_000_000} MB.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], declared[1]
    return as_table(_split(text, delimiter or _delimiter(text)))


def _delimiter(text: str) -> str:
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


def as_table(rows: Iterable[Iterable[str]]) -> Table:
    """Trim the cells, drop the empty rows and columns at the end, and pad the rest to one width."""
    table: Table = []
    width, height = 1, 0
    for row in rows:
        cells = [cell and clean_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        table.append(cells)
        if cells:
            width, height = max(width, len(cells)), len(table)
        if max(width * height, len(table)) > MOST_CELLS:
            raise CytomedianError(f"The table has more than the limit of {MOST_CELLS:,} cells.")
    return [cells + [""] * (width - len(cells)) for cells in table[:height]]


def clean_text(text: str) -> str:
    """One line with single spaces, so that texts that look the same are the same."""
    return " ".join(unicodedata.normalize("NFC", _CONTROL.sub(" ", text).translate(_PLAIN)).split())


def parse_number(text: str) -> float | None:
    """A finite number, or None. A lone comma or point is the decimal mark, and "12%" is 0.12."""
    text = clean_text(text).replace("−", "-")
    exponent = 0
    if text.endswith("%"):
        text, exponent = text[:-1].rstrip(), -2
    grouped = _GROUPED.fullmatch(text)
    if grouped and (grouped["gap"] not in ".," or grouped["rest"] or text.count(grouped["gap"]) > 1):
        text = text.replace(grouped["gap"], "")
    text = text.replace(",", ".")
    if len(text) > 400 or not _NUMBER.fullmatch(text):
        return None
    # Moving the exponent, unlike dividing by 100, rounds only once.
    digits, _, power = text.lower().partition("e")
    value = float(f"{digits}e{int(power or 0) + exponent}")
    return value if isfinite(value) else None
