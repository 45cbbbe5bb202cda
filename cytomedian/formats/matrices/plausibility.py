"""Checks that numbers are spillover, and not its inverse, a mixture of units, or rows out of order.

Every matrix that comes in passes here: from a table, the clipboard, an FCS keyword or FlowJo.
"""

import numpy as np

from cytomedian.errors import MatrixError
from cytomedian.model.compensation import Matrix, MatrixOrigin
from cytomedian.model.scales import Floats

_UNLIKELY, _IMPOSSIBLE = 5.0, 20.0
"""Spillovers as fractions. Badly chosen voltages can give the first, but hardly the second."""


def in_percent(own: Floats) -> bool:
    """Whether a matrix is in percent, given what each fluorochrome gives its own detector."""
    return bool(own.size and (own > 20).all())


def require_own_values(rows: Floats, own_values: Floats, names: tuple[str, ...]) -> None:
    """Raise unless each row, as fractions, gives its own detector about 1."""
    for name, row, own in zip(names, rows, own_values, strict=True):
        if not (0.9 < own < 1.1 or (0.2 < own < 5 and own == row.max())):
            raise MatrixError(
                f"The spillover of {name} into its own detector is {own:g}. It must be near 1 in every row, "
                "or near 100 in every row for percentages, and each row must be named as its column is."
            )


def stored_spillover(name: str, channels: tuple[str, ...], rows: Floats, origin: MatrixOrigin) -> Matrix:
    """Return a square matrix that a program stored. It is refused only if it cannot be meant as spillover."""
    rows = rows / 100 if in_percent(rows.diagonal()) else rows
    matrix = Matrix.square(name, channels, rows, origin)
    require_own_values(rows, rows.diagonal(), channels)
    for text, is_certain in _misreadings(matrix):
        if is_certain:
            raise MatrixError(text)
    return matrix


def plausibility_warning(matrix: Matrix) -> str:
    """Return a warning if the numbers are more likely a mistake than spillover, or else ""."""
    return next((text for text, _ in _misreadings(matrix)), "")


def transposition_warning(matrix: Matrix, file_matrix: Matrix | None) -> str:
    """Return a sentence if the matrix is much nearer to the transpose of the file's own than to that one."""
    if file_matrix is None or file_matrix.fluorochromes != file_matrix.detectors:
        return ""
    shared = [name for name in matrix.detectors if name in file_matrix.detectors]
    ours, theirs = (
        np.array(each.rows)[np.ix_(*2 * [list(map(each.detectors.index, shared))])]
        for each in (matrix, file_matrix)
    )
    upright, turned = np.abs(ours - theirs).sum(), np.abs(ours - theirs.T).sum()
    if upright < 0.02 or turned > upright / 2:
        return ""
    i, j = np.unravel_index((theirs - ours).argmax(), ours.shape)
    return (
        f"The matrix looks like the transpose of the file's own: {shared[i]} spills {theirs[i, j]:.1%} into "
        f"{shared[j]} there, but {ours[i, j]:.1%} here. It needs a row for each fluorochrome."
    )


def _misreadings(matrix: Matrix) -> list[tuple[str, bool]]:
    """Return a message for each way in which the matrix looks mistaken, with whether that is certain."""
    if matrix.inverted or matrix.fluorochromes != matrix.detectors or matrix.is_identity:
        return []
    rows, names, found = np.array(matrix.rows), matrix.detectors, []
    others = _off_diagonal(rows)
    # A dye cannot be brighter in a second dye's detector, while that one is brighter in the first's.
    crossed = (others > 1) & (others * others.T > 1)
    if (unlikely := crossed | (others > _UNLIKELY)).any():
        i, j = np.unravel_index(np.where(unlikely, others, 0).argmax(), rows.shape)
        text = (
            f"The matrix seems to mix fractions with percentages: {names[i]} would spill {rows[i, j]:,.0%} "
            f"into {names[j]}."
        )
        found.append((text, bool(rows[i, j] > (_UNLIKELY if crossed[i, j] else _IMPOSSIBLE))))
    negative, of_inverse = (-_off_diagonal(each).clip(max=0).sum() for each in (rows, matrix.unmixing))
    if of_inverse < negative / 3 and others.min() < -0.005:
        is_certain = bool(rows.diagonal().max() > 1.0001)
        if is_certain or others.min() < -0.02:
            text = (
                "The matrix looks like the inverse of a spillover matrix: its values are mostly negative, so "
                "it would add spillover."
            )
            found.append((text, is_certain))
    return found


def _off_diagonal(rows: Floats) -> Floats:
    return np.asarray(rows - np.diag(rows.diagonal()))
