"""Telling from events whether a spillover matrix has been applied to them already.

In raw data, an event that is bright for a fluorochrome shows at least its spillover in the other detectors.
"""

from dataclasses import dataclass

import numpy as np

from cytomedian.model.compensation import Matrix
from cytomedian.model.sample import Events

EVENTS_TO_JUDGE = 2048
TWICE = "These data look compensated already: {}. Medians may be too low."
_FEWEST_EVENTS, _FEWEST_BRIGHT = 200, 20
_LEAST_SPILLOVER = 0.02
_CLEAR = 2
"""How many times a detector's noise, which is about two SDs, a signal must be to count as visible."""
_OVER_NOISE, _OVER_BACKGROUND = 10, 4
"""One absent spillover must be this many times the noise, or its dye this many times the background.

Below both, the clumps in an unstained tube can pass for a dye that lacks its spillover.
"""


@dataclass(frozen=True, slots=True)
class SpilloverEvidence:
    """Counts of the pairs of fluorochrome and detector whose spillover is large enough to look for."""

    absent: int = 0
    present: int = 0
    """The pairs that show about the matrix's spillover. More may be a second stain, and is not counted."""
    example: str = ""
    """A phrase that describes the largest spillover that is absent."""

    @property
    def plainly_compensated(self) -> bool:
        return self.absent > 3 * self.present

    @property
    def perhaps_compensated(self) -> bool:
        return 2 * self.absent > self.present


def spillover_evidence(events: Events, names: tuple[str, ...], matrix: Matrix) -> SpilloverEvidence:
    """Look for the matrix's spillover in these events x channels, whose columns are `names`."""
    if matrix.is_identity or matrix.inverted or matrix.fluorochromes != matrix.detectors:
        return SpilloverEvidence()
    values = events.T[[names.index(name) for name in matrix.detectors]].astype(np.float64)
    if not (usable := (np.abs(values) < 1e100).all(axis=0)).all():
        values = values[:, usable]
    if (count := values.shape[1]) < _FEWEST_EVENTS:
        return SpilloverEvidence()
    spill, many, step = np.array(matrix.rows), max(count // 50, _FEWEST_BRIGHT), max(count // 400, 1)
    some = np.sort(values[:, ::step]).T
    lowest, floor, highest = some[[len(some) // 50, len(some) // 3, -1 - len(some) // 100]]
    noise = np.max([floor - lowest, -lowest, np.abs(highest) / 1000], axis=0)
    # An event is bright for a fluorochrome if it is so both with the matrix and without.
    amounts = np.minimum(matrix.unmixing.T @ values, values)
    bright = np.argpartition(amounts, -many)[:, -many:]
    own = np.take_along_axis(amounts, bright, axis=1)
    i, j = np.nonzero((spill >= _LEAST_SPILLOVER) & ~np.eye(len(spill), dtype=np.bool_))
    expected = own[i] * spill[i, j, None]
    visible = (expected.min(axis=1) > _CLEAR * noise[j]) & (own.min(axis=1) > _CLEAR * noise)[i]
    i, j, expected = i[visible], j[visible], expected[visible]
    # Autofluorescence can pass for a small spillover, so only what exceeds it counts as one.
    background = np.maximum(np.sort(matrix.unmixing.T @ values[:, ::step])[:, len(some) // 3], 0)
    seen = values[j[:, None], bright[i]]
    whole, added = np.sort([seen / expected, (seen - background[j, None]) / expected])[..., many // 4]
    absent, present = (whole < 0.5) & (added < 0.25), (added > 0.7) & (added < 1.5)
    is_bright = own.min(axis=1) > _OVER_BACKGROUND * floor
    is_stain = (expected.min(axis=1) > _OVER_NOISE * noise[j]) | is_bright[i]
    # Widely spread stains fall to half a spillover by chance, so one must lack nearly all of it.
    if not (absent & is_stain & (whole < 0.25)).any():
        return SpilloverEvidence(0, int(present.sum()))
    share, row, column = max(zip(spill[i, j][absent], i[absent], j[absent], strict=True))
    source, detector = matrix.fluorochromes[row], matrix.detectors[column]
    example = f"events bright in {source} lack the {share:.0%} that the matrix takes from {detector}"
    return SpilloverEvidence(int(absent.sum()), int(present.sum()), example)
