"""Simulated single-stain controls on blood cells, with what makes real ones hard. Nothing here was measured.

Monocytes, dead cells and a few granulocytes glow more than lymphocytes and in other colours, every dye
sticks to the first two, and the unstained tube is another donor's.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cytomedian.formats.fcs.writer import write_fcs
from sample_data.simulate import TOP
from sample_data.simulate_controls import Cytometer, detected

LYMPHOCYTES, MONOCYTES, DEAD, GRANULOCYTES, DEBRIS, GLOWING = range(6)
# The last kind has a lymphocyte's scatter. Columns: share, forward and side scatter, the SDs of their
# logarithms, autofluorescence against a lymphocyte's, how much redder that is, and how much dye sticks.
_KINDS = np.array(
    [
        [0.556, 70e3, 22e3, 0.11, 0.20, 1.0, 0.0, 0.02],
        [0.200, 125e3, 70e3, 0.13, 0.22, 4.0, 0.1, 1.0],
        [0.090, 45e3, 34e3, 0.22, 0.30, 2.5, 0.5, 1.5],
        [0.030, 130e3, 170e3, 0.25, 0.25, 18.0, 0.8, 1.5],
        [0.120, 14e3, 8e3, 0.40, 0.60, 0.4, 0.0, 0.05],
        [0.004, 72e3, 26e3, 0.15, 0.25, 7.0, 0.3, 0.1],
    ]
)


@dataclass(frozen=True)
class Marker:
    dye: int
    share: float
    """Of the cells of its kind that carry it."""
    brightness: float
    spread: float = 0.4
    """The SD of the logarithm of the brightness."""
    kind: int = LYMPHOCYTES
    sticking: float = 400.0
    """How bright a monocyte is from dye that merely sticks to it."""


def simulate_cells(
    cytometer: Cytometer, marker: Marker | None, count: int, seed: int, glow: float = 1.0
) -> NDArray[np.float32]:
    """Return uncompensated events x the cytometer's channels. `glow` scales the donor's autofluorescence."""
    random = np.random.default_rng(seed)
    kinds = random.choice(len(_KINDS), count, p=_KINDS[:, 0])
    _, forward, side, forward_sd, side_sd, glowing, redder, sticky = _KINDS[kinds].T
    size = random.lognormal(0, forward_sd) * np.where(random.random(count) < 0.04, 1.9, 1)
    grain = size**0.7 * random.lognormal(0, side_sd)
    usual = cytometer.autofluorescence
    red = np.sqrt(usual * usual.max()) * np.linspace(0.5, 1, len(usual))
    colours = np.outer(1 - redder, usual) + np.outer(redder, red)
    light = colours * (glow * glowing * grain * random.lognormal(0, 0.22, count))[:, None]
    if marker is not None:
        carriers = (kinds == marker.kind) & (random.random(count) < marker.share)
        amount = carriers * size * marker.brightness * random.lognormal(0, marker.spread, count)
        amount += marker.sticking * sticky * grain * random.lognormal(0, 0.6, count)
        light += np.outer(amount, cytometer.spectra[marker.dye])
    scatter = [forward * size, 0.82 * forward * size, side * grain]
    signals = np.column_stack([*scatter, detected(light, random)]).clip(max=TOP - 1)
    return np.column_stack([signals, np.linspace(0, 30, count)]).astype(np.float32)


def hard_panel(dyes: int, seed: int = 0) -> list[Marker]:
    """Return a marker for each dye: bright and common, smeared, dim, rare, on monocytes or on dead cells."""
    cases = [
        (0.6, 30_000, 0.3, LYMPHOCYTES, 300),
        (0.012, 2_500, 0.4, LYMPHOCYTES, 1_200),
        (0.25, 600, 0.7, LYMPHOCYTES, 300),
        (0.9, 12_000, 0.4, MONOCYTES, 200),
        (0.15, 3_000, 1.0, LYMPHOCYTES, 500),
        (0.03, 9_000, 0.5, LYMPHOCYTES, 2_500),
        (1.0, 1_200, 0.6, LYMPHOCYTES, 800),
        (1.0, 25_000, 0.5, DEAD, 900),
        (0.05, 1_500, 0.6, LYMPHOCYTES, 700),
    ]
    return [Marker(dye, *cases[(dye + seed) % len(cases)]) for dye in range(dyes)]


def write_cells(
    folder: Path,
    markers: Mapping[str, Marker],
    cytometer: Cytometer,
    count: int = 10_000,
    seed: int = 0,
    unstained_glow: float = 1.6,
) -> None:
    """Write a file for each marker, named after it, and Unstained.fcs."""
    folder.mkdir(parents=True, exist_ok=True)
    keywords = {"$CYT": "Simulated cytometer", "$COM": "Simulated data. Nothing in this file was measured."}
    for number, (name, marker) in enumerate([*markers.items(), ("Unstained", None)]):
        events = simulate_cells(
            cytometer, marker, count, 1000 * seed + number, 1 if marker else unstained_glow
        )
        write_fcs(folder / f"{name}.fcs", events, cytometer.channels, keywords)
