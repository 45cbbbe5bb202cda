"""Matching the rows of a tag list to samples: a header, then a row for each sample."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import PureWindowsPath

from cytomedian.errors import CytomedianError
from cytomedian.formats.tables.cells import Table
from cytomedian.formats.tags.headings import (
    TITLE_ROWS,
    is_unnamed,
    key_kind,
    names_plate,
    title_text,
    with_wells_joined,
)
from cytomedian.formats.wells import parse_well
from cytomedian.model.experiment import SampleEntry
from cytomedian.operations.files.discovery import FOLDER_TAG
from cytomedian.operations.tags.matching import SampleIndex, TagCell, TagsFound
from cytomedian.operations.tags.plates import is_in_other_plate, plate_in, plates_of, which_plate_problem
from cytomedian.phrases import few_of

MOST_HEADERS = 200


@dataclass(frozen=True)
class _Key:
    """The column that says which sample a row is about."""

    column: int
    kind: str
    find: Callable[[str], list[SampleEntry]]


def read_lists(
    table: Table, index: SampleIndex, outer_names: Sequence[str], plate_named: Callable[[str], str]
) -> TagsFound:
    """Read every list in the table. If none matches a sample, return the problems of the first.

    A list with no Plate column is for the plate that its title names, or else one of `outer_names`.
    """
    found, failed = TagsFound(), TagsFound()
    table = _with_file_heading(with_wells_joined(table), index)
    headers = [top for top, row in enumerate(table) if _is_header(row)]
    done, last = 0, None
    for top in headers[:MOST_HEADERS]:
        if top < done:
            continue
        keys = _keys(table[top], table[top + 1 :], index)
        titles = map(title_text, reversed(table[max(top - (1 if done else TITLE_ROWS), 0) : top]))
        titled = next(filter(None, map(plate_named, (*titles, *outer_names))), "")
        for key in keys:
            rows = _rows_below(table, top, key)
            if any(key.find(table[row][key.column]) for row in rows):
                if top == done > 0 and any(table[top - 1]) and table[top] != last:
                    # It may be the row of a sample called Tube or the like, which is not open.
                    found.problems.append(f"Row {top + 1} was taken as the header of the rows below it.")
                _read_list(table, top, rows, key, titled, found)
                done, last = rows.stop, table[top]
                break
        else:
            if keys and not failed.problems:
                rows = _rows_below(table, top, keys[0])
                failed.problems = [
                    _unmatched(table[row], row, keys[0], [], "") for row in rows if any(table[row])
                ]
    return found if done else failed


def _is_header(row: Sequence[str]) -> bool:
    return len(set(row) - {""}) > 1 and any(map(key_kind, row))


def _with_file_heading(table: Table, index: SampleIndex) -> Table:
    """Add the heading "file" over a column of file names that has none, as R and pandas write it."""
    filled = list(islice((top for top, row in enumerate(table) if any(row)), MOST_HEADERS))
    for place, top in enumerate(filled):
        header, below = table[top], [table[row] for row in filled[place + 1 :]]
        if any(key_kind(text) == "file" for text in header) or any(map(index.by_file, filter(None, header))):
            break
        # R's write.table leaves out the cell above the names, so that each heading stands one to the left.
        shifted = bool(below and header[0] and not header[-1] and all(row[-1] for row in below))
        header = ["", *header[:-1]] if shifted else header
        if not below or sum(map(bool, header)) < sum(map(bool, below[0])) - 1:
            continue  # It is a title.
        for j, heading in enumerate(header):
            # R and pandas number their rows, and files may be numbered too.
            names = [row[j] for row in below if is_unnamed(heading) and not row[j].isdigit()]
            if below[0][j] and any(map(index.by_file, names)) and not any(map(index.by_well, names)):
                return [*table[:top], [*header[:j], "file", *header[j + 1 :]], *table[top + 1 :]]
    return table


def _keys(header: Sequence[str], below: Table, index: SampleIndex) -> list[_Key]:
    """Return the key columns to try, best first.

    Wells, which may be another plate's, never overrule files.
    """
    kinds = ("file", "sample", "well")
    columns = {kind: [j for j, text in enumerate(header) if key_kind(text) == kind] for kind in kinds}
    if files := [_Key(j, "file", index.by_file) for j in columns["file"] if any(row[j] for row in below)]:
        return files
    names = [_Key(j, "sample", index.by_name) for j in columns["sample"]]
    return names + [_Key(j, "well", index.by_well) for j in columns["well"] or columns["sample"]]


def _rows_below(table: Table, top: int, key: _Key) -> range:
    """Return a list's rows, down to the end or to the next header."""
    keys = ((row, table[row][key.column]) for row in range(top + 1, len(table)))
    headers = (row for row, text in keys if key_kind(text) and not key.find(text) and _is_header(table[row]))
    return range(top + 1, next(headers, len(table)))


