"""The names of the Compensation tab's views. They are apart from it, so that they load without it."""

from enum import IntEnum


class CompensationPage(IntEnum):
    MATRIX = 0
    CONTROLS = 1
    PAIRS = 2
    CHECKS = 3
    SPECTRA = 4
