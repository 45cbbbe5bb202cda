"""Plate maps: a grid for each tag, with column numbers along the top and row letters down the side."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from cytomedian.formats.tables.cells import Table
from cytomedian.formats.wells import COLUMNS, ROW_LETTERS
from cytomedian.model.sample import unique_names
from cytomedian.numbers import read_cell

_ROW_PLACES = {letters: place for place, letters in enumerate(ROW_LETTERS)}
_NO_NAME = re.compile(r"(\W|_|rows?|col(umn)?s?|wells?)*", re.IGNORECASE)
_DEFAULT_SHEET = re.compile(r"(sheet|tabelle|feuil|hoja|foglio|blad) ?\d*", re.IGNORECASE)

_Place = Callable[[str], int | None]


@dataclass(frozen=True)
class PlateMap:
    name: str
    values: Mapping[str, str]
    """By well."""
    strays: tuple[tuple[int, str], ...]
    """The row, from 0, and text of each cell that touches the map but has no row letter or column number."""


@dataclass(frozen=True)
class _Map:
    top: int
    left: int
    rows: list[int]
    columns: list[int]


def _row_place(text: str) -> int | None:
    return _ROW_PLACES.get(text.upper())


def _column_place(text: str) -> int | None:
    number = read_cell(text, "")
    return int(number) - 1 if number and number.is_integer() and 1 <= number <= COLUMNS else None


def framed(grid: Table, name: str, first_row: int = 0, first_column: int = 0) -> Table:
    """A bare grid of values as a plate map, given the well of its first cell."""
    numbers = [str(first_column + 1 + j) for j in range(len(grid[0]))]
    return [
        [name, *numbers],
        *([letter, *row] for letter, row in zip(ROW_LETTERS[first_row:], grid, strict=False)),
    ]


def read_maps(table: Table, unnamed: str) -> Iterator[PlateMap]:
    """Every map, stacked or side by side. Its name is in its corner, or else just above it."""
    maps = list(_find_maps(table, _column_place, _row_place))
    upright = bool(maps)
    maps = maps or list(_find_maps(table, _row_place, _column_place))
    taken = {(i, j) for each in maps for i in (each.top, *each.rows) for j in (each.left, *each.columns)}
    fallback = "tag" if _DEFAULT_SHEET.fullmatch(unnamed) else unnamed
    fallbacks = iter(unique_names([fallback] * len(maps)))
    names = [_name(table, each, taken) or next(fallbacks) for each in maps]
    for each, name in zip(maps, names, strict=True):
        values = {}
        for i in each.rows:
            for j in each.columns:
                side, top = table[i][each.left], table[each.top][j]
                letter, number = (side, top) if upright else (top, side)
                values[f"{letter.upper()}{(_column_place(number) or 0) + 1}"] = table[i][j]
        yield PlateMap(name, values, tuple(_strays(table, each, taken)))


def _find_maps(table: Table, across: _Place, down: _Place) -> Iterator[_Map]:
    filled = [i for i, row in enumerate(table) if any(row)]
    inside: set[tuple[int, int]] = set()
    for order, top in enumerate(filled[:-1]):
        header, first = table[top], table[filled[order + 1]]
        for left in range(len(header) - 1):
            corner, side = down(header[left]), down(first[left])
            if side is None or (corner is not None and corner <= side) or (top, left) in inside:
                continue
            beside = range(left + 1, min(len(header), left + 1 + COLUMNS))
            columns = _rising((j, across(header[j])) for j in beside)
            rows = _rising((i, down(table[i][left])) for i in filled[order + 1 : order + 1 + COLUMNS])
            if len(columns) > 1 or (columns and len(rows) > 1):
                inside.update((i, j) for i in (top, *rows) for j in (left, *columns))
                yield _Map(top, left, rows, columns)


def _rising(labels: Iterable[tuple[int, int | None]]) -> list[int]:
    """The indices of the first labels, for as long as they go further across the plate."""
    indices, last = [], -1
    for index, place in labels:
        if place is None or place <= last:
            break
        indices.append(index)
        last = place
    return indices


def _name(table: Table, grid: _Map, taken: set[tuple[int, int]]) -> str:
    """The map's name, from its corner or its title. The title's cells are added to `taken`."""
    span, title = range(grid.left, grid.columns[-1] + 1), ""
    for i in reversed(range(max(grid.top - 2, 0), grid.top)):
        if texts := [table[i][j] for j in span if table[i][j]]:
            if not any((i, j) in taken for j in span) and len(set(texts)) <= 2:
                taken.update((i, j) for j in span)
                title = texts[-1] if texts[0].endswith(":") else texts[0]
            break
    corner = table[grid.top][grid.left]
    return (title if _NO_NAME.fullmatch(corner) else corner).rstrip(": ")


def _strays(table: Table, grid: _Map, taken: set[tuple[int, int]]) -> Iterator[tuple[int, str]]:
    """Values that touch the map's right or lower edge."""
    right, below = grid.columns[-1] + 1, grid.rows[-1] + 1
    for i, j in (*((i, right) for i in grid.rows), *((below, j) for j in grid.columns)):
        if (
            i < len(table)
            and j < len(table[i])
            and (i, j) not in taken
            and table[i][j] not in ("", table[i][grid.left])
        ):
            yield i, table[i][j]
