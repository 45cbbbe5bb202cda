"""From the files of control tubes to a measured set, for an experiment's samples."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from cytomedian.model.control_tubes import ControlSet, FaultKind
from cytomedian.model.experiment import Experiment
from cytomedian.operations.compensation.control_edits import (
    followers,
    keeping_choices,
    suited_samples,
    without_tubes_as_samples,
)
from cytomedian.operations.compensation.guessing import control_sources, controls_store, guess_controls
from cytomedian.operations.compensation.measuring import Meter
from cytomedian.operations.compensation.voltages import Voltages
from cytomedian.progress import Progress, silent


def controls_from_files(
    experiment: Experiment,
    paths: Iterable[Path],
    sample_ids: Collection[str] | None = None,
    progress: Progress = silent,
) -> tuple[Meter, ControlSet]:
    """The set, and the meter that has its events. Voltages are compared with these samples', or all."""
    sources = control_sources(paths, progress)
    store = controls_store(sources)
    controls = keeping_choices(guess_controls(sources, store, progress=progress), experiment.control_sets)
    suited = suited_samples(without_tubes_as_samples(experiment, controls), controls)
    samples = tuple(entry.sources[0] for entry in suited if sample_ids is None or entry.id in sample_ids)
    meter = Meter(store)
    return meter, meter.measure(controls, samples, progress).controls


def with_voltages_checked(experiment: Experiment, controls: ControlSet) -> ControlSet:
    """The set with its warnings about voltages brought up to date, which reads no events."""
    others = (fault for fault in controls.faults if fault.kind is not FaultKind.VOLTAGES)
    return replace(controls, faults=(*others, *Voltages().faults(controls, followers(experiment, controls))))
