"""Whole arrays against their controls: what `Comparer` gives one value at a time."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.compare_figures import Relative
from cytomedian.model.scales import Floats, Scale, cofactor_of
from cytomedian.numbers import value_key
from cytomedian.operations.tags.controls import is_control
from cytomedian.report.figures.plan import Plan
from cytomedian.report.measuring.results import Findings, Report

Markers = tuple[str | None, ...]
"""A sample's marker on each of a figure's channels; None for a channel that it lacks."""


class _Matched(NamedTuple):
    """Samples with the same markers and the same controls, by their places in the report."""

    rows: list[int]
    controls: list[int]
    used: NDArray[np.bool_]
    """Controls x channels. A control with another marker counts only where none has the samples' own."""


class AgainstControls:
    """Arrays are the report's samples x the plan's populations x its channels."""

    def __init__(self, plan: Plan, findings: Findings, markers: Sequence[Markers]) -> None:
        assert plan.experiment.controls is not None
        self._plan, self._findings, self._rule = plan, findings, plan.experiment.controls
        self._matches = [value_key(sample.tag(self._rule.match)) for sample in findings.report.samples]
        self._matched = list(self._match(markers))

    def related(self, numbers: Floats) -> Floats:
        """NaN where only one side is out of date, as the gate's move would then look like an effect."""
        controls, relative = np.full_like(numbers, nan), self._plan.figure.relative
        stale = np.array([sample.id in self._findings.stale for sample in self._findings.report.samples])
        for each in self._matched:
            controls[each.rows] = median_down(np.where(each.used[:, None, :], numbers[each.controls], nan))
            if self._findings.stale:
                controls[[row for row in each.rows if (stale[each.controls] != stale[row]).any()]] = nan
        with np.errstate(all="ignore"):
            if relative is Relative.FOLD:
                return np.where(controls > 0, numbers / controls, nan)
            if relative is Relative.ARCSINH_RATIO:
                cofactors = cofactors_of(self._plan, self._findings.report)[:, None, :]
                numbers, controls = np.arcsinh(numbers / cofactors), np.arcsinh(controls / cofactors)
            return numbers - controls

    def stale_rows(self) -> list[int]:
        """The samples that have a control which is out of date."""
        controls = (each for each in self._plan.controls if each.id in self._findings.stale)
        stale = {value_key(each.tag(self._rule.match)) for each in controls}
        return [row for row, match in enumerate(self._matches) if match in stale]

    def fragile_places(self) -> Iterator[tuple[int, int, int]]:
        """Where the difference from the controls does not survive the gate shifts, if those were measured."""
        for at, path in enumerate(self._plan.paths):
            results = enumerate(sample.by_path.get(path) for sample in self._findings.report.samples)
            shifted = {row: each.sensitivity for row, each in results if each and each.sensitivity}
            for rows, controls, used in self._matched if shifted else ():
                others = [row for row in rows if row in shifted and row not in controls]
                for column, name in enumerate(self._plan.channel_names):
                    theirs = [shifted[row] for row in compress(controls, used[:, column]) if row in shifted]
                    yield from (
                        (row, at, column) for row in others if not shifted[row].survives(theirs, name)
                    )

    def _match(self, markers: Sequence[Markers]) -> Iterator[_Matched]:
        controls: dict[str, list[int]] = {}
        alike: dict[tuple[str, Markers], list[int]] = {}
        for row, (sample, match) in enumerate(zip(self._findings.report.samples, self._matches, strict=True)):
            if match or not self._rule.match:
                alike.setdefault((match, markers[row]), []).append(row)
                if is_control(self._rule, sample):
                    controls.setdefault(match, []).append(row)
        for (match, own), rows in alike.items():
            if theirs := controls.get(match):
                same = np.array([markers[row] for row in theirs], object) == np.array(own, object)
                yield _Matched(rows, theirs, same | ~same.any(axis=0))


def cofactors_of(plan: Plan, report: Report) -> Floats:
    """The report's samples x the plan's channels. The samples of a group share their scales."""
    experiment, names = plan.experiment, plan.channel_names

    def own(scales: Mapping[str, Scale]) -> list[float]:
        return [cofactor_of(scales[name]) if name in scales else nan for name in names]

    groups = {group.id: own(group.scale_by_name) for group in experiment.groups}
    rows = [
        groups[experiment.sample(each.id).group]
        if each.id in experiment and not each.pooled
        else own(dict(zip(each.columns, each.scales, strict=True)))
        for each in report.samples
    ]
    return np.array(rows).reshape(-1, len(names))


def median_down(numbers: Floats) -> Floats:
    """The median over the first axis of what is not NaN. numpy's own is many times slower, and warns."""
    if len(numbers) == 1:
        return np.asarray(numbers[0])
    count = np.count_nonzero(~np.isnan(numbers), axis=0)
    middles = np.take_along_axis(np.sort(numbers, axis=0), np.stack([(count - 1) // 2, count // 2]), axis=0)
    with np.errstate(invalid="ignore"):
        return np.asarray(middles.mean(axis=0))
