"""Checks how well a matrix compensates the controls, and how much spread it adds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cytomedian.median.columns import column_percentiles
from cytomedian.model.compensation import Matrix
from cytomedian.model.control_tubes import ControlSet, ControlTube
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import ROBUST_SD
from cytomedian.operations.compensation.signals import Signal

LARGE_GAP = 1.0
"""The gap between positives and negatives that shows on a plot, in robust SDs of the negatives."""


@dataclass(frozen=True, eq=False)
class Unmixing:
    """A matrix as it applies to the controls' detectors."""

    channels: tuple[str, ...]
    """The output channels that need only the controls' detectors."""
    weights: Floats
    """The unmixing weights, as detectors x channels."""

    @classmethod
    def of(cls, matrix: Matrix, detectors: tuple[str, ...]) -> "Unmixing":
        known = np.array([name in detectors for name in matrix.detectors])
        complete = (np.abs(matrix.unmixing[~known]) < 1e-12).all(axis=0)
        weights = np.zeros((len(detectors), int(complete.sum())))
        places = [detectors.index(name) for name in matrix.detectors if name in detectors]
        weights[places] = matrix.unmixing[known][:, complete]
        return cls(
            tuple(name for name, kept in zip(matrix.fluorochromes, complete, strict=True) if kept), weights
        )

    def channel_of(self, tube: ControlTube) -> int | None:
        """Return the index of the channel that shows the tube's dye, or None."""
        names = (tube.stain.detector, tube.stain.dye) if tube.stain else ()
        return next((self.channels.index(name) for name in names if name in self.channels), None)


@dataclass(frozen=True, eq=False)
class TubeCheck:
    """One control after compensation. Each array has a value for each channel."""

    own: int
    """The index of the dye's own channel."""
    positive_medians: Floats
    negative_medians: Floats
    negative_sds: Floats
    """The negatives' robust SDs."""
    spreading: Floats
    """Spillover spreading: sqrt((positives' variance - negatives') / signal), with P84.13 - P50 as SD."""

    @classmethod
    def of(cls, signal: Signal, unmixing: Unmixing, own: int) -> "TubeCheck":
        positive, negative = (
            column_percentiles((unmixing.weights.T @ each.some.T).T, sorted([50, *ROBUST_SD.percents]))
            for each in (signal.positives, signal.negatives)
        )
        added = (positive[2] - positive[1]) ** 2 - (negative[2] - negative[1]) ** 2
        brightness = positive[1, own] - negative[1, own]
        spreading = np.sqrt(added.clip(min=0) / brightness) if brightness > 0 else added * np.nan
        spreading[own] = np.nan
        return cls(own, positive[1], negative[1], (negative[2] - negative[0]) / 2, spreading)

    @property
    def gaps(self) -> Floats:
        """Positives' median less negatives', in robust SDs of the negatives. NaN in the dye's own channel."""
        gaps = (self.positive_medians - self.negative_medians) / np.where(
            self.negative_sds > 0, self.negative_sds, np.nan
        )
        gaps[self.own] = np.nan
        return np.asarray(gaps)

    @property
    def residuals(self) -> Floats:
        """The spillover that is left, as a fraction of the dye's signal."""
        differences = self.positive_medians - self.negative_medians
        return np.asarray(differences / (differences[self.own] or np.nan))


@dataclass(frozen=True, slots=True)
class Residual:
    """The spillover that is left from one tube's dye in one channel."""

    tube: str
    channel: str
    gap: float
    spillover: float


@dataclass(frozen=True, eq=False)
class Checks:
    """How well a matrix compensates each control."""

    channels: tuple[str, ...]
    tubes: Mapping[str, TubeCheck]
    """The checks by tube id, in channel order, of the controls that the matrix has a channel for."""

    @property
    def worst_first(self) -> list[Residual]:
        found = [
            Residual(tube_id, channel, float(gap), float(spillover))
            for tube_id, check in self.tubes.items()
            for channel, gap, spillover in zip(self.channels, check.gaps, check.residuals, strict=True)
            if np.isfinite(gap)
        ]
        return sorted(found, key=lambda each: -abs(each.gap))


def check_matrix(matrix: Matrix, controls: ControlSet, signals: Mapping[str, Signal]) -> Checks:
    """Check how well any matrix compensates these controls, even one that they did not give."""
    unmixing = Unmixing.of(matrix, controls.detectors)
    checks = {
        tube.id: TubeCheck.of(signals[tube.id], unmixing, own)
        for tube in controls.tubes
        if (own := unmixing.channel_of(tube)) is not None
        and tube.id in signals
        and signals[tube.id].separation
    }
    return Checks(unmixing.channels, dict(sorted(checks.items(), key=lambda pair: pair[1].own)))


def complexity(matrix: Matrix) -> float:
    """Return the complexity index: the largest singular value of the spectra over the smallest."""
    return float(np.linalg.cond(matrix.unmixing))
