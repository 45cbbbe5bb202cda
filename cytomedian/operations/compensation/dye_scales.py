"""Widens the first scales of unmixed dyes, whose negatives spread further than any detector's."""

from contextlib import suppress
from dataclasses import replace

from cytomedian.errors import CytomedianError
from cytomedian.model.control_tubes import ControlSet
from cytomedian.model.experiment import Experiment
from cytomedian.model.scales import Logicle
from cytomedian.operations.compensation.control_edits import apply_control_set, without_tubes_as_samples
from cytomedian.operations.files.sources import load_sample

DyeWidths = dict[tuple[str, str], float]
"""The logicle width that holds a dye's negatives, by group id and dye."""

_MOST_SAMPLES = 3


def dye_widths(experiment: Experiment, controls: ControlSet) -> DyeWidths:
    """Read a few samples of each group, and return the widths of the dyes that these controls would add."""
    widths: DyeWidths = {}
    if not (controls.spectral and controls.is_usable):
        return widths
    unmixed = apply_control_set(without_tubes_as_samples(experiment, controls), controls)
    for group in unmixed.groups:
        new = group.scale_by_name.keys() - experiment.group(group.id).scale_by_name.keys()
        entries = [each for each in unmixed.samples if new and each.group == group.id]
        for entry in entries[:: len(entries) // _MOST_SAMPLES + 1]:
            with suppress(CytomedianError):  # An unreadable file is reported when it is shown.
                for name, scale in load_sample(entry).default_scales(entry.matrix).items():
                    if name in new and isinstance(scale, Logicle):
                        widths[group.id, name] = max(scale.width, widths.get((group.id, name), 0))
    return widths


def with_dye_widths(experiment: Experiment, widths: DyeWidths) -> Experiment:
    """Widen the dyes' scales to these widths. None is narrowed."""
    for group in experiment.groups:
        wider = {
            name: replace(scale, width=min(width, scale.decades / 2))
            for name, scale in group.scale_by_name.items()
            if isinstance(scale, Logicle) and (width := widths.get((group.id, name), 0)) > scale.width
        }
        experiment = experiment.with_group(group.with_scales(wider)) if wider else experiment
    return experiment
