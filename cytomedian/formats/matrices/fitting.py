"""Matches the rows and columns of a matrix, as a file has them, to a sample's channels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from itertools import compress

import numpy as np

from cytomedian.errors import MatrixError
from cytomedian.formats.matrices.layouts import CHECKED_CORNER, SPECTRA_CORNER, WrittenMatrix
from cytomedian.formats.matrices.plausibility import (
    in_percent,
    plausibility_warning,
    require_own_values,
    transposition_warning,
)
from cytomedian.formats.tables.cells import clean_text
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.compensation import Matrix
from cytomedian.model.scales import Floats
from cytomedian.phrases import few_of

COMPENSATED_NAME = re.compile(r"^(?:FJ)?Comp[-_.]|^<(?=.*>$)|(?<=.)>$", re.IGNORECASE)
_BEFORE_MARKER = re.compile(r"\s*::\s*|\.{4}")
"""Matches the separator between a channel and its marker. R spells " :: " as four points."""


def fit_matrix(
    written: WrittenMatrix, channels: Sequence[Channel], file_matrix: Matrix | None = None
) -> Matrix:
    """Return the matrix under the sample's names for its channels. Refuse a transposed `file_matrix`."""
    channels = [channel for channel in channels if channel.is_detector]
    detectors = tuple(_channel_for(name, channels) or name for name in written.detectors)
    if len(set(detectors)) < len(detectors):
        raise MatrixError("The matrix names a channel twice.")
    if written.spectral:
        return without_unrecorded(_spectra(written, detectors, channels), channels)
    matrix = _spillover(written, detectors, channels)
    if not written.checked and (
        doubt := plausibility_warning(matrix) or transposition_warning(matrix, file_matrix)
    ):
        raise MatrixError(f"{doubt} If it is right as it stands, write {CHECKED_CORNER} in its first cell.")
    return without_unrecorded(matrix, channels)


def check_alone(written: WrittenMatrix) -> None:
    """Raise for faults of the matrix that no sample affects, so that they are reported once."""
    columns = [Channel(name, kind=Kind.MASS) for name in dict.fromkeys(written.detectors)]
    if written.spectral or not written.rows or None not in _row_places(written, written.detectors, columns):
        fit_matrix(written, columns)


def without_unrecorded(matrix: Matrix, channels: Sequence[Channel]) -> Matrix:
    """Drop the detectors that the sample lacks.

    Raises unless nothing spills from them, which keeps it exact.
    """
    names = {channel.name for channel in channels}
    recorded = np.array([name in names for name in matrix.detectors])
    if recorded.all():
        return matrix
    missing = [name for name in matrix.detectors if name not in names]
    lacks = f"The matrix names channels that the sample lacks: {few_of(missing, 20)}."
    rows, square = np.array(matrix.rows), matrix.fluorochromes == matrix.detectors
    kept = recorded if square else np.ones(len(rows), np.bool_)
    lost = rows[~recorded][:, recorded] if square else rows[:, ~recorded]
    if matrix.inverted or recorded.sum() < 2 or lost.any():
        raise MatrixError(lacks)
    unlisted = [
        each.name for each in channels if each.kind is Kind.FLUORESCENCE and each.name not in matrix.detectors
    ]
    for name in missing:
        receives = rows[kept, matrix.detectors.index(name)].any()
        if receives and (near := get_close_matches(name, unlisted, 1, 0.8)):
            raise MatrixError(f"{lacks} If {name} is {near[0]}, name it so.")
    return replace(
        matrix,
        fluorochromes=tuple(name for name, keep in zip(matrix.fluorochromes, kept, strict=True) if keep),
        detectors=tuple(name for name in matrix.detectors if name in names),
        rows=tuple(map(tuple, rows[kept][:, recorded].tolist())),
        voltages=tuple(compress(matrix.voltages, recorded)),
    )


def _spillover(written: WrittenMatrix, detectors: tuple[str, ...], channels: Sequence[Channel]) -> Matrix:
    places = _row_order(written, detectors, channels)
    rowless = {name for place, name in enumerate(detectors) if place not in places}
    by_mass = any(each.kind is Kind.MASS and each.name in detectors for each in channels)
    if rowless and not by_mass:
        raise _not_square(written)
    rows = np.eye(len(detectors))
    rows[places] = _fractions(written, places)
    require_own_values(rows, rows.diagonal(), detectors)
    return replace(Matrix.square(written.name, detectors, rows), voltages=written.voltages)


def _not_square(written: WrittenMatrix) -> MatrixError:
    return MatrixError(
        f"The matrix has {len(written.values)} rows for {len(written.detectors)} columns. It must be square, "
        f"unless it is for mass cytometry or has {SPECTRA_CORNER} in its first cell."
    )


