"""Spillover matrices, and the ways in which a gate refers to one."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cytomedian.errors import MatrixError

WORST_CONDITION = 1e12
"""A matrix with a larger condition number counts as having no inverse."""
LEAST_SPILL = 0.01
"""The weight in a compensated channel from which another detector's voltage or limit matters to it."""


class MatrixOrigin(StrEnum):
    """Where a matrix came from, before any edit. Workspaces hold these values, so none may change."""

    FILE = "file"
    """The sample's own FCS file."""
    ACQUISITION = "acquisition"
    """Another program's copy of the matrix in the sample's file."""
    IMPORTED = "imported"
    """A matrix file, a gate file or another sample."""
    TYPED = "typed"
    CONTROLS = "controls"


@dataclass(frozen=True)
class Matrix:
    """Spillover as fractions: a row per fluorochrome and a column per detector. It always has an inverse.

    With `inverted`, the rows are that inverse already: a row per detector and a column per fluorochrome.
    As a sample's matrix, a fluorochrome that is named after a channel replaces its values. Any other is a
    dye, and becomes a further channel.
    """

    name: str
    """The name that is displayed, and that gates refer to. What it came from is in `origin` and `edited`."""
    fluorochromes: tuple[str, ...]
    detectors: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]
    inverted: bool = False
    origin: MatrixOrigin = MatrixOrigin.IMPORTED
    edited: bool = False
    markers: tuple[str, ...] = ()
    """The marker of each fluorochrome's channel, or empty if there are none."""
    controls: str = ""
    """The id of the `ControlSet` that it was computed from, if it was."""
    voltages: tuple[str, ...] = ()
    """Each detector's voltage in the controls that it was computed from, or empty if unknown."""

    def __post_init__(self) -> None:
        height, width = len(self.fluorochromes), len(self.detectors)
        if not 0 < height <= width:
            raise MatrixError(f"The matrix has {height} fluorochromes for {width} detectors.")
        if len(set(self.fluorochromes)) < height or len(set(self.detectors)) < width:
            raise MatrixError("The matrix names a channel twice.")
        if "" in (*self.fluorochromes, *self.detectors):
            raise MatrixError("The matrix has a row or column with no name.")
        if len(self.markers) not in (0, height):
            raise MatrixError(f"The matrix has {len(self.markers)} markers for {height} fluorochromes.")
        if len(self.voltages) not in (0, width):
            raise MatrixError(f"The matrix has {len(self.voltages)} voltages for {width} detectors.")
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
    def square(
        cls,
        name: str,
        channels: Sequence[str],
        spillover: ArrayLike,
        origin: MatrixOrigin = MatrixOrigin.IMPORTED,
    ) -> "Matrix":
        rows = np.asarray(spillover, dtype=np.float64).tolist()
        return cls(name, tuple(channels), tuple(channels), tuple(map(tuple, rows)), origin=origin)

    @cached_property
    def unmixing(self) -> NDArray[np.float64]:
        """The inverse, as detectors x fluorochromes, such that compensated = measured @ unmixing."""
        rows = np.array(self.rows, dtype=np.float64)
        if not self.inverted:
            rows = np.linalg.inv(rows) if rows.shape[0] == rows.shape[1] else np.linalg.pinv(rows)
        rows.flags.writeable = False
        return rows

    @cached_property
    def is_identity(self) -> bool:
        return self.fluorochromes == self.detectors and np.array_equal(self.rows, np.eye(len(self.rows)))

    @cached_property
    def dyes(self) -> tuple[str, ...]:
        """The fluorochromes that are not named after one of its detectors."""
        return tuple(name for name in self.fluorochromes if name not in self.detectors)

    @property
    def came_with_file(self) -> bool:
        """Whether it is the file's own matrix, unedited. Such a one is not passed on to other files."""
        return self.origin in (MatrixOrigin.FILE, MatrixOrigin.ACQUISITION) and not self.edited

    def as_edited(self) -> "Matrix":
        return self if self.edited else replace(self, name=f"{self.name}, edited", edited=True)

    def require_fit(self, channel_names: Collection[str]) -> None:
        """Raise MatrixError unless all its detectors are among these channels."""
        if missing := [name for name in self.detectors if name not in channel_names]:
            raise MatrixError(f"The matrix names channels that the sample lacks: {', '.join(missing)}.")


class Compensation(StrEnum):
    """Which matrix a gate's dimension uses, where it has no `NamedMatrix`."""

    SAMPLE = "sample"
    """The sample's current matrix, which is what the window shows."""
    NONE = "none"
    FILE = "file"
    """The file's own matrix, whether or not the sample uses it. Without one, values pass unchanged."""


@dataclass(frozen=True, slots=True)
class NamedMatrix:
    """A reference to one of a gate set's matrices.

    The dimension names one of its fluorochromes, or an untouched channel.
    """

    name: str


def describe_matrix(matrix: Matrix | None) -> str:
    """Return the matrix's name as the window and the report show it, or "none"."""
    if matrix is None:
        return "none"
    return f"{matrix.name} (identity)" if matrix.is_identity else matrix.name
