"""Finding a spillover matrix in a table, in the layouts that FlowJo, Diva and spreadsheets give it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from cytomedian.errors import MatrixError
from cytomedian.formats.tables.file import Table, parse_number
from cytomedian.model.compensation import Matrix
from cytomedian.model.scales import Floats

MOST_MATRIX_CHANNELS = 1_000
SPECTRA_CORNER = "Spectra"
"""The first cell of a matrix with more detectors than rows. Without it, that is a file cut short."""

_Row = tuple[int, Sequence[str]]
"""Its number in a spreadsheet, and its cells."""


@dataclass(frozen=True)
class _Grid:
    """The cells as text, a row per fluorochrome."""

    fluorochromes: Sequence[str]
    detectors: Sequence[str]
    cells: Sequence[Sequence[str]]


def matrix_in(table: Table, name: str) -> Matrix:
    rows = _without_empty_columns([(n, row) for n, row in enumerate(table, 1) if any(row)])
    grid = _keyword(rows) or _pairs(rows) or _square(rows)
    return Matrix(name, tuple(grid.fluorochromes), tuple(grid.detectors), _fractions(grid))


def _without_empty_columns(rows: Sequence[_Row]) -> list[_Row]:
    used = [j for j in range(len(rows[0][1])) if any(row[j] for _, row in rows)]
    return [(number, [row[j] for j in used]) for number, row in rows]


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def _name(cell: str) -> str:
    """Without the apostrophe that marks a cell as text."""
    return cell.removeprefix("'")


def require_matrix_size(channels: int) -> None:
    if channels > MOST_MATRIX_CHANNELS:
        raise MatrixError(f"The matrix has {channels:,} channels; the limit is {MOST_MATRIX_CHANNELS:,}.")


def _keyword(rows: Sequence[_Row]) -> _Grid | None:
    """One line, as in $SPILLOVER: n, then n names, then the numbers row by row."""
    cells = rows[0][1]
    n = int(len(cells) ** 0.5)
    if len(rows) > 1 or cells[0] != str(n) or len(cells) != 1 + n + n * n:
        return None
    require_matrix_size(n)
    return _Grid(
        cells[1 : n + 1], cells[1 : n + 1], [cells[1 + n * i : 1 + n * (i + 1)] for i in range(1, n + 1)]
    )


def _pairs(rows: Sequence[_Row]) -> _Grid | None:
    """Diva's list: "Fluorochrome" is the detector, and "- % Fluorochrome" is what spills into it."""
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
    return _Grid(names, names, [[spills.get((a, b), "1" if a == b else "") for b in names] for a in names])


def _square(rows: Sequence[_Row]) -> _Grid:
    """A row of detectors, and under it a row of numbers per fluorochrome, which may begin with its name."""
    start = next((i for i in range(1, len(rows)) if _begins_matrix(rows[i - 1][1], rows[i][1])), None)
    if start is None:
        raise MatrixError("It holds no matrix: that is a row of channel names with rows of numbers under it.")
    body = list(takewhile(lambda row: any(map(_is_number, row[1][1:])), rows[start:]))
    if any(sum(map(_is_number, row)) > 1 for _, row in rows[start + len(body) :]):
        raise MatrixError(
            f"The matrix ends at row {body[-1][0]}, but more numbers follow. Keep one in a file."
        )
    (_, header), *body = _without_empty_columns([rows[start - 1], *body])
    header, width = _trimmed(header), max(len(_trimmed(row)) for _, row in body)
    # R writes no cell above the rows' names.
    labelled = width == len(header) + 1 or not header[0] or not _is_number(body[0][1][0])
    detectors = [_name(cell) for cell in header[1 if labelled and width <= len(header) else 0 :]]
    detectors[0] = detectors[0].removeprefix("# ")
    require_matrix_size(len(detectors))
    if width > len(detectors) + labelled or not all(detectors):
        raise MatrixError(f"Row {rows[start - 1][0]} needs a channel's name above each column of numbers.")
    cells = [row[labelled : labelled + len(detectors)] for _, row in body]
    names = [_name(row[0]) for _, row in body] if labelled else detectors
    if header[0] == SPECTRA_CORNER and len(names) < len(detectors):
        return _Grid(names, detectors, cells)
    if len(cells) != len(detectors):
        raise MatrixError(
            f"The matrix has {len(cells)} rows for {len(detectors)} columns; it must be square."
        )
    return _Grid(detectors, detectors, [cells[i] for i in _row_order(names, detectors)])


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    return row[: max(j for j, cell in enumerate(row) if cell) + 1]


def _begins_matrix(header: Sequence[str], row: Sequence[str]) -> bool:
    names = [cell for cell in header if cell]
    return (
        len(names) > 1
        and not any(map(_is_number, names))
        and sum(map(_is_number, row)) >= max(len(names) / 2, 1)
    )


def _row_order(names: Sequence[str], detectors: Sequence[str]) -> Sequence[int]:
    """Rows go by name. If they are named otherwise, as after dyes, they are in the columns' order."""

    def key(name: str) -> str:
        return name.partition(" :: ")[0].casefold().removeprefix("comp-").removesuffix("-a")

    for rows, columns in ((list(names), list(detectors)), (list(map(key, names)), list(map(key, detectors)))):
        if sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):
            return [rows.index(column) for column in columns]
    if any(row in columns and row != column for row, column in zip(rows, columns, strict=True)):
        raise MatrixError("The rows and the columns name different channels.")
    return range(len(names))


def _fractions(grid: _Grid) -> tuple[tuple[float, ...], ...]:
    """Plain numbers are percentages if each fluorochrome's own value is near 100."""
    if not grid.cells:
        raise MatrixError("The matrix has no rows.")
    values = _numbers(grid, "")
    own = values.diagonal() if len(grid.fluorochromes) == len(grid.detectors) else values.max(axis=1)
    if (own > 20).all():
        values, own = _numbers(grid, "%"), own / 100
    for name, value in zip(grid.fluorochromes, own, strict=True):
        if not 0.2 < value < 5:
            raise MatrixError(
                f"The spillover of {name} into its own detector is {value:g}. "
                "It must be near 1 in every row, or near 100 in every row for percentages."
            )
    return tuple(map(tuple, values.tolist()))


def _numbers(grid: _Grid, unit: str) -> Floats:
    values = np.empty((len(grid.fluorochromes), len(grid.detectors)))
    for i, (source, row) in enumerate(zip(grid.fluorochromes, grid.cells, strict=True)):
        for j, (detector, cell) in enumerate(zip(grid.detectors, row, strict=True)):
            value = parse_number(cell if cell.endswith("%") else cell + unit)
            if value is None:
                found = f"“{cell[:30]}”, not a number" if cell.strip("%") else "missing"
                raise MatrixError(f"The spillover of {source} into {detector} is {found}.")
            values[i, j] = value
    return values
