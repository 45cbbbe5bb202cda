"""Tag lists: a header, then a row for each sample."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from cytomedian.errors import CytomedianError
from cytomedian.formats.tables.file import Table
from cytomedian.formats.tags.matching import Cell, SampleIndex, TagsFound
from cytomedian.formats.wells import parse_well
from cytomedian.model.experiment import SampleEntry
from cytomedian.phrases import few_of

_HEADINGS = {
    "file": ("file", "files", "filename", "fcs", "fcsfile", "fcsfilename", "fil", "filepath", "path"),
    "sample": ("sample", "samples", "samplename", "sampleid", "name", "tube", "tubename"),
    "well": ("well", "wells", "wellid", "wellname", "wellposition"),
}
MOST_HEADERS = 200


@dataclass(frozen=True)
class _Key:
    """The column that says which sample a row is about."""

    column: int
    kind: str
    find: Callable[[str], list[SampleEntry]]


@lru_cache(maxsize=1024)
def key_kind(heading: str) -> str:
    """Whether a heading means "file", "sample" or "well"; empty for any other."""
    letters = re.sub(r"[\W_]", "", heading).casefold()
    return next((kind for kind, headings in _HEADINGS.items() if letters in headings), "")


def read_lists(table: Table, index: SampleIndex) -> TagsFound:
    """Every list in the table. If none matches a sample, the problems of the last one."""
    found, failed = TagsFound(), TagsFound()
    headers = [top for top, row in enumerate(table) if len(set(row) - {""}) > 1 and any(map(key_kind, row))]
    done, last = 0, None
    for top in headers[:MOST_HEADERS]:
        if top < done:
            continue
        keys = _keys(table[top], table[top + 1 :], index)
        for key in keys:
            rows = _rows_below(table, top, key)
            if any(key.find(table[row][key.column]) for row in rows):
                if top == done > 0 and any(table[top - 1]) and table[top] != last:
                    # It may be the row of a sample called Tube or the like, which is not open.
                    found.problems.append(f"Row {top + 1} was taken as the header of the rows below it.")
                _read_list(table, top, rows, key, found)
                done, last = rows.stop, table[top]
                break
        else:
            if keys and not failed.problems:
                rows = _rows_below(table, top, keys[0])
                failed.problems = [_unmatched(table, row, keys[0], []) for row in rows if any(table[row])]
    return found if done else failed


def _keys(header: Sequence[str], below: Table, index: SampleIndex) -> list[_Key]:
    """The columns to try, best first. Wells never overrule file names, which may be another plate's."""
    columns = {kind: [j for j, text in enumerate(header) if key_kind(text) == kind] for kind in _HEADINGS}
    if files := [_Key(j, "file", index.by_file) for j in columns["file"] if any(row[j] for row in below)]:
        return files
    names = [_Key(j, "sample", index.by_name) for j in columns["sample"]]
    return names + [_Key(j, "well", index.by_well) for j in columns["well"] or columns["sample"]]


def _rows_below(table: Table, top: int, key: _Key) -> range:
    """Down to the end, or to the next header."""
    keys = ((row, table[row][key.column]) for row in range(top + 1, len(table)))
    return range(
        top + 1, next((row for row, text in keys if key_kind(text) and not key.find(text)), len(table))
    )


def _read_list(table: Table, top: int, rows: range, key: _Key, reading: TagsFound) -> None:
    header = table[top]
    well = next((j for j, text in enumerate(header) if key_kind(text) == "well"), None)
    tags = {j: name for j, name in enumerate(header) if name and j not in (key.column, well)}
    for name, count in Counter(name.casefold() for name in tags.values()).items():
        if count > 1:
            raise CytomedianError(f"Row {top + 1} heads {count} columns “{name}”. Give each its own name.")
    end = 1 + max(j for j, name in enumerate(header) if name)
    for number in rows:
        row, place = table[number], f"Row {number + 1}"
        found = key.find(row[key.column])
        if len(found) > 1 and well is not None:
            found = [entry for entry in found if entry.well == parse_well(row[well])] or found
        if len(found) != 1:
            if any(row):
                reading.problems.append(_unmatched(table, number, key, found))
        elif any(row[end : end + 1]):
            # An unquoted comma in a value pushes the rest of its row along.
            reading.problems.append(
                f"{place} has more cells than the header (“{row[end]}”), so it was left out."
            )
        else:
            reading.cells += (Cell(found[0].id, name, row[j], place) for j, name in tags.items())
            if well is not None and parse_well(row[well]):
                reading.wells[found[0].id] = parse_well(row[well])
            elif well is not None and row[well]:
                reading.problems.append(f"{place}: “{row[well]}” is not a well.")
    for j in range(key.column, end):
        if not header[j] and any(table[number][j] for number in rows):
            reading.problems.append(f"Column {j + 1} has no heading in row {top + 1}, so it was left out.")


def _unmatched(table: Table, number: int, key: _Key, found: Sequence[SampleEntry]) -> str:
    text = table[number][key.column][:200]
    if not text:
        return f"Row {number + 1} names no {key.kind}."
    names = few_of([entry.name for entry in found])
    return f"Row {number + 1}: “{text}” matches {f'{len(found)} samples: {names}' if found else 'no sample'}."
