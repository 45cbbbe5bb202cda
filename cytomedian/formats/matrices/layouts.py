"""Finding a spillover matrix in a table, in the layouts that FlowJo, Diva and spreadsheets give it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from cytomedian.errors import MatrixError
from cytomedian.formats.tables.cells import Table
from cytomedian.model.scales import Floats
from cytomedian.numbers import decimal_mark, is_number, read_cell

MOST_MATRIX_CHANNELS = 1_000
SPECTRA_CORNER = "Spectra"
"""The first cell of a matrix whose rows are dyes' spectra. Without it, too few rows are a file cut short."""
CHECKED_CORNER = "Checked"
"""The first cell of a matrix whose unlikely values are meant."""
VOLTAGES_HEADING = "Voltages:"
"""The heading in the first cell before the controls' voltages, such as FITC-A=500 PE-A=480."""

_Row = tuple[int, Sequence[str]]
"""A row's number in a spreadsheet, and its cells."""


@dataclass(frozen=True, eq=False)
class WrittenMatrix:
    """A matrix as a file has it. Which row is whose, and so the unit, may depend on a sample's markers."""

    name: str
    rows: tuple[str, ...]
    """The names of the rows, or nothing if they have none."""
    detectors: tuple[str, ...]
    values: Floats
    """The values as rows x detectors, reading numbers with no % sign as fractions."""
    percentages: Floats
    """The values as fractions, reading those numbers as percentages."""
    spectral: bool = False
    checked: bool = False
    voltages: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Grid:
    """The cells as text, a row per fluorochrome."""

    fluorochromes: Sequence[str]
    detectors: Sequence[str]
    cells: Sequence[Sequence[str]]
    corner: str = ""


def matrix_in(table: Table, name: str) -> WrittenMatrix:
    """Find the matrix in a table: a $SPILLOVER line, Diva's list of pairs, or a grid."""
    if not (filled := [(n, row) for n, row in enumerate(table, 1) if any(row)]):
        raise MatrixError("It holds no matrix.")
    rows = _without_empty_columns(filled)
    grid = _keyword(rows) or _pairs(rows) or _square(rows)
    if not grid.cells:
        raise MatrixError("The matrix has no rows.")
    corner, _, listed = (part.strip() for part in grid.corner.partition(VOLTAGES_HEADING))
    voltages = dict(re.findall(r"(.+?)=(\S+) ?", listed))
    return WrittenMatrix(
        name,
        tuple(grid.fluorochromes),
        tuple(grid.detectors),
        _numbers(grid, ""),
        _numbers(grid, "%"),
        spectral=bool(grid.fluorochromes) and corner.casefold() == SPECTRA_CORNER.casefold(),
        checked=corner.casefold() == CHECKED_CORNER.casefold(),
        voltages=tuple(voltages.get(name, "") for name in grid.detectors) if voltages else (),
    )


def _without_empty_columns(rows: Sequence[_Row]) -> list[_Row]:
    used = [j for j in range(len(rows[0][1])) if any(row[j] for _, row in rows)]
    return [(number, [row[j] for j in used]) for number, row in rows]


def _name(cell: str) -> str:
    """Return a cell's text without the apostrophe that marks it as text."""
    return cell.removeprefix("'")


def require_matrix_size(channels: int) -> None:
    if channels > MOST_MATRIX_CHANNELS:
        raise MatrixError(f"The matrix has {channels:,} channels; the limit is {MOST_MATRIX_CHANNELS:,}.")


def _keyword(rows: Sequence[_Row]) -> _Grid | None:
    """Read a matrix that is one line, as in $SPILLOVER: n, then n names, then the numbers row by row."""
    cells = rows[0][1]
    n = int(len(cells) ** 0.5)
    if len(rows) > 1 or cells[0] != str(n) or len(cells) != 1 + n + n * n:
        return None
    require_matrix_size(n)
    return _Grid(
        cells[1 : n + 1], cells[1 : n + 1], [cells[1 + n * i : 1 + n * (i + 1)] for i in range(1, n + 1)]
    )


