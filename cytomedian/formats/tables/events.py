"""Reading a CSV file with a row for each event and a column for each channel."""

import io
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.disk import open_shared, read_limited
from cytomedian.formats.tables.cells import Table, clean_text
from cytomedian.formats.tables.escaping import unescaped
from cytomedian.formats.tables.file import decode_text, guess_delimiter, parse_table
from cytomedian.formats.tags.headings import is_unnamed, key_kind
from cytomedian.median.values import narrowed
from cytomedian.model.sample import Events
from cytomedian.model.scales import Floats
from cytomedian.numbers import decimal_mark, is_number, read_cell
from cytomedian.phrases import counted, few_of

if TYPE_CHECKING:
    import pandas as pd

EVENT_TABLE_SUFFIXES = (".csv", ".tsv")
MOST_BYTES = 1_000_000_000

_HEAD_BYTES = 1 << 16
"""The number of bytes from which the headings, the delimiter and the decimal mark are taken."""
_MOST_TAG_BYTES = 200_000
"""The size above which a table of numbers holds events even with a Well column, as an index sort has."""
_UNHEADED = "Some of its rows have more cells than there are headings."
_NOT_EVENTS = (
    "It is not a table of events, which has a row of channel names and then rows of numbers. "
    "A table of tags goes with --tags, and a matrix with --compensation."
)


@dataclass(frozen=True, slots=True, eq=False)
class EventTable:
    names: tuple[str, ...]
    markers: tuple[str, ...]
    events: Events
    warnings: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class _Head:
    """The beginning of a table of events."""

    delimiter: str
    line: int
    """The number of the line with the headings, from 1."""
    headings: list[str]
    rows: Table

    def is_numeric(self, column: int) -> bool:
        cells = [row[column] for row in self.rows if row[column]]
        return 2 * sum(map(is_number, cells[:50])) > len(cells[:50])


def is_event_table(path: Path) -> bool:
    """Whether the file is a table of events, rather than one of tags, a matrix or anything else."""
    with suppress(CytomedianError, OSError):
        return path.suffix.lower() in EVENT_TABLE_SUFFIXES and path.is_file() and bool(_read_head(path))
    return False


def read_event_table(path: Path) -> EventTable:
    """Return the table's numeric columns. A heading such as "PE-A :: CD4" gives a name and a marker."""
    content = read_limited(path, MOST_BYTES)
    try:
        return _parse(decode_text(content)[0], _read_head(path))
    except CytomedianError as error:
        raise FileError(path, str(error)) from error


def _read_head(path: Path) -> _Head:
    with open_shared(path) as file:
        start = file.read(_HEAD_BYTES)
    lines = decode_text(start)[0].splitlines()[: -1 if len(start) == _HEAD_BYTES else None]
    delimiter = guess_delimiter("\n".join(lines))
    # With its first line blank, a file that begins with "sep=;" keeps its line numbers.
    table = parse_table(re.sub(r'(?i)\A"?sep=.*', "", "\n".join(lines)), delimiter)
    widths = [sum(map(bool, row)) for row in table]
    width = max(widths, default=0)
    # Titles above the table are narrower than it.
    top = next((at for at, filled in enumerate(widths) if 2 * filled > width), None)
    if top is None:
        raise CytomedianError(_NOT_EVENTS)
    headings, rows = table[top], [row for row in table[top + 1 :] if any(row)]
    if not headings[-1] and [row[0] for row in rows] == [str(n + 1) for n in range(len(rows))]:
        headings = ["", *headings[:-1]]  # R's write.table gives its row numbers no heading at all.
    head = _Head(delimiter, top + 1, headings, rows)
    numeric = [j for j in range(len(head.headings)) if head.is_numeric(j)]
    is_tags = any(map(key_kind, head.headings)) and path.stat().st_size < _MOST_TAG_BYTES
    is_matrix = len(numeric) == len(head.rows) and all(
        read_cell(row[j], "") in (1, 100) for row, j in zip(head.rows, numeric, strict=True)
    )
    is_headed = not all(is_number(head.headings[j]) or not head.headings[j] for j in numeric)
    if is_tags or is_matrix or not is_headed or 2 * len(numeric) <= width:
        raise CytomedianError(_NOT_EVENTS)
    return head


def _parse(text: str, head: _Head) -> EventTable:
    import pandas as pd

    named = [j for j, heading in enumerate(head.headings) if heading and (j or not is_unnamed(heading))]
    if any(row[j] for row in head.rows for j in range(1, len(row)) if j not in named):
        raise CytomedianError(_UNHEADED)
    columns = [j for j in named if head.is_numeric(j)]
    if not columns:
        raise CytomedianError(_NOT_EVENTS)
    decimal = decimal_mark(row[j] for row in head.rows[:200] for j in columns)
    decimal = decimal or ("." if head.delimiter == "," else "")
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=head.delimiter,
            header=None,
            names=range(len(head.headings) + 1),
            skiprows=head.line,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            decimal=decimal or ".",
            dtype=None if decimal else str,
        ).dropna(how="all")
    except ValueError as error:
        raise CytomedianError(f"It cannot be read as a table ({str(error).strip()}).") from error
    if not pd.api.types.is_integer_dtype(frame.index) or frame.iloc[:, -1].notna().any():
        raise CytomedianError(_UNHEADED)
    events = np.column_stack([_numbers(frame[j], head.headings[j], head.line, decimal) for j in columns])
    warnings = []
    if words := [head.headings[j] for j in named if j not in columns]:
        warnings.append(f"Columns that hold no numbers were left out: {few_of(words)}.")
    if blanks := np.count_nonzero(np.isnan(events)):
        warnings.append(f"The table has no number in {counted(blanks, 'cell')}. Medians leave those out.")
    parts = [unescaped(head.headings[j]).partition("::") for j in columns]
    names, markers = (tuple(clean_text(each[at]) for each in parts) for at in (0, 2))
    return EventTable(names, markers, narrowed(events), tuple(warnings))


def _numbers(cells: "pd.Series", heading: str, first_line: int, decimal: str) -> Floats:
    """Return a column's values. Where pandas left it as text, each cell is read as in any other table."""
    if cells.dtype.kind in "fiu":
        return np.asarray(cells, np.float64)
    values = []
    for row, cell in cells.fillna("").astype(str).items():
        value = read_cell(cell, decimal) if cell.strip() else np.nan
        if value is None:
            fault = "could have a decimal or a thousands mark" if is_number(cell) else "is no number"
            raise CytomedianError(f"Row {first_line + 1 + row}: “{cell[:30]}” under {heading} {fault}.")
        values.append(value)
    return np.array(values, np.float64)
