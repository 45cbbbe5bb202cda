import numpy as np

from cytomedian.formats.fcs import writer
from cytomedian.model.channels import Channel

LOT = (0, 800, 2100, 6600, 16_500, 47_500, 137_000, 272_000)
TOP = 262_144


def simulated_beads(gain=0.5, slope=1.0, lot=LOT, noise=15.0, each=600, seed=0):
    """Events x (FSC-A, SSC-A, FITC-A, PE-A), with doublets and debris. Units are (FITC-A / gain) ** slope."""
    random = np.random.default_rng(seed)
    values = np.repeat(np.array(lot, float), each) + 300
    doublets = random.choice(values, values.size // 12) + random.choice(values, values.size // 12)
    debris = random.exponential(20, values.size // 5)
    values, sizes = np.r_[values, doublets, debris], [values.size, doublets.size, debris.size]
    scatter = np.repeat([50_000, 85_000, 4000], sizes)[:, None] * random.lognormal(
        0, np.repeat([0.04, 0.1, 0.7], sizes)[:, None], (values.size, 2)
    )
    light = np.c_[gain * values ** (1 / slope), 0.02 * values] * random.lognormal(0, 0.04, (values.size, 2))
    light += random.normal(0, noise, light.shape)
    return random.permutation(np.minimum(np.c_[scatter, light], TOP - 1))


def write_beads(path, voltage=500, names=("FSC-A", "SSC-A", "FITC-A", "PE-A"), serial="", **settings):
    return write_fcs(path, simulated_beads(**settings), names, voltage, serial)


def write_cells(path, units, voltage=500, gain=0.5, names=("FSC-A", "SSC-A", "FITC-A", "PE-A"), serial=""):
    """Write simulated cells whose true median is `units`, as a detector with this gain sees them."""
    events = np.random.default_rng(1).lognormal(0, 0.3, (1001, 4))
    return write_fcs(
        path, events / np.median(events, axis=0) * [5e4, 5e4, units * gain, 100], names, voltage, serial
    )


def write_fcs(path, events, names, voltage, serial=""):
    writer.write_fcs(
        path,
        np.minimum(events, TOP - 1).astype(np.float32),
        [Channel(each, top=TOP, voltage=str(voltage)) for each in names],
        {"$CYTSN": serial},
    )
    return path
