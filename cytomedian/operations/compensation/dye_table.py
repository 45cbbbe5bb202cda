"""The table that says which dye each control has, and which tube is its negative."""

import os
from collections.abc import Sequence
from pathlib import Path

from cytomedian.errors import CytomedianError, FileError
from cytomedian.formats.tables.cells import clean_text
from cytomedian.formats.tables.file import read_table
from cytomedian.model.source import Source
from cytomedian.operations.compensation.guessing import TubeAssignment

_HEADINGS = {
    "file": ("file", "filename", "file name", "file_name"),
    "dye": ("dye", "fluorochrome", "fluorophore"),
    "negative": ("negative",),
}
_NO_DYE = ("", "unstained", "none", "negative", "blank")


def source_named(text: str, sources: Sequence[Source]) -> Source:
    """Return the one tube with this path or file name, which may lack its ending."""
    name = clean_text(text).replace("\\", "/").rpartition("/")[2].casefold()
    by_path = [
        each for each in sources if os.path.realpath(each.path) == os.path.realpath(text.replace("\0", ""))
    ]
    found = (
        by_path
        or [each for each in sources if clean_text(each.path.name).casefold() == name]
        or [each for each in sources if clean_text(each.path.stem).casefold() == name]
    )
    if len(found) != 1:
        raise CytomedianError(
            f"“{text}” names {len(found) or 'none'} of the control tubes; it must name one."
        )
    return found[0]


def read_dyes(path: Path, sources: Sequence[Source]) -> dict[Source, TubeAssignment]:
    """Read the dye and negative of each tube that a table names. A negative with no row is unstained."""
    rows = [(number, row) for number, row in enumerate(read_table(path), 1) if any(row)]
    for start, (_, header) in enumerate(rows):
        columns = {
            key: j
            for key, names in _HEADINGS.items()
            for j, cell in enumerate(header)
            if cell.lower() in names
        }
        if {"file", "dye"} <= columns.keys():
            body = [
                (number, {key: row[j] for key, j in columns.items()}) for number, row in rows[start + 1 :]
            ]
            break
    else:
        raise FileError(path, "It needs the columns file and dye, and may have the column negative.")
    known: dict[Source, TubeAssignment] = {}
    for number, cells in body:
        try:
            source = source_named(cells["file"], sources)
            said = _known(cells, sources)
            if source in known:
                raise CytomedianError(f"{source.path.name} has a row already.")
            if said.dye and said.dye.casefold() in (each.dye.casefold() for each in known.values()):
                raise CytomedianError(f"Another tube has the dye {said.dye} already.")
        except CytomedianError as error:
            raise FileError(path, f"Row {number}: {error}") from error
        known[source] = said
    if not any(each.dye for each in known.values()):
        raise FileError(path, "It names no dye.")
    negatives = {each.negative: TubeAssignment() for source, each in known.items() if each.negative}
    return negatives | known


def _known(cells: dict[str, str], sources: Sequence[Source]) -> TubeAssignment:
    if cells["dye"].lower() in _NO_DYE:
        return TubeAssignment()
    return TubeAssignment(
        cells["dye"], source_named(cells["negative"], sources) if cells.get("negative") else None
    )