def _pairs(rows: Sequence[_Row]) -> _Grid | None:
    """Read Diva's list, where "Fluorochrome" is the detector and "- % Fluorochrome" what spills into it."""
    for start, (_, header) in enumerate(rows):
        words = [re.sub(r"[\s'_-]", "", cell).casefold() for cell in header]
        if "fluorochrome" in words and "%fluorochrome" in words[:-1]:
            into, source = words.index("fluorochrome"), words.index("%fluorochrome")
            value = next(
                (j for j, word in enumerate(words) if word.startswith(("spectral", "value"))), source + 1
            )
            return _from_pairs([(n, (row[into], row[source], row[value])) for n, row in rows[start + 1 :]])
    return None


def _from_pairs(rows: Sequence[_Row]) -> _Grid:
    spills: dict[tuple[str, str], str] = {}
    detector = ""
    for number, (into, source, value) in rows:
        if not (source or value):
            continue
        detector = into or detector
        if not (detector and source) or (source, detector) in spills:
            raise MatrixError(f"Row {number} needs two fluorochromes that no other row pairs.")
        spills[source, detector] = value if value.endswith("%") else f"{value}%"
    names = list(dict.fromkeys(name for pair in spills for name in pair[::-1]))
    require_matrix_size(len(names))
    return _Grid(names, names, [[spills.get((a, b), "100%" if a == b else "") for b in names] for a in names])


def _square(rows: Sequence[_Row]) -> _Grid:
    """Read a row of detectors, and under it a row of numbers per fluorochrome, perhaps after its name."""
    start = next((i for i in range(1, len(rows)) if _begins_matrix(rows[i - 1][1], rows[i][1])), None)
    if start is None:
        raise MatrixError("It holds no matrix: that is a row of channel names with rows of numbers under it.")
    body = list(takewhile(lambda row: any(map(is_number, row[1][1:])), rows[start:]))
    if any(sum(map(is_number, row)) > 1 for _, row in rows[start + len(body) :]):
        raise MatrixError(
            f"The matrix ends at row {body[-1][0]}, but more numbers follow. Keep one in a file."
        )
    (_, header), *body = _without_empty_columns([rows[start - 1], *body])
    header, width = _trimmed(header), max(len(_trimmed(row)) for _, row in body)
    # R writes no cell above the rows' names.
    labelled = width == len(header) + 1 or not header[0] or not is_number(body[0][1][0])
    detectors = [_name(cell) for cell in header[1 if labelled and width <= len(header) else 0 :]]
    detectors[0] = detectors[0].removeprefix("# ")
    require_matrix_size(len(detectors))
    if width > len(detectors) + labelled or not all(detectors):
        raise MatrixError(f"Row {rows[start - 1][0]} needs a channel's name above each column of numbers.")
    cells = [row[labelled : labelled + len(detectors)] for _, row in body]
    if len(cells) > len(detectors):
        raise MatrixError(
            f"The matrix has {len(cells)} rows for {len(detectors)} columns; it must be square."
        )
    names = [_name(row[0]) for _, row in body] if labelled else []
    return _Grid(names, detectors, cells, header[0] if labelled and width <= len(header) else "")


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    return row[: max(j for j, cell in enumerate(row) if cell) + 1]


def _begins_matrix(header: Sequence[str], row: Sequence[str]) -> bool:
    names = [cell for cell in header if cell]
    return (
        len(names) > 1
        and not any(map(is_number, names))
        and sum(map(is_number, row)) >= max(len(names) / 2, 1)
    )


def _numbers(grid: _Grid, unit: str) -> Floats:
    cells = {cell for row in grid.cells for cell in row}
    marks = {mark for mark in ".," if any(mark in cell for cell in cells)}
    # No spillover runs into thousands, so a mark that is the table's only one is its decimal mark.
    decimal = marks.pop() if len(marks) == 1 else decimal_mark(cells)
    numbers = {cell: read_cell(cell if cell.endswith("%") else cell + unit, decimal) for cell in cells}
    for i, row in enumerate(grid.cells):
        for detector, cell in zip(grid.detectors, row, strict=True):
            if numbers[cell] is None:
                why = "which could be two numbers" if is_number(cell) else "not a number"
                found = f"“{cell[:30]}”, {why}" if cell.strip("%") else "missing"
                source = (grid.fluorochromes or grid.detectors)[i]
                raise MatrixError(f"The spillover of {source} into {detector} is {found}.")
    return np.array([[numbers[cell] for cell in row] for row in grid.cells], np.float64)
