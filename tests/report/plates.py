"""A small simulated plate on disk, and numpy's answers for it."""

from dataclasses import replace

import numpy as np

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel
from cytomedian.model.experiment import Experiment
from cytomedian.model.gates import Gate, GateSet
from cytomedian.model.shapes import Dimension, Rectangle
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.samples.opening import add_samples
from cytomedian.report.measuring.request import Request
from cytomedian.report.pooling.build import measure_pools

CHANNELS = (Channel("FSC-A", top=262144), Channel("PE-A", "pSTAT3", top=262144))
WELLS = {"A1": ("Zoë", "none", 100), "A2": ("Zoë", "IL-6", 900), "B1": ("d2", "none", 250)}
WELLS |= {"B2": ("d2", "IL-6", 4000)}


def above(low, channel="FSC-A", **dimension):
    return Rectangle((Dimension(channel, **dimension),), ((low, np.inf),))


LARGE = Gate("large", "Large", above(45_000))


def events_at(level, count=1000):
    random = np.random.default_rng(level)
    columns = random.normal(5e4, 1e4, count), random.lognormal(np.log(level), 0.5, count)
    return np.column_stack(columns).astype(np.float32)


def gated(well, low=45_000):
    """The PE-A values of the well's large events."""
    events = events_at(WELLS[well][2]).astype(np.float64)
    return events[events[:, 0] >= low, 1]


def write_plate(folder):
    folder.mkdir(exist_ok=True)
    for well, (_, _, level) in WELLS.items():
        write_fcs(folder / f"{well}.fcs", events_at(level), CHANNELS, {"$WELLID": well})
    return folder


def opened(*paths, gates=(LARGE,)):
    experiment = add_samples(Experiment(), scan(paths).found)
    for group in experiment.groups:
        experiment = experiment.with_gates(group.id, GateSet(tuple(gates)))
    return experiment


def tagged_plate(folder):
    """Each sample is named after its well."""
    experiment = opened(write_plate(folder))
    return experiment.with_samples(
        replace(entry, name=well).with_tags({"donor": donor, "stim": stim})
        for entry, (well, (donor, stim, _)) in zip(experiment.samples, WELLS.items(), strict=True)
    )


def pooled_report(experiment, by, exact=True, *rest, **options):
    return measure_pools(experiment, Request(exact=exact, intervals=True), by, *rest, **options)


def records(table):
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows()]


def pick(rows, sample, population="Large", channel="PE-A"):
    wanted = sample, population, channel
    (row,) = (
        row for row in rows if (row["sample"], row["population"], row.get("channel", channel)) == wanted
    )
    return row
