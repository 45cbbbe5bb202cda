"""A simulated 40-marker mass cytometry tube of blood cells. Nothing here was measured."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind

_MARKERS = """Y89:CD45
    Pr141:CCR6 Nd142:CD19 Nd143:CD123 Nd144:CD11b Nd145:CD4 Nd146:CD8 Sm147:CD11c Nd148:CD16
    Sm149:CD45RO Nd150:CD45RA Eu151:CD161 Sm152:CCR4 Eu153:CD25 Sm154:CD27 Gd155:CD57 Gd156:CXCR3 Gd158:CXCR5
    Tb159:CD33 Gd160:CD28 Dy161:CD38 Dy162:CD69 Dy163:CD56 Dy164:TCRgd Ho165:PD-1 Er166:CD24 Er167:CCR7
    Er168:CD14 Tm169:NKG2A Er170:CD3 Yb171:CD20 Yb172:CD66b Yb173:HLA-DR Yb174:IgD Lu175:CD1c Yb176:CD127
    Bi209:CD47 Cd111:CD2 Cd112:CD5 Cd114:CD7"""
_OTHERS = "Ir191:DNA1 Ir193:DNA2 Pd102:BC1 Pd104:BC2 Pd105:BC3 Ce140:Beads Xe131: Ba138:"
_T, _B, _MYELOID = "CD3 CD2 CD5 CD7", "CD19 CD20 HLA-DR CD45RA CCR6 CXCR5", "CD33 CD11c CD11b HLA-DR"
_CELL_TYPES = {
    f"{_T} CD4 CD45RA CCR7 CD27 CD28 CD127": 18,
    f"{_T} CD4 CD45RO CCR4 CD28 CD127": 15,
    f"{_T} CD4 CD45RO CCR4 CD25 CD27": 2,
    f"{_T} CD8 CD45RA CCR7 CD27 CD28": 9,
    f"{_T} CD8 CD45RO CD57 CXCR3 PD-1": 9,
    f"{_T} TCRgd CD161": 3,
    f"{_B} IgD CD24": 7,
    f"{_B} CD27 CD1c": 3,
    "CD56 CD16 CD7 CD45RA NKG2A CD38 CD161": 10,
    f"{_MYELOID} CD14 CD38": 18,
    f"{_MYELOID} CD16": 3,
    "CD123 HLA-DR CD45RA": 1,
    "CD66b CD16 CD11b CD24": 2,
}
"""The markers that each kind of cell bears, and its percentage."""
_ON_EVERY_CELL = ("CD45", "CD47", "DNA1", "DNA2", "BC1", "BC3")
_BLOCK = 1 << 16

_PAIRS = [pair.split(":") for pair in f"{_MARKERS} {_OTHERS}".split()]
CHANNELS = (
    *(Channel(f"{metal}Di", marker, Kind.MASS, 16_384) for metal, marker in _PAIRS),
    Channel("Time", "", Kind.TIME),
)


def simulate(count: int, seed: int = 0) -> NDArray[np.float32]:
    """Events x CHANNELS. As in a mass cytometer's files, counts are spread over the unit below them."""
    random = np.random.default_rng(seed)
    bears = np.array(
        [[marker in (*kind.split(), *_ON_EVERY_CELL) for _, marker in _PAIRS] for kind in _CELL_TYPES]
    )
    brightness = np.random.default_rng(0).uniform(70, 400, len(_PAIRS))
    levels, shares = np.where(bears, brightness, 0.35), np.array(list(_CELL_TYPES.values())) / 100
    events = np.empty((count, len(CHANNELS)), np.float32)
    for start in range(0, count, _BLOCK):
        block = events[start : start + _BLOCK, :-1]
        size = random.lognormal(0, 0.15, (len(block), 1))
        size *= random.choice([1, 2, 0.08], size.shape, p=[0.86, 0.06, 0.08])  # cells, doublets, debris
        signal = levels[random.choice(len(shares), len(block), p=shares)] * size
        signal[:, : len(_MARKERS.split())] *= random.lognormal(0, 0.35, (len(block), len(_MARKERS.split())))
        block[:] = np.maximum(random.poisson(signal) - random.random(block.shape), 0)
    events[:, -1] = np.arange(count) / 400
    return events


def write_tube(path: Path, count: int, seed: int = 0) -> Path:
    keywords = {
        "$CYT": "Simulated mass cytometer",
        "$COM": "Simulated data. Nothing in this file was measured.",
    }
    write_fcs(path, simulate(count, seed), CHANNELS, keywords)
    return path
