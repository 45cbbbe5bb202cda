"""Spillover matrices in files, and whether one suits a sample."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cytomedian.errors import FileError, MatrixError
from cytomedian.formats.atomic import replacing
from cytomedian.formats.fcs.spillover import COMPENSATED_KEYWORD
from cytomedian.formats.matrices.layouts import SPECTRA_CORNER, matrix_in
from cytomedian.formats.tables.escaping import as_text
from cytomedian.formats.tables.file import clean_text, parse_number, read_table
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix
from cytomedian.model.sample import Sample
from cytomedian.model.scales import Floats
from cytomedian.phrases import few_of

_COMPENSATED = re.compile(r"^(?:FJ)?Comp[-_]|^<(?=.*>$)|(?<=.)>$", re.IGNORECASE)
_EVENTS_TO_JUDGE = 20_000


def read_matrix(path: Path) -> Matrix:
    """From a table or FlowJo's .mtx, named after the file. The channels' names are still the file's."""
    try:
        if path.suffix.lower() in (".mtx", ".xml"):
            return replace(_read_mtx(path), name=path.name)
        return matrix_in(read_table(path), path.name)
    except MatrixError as error:
        raise FileError(path, str(error)) from error


def _read_mtx(path: Path) -> Matrix:
    from cytomedian.formats.flowjo.spillover import read_spillover
    from cytomedian.formats.xml import blaming, read_xml

    with blaming(path):
        found = list(read_xml(path).iter("{*}spilloverMatrix"))
        if len(found) != 1:
            raise MatrixError(f"It holds {len(found)} of FlowJo's matrices, not one.")
        return read_spillover(found[0])


def write_matrix(matrix: Matrix, path: Path) -> None:
    """CSV as FlowJo writes it: fractions with every digit, a named row per fluorochrome."""
    rows = np.linalg.pinv(matrix.unmixing).tolist() if matrix.inverted else matrix.rows
    corner = SPECTRA_CORNER if len(matrix.fluorochromes) < len(matrix.detectors) else ""
    with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([corner, *map(_as_text, matrix.detectors)])
        writer.writerows([_as_text(name), *row] for name, row in zip(matrix.fluorochromes, rows, strict=True))


def _as_text(name: str) -> str:
    """So that the name is neither run as a formula nor taken for a number."""
    return f"'{name}" if name.startswith("'") or parse_number(name) is not None else as_text(name)


def fit_matrix(matrix: Matrix, channels: Sequence[Channel]) -> Matrix:
    """The matrix under the sample's own names for its channels."""
    own = {name: _channel_for(name, channels) for name in matrix.detectors + matrix.fluorochromes}
    if missing := [name for name, channel in own.items() if channel is None]:
        raise MatrixError(f"The matrix names channels that the sample lacks: {few_of(missing, 20)}.")
    detectors, fluorochromes = (
        tuple(own[name] or name for name in names) for names in (matrix.detectors, matrix.fluorochromes)
    )
    return replace(matrix, fluorochromes=fluorochromes, detectors=detectors)


def _loose(name: str) -> str:
    """FlowJo writes "/" as "_", and R writes most punctuation as "."."""
    return re.sub(r"[\s/_.-]", "", clean_text(name)).casefold()


def _channel_for(name: str, channels: Sequence[Channel]) -> str | None:
    """FlowJo adds " :: marker" and perhaps "Comp-"; Diva leaves off "-A"."""
    detector = name.partition(" :: ")[0].strip()
    bare = _loose(_COMPENSATED.sub("", detector))
    tests: tuple[Callable[[Channel], bool], ...] = (
        lambda channel: channel.name == name,
        lambda channel: channel.name == detector,
        lambda channel: _loose(channel.name) == _loose(detector),
        lambda channel: _loose(channel.name) == bare,
        lambda channel: _loose(channel.name) == f"{bare}a",
        lambda channel: bool(bare) and _loose(channel.marker) in (bare, f"{bare}a"),
    )
    for test in tests:
        found = [channel.name for channel in channels if test(channel)]
        if len(found) > 1:
            raise MatrixError(f"The matrix's {name} could be {' or '.join(found)}. Name one of them.")
        if found:
            return found[0]
    return None


def compensation_warning(sample: Sample, matrix: Matrix) -> str:
    """Empty, unless the names or the events suggest that the file holds compensated values already."""
    names = sample.channel_names
    if matrix.is_identity or not set(names) >= set(matrix.detectors):
        return ""
    if marked := [name for name in matrix.detectors if _COMPENSATED.match(name)]:
        evidence = f"a channel is named {marked[0]}"
    elif COMPENSATED_KEYWORD in sample.keywords:
        evidence = "the file says that they were exported so"
    elif matrix.fluorochromes == matrix.detectors and not matrix.inverted:
        step = len(sample.events) // _EVENTS_TO_JUDGE + 1
        events = sample.events[::step, [names.index(name) for name in matrix.detectors]].astype(np.float64)
        evidence = _absent_spillover(events[(np.abs(events) < 1e100).all(axis=1)], matrix)
    else:
        return ""
    return evidence and f"These data look compensated already: {evidence}. Medians may be too low."


def _absent_spillover(events: Floats, matrix: Matrix) -> str:
    """In raw data, an event bright for a fluorochrome shows at least that spillover in other detectors."""
    if len(events) < 200:
        return ""
    spill, amounts = np.array(matrix.rows), events @ matrix.unmixing
    low, high = np.quantile(events, [0.02, 0.99], axis=0)
    noise = np.maximum(-low, np.abs(high) / 1000)
    tested, absent = 0, []
    for i, source in enumerate(matrix.fluorochromes):
        bright = np.argsort(amounts[:, i])[-max(len(events) // 50, 20) :]
        for j in np.flatnonzero(spill[i] >= 0.03):
            expected = amounts[bright, i] * spill[i, j]
            if j != i and expected.min() > 3 * noise[j]:
                tested += 1
                if np.quantile(events[bright, j] / expected, 0.25) < 0.35:
                    absent.append((spill[i, j], source, matrix.detectors[j]))
    if not absent or 3 * len(absent) < tested:
        return ""
    share, source, detector = max(absent)
    return f"events bright in {source} lack the {share:.0%} that the matrix takes from {detector}"
