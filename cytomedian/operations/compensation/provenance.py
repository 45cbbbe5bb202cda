"""Describes the controls behind a matrix, for a report."""

from math import inf, sqrt

import numpy as np

from cytomedian.model.compensation import Matrix
from cytomedian.model.control_tubes import ControlSet, ControlTube
from cytomedian.model.experiment import Experiment
from cytomedian.model.shapes import Dimension, Ellipsoid, Polygon, Region
from cytomedian.operations.compensation.control_edits import controls_behind


def describe_control_tubes(experiment: Experiment, matrix: Matrix | None) -> list[str]:
    """Return the method, then a line for each tube and fault. Empty unless the matrix is from controls."""
    controls = controls_behind(experiment, matrix)
    if controls is None or matrix is None:
        return []
    method = (
        "Each row is the positives' medians less the negatives', uncompensated and without saturated events, "
        + ("over its largest value. Unmixing is by least squares." if controls.spectral else "over its own.")
    )
    if matrix != controls.matrix:
        method += " The matrix in use has since been edited, or the controls have."
    tubes = [_describe_tube(controls, tube) for tube in controls.tubes]
    faults = [
        f"{'Warning' if f.needs_attention else 'Note'}: {controls.describe(f)}" for f in controls.faults
    ]
    return [method, *tubes, *faults]


def _describe_tube(controls: ControlSet, tube: ControlTube) -> str:
    gates = {"scatter": tube.scatter}
    if (stain := tube.stain) is not None:
        gates |= {"positives": stain.positive, "negatives": stain.negative}
        gates["negatives' scatter"] = stain.negative_scatter
    regions = "".join(f"; {name}: {_describe_region(gate)}" for name, gate in gates.items() if gate)
    file = f"{tube.name} ({tube.source.events:,} events, fingerprint {tube.source.fingerprint})"
    return f"{file}: {controls.role(tube)}{'' if tube.left_out else regions}"


def _describe_region(region: Region) -> str:
    """Give a gate's extent along each channel, in data units. The workspace has the shape itself."""
    if isinstance(region, Ellipsoid):
        reaches = [sqrt(abs(row[j] * region.distance_square)) for j, row in enumerate(region.covariance)]
        kind, limits = "ellipse within ", [(m - r, m + r) for m, r in zip(region.mean, reaches, strict=True)]
    elif isinstance(region, Polygon):
        kind, limits = "polygon within ", [(min(each), max(each)) for each in np.transpose(region.vertices)]
    else:
        kind, limits = "", list(region.limits)
    return kind + " and ".join(map(_describe_range, region.dimensions, limits))


def _describe_range(dimension: Dimension, limits: tuple[float, float]) -> str:
    low, high = (
        f"{value:.7g}" for value in dimension.scale.inverse(np.nan_to_num(limits, posinf=1, neginf=0))
    )
    if limits[0] == -inf:
        return f"any {dimension.channel}" if limits[1] == inf else f"{dimension.channel} below {high}"
    return f"{dimension.channel} from {low}" + ("" if limits[1] == inf else f" to {high}")
