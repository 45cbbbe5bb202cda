import numpy as np

from tests.formats.fcs.handmade import float_bytes, saved

CLOG = (np.arange(5000) >= 2000) & (np.arange(5000) < 3500)


def write_run(path, gain, stopped_clock=False):
    """Write a simulated run of 5,000 events, with the signals of `CLOG` multiplied by the gain."""
    signals = np.random.default_rng(0).lognormal([5, 4], [0.2, 0.5], (CLOG.size, 2))
    signals[CLOG] *= gain
    times = np.arange(CLOG.size) * (not stopped_clock)
    return saved(path, float_bytes(np.c_[signals, times], ["FSC-A", "FITC-A", "Time"], {"$TIMESTEP": 0.01}))
