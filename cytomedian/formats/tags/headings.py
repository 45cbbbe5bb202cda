"""The headings of the columns that say which sample a row of a tag list is about."""

import re
from collections.abc import Iterable
from functools import lru_cache

from cytomedian.formats.tables.cells import Table
from cytomedian.formats.wells import parse_well

TITLE_ROWS = 20
_HEADINGS = {
    "file": ("file", "files", "filename", "fcs", "fcsfile", "fcsfilename", "fil", "filepath", "path"),
    "sample": ("sample", "samples", "samplename", "sampleid", "name", "tube", "tubename"),
    "well": ("well", "wells", "wellid", "wellname", "wellposition"),
}
_PLATE = re.compile(r"plates?(id|name|no|nr|num|number|barcode)?")


@lru_cache(maxsize=1024)
def key_kind(heading: str) -> str:
    """Return "file", "sample" or "well" for a heading that means one of them, or else ""."""
    return next((kind for kind, headings in _HEADINGS.items() if _letters(heading) in headings), "")


def names_plate(heading: str) -> bool:
    """Whether a heading, tag or FCS keyword is such as Plate, plate_id or $PLATENAME."""
    return bool(_PLATE.fullmatch(_letters(heading)))


def is_unnamed(heading: str) -> bool:
    """Whether a heading is empty, or is what pandas or R puts in place of an empty one."""
    return bool(re.fullmatch(r"|Unnamed: \d+|X|\.\.\.\d+", heading))


def title_text(cells: Iterable[str]) -> str:
    """Join the cells of a title. A merged cell, which repeats its text, counts once."""
    return " ".join(dict.fromkeys(filter(None, cells)))


def with_wells_joined(table: Table) -> Table:
    """Return the table with a Well column in place of Row, if it gives wells as a Row and a Column."""
    for top, header in enumerate(table[:TITLE_ROWS]):
        names = [_letters(text).removeprefix("well") for text in header]
        across = next((j for j, name in enumerate(names) if name in ("col", "column")), None)
        if "row" in names and across is not None and "well" not in map(key_kind, header):
            down = names.index("row")
            wells = ["Well", *(parse_well(row[down] + row[across]) for row in table[top + 1 :])]
            if any(wells[1:]):
                rows = zip(table[top:], wells, strict=True)
                return table[:top] + [
                    [*row[:down], well or row[down], *row[down + 1 :]] for row, well in rows
                ]
    return table


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).casefold()
