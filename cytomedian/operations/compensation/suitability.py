"""Checking a sample's matrix against its voltages and its events."""

from dataclasses import replace

import numpy as np

from cytomedian.formats.matrices.file import compensation_warning
from cytomedian.formats.matrices.voltages import other_voltages
from cytomedian.live.engine import Engine
from cytomedian.model.compensation import Matrix
from cytomedian.model.sample import Sample

_EVENTS_TO_CHECK = 20_000


def matrix_warning(engine: Engine, matrix: Matrix | None) -> str:
    """Return why the matrix does not suit the sample, or ""."""
    if differing := other_voltages(matrix, engine.info.channels):
        return differing
    if matrix is None or matrix.is_identity or matrix.fluorochromes != matrix.detectors:
        return ""
    factors = dict(engine.info.factors)
    amounts = np.column_stack(
        [engine.uncut_values(name, 0, _EVENTS_TO_CHECK) / factors.get(name, 1) for name in matrix.detectors]
    )
    # Putting the spillover back gives the file's values.
    with np.errstate(all="ignore"):
        measured = Sample.from_array(amounts @ np.array(matrix.rows), matrix.detectors)
    return compensation_warning(replace(measured, keywords=engine.info.keywords), matrix)
