"""From the files of control tubes to a measured set, for an experiment's samples."""

from collections.abc import Iterable
from pathlib import Path

from cytomedian.model.control_tubes import ControlSet
from cytomedian.model.experiment import Experiment
from cytomedian.operations.compensation.control_edits import (
    keeping_choices,
    suited_samples,
    without_tubes_as_samples,
)
from cytomedian.operations.compensation.guessing import control_sources, controls_store, guess_controls
from cytomedian.operations.compensation.measuring import Meter
from cytomedian.progress import Progress, silent


def controls_from_files(
    experiment: Experiment, paths: Iterable[Path], progress: Progress = silent
) -> tuple[Meter, ControlSet]:
    """The set, and the meter that has its events. Voltages are compared with the samples that it suits."""
    sources = control_sources(paths, progress)
    store = controls_store(sources)
    controls = keeping_choices(guess_controls(sources, store, progress=progress), experiment.control_sets)
    suited = suited_samples(without_tubes_as_samples(experiment, controls), controls)
    meter = Meter(store)
    return meter, meter.measure(controls, tuple(entry.sources[0] for entry in suited), progress).controls
