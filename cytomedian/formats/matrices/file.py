"""Spillover matrices in files and on the clipboard, and whether one suits a sample's events."""

import csv
from pathlib import Path

import numpy as np

from cytomedian.errors import FileError, MatrixError
from cytomedian.formats.atomic import replacing
from cytomedian.formats.fcs.spillover import compensated_evidence
from cytomedian.formats.matrices.evidence import TWICE, spillover_evidence
from cytomedian.formats.matrices.fitting import check_alone
from cytomedian.formats.matrices.fitting import fit_matrix as fit_matrix
from cytomedian.formats.matrices.layouts import (
    CHECKED_CORNER,
    SPECTRA_CORNER,
    VOLTAGES_HEADING,
    WrittenMatrix,
    matrix_in,
)
from cytomedian.formats.matrices.plausibility import plausibility_warning
from cytomedian.formats.matrices.voltages import other_voltages
from cytomedian.formats.tables.escaping import as_text
from cytomedian.formats.tables.file import read_table
from cytomedian.model.compensation import Matrix
from cytomedian.model.sample import Sample
from cytomedian.numbers import is_number

_EVENTS_TO_JUDGE = 20_000


def read_matrix(path: Path) -> WrittenMatrix:
    """Read a matrix from a table or FlowJo's .mtx. `fit_matrix` then matches it to a sample's channels."""
    try:
        is_xml = path.suffix.lower() in (".mtx", ".xml")
        written = _read_mtx(path) if is_xml else matrix_in(read_table(path), path.name)
        check_alone(written)
    except MatrixError as error:
        raise FileError(path, str(error)) from error
    return written


def _read_mtx(path: Path) -> WrittenMatrix:
    from cytomedian.formats.flowjo.spillover import read_spillover
    from cytomedian.formats.xml import errors_naming, read_xml

    with errors_naming(path):
        found = list(read_xml(path).iter("{*}spilloverMatrix"))
        if len(found) != 1:
            raise MatrixError(f"It holds {len(found)} of FlowJo's matrices, not one.")
        matrix = read_spillover(found[0])
    names, detectors, rows = matrix.fluorochromes, matrix.detectors, np.array(matrix.rows)
    return WrittenMatrix(path.name, names, detectors, rows, rows / 100, names != detectors, checked=True)


def matrix_table(matrix: Matrix) -> list[list[str | float]]:
    """Return the matrix as FlowJo lays it out: fractions, with a named row per fluorochrome."""
    rows = np.linalg.pinv(matrix.unmixing).tolist() if matrix.inverted else matrix.rows
    if matrix.fluorochromes != matrix.detectors:
        corner = SPECTRA_CORNER
    else:
        corner = CHECKED_CORNER if plausibility_warning(matrix) else ""
    if voltages := [f"{name}={v}" for name, v in zip(matrix.detectors, matrix.voltages, strict=False) if v]:
        corner = " ".join([corner, VOLTAGES_HEADING, *voltages]).strip()
    return [
        [corner, *map(_as_text, matrix.detectors)],
        *([_as_text(name), *row] for name, row in zip(matrix.fluorochromes, rows, strict=True)),
    ]


def write_matrix(matrix: Matrix, path: Path) -> None:
    """Write the matrix as CSV, with every digit."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(matrix_table(matrix))


def _as_text(name: str) -> str:
    """Escape a name so that a spreadsheet neither runs it as a formula nor takes it for a number."""
    return f"'{name}" if name.startswith("'") or is_number(name) else as_text(name)


def compensation_warning(sample: Sample, matrix: Matrix) -> str:
    """Warn if the matrix is unlikely or for other voltages, or the events seem compensated already."""
    names = sample.channel_names
    if matrix.is_identity or not set(names) >= set(matrix.detectors):
        return ""
    if doubt := plausibility_warning(matrix) or other_voltages(matrix, sample.channels):
        return doubt
    evidence = compensated_evidence(sample.keywords, matrix.detectors)
    if not evidence:
        found = spillover_evidence(
            sample.events[:: len(sample.events) // _EVENTS_TO_JUDGE + 1], names, matrix
        )
        evidence = found.example if found.perhaps_compensated else ""
    return evidence and TWICE.format(evidence)
