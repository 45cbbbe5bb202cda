"""Simulated samples of four cell types."""

import numpy as np

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel

MARKERS = ["CD3", "CD4", "CD8", "CD19"]
CHANNELS = [Channel("FSC-A", top=262144)]
CHANNELS += [Channel(f"FL{at}-A", marker, top=262144) for at, marker in enumerate(MARKERS, 1)]
TYPES = {"CD3+ CD4+": (1, 1, 0, 0), "CD3+ CD8+": (1, 0, 1, 0), "CD19+": (0, 0, 0, 1), "none": (0, 0, 0, 0)}


def cells(size=1500, seed=0):
    """Return events x channels, and each event's type."""
    random = np.random.default_rng(seed)
    kinds = random.choice(4, size, p=[0.45, 0.3, 0.15, 0.1])
    levels = 0.5 + 4.5 * np.array(list(TYPES.values()))[kinds] + random.normal(0, 0.25, (size, 4))
    return np.column_stack([random.normal(1e5, 2e4, size), 150 * np.sinh(levels)]).astype(np.float32), kinds


def write_blood(folder, count=2, size=1500):
    folder.mkdir()
    for seed in range(count):
        write_fcs(folder / f"s{seed}.fcs", cells(size, seed)[0], CHANNELS, {})
    return folder
