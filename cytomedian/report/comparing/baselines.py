"""Matches samples with their controls, and computes whole arrays of values relative to them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.compare_figures import Relative
from cytomedian.model.experiment import Controls, Experiment
from cytomedian.model.markers import NO_ANTIGEN
from cytomedian.model.scales import Floats
from cytomedian.model.tags import match_key
from cytomedian.operations.tags.controls import is_control
from cytomedian.report.comparing.caveats import (
    CUT_OFF,
    DOUBTFUL,
    Caveat,
    Caveats,
    field_of,
    ignoring,
    why_incomparable,
)
from cytomedian.report.comparing.measurements import Measurements, median_down
from cytomedian.report.comparing.settings import members_of
from cytomedian.report.measuring.results import SampleResult


class Baseline(NamedTuple):
    """The controls of samples that share their settings. Arrays are controls x populations x channels."""

    rows: list[int]
    controls: list[int]
    """The controls' indices among the samples. `rows` has those of the samples that they serve."""
    used: NDArray[np.bool_]
    faults: Caveats
    """Why a control that has a value is not used."""


@dataclass(frozen=True, eq=False)
class Baselines:
    """Finds the controls that each of some measured samples can be compared with."""

    rule: Controls
    samples: Sequence[SampleResult]
    names: Sequence[str]
    """The channels' names."""
    measured: Measurements

    def __iter__(self) -> Iterator[Baseline]:
        controls: dict[str, list[int]] = {}
        alike: dict[tuple[str, bytes], list[int]] = {}
        for row, sample in enumerate(self.samples):
            if (match := match_key(sample, self.rule.match)) or not self.rule.match:
                alike.setdefault((match, self.measured.settings[row].tobytes()), []).append(row)
                if is_control(self.rule, sample):
                    controls.setdefault(match, []).append(row)
        return (
            self._baseline(rows, controls[match]) for (match, _), rows in alike.items() if match in controls
        )

    def _baseline(self, rows: list[int], controls: list[int]) -> Baseline:
        own, theirs = self.measured.settings[rows[0]], self.measured.take(controls)
        clashes, present = why_incomparable(own, theirs.settings), ~np.isnan(theirs.values)
        for place, _, column in np.argwhere(clashes & Caveat.MARKER.value).tolist():
            sample, name = self.samples[controls[place]], self.names[column]
            if name in sample.columns and NO_ANTIGEN.search(sample.channels[sample.columns[name]].marker):
                clashes[place, :, column] &= ~np.uint32(Caveat.MARKER)
        moved = (theirs.caveats ^ self.measured.caveats[rows[0]]) & np.uint32(Caveat.DETECTOR)
        faults = (clashes | moved | theirs.caveats & np.uint32(CUT_OFF)) * present
        # Two panels may share a detector, and then each has its own controls.
        same = present & (field_of(theirs.settings, "marker") == field_of(own, "marker"))
        wanted = present & (same | ~same.any(axis=0))
        return Baseline(rows, controls, wanted & (faults == 0), faults * wanted)

    def related(self, relative: Relative, cofactors: Floats) -> Measurements:
        """Return the values relative to their controls'. One with no control is NaN, with a caveat on why.

        `cofactors` is samples x channels.
        """
        measured = self.measured
        base, caveats = np.full_like(measured.values, nan), measured.caveats.copy()
        for rows, controls, used, faults in self:
            base[rows] = median_down(np.where(used, measured.values[controls], nan))
            inherited = measured.caveats[controls] * used & np.uint32(DOUBTFUL)
            caveats[rows] |= np.bitwise_or.reduce(inherited | faults * ~used.any(axis=0), axis=0)
        own = np.where(caveats & CUT_OFF.value, nan, measured.values)
        values = relative_values(relative, own, base, cofactors[:, None, :])
        # A ratio cancels the gain, so ratios can be compared across voltages and dyes.
        gain = "detector", "dye", "voltage", "matrix", "normalised", "cytometer"
        cancelled = () if relative is Relative.DIFFERENCE else gain
        return Measurements(values, caveats, ignoring(measured.settings, *cancelled), measured.events)


def relative_values(relative: Relative, own: Floats, control: Floats, cofactor: Floats) -> Floats:
    """Return the differences, folds or arcsinh ratios. A fold is NaN unless the control is positive."""
    with np.errstate(all="ignore"):
        if relative is Relative.FOLD:
            return np.where(control > 0, own / control, nan)
        if relative is Relative.ARCSINH_RATIO:
            own, control = np.arcsinh(own / cofactor), np.arcsinh(control / cofactor)
        return own - control


def cofactors_of(experiment: Experiment, samples: Sequence[SampleResult], names: Sequence[str]) -> Floats:
    """Return the arcsinh cofactors as samples x channels. A pool has those of its first sample."""
    groups = {each.id: [each.cofactor_by_name.get(name, nan) for name in names] for each in experiment.groups}
    members = (members_of(experiment, sample) for sample in samples)
    rows = [groups[entries[0].group] if entries else [nan] * len(names) for entries in members]
    return np.array(rows).reshape(len(samples), len(names))
