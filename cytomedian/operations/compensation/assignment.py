"""Giving each dye a detector of its own."""

from collections.abc import Sequence

import numpy as np

from cytomedian.model.scales import Floats

SAME_DYE = 0.97
"""Two tubes for one detector, or of one name, hold the same dye if their spectra have this cosine."""
_TRUST_IN_A_NAME = 4.0
"""A detector that a tube is named after is preferred until another is this many times as bright."""


def cosines(spectra: Floats) -> Floats:
    """Return the similarity of each pair of rows: 1 for one shape, and 0 if they share no detector."""
    units = _units(spectra)
    return np.asarray(units @ units.T)


def _units(spectra: Floats) -> Floats:
    return np.asarray(spectra / np.maximum(np.linalg.norm(spectra, axis=1, keepdims=True), 1e-300))


def is_blend(spectrum: Floats, others: Sequence[Floats]) -> bool:
    """Whether a sum of other spectra fits far better than any one, near copies aside, as for a full stain."""
    units = _units(np.vstack([spectrum, *others]))
    wanted, unlike = units[0], units[1:][np.abs(units[1:] @ units[0]) < 0.98]
    if len(unlike) < 2 or not np.isfinite(units).all():
        return False
    nearest = np.sqrt(1 - (unlike @ wanted).max() ** 2)

    def fits(shares: Floats) -> bool:
        return bool(np.linalg.norm(shares @ unlike - wanted) < nearest / 8)

    # With many detectors even negative shares seldom fit, and that is far quicker to find out.
    if not fits(np.linalg.lstsq(unlike.T, wanted, rcond=None)[0]):
        return False
    from scipy.optimize import lsq_linear

    return fits(lsq_linear(unlike.T, wanted, (0, np.inf), "bvls").x)


def assign_detectors(spectra: Floats, named: Sequence[int | None]) -> list[int]:
    """Choose a column for each row of dyes x detectors, so that the product of their signals is greatest.

    The rows come with the best controls first. Two share a column only where they seem to be the same dye.
    """
    from scipy.optimize import linear_sum_assignment

    signals = np.maximum(spectra / np.maximum(spectra.max(axis=1, keepdims=True), 1e-300), 1e-6)
    liking = signals.copy()
    for row, column in enumerate(named):
        if column is not None:
            liking[row, column] *= _TRUST_IN_A_NAME
    favourites, alike = liking.argmax(axis=1).tolist(), cosines(spectra)
    rows: list[int] = []
    for row, favourite in enumerate(favourites):
        if not any(favourites[other] == favourite and alike[row, other] > SAME_DYE for other in rows):
            rows.append(row)
    columns: list[int] = list(favourites)
    for at, column in zip(*linear_sum_assignment(np.log(liking[rows]), maximize=True), strict=True):
        # A detector that hardly sees the dye is no detector for it.
        if signals[rows[at], column] >= 0.2:
            columns[rows[at]] = int(column)
    return columns
