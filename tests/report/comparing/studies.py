"""Simulated studies: as arrays with no files, and as folders of small tubes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from cytomedian.model.experiment import SampleEntry
from cytomedian.model.source import Source
from cytomedian.report.comparing.caveats import Setting, encode_settings
from cytomedian.report.comparing.measurements import Measurements
from tests.report.plates import opened

FSC, PE, APC = (
    Channel("FSC-A", top=262144),
    *(Channel(name, "", Kind.FLUORESCENCE, 262144) for name in ("PE-A", "APC-A")),
)


def tagged(rows):
    """A sample for each dict of tags."""
    return [
        SampleEntry(f"s{n}", f"s{n}", "g", (Source(Path("s")),)).with_tags(row) for n, row in enumerate(rows)
    ]


def measured(values, voltages=None, caveats=0):
    """`values` has a number for each sample, or a row of them, which are then populations."""
    values = np.array(values, np.float64).reshape(len(values), -1, 1)
    settings = encode_settings(Setting(voltage=each) for each in voltages or [None] * len(values))[
        :, None, None
    ]
    caveats = np.zeros(values.shape, np.uint32) | np.array(caveats, np.uint32).reshape(-1, 1, 1)
    return Measurements(values, caveats, settings, np.full(values.shape[:2], 1000))


def write_tubes(folder, rows):
    """A tube for each row: its median `level` in PE-A, `events`, changes to `pe` and the like, and tags."""
    folder.mkdir(exist_ok=True)
    tags = []
    for number, row in enumerate(map(dict, rows)):
        spread = np.linspace(-100, 100, row.pop("events", 101))
        values = np.c_[5e4 + spread, np.minimum(row.pop("level") + spread, 262_143), 200 + spread]
        channels = [replace(each, **row.pop(each.name[:-2].lower(), {})) for each in (FSC, PE, APC)]
        write_fcs(folder / f"t{number}.fcs", values, channels, row.pop("keywords", {}))
        tags.append(row)
    return tags


def experiment_of(folder, rows, **options):
    tags, experiment = write_tubes(folder, rows), opened(folder, **options)
    return experiment.with_samples(each.with_tags(tags[int(each.name[1:])]) for each in experiment.samples)


def pairs(change=lambda donor, stimulated: {}, donors=6):
    """Each donor at rest and stimulated, with a rise in all."""
    return [
        {"level": 1000 + 100 * d + s * (300 + 7 * d), "donor": f"D{d}", "stim": ("none", "IL-6")[s]}
        | change(d, s)
        for d in range(donors)
        for s in (0, 1)
    ]
