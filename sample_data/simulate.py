"""A simulated phospho-flow experiment on blood cells. Nothing here was measured.

`simulate` makes one tube's events, `write_tube` saves them, and `write_plate` and `write_titration` make
whole experiments of any size. The same seed gives the same events. The panel has eight stains, or with
`subsets` twelve, as the demo's has.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_uppercase

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind

Floats = NDArray[np.float64]

TOP = 262_144.0
STIMULUS = "IL-6 + IL-15"
DOSE_TAG = "dose (ng/mL)"
EVENTS_PER_SECOND = 1_000.0

_HALF_DOSE = 4.0
_STAINS = {
    "BV421-A": "CD3",
    "FITC-A": "CD4",
    "APC-Cy7-A": "CD8",
    "BV510-A": "CD20",
    "PerCP-Cy5-5-A": "CD14",
    "PE-Cy7-A": "pSTAT1",
    "PE-A": "pSTAT3",
    "APC-A": "pSTAT5",
    "BUV395-A": "CD45RA",
    "BV605-A": "CD25",
    "BV711-A": "CD56",
    "BV786-A": "CD16",
}
BASIC_STAINS = 8
_CD4, _CD8, _PHOSPHO = 1, 2, slice(5, 8)
# A row for each dye and a column for each detector, both in the order of _STAINS.
SPILLOVER = np.array(
    [
        [1.000, 0.002, 0.000, 0.135, 0.000, 0.000, 0.001, 0.000, 0.002, 0.012, 0.002, 0.000],
        [0.000, 1.000, 0.000, 0.031, 0.024, 0.003, 0.142, 0.000, 0.000, 0.005, 0.000, 0.000],
        [0.000, 0.000, 1.000, 0.000, 0.002, 0.041, 0.000, 0.083, 0.000, 0.000, 0.003, 0.052],
        [0.062, 0.018, 0.000, 1.000, 0.003, 0.000, 0.006, 0.000, 0.001, 0.155, 0.034, 0.011],
        [0.000, 0.000, 0.058, 0.000, 1.000, 0.171, 0.000, 0.046, 0.000, 0.000, 0.122, 0.043],
        [0.000, 0.001, 0.049, 0.000, 0.004, 1.000, 0.019, 0.001, 0.000, 0.001, 0.000, 0.038],
        [0.000, 0.011, 0.000, 0.004, 0.118, 0.014, 1.000, 0.001, 0.000, 0.047, 0.006, 0.001],
        [0.000, 0.000, 0.112, 0.000, 0.009, 0.002, 0.000, 1.000, 0.000, 0.000, 0.021, 0.004],
        [0.009, 0.000, 0.000, 0.001, 0.000, 0.000, 0.000, 0.000, 1.000, 0.000, 0.000, 0.000],
        [0.041, 0.000, 0.000, 0.005, 0.013, 0.003, 0.028, 0.001, 0.000, 1.000, 0.146, 0.039],
        [0.035, 0.000, 0.036, 0.003, 0.044, 0.009, 0.000, 0.008, 0.000, 0.000, 1.000, 0.184],
        [0.029, 0.000, 0.027, 0.004, 0.000, 0.007, 0.000, 0.000, 0.000, 0.001, 0.016, 1.000],
    ]
)
BACKGROUND = np.array([55.0, 70.0, 35.0, 85.0, 45.0, 30.0, 50.0, 30.0, 60.0, 40.0, 35.0, 30.0])
_SPREAD = np.array([0.30, 0.24, 0.34, 0.36, 0.32, 0.36, 0.30, 0.36, 0.34, 0.40, 0.36, 0.34])
_RESTING = np.array([170.0, 230.0, 190.0])


@dataclass(frozen=True)
class _CellType:
    share: float
    scatter: tuple[float, float]
    lineage: tuple[float, float, float, float, float]
    """CD3, CD4, CD8, CD20 and CD14."""
    response: tuple[float, float, float]
    """What a saturating dose adds to pSTAT1, pSTAT3 and pSTAT5."""


_CELL_TYPES = {
    "naive CD4 T": _CellType(0.21, (76e3, 27e3), (15e3, 11e3, 0, 0, 0), (3200, 12e3, 700)),
    "memory CD4 T": _CellType(0.16, (82e3, 31e3), (11e3, 6e3, 0, 0, 0), (600, 4200, 2200)),
    "naive CD8 T": _CellType(0.10, (77e3, 29e3), (12e3, 0, 19e3, 0, 0), (500, 1900, 5500)),
    "memory CD8 T": _CellType(0.10, (84e3, 35e3), (9e3, 0, 11e3, 0, 0), (60, 300, 9500)),
    "double negative T": _CellType(0.025, (82e3, 33e3), (17e3, 0, 90, 0, 0), (80, 350, 4000)),
    "double positive T": _CellType(0.005, (82e3, 32e3), (12e3, 7e3, 7e3, 0, 0), (700, 3500, 4000)),
    "B": _CellType(0.09, (73e3, 26e3), (0, 0, 0, 14e3, 0), (40, 450, 20)),
    "NK": _CellType(0.09, (86e3, 39e3), (0, 0, 260, 0, 0), (30, 150, 12e3)),
    "monocyte": _CellType(0.22, (136e3, 92e3), (0, 1300, 0, 0, 21e3), (900, 5200, 150)),
}
# The share of each subset of a cell type, and its CD45RA, CD25, CD56 and CD16.
_SUBSETS = {
    "naive CD4 T": [(1.0, 14e3, 0, 0, 0)],
    "memory CD4 T": [(0.8, 150, 120, 0, 0), (0.2, 150, 6e3, 0, 0)],
    "naive CD8 T": [(1.0, 18e3, 0, 0, 0)],
    "memory CD8 T": [(0.75, 200, 0, 0, 0), (0.25, 12e3, 0, 3500, 0)],
    "double negative T": [(1.0, 1500, 0, 400, 0)],
    "double positive T": [(1.0, 300, 0, 0, 0)],
    "B": [(1.0, 22e3, 60, 0, 0)],
    "NK": [(0.85, 16e3, 0, 4500, 15e3), (0.15, 5e3, 150, 24e3, 100)],
    "monocyte": [(0.85, 200, 0, 0, 100), (0.15, 2500, 0, 0, 11e3)],
}


@dataclass(frozen=True)
class Tube:
    donor: int = 1
    dose: float = 0.0
    """Of the stimulus, in ng/mL."""
    antibody: float | None = None
    """The concentration of the CD8 antibody in µg/mL, for a titration; else it saturates."""
    clog: bool = False
    """Whether the flow falters a little past the middle of the run."""
    subsets: bool = False
    """Whether it is also stained for CD45RA, CD25, CD56 and CD16."""

    @property
    def stains(self) -> int:
        return len(_STAINS) if self.subsets else BASIC_STAINS

    @property
    def tags(self) -> dict[str, str]:
        tags = {"donor": f"D{self.donor}", "stimulus": STIMULUS if self.dose else "none"}
        titrated = {} if self.antibody is None else {"antibody (µg/mL)": f"{self.antibody:g}"}
        return tags | {DOSE_TAG: f"{self.dose:g}"} | titrated


def channels_with(stains: int) -> tuple[Channel, ...]:
    """Return scatter, the first so many stains, and time."""
    return (
        *(Channel(name, "", Kind.SCATTER, TOP) for name in ("FSC-A", "FSC-H", "SSC-A")),
        *(Channel(name, marker, Kind.FLUORESCENCE, TOP) for name, marker in [*_STAINS.items()][:stains]),
        Channel("Time", "", Kind.TIME, TOP),
    )


CHANNELS = channels_with(BASIC_STAINS)


def simulate(tube: Tube, count: int, seed: int = 0) -> NDArray[np.float32]:
    """Return uncompensated events x channels, with time in seconds."""
    random = np.random.default_rng(seed)
    area, side, dyes = _cells(tube, count, random)
    height = 0.82 * area * random.lognormal(0, 0.028, count)

    # Two cells in one pulse add their areas, but hardly their heights.
    pairs = np.flatnonzero(random.random(count) < 0.055)
    for signal, second in zip((area, side, dyes), _cells(tube, pairs.size, random), strict=True):
        signal[pairs] += (second.T * random.uniform(0.65, 0.95, pairs.size)).T
    height[pairs] *= random.uniform(1.0, 1.25, pairs.size)

    debris = np.flatnonzero(random.random(count) < 0.12)
    area[debris] = 9e3 + random.gamma(1.8, 8e3, debris.size)
    height[debris] = 0.86 * area[debris] * random.lognormal(0, 0.07, debris.size)
    side[debris] = 0.42 * area[debris] * random.lognormal(0, 0.6, debris.size)
    dyes[debris] = BACKGROUND[: tube.stains] * random.lognormal(0, 1.0, (debris.size, 1))

    pauses = random.exponential(1 / EVENTS_PER_SECOND, count)
    if tube.clog:
        # Fewer cells get through, and they cross the lasers off centre.
        blocked = np.interp(np.arange(count) / count, [0.53, 0.55, 0.63, 0.66], [0, 1, 0.8, 0])
        pauses *= 1 + 1.5 * blocked
        dyes *= ((1 - 0.7 * blocked) * random.lognormal(0, 0.3 * blocked))[:, None]
        side *= random.lognormal(0, 0.25 * blocked)

    # Counting photons gives a variance that grows with the signal, and the electronics add their own.
    light = dyes @ SPILLOVER[: tube.stains, : tube.stains]
    detected = random.normal(light, np.sqrt(45.0**2 + 9 * light))
    signals = np.minimum(np.column_stack([area, height, side, detected]), TOP - 1)
    return np.column_stack([signals, np.cumsum(pauses)]).astype(np.float32)


def _cells(tube: Tube, count: int, random: Generator) -> tuple[Floats, Floats, Floats]:
    """Return the forward scatter, side scatter and dyes of single cells."""
    types, donor = list(_CELL_TYPES.values()), np.random.default_rng(tube.donor)
    shares = np.array([each.share for each in types]) * donor.lognormal(0, 0.18, len(types))
    kinds = random.choice(len(types), count, p=shares / shares.sum())
    size, vigour = random.normal(0, 1, (2, count))
    area, side = np.array([each.scatter for each in types])[kinds].T
    area = area * np.exp(0.105 * size)
    side = side * np.exp(0.09 * size + random.normal(0, 0.17, count))

    dyes = np.array([(*each.lineage, *each.response) for each in types], dtype=np.float64)[kinds]
    effect = tube.dose / (tube.dose + _HALF_DOSE * donor.lognormal(0, 0.4)) * donor.lognormal(0, 0.2, 3)
    dyes[:, _PHOSPHO] = _RESTING + dyes[:, _PHOSPHO] * effect * np.exp(0.35 * vigour)[:, None]
    dyes[:, _CD4] *= np.exp(0.2 * vigour)
    if tube.antibody is not None:
        # Binding saturates, while the background goes on rising.
        dyes[:, _CD8] = dyes[:, _CD8] * tube.antibody / (tube.antibody + 0.4) + 35 * tube.antibody
    if tube.subsets:
        dyes = np.hstack([dyes, _subset_dyes(kinds, random)])
    dyes += BACKGROUND[: tube.stains] * (side[:, None] / 30e3)
    scatter = random.normal(0, _SPREAD[: tube.stains], dyes.shape)
    return area, side, dyes * np.exp(0.08 * size[:, None] + scatter)


def _subset_dyes(kinds: NDArray[np.int64], random: Generator) -> Floats:
    dyes = np.empty((kinds.size, len(_STAINS) - BASIC_STAINS))
    for kind, name in enumerate(_CELL_TYPES):
        subsets, cells = np.array(_SUBSETS[name]), np.flatnonzero(kinds == kind)
        dyes[cells] = random.choice(subsets[:, 1:], cells.size, p=subsets[:, 0])
    return dyes


def write_tube(path: Path, tube: Tube, count: int, seed: int = 0, well: str = "") -> Path:
    matrix = SPILLOVER[: tube.stains, : tube.stains]
    spillover = [str(tube.stains), *[*_STAINS][: tube.stains], *(f"{value:g}" for value in matrix.flat)]
    keywords = {
        "$CYT": "Simulated cytometer",
        "$SRC": "Simulated blood cells",
        "$COM": "Simulated data. Nothing in this file was measured.",
        "$SPILLOVER": ",".join(spillover),
        **({"$WELLID": well} if well else {}),
        **{name.split()[0].upper(): value for name, value in tube.tags.items()},
    }
    write_fcs(path, simulate(tube, count, seed), channels_with(tube.stains), keywords)
    return path


def write_plate(
    folder: Path, donors: int, doses: Sequence[float], count: int, counts: Mapping[str, int] | None = None,
    subsets: bool = False,
) -> dict[Path, Tube]:  # fmt: skip
    """A row for each donor and a column for each dose. Wells named in `counts` get that many events."""
    folder.mkdir(parents=True, exist_ok=True)
    tubes: dict[Path, Tube] = {}
    for row in range(donors):
        for column, dose in enumerate(doses, 1):
            tube, well = Tube(row + 1, dose, subsets=subsets), f"{ascii_uppercase[row]}{column}"
            path = folder / f"{well}_D{tube.donor}_{f'{dose:g}ng' if dose else 'unstim'}.fcs"
            tubes[write_tube(path, tube, (counts or {}).get(well, count), 100 * row + column, well)] = tube
    return tubes


def write_titration(folder: Path, steps: int, count: int) -> dict[Path, Tube]:
    """Twofold dilutions of the CD8 antibody from 16 µg/mL."""
    folder.mkdir(parents=True, exist_ok=True)
    tubes = [Tube(antibody=16 / 2**step) for step in range(steps)]
    return {
        write_tube(folder / f"CD8_dilution_{number}.fcs", tube, count, number): tube
        for number, tube in enumerate(tubes, 1)
    }
