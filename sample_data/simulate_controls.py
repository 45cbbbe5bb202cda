"""Simulated single-stain controls, for the demo's cytometer or a spectral one. Nothing here was measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from sample_data.simulate import (
    BACKGROUND,
    BASIC_STAINS,
    CHANNELS,
    EVENTS_PER_SECOND,
    SPILLOVER,
    TOP,
    Floats,
    channels_with,
)

_LASERS = {"UV": 16, "V": 16, "B": 14, "YG": 10, "R": 8}


@dataclass(frozen=True, eq=False)
class Cytometer:
    channels: tuple[Channel, ...]
    """FSC-A, FSC-H, SSC-A, the detectors, and Time."""
    spectra: Floats
    """Dyes x detectors."""
    autofluorescence: Floats
    """What a lymphocyte gives each detector."""

    @property
    def detectors(self) -> tuple[Channel, ...]:
        return self.channels[3:-1]

    def with_voltage(self, voltage: str) -> "Cytometer":
        detectors = (replace(each, voltage=voltage) for each in self.detectors)
        return replace(self, channels=(*self.channels[:3], *detectors, self.channels[-1]))


@dataclass(frozen=True)
class Control:
    dye: int | None = None
    """A row of the cytometer's spectra, or None for an unstained tube."""
    beads: bool = False
    stained: float = 0.4
    """The share of the beads or lymphocytes that carry the dye."""
    brightness: float = 30_000.0
    spread: float = 0.25
    """The SD of the logarithm of the brightness. Above 1 the positives are a smear with no peak."""
    on_monocytes: bool = False
    """The dye is on all monocytes, and on no lymphocyte."""


DEMO = Cytometer(CHANNELS, SPILLOVER[:BASIC_STAINS, :BASIC_STAINS], BACKGROUND[:BASIC_STAINS])
DEMO_CONTROLS = {
    "Unstained_cells": Control(),
    "Unstained_beads": Control(beads=True),
    "CD3_BV421_cells": Control(0, stained=0.7, brightness=25_000),
    "CD4_FITC_cells": Control(1, stained=0.45, brightness=20_000),
    "CD8_APC-Cy7_cells": Control(2, stained=0.3, brightness=32_000),
    "CD20_BV510_cells": Control(3, stained=0.2, brightness=24_000),
    "CD14_PerCP-Cy5.5_cells": Control(4, brightness=34_000, on_monocytes=True),
    "pSTAT1_PE-Cy7_beads": Control(5, beads=True, stained=0.5, brightness=40_000, spread=0.12),
    "pSTAT3_PE_beads": Control(6, beads=True, stained=1.0, brightness=55_000, spread=0.12),
    "pSTAT5_APC_beads": Control(7, beads=True, stained=1.0, brightness=45_000, spread=0.12),
}
WITH_SUBSETS = Cytometer(channels_with(len(SPILLOVER)), SPILLOVER, BACKGROUND)
SUBSET_CONTROLS = {
    "CD45RA_BUV395_cells": Control(8, stained=0.55, brightness=26_000),
    "CD25_BV605_beads": Control(9, beads=True, stained=0.5, brightness=42_000, spread=0.12),
    "CD56_BV711_beads": Control(10, beads=True, stained=0.5, brightness=48_000, spread=0.12),
    "CD16_BV786_beads": Control(11, beads=True, stained=0.5, brightness=38_000, spread=0.12),
}


def spectral_cytometer(dyes: int) -> Cytometer:
    """64 detectors on five lasers. Each dye peaks in another, with a tail to the red and on other lasers."""
    names = [f"{laser}{n}-A" for laser, count in _LASERS.items() for n in range(1, count + 1)]
    lasers = np.repeat(np.arange(len(_LASERS)), list(_LASERS.values()))
    colours = np.concatenate([np.arange(16 - count, 16) for count in _LASERS.values()])
    peaks = np.linspace(1, len(names) - 2, dyes).round().astype(int)
    offsets = colours - colours[peaks, None]
    emission = np.exp(np.where(offsets < 0, -1.2 * offsets**2, -0.7 * offsets))
    spectra = emission * 0.25 ** np.abs(lasers - lasers[peaks, None])
    autofluorescence = 400 * np.exp(-(((colours - 6) / 4) ** 2)) * 0.6**lasers + 10
    detectors = (Channel(name, "", Kind.FLUORESCENCE, TOP) for name in names)
    return Cytometer((*CHANNELS[:3], *detectors, CHANNELS[-1]), spectra, autofluorescence)


def simulate_control(
    cytometer: Cytometer, control: Control, count: int, seed: int = 0
) -> NDArray[np.float32]:
    """Uncompensated events x the cytometer's channels, with some doublets and debris."""
    random = np.random.default_rng(seed)
    size = random.lognormal(0, 0.03 if control.beads else 0.1, count)
    monocytes = (random.random(count) < 0.2) & (not control.beads)
    area = size * (48e3 if control.beads else np.where(monocytes, 136e3, 79e3))
    side = size * (60e3 if control.beads else np.where(monocytes, 92e3, 30e3))
    side *= random.lognormal(0, 0.05 if control.beads else 0.17, count)
    carriers = monocytes if control.on_monocytes else ~monocytes & (random.random(count) < control.stained)
    amount = carriers * size * control.brightness * random.lognormal(0, control.spread, count)

    height, doublets, debris = 0.82 * area, random.random(count) < 0.05, random.random(count) < 0.08
    for signal in (area, side, amount):
        signal[doublets] *= 1.8
    area[debris] = height[debris] = 9e3 + random.gamma(1.8, 6e3, debris.sum())
    side[debris], amount[debris] = 0.42 * area[debris] * random.lognormal(0, 0.6, debris.sum()), 0

    # Beads glow less than cells, and in other colours.
    glow = 0.4 * cytometer.autofluorescence[::-1] if control.beads else cytometer.autofluorescence
    light = np.outer(side / 30e3 * random.lognormal(0, 0.25, count), glow)
    if control.dye is not None:
        light += np.outer(amount, cytometer.spectra[control.dye])
    time = np.cumsum(random.exponential(1 / EVENTS_PER_SECOND, count))
    signals = np.column_stack([area, height, side, detected(light, random)]).clip(max=TOP - 1)
    return np.column_stack([signals, time]).astype(np.float32)


def detected(light: Floats, random: np.random.Generator) -> Floats:
    """Counting photons gives a variance that grows with the signal, and the electronics add their own."""
    return np.asarray(light + np.sqrt(45.0**2 + 9 * light) * random.standard_normal(light.shape))


def write_controls(
    folder: Path,
    controls: Mapping[str, Control] = DEMO_CONTROLS,
    cytometer: Cytometer = DEMO,
    count: int = 2_000,
    seed: int = 0,
) -> Sequence[Path]:
    """A file for each control, named after it. As on a cytometer, the channels have no markers yet."""
    folder.mkdir(parents=True, exist_ok=True)
    channels = [replace(channel, marker="") for channel in cytometer.channels]
    keywords = {"$CYT": "Simulated cytometer", "$COM": "Simulated data. Nothing in this file was measured."}
    paths = [folder / f"{name}.fcs" for name in controls]
    for number, (path, control) in enumerate(zip(paths, controls.values(), strict=True)):
        write_fcs(path, simulate_control(cytometer, control, count, 1000 * seed + number), channels, keywords)
    return paths
