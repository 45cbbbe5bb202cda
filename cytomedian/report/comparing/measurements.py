"""One statistic of many samples, populations and channels as arrays, with the caveats on each value."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cytomedian.formats.matrices.voltages import other_voltages
from cytomedian.model.compare_figures import Relative
from cytomedian.model.experiment import Experiment
from cytomedian.model.scales import Floats
from cytomedian.model.statistics import Statistic
from cytomedian.report.comparing.caveats import Caveat, Caveats, Codes
from cytomedian.report.comparing.settings import Setups, setups_of
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import NOT_COUNTED, Report

Places = Sequence[int] | NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Measurements:
    """One statistic as arrays of samples x populations x channels. A frequency has a single channel."""

    values: Floats
    """The values, or NaN where there is none."""
    caveats: Caveats
    settings: Codes
    """The settings' codes, with a fourth axis of fields. An axis along which they agree has length one."""
    events: NDArray[np.int64]
    """The event counts, as samples x populations."""

    def take(self, rows: Places) -> "Measurements":
        """Return these samples. The place -1 gives a sample with no values."""
        places = np.asarray(rows, np.intp)
        padded = (places < 0).any()

        def taken(array: NDArray[Any], blank: float) -> NDArray[Any]:
            if padded:
                array = np.concatenate([array, np.full((1, *array.shape[1:]), blank, array.dtype)])
            return np.asarray(array[places])

        return Measurements(
            taken(self.values, nan),
            taken(self.caveats, 0),
            taken(self.settings, 0),
            taken(self.events, NOT_COUNTED),
        )

    def one_channel_each(self, columns: Places) -> "Measurements":
        """Return one channel from a different column in each sample, for a marker on several detectors."""
        rows = np.arange(len(columns))
        arrays: tuple[NDArray[Any], ...] = self.values, self.caveats, self.settings
        values, caveats, settings = (array[rows, :, columns][:, :, None] for array in arrays)
        return Measurements(values, caveats, settings, self.events)


def measurements_of(
    report: Report,
    paths: Sequence[NamePath],
    statistic: Statistic,
    names: Sequence[str],
    markers: Sequence[str | None] | None = None,
    experiment: Experiment | None = None,
    relative: Relative = Relative.NONE,
) -> Measurements:
    """Return the report's values of these populations and channels, and decide their caveats.

    `markers` has the `marker_key` that each channel is meant to show, or "" to accept any. None stands
    for the commonest. `experiment` is for a caller whose choices are newer than the report's.

    A frequency has few events if the whole that it is a share of has: 0 of 1,000 is a sound result. If it
    is to be a fold (`relative`), the population's own events set its precision, as they do a median's.
    """
    experiment, setups = experiment or report.experiment, setups_of(report.experiment, report.samples)
    values = np.stack([report.numbers(path, statistic, names)[..., 0] for path in paths], axis=1)
    events, failed, tailored = (
        np.stack(each, axis=1) for each in zip(*map(report.states, paths), strict=True)
    )
    behind = events
    if statistic.is_frequency and relative is not Relative.FOLD:
        behind = np.stack([report.counts(statistic.whole_of(path) or ()) for path in paths], axis=1)
    few = (events != NOT_COUNTED) & (behind < experiment.few_events)
    of_population = few * Caveat.FEW.value + failed * Caveat.FAILED.value + tailored * Caveat.TAILORED.value
    caveats = np.zeros(values.shape, np.uint32) | of_population[..., None].astype(np.uint32)
    caveats[[sample.unsteady for sample in report.samples]] |= Caveat.UNSTEADY.value
    of_gates = setups.of_gates(report.experiment, paths, statistic)
    if statistic.is_frequency:
        return Measurements(values, caveats, of_gates, events)
    limited = np.stack([report.at_limit(path, statistic, names) for path in paths], axis=1)
    names = tuple(names)
    caveats |= limited * np.uint32(Caveat.LIMIT) | _other_stains(setups, names, tuple(markers or ()))[:, None]
    if not experiment.equivalent_settings:
        caveats |= _under_unfit_matrix(setups, names) * np.uint32(Caveat.MATRIX_VOLTAGE)
    if statistic.is_location:
        low, high = _bead_ranges(setups, names)
        caveats |= ((values < low) | (values > high)) * np.uint32(Caveat.EXTRAPOLATED)
    settings = setups.of_channels(names)
    if of_gates.any():
        settings = np.concatenate(np.broadcast_arrays(settings, of_gates), axis=-1)
    return Measurements(values, caveats, settings, events)


@lru_cache(maxsize=8)
def _under_unfit_matrix(setups: Setups, names: tuple[str, ...]) -> NDArray[np.bool_]:
    """Mark, as samples x 1 x channels, what comes from a matrix whose controls had other voltages."""
    marks = np.zeros((len(setups.panels), 1, len(names)), np.bool_)
    for row, (matrix, channels) in enumerate(zip(setups.matrices, setups.panels, strict=True)):
        if matrix and other_voltages(matrix, channels):
            inputs = {each.name: {own.name for own in each.measured_from} for each in channels}
            marks[row] = [not inputs.get(name, set()).isdisjoint(matrix.fluorochromes) for name in names]
    return marks[setups.of_sample]


@lru_cache(maxsize=8)
def _bead_ranges(setups: Setups, names: tuple[str, ...]) -> Floats:
    """Return the beads' lowest and highest values, each as samples x 1 x channels. NaN with no beads."""
    spans = [{each.name: each.bead_range for each in channels} for channels in setups.panels]
    ends = np.array([own.get(name) or (nan, nan) for own in spans for name in names], np.float64)
    return np.moveaxis(ends.reshape(len(spans), 1, len(names), 2)[setups.of_sample], -1, 0)


@lru_cache(maxsize=8)
def _other_stains(setups: Setups, names: tuple[str, ...], markers: tuple[str | None, ...]) -> Caveats:
    """Return samples x channels: where a sample has another marker, or has this one on another detector."""
    panels = [{name: each.marker for name, each in own.items()} for own in setups.distinct]
    caveats = np.zeros((len(panels), len(names)), np.uint32)
    for column, name in enumerate(names):
        wanted: object = markers[column] if markers else None
        if wanted is None and len(panels) > 1:
            uses = Counter(filter(None, (panels[each].get(name) for each in setups.of_sample.tolist())))
            wanted = max(uses, key=uses.__getitem__, default=None)
        for row, panel in enumerate(panels):
            if wanted and panel.get(name, wanted) != wanted:
                caveats[row, column] = Caveat.MARKER * bool(panel[name])
                caveats[row, column] |= Caveat.DETECTOR * (wanted in panel.values())
    return caveats[setups.of_sample]


def median_down(numbers: Floats) -> Floats:
    """Return the median over the first axis, ignoring NaN. numpy's own is many times slower, and warns."""
    if len(numbers) < 2:
        return np.asarray(numbers[0]) if len(numbers) else np.full(numbers.shape[1:], nan)
    count = np.count_nonzero(~np.isnan(numbers), axis=0)
    middles = np.take_along_axis(np.sort(numbers, axis=0), np.stack([(count - 1) // 2, count // 2]), axis=0)
    with np.errstate(invalid="ignore"):
        return np.asarray(middles.mean(axis=0))
