"""The views of the Compensation tab, named apart from it so that one can be asked for before it loads."""

from enum import IntEnum


class CompensationPage(IntEnum):
    MATRIX = 0
    CONTROLS = 1
    PAIRS = 2
    CHECKS = 3
    SPECTRA = 4
