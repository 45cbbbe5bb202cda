"""A screen's results as arrays: what changed, by how much, and which changes pass the FDR."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cytomedian.model.compare_figures import Relative
from cytomedian.model.scales import Floats
from cytomedian.phrases import Note, counted, plural
from cytomedian.report.comparing.admission import Cell
from cytomedian.report.comparing.group_tests import Outcomes
from cytomedian.report.comparing.groups import Contrast, GroupComparison
from cytomedian.report.comparing.measurements import median_down
from cytomedian.report.measuring.results import Report
from cytomedian.report.screening.fdr import (
    benjamini_hochberg,
    fewest_findings,
    passes,
    units_for_a_lone_finding,
)
from cytomedian.report.screening.scope import Scope, ScreenValues
from cytomedian.report.screening.shifts import shifted_values

_LEAST_FOLD = 0.01
"""The cofactor for folds, whose arcsinh is then their logarithm, yet defined at zero."""


class ScreenPlace(NamedTuple):
    """One test. Column 0 is the population's share of its parent, and the channels follow."""

    contrast: int
    population: int
    column: int


@dataclass(frozen=True, eq=False)
class Screen:
    """A screen's results, as arrays of contrasts x populations x columns that a `ScreenPlace` indexes."""

    scope: Scope
    report: Report
    measured: ScreenValues
    tests: Sequence[GroupComparison]
    """The comparisons of the shares, and of the medians."""
    lost: Mapping[ScreenPlace, str] = field(default_factory=dict)
    """The findings that do not survive the gate shifts, each with the first gate that loses it."""

    @property
    def contrasts(self) -> Sequence[Contrast]:
        """The contrasts of the medians. Those of the shares are between the same groups."""
        return self.tests[1].contrasts

    def contrast_at(self, place: ScreenPlace) -> tuple[Contrast, Cell]:
        """Return the contrast that holds this test, and where."""
        contrast = self.tests[place.column > 0].contrasts[place.contrast]
        return contrast, (place.population, max(place.column - 1, 0))

    def gathered(self, of: Callable[[Contrast], NDArray[Any]]) -> NDArray[Any]:
        """Return one array from what each contrast gives as populations x channels."""
        return _gathered(self.tests, of)

    @cached_property
    def outcomes(self) -> Outcomes:
        return Outcomes(*self.gathered(lambda each: np.stack(each.outcomes)).swapaxes(0, 1))

    @cached_property
    def q(self) -> Floats:
        return benjamini_hochberg(self.outcomes.p)

    @cached_property
    def found(self) -> NDArray[np.bool_]:
        """Which tests pass the FDR."""
        return passes(self.q, self.scope.fdr)

    @cached_property
    def exists(self) -> NDArray[np.bool_]:
        """Which places hold a test or a blank. The share of all events is neither."""
        exists = np.ones(self.q.shape, np.bool_)
        exists[:, :, 0] = [bool(path) for path in self.scope.paths]
        return exists

    @cached_property
    def tested(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.q)))

    @cached_property
    def change(self) -> Floats:
        """The effect on one scale for all columns: b against a as an arcsinh ratio. NaN with no test."""
        one_event = 100 / np.maximum(median_down(self.measured.shares.events.astype(np.float64)), 1)
        scales = zip(
            (self.scope.relative_of_shares, self.scope.question.relative),
            (each.values for each in self.measured),
            (one_event[:, None], self.scope.cofactors),
            strict=True,
        )
        changes = [
            [_change(each, _cofactor(*scale)) for each in comparison.contrasts]
            for comparison, scale in zip(self.tests, scales, strict=True)
        ]
        return np.where(np.isnan(self.q), nan, np.concatenate(changes, axis=-1))

    @cached_property
    def ranking(self) -> list[ScreenPlace]:
        """The tests that have a p: findings first, by the size of their change, and then the rest by p."""
        p = np.where(self.found, 0, self.outcomes.p)
        order = np.lexsort((-np.abs(self.change).ravel(), p.ravel()))[: self.tested]
        return list(map(ScreenPlace, *(each.tolist() for each in np.unravel_index(order, p.shape))))

    @property
    def omissions(self) -> list[str]:
        """Which samples are in no group or no pair, and why."""
        design = self.scope.question.design
        unpaired = (
            note for each in self.contrasts if each.paired for note in design.unpaired((each.a, each.b))
        )
        return list(dict.fromkeys((*design.notes, *unpaired)))

    @cached_property
    def lack_of_power(self) -> str:
        """Advice for when nothing passes, and a lone change never could with so few units.

        Otherwise empty.
        """
        least, fdr = self.outcomes.least_p, self.scope.fdr
        if not self.tested or self.found.any() or (needed := fewest_findings(least, fdr)) == 1:
            return ""
        best = ScreenPlace(*map(int, np.unravel_index(np.nanargmin(least), least.shape)))
        (contrast, cell), noun = self.contrast_at(best), self.scope.question.design.unit_noun
        m, n = contrast.counts[:, *cell].tolist()
        enough = units_for_a_lone_finding(self.tested, fdr, contrast.paired)
        size, more = (
            (counted(m, "pair"), f"{enough} pairs")
            if contrast.paired
            else (f"{m} and {n} {plural(noun)}", f"{enough} {plural(noun)} a group")
        )
        unless = f" unless {needed} of the {self.tested} tests get near that together" if needed else ""
        fewer = ", screen fewer populations and channels" if needed else ""
        limit = (
            f"With {size}, a rank test gives no p under {least[best]:.2g}, so nothing can pass an FDR of "
            f"{100 * fdr:g}%{unless}, however large the changes."
        )
        advice = f"Use the t test{fewer}, or measure {more}, with which one change could pass alone."
        return Note.of(f"{limit} {advice}", limit)


