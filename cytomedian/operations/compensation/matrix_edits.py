"""The changes that a user makes to a matrix, and the samples that they are for."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from cytomedian.errors import MatrixError
from cytomedian.model.channels import STAINS, Channel, Kind
from cytomedian.model.compensation import Matrix, MatrixOrigin
from cytomedian.model.experiment import Experiment, SampleEntry
from cytomedian.numbers import read_field
from cytomedian.operations.compensation.detectors import one_per_detector

MOST_SPILLOVER = 10.0
"""The largest spillover that can be typed, as a fraction. Anything larger is a typing error."""


def identity_for(channels: Sequence[Channel]) -> Matrix:
    """Return an identity over the stained channels, with one of each detector's area and height."""
    stained = [each for each in channels if each.kind in STAINS]
    stained = stained or [
        each for each in channels if each.kind is Kind.OTHER and not each.name.endswith("-W")
    ]
    names = [each.name for each in one_per_detector(stained)]
    if len(names) < 2:
        raise MatrixError("This sample has fewer than two fluorescence channels, so nothing can spill over.")
    return replace(Matrix.square("edited", names, np.eye(len(names)), MatrixOrigin.TYPED), edited=True)


def typed_spillover(text: str, decimal: str = ".") -> float:
    """Read a percentage, with or without its sign, as a fraction. `decimal` is the user's decimal mark."""
    value = float(Decimal(repr(read_field(text.strip().removesuffix("%"), decimal))) / 100)
    if abs(value) > MOST_SPILLOVER:
        raise MatrixError(f"“{text}” is too large for a spillover. Type a percentage, such as 12.5.")
    return value


def with_spillover(matrix: Matrix, cell: tuple[int, int], value: float, file_matrix: Matrix | None) -> Matrix:
    """Change one value. The matrix is named as edited, unless that makes it the file's own again."""
    rows = [list(row) for row in matrix.rows]
    rows[cell[0]][cell[1]] = value
    changed = replace(matrix, rows=tuple(map(tuple, rows)))
    if changed == matrix:
        return matrix
    if (
        file_matrix is not None
        and replace(changed, name=file_matrix.name, origin=file_matrix.origin, edited=False) == file_matrix
    ):
        return file_matrix
    return changed.as_edited()


def with_correction(matrix: Matrix, source: str, target: str, share: float) -> Matrix:
    """Subtract a further `share` of one dye's signal from another's, as an unmixing matrix needs."""
    i, j = map(matrix.fluorochromes.index, (source, target))
    rows = np.array(matrix.rows)
    rows[i] += share * rows[j]
    return replace(matrix, rows=tuple(map(tuple, rows.tolist()))).as_edited() if share else matrix


def names_for(entry: SampleEntry, detectors: Iterable[str]) -> dict[str, str]:
    """Return the sample's renames if a matrix's detectors are named as in its file, and else none.

    Spillover belongs to the detectors, so the file's names come first where channels have been swapped.
    """
    names = dict(entry.renames)
    return {} if names.keys().isdisjoint(detectors) else names


def with_matrix(experiment: Experiment, sample_ids: Collection[str], matrix: Matrix | None) -> Experiment:
    entries = [experiment.sample(sample_id) for sample_id in sample_ids if sample_id in experiment]
    if matrix is not None:
        for group_id in {entry.group for entry in entries}:
            matrix.require_fit(experiment.group(group_id).panel)
    return experiment.with_samples(replace(entry, matrix=matrix) for entry in entries)


def same_matrix(experiment: Experiment, sample_id: str) -> list[SampleEntry]:
    """Return the samples with this one's matrix or, if it has none, those of its group that are like it."""
    entry = experiment.sample(sample_id)
    if entry.matrix:
        return [each for each in experiment.samples if each.matrix == entry.matrix]
    without = (each for each in experiment.members(entry.group) if each.matrix is None)
    return [each for each in without if each.exported_compensated == entry.exported_compensated]


def samples_to_compensate(experiment: Experiment, like: SampleEntry) -> list[SampleEntry]:
    """Return the samples of its group that could take this one's matrix: raw, and with the same dyes."""
    needed = set(like.matrix.detectors if like.matrix else ())
    raw = (each for each in experiment.members(like.group) if not each.exported_compensated)
    return [each for each in raw if needed.isdisjoint(each.lacks) and set(each.moved) == set(like.moved)]


def with_group_matrix(experiment: Experiment, like: SampleEntry, matrix: Matrix | None) -> Experiment:
    """Give a matrix to a sample's group, and to files that join later. With None, those keep their own."""
    given = with_matrix(experiment, [entry.id for entry in samples_to_compensate(experiment, like)], matrix)
    return given if like.moved else given.with_group(replace(given.group(like.group), matrix=matrix))