def _spectra(written: WrittenMatrix, detectors: tuple[str, ...], channels: Sequence[Channel]) -> Matrix:
    """Build a spectral matrix. Rows that all name channels replace those, and otherwise each is a new dye."""
    rows = _fractions(written, written.values.argmax(axis=1).tolist())
    require_own_values(rows, rows.max(axis=1), written.rows)
    meant = [_row_channel(name, channels) for name in written.rows]
    parts = [(*_BEFORE_MARKER.split(name, 1), "") for name in written.rows]
    as_channels = all(name in detectors for name in meant) and len(set(meant)) == len(meant)
    names = tuple(map(str, meant)) if as_channels else tuple(part[0] for part in parts)
    if not all(names):
        raise MatrixError("Each row of a spectral matrix needs the name of its dye.")
    if taken := [each.name for each in channels if each.name in names and each.name not in detectors]:
        raise MatrixError(f"The dye {taken[0]} has the name of another channel. Give it another name.")
    markers = tuple(part[1] for part in parts)
    return Matrix(
        written.name,
        names,
        detectors,
        tuple(map(tuple, rows.tolist())),
        markers=markers if any(markers) and not as_channels else (),
        voltages=written.voltages,
    )


def _fractions(written: WrittenMatrix, places: Sequence[int]) -> Floats:
    """Return the rows as fractions.

    `places` has the column of each row's own detector, which tells the unit.
    """
    own = np.arange(len(places)), list(places)
    bare = written.values != written.percentages
    if in_percent(written.values[own][bare[own]]):
        return written.percentages
    if bare.any() and not bare[own].any() and written.values[own].all():
        i, j = np.argwhere(bare)[0]
        raise MatrixError(
            f"The matrix has percentages, but {written.values[i, j]:g} under {written.detectors[j]} "
            "has no % sign, and could be a fraction. Give every value a sign, or none."
        )
    return written.values


def _row_order(written: WrittenMatrix, detectors: Sequence[str], channels: Sequence[Channel]) -> list[int]:
    """Return the column of each row, matched by name.

    Rows named otherwise, as after dyes, must be in place.
    """
    named = _row_places(written, detectors, channels) or [None] * len(written.values)
    if None in named and len(named) != len(detectors):
        raise _not_square(written)
    places = [row if place is None else place for row, place in enumerate(named)]
    astray = None in named and places != sorted(places)
    if astray or len(set(places)) < len(places):
        raise MatrixError("The rows and the columns name different channels. Name each row as its column is.")
    return places


def _row_places(
    written: WrittenMatrix, detectors: Sequence[str], channels: Sequence[Channel]
) -> list[int | None]:
    """Return the column that each row's name means, or None. A column's own marker counts too."""
    markers = {channel.name: channel.marker for channel in channels}
    columns = [
        Channel(name, (*_BEFORE_MARKER.split(heading, 1), markers.get(name, ""))[1])
        for name, heading in zip(detectors, written.detectors, strict=True)
    ]
    headings = [Channel(heading) for heading in written.detectors]
    places: list[int | None] = []
    for name in written.rows:
        if name in written.detectors:
            places.append(written.detectors.index(name))
        elif column := _row_channel(name, columns):
            places.append(detectors.index(column))
        elif heading := _row_channel(name, headings):
            places.append(written.detectors.index(heading))
        else:
            places.append(None)
    return places


def _row_channel(name: str, channels: Sequence[Channel]) -> str | None:
    found = _channels_for(name, channels)
    return found[0] if len(found) == 1 else None


def _channel_for(name: str, channels: Sequence[Channel]) -> str | None:
    found = _channels_for(name, channels)
    if len(found) > 1:
        raise MatrixError(f"The matrix's {name} could be {' or '.join(found)}. Name one of them.")
    return found[0] if found else None


def _channels_for(name: str, channels: Sequence[Channel]) -> list[str]:
    """Return the channels that a name may mean, in the spellings of FlowJo, Diva and R."""
    detector, after = (*_BEFORE_MARKER.split(name, 1), "")[:2]
    loose, bare = _loose(detector), _loose(COMPENSATED_NAME.sub("", detector))
    tests: tuple[Callable[[Channel], bool], ...] = (
        lambda channel: channel.name == name,
        lambda channel: channel.name == detector,
        lambda channel: _loose(channel.name) == loose,
        lambda channel: _loose(channel.name) in (bare, _loose(name), re.sub(r"^x(?=\d)", "", bare)),
        lambda channel: _loose(channel.name) == f"{bare}a",
        lambda channel: bool(after) and _loose(channel.name) == _loose(after),
        lambda channel: bool(bare) and _loose(channel.marker) in (bare, f"{bare}a", _loose(name)),
        lambda channel: bool(bare and channel.marker) and _loose(channel.antigen) == bare,
    )
    matches = ([channel.name for channel in channels if test(channel)] for test in tests)
    return next(filter(None, matches), [])


@lru_cache(maxsize=4096)
def _loose(name: str) -> str:
    """Return a name without case or punctuation, since FlowJo writes "/" as "_" and R writes "." for all."""
    return re.sub(r"[\W_]", "", clean_text(name)).casefold()
