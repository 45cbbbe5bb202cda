"""Simulated controls, taken to their matrix."""

from cytomedian.operations.compensation.guessing import control_sources, controls_store, guess_controls
from cytomedian.operations.compensation.measuring import ControlMeasurer
from sample_data.simulate_controls import DEMO, Control, write_controls

GOOD = {"unstained": Control(), "a": Control(0), "b": Control(1)}


def measure(folder, spectral=None):
    sources = control_sources([folder])
    store = controls_store(sources)
    return ControlMeasurer(store).measure(guess_controls(sources, store, spectral))


def measure_simulated(folder, controls, cytometer=DEMO, count=2000):
    write_controls(folder, controls, cytometer, count)
    return measure(folder)


def tube_named(controls, name):
    return next(tube for tube in controls.tubes if tube.source.path.stem == name)


def row_of(measured, name):
    return measured.controls.matrix.rows[measured.rows[tube_named(measured.controls, name).id]]


def faults_of(measured, name):
    tube = tube_named(measured.controls, name)
    return {fault.kind for fault in measured.controls.faults if fault.tube == tube.id}


def flagged(controls):
    return {controls.tube(f.tube).source.path.stem for f in controls.faults if f.tube and f.needs_attention}
