"""Plate maps: a grid for each tag, with column numbers along the top and row letters down the side."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, takewhile

from cytomedian.formats.tables.cells import Table
from cytomedian.formats.tags.headings import TITLE_ROWS, names_plate, title_text
from cytomedian.formats.wells import COLUMNS, ROW_LETTERS
from cytomedian.numbers import read_cell

_ROW_PLACES = {letters: place for place, letters in enumerate(ROW_LETTERS)}
_NO_NAME = re.compile(r"(\W|_|rows?|col(umn)?s?|wells?)*", re.IGNORECASE)
_DEFAULT_SHEET = re.compile(r"(sheet|tabelle|feuil|hoja|foglio|blad) ?\d*", re.IGNORECASE)

_Place = Callable[[str], int | None]


@dataclass(frozen=True)
class PlateMap:
    """One tag's value in each well of a plate."""

    name: str
    """The tag that it sets."""
    plate: str
    """The plate that it is for, as the table words it; empty if the table does not say."""
    values: Mapping[str, str]
    """The tag's values, by well."""
    strays: tuple[tuple[int, str], ...]
    """The row, from 0, and text of each cell that touches the map but has no row letter or column number."""


@dataclass(frozen=True)
class _Map:
    top: int
    left: int
    rows: list[int]
    columns: list[int]
    plate: str = ""
    """Its cell in a Plate column beside the row letters, where several plates share one header."""


def _row_place(text: str) -> int | None:
    return _ROW_PLACES.get(text.upper())


def _column_place(text: str) -> int | None:
    number = read_cell(text, "")
    return int(number) - 1 if number and number.is_integer() and 1 <= number <= COLUMNS else None


def framed(grid: Table, name: str, first_row: int = 0, first_column: int = 0) -> Table:
    """Add row letters and column numbers to a bare grid of values, given the well of its first cell."""
    numbers = [str(first_column + 1 + j) for j in range(len(grid[0]))]
    return [
        [name, *numbers],
        *([letter, *row] for letter, row in zip(ROW_LETTERS[first_row:], grid, strict=False)),
    ]


def read_maps(table: Table, outer_names: Sequence[str], plate_in: Callable[[str], str]) -> Iterator[PlateMap]:
    """Find every map, stacked or side by side.

    Its tag and its plate are looked for in its corner, its title, and then `outer_names`: those of the sheet
    and the file. `plate_in` returns the part of a text that names a plate.
    """
    maps = list(_find_maps(table, _column_place, _row_place))
    upright = bool(maps)
    maps = maps or list(_find_maps(table, _row_place, _column_place))
    taken = {(i, j) for each in maps for i in (each.top, *each.rows) for j in (each.left, *each.columns)}
    titled = _plate_titles(table, maps, taken, plate_in)
    outer_plate = next(filter(None, map(plate_in, outer_names)), "")
    outer = (_tag_name(name, plate_in) for name in outer_names if not _DEFAULT_SHEET.fullmatch(name))
    fallback = next(filter(None, outer), "tag")
    headings = [(table[each.top][each.left], _title(table, each, taken, plate_in)) for each in maps]
    unnamed = Counter[str]()
    for each, texts, plate in zip(maps, headings, titled, strict=True):
        if not (name := _tag_name(texts[0], plate_in) or _tag_name(texts[1], plate_in)):
            unnamed[plate] += 1
            name = fallback if unnamed[plate] == 1 else f"{fallback} ({unnamed[plate]})"
        values = {}
        for i in each.rows:
            for j in each.columns:
                side, top = table[i][each.left], table[each.top][j]
                letter, number = (side, top) if upright else (top, side)
                values[f"{letter.upper()}{(_column_place(number) or 0) + 1}"] = table[i][j]
        yield PlateMap(name, plate or outer_plate, values, tuple(_strays(table, each, taken)))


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
            start, has_plates = order + 1, left > 0 and names_plate(header[left - 1])
            while rows := _rising((i, down(table[i][left])) for i in filled[start : start + COLUMNS]):
                if len(columns) > 1 or (columns and len(rows) > 1):
                    inside.update((i, j) for i in (top, *rows) for j in (left, *columns))
                    yield _Map(top, left, rows, columns, table[rows[0]][left - 1] if has_plates else "")
                if not has_plates:
                    break
                start += len(rows)


def _rising(labels: Iterable[tuple[int, int | None]]) -> list[int]:
    """Return the indices of the first labels, for as long as they go further across the plate."""
    indices, last = [], -1
    for index, place in labels:
        if place is None or place <= last:
            break
        indices.append(index)
        last = place
    return indices


def _plate_titles(
    table: Table, maps: Sequence[_Map], taken: set[tuple[int, int]], plate_in: Callable[[str], str]
) -> list[str]:
    """Return the plate that each map's corner, the lines above it or its left margin name.

    A title also holds for the untitled maps beside it, or else for those below it.
    """
    plates: list[str] = []
    above: dict[int, str] = {}
    beside: dict[int, str] = {}
    for grid in maps:
        span = range(grid.left, grid.columns[-1] + 1)
        free = takewhile(lambda i: (i, span[0]) not in taken, range(grid.top - 1, -1, -1))  # noqa: B023
        lines = (title_text(table[i][span.start : span.stop]) for i in islice(free, TITLE_ROWS))
        row, margin = grid.rows[0], grid.left - 1
        side = [table[row][margin]] if grid.left and (row, margin) not in taken else []
        texts = chain([table[grid.top][grid.left]], lines, side)
        own = grid.plate or next(filter(None, map(plate_in, texts)), "")
        if own:
            beside[grid.top] = own
        above[grid.left] = beside.get(grid.top) or above.get(grid.left, "")
        plates.append(above[grid.left])
    return plates


def _title(table: Table, grid: _Map, taken: set[tuple[int, int]], plate_in: Callable[[str], str]) -> str:
    """Return the text just above a map that may name its tag. Its cells are added to `taken`."""
    span = range(grid.left, grid.columns[-1] + 1)
    for i in reversed(range(max(grid.top - 2, 0), grid.top)):
        if texts := [table[i][j] for j in span if table[i][j]]:
            if any((i, j) in taken for j in span) or len(set(texts)) > 2:
                break
            taken.update((i, j) for j in span)
            if not plate_in(line := title_text(texts)):
                return texts[-1] if texts[0].endswith(":") else texts[0]
            if _tag_name(line, plate_in):
                return line
    return ""


def _tag_name(text: str, plate_in: Callable[[str], str]) -> str:
    """Return the text without the plate that it names, or nothing if no name is left."""
    if plate := plate_in(text):
        text = text.replace(plate, "", 1).replace("()", "").strip(" _-\N{EN DASH}:,;")
    return "" if _NO_NAME.fullmatch(text) else text.rstrip(": ")


def _strays(table: Table, grid: _Map, taken: set[tuple[int, int]]) -> Iterator[tuple[int, str]]:
    """Yield the values that touch the map's right or lower edge, with their rows."""
    right, below = grid.columns[-1] + 1, grid.rows[-1] + 1
    for i, j in (*((i, right) for i in grid.rows), *((below, j) for j in grid.columns)):
        if (
            i < len(table)
            and j < len(table[i])
            and (i, j) not in taken
            and table[i][j] not in ("", table[i][grid.left])
        ):
            yield i, table[i][j]
