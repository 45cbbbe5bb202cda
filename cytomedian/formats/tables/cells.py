"""A table as a rectangle of trimmed text.

Empty rows above and between the others are kept, so that a row's index plus one is its number in a
spreadsheet.
"""

import re
import unicodedata
from collections.abc import Iterable

from cytomedian.errors import CytomedianError

Table = list[list[str]]

MOST_CELLS = 2_000_000

CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"), "")
_FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(ord("!"), ord("~") + 1)}
_PLAIN = _INVISIBLE | _FULL_WIDTH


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
    """Normalise text to one line with single spaces, so that texts that look the same are the same."""
    return " ".join(unicodedata.normalize("NFC", CONTROL_CHARACTER.sub(" ", text).translate(_PLAIN)).split())