def _read_list(table: Table, top: int, rows: range, key: _Key, titled: str, tags_found: TagsFound) -> None:
    header = table[top]
    well = next((j for j, text in enumerate(header) if key_kind(text) == "well"), None)
    tags = {j: name for j, name in enumerate(header) if name and j not in (key.column, well)}
    for name, count in Counter(name.casefold() for name in tags.values()).items():
        if count > 1:
            raise CytomedianError(f"Row {top + 1} heads {count} columns “{name}”. Give each its own name.")
    end = 1 + max(j for j, name in enumerate(header) if name)
    plates = _plates_of_rows(table, top, rows, key, titled)
    matches = _matches(table, plates, key, well)
    if key.kind == "well" and not any(plates.values()) and (problem := which_plate_problem(matches.values())):
        tags_found.problems.append(f"The list under row {top + 1} {problem}")
        return
    for number, found in matches.items():
        row, place = table[number], f"Row {number + 1}"
        if len(found) != 1:
            is_next_title = number == rows[-1] < len(table) - 1 and len(set(row) - {""}) == 1
            if any(row) and not is_next_title:
                tags_found.problems.append(_unmatched(row, number, key, found, plates[number]))
        elif any(row[end : end + 1]):
            # An unquoted comma in a value pushes the rest of its row along.
            tags_found.problems.append(
                f"{place} has more cells than the header (“{row[end]}”), so it was left out."
            )
        else:
            tags_found.cells += (TagCell(found[0].id, name, row[j], place) for j, name in tags.items())
            if well is not None and parse_well(row[well]):
                tags_found.wells[found[0].id] = parse_well(row[well])
            elif well is not None and row[well]:
                tags_found.problems.append(f"{place}: “{row[well]}” is not a well.")
    for j in range(key.column, end):
        if not header[j] and any(table[number][j] for number in rows):
            tags_found.problems.append(f"Column {j + 1} has no heading in row {top + 1}, so it was left out.")


def _matches(
    table: Table, plates: Mapping[int, str], key: _Key, well: int | None
) -> dict[int, list[SampleEntry]]:
    """Return, by row, the samples that its key names, narrowed by its well and by its plate in `plates`."""
    matches = {number: key.find(table[number][key.column]) for number in plates}
    for number, found in matches.items():
        if len(found) > 1 and well is not None:
            matches[number] = [
                entry for entry in found if entry.well == parse_well(table[number][well])
            ] or found
    unsure = [
        number for number, found in matches.items() if plates[number] and (key.kind == "well" or found[1:])
    ]
    samples = {entry.id: entry for number in unsure for entry in matches[number]}
    shown = plates_of(samples.values(), set(plates.values()) - {""})
    for number in unsure:
        matches[number] = [entry for entry in matches[number] if plates[number] in shown[entry.id]]
    # Files that are named after their wells have the same names on every plate.
    for number in matches.keys() - unsure:
        matches[number] = [
            e for e in matches[number] if not (e.well and is_in_other_plate(e, plates[number]))
        ]
    return matches


def _plates_of_rows(table: Table, top: int, rows: range, key: _Key, titled: str) -> dict[int, str]:
    """Return each row's plate: from a Plate or Folder column, else its file's folder, else the title.

    A blank cell repeats the one above, as a merged cell in a CSV does.
    """
    header = table[top]
    columns = [j for j, text in enumerate(header) if names_plate(text)]
    columns += (j for j, text in enumerate(header) if text.casefold() == FOLDER_TAG)
    if not columns:
        paths = {row: PureWindowsPath(table[row][key.column]) for row in rows}  # It takes either slash.
        return {row: plate_in((), path.parent.name) or titled for row, path in paths.items()}
    plates: dict[int, str] = {}
    for row in rows:
        plates[row] = table[row][columns[0]] or plates.get(row - 1, "")
    return plates


def _unmatched(row: Sequence[str], number: int, key: _Key, found: Sequence[SampleEntry], plate: str) -> str:
    text = row[key.column][:200]
    if not text:
        return f"Row {number + 1} names no {key.kind}."
    if found:
        names = few_of([entry.name for entry in found])
        return f"Row {number + 1}: “{text}” matches {len(found)} samples: {names}."
    if plate and key.find(text):
        return (
            f"Row {number + 1}: “{text}” matches no sample whose folder, file name or keywords "
            f"show the plate “{plate[:200]}”."
        )
    return f"Row {number + 1}: “{text}” matches no sample."
