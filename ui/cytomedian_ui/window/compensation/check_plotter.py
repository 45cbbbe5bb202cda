"""Makes the small plots of one control tube after compensation. It runs on a worker."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtGui import QImage

from cytomedian.model.control_tubes import ControlTube, Selection
from cytomedian.model.scales import Arcsinh, Floats, Scale
from cytomedian.operations.compensation.checks import TubeCheck, Unmixing
from cytomedian.operations.compensation.measuring import MeasuredControls
from cytomedian.operations.compensation.tube_events import EVENTS_FOR_CHECKS, TubeStore
from cytomedian.report.plots.pairs import densities_of
from cytomedian_ui.drawing.density import density_images
from cytomedian_ui.drawing.theme import Theme

_CHECK_CELLS = 56


@dataclass(frozen=True, eq=False)
class CheckPlot:
    """The tube after compensation: its dye across, and one other channel up."""

    image: QImage
    channel: str
    negatives: float
    """The height of the negatives' median on the plot."""
    positives: tuple[float, float]
    """Where the positives' medians lie on the plot."""
    gap: float
    """How far the positives lie from the negatives, in robust SDs of the negatives."""


class CheckPlotter:
    """Makes a tube's check plots. It keeps their scales, so that they move only because the matrix does."""

    def __init__(self) -> None:
        self._scales: tuple[object, list[Scale]] = None, []

    def plots(
        self, measured: MeasuredControls, tube: ControlTube, store: TubeStore, theme: Theme
    ) -> list[CheckPlot]:
        controls = measured.controls
        if controls.matrix is None or tube.stain is None or tube.id not in measured.rows:
            return []
        unmixing, own = Unmixing.of(controls.matrix, controls.detectors), measured.rows[tube.id]
        signal = measured.signals[tube.id]
        check = TubeCheck.of(signal, unmixing, own)
        shown = [store.select(Selection(tube.source, tube.scatter), EVENTS_FOR_CHECKS).some]
        if tube.stain.negative_tube != tube.id:
            shown.append(signal.negatives.some)
        values = np.hstack([unmixing.weights.T @ events.T for events in shown])
        if (
            case := (tube.id, tube.stain.detector, tube.stain.negative_tube, unmixing.channels)
        ) != self._scales[0]:
            self._scales = case, _check_scales(check, unmixing.weights.T @ signal.positives.some.T)
        scales = self._scales[1]
        others, gaps = [j for j in range(len(scales)) if j != own], check.gaps.tolist()
        images = density_images(densities_of(values, scales, [(own, j) for j in others], _CHECK_CELLS), theme)
        medians = np.column_stack([check.negative_medians, check.positive_medians])
        dim, bright = np.clip(
            [scale.forward(pair) for scale, pair in zip(scales, medians, strict=True)], 0, 1
        ).T.tolist()
        return [
            CheckPlot(image, unmixing.channels[j], dim[j], (bright[own], bright[j]), gaps[j])
            for j, image in zip(others, images, strict=True)
        ]


def _check_scales(check: TubeCheck, positives: Floats) -> list[Scale]:
    """Return a scale for each channel. All but the dye's own centre on zero, to show overcompensation."""
    low, high = np.quantile(positives, [0.05, 0.95], axis=1)
    widths = np.maximum(
        np.maximum(2 * check.negative_sds, (high - low) / 6), 1e-9 * abs(high[check.own]) + 1e-30
    )
    reaches = 10 * widths + 2 * np.abs(check.negative_medians)
    scales: list[Scale] = [
        Arcsinh.with_cofactor(w, -reach, reach)
        for w, reach in zip(widths.tolist(), reaches.tolist(), strict=True)
    ]
    top = 3 * abs(float(high[check.own])) + 1e-20
    noise = max(3 * float(check.negative_sds[check.own]), top / 1e5)
    scales[check.own] = Arcsinh.with_cofactor(
        noise, min(float(check.negative_medians[check.own]), 0) - 1.5 * noise, top
    )
    return scales