def run_screen(scope: Scope, report: Report) -> Screen:
    """Test everything in the scope. The report answers its `request`, perhaps without the gate shifts."""
    measured = scope.measured_in(report)
    screen = Screen(scope, report, measured, scope.test(report, measured))
    return replace(screen, lost=_lost_to_shifts(screen)) if report.request.sensitivity else screen


def _lost_to_shifts(screen: Screen) -> dict[ScreenPlace, str]:
    """Return the findings that fail the FDR or change sides when a gate that they depend on is shifted."""
    lost: dict[ScreenPlace, str] = {}
    scope, outcomes = screen.scope, screen.outcomes
    for shifted in shifted_values(scope, screen.report, screen.measured) if screen.found.any() else ():
        if not (found := screen.found[:, shifted.rows]).any():
            continue
        tests, p = scope.test(screen.report, shifted.measured), outcomes.p.copy()
        p[:, shifted.rows] = _gathered(tests, lambda each: each.outcomes.p)
        same_side = (
            _gathered(tests, lambda each: each.outcomes.effect) * outcomes.effect[:, shifted.rows] >= 0
        )
        survives = passes(benjamini_hochberg(p), scope.fdr)[:, shifted.rows] & same_side
        for contrast, row, column in np.argwhere(found & ~survives).tolist():
            lost.setdefault(ScreenPlace(contrast, shifted.rows[row], column), shifted.gate)
    return lost


def _gathered(tests: Sequence[GroupComparison], of: Callable[[Contrast], NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate([[of(each) for each in comparison.contrasts] for comparison in tests], axis=-1)


def _cofactor(relative: Relative, measured: Floats, cofactor: Floats) -> Floats | float | None:
    """Return what to divide the tested values by before their arcsinh, or None if they need none."""
    if relative is Relative.DIFFERENCE:
        return np.hypot(median_down(measured), cofactor)
    if relative is Relative.FOLD:
        return _LEAST_FOLD
    return cofactor if relative is Relative.NONE else None


def _change(contrast: Contrast, cofactor: Floats | float | None) -> Floats:
    a, b = (each if cofactor is None else np.arcsinh(each / cofactor) for each in contrast.admission.values)
    return median_down(b - a) if contrast.paired else median_down(b) - median_down(a)
