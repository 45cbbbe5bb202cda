"""Spillover matrices, and how a gate says which one it means."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.errors import MatrixError

WORST_CONDITION = 1e12
"""A matrix with a larger condition number counts as having no inverse."""


@dataclass(frozen=True)
class Matrix:
    """Spillover as fractions: a row per fluorochrome and a column per detector. It always has an inverse.

    With `inverted`, the rows are that inverse already: a row per detector and a column per fluorochrome.
    As a sample's matrix, each fluorochrome is named after the channel whose values it replaces.
    """

    name: str
    fluorochromes: tuple[str, ...]
    detectors: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]
    inverted: bool = False

    def __post_init__(self) -> None:
        height, width = len(self.fluorochromes), len(self.detectors)
        if not 0 < height <= width:
            raise MatrixError(f"The matrix has {height} fluorochromes for {width} detectors.")
        if len(set(self.fluorochromes)) < height or len(set(self.detectors)) < width:
            raise MatrixError("The matrix names a channel twice.")
        if self.inverted:
            height, width = width, height
        if len(self.rows) != height or any(len(row) != width for row in self.rows):
            raise MatrixError(f"The matrix needs {height} rows of {width} numbers.")
        if not np.isfinite(self.rows).all():
            raise MatrixError("The matrix holds a value that is not a finite number.")
        singular = np.linalg.svd(np.array(self.rows), compute_uv=False)
        if not singular[-1] > singular[0] / WORST_CONDITION:
            raise MatrixError("The matrix is singular: it has no inverse, so it cannot compensate.")

    @classmethod
    def square(cls, name: str, channels: Sequence[str], spillover: ArrayLike) -> "Matrix":
        rows = np.asarray(spillover, dtype=np.float64).tolist()
        return cls(name, tuple(channels), tuple(channels), tuple(map(tuple, rows)))

    @cached_property
    def unmixing(self) -> NDArray[np.float64]:
        """Detectors x fluorochromes, such that compensated = measured @ unmixing."""
        rows = np.array(self.rows, dtype=np.float64)
        if not self.inverted:
            rows = np.linalg.inv(rows) if rows.shape[0] == rows.shape[1] else np.linalg.pinv(rows)
        rows.flags.writeable = False
        return rows

    @cached_property
    def is_identity(self) -> bool:
        return self.fluorochromes == self.detectors and np.array_equal(self.rows, np.eye(len(self.rows)))

    def require_fit(self, channel_names: Collection[str]) -> None:
        """Raise unless this can be the matrix of a sample with these channels."""
        named = dict.fromkeys(self.detectors + self.fluorochromes)
        if missing := [name for name in named if name not in channel_names]:
            raise MatrixError(f"The matrix names channels that the sample lacks: {', '.join(missing)}.")


class Compensation(StrEnum):
    """Which matrix a gate's dimension is measured under, short of naming one."""

    SAMPLE = "sample"
    """Whichever the sample has at the time: what the window shows."""
    NONE = "none"
    FILE = "file"
    """The file's own, whether or not the sample uses it. Without one, values pass unchanged."""


@dataclass(frozen=True, slots=True)
class NamedMatrix:
    """One of a gate set's matrices. The dimension names one of its fluorochromes, or an untouched channel."""

    name: str


def describe_matrix(matrix: Matrix | None) -> str:
    """What was applied, as the window and the report say it."""
    if matrix is None:
        return "none"
    return f"{matrix.name} (identity)" if matrix.is_identity else matrix.name
