"""Running a screen again with each gate shifted a little, to see which findings survive."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from cytomedian.model.scales import Floats
from cytomedian.report.comparing.measurements import Measurements
from cytomedian.report.measuring.request import NamePath
from cytomedian.report.measuring.results import Report, SampleResult
from cytomedian.report.measuring.sensitivity import Sensitivity, Shift
from cytomedian.report.screening.scope import Scope, ScreenValues


@dataclass(frozen=True)
class ShiftedValues:
    """The populations that one shift affects, and their values under it."""

    gate: str
    rows: list[int]
    """The populations' indices among the scope's paths."""
    measured: ScreenValues


def shifted_values(scope: Scope, report: Report, measured: ScreenValues) -> Iterator[ShiftedValues]:
    """Yield the values under each shift that the report has. Caveats stay as they are without it."""
    affected: dict[Shift, dict[int, Floats]] = {}
    for row, path in enumerate(scope.paths):
        found = (_sensitivity(sample, path) for sample in report.samples)
        shifts = list(dict.fromkeys(shift for each in found if each for shift in each.shifts))
        values = [_under(sample, path, scope.names, shifts) for sample in report.samples] if shifts else []
        for shift, own in zip(shifts, np.array(values).swapaxes(0, 1) if shifts else (), strict=True):
            affected.setdefault(shift, {})[row] = own
    for shift, by_row in affected.items():
        rows, stacked = list(by_row), np.stack(list(by_row.values()), axis=1)
        shares, medians = map(_with_values, measured, (rows, rows), (stacked[..., :1], stacked[..., 1:]))
        yield ShiftedValues(shift.gate, rows, ScreenValues(shares, medians))


def _sensitivity(sample: SampleResult, path: NamePath) -> Sensitivity | None:
    return sample.by_path[path].sensitivity if path in sample.by_path else None


def _under(sample: SampleResult, path: NamePath, names: Sequence[str], shifts: Sequence[Shift]) -> Floats:
    """Return a sample's share of the parent and its medians under each shift, as shifts x (1 + channels)."""
    values = np.full((len(shifts), 1 + len(names)), nan)
    if (own := _sensitivity(sample, path)) is None:
        return values
    rows, parent = own.rows_of(shifts), _sensitivity(sample, path[:-1])
    whole = parent.events[parent.rows_of(shifts)] if parent else sample.events(path[:-1]) or 0
    np.divide(100 * own.events[rows], whole, out=values[:, 0], where=np.greater(whole, 0))
    columns = [column for column, name in enumerate(names, 1) if name in own.channels]
    values[:, columns] = own.values[np.ix_(rows, [own.channels.index(names[at - 1]) for at in columns])]
    return values


def _with_values(measured: Measurements, rows: list[int], values: Floats) -> Measurements:
    settings = measured.settings if measured.settings.shape[1] == 1 else measured.settings[:, rows]
    caveats, events = measured.caveats[:, rows], measured.events[:, rows]
    return replace(measured, values=values, caveats=caveats, settings=settings, events=events)
