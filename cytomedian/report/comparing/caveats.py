"""Caveats on a measurement, and the check of whether two measurements can be compared."""

from collections.abc import Iterable, Iterator
from enum import IntFlag, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Caveats = NDArray[np.uint32]
"""The bits of `Caveat`, one set for each measurement."""
Codes = NDArray[np.int32]
"""`Setting`s as numbers, along the last axis. Equal values have equal numbers, and 0 is unknown.

A channel's setting may be followed by a second, that of the gates which select its events.
"""


class Caveat(IntFlag):
    """What a reader must know about one value. Those in `SPOILING` keep it out of every comparison."""

    CONTROL = auto()
    FEW = auto()
    LIMIT = auto()
    MARKER = auto()
    DETECTOR = auto()
    VOLTAGE = auto()
    CYTOMETER = auto()
    COMPENSATION = auto()
    BATCH = auto()
    CONDITION = auto()
    """The value would combine samples of one donor that are not replicates."""
    UNSTEADY = auto()
    EXTRAPOLATED = auto()
    MATRIX_VOLTAGE = auto()
    """The sample was run at other voltages than the controls that its matrix is from."""
    TAILORED = auto()
    FRAGILE = auto()
    FAILED = auto()
    STALE = auto()

    @property
    def label(self) -> str:
        """A few words for a figure's key or a note, such as "another voltage"."""
        return " or ".join(_LABELS[each] for each in self)

    @property
    def remedies(self) -> Iterator[str]:
        """A sentence for each cause, on how to make the comparison possible."""
        return (remedy for causes, remedy in _REMEDIES.items() if causes & self)


_LABELS = {
    Caveat.CONTROL: "control",
    Caveat.FEW: "few events",
    Caveat.LIMIT: "at the limit of the detector",
    Caveat.MARKER: "another marker",
    Caveat.DETECTOR: "marker on another detector",
    Caveat.VOLTAGE: "another voltage",
    Caveat.CYTOMETER: "another cytometer",
    Caveat.COMPENSATION: "another compensation",
    Caveat.BATCH: "only some batches are normalised",
    Caveat.CONDITION: "not replicates",
    Caveat.UNSTEADY: "unsteady flow",
    Caveat.EXTRAPOLATED: "beyond the beads",
    Caveat.MATRIX_VOLTAGE: "matrix from other voltages",
    Caveat.TAILORED: "tailored gate",
    Caveat.FRAGILE: "does not survive the gate shifts",
    Caveat.FAILED: "failed",
    Caveat.STALE: "out of date",
}
_REMEDIES = {
    Caveat.FEW: "Use a larger population, or test it alone, outside the screen.",
    Caveat.LIMIT: "Use a frequency or a lower percentile, or acquire again at a lower gain.",
    Caveat.MARKER: "Compare samples of one panel, or correct the marker in Channels > Names and markers.",
    Caveat.DETECTOR: "Set each sample against a control of its own panel, and compare the folds.",
    Caveat.VOLTAGE | Caveat.CYTOMETER: (
        "Normalise the batches, calibrate with beads or, if gains are set to match daily, declare settings "
        "equivalent."
    ),
    Caveat.COMPENSATION: (
        "Give them one matrix and voltage or, if each has its right one, declare settings equivalent."
    ),
    Caveat.MARKER | Caveat.VOLTAGE | Caveat.COMPENSATION: "Tailor a gate if only its channel differs.",
    Caveat.BATCH: "Give every batch its tag and a reference, or stop normalising.",
}
EQUIVALENT_SETTINGS = "voltages, cytometers and matrices are declared equivalent"

CUT_OFF = Caveat.LIMIT
"""The caveats that make a value only a bound. It may be left out only if all groups lose a like share."""
OTHER_STAIN = Caveat.MARKER | Caveat.DETECTOR
"""The caveats that mean a value is not of the marker that was asked for."""
OTHER_GAIN = Caveat.VOLTAGE | Caveat.CYTOMETER
"""The caveats that beads or a reference in each batch make up for."""
SPOILING = CUT_OFF | OTHER_STAIN | OTHER_GAIN | Caveat.COMPENSATION | Caveat.BATCH | Caveat.CONDITION
DOUBTFUL = Caveat.FEW | Caveat.UNSTEADY | Caveat.EXTRAPOLATED | Caveat.MATRIX_VOLTAGE
"""The caveats under which a value is still used, but every result made from it carries a note."""


class Setting(NamedTuple):
    """How a value was measured. Fields are only tested for equality, and None agrees with anything."""

    marker: object = None
    detector: object = None
    voltage: object = None
    matrix: object = None
    compensated: object = None
    dye: object = None
    normalised: object = None
    cytometer: object = None


_CAVEAT_OF = Setting(
    Caveat.MARKER,
    Caveat.DETECTOR,
    Caveat.VOLTAGE,
    Caveat.COMPENSATION,
    Caveat.COMPENSATION,
    Caveat.DETECTOR,
    Caveat.BATCH,
    Caveat.CYTOMETER,
)
_BITS = np.array(2 * _CAVEAT_OF, np.uint32)


def why_incomparable(first: Codes, second: Codes) -> Caveats:
    """Return the ways in which two measurements' settings differ: none if they can be compared."""
    differing = (first != second) & (first > 0) & (second > 0)
    return np.asarray(np.bitwise_or.reduce(differing * _BITS[: differing.shape[-1]], axis=-1))


def encode_settings(settings: Iterable[Setting]) -> Codes:
    """Return a row of numbers for each setting. Only rows from the same call can be compared."""
    numbers: dict[object, int] = {None: 0}
    rows = [[numbers.setdefault(value, len(numbers)) for value in setting] for setting in settings]
    return np.array(rows, np.int32).reshape(-1, len(Setting._fields))


def ignoring(codes: Codes, *fields: str) -> Codes:
    """Return the codes with these fields of `Setting` unknown."""
    ignored = np.resize([name in fields for name in Setting._fields], codes.shape[-1])
    return np.where(ignored, np.int32(0), codes)


def least_and_most(codes: Codes) -> tuple[Codes, Codes]:
    """Return the extremes of the known codes over the first axis, which are equal if all of those agree."""
    most = codes.max(axis=0)
    return np.where(codes > 0, codes, most).min(axis=0), most


def field_of(codes: Codes, name: str) -> Codes:
    return codes[..., Setting._fields.index(name)]


def union(caveats: Caveats) -> Caveat:
    """Return every caveat that occurs in the array."""
    return Caveat(int(np.bitwise_or.reduce(caveats, axis=None)))
